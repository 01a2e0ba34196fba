"""A quotes file, read once, from which curves are picked by name and date."""

import datetime
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxva.calibration.quotes import OF_CONTRACTS, WITH_COUPON, Quotes
from jaxva.dates.tenors import DAYS_A_YEAR, as_date, label_of, years_to
from jaxva.errors import InputError, check_choice, suggestion
from jaxva.io.quotes.curves import Entry, WrittenCurve, group
from jaxva.io.quotes.headers import KINDS, UNIT_WORDS, UNITS, header_score, read_header
from jaxva.io.quotes.layout import layout_of
from jaxva.io.quotes.tenors import TENOR_UNITS, read_tenors
from jaxva.io.quotes.terms import Terms
from jaxva.io.quotes.units import WORDS, Shape, check_decimal_defaults, infer_kind, infer_unit, is_small
from jaxva.io.tables import read_table
from jaxva.io.tables.cells import words_of
from jaxva.io.text import PathLike, naming

_MEGABYTES = 16
_MOST_CELLS = 500_000
_MOST_CURVES = 10_000
_USUAL_TENOR = 5.0
_SPREADS = {"spreads", "conventional_spreads"}
"""Headers are loose with these words, so the one may be said to be the other."""
_RANGES = {
    **dict.fromkeys(_SPREADS, (0, 10, "a spread, from 0 to 100,000 bp")),
    **dict.fromkeys(("survival", "default"), (0, 1, "a probability, in [0, 1]")),
    "upfronts": (-1, 1, "an upfront, within 100% of the notional"),
    "hazard_rates": (0, 10, "a hazard rate, from 0 to 10"),
}


class Reading(NamedTuple):
    """The options of `load_quotes` that say how the file is written."""

    date: datetime.date | str | None = None
    unit: str | None = None
    kind: str | None = None
    tenor_unit: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    encoding: str | None = None


