"""Arithmetic on arrays of dates, and the day counts."""

import datetime
from typing import Any

import numpy as np

from jaxva.dates.tenors import DAYS_A_YEAR

DAY, MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
DAY_COUNTS = ("Act/360", "Act/365F", "30/360", "30E/360", "30U/360", "Act/Act")
"""30/360 is the bond basis, 30E/360 the Eurobond basis, 30U/360 the US rule for February, and Act/Act is ISDA's."""


def dates_after(today: datetime.date, years: Any) -> np.ndarray:
    """Returns the dates that are so many years of 365 days from today, to the nearest day."""
    return np.datetime64(today, "D") + np.round(DAYS_A_YEAR * np.asarray(years)).astype(int) * DAY


def years_from(today: datetime.date, dates: np.ndarray) -> np.ndarray:
    return (dates - np.datetime64(today, "D")).astype(int) / DAYS_A_YEAR


def month_of(dates: np.ndarray) -> np.ndarray:
    return dates.astype("datetime64[M]")


def day_of(dates: np.ndarray) -> np.ndarray:
    """Returns the day of the month, from 1."""
    return (dates - month_of(dates).astype("datetime64[D]")).astype(int) + 1


def on_day(months: np.ndarray, day: Any) -> np.ndarray:
    """Returns that day of each month. A day that the month does not have becomes its last."""
    return np.minimum(months.astype("datetime64[D]") + (day - 1) * DAY, (months + MONTH).astype("datetime64[D]") - DAY)


def add_months(dates: np.ndarray, months: Any) -> np.ndarray:
    """Returns the dates so many months later. A day that the month does not have becomes its last."""
    return on_day(month_of(dates) + months * MONTH, day_of(dates))


def year_fraction(start: np.ndarray, end: np.ndarray, day_count: str) -> np.ndarray:
    """Returns the years between the dates by one of `DAY_COUNTS`."""
    if day_count == "Act/Act":
        return _calendar_years(end) - _calendar_years(start)
    if day_count.startswith("Act"):
        return (end - start).astype(int) / (360 if day_count == "Act/360" else 365)
    first, last = day_of(start), day_of(end)
    if day_count == "30U/360":
        last = np.where(_ends_february(start) & _ends_february(end), 30, last)
        first = np.where(_ends_february(start), 30, first)
    first = np.minimum(first, 30)
    last = np.where((first == 30) | (day_count == "30E/360"), np.minimum(last, 30), last)
    return (30 * (month_of(end) - month_of(start)).astype(int) + last - first) / 360


def _calendar_years(dates: np.ndarray) -> np.ndarray:
    """Returns the years since 1970, where each day is a share of its own year's length."""
    year = dates.astype("datetime64[Y]")
    opens, closes = year.astype("datetime64[D]"), (year + np.timedelta64(1, "Y")).astype("datetime64[D]")
    return year.astype(int) + (dates - opens) / (closes - opens)


def _ends_february(dates: np.ndarray) -> np.ndarray:
    return (month_of(dates).astype(int) % 12 == 1) & (day_of(dates + DAY) == 1)
