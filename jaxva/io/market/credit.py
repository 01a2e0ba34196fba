"""CDS quotes, hazard rates, survival probabilities and default rates. A file is read once, and curves are picked."""

import datetime
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxva.dates.tenors import DAYS_A_YEAR, Tenor, label_of, years_to
from jaxva.errors import InputError, check_choice, suggestion
from jaxva.io.mapping.account import Entry
from jaxva.io.mapping.closing import close
from jaxva.io.mapping.reader import Reader
from jaxva.io.mapping.staleness import check_date
from jaxva.io.market import credit_guesses, credit_layout, picking
from jaxva.io.market.credit_fields import KINDS
from jaxva.io.market.credit_guesses import WORDS
from jaxva.io.market.credit_terms import ContractTerms
from jaxva.io.market.curve_fields import TENOR_UNITS
from jaxva.io.market.layout import is_wide, propose_layout
from jaxva.io.market.series import (
    Point,
    Series,
    at_mid,
    date_in_title,
    days_of_rows,
    pass_over_other_times,
    read_series,
    report_gaps,
    time_entry,
    time_of_column,
)
from jaxva.io.parsers.cells import text_of
from jaxva.io.parsers.tenors import Length
from jaxva.io.text import naming

_MOST_CURVES = 10_000
_USUAL_TENOR = Length(5.0)
_SPREADS = {"spreads", "conventional_spreads"}
"""Headers are loose with these words, so the one may be said to be the other."""
_RANGES = {
    **dict.fromkeys(_SPREADS, (0, 10, "a spread, from 0 to 100,000 bp")),
    **dict.fromkeys(("survival", "default"), (0, 1, "a probability, in [0, 1]")),
    "upfronts": (-1, 1, "an upfront, within 100% of the notional"),
    "hazard_rates": (0, 10, "a hazard rate, from 0 to 10"),
}


class CreditCurve(NamedTuple):
    """One name's quotes as they were understood.

    Attributes:
        label: What an error calls it, or "" if the table has no names.
        keys: The arguments of `Quotes`. Its `rate` may be the keys of a `Curve`.
        stale: The warning that its date is not the valuation date, if it needs one.
    """

    label: str
    keys: dict[str, Any]
    stale: list[str]


