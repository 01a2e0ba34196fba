"""The past rates of indices, and the part of a floating coupon that they settle."""

import datetime
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from jaxva.dates.days import DAY, year_fraction
from jaxva.dates.tenors import as_date
from jaxva.errors import InputError
from jaxva.market.indices import RateIndex, key_of
from jaxva.schema import RATE

_NO_DATE = np.datetime64("NaT", "D")


class PastRates(NamedTuple):
    """What the fixings say of some floating periods.

    Attributes:
        rate: A term rate's fixing, or an overnight rate compounded up to today. It is NaN if it is not known.
        missing: The first day whose fixing the period needs but lacks, or NaT.
    """

    rate: np.ndarray
    missing: np.ndarray


class Fixings(Mapping[str, Mapping[datetime.date, float]]):
    """The rates of each index by date, as decimals. They are history, so they have no Greek."""

    def __init__(self, rates: Mapping[str, Mapping[Any, float]] | None = None) -> None:
        if not isinstance(rates, Mapping | None):
            raise InputError('fixings must hold rates by date under each index, as in {"SOFR": {"2027-03-09": 0.04}}.')
        self._rates = {str(name): _by_date(table, f"fixings.{name}") for name, table in (rates or {}).items()}
        self._series = {
            key_of(name): (np.array(list(table), "datetime64[D]"), np.array(list(table.values())))
            for name, table in self._rates.items()
        }
        if len(self._series) < len(self._rates):
            raise InputError("fixings has one index under two spellings. Keep one.")
        self._hash = hash(frozenset(tuple(table.values()) for table in self._rates.values()))

    @classmethod
    def of(cls, given: Any) -> "Fixings":
        return given if isinstance(given, Fixings) else cls(given)

    def __getitem__(self, name: str) -> Mapping[datetime.date, float]:
        return MappingProxyType(self._rates[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._rates)

    def __len__(self) -> int:
        return len(self._rates)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fixings) and self._rates == other._rates

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return f"Fixings({', '.join(self._rates)})"

    def has(self, index: RateIndex) -> bool:
        return key_of(index.name) in self._series

    def past_rates(
        self, index: RateIndex, today: datetime.date, fixing: np.ndarray, start: np.ndarray, end: np.ndarray
    ) -> PastRates:
        """Returns what is known of the periods with these dates. `fixing` matters only for a term rate."""
        now = np.datetime64(today, "D")
        rate, missing = np.full(len(start), np.nan), np.full(len(start), _NO_DATE)
        if index.kind == "term":
            has_begun = fixing <= now
            days = index.calendar.rolled(fixing[has_begun], "preceding")
            rate[has_begun] = self._on(index, days)
            # Today's fixing may not be out yet, and the curve then forecasts it.
            missing[has_begun] = np.where(np.isnan(rate[has_begun]) & (fixing[has_begun] < now), days, _NO_DATE)
        elif (has_begun := start < np.minimum(end, now)).any():
            ends = np.minimum(end[has_begun], now)
            rate[has_begun], missing[has_begun] = self._compounded(index, start[has_begun], ends)
        return PastRates(rate, missing)

    def _on(self, index: RateIndex, days: np.ndarray) -> np.ndarray:
        """Returns the fixing on each day, or NaN."""
        if not self.has(index):
            return np.full(len(days), np.nan)
        dates, rates = self._series[key_of(index.name)]
        place = np.minimum(np.searchsorted(dates, days), len(dates) - 1)
        return np.where(dates[place] == days, rates[place], np.nan)

    def _compounded(self, index: RateIndex, start: np.ndarray, end: np.ndarray) -> PastRates:
        """Returns the simple rate that gives the growth from each start to its end, which is past or today."""
        days = index.calendar.business_days(index.calendar.rolled(start.min(), "preceding"), end.max())
        next_days, fixings = np.append(days[1:], end.max()), self._on(index, days)
        rates = np.nan_to_num(fixings)
        first, last = (np.searchsorted(days, date, "right") - 1 for date in (start, end - DAY))

        def log_growth(place: Any, opens: np.ndarray, closes: np.ndarray) -> np.ndarray:
            return np.log1p(rates[place] * year_fraction(opens, closes, index.floating_day_count))

        # A period may start or end on a holiday, so its first and its last fixing may accrue for less than in full.
        totals = np.cumsum(log_growth(slice(None), days, next_days))
        head = log_growth(first, start, np.minimum(next_days[first], end))
        rest = totals[last - 1] - totals[first] + log_growth(last, days[last], end)
        growth = np.expm1(head + np.where(last > first, rest, 0.0))
        gaps = np.append(np.flatnonzero(np.isnan(fixings)), len(days))
        gap = gaps[np.searchsorted(gaps, first)]
        return PastRates(
            np.where(gap <= last, np.nan, growth / year_fraction(start, end, index.floating_day_count)),
            np.where(gap <= last, days[np.minimum(gap, last)], _NO_DATE),
        )


def _by_date(table: Any, path: str) -> dict[datetime.date, float]:
    if not (hasattr(table, "items") and len(table)):
        raise InputError(f"{path} must hold rates by date, as in {{ 2027-03-09 = 0.04 }}.")
    rates = {}
    for day, rate in table.items():
        if isinstance(rate, bool) or not isinstance(rate, int | float | np.number) or not RATE.low <= rate <= RATE.high:
            raise InputError(f"{path}.{day} is {rate!r:.40}, but {RATE.wording}.")
        rates[as_date(str(day)[:10], f"A key of {path}") or datetime.date.min] = float(rate)
    return dict(sorted(rates.items()))
