"""CDS quotes, hazard rates, survival probabilities and default rates. A table is read once, and curves are picked."""

import datetime
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxva.dates.tenors import DAYS_A_YEAR, label_of, years_to
from jaxva.errors import InputError, check_choice
from jaxva.io.mapping.account import Entry, LeftOut
from jaxva.io.mapping.closing import close
from jaxva.io.mapping.reader import Reader
from jaxva.io.mapping.staleness import check_date
from jaxva.io.market import credit_kinds, credit_layout, picking, quote_units
from jaxva.io.market.credit_fields import KINDS
from jaxva.io.market.credit_names import Catalogue, Named
from jaxva.io.market.credit_terms import ContractTerms
from jaxva.io.market.fields import TENOR_UNITS
from jaxva.io.market.layout import is_wide, propose_layout
from jaxva.io.market.series import Point, Series, read_series, report_gaps, time_of_column
from jaxva.io.market.times import date_in_title, days_of_rows, no_tenor, pass_over_other_times, time_entry
from jaxva.io.parsers.tenors import Length
from jaxva.io.text import naming

_USUAL_TENOR = Length(5.0)
_RANGES = {
    **dict.fromkeys(("spreads", "conventional_spreads"), (0, 10, "a spread, from 0 to 100,000 bp")),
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
        account = self._account = reader.account
        for key, choices in (("kind", KINDS), ("tenor_unit", TENOR_UNITS)):
            if account.request.option(key) is not None:
                check_choice(account.option(key), account.request.option(key), choices)
        self._date = picking.given_date(reader)
        self._reader = reader = propose_layout(reader)
        time = None if is_wide(reader) else time_entry(reader, self._date or account.request.today)
        self._is_flat = time is None and not is_wide(reader)
        days = days_of_rows(reader)
        entries = self._choose_columns(time, days)
        context = credit_kinds.kind_in_context(reader)
        credit_kinds.settle_decimal_marks(reader, entries, context)
        times = (lambda _: _USUAL_TENOR) if self._is_flat else time or time_of_column(reader)
        self._catalogue = Catalogue(account, read_series(reader, entries, times, days))
        points, shapes = self._all_quotes()
        self.kind = credit_kinds.settle_kind(reader, entries, context, points, shapes)
        self._unit = credit_kinds.settle_unit(reader, entries, self.kind, points, shapes)
        self._terms = ContractTerms(reader, self.kind)
        pass_over_other_times(reader, time)
        close(reader)
        self._notes, self._left_out = list(account.warnings), list(account.left_out)
        self._is_unpicked = np.ones(len(reader.rows), bool)
        self._shown: list[dict[str, Any]] = []
        account.contents = lambda: self._shown

    def _choose_columns(self, time: Entry | None, days: np.ndarray) -> list[Entry]:
        reader = self._reader
        entries = credit_layout.choose_quotes(reader)
        if not entries and not self._is_flat:
            raise InputError(
                f"row {self._account.sheet.header_row} names no column of quotes. Name one par spread, conventional "
                "spread, upfront, hazard rate, survival or cumulative default. Marginal and annual default rates are "
                "not read: convert them."
            )
        credit_layout.propose_labels(reader, time, days)
        if self._is_flat:
            if not (entries and credit_layout.has_one_quote_a_name(reader, entries, days)):
                raise no_tenor(reader)
            warning = "There is no tenor, so each quote is taken at 5Y, and gives a flat hazard rate."
            self._account.assume("five years", warning)
        return entries

    def _all_quotes(self) -> tuple[list[Point], list[credit_kinds.Shape]]:
        curves = self._catalogue.curves
        if not (points := [point for curve in curves for point in curve.series.points]):
            faults = (curve.series.fault for curve in curves if curve.series.fault)
            raise next(faults, InputError("the table holds no quote. Fill in one or more."))
        shapes = []
        for name, series in (curve for curve in curves if curve.series.points):
            pairs = sorted((self._years(point, series), point.number) for point in series.points)
            shapes.append(credit_kinds.Shape(name, *np.transpose(pairs)))
        return points, shapes

    def _years(self, point: Point, series: Series) -> float:
        """Returns a time to sort by, for which any origin will do if there is no date."""
        if isinstance(point.time, datetime.date):
            return (point.time - (self._origin(series) or datetime.date.min)).days / DAYS_A_YEAR
        return point.time.years

    def _origin(self, series: Series) -> datetime.date | None:
        """Returns the day of the quotes. A header's date or the valuation date stands in only for dated maturities."""
        has_dates = any(isinstance(point.time, datetime.date) for point in series.points)
        return series.date or self._date or ((series.headed or self._account.request.today) if has_dates else None)

    def pick(self, name: Any) -> list[Named]:
        return self._catalogue.pick(name, self._date)

    def curves(self, name: Any = None, **terms: Any) -> Iterator[CreditCurve | InputError]:
        """Yields each curve that is picked, or why it cannot be used. `terms` replace its recovery, rate and coupon."""
        account, picked = self._account, self.pick(name)
        self._record_picks(picked)
        for label, series in picked:
            try:
                keys = self._keys(series, label or name or account.request.stem, terms)
            except InputError as fault:
                yield InputError(f"{label}: {fault}") if label else fault
                continue
            with account.held() as stale:
                check_date(account, series.day or self._date or date_in_title(self._reader))
            account.warnings += stale
            yield CreditCurve(label, keys, stale)

    def _record_picks(self, picked: list[Named]) -> None:
        """Lists as left out the rows and the columns of the curves that nothing has picked so far."""
        account = self._account
        for _, series in picked:
            self._is_unpicked[series.rows] = False
        account.left_out = list(self._left_out)
        account.leave_rows(self._is_unpicked, "it is of another curve or day")
        if len(picked) < len(self._catalogue.curves) and not self._is_unpicked.any():
            account.left_out.append(LeftOut("the curves that are not shown", "nothing names them"))

    def _keys(self, series: Series, name: str, terms: dict[str, Any]) -> dict[str, Any]:
        if series.fault:
            raise series.fault
        account, date, points = self._account, self._origin(series), self._checked(series)
        years = [self._checked_years(point, date) for point in points]
        with account.held() as notes:
            report_gaps(self._reader, series.gaps)
            contract = self._terms.of(series, points, years, **terms)
            if self.kind == "hazard_rates" and len(points) > 1:
                account.assume("hazard steps", "Each hazard rate is taken to hold from the tenor before up to its own.")
        account.warnings += notes
        about = {"name": name, "date": date, "recovery": contract.get("recovery")}
        self._shown += [about | {"tenor": label_of(point.tenor), self.kind: point.number} for point in points]
        values = np.array([point.number for point in points])
        return {
            "times": [point.tenor for point in points],
            **({"survival": 1 - values} if self.kind == "default" else {self.kind: values}),
            **contract,
            "date": date,
            "name": name,
            "flat": self._is_flat,
            "places": tuple(point.place for point in points),
            "notes": tuple(dict.fromkeys([*self._notes, *notes])),
        }

    def _checked_years(self, point: Point, date: datetime.date | None) -> float:
        if isinstance(point.time, datetime.date) and date is None:
            raise InputError(
                f"{point.place}: the maturity {point.time} is a date, so the date of the quotes is needed. "
                f"Give it with {self._account.option('date')}."
            )
        if isinstance(point.time, Length) and point.time.start:
            raise InputError(f"{point.place}: the tenor is a forward period. Give tenors from today.")
        with naming(point.place):
            return years_to(point.tenor, date)

    def _checked(self, series: Series) -> list[Point]:
        """Returns the points as decimals, in order of time, with each tenor once."""
        kept: dict[float, Point] = {}
        low, high, fault = _RANGES[self.kind]
        for written in series.points:
            point = written._replace(number=quote_units.as_decimal(written, self._unit), unit="decimal")
            time = round(self._years(point, series), 9)
            if not low <= point.number <= high:
                unit = written.unit or self._unit
                raise InputError(f"{point.place}: {written.number:.9g} ({unit}) is not {fault}. Mend it or its unit.")
            if time == 0 and point.number == (self.kind == "survival"):
                continue
            if abs((first := kept.setdefault(time, point)).number - point.number) > 1e-14:
                tenor = label_of(point.tenor)
                raise InputError(f"{point.place}: the tenor {tenor} has another value in {first.place}. Keep one.")
        if not kept:
            raise InputError(f"{series.place}: there is no quote for this curve. Fill one in, or remove it.")
        return [kept[time] for time in sorted(kept)]
