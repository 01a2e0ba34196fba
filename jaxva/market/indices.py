"""Floating-rate indices by name, with the conventions of their swaps. docs/conventions.md has the table."""

import datetime
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxva.dates.calendars import ROLLS, Calendar
from jaxva.dates.centres import CENTRES
from jaxva.dates.days import DAY_COUNTS
from jaxva.dates.legs import LegConventions
from jaxva.dates.tenors import as_date, parse_period
from jaxva.errors import InputError, check_choice, check_setting, suggestion
from jaxva.market.currencies import check_currency
from jaxva.market.unpriced import unpriced_kind

KINDS = ("overnight", "term")
LONGEST_LAG = 10
"""No lag is more business days than this."""


class RateIndex(NamedTuple):
    """A floating rate, and the terms of the usual swap on it. Lags are in business days.

    Attributes:
        name: It is the kind if no more is known.
        kind: An "overnight" rate is compounded in arrears, and a "term" rate is fixed in advance.
        spot_lag: From the day of a trade to its start.
        payment_lag: From the end of a period to its payment.
        floating_day_count: That of the floating leg, in which the index is quoted too.
        fixing_lag: From the fixing of a term rate to the start of its period.
    """

    name: str
    kind: str
    currency: str | None = None
    calendar: Calendar = Calendar()
    spot_lag: int = 0
    payment_lag: int = 0
    fixed_months: int = 12
    fixed_day_count: str = "Act/360"
    floating_months: int = 12
    floating_day_count: str = "Act/360"
    fixing_lag: int = 0
    roll: str = ROLLS[0]

    @property
    def is_named(self) -> bool:
        return self.name != self.kind

    def spot_dates(self, trade_dates: np.ndarray) -> np.ndarray:
        """Returns the days on which swaps start. A trade on a holiday counts as one on the next business day."""
        return self.calendar.advanced(self.calendar.advanced(trade_dates, 0), self.spot_lag)

    def fixed_leg(self, today: datetime.date) -> LegConventions:
        return LegConventions(today, self.calendar, self.fixed_day_count, self.roll, self.payment_lag)

    def floating_leg(self, today: datetime.date) -> LegConventions:
        # Where the index has no name, its day count is not known either, and is taken to be the leg's.
        own_day_count = self.floating_day_count if self.is_named else None
        terms = self.fixed_leg(today)._replace(day_count=self.floating_day_count)
        return terms._replace(fixing_lag=self.fixing_lag, index_day_count=own_day_count)


def _overnight(name: str, currency: str, centre: str, spot_lag: int, payment_lag: int, day_count: str) -> RateIndex:
    calendar = Calendar((centre,))
    return RateIndex(name, "overnight", currency, calendar, spot_lag, payment_lag, 12, day_count, 12, day_count)


def _term(
    family: str, currency: str, centre: str, lags: tuple[int, int], fixed: tuple[int | None, str], day_count: str
) -> list[RateIndex]:
    """Returns each tenor of a family. `lags` are the spot and the fixing lag. A fixed period of None is the tenor."""
    common = RateIndex(family, "term", currency, Calendar((centre,)), lags[0], fixing_lag=lags[1])
    common = common._replace(fixed_day_count=fixed[1], floating_day_count=day_count)
    return [
        common._replace(name=f"{family}{months}M", fixed_months=fixed[0] or months, floating_months=months)
        for months in (1, 3, 6, 12)
    ]


_360, _365 = "Act/360", "Act/365F"
_USUAL = (
    *(RateIndex(kind, kind) for kind in KINDS),
    _overnight("SOFR", "USD", "US government securities", 2, 2, _360),
    _overnight("FEDFUNDS", "USD", "New York", 2, 2, _360),
    _overnight("ESTR", "EUR", "TARGET", 2, 1, _360),
    _overnight("EONIA", "EUR", "TARGET", 2, 1, _360),
    _overnight("SONIA", "GBP", "London", 0, 0, _365),
    _overnight("TONA", "JPY", "Tokyo", 2, 2, _365),
    _overnight("SARON", "CHF", "Zurich", 2, 2, _360),
    _overnight("CORRA", "CAD", "Toronto", 1, 1, _365),
    _overnight("AONIA", "AUD", "Sydney", 1, 2, _365),
    _overnight("NZIONA", "NZD", "Wellington", 2, 2, _365),
    _overnight("SWESTR", "SEK", "Stockholm", 2, 1, _360),
    _overnight("NOWA", "NOK", "Oslo", 2, 2, _365),
    *_term("EURIBOR", "EUR", "TARGET", (2, 2), (12, "30/360"), _360),
    *_term("TERMSOFR", "USD", "US government securities", (2, 2), (12, _360), _360),
    *_term("TIBOR", "JPY", "Tokyo", (2, 2), (6, _365), _365),
    *_term("BBSW", "AUD", "Sydney", (1, 0), (None, _365), _365),
    *_term("BKBM", "NZD", "Wellington", (2, 0), (6, _365), _365),
    *_term("STIBOR", "SEK", "Stockholm", (2, 2), (12, "30/360"), _360),
    *_term("NIBOR", "NOK", "Oslo", (2, 2), (12, "30/360"), _360),
    *_term("CIBOR", "DKK", "Copenhagen", (2, 2), (12, "30/360"), _360),
    *_term("WIBOR", "PLN", "Warsaw", (2, 2), (12, "Act/Act"), _365),
    *_term("PRIBOR", "CZK", "Prague", (2, 2), (12, _360), _360),
    *_term("JIBAR", "ZAR", "Johannesburg", (0, 0), (3, _365), _365),
)