class QuotesFile:
    """Errors do not name the file: wrap the calls in `naming`."""

    def __init__(self, path: PathLike, reading: Reading) -> None:
        date, unit, kind, tenor_unit, date_order, sheet, encoding = reading
        unit = UNIT_WORDS.get(unit.lower(), unit) if isinstance(unit, str) else unit
        for option, value, choices in (
            ("unit", unit, UNITS),
            ("kind", kind, KINDS),
            ("tenor unit", tenor_unit, TENOR_UNITS),
        ):
            if value is not None:
                check_choice(f"the {option}", value, list(choices))
        table = read_table(path, header_score, sheet=sheet, encoding=encoding, megabytes=_MEGABYTES)
        if len(table.rows) * len(table.columns) > _MOST_CELLS:
            raise InputError(f"the table is over the limit of {_MOST_CELLS:,} cells for quotes. Split it.")
        self._date, self._stem = as_date(date), Path(path).stem
        self._layout = layout = layout_of(table, kind, has_date=date is not None)
        self._terms, unused = Terms(layout.terms), ", ".join(map(repr, layout.unused))
        self._notes = [f"These columns are not used: {unused:.200}."] if unused else []
        if layout.tenors:
            tenors = read_tenors(layout.tenors, tenor_unit, date_order, self._notes)
        else:
            tenors = [_USUAL_TENOR] * len(table.rows)
            self._notes.append("There is no tenor, so each quote is taken at 5Y, and gives a flat hazard rate.")
        small = is_small(kind or layout.context.role, unit or layout.context.unit)
        self._curves = group(layout, tenors, date_order, self._notes, small=small)
        if not (entries := [entry for curve in self._curves for entry in curve.entries]):
            faults = (curve.fault for curve in self._curves if curve.fault)
            raise next(faults, InputError("the table holds no quote. Fill in one or more."))
        if layout.tenors and layout.tenors.header.role == "date" and not all(map(self._is_later, entries)):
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
        if given and role in KINDS and given != role and {given, role} != _SPREADS:
            raise InputError(f"--kind {given} is at odds with the header, which says {WORDS[role]}. Leave it out.")
        if role == "spreads" and self._layout.context.role == "conventional_spreads" and not self._says_par():
            role = None
        if role == "spreads" and not given and "coupon" in self._layout.terms and not self._says_par():
            self._notes.append(
                "The spreads are read as par spreads, which have no coupon. If not, give --kind conventional_spreads."
            )
        if stated := given or next((one for one in (role, self._layout.context.role) if one in KINDS), None):
            if stated not in (given, role, "spreads", "survival", "default"):
                self._notes.append(f"The quotes are read as {WORDS[stated]}. If not, give --kind.")
            return stated
        if self._layout.context.role in ("other", "coupon"):
            raise InputError("the title is not that of spreads, survival or cumulative default. If it is, give --kind.")
        shapes = [self._shape(curve) for curve in self._curves if curve.entries]
        has_slopes = any(read_header(name).role == "slope" for name in self._layout.unused)  # they are of spreads
        hint = "spreads" if has_slopes else read_header(self._stem).role
        kind = infer_kind(shapes, unit, is_probability=role == "probability", hint=hint)
        if unit != "bp":
            self._notes.append(f"The quotes are not labelled, and are read as {WORDS[kind]}. If not, give --kind.")
        return kind

    def _says_par(self) -> bool:
        return "par" in words_of(self._layout.values[0].column.name)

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
        """Each picked curve, or why it cannot be fitted. `terms` replace the file's recovery, rate and coupon."""
        for curve in self.pick(name):
            try:
                quotes = self._quotes(curve, curve.name or name or self._stem, **terms)
                if exact:
                    quotes.survival_curve()
                yield quotes
            except InputError as fault:
                yield InputError(f"{curve.name}: {fault}") if curve.name else fault

    def _quotes(
        self, curve: WrittenCurve, name: str, recovery: Any = None, rate: Any = None, coupon: Any = None
    ) -> Quotes:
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
        quoted: dict[str, Any] = {"survival": 1 - values} if self._kind == "default" else {self._kind: values}
        if self._kind in OF_CONTRACTS:
            quoted["recovery"] = self._terms.recovery(curve.rows, notes) if recovery is None else recovery
            quoted["rate"] = self._terms.rate(entries, years, notes) if rate is None else rate
        elif recovery is not None or rate is not None:
            notes.append(f"A recovery and a rate have no effect on {WORDS[self._kind]}, and are not used.")
        if self._kind == "hazard_rates" and len(entries) > 1:
            notes.append("Each hazard rate is taken to hold from the tenor before up to its own.")
        return Quotes(
            [entry.tenor for entry in entries],
            **quoted,
            date=date,
            name=name,
            coupon=self._coupon(curve, entries, coupon, notes),
            flat=self._layout.tenors is None,
            weights=self._terms.weights(entries),
            places=tuple(entry.place for entry in entries),
            notes=tuple(dict.fromkeys(notes)),
        )

    def _coupon(self, curve: WrittenCurve, entries: list[Entry], given: Any, notes: list[str]) -> Any:
        words = WORDS[self._kind]
        if self._kind not in WITH_COUPON:
            if given is not None:
                raise InputError(
                    f"--coupon has no effect on {words}. Leave it out, or give --kind conventional_spreads."
                )
            return None
        if (coupon := self._terms.coupon(entries, curve.rows, notes) if given is None else given) is None:
            raise InputError(
                f"{words} need the contracts' running coupon. Add a column Coupon, or give --coupon, such as 0.01."
                + " If they are par spreads, give --kind spreads." * (self._kind in _SPREADS)
            )
        return coupon

    def _checked(self, curve: WrittenCurve) -> list[Entry]:
        """The entries as decimals, in order of time, each tenor once."""
        kept: dict[float, Entry] = {}
        for written in curve.entries:
            unit = written.unit or self._unit
            entry, time = written._replace(value=written.value / UNITS[unit]), round(self._years(written, curve), 9)
            low, high, fault = _RANGES[self._kind]
            if not low <= entry.value <= high:
                raise InputError(f"{entry.place}: {written.value:.9g} ({unit}) is not {fault}. Mend it or its unit.")
            if time == 0 and entry.value == (self._kind == "survival"):
                continue
            if abs((first := kept.setdefault(time, entry)).value - entry.value) > 1e-14:
                tenor = label_of(entry.tenor)
                raise InputError(f"{entry.place}: the tenor {tenor} has another value in {first.place}. Keep one.")
        if not kept:
            raise InputError(f"{curve.place}: there is no quote for this curve. Fill one in, or remove it.")
        return [kept[time] for time in sorted(kept)]
