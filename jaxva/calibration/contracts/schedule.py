"""The premium periods of CDS contracts, resolved once into arrays. Times are in years of 365 days."""

import datetime
import functools
import itertools
from typing import NamedTuple

import numpy as np

from jaxva.dates.calendars import Calendar
from jaxva.dates.days import add_months
from jaxva.dates.tenors import DAYS_A_YEAR, Tenor, label_of, years_to
from jaxva.errors import InputError

ACCRUAL = 365 / 360
"""The premium that a year earns, for a spread of 1."""
_DAY = datetime.timedelta(1)
_CALENDAR = Calendar()
"""Standard contracts roll following, over weekends alone."""
_SEMIANNUAL_ROLLS_FROM = datetime.date(2015, 12, 20)


class Period(NamedTuple):
    origin: float
    """A default at t earns the premium for t − origin."""
    end: float
    """The coupon is due if the name survives until then."""
    coupon: float
    payment: float


class Contracts(NamedTuple):
    """Contracts on one grid, the ends of all their periods. Matrices are contracts by ends."""

    ends: np.ndarray
    maturities: np.ndarray
    origins: np.ndarray
    coupons: np.ndarray
    payments: np.ndarray
    accrued: float
    """The premium from before today, which the seller pays back at settlement."""
    settlement: float


@functools.lru_cache(256)
def contracts(tenors: tuple[Tenor, ...], date: datetime.date | None) -> Contracts:
    if not tenors:
        raise InputError("times is empty. Give one tenor or more.")
    years = [years_to(tenor, date) for tenor in tenors]
    if date is None:
        return _on_one_grid([_plain_periods(maturity) for maturity in years], 0.0, 0.0)
    start = _roll_before(date + _DAY)
    if _business_day(start) > date + _DAY:
        start = _months_after(start, -3)
    settlement = _CALENDAR.advanced(np.array(date, "datetime64[D]"), 3).item()
    return _on_one_grid(
        [_standard_periods(date, start, maturity_date(tenor, date)) for tenor in tenors],
        accrued=(date + _DAY - _business_day(start)).days / 360,
        settlement=(settlement - date).days / DAYS_A_YEAR,
    )


def maturity_date(tenor: Tenor, date: datetime.date) -> datetime.date:
    """A whole number of quarters gives the standard maturity of a trade on `date`; other tenors count days."""
    if isinstance(tenor, datetime.date):
        return tenor
    if abs(4 * tenor - round(4 * tenor)) > 1e-6:
        return date + max(round(DAYS_A_YEAR * tenor), 1) * _DAY
    roll = _roll_before(date)
    if date >= _SEMIANNUAL_ROLLS_FROM and roll.month in (6, 12):
        roll = _months_after(roll, -3)
    if (maturity := _months_after(roll, round(12 * tenor) + 3)) <= date:
        raise InputError(f"the standard {label_of(tenor)} contract has expired on {date}. Leave it out.")
    return maturity


def _plain_periods(maturity: float) -> list[Period]:
    edges = [*np.arange(0, maturity - 1e-9, 0.25), maturity]
    return [Period(start, end, ACCRUAL * (end - start), end) for start, end in itertools.pairwise(edges)]


def _standard_periods(date: datetime.date, start: datetime.date, maturity: datetime.date) -> list[Period]:
    """As in the ISDA standard model: a day's risk starts the evening before, and a default earns half a day more."""

    def time(day: datetime.date, shift: float = 0.0) -> float:
        return ((day - date).days + shift) / DAYS_A_YEAR

    months = 3 * np.arange(4 * (maturity.year - start.year + 1))
    opening, *rolls = _CALENDAR.rolled(add_months(np.array(start, "datetime64[D]"), months), "following").tolist()
    ends = [day for day in rolls if day < maturity]
    periods = zip([opening, *ends], [*ends, maturity + _DAY], [*ends, _business_day(maturity)], strict=True)
    return [
        Period(time(first, -1.5), time(last, -1), (last - first).days / 360, time(paid))
        for first, last, paid in periods
    ]


def _on_one_grid(schedules: list[list[Period]], accrued: float, settlement: float) -> Contracts:
    ends = np.unique([period.end for periods in schedules for period in periods])
    origins, coupons, payments = np.zeros((3, len(schedules), len(ends)))
    for row, periods in enumerate(schedules):
        origin, end, coupon, payment = np.transpose(periods)
        origins[row] = origin[np.minimum(np.searchsorted(end, ends), len(end) - 1)]
        due = np.searchsorted(ends, end)
        coupons[row, due], payments[row, due] = coupon, payment
    maturities = np.array([periods[-1].end for periods in schedules])
    return Contracts(ends, maturities, origins, coupons, payments, accrued, settlement)


def _roll_before(day: datetime.date) -> datetime.date:
    """The last 20 March, June, September or December that is not after `day`."""
    roll = _months_after(day.replace(day=20), -(day.month % 3))
    return roll if roll <= day else _months_after(roll, -3)


def _months_after(day: datetime.date, months: int) -> datetime.date:
    return add_months(np.array(day, "datetime64[D]"), months).item()


def _business_day(day: datetime.date) -> datetime.date:
    return _CALENDAR.rolled(np.array(day, "datetime64[D]"), "following").item()