def key_of(name: str) -> str:
    """Returns what is the same in every spelling of a name, as in `Euribor 6M` and `EURIBOR6M`."""
    return re.sub(r"[\s_-]", "", name.upper().replace("€", "E"))


USUAL = {key_of(index.name): index for index in _USUAL}
_LEGS = ("fixed", "floating")
_LAGS = ("spot_lag", "payment_lag", "fixing_lag")
_LEG_KEYS = tuple(f"{leg}_{term}" for leg in _LEGS for term in ("leg", "frequency", "day_count"))
_KEYS = ("kind", "currency", "calendar", "holidays", *_LAGS, *_LEG_KEYS, "roll")


class Indices(Mapping[str, RateIndex]):
    """The indices that a case defines or changes, by name. `find` knows the usual ones too.

    Args:
        tables: The keys of each, as under `[indices.NAME]`.
        holidays: These are added to the calendar of every index.
    """

    def __init__(self, tables: Mapping[str, Any] | None = None, holidays: tuple[datetime.date, ...] = ()) -> None:
        if not isinstance(tables, Mapping | None):
            raise InputError("indices must hold a table under each name, as in [indices.SOFR].")
        own = [_defined(str(name), table) for name, table in (tables or {}).items()]
        self._own = {index.name: index for index in own}
        self._known = USUAL | {key_of(index.name): index for index in own}
        self._holidays = holidays
        if len(self._own) < len(own) or len(set(map(key_of, self._own))) < len(own):
            raise InputError("indices has one index under two spellings. Keep one.")

    @classmethod
    def of(cls, given: Any) -> "Indices":
        return given if isinstance(given, Indices) else cls(given)

    def __getitem__(self, name: str) -> RateIndex:
        return self._own[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._own)

    def __len__(self) -> int:
        return len(self._own)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Indices) and (self._own, self._holidays) == (other._own, other._holidays)

    def __hash__(self) -> int:
        return hash((frozenset(self._own.values()), self._holidays))

    def __repr__(self) -> str:
        return f"Indices({', '.join(self._own)})"

    def knows(self, name: Any) -> bool:
        return isinstance(name, str) and key_of(name) in self._known

    def find(self, name: str, path: str = "index") -> RateIndex:
        """Returns the index of this name, or raises `InputError` at the path."""
        if not self.knows(name):
            if kind := unpriced_kind(name):
                raise InputError(f"{path} is {name!r:.60}, {kind}, which jaxva cannot price. Remove it.")
            nearest = suggestion(name, [index.name for index in self._known.values()])
            raise InputError(f"{path} is {name!r:.60}, which is not known. {nearest} Or define it, as [indices.NAME].")
        index = self._known[key_of(name)]
        return index._replace(calendar=_with_holidays(index.calendar, self._holidays)) if self._holidays else index


def _with_holidays(calendar: Calendar, days: tuple[datetime.date, ...]) -> Calendar:
    return calendar._replace(holidays=tuple(sorted({*calendar.holidays, *days})))


def as_holidays(days: Any, path: str) -> tuple[datetime.date, ...]:
    if not isinstance(days, list | tuple):
        raise InputError(f"{path} must be a list of dates, such as [2027-01-01, 2027-12-24].")
    return tuple(sorted(filter(None, {as_date(str(day), f"{path}[{place}]") for place, day in enumerate(days)})))


