"""A quotes file, read once, from which curves are picked by name and date."""

import datetime
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxva.calibration.quotes import Quotes
from jaxva.errors import InputError, check_choice, suggestion
from jaxva.io.quotes.curves import Entry, WrittenCurve, group
from jaxva.io.quotes.headers import KINDS, UNIT_WORDS, UNITS, header_score, read_header
from jaxva.io.quotes.layout import layout_of
from jaxva.io.quotes.tenors import TENOR_UNITS, read_tenors
from jaxva.io.quotes.terms import Terms
from jaxva.io.quotes.units import WORDS, Shape, check_decimal_defaults, infer_kind, infer_unit, is_small
from jaxva.io.tables import read_table
from jaxva.io.text import PathLike, naming
from jaxva.market.tenors import DAYS_A_YEAR, as_date, label_of, years_to

_MEGABYTES = 16
_MOST_CELLS = 500_000
_MOST_CURVES = 10_000


class QuotesFile:
    """The options are those of `load_quotes`. Errors do not name the file: wrap the calls in `naming`."""

    def __init__(
        self,
        path: PathLike,
        *,
        date: datetime.date | str | None = None,
        unit: str | None = None,
        kind: str | None = None,
        tenor_unit: str | None = None,
        date_order: str | None = None,
        sheet: str | None = None,
    ) -> None:
        unit = UNIT_WORDS.get(unit.lower(), unit) if isinstance(unit, str) else unit
        for option, value, choices in (
            ("unit", unit, UNITS),
            ("kind", kind, KINDS),
            ("tenor unit", tenor_unit, TENOR_UNITS),
        ):
            if value is not None:
                check_choice(f"the {option}", value, list(choices))
        table = read_table(path, header_score, sheet=sheet, megabytes=_MEGABYTES)
        if len(table.rows) * len(table.columns) > _MOST_CELLS:
            raise InputError(f"the table is over the limit of {_MOST_CELLS:,} cells for quotes. Split it.")
        self._date, self._stem = as_date(date), Path(path).stem
        self._layout = layout = layout_of(table, kind, has_date=date is not None)
        self._terms, unused = Terms(layout.terms), ", ".join(map(repr, layout.unused))
        self._notes = [f"These columns are not used: {unused:.200}."] if unused else []
        tenors = read_tenors(layout.tenors, tenor_unit, date_order, self._notes)
        small = is_small(kind or layout.context.role, unit or layout.context.unit)
        self._curves = group(layout, tenors, date_order, self._notes, small=small)
        if not (entries := [entry for curve in self._curves for entry in curve.entries]):
            faults = (curve.fault for curve in self._curves if curve.fault)
            raise next(faults, InputError("the table holds no quote. Fill in one or more."))
        if layout.tenors.header.role == "date" and not all(self._is_later(entry) for entry in entries):
            raise InputError("no tenor is to be found: the dates are not all maturities after --date. Add the tenors.")
        stated = {entry.unit for entry in entries}
        if unit and None not in stated and unit not in stated:
            raise InputError(f"--unit {unit} is at odds with the file, which says {entries[0].unit}. Leave it out.")
        if None in stated and not unit and layout.context.role not in ("recovery", "lgd") and layout.context.unit:
            unit = layout.context.unit
            self._notes.append(f"The unit, {unit}, is taken from the title. If that is wrong, give --unit.")
        self._kind = self._settle_kind(kind, unit or (entries[0].unit if len(stated) == 1 else None))
        self._unit = unit or self._settle_unit([entry for entry in entries if entry.unit is None])

    def _is_later(self, entry: Entry) -> bool:
        return isinstance(entry.tenor, datetime.date) and self._date is not None and entry.tenor >= self._date

    def _settle_kind(self, given: str | None, unit: str | None) -> str:
        role = self._layout.values[0].header.role
        if given and role in KINDS and given != role:
            raise InputError(f"--kind {given} is at odds with the header, which says {WORDS[role]}. Leave it out.")
        if stated := given or next((one for one in (role, self._layout.context.role) if one in KINDS), None):
            return stated
        if self._layout.context.role == "other":
            raise InputError("the title is not that of spreads, survival or cumulative default. If it is, give --kind.")
        shapes = [self._shape(curve) for curve in self._curves if curve.entries]
        kind = infer_kind(shapes, unit, is_probability=role == "probability", hint=read_header(self._stem).role)
        if unit != "bp":
            self._notes.append(f"The quotes are not labelled, and are read as {WORDS[kind]}. If not, give --kind.")
        return kind

    def _shape(self, curve: WrittenCurve) -> Shape:
        times, values = np.transpose(sorted((self._years(entry, curve), entry.value) for entry in curve.entries))
        return times, values

    def _years(self, entry: Entry, curve: WrittenCurve) -> float:
        """For sorting only, so with no date any origin will do."""
        if isinstance(entry.tenor, datetime.date):
            return (entry.tenor - (curve.date or self._date or datetime.date.min)).days / DAYS_A_YEAR
        return entry.tenor

    def _settle_unit(self, bare: list[Entry]) -> str:
        if not bare:
            return "decimal"
        values = np.array([entry.value for entry in bare])
        unit = infer_unit(self._kind, values, bare[values.argmax()].place)
        if (self._kind, unit) == ("default", "decimal"):
            for curve in (curve for curve in self._curves if curve.entries):
                check_decimal_defaults(curve.name, self._shape(curve))
        if self._kind != "survival" or unit != "decimal":
            self._notes.append(f"The {WORDS[self._kind]} have no unit, and are read as {unit}. If not, give --unit.")
        return unit

    @functools.cached_property
    def _by_name(self) -> dict[str, list[WrittenCurve]]:
        """Under the full name, and under each label and all of them together."""
        index: dict[str, list[WrittenCurve]] = {}
        for curve in self._on_date:
            names = {curve.name, curve.name.removesuffix(f" {curve.date}"), " ".join(curve.labels), *curve.labels}
            for name in {name.casefold() for name in names}:
                index.setdefault(name, []).append(curve)
        return index

    @functools.cached_property
    def _on_date(self) -> list[WrittenCurve]:
        if not (curves := [one for one in self._curves if None in (one.date, self._date) or one.date == self._date]):
            dates = sorted({str(curve.date) for curve in self._curves})
            raise InputError(f"there are no quotes for {self._date}. The dates are {', '.join(dates):.200}.")
        return curves

    def pick(self, name: str | None) -> list[WrittenCurve]:
        """A name picks the curve that has it, or else all that have it as a label."""
        curves = self._on_date
        if name is not None and str(name).casefold() in map(str.casefold, self._layout.unused):
            used = self._layout.values[0].column.name
            raise InputError(
                f"the column {name!r:.60} is not read as quotes. Head it like {used!r:.60}, or head both by name alone."
            )
        if name is not None and (len(self._curves) > 1 or curves[0].name):
            key = " ".join(str(name).split()).casefold()
            if not (named := self._by_name.get(key)):
                raise InputError(f"no curve is named {name!r:.60}. {suggestion(name, (one.name for one in curves))}")
            curves = [curve for curve in named if curve.name.casefold() == key] or named
        if len(curves) > _MOST_CURVES:
            raise InputError(f"{len(curves):,} curves are over the limit of {_MOST_CURVES:,}. Give --name or --date.")
        return curves

    def quotes(self, name: str | None = None, *, exact: bool = False, **terms: Any) -> Iterator[Quotes | InputError]:
        """Each picked curve, or why it cannot be fitted. `terms` are a recovery and a rate to replace the file's."""
        for curve in self.pick(name):
            try:
                quotes = self._quotes(curve, curve.name or name or self._stem, **terms)
                if exact:
                    quotes.survival_curve()
                yield quotes
            except InputError as fault:
                yield InputError(f"{curve.name}: {fault}") if curve.name else fault

    def _quotes(self, curve: WrittenCurve, name: str, recovery: Any = None, rate: Any = None) -> Quotes:
        if curve.fault:
            raise curve.fault
        date, notes, entries = curve.date or self._date, list(self._notes), self._checked(curve)
        years = []
        for entry in entries:
            with naming(entry.place):
                years.append(years_to(entry.tenor, date))
        if curve.gaps:
            notes.append(f"Missing quotes are left out: {'; '.join(curve.gaps):.200}.")
        values = np.array([entry.value for entry in entries])
        if self._kind == "spreads":
            quoted = {
                "spreads": values,
                "recovery": self._terms.recovery(entries, notes) if recovery is None else recovery,
                "rate": self._terms.rate(entries, years, notes) if rate is None else rate,
            }
        else:
            quoted = {"survival": values if self._kind == "survival" else 1 - values}
            if recovery is not None or rate is not None:
                notes.append("A recovery and a rate have no effect on probabilities, and are not used.")
        return Quotes(
            [entry.tenor for entry in entries],
            **quoted,
            date=date,
            name=name,
            weights=self._terms.weights(entries),
            places=tuple(entry.place for entry in entries),
            notes=tuple(dict.fromkeys(notes)),
        )

    def _checked(self, curve: WrittenCurve) -> list[Entry]:
        """The entries as decimals, in order of time, each tenor once."""
        kept: dict[float, Entry] = {}
        for written in curve.entries:
            unit = written.unit or self._unit
            entry, time = written._replace(value=written.value / UNITS[unit]), round(self._years(written, curve), 9)
            if not 0 <= entry.value <= (10 if self._kind == "spreads" else 1):
                fault = "spread, from 0 to 100,000 bp" if self._kind == "spreads" else "probability, in [0, 1]"
                raise InputError(f"{entry.place}: {written.value:.9g} ({unit}) is not a {fault}. Mend it or its unit.")
            if time == 0 and entry.value == (self._kind == "survival"):
                continue
            if abs((first := kept.setdefault(time, entry)).value - entry.value) > 1e-14:
                tenor = label_of(entry.tenor)
                raise InputError(f"{entry.place}: the tenor {tenor} has another value in {first.place}. Keep one.")
        if not kept:
            raise InputError(f"{curve.place}: there is no quote for this curve. Fill one in, or remove it.")
        return [kept[time] for time in sorted(kept)]
