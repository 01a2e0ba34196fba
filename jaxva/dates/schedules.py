"""The periods of swaps' legs. They roll back from the maturity, so the first may be short."""

import datetime
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxva.dates.tenors import DAYS_A_YEAR
from jaxva.numerics.arrays import Real, is_traced, namespace

MOMENT = 1e-9
"""In years. Dates that are nearer than this are one date."""
DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
DAY_COUNTS = ("Act/360", "Act/365F", "30/360", "30E/360")


class Leg(NamedTuple):
    """The periods that have not ended. Their dates are offsets, so they move with the swap's start and maturity."""

    owner: Int[Real, " periods"]
    """The position of the swap."""
    used: Bool[Real, " periods"]
    is_first: Bool[Real, " periods"]
    start: Float[Real, " periods"]
    """From the swap's start if it is the first period, or else from its maturity."""
    end: Float[Real, " periods"]
    """From the maturity."""
    extra_accrual: Float[Real, " periods"]
    """What the day count adds to the period's length."""
    extra_elapsed: Float[Real, " periods"]
    """The same for the time from its start until today."""

    def dates(self, start: Real, maturity: Real) -> tuple[Real, Real]:
        """In years, or 0 where the period is not used."""
        xp = namespace((self, start, maturity))
        start, maturity = xp.asarray(start)[self.owner], xp.asarray(maturity)[self.owner]
        found = xp.where(self.is_first, start, maturity) + self.start, maturity + self.end
        return xp.where(self.used, found[0], 0.0), xp.where(self.used, found[1], 0.0)


def period_counts(start: Real, maturity: Real, period: Real) -> tuple[Real, Real]:
    """Those that have not ended, and all."""
    xp = namespace((start, maturity, period))
    return xp.ceil((maturity - xp.maximum(start, 0.0) - MOMENT) / period), xp.ceil((maturity - start - MOMENT) / period)


def even_leg(start: Real, maturity: Real, period: Real, room: int) -> Leg:
    """Periods of equal length. If the numbers are traced, each swap gets `room` of them."""
    live, total = period_counts(start, maturity, period)
    owner, back = _places(np.full(len(start), room) if is_traced(live) else np.maximum(live, 0).astype(int))
    xp, period, is_first = namespace(live), period[owner], back == total[owner] - 1
    zeros = np.zeros(len(owner))
    return Leg(
        owner, back < live[owner], is_first, xp.where(is_first, 0.0, -(back + 1) * period), -back * period, zeros, zeros
    )


def _places(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each period, its swap, and how many of that swap's periods come after it."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


class Calendar(NamedTuple):
    """Dates roll modified following, over weekends and the holidays."""

    today: datetime.date
    holidays: tuple[datetime.date, ...] = ()

    def dates(self, years: Real) -> np.ndarray:
        return np.datetime64(self.today) + np.round(DAYS_A_YEAR * np.asarray(years)).astype(int) * DAY

    def years(self, dates: np.ndarray) -> np.ndarray:
        return (dates - np.datetime64(self.today)).astype(int) / DAYS_A_YEAR

    def rolled(self, dates: np.ndarray) -> np.ndarray:
        return np.busday_offset(dates, 0, "modifiedfollowing", holidays=np.array(self.holidays, "datetime64[D]"))

    def leg(self, start: np.ndarray, maturity: np.ndarray, period: np.ndarray, day_count: str) -> Leg:
        """Periods of whole months, which accrue between the rolled dates."""
        first, last, months = self.dates(start), self.dates(maturity), np.round(12 * period).astype(int)
        span = (last.astype("datetime64[M]") - np.maximum(first, self.dates(-1.0)).astype("datetime64[M]")).astype(int)
        owner, back = _places(np.maximum(span // months + 1, 0))
        begins, ends = (add_months(last[owner], -count * months[owner]) for count in (back + 1, back))
        opening = self.rolled(first)[owner]
        begins, ends = np.maximum(self.rolled(begins), opening), self.rolled(ends)
        is_first, today = begins == opening, np.full_like(begins, self.dates(0.0))
        leg = Leg(
            owner=owner,
            used=(ends > begins) & (ends > today),
            is_first=is_first,
            start=self.years(begins) - np.where(is_first, start[owner], maturity[owner]),
            end=self.years(ends) - maturity[owner],
            extra_accrual=year_fraction(begins, ends, day_count) - self.years(ends) + self.years(begins),
            extra_elapsed=year_fraction(begins, today, day_count) + self.years(begins),
        )
        return jax.tree.map(lambda x: x[leg.used], leg)


def add_months(dates: np.ndarray, months: Real) -> np.ndarray:
    """A day that the month does not have becomes its last."""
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
