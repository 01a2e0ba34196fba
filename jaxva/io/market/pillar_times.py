"""The time to each pillar of a curve, where a table gives it as a tenor, as a date, or as both."""

import datetime
from typing import NamedTuple

import numpy as np

from jaxva.dates.tenors import DAYS_A_YEAR, Tenor, label_of
from jaxva.errors import InputError
from jaxva.io.mapping.account import Entry
from jaxva.io.mapping.reader import Reader
from jaxva.io.mapping.staleness import check_date
from jaxva.io.market.series import Point
from jaxva.io.market.times import date_in_title, pass_over_other_times
from jaxva.io.parsers.tenors import Length
from jaxva.schema import YEARS

_SETTLING = 10 / DAYS_A_YEAR
"""A spot lag and a roll move a pillar's date from its tenor by no more than this, in years."""
_LEAST_YEARS = 1e-4


class Timeline(NamedTuple):
    """What turns a curve's tenors and dates into years.

    Attributes:
        date: The day from which the times count, if it is known.
        exact: For each row, the years that a second column gives beside the tenor, or NaN.
        starts: For each row, its own start as a date or a `Length`, or None.
        option: How the user gives the date.
    """

    date: datetime.date | None
    exact: np.ndarray
    starts: np.ndarray
    option: str

    @classmethod
    def of(
        cls, reader: Reader, time: Entry | None, points: list[Point], date: datetime.date | None, form: str
    ) -> "Timeline":
        """`time` is the column that gave the points their times, and `date` the day that the user or a column gives."""
        account = reader.account
        origin = date or _day_of_unit_factor(reader, points, form) or account.request.today or date_in_title(reader)
        unknown = np.full(len(reader.rows), np.nan)
        timeline = cls(origin, unknown, np.full(len(reader.rows), None), account.option("date"))
        others = [entry for entry in (*account.of("maturity"), *account.of("tenor")) if entry is not time]
        for entry in others if time is not None else ():
            years = timeline._years_in(reader, entry)
            if timeline._agree(reader, entry, years, points, is_dated=date is not None):
                # A par rate is that of the swap with its tenor. Any other number belongs to its own date.
                if form != "par_rates" and np.isnan(timeline.exact).all():
                    timeline = timeline._replace(exact=years)
                    entry.evidence.append("it is more exact than the tenor")
            else:
                entry.was_read = False
                account.used.pop(entry.column, None)
        pass_over_other_times(reader, time)
        for entry in account.of("start") if form == "par_rates" else ():
            timeline = timeline._replace(starts=reader.read_entry(entry))
        return timeline

    def _years_in(self, reader: Reader, entry: Entry) -> np.ndarray:
        """Returns NaN where a cell gives no time, as that does no harm beside a tenor."""
        try:
            times = reader.parse(entry)
        except InputError:
            times = np.full(len(reader.rows), None)
        return np.array([self._years_to(time) for time in times])

    def _years_to(self, time: object) -> float:
        if isinstance(time, datetime.date) and self.date is not None:
            return (time - self.date).days / DAYS_A_YEAR
        return time.years if isinstance(time, Length) else np.nan

    def _agree(self, reader: Reader, entry: Entry, years: np.ndarray, points: list[Point], *, is_dated: bool) -> bool:
        """Returns whether a second column gives the same pillars. If its dates are all shifted, the curve is stale."""
        shifts = np.array([years[point.row] - self._years_to(point.time) for point in points])
        if np.isnan(shifts).any():
            return False
        # Years of 365 days fall behind the calendar by a day in four years.
        slack = _SETTLING + np.array([years[point.row] for point in points]) / (4 * DAYS_A_YEAR)
        is_past = [years[point.row] <= 0 < self._years_to(point.time) or years[point.row] < 0 for point in points]
        if entry.field == "maturity" and is_dated and any(is_past):
            raise InputError(
                f"{entry.column.place(points[is_past.index(True)].row)}: this pillar is not after {self.date}. The "
                f"column holds the pillars' own dates, and {self.option} is the day of the whole curve. Leave that out."
            )
        if (np.abs(shifts) <= slack).all() and not any(is_past):
            return True
        if entry.field == "maturity" and self.date is not None and (np.abs(shifts - shifts[0]) <= slack).all():
            check_date(reader.account, self.date + datetime.timedelta(round(DAYS_A_YEAR * shifts[0])))
        return False

    def years(self, point: Point) -> float:
        if not np.isnan(self.exact[point.row]):
            return float(self.exact[point.row])
        years = self._years_to(point.time)
        if np.isnan(years):
            raise InputError(
                f"{point.place}: the maturity {point.time} is a date, so the day of the curve is needed. "
                f"Give it with {self.option}."
            )
        if years != 0 and not _LEAST_YEARS <= years <= YEARS.high:
            tenor = label_of(point.time if isinstance(point.time, datetime.date) else years)
            raise InputError(
                f"{point.place}: the tenor {tenor} must be after {self.date or 'today'}, and within {YEARS.high:g} "
                "years. Give the curve of the day."
            )
        return years

    def start(self, point: Point, *, is_forward: bool) -> Tenor | None:
        """Returns the start of a quote's period, as a date or in years, if that is not the spot date."""
        if start := getattr(point.time, "start", None):
            return float(start)
        own = self.starts[point.row]
        if own is None or not (is_forward or self._years_to(own) > _SETTLING):
            return None
        return own.years if isinstance(own, Length) else own


def _day_of_unit_factor(reader: Reader, points: list[Point], form: str) -> datetime.date | None:
    """Returns the first date of some discount factors if its factor is 1, and it is not the valuation date's spot."""
    dated = [point for point in points if isinstance(point.time, datetime.date)]
    first = min(dated, key=lambda point: point.time, default=None)
    today = reader.account.request.today
    if form != "discount_factors" or first is None or first.number != 1 or not isinstance(first.time, datetime.date):
        return None
    if today is not None and 0 <= (first.time - today).days <= DAYS_A_YEAR * _SETTLING:
        return None
    check_date(reader.account, first.time)
    return first.time
