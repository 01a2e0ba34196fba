"""The dates of the instruments that a curve is quoted by."""

import datetime
import functools
import math
from typing import NamedTuple

import numpy as np

from jaxva.dates.days import DAY, year_fraction, years_from
from jaxva.dates.schedules import MOMENT
from jaxva.dates.tenors import DAYS_A_YEAR, Tenor
from jaxva.market.bootstrap import Instruments
from jaxva.market.indices import RateIndex
from jaxva.numerics.arrays import padded, padded_size

INSTRUMENTS = ("deposit", "fra", "future", "swap")
_FEWEST_PERIODS = 64
_WEEK = 7


class Quote(NamedTuple):
    """The terms of one quoted instrument. A time is a date, or a tenor in years from the spot date.

    Attributes:
        day_count: That of its quoted rate.
    """

    instrument: str
    start: Tenor
    end: Tenor
    day_count: str


class _Periods(NamedTuple):
    """The periods of one instrument, as a row of `Instruments`."""

    accruals: np.ndarray
    fixed_payments: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    payments: np.ndarray


@functools.lru_cache(maxsize=64)
def instruments_of(quotes: tuple[Quote, ...], index: RateIndex, today: datetime.date | None, size: int) -> Instruments:
    """Returns the instruments in `size` rows. With no date for today, they accrue by their tenors in years."""
    rows = [_in_years(quote, index) if today is None else _dated(quote, index, today) for quote in quotes]
    width = padded_size(max(len(column) for row in rows for column in row), _FEWEST_PERIODS)
    columns = [padded(np.stack([padded(one, width) for one in column]), size) for column in zip(*rows, strict=True)]
    return Instruments(padded(np.array([row.payments.max(initial=0.0) for row in rows]), size), *columns)


def _in_years(quote: Quote, index: RateIndex) -> _Periods:
    assert not isinstance(quote.start, datetime.date)
    assert not isinstance(quote.end, datetime.date)
    length = quote.end - quote.start
    period = index.fixed_months / 12 if quote.instrument == "swap" else length
    ends = quote.end - period * np.arange(math.ceil(length / period - MOMENT))[::-1]
    starts = np.append(quote.start, ends[:-1])
    return _Periods((ends - starts) * accrual_of_a_year(quote.day_count), ends, starts, ends, ends)


def accrual_of_a_year(day_count: str) -> float:
    """Returns what 365 days accrue, where there are no dates to count."""
    return DAYS_A_YEAR / 360 if day_count == "Act/360" else 1.0


def _dated(quote: Quote, index: RateIndex, today: datetime.date) -> _Periods:
    start, end = _dates(quote, index, today)
    leg = index.fixed_leg(today)
    if quote.instrument != "swap":
        opens, closes = leg.rolled(start), leg.rolled(end)
        starts, ends = leg.years(opens), leg.years(closes)
        return _Periods(year_fraction(opens, closes, quote.day_count), ends, starts, ends, ends)
    fixed, floating = (leg.accruals(start, end, np.array([x])) for x in (index.fixed_months, index.floating_months))
    return _Periods(
        accruals=year_fraction(fixed.start, fixed.end, quote.day_count),
        fixed_payments=leg.years(leg.payment_dates(fixed.end)),
        starts=years_from(today, floating.start),
        ends=years_from(today, floating.end),
        payments=leg.years(leg.payment_dates(floating.end)),
    )


def _dates(quote: Quote, index: RateIndex, today: datetime.date) -> tuple[np.ndarray, np.ndarray]:
    """Returns an instrument's start and its end, before that is rolled."""
    calendar, now = index.calendar, np.array([today], "datetime64[D]")

    def after(origin: np.ndarray, years: float) -> np.ndarray:
        if abs(12 * years - round(12 * years)) < 1e-3:
            return calendar.months_after(origin, round(12 * years))
        return origin + round(DAYS_A_YEAR * years) * DAY

    spot = index.spot_dates(now)
    if isinstance(quote.start, datetime.date):
        start = np.array([quote.start], "datetime64[D]")
    else:
        start = calendar.rolled(after(spot, quote.start), index.roll) if quote.start else spot
    if isinstance(quote.end, datetime.date):
        end = np.array([quote.end], "datetime64[D]")
        return (now if not quote.start and end <= spot else start), end
    if isinstance(quote.start, datetime.date):
        return start, after(spot, quote.end)
    if not quote.start and (days := round(DAYS_A_YEAR * quote.end)) < _WEEK:
        # The overnight and the tom-next rate bridge the days until the spot date.
        return now, calendar.advanced(now, max(days, 1))
    return start, after(start, quote.end - quote.start)