class CreditTable:
    """A table of credit quotes. Its errors do not name the file: wrap the calls in `naming`."""

    def __init__(self, reader: Reader) -> None:
        account, request = reader.account, reader.account.request
        for key, choices in (("kind", KINDS), ("tenor_unit", TENOR_UNITS)):
            if request.option(key) is not None:
                check_choice(account.option(key), request.option(key), choices)
        self._date = picking.given_date(reader)
        self._reader = reader = propose_layout(reader)
        time = None if is_wide(reader) else time_entry(reader, self._date or request.today)
        self._entries = credit_layout.choose_quotes(reader) if time or is_wide(reader) else self._undated_quotes()
        days = days_of_rows(reader)
        credit_layout.propose_labels(reader, time, days)
        self._is_flat = time is None and not is_wide(reader)
        if self._is_flat:
            self._assume_five_years(days)
        self._context = self._kind_in_context()
        self._settle_decimal_marks()
        times = time or (time_of_column(reader) if is_wide(reader) else lambda _: _USUAL_TENOR)
        self._by_side = read_series(reader, self._entries, times, days)
        self._series = at_mid(self._by_side)
        self._names = _names(self._series, has_names=bool(account.of("name")), is_wide=is_wide(reader))
        if not (points := [point for series in self._series for point in series.points]):
            faults = (series.fault for series in self._series if series.fault)
            raise next(faults, InputError("the table holds no quote. Fill in one or more."))
        self.kind = self._settle_kind(points)
        self._unit = self._settle_unit(points)
        self._terms = ContractTerms(reader, self.kind)
        pass_over_other_times(reader, time)
        close(reader)
        self._notes = list(account.warnings)
        self._shown: list[dict[str, Any]] = []
        account.contents = lambda: self._shown

    def _undated_quotes(self) -> list[Entry]:
        try:
            return credit_layout.choose_quotes(self._reader)
        except InputError:
            raise self._no_tenor() from None

    def _no_tenor(self) -> InputError:
        account = self._reader.account
        cure = account.mapping('tenor = "HEADER"')
        if account.of("date") and not (self._date or account.request.today):
            cure += f". If the dates are maturities, give the day of the quotes with {account.option('date')}"
        return InputError(
            f"no tenor is to be found in the header (row {account.sheet.header_row}) or in a column. Head the columns "
            f"1Y, 5Y and so on, or add a column of tenors, or say which it is, as in {cure}."
        )

    def _assume_five_years(self, days: np.ndarray) -> None:
        if not credit_layout.has_one_quote_a_name(self._reader, self._entries, days):
            raise self._no_tenor()
        warning = "There is no tenor, so each quote is taken at 5Y, and gives a flat hazard rate."
        self._reader.account.assume("five years", warning)

    def _kind_in_context(self) -> str | None:
        """Returns the field that a column of kinds, the table's corner or its title points to."""
        reader = self._reader
        if len(kinds := set(filter(None, reader.read("kind")))) > 1:
            title = reader.account.of("kind")[0].column.title
            raise InputError(f"the column {title} mixes kinds of quotes. Give each its own file.")
        marked = [field.name for header in picking.surroundings(reader) for field in reader.kind.marked(header)]
        in_order = [field.name for field in reader.kind.fields if field.name in marked]
        telling = [name for name in in_order if name in (*KINDS, "derived", "coupon", "probability")]
        has_cds = any("cds" in header.words for header in picking.surroundings(reader))
        return next(iter([*kinds, *telling]), "spreads" if has_cds else None)

    def _settle_decimal_marks(self) -> None:
        """A spread may be 1,250 bp, but a percentage or a probability is never that large."""
        reader = self._reader
        in_title = next(filter(None, (header.says("unit") for header in picking.surroundings(reader))), None)
        for entry in self._entries:
            unit = entry.unit or entry.header.says("unit") or picking.given_unit(reader) or in_title
            kinds = {entry.field, reader.account.request.option("kind") or self._context}
            is_small = unit != "bp" and bool(unit or kinds & {"survival", "default", "probability"})
            entry.decimal = entry.decimal or entry.column.decimal_mark(small=is_small)

    def _settle_kind(self, points: list[Point]) -> str:
        account, first = self._reader.account, self._entries[0]
        given, option = account.request.option("kind"), account.option("kind")
        own = first.field if first.field in KINDS else None
        if given and own and given != own and {given, own} != _SPREADS:
            raise InputError(f"{option} {given} is at odds with the header, which says {WORDS[own]}. Leave it out.")
        if own == "spreads" and "par" not in first.header.words:
            if self._context == "conventional_spreads" and not first.is_given:
                own = None
            elif account.of("coupon") and not given:
                warning = "The spreads are read as par spreads, which have no coupon."
                account.assume("par spreads", f"{warning} If not, give {option} conventional_spreads.")
        if given or own:
            return given or own
        if self._context in ("derived", "coupon"):
            raise InputError(
                f"the title is not that of spreads, survival or cumulative default. If it is, give {option}."
            )
        kind = self._context if self._context in KINDS else self._guess_kind(points)
        if self._context not in ("spreads", "survival", "default") and (
            kind != "spreads" or self._stated_unit(points) != "bp"
        ):
            account.warnings.append(
                f"The quotes are not labelled, and are read as {WORDS[kind]}. If not, give {option}."
            )
        for entry in self._entries:
            entry.field = kind
        return kind

    def _stated_unit(self, points: list[Point]) -> str | None:
        in_title = next(filter(None, (header.says("unit") for header in picking.surroundings(self._reader))), None)
        stated = {point.unit or picking.given_unit(self._reader) or in_title for point in points}
        return stated.pop() if len(stated) == 1 else None

    def _guess_kind(self, points: list[Point]) -> str:
        reader, account = self._reader, self._reader.account
        in_name = reader.kind.header(account.request.stem)
        has_slopes = any(reader.kind.header(name).says("span") for name in account.sheet.header)
        hints = ["spreads"] * has_slopes + [field.name for field in reader.kind.marked(in_name)]
        hints += ["spreads"] * ("cds" in in_name.words)
        return credit_guesses.guess_kind(
            account,
            [self._shape(series) for series in self._series if series.points],
            self._stated_unit(points),
            is_probability="probability" in (self._entries[0].field, self._context),
            hint=next(iter(hints), None),
        )

    def _settle_unit(self, points: list[Point]) -> str:
        reader, account = self._reader, self._reader.account

        def by_size(numbers: list[float]) -> str:
            largest = max((point for point in points if not point.unit), key=lambda point: point.number)
            unit = credit_guesses.guess_unit(account, self.kind, numbers, largest.place)
            if (self.kind, unit) == ("default", "decimal"):
                for series, name in zip(self._series, self._names, strict=True):
                    if series.points:
                        credit_guesses.check_decimal_defaults(account, name, self._shape(series))
            return unit

        known = len(account.warnings)
        unit = picking.settle_unit(
            reader, self._entries, points, WORDS[self.kind], by_size, given=picking.given_unit(reader)
        )
        if (self.kind, unit) == ("survival", "decimal"):
            del account.warnings[known:]  # no survival in percent is under 1
        return unit

    def _shape(self, series: Series) -> credit_guesses.Shape:
        times, values = np.transpose(sorted((self._years(point, series), point.number) for point in series.points))
        return times, values

    def _years(self, point: Point, series: Series) -> float:
        """Returns a time to sort by, for which any origin will do if there is no date."""
        if isinstance(point.time, datetime.date):
            return (point.time - (self._origin(series) or datetime.date.min)).days / DAYS_A_YEAR
        return point.time.years

    def _origin(self, series: Series) -> datetime.date | None:
        """Returns the day of the quotes. The valuation date stands in only where maturities are dates."""
        is_dated = bool(series.points) and any(isinstance(point.time, datetime.date) for point in series.points[:2])
        return (
            series.date or self._date or ((series.headed or self._reader.account.request.today) if is_dated else None)
        )

    @functools.cached_property
    def _by_name(self) -> dict[str, list[int]]:
        """The curves under their full name, and under each label and all of them together."""
        index: dict[str, list[int]] = {}
        for place, (series, name) in enumerate(zip(self._series, self._names, strict=True)):
            names = {name, name.removesuffix(f" {series.date}"), " ".join(series.labels), *series.labels}
            for key in {name.casefold() for name in names}:
                index.setdefault(key, []).append(place)
        return index

    def pick(self, name: Any) -> list[tuple[str, Series]]:
        """Returns the curves of the day that have this name, or else all that have it as a label."""
        account = self._reader.account
        curves = list(zip(self._names, self._series, strict=True))
        if name is not None and (len(curves) > 1 or curves[0][0]):
            key = text_of(str(name)).casefold()
            sides = [(str(name), one) for one in self._by_side if one.side and key in map(str.casefold, one.labels)]
            named = [curves[place] for place in self._by_name.get(key, [])] or sides
            if not named:
                self._check_not_a_column(key, name)
                raise InputError(f"no curve is named {name!r:.60}. {suggestion(name, self._names)}")
            curves = self._on_day(named)
            curves = [curve for curve in curves if curve[0].casefold() == key] or curves
        else:
            self._check_not_a_column(str(name).casefold(), name)
            curves = self._on_day(curves)
        if len(curves) > _MOST_CURVES:
            cure = f"Give {account.option('name')} or {account.option('date')}."
            raise InputError(f"{len(curves):,} curves are over the limit of {_MOST_CURVES:,}. {cure}")
        return curves

    def _check_not_a_column(self, key: str, name: Any) -> None:
        if name is not None and key in (column.name.casefold() for column in self._reader.account.unused):
            used = self._entries[0].column.title
            raise InputError(
                f"the column {name!r:.60} is not read as quotes. Head it like {used}, or head both by name alone."
            )

    def _on_day(self, curves: list[tuple[str, Series]]) -> list[tuple[str, Series]]:
        days = sorted({series.day for _, series in curves if series.day})
        date = self._date or (self._reader.account.request.today if len(days) > 1 else None)
        if not (kept := [curve for curve in curves if None in (curve[1].day, date) or curve[1].day == date]):
            raise InputError(
                f"there are no quotes for {date}. Add them, or give {self._reader.account.option('date')} as one of "
                f"the table's dates: {', '.join(map(str, reversed(days))):.200}."
            )
        return kept

    def curves(self, name: Any = None, **terms: Any) -> Iterator[CreditCurve | InputError]:
        """Yields each curve that is picked, or why it cannot be used. `terms` replace its recovery, rate and coupon."""
        account = self._reader.account
        for label, series in self.pick(name):
            try:
                keys = self._keys(series, label or name or account.request.stem, terms)
            except InputError as fault:
                yield InputError(f"{label}: {fault}") if label else fault
                continue
            known = len(account.warnings)
            check_date(account, series.day or self._date or date_in_title(self._reader))
            yield CreditCurve(label, keys, account.warnings[known:])

    def _keys(self, series: Series, name: str, terms: dict[str, Any]) -> dict[str, Any]:
        if series.fault:
            raise series.fault
        account, date = self._reader.account, self._origin(series)
        known = len(account.warnings)
        points = self._checked(series)
        tenors = [_tenor_of(point) for point in points]
        years = [self._checked_years(point, date) for point in points]
        report_gaps(self._reader, series.gaps)
        values = np.array([point.number for point in points])
        quoted = {"survival": 1 - values} if self.kind == "default" else {self.kind: values}
        contract = self._terms.of(series, points, years, **terms)
        if self.kind == "hazard_rates" and len(points) > 1:
            account.assume("hazard steps", "Each hazard rate is taken to hold from the tenor before up to its own.")
        notes = tuple(dict.fromkeys([*self._notes, *account.warnings[known:]]))
        shown = {"name": name, "date": date, "recovery": contract.get("recovery")}
        self._shown += [
            shown | {"tenor": label_of(x), self.kind: y} for x, y in zip(tenors, values.tolist(), strict=True)
        ]
        places = tuple(point.place for point in points)
        about = {"date": date, "name": name, "flat": self._is_flat, "places": places, "notes": notes}
        return {"times": tenors, **quoted, **contract, **about}

    def _checked_years(self, point: Point, date: datetime.date | None) -> float:
        if isinstance(point.time, datetime.date) and date is None:
            raise InputError(
                f"{point.place}: the maturity {point.time} is a date, so the date of the quotes is needed. "
                f"Give it with {self._reader.account.option('date')}."
            )
        if getattr(point.time, "start", None):
            raise InputError(f"{point.place}: the tenor is a forward period. Give tenors from today.")
        with naming(point.place):
            return years_to(_tenor_of(point), date)

    def _checked(self, series: Series) -> list[Point]:
        """Returns the points as decimals, in order of time, with each tenor once."""
        kept: dict[float, Point] = {}
        low, high, fault = _RANGES[self.kind]
        for written in series.points:
            point = written._replace(number=picking.as_decimal(written, self._unit), unit="decimal")
            time = round(self._years(point, series), 9)
            if not low <= point.number <= high:
                unit = written.unit or self._unit
                raise InputError(f"{point.place}: {written.number:.9g} ({unit}) is not {fault}. Mend it or its unit.")
            if time == 0 and point.number == (self.kind == "survival"):
                continue
            if abs((first := kept.setdefault(time, point)).number - point.number) > 1e-14:
                tenor = label_of(_tenor_of(point))
                raise InputError(f"{point.place}: the tenor {tenor} has another value in {first.place}. Keep one.")
        if not kept:
            raise InputError(f"{series.place}: there is no quote for this curve. Fill one in, or remove it.")
        return [kept[time] for time in sorted(kept)]


def _tenor_of(point: Point) -> Tenor:
    return point.time if isinstance(point.time, datetime.date) else point.time.years


def _names(all_series: list[Series], *, has_names: bool, is_wide: bool) -> list[str]:
    """Returns each curve's name if it has one, followed by whatever else is needed to tell the curves apart."""
    width = max((len(series.labels) for series in all_series), default=0)
    parts = [(*one.labels, *[""] * (width - len(one.labels)), str(one.date or "")) for one in all_series]
    varying = [index for index in range(width + 1) if len({part[index] for part in parts}) > 1]
    shown = [0] if width and (has_names or not set(varying) - {width}) else []
    for index in varying:
        told_apart = [len({tuple(part[i] for i in kept) for part in parts}) for kept in (shown, [*shown, index])]
        if told_apart[1] > told_apart[0]:
            shown.append(index)
    return ["".join(filter(str.isprintable, " ".join(part[index] for index in shown if part[index]))) for part in parts]
