"""The recovery, the coupon, the discount curve and the weights that stand beside a curve's credit quotes."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from jaxva.errors import InputError
from jaxva.io.mapping.propose import unmap
from jaxva.io.mapping.reader import Reader, Refusal
from jaxva.io.market.credit_fields import WORDS
from jaxva.io.market.series import Point, Series
from jaxva.io.parsers.numbers import Figure
from jaxva.io.parsers.vocabulary import RATE_UNITS

STANDARD_RECOVERY = 0.4
_WITH_COUPON = ("upfronts", "conventional_spreads")
_OF_CONTRACTS = ("spreads", *_WITH_COUPON)
_LARGEST_DECIMAL_RATE = 0.25


class ContractTerms:
    """The columns are parsed once. A faulty cell spoils only the curves that need it."""

    def __init__(self, reader: Reader, kind: str) -> None:
        self._reader, self._account, self._kind = reader, reader.account, kind
        account = reader.account
        for preferred, other in (("recovery", "lgd"), ("discount", "rate")):
            for entry in account.of(other) if account.of(preferred) else ():
                unmap(account, entry.column, f"{account.of(preferred)[0].column.title} gives the same")
        fields = ["weight", *("recovery", "lgd", "discount", "rate") * (kind in _OF_CONTRACTS)]
        fields += ["coupon"] * (kind in _WITH_COUPON)
        reader.skip("recovery", "lgd", "discount", "rate", "coupon")
        self._entries = {entry.field: entry for entry in account.of(*fields)}
        # What the reading of a term's column has to say is said only of the curves that use it.
        self._figures: dict[str, np.ndarray] = {}
        self._notes: dict[str, list[str]] = {}
        for field, entry in self._entries.items():
            with account.held() as self._notes[field]:
                self._figures[field] = reader.parse(entry)
        if "rate" in self._entries:
            self._settle_rates()

    def _settle_rates(self) -> None:
        entry = self._entries["rate"]
        bare = [
            abs(figure.number) for figure in self._figures["rate"] if isinstance(figure, Figure) and not figure.unit
        ]
        is_guess = bool(bare) and entry.unit is None
        if is_guess:
            entry.unit = "percent" if max(bare) > _LARGEST_DECIMAL_RATE else "decimal"
            entry.evidence.append(f"{entry.unit} is a guess from the sizes")
        if is_guess or not entry.is_given:
            self._notes["rate"].append(
                f"{entry.column.title} is read as continuously compounded zero rates{f' ({entry.unit})' * is_guess}; "
                f"{self._account.option('rate')} replaces it."
            )

    def of(
        self,
        series: Series,
        points: Sequence[Point],
        years: Sequence[float],
        recovery: Any = None,
        rate: Any = None,
        coupon: Any = None,
    ) -> dict[str, Any]:
        """Returns the terms of one curve as arguments of `Quotes`. Those that are given replace the table's."""
        terms = {"coupon": self._coupon(series, points, coupon), "weights": self._weights(points)}
        if self._kind in _OF_CONTRACTS:
            terms["recovery"] = self._recovery(series.rows) if recovery is None else recovery
            terms["rate"] = self._rate(points, years) if rate is None else rate
        elif recovery is not None or rate is not None:
            self._account.warnings.append(
                f"A recovery and a rate have no effect on {WORDS[self._kind]}, and are not used."
            )
        return terms

    def _read(self, field: str, rows: Iterable[int]) -> dict[int, float]:
        """Returns the decimals by row, without the empty cells."""
        if field not in self._entries:
            return {}
        entry, found = self._entries[field], {}
        for row in rows:
            if isinstance(figure := self._figures[field][row], Refusal):
                raise entry.column.fault(row, figure.cure)
            if figure is not None:
                found[row] = figure.number / RATE_UNITS[figure.unit or entry.unit or "decimal"]
        self._account.warnings += self._notes[field] if found else []
        return found

    def _default(self, field: str) -> float | None:
        figure = self._reader.default(field)[0]
        return None if figure is None else figure.number / RATE_UNITS[figure.unit or "decimal"]

    def _recovery(self, rows: Sequence[int]) -> float:
        field = "lgd" if "lgd" in self._entries else "recovery"
        found: dict[float, int] = {}
        for row, share in self._read(field, rows).items():
            found.setdefault(1 - share if field == "lgd" else share, row)
        if not found and (default := self._default("recovery")) is not None:
            return default
        if not found:
            cure = f"Set it with {self._account.option('recovery')}."
            self._account.take("recovery", STANDARD_RECOVERY, f"No recovery is given, so it is taken as 0.4. {cure}")
            return STANDARD_RECOVERY
        (recovery, row), *others = found.items()
        if others:
            raise self._entries[field].column.fault(others[0][1], "differs from the rest of its curve. Give one value.")
        if not 0 <= recovery < 1:
            raise self._entries[field].column.fault(row, "leaves no recovery from 0 to under 1. Write 40% as 0.4.")
        return recovery

    def _coupon(self, series: Series, points: Sequence[Point], given: Any) -> Any:
        """A coupon that is the same wherever it is given holds for the whole curve."""
        words, option, kind = WORDS[self._kind], self._account.option("coupon"), self._account.option("kind")
        if self._kind not in _WITH_COUPON:
            if given is not None:
                raise InputError(
                    f"{option} has no effect on {words}. Leave it out, or give {kind} conventional_spreads."
                )
            return None
        if given is not None:
            return given
        coupons = self._read("coupon", series.rows)
        if not coupons and (default := self._default("coupon")) is not None:
            return default
        if not coupons:
            raise InputError(
                f"{words} need the contracts' running coupon. Add a column Coupon, or give {option}, such as 0.01."
                + f" If they are par spreads, give {kind} spreads." * (self._kind == "conventional_spreads")
            )
        if len(set(coupons.values())) == 1:
            return next(iter(coupons.values()))
        for point in (point for point in points if point.row not in coupons):
            raise InputError(f"{point.place}: the coupon is missing, and the other rows differ. Fill it in.")
        return [coupons[point.row] for point in points]

    def _rate(self, points: Sequence[Point], years: Sequence[float]) -> Any:
        """Returns a number, or the keys of a `Curve`."""
        field, option = "discount" if "discount" in self._entries else "rate", self._account.option("rate")
        if not (cells := self._read(field, (point.row for point in points))):
            if (default := self._default("rate")) is None:
                warning = f"No rate is given, so premiums and losses are not discounted. Set one with {option}."
                self._account.take("rate", 0.0, warning)
            return default or 0.0
        times = np.array([time for point, time in zip(points, years, strict=True) if point.row in cells])
        values = np.array([cells[point.row] for point in points if point.row in cells])
        with np.errstate(all="ignore"):
            integrals = values * times if field == "rate" else -np.log(values)
            forwards = np.diff(integrals, prepend=0.0) / np.diff(times, prepend=0.0)
        if (wild := np.flatnonzero(~(np.abs(forwards) <= 1))).size:
            row = [point.row for point in points if point.row in cells][wild[0]]
            raise self._entries[field].column.fault(
                row, f"implies a forward rate beyond 100% a year. Mend it, or give {option}."
            )
        return {"times": times.tolist(), "rates": forwards.tolist()}

    def _weights(self, points: Sequence[Point]) -> list[float] | None:
        if "weight" not in self._entries:
            return None
        cells = self._read("weight", (point.row for point in points))
        for point in points:
            if cells.get(point.row, -1) < 0:
                raise InputError(f"{point.place}: the weight is missing or negative. Give a number, 0 or more.")
        return [cells[point.row] for point in points]