def _defined(name: str, table: Any) -> RateIndex:
    """Returns the index that a table describes. What it leaves out is the usual one's, if there is one."""
    path = f"indices.{name}"
    if isinstance(table, RateIndex):
        return table
    if not isinstance(table, Mapping):
        raise InputError(f"{path} must be a table, such as {{ payment_lag = 2 }}.")
    for key in (key for key in table if key not in _KEYS):
        raise InputError(f"{path}.{key!s:.60} is not a known key. {suggestion(key, _KEYS)}")
    if key_of(name) in map(key_of, (*KINDS, "fixed")):
        raise InputError(f"{path}: {name} is a kind of rate, and no index. Choose another name.")
    terms = _leg_terms(table, path) | {key: table[key] for key in ("kind", "currency", "roll", *_LAGS) if key in table}
    index = (USUAL.get(key_of(name)) or _new(name, terms, path))._replace(**terms)
    check_choice(f"{path}.kind", index.kind, KINDS)
    check_choice(f"{path}.roll", index.roll, ROLLS)
    check_currency(f"{path}.currency", index.currency)
    for key in _LAGS:
        check_setting(f"{path}.{key}", getattr(index, key), 0, LONGEST_LAG)
    if index.fixing_lag and index.kind == "overnight":
        raise InputError(f"{path}.fixing_lag is for a term rate. An overnight rate's lookback cannot be priced.")
    calendar = _calendar(table["calendar"], f"{path}.calendar") if "calendar" in table else index.calendar
    calendar = _with_holidays(calendar, as_holidays(table.get("holidays", []), f"{path}.holidays"))
    lags: dict[str, Any] = {key: int(getattr(index, key)) for key in _LAGS}
    return index._replace(calendar=calendar, **lags)


def _new(name: str, terms: Mapping[str, Any], path: str) -> RateIndex:
    """Returns the defaults of an index that is not a usual one. No default is safe for its day counts."""
    for leg in (leg for leg in _LEGS if f"{leg}_day_count" not in terms):
        usual = suggestion(name, [index.name for index in _USUAL if index.is_named])
        raise InputError(
            f'{path} is a new index, so it needs its {leg} leg, as in {leg}_leg = "1Y, Act/360". '
            f"Or it is misspelt. {usual}"
        )
    is_like_term = "fixing_lag" in terms or terms.get("floating_months", 12) < 12 or re.search(r"\dM$", name.upper())
    if is_like_term and "kind" not in terms and not terms.get("fixing_lag"):
        raise InputError(f'{path}.kind is missing. Give "term" for a rate that is fixed in advance, or "overnight".')
    kind = terms.get("kind", "term" if is_like_term else "overnight")
    if kind == "term" and "floating_months" not in terms:
        raise InputError(f'{path} is a term rate, so it needs its tenor, as in floating_leg = "3M, Act/360".')
    return RateIndex(name, kind, fixing_lag=terms.get("spot_lag", 0) if kind == "term" else 0)


def _leg_terms(table: Mapping[str, Any], path: str) -> dict[str, Any]:
    """Returns the legs' periods and day counts. `fixed_leg = "1Y, Act/360"` gives both of one leg at once."""
    terms: dict[str, Any] = {}
    for leg in _LEGS:
        keys = f"{leg}_frequency", f"{leg}_day_count"
        given = {key: (f"{path}.{key}", table[key]) for key in keys if key in table}
        if (whole := f"{leg}_leg") in table:
            parts = [part.strip() for part in str(table[whole]).split(",")]
            if given or len(parts) != len(keys):
                raise InputError(f'{path}.{whole} must be like "1Y, Act/360", and stand without {" or ".join(keys)}.')
            given = {key: (f"{path}.{whole}", part) for key, part in zip(keys, parts, strict=True)}
        if keys[0] in given:
            terms[f"{leg}_months"] = _months(*given[keys[0]])
        if keys[1] in given:
            terms[keys[1]] = as_day_count(*given[keys[1]])
    return terms


def _months(path: str, period: Any) -> int:
    months = 12 * (parse_period(str(period)) or 0.0)
    if not (1 <= round(months) <= 12 and abs(months - round(months)) < 1e-9):
        raise InputError(f'{path} has the period {period!r:.40}. Give from 1 to 12 whole months, such as "6M" or "1Y".')
    return round(months)


def as_day_count(path: str, name: Any) -> str:
    """Returns the one of `DAY_COUNTS` that is named, in capitals or not."""
    spellings = {known.lower(): known for known in DAY_COUNTS} | {"act/365": _365}
    found = spellings.get(str(name).lower(), name)
    check_choice(path, found, DAY_COUNTS)
    return found


def _calendar(given: Any, path: str) -> Calendar:
    """Returns the calendar of a centre, of a list of them, or of "weekends"."""
    spellings = {name.lower(): name for name in CENTRES}
    names = given if isinstance(given, list | tuple) else [given]
    centres = [spellings.get(str(name).lower(), str(name)) for name in names]
    for centre in centres:
        check_choice(path, centre, [*CENTRES, "weekends"])
    return Calendar(tuple(centre for centre in centres if centre != "weekends"))
