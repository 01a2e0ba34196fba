"""Tenors: years from today, or dates."""

import datetime
import itertools
import numbers
import re
from typing import Any, TypeAlias

import numpy as np

from jaxva.errors import InputError

Tenor: TypeAlias = float | datetime.date

DAYS_A_YEAR = 365
LONGEST = 100
"""In years."""
PERIODS = {
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), 1.0),
    **dict.fromkeys(("m", "mo", "mos", "mth", "mths", "month", "months"), 12.0),
    **dict.fromkeys(("w", "wk", "wks", "week", "weeks"), DAYS_A_YEAR / 7),
    **dict.fromkeys(("d", "day", "days"), float(DAYS_A_YEAR)),
}
"""How many of each make a year."""
_TERM = re.compile(r"([0-9]+(?:[.,][0-9]+)?|\.[0-9]+)[-_ ]?([a-z]+)\.? ?")


def parse_period(text: str) -> float | None:
    """Returns the years in text such as `6M`, `5 Yr`, `1Y6M` or the ISO period `P7Y`, or None."""
    text = " ".join(text.lower().split()).removeprefix("p")
    if len(text) > 40 or not text or _TERM.sub("", text):
        return None
    terms = _TERM.findall(text)
    if any(unit not in PERIODS for _, unit in terms):
        return None
    if any(PERIODS[first] >= PERIODS[second] for (_, first), (_, second) in itertools.pairwise(terms)):
        return None  # 5Y5Y and 6M1Y are forward periods
    return sum(float(count.replace(",", ".")) / PERIODS[unit] for count, unit in terms)


def as_date(value: Any, name: str = "date") -> datetime.date | None:
    if value is None:
        return None
    try:
        date = datetime.date.fromisoformat(str(value)[:10] if not isinstance(value, str) else value.strip())
    except ValueError:
        date = None
    if date is None or not 1900 <= date.year < 2400:
        raise InputError(f"{name} is {value!r:.40}, which is not a date. Write it as YYYY-MM-DD.")
    return date


def as_tenors(values: Any) -> tuple[Tenor, ...]:
    try:
        entries = np.asarray(values, object).reshape(-1)
    except TypeError:  # NumPy cannot read a tracer
        raise InputError("times set the payment dates, so they cannot be traced. Close over them instead.") from None
    return tuple(map(_as_tenor, entries))


def _as_tenor(value: Any) -> Tenor:
    if isinstance(value, str) and (years := parse_period(value)) is not None:
        return years
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value)
    try:
        return as_date(value) or float("nan")
    except InputError:
        raise InputError(f"times holds {value!r:.40}. Give years, text such as 6M or 5Y, or dates.") from None


def years_to(tenor: Tenor, date: datetime.date | None) -> float:
    if not isinstance(tenor, datetime.date):
        years = tenor
    elif date is None:
        raise InputError(f"the maturity {tenor} is a date, so the date of the quotes is needed. Give it as `date`.")
    else:
        years = (tenor - date).days / DAYS_A_YEAR
    if not 1e-4 <= years <= LONGEST:
        raise InputError(f"the tenor {label_of(tenor)} must be after today, and within {LONGEST} years.")
    return years


def label_of(tenor: Tenor) -> str:
    if isinstance(tenor, datetime.date):
        return tenor.isoformat()
    for unit, count in (("Y", tenor), ("M", 12 * tenor), ("D", DAYS_A_YEAR * tenor)):
        if abs(count - round(count, 0)) < 1e-9:
            return f"{count:.6g}{unit}"
    return f"{tenor:.9g}Y"
