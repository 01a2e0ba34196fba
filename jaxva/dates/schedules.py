"""The periods of swaps' legs. They roll back from the maturity, so the first may be short."""

import datetime
from typing import Any, NamedTuple

import numpy as np

from jaxva.dates.tenors import DAYS_A_YEAR

MOMENT = 1e-9
"""Times that are fewer years apart than this are one date."""
DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
DAY_COUNTS = ("Act/360", "Act/365F", "30/360", "30E/360")


class Periods(NamedTuple):
    """The unpaid periods of some legs. Their times are offsets, so they move with the leg's own.

    Attributes:
        owner: The position of each period's leg.
        start: The offset from the leg's start for a first period, and from its maturity for any other.
        end: The offset from the maturity.
        extra_accrual: What the day count adds to the period's length in years.
        extra_elapsed: What the index's day count adds to the time from its start until today, or its end if earlier.
        extra_index_accrual: What the index's day count adds to the period's length.
        payment: The time from the period's end to its payment.
        fixing: The time from the period's start to the fixing of a term rate, which is 0 or less.
        position: How many periods of its leg come before it, with those that are paid.
    """

    owner: Any
    is_first: Any
    is_last: Any
    start: Any
    end: Any
    extra_accrual: Any
    extra_elapsed: Any
    extra_index_accrual: Any = 0.0
    payment: Any = 0.0
    fixing: Any = 0.0
    position: Any = 0


def count_back(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns each period's leg, and how many of that leg's periods come after it, for legs with these counts."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.cumsum(counts)[owner] - 1 - np.arange(len(owner))


class Calendar(NamedTuple):
    """Dates roll modified following, over weekends and the holidays."""

    today: datetime.date
    holidays: tuple[datetime.date, ...] = ()

    def dates(self, years: Any) -> np.ndarray:
        return np.datetime64(self.today) + np.round(DAYS_A_YEAR * np.asarray(years)).astype(int) * DAY

    def years(self, dates: np.ndarray) -> np.ndarray:
        return (dates - np.datetime64(self.today)).astype(int) / DAYS_A_YEAR

    def rolled(self, dates: np.ndarray) -> np.ndarray:
        return np.busday_offset(dates, 0, "modifiedfollowing", holidays=np.array(self.holidays, "datetime64[D]"))

    def periods(self, start: np.ndarray, maturity: np.ndarray, period: np.ndarray, day_count: str) -> Periods:
        """Returns periods of whole months, which accrue between the rolled dates."""
        first, last, months = self.dates(start), self.dates(maturity), np.round(12 * period).astype(int)
        span = (last.astype("datetime64[M]") - np.maximum(first, self.dates(-1.0)).astype("datetime64[M]")).astype(int)
        owner, back = count_back(np.maximum(span // months + 1, 0))
        begins, ends = (add_months(last[owner], -count * months[owner]) for count in (back + 1, back))
        opening = self.rolled(first)[owner]
        begins, ends = np.maximum(self.rolled(begins), opening), self.rolled(ends)
        is_first, today = begins == opening, np.full_like(begins, self.dates(0.0))
        periods = Periods(
            owner=owner,
            is_first=is_first,
            is_last=back == 0,
            start=self.years(begins) - np.where(is_first, start[owner], maturity[owner]),
            end=self.years(ends) - maturity[owner],
            extra_accrual=year_fraction(begins, ends, day_count) - self.years(ends) + self.years(begins),
            extra_elapsed=year_fraction(begins, today, day_count) + self.years(begins),
        )
        is_live = (ends > begins) & (ends > today)
        return Periods(*(column[is_live] for column in periods[:7]))


def add_months(dates: np.ndarray, months: Any) -> np.ndarray:
    """Returns the dates so many months later. A day that the month does not have becomes its last."""
    month = dates.astype("datetime64[M]")
    later = month + months * _MONTH
    moved = later.astype("datetime64[D]") + (dates - month.astype("datetime64[D]"))
    return np.minimum(moved, (later + _MONTH).astype("datetime64[D]") - DAY)


def year_fraction(start: np.ndarray, end: np.ndarray, day_count: str) -> np.ndarray:
    """30/360 is the bond basis, and 30E/360 the Eurobond basis, of the 2006 ISDA Definitions."""
    if day_count.startswith("Act"):
        return (end - start).astype(int) / (360 if day_count == "Act/360" else 365)
    months = [dates.astype("datetime64[M]") for dates in (start, end)]
    first, last = (
        (x - month.astype("datetime64[D]")).astype(int) + 1 for x, month in zip((start, end), months, strict=True)
    )
    first = np.minimum(first, 30)
    last = np.where((first == 30) | (day_count == "30E/360"), np.minimum(last, 30), last)
    return (30 * (months[1] - months[0]).astype(int) + last - first) / 360
