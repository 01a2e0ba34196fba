"""The recovery, the discount curve and the weights that stand beside a curve's quotes."""

from collections.abc import Sequence

import numpy as np

from jaxva.calibration.cds import STANDARD_RECOVERY
from jaxva.errors import InputError
from jaxva.io.quotes.curves import Entry, read_cell
from jaxva.io.quotes.headers import UNITS
from jaxva.io.quotes.layout import Field
from jaxva.market.curves import Curve

_LARGEST_DECIMAL_RATE = 0.25


class Terms:
    def __init__(self, fields: dict[str, Field]) -> None:
        self._fields = fields
        self._marks = {role: field.column.decimal_mark(small=role != "weight") for role, field in fields.items()}

    def _read(self, role: str, entries: Sequence[Entry]) -> dict[int, tuple[float, str | None]]:
        """By the entry's position, without the missing cells."""
        field = self._fields.get(role)
        cells = [read_cell(field, entry.row, self._marks[role]) for entry in entries] if field else []
        return {position: cell for position, cell in enumerate(cells) if cell}

    def recovery(self, entries: Sequence[Entry], notes: list[str]) -> float:
        role = "lgd" if "lgd" in self._fields else "recovery"
        found: dict[float, int] = {}
        for position, (value, unit) in self._read(role, entries).items():
            is_percent = unit is None and value > 2
            if is_percent:
                notes.append(f"The {role} of {value:g} is read as percent.")
            share = value / UNITS[unit or ("percent" if is_percent else "decimal")]
            found.setdefault(1 - share if role == "lgd" else share, entries[position].row)
        if not found:
            notes.append(f"No recovery is given, so it is taken as {STANDARD_RECOVERY}. Set it with --recovery.")
            return STANDARD_RECOVERY
        (recovery, index), *others = found.items()
        if others:
            raise self._fields[role].column.fault(others[0][1], "differs from the rest of its curve. Give one value.")
        if not 0 <= recovery < 1:
            raise self._fields[role].column.fault(index, "leaves no recovery from 0 to under 1. Write 40% as 0.4.")
        return recovery

    def rate(self, entries: Sequence[Entry], years: Sequence[float], notes: list[str]) -> float | Curve:
        role = "discount" if "discount" in self._fields else "rate"
        if not (cells := self._read(role, entries)):
            notes.append("No rate is given, so premiums and losses are not discounted. Set one with --rate.")
            return 0.0
        column, times = self._fields[role].column, np.array([years[position] for position in cells])
        is_percent = role == "rate" and max(abs(value) for value, _ in cells.values()) > _LARGEST_DECIMAL_RATE
        assumed = "percent" if is_percent else "decimal"
        values = np.array([value / UNITS[unit or assumed] for value, unit in cells.values()])
        if role == "rate":
            units = "" if all(unit for _, unit in cells.values()) else f" ({assumed})"
            notes.append(
                f"{column.name!r:.60} is read as continuously compounded zero rates{units}; --rate replaces it."
            )
        with np.errstate(all="ignore"):
            integrals = values * times if role == "rate" else -np.log(values)
            forwards = np.diff(integrals, prepend=0.0) / np.diff(times, prepend=0.0)
        if (wild := np.flatnonzero(~(np.abs(forwards) <= 1))).size:
            index = entries[list(cells)[wild[0]]].row
            raise column.fault(index, "implies a forward rate beyond 100% a year. Mend it, or give --rate.")
        return Curve(times=times, rates=forwards)

    def weights(self, entries: Sequence[Entry]) -> list[float] | None:
        if "weight" not in self._fields:
            return None
        cells = self._read("weight", entries)
        for position, entry in enumerate(entries):
            if position not in cells or cells[position][0] < 0:
                raise InputError(f"{entry.place}: the weight is missing or negative. Give a number, 0 or more.")
        return [value / UNITS[unit or "decimal"] for value, unit in cells.values()]
