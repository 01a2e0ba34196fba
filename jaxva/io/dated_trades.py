"""The trades of a case file that give dates in the place of years, and so follow the conventions of their index."""

import datetime
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxva.dates.calendars import ROLLS
from jaxva.dates.legs import STUBS, LegConventions
from jaxva.dates.tenors import DAYS_A_YEAR, as_date, parse_period
from jaxva.errors import InputError, check_choice, check_setting
from jaxva.io.source import Source
from jaxva.market.indices import LONGEST_LAG, RateIndex, as_day_count
from jaxva.products.caps import Cap, DatedCap, DatedFloor, Floor
from jaxva.products.coupons import FIXED
from jaxva.products.legs import DatedLeg, Leg
from jaxva.products.swaps import Conventions, DatedSwap, DatedSwaption, Swap, Swaption
from jaxva.schema import YEARS

_TIMES = ("start", "maturity", "expiry", "dates")
_DATED: dict[type, type] = {Swap: DatedSwap, Swaption: DatedSwaption, Cap: DatedCap, Floor: DatedFloor, Leg: DatedLeg}
_SHARED_TERMS = ("roll", "payment_lag", "stub")


def _is_date(value: Any) -> bool:
    return isinstance(value, datetime.date) or (isinstance(value, str) and bool(re.match(r"\d{4}-\d\d-\d\d", value)))


def has_dates(table: Any) -> bool:
    times = [table.get(key) for key in _TIMES] if isinstance(table, Mapping) else []
    return any(_is_date(time) for given in times for time in (given if isinstance(given, list) else [given]))


def dated(
    kind: type, given: Mapping[str, Any], path: str, source: Source, index: Any = None
) -> tuple[type, dict[str, Any]]:
    """Returns the class for a trade or a leg that has dates, and its table with years in their place.

    Args:
        index: The name of the index whose conventions a fixed leg follows.
    """
    if (today := source.today) is None:
        raise InputError(
            f"{path} has a date. Give times in years from today, or add a line such as valuation_date = 2026-12-31."
        )
    table = {key: _in_years(value, f"{path}.{key}", today) if key in _TIMES else value for key, value in given.items()}
    if kind not in _DATED:
        return kind, table
    is_fixed = kind is Leg and table.get("index", FIXED) == FIXED
    name = index if is_fixed else table.get("index")
    usual = source.indices.find(name or "overnight", f"{path}.index")
    shared = {key: table.pop(key) for key in _SHARED_TERMS if key in table}
    if kind in (Swap, Swaption):
        fixed = _leg(table, "fixed_", usual.fixed_leg(today), usual.fixed_months, shared, path)
        floating = _leg(table, "floating_", usual.floating_leg(today), usual.floating_months, shared, path)
        table["conventions"], conventions = Conventions(fixed, floating), floating
    else:
        own = (usual.fixed_leg, usual.fixed_months) if is_fixed else (usual.floating_leg, usual.floating_months)
        table["conventions"] = conventions = _leg(table, "", own[0](today), own[1], shared, path)
    _settle_start(table, usual, conventions, path)
    return _DATED[kind], table


def _in_years(value: Any, path: str, today: datetime.date) -> Any:
    if isinstance(value, list):
        return [_in_years(entry, f"{path}[{place}]", today) for place, entry in enumerate(value)]
    date = as_date(value, path) if _is_date(value) else None
    return value if date is None else (date - today).days / DAYS_A_YEAR


def _leg(
    table: dict[str, Any], prefix: str, usual: LegConventions, months: int, shared: Mapping[str, Any], path: str
) -> LegConventions:
    """Returns the conventions of one leg. It takes the leg's day count out of the table, and puts its period in."""
    conventions = usual._replace(**shared)
    check_choice(f"{path}.roll", conventions.roll, ROLLS)
    check_choice(f"{path}.stub", conventions.stub, STUBS)
    check_setting(f"{path}.payment_lag", conventions.payment_lag, 0, LONGEST_LAG)
    if "dates" not in table:
        period = table.setdefault(f"{prefix}period", months / 12)
        years = parse_period(period) if isinstance(period, str) else period
        count = 12 * years if isinstance(years, int | float) and 0 < years <= YEARS.high else 0
        if not round(count) or abs(count - round(count)) > 1e-3:
            raise InputError(f'{path}.{prefix}period must be whole months beside dates, such as "3M" or 0.25.')
    day_count = as_day_count(f"{path}.{prefix}day_count", table.pop(f"{prefix}day_count", usual.day_count))
    return conventions._replace(day_count=day_count, payment_lag=int(conventions.payment_lag))


def _settle_start(table: dict[str, Any], index: RateIndex, conventions: LegConventions, path: str) -> None:
    """Rolls an expiry, and gives a trade with no start that expiry, or else the spot date."""
    times = {}
    for key in (key for key in _TIMES if key in table):
        try:
            times[key] = conventions.dates(np.clip(np.asarray(table[key], float), -1e3, 1e3))
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{path}.{key} must be a date, such as 2031-06-20.") from None
        for date in np.extract(~conventions.calendar.covers(times[key]), times[key]):
            raise InputError(f"{path}.{key}, {date}, {conventions.calendar.range_fault()}")
    if "dates" in table:
        return
    start = times.get("start", times.get("expiry", index.spot_dates(conventions.dates(np.zeros(())))))
    if "expiry" in table:
        exercised = conventions.rolled(times["expiry"])
        table["expiry"] = conventions.years(exercised).tolist()
        start = np.where(start == times["expiry"], exercised, start)
    table["start"] = conventions.years(start).tolist()
    has_begun = conventions.rolled(start) < conventions.dates(
        np.array(8 / DAYS_A_YEAR if index.kind == "term" else 0.0)
    )
    if table.get("fixing") is not None and not np.all(has_begun):
        raise InputError(f"{path}.fixing has no effect, as no floating period has started. Remove it.")
