"""The conventions of a leg, which turn its start, its end and its period into real dates."""

import datetime
from typing import NamedTuple

import numpy as np

from jaxva.dates.calendars import ROLLS, Calendar
from jaxva.dates.days import DAY, MONTH, dates_after, day_of, month_of, on_day, year_fraction, years_from
from jaxva.dates.schedules import Periods, count_back

STUBS = ("short first", "long first", "short last", "long last")
ROLL_DAYS = ("implied", "written", "month end")
_MONTH_END = 31
_WEEK = 7 * DAY


class Accruals(NamedTuple):
    """All the periods of some legs, in order, between rolled dates. `owner` is the position of each one's leg."""

    owner: np.ndarray
    start: np.ndarray
    end: np.ndarray


class LegConventions(NamedTuple):
    """What turns the times of a leg into dates and accruals. A time is a date's distance from today, in days over 365.

    Attributes:
        day_count: One of `DAY_COUNTS`, by which the coupons accrue.
        roll: One of `ROLLS`.
        payment_lag: The business days from a period's end to its payment.
        stub: One of `STUBS`, which says where the odd period goes.
        roll_day: The day of the month on which periods end. With "implied" it is the month's end if the leg starts
            and ends on a last business day, and the start's day if the end is that day already rolled. Otherwise,
            and with "written", it is the day of the date from which the schedule runs.
        fixing_lag: The business days by which a term rate is fixed before its period starts.
        index_day_count: The day count in which the index is quoted, if that is not the leg's.
    """

    today: datetime.date
    calendar: Calendar = Calendar()
    day_count: str = "Act/360"
    roll: str = ROLLS[0]
    payment_lag: int = 0
    stub: str = STUBS[0]
    roll_day: str = ROLL_DAYS[0]
    fixing_lag: int = 0
    index_day_count: str | None = None

    def dates(self, years: np.ndarray) -> np.ndarray:
        return dates_after(self.today, years)

    def years(self, dates: np.ndarray) -> np.ndarray:
        return years_from(self.today, dates)

    def rolled(self, dates: np.ndarray) -> np.ndarray:
        return self.calendar.rolled(dates, self.roll)

    def payment_dates(self, ends: np.ndarray) -> np.ndarray:
        return self.calendar.advanced(ends, self.payment_lag)

    def fixing_dates(self, starts: np.ndarray) -> np.ndarray:
        return self.calendar.advanced(starts, -self.fixing_lag) if self.fixing_lag else starts

    def periods(self, start: np.ndarray, maturity: np.ndarray, period: np.ndarray) -> Periods:
        """Returns the unpaid periods of many legs, whose times stand for their dates before they are rolled."""
        return self._unpaid(self._accruals_in_years(start, maturity, period), start, maturity)

    def periods_between(self, times: np.ndarray) -> Periods:
        """Returns the unpaid periods of one leg that lists its dates. The first is its start, and the last its end."""
        dates = self.rolled(self.dates(times))
        return self._unpaid(Accruals(np.zeros(len(times) - 1, int), dates[:-1], dates[1:]), times[:1], times[-1:])

    def period_counts(self, start: np.ndarray, maturity: np.ndarray, period: np.ndarray) -> np.ndarray:
        """Returns how many periods each leg has in all, with those that are paid."""
        return np.bincount(self._accruals_in_years(start, maturity, period).owner, minlength=len(start))

    def accruals(self, first: np.ndarray, last: np.ndarray, months: np.ndarray) -> Accruals:
        """Returns all the periods of legs that run from the first dates to the last, in steps of whole months."""
        rolled_ends = self.rolled(first), self.rolled(last)
        runs_back = self.stub.endswith("first")
        origin, day = self._origins(first, last) if runs_back else self._forward_origins(first, last)
        span = (month_of(last) - month_of(first)).astype(int)
        counts = np.maximum(span // months + 1, 0)
        owner, later = count_back(counts)
        steps = -later - 1 if runs_back else counts[owner] - 1 - later

        def regular(step: np.ndarray) -> np.ndarray:
            dates = on_day(origin[owner] + step * months[owner] * MONTH, day[owner])
            # A date that lies far outside its leg is cut off below, and the calendar need not reach it.
            return self.rolled(np.clip(dates, first[owner] - _WEEK, last[owner] + _WEEK))

        opens, closes = (dates[owner] for dates in rolled_ends)
        whole = Accruals(owner, regular(steps), regular(steps + 1))
        starts = np.where(later == counts[owner] - 1, opens, np.maximum(whole.start, opens))
        ends = np.where(later == 0, closes, np.minimum(whole.end, closes))
        is_stub = whole.start < opens if runs_back else whole.end > closes
        is_kept = ends > starts
        accruals = Accruals(owner[is_kept], starts[is_kept], ends[is_kept])
        return _with_long_stubs(accruals, is_stub[is_kept], runs_back) if self.stub.startswith("long") else accruals

    def _accruals_in_years(self, start: np.ndarray, maturity: np.ndarray, period: np.ndarray) -> Accruals:
        return self.accruals(self.dates(start), self.dates(maturity), np.round(12 * period).astype(int))

    def _origins(self, first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the month from which each schedule runs back, and the day of the month on which it rolls."""
        month, day = month_of(last), day_of(last)
        if self.roll_day == "implied":
            # An end that was rolled forward may have left its month.
            for candidate in (month - MONTH, month):
                unrolled = on_day(candidate, day_of(first))
                is_rolled_start_day = self.rolled(np.maximum(unrolled, first)) == last
                month = np.where(is_rolled_start_day, candidate, month)
                day = np.where(is_rolled_start_day, day_of(first), day)
        return month, np.where(self._rolls_on_month_ends(first, last), _MONTH_END, day)

    def _forward_origins(self, first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return month_of(first), np.where(self._rolls_on_month_ends(first, last), _MONTH_END, day_of(first))

    def _rolls_on_month_ends(self, first: np.ndarray, last: np.ndarray) -> np.ndarray | bool:
        if self.roll_day != "implied":
            return self.roll_day == "month end"
        return self.calendar.ends_month(first) & self.calendar.ends_month(last)

    def _unpaid(self, accruals: Accruals, start: np.ndarray, maturity: np.ndarray) -> Periods:
        today = np.datetime64(self.today, "D")
        counts = np.bincount(accruals.owner, minlength=len(start))
        payments = self.payment_dates(accruals.end)
        is_unpaid = payments > today
        owner, begins, ends = (column[is_unpaid] for column in accruals)
        later = count_back(counts)[1][is_unpaid]
        position = counts[owner] - 1 - later
        index_day_count = self.index_day_count or self.day_count

        def extra(until: np.ndarray, day_count: str) -> np.ndarray:
            return year_fraction(begins, until, day_count) - self.years(until) + self.years(begins)

        return Periods(
            owner=owner,
            is_first=position == 0,
            is_last=later == 0,
            start=self.years(begins) - np.where(position == 0, start[owner], maturity[owner]),
            end=self.years(ends) - maturity[owner],
            extra_accrual=extra(ends, self.day_count),
            extra_elapsed=extra(np.minimum(ends, today), index_day_count),
            extra_index_accrual=extra(ends, index_day_count),
            payment=self.years(payments[is_unpaid]) - self.years(ends),
            fixing=self.years(self.fixing_dates(begins)) - self.years(begins),
            position=position,
        )


def _with_long_stubs(accruals: Accruals, is_stub: np.ndarray, is_in_front: bool) -> Accruals:
    """Joins each stub to the period beside it, if its leg has another."""
    owner, starts, ends = accruals
    is_joined = (is_stub[:-1] if is_in_front else is_stub[1:]) & (owner[:-1] == owner[1:])
    keeps_start, keeps_end = np.append(True, ~is_joined), np.append(~is_joined, True)
    return Accruals(owner[keeps_start], starts[keeps_start], ends[keeps_end]) if len(owner) else accruals
