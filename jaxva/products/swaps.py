"""Swaps and swaptions as users write them."""

import abc
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from jaxva.dates.schedules import MOMENT, Calendar, Periods, count_back
from jaxva.errors import InputError, check_choice, warn
from jaxva.numerics.arrays import Real, concrete, is_traced, namespace, padded_size
from jaxva.products.trades import Directory, Trade
from jaxva.rows.coupons import LONG_PERIOD, CouponRows
from jaxva.rows.flows import FlowRows
from jaxva.rows.portfolio import Rows, full_columns
from jaxva.rows.swaptions import SwaptionRows
from jaxva.schema import ANY, DAY, RATE, YEARS, Range, number, setting

SIDES, INDICES = ("payer", "receiver"), ("overnight", "term")
FIXING_LEAD = 7 / 365
"""A term rate is fixed at most this long before its period starts."""
_TRACED_ROOM = 256
"""A leg whose dates are traced has room for this many periods. A longer one gives NaN."""
_MOST_PERIODS = 20_000_000
_PERIOD = Range(1 / 366, YEARS.high, "must be in years, from a day to 200: write six months as 0.5")
_START = Range(-YEARS.high, YEARS.high, "must be between -200 and 200, in years from today", DAY)


class Conventions(NamedTuple):
    """What turns a trade's times into real dates."""

    calendar: Calendar
    fixed_day_count: str
    floating_day_count: str


def period_counts(start: Real, maturity: Real, period: Real) -> tuple[Real, Real]:
    """Returns how many of a leg's periods have not ended, and how many it has in all."""
    xp = namespace((start, maturity, period))
    return xp.ceil((maturity - xp.maximum(start, 0.0) - MOMENT) / period), xp.ceil((maturity - start - MOMENT) / period)


class _Leg(NamedTuple):
    """The periods of one leg of each of some swaps, with their times in years.

    Attributes:
        is_used: False for the room that a leg with traced dates does not need.
    """

    periods: Periods
    start: Real
    end: Real
    is_used: Real


def _even_periods(start: Real, maturity: Real, period: Real) -> tuple[Periods, Real]:
    """Returns periods of equal length, and which of them are used."""
    live, total = period_counts(start, maturity, period)
    owner, back = count_back(np.full(len(start), _TRACED_ROOM) if is_traced(live) else np.maximum(live, 0).astype(int))
    xp, length, zeros = namespace(live), period[owner], np.zeros(len(owner))
    is_first = back == total[owner] - 1
    offsets = xp.where(is_first, 0.0, -(back + 1) * length), -back * length
    return Periods(owner, is_first, back == 0, *offsets, zeros, zeros), back < live[owner]


class RateTrade(Trade):
    """A trade on a swap of a fixed rate for a floating one."""

    side: str = setting()
    notional: Real = number(ANY, many=True)
    fixed_rate: Real = number(RATE, many=True)
    fixed_period: Real = number(_PERIOD, many=True, grid=True, tenor=True, default=1.0)
    floating_period: Real = number(_PERIOD, many=True, grid=True, tenor=True, default=1.0)
    index: str = setting(default="overnight")

    def check(self, path: str) -> None:
        super().check(path)
        check_choice(f"{path}.side", self.side, SIDES)
        check_choice(f"{path}.index", self.index, INDICES)
        times = self._start(), self.maturity, self.fixed_period, self.floating_period
        if is_traced(times):
            return
        start, maturity, *periods = (np.broadcast_to(time, self.shape) for time in times)
        _refuse_any(start >= maturity, f"{path}.maturity must be after the swap's start. Both are years from today.")
        if sum(period_counts(start, maturity, period)[0].sum() for period in periods) > _MOST_PERIODS:
            raise InputError(f"{path} has over {_MOST_PERIODS:,} periods, which is the limit. Split the set.")

    @abc.abstractmethod
    def _start(self) -> Real: ...

    @property
    def _sign(self) -> int:
        """1 for a payer of the fixed rate, and −1 for a receiver."""
        return 1 if self.side == "payer" else -1

    def _leg(self, period: Real, day_count: str) -> _Leg:
        start, maturity = self._start(), self.maturity
        known = concrete((start, maturity, period))
        conventions = getattr(self, "conventions", None)
        if conventions is None:
            periods, is_used = _even_periods(*known)
        elif is_traced(known):
            raise InputError(
                "The dates of a trade from a book set its schedule, so they cannot be traced. Close over them."
            )
        else:
            periods, is_used = conventions.calendar.periods(*known, getattr(conventions, day_count)), True
        xp, owner = namespace((start, maturity, periods)), periods.owner
        begins = xp.where(periods.is_first, start[owner], maturity[owner]) + periods.start
        ends = maturity[owner] + periods.end
        return _Leg(periods, xp.where(is_used, begins, 0.0), xp.where(is_used, ends, 0.0), is_used)

    def _fixed_rows(self, notional: Real) -> FlowRows:
        periods, start, end, is_used = self._leg(self.fixed_period, "fixed_day_count")
        rows = FlowRows(
            owner=periods.owner,
            currency=0,
            notional=notional[periods.owner] * (-self._sign * is_used),
            rate=self.fixed_rate[periods.owner],
            start=start,
            end=end,
            extra_accrual=periods.extra_accrual,
            payment=end,
        )
        return full_columns(rows)

    def _floating_rows(self, notional: Real, period: Real, fixing: Real | None, directory: Directory) -> CouponRows:
        periods, start, end, is_used = self._leg(period, "floating_day_count")
        is_term, known_start = self.index == "term", concrete(start)
        is_fixed = (known_start < MOMENT) | periods.is_first if is_term else known_start < -MOMENT
        rows = CouponRows(
            owner=periods.owner,
            currency=0,
            curve=directory.forecast_curve(self.index),
            notional=notional[periods.owner] * (self._sign * is_used),
            is_term=is_term,
            is_first=periods.is_first,
            is_last=periods.is_last,
            fixing=start,
            start=start,
            end=end,
            payment=end,
            has_rate=False if fixing is None else is_fixed,
            rate=0.0 if fixing is None else fixing[periods.owner],
            extra_accrual=periods.extra_accrual if is_term else periods.extra_elapsed,
        )
        return full_columns(rows)

    def _validity(self, is_valid: Real = True) -> Real:
        """Returns 1, or NaN if traced dates are out of order or need more periods than there is room for."""
        start, maturity, *periods = concrete((self._start(), self.maturity, self.fixed_period, self.floating_period))
        if not is_traced((start, maturity, periods, is_valid)):
            return 1.0
        xp = namespace((start, maturity, periods, is_valid))
        counts = xp.maximum(*(period_counts(start, maturity, period)[0] for period in periods))
        fits = (counts <= _TRACED_ROOM) | (not is_traced(counts))
        return xp.where((fits & (start < maturity) & is_valid).all(), 1.0, np.nan)


def _refuse_any(faults: Real, message: str) -> None:
    if np.any(faults):
        raise InputError(message + f" The first fault is at position {np.argmax(faults)}." * (np.size(faults) > 1))


class Swap(RateTrade):
    """An interest-rate swap. With arrays for its numbers, it is many swaps.

    Attributes:
        side: "payer" or "receiver", of the fixed rate.
        start: The start in years, which is below 0 for a swap that is running.
        fixed_period: The length of a fixed period in years. Periods roll back from the maturity, and the first may
            be short.
        index: "overnight", which is compounded in arrears, or "term", which is fixed in advance.
        fixing: The simple rate of the floating period that is running: all of it for a term rate, and up to today
            for an overnight one. Without it, today's forward rate is taken, with a warning.
    """

    type = "swap"
    start: Real = number(_START, many=True, default=0.0)
    fixing: Real | None = number(RATE, None, many=True, default=None)
    # The route depends on this, so it is kept in the tree's structure, where `jit` leaves it known.
    has_long_periods: bool = setting(default=False, init=False, repr=False)

    def __post_init__(self) -> None:
        self.has_long_periods = _is_long(self.floating_period, False)

    def unchecked(self, **fields: Any) -> Self:
        period = fields.get("floating_period", self.floating_period)
        return super().unchecked(**fields, has_long_periods=_is_long(period, self.has_long_periods))

    def _start(self) -> Real:
        return self.start

    def check(self, path: str) -> None:
        super().check(path)
        if self.fixing is None or is_traced(self.start):
            return
        latest = FIXING_LEAD if self.index == "term" else -MOMENT
        if np.min(self.start) > latest:
            raise InputError(
                f"{path}.fixing has no effect, as the swap has not started. Remove it, or give a start below 0."
            )
        if self.index == "term":
            message = f"{path}.fixing is also given for a swap that starts later. Set that apart."
            _refuse_any(self.start > latest, message)

    def rows(self, directory: Directory) -> Rows:
        coupons = self._floating_rows(self.notional, self.floating_period, self.fixing, directory)
        if self.fixing is None:
            _warn_of_missing_fixings(concrete(coupons.start))
        is_as_routed = self.has_long_periods | (concrete(self.floating_period) <= LONG_PERIOD)
        return Rows(
            flows=self._fixed_rows(self.notional),
            coupons=coupons,
            validity=self._validity(is_as_routed),
            has_long_periods=self.has_long_periods,
        )


def _is_long(period: Any, otherwise: bool) -> bool:
    known = concrete(period)
    return bool(np.max(known) > LONG_PERIOD) if isinstance(known, float | np.ndarray) and np.size(known) else otherwise


def _warn_of_missing_fixings(starts: Real) -> None:
    if not is_traced(starts) and (count := np.count_nonzero(starts < -MOMENT)):
        subject = "A running swap has" if count == 1 else f"{count:,} running swaps have"
        warn(f"{subject} no fixing, so today's forward rate is taken for the current period. Give the fixing.")


class Swaption(RateTrade):
    """A European option on a swap. It ends at expiry, paying the swap's value if that is positive.

    Attributes:
        side: "payer" or "receiver", of the swap's fixed rate.
        notional: The swap's notional, which is negative for a sale.
        maturity: The end of the swap, in years from today.
        start: The start of the swap, if that is after the expiry.
    """

    type = "swaption"
    expiry: Real = number(YEARS, many=True)
    start: Real | None = number(YEARS, None, many=True, default=None)

    def _start(self) -> Real:
        return self.expiry if self.start is None else self.start

    @property
    def ends(self) -> Real:
        return self.expiry

    def check(self, path: str) -> None:
        super().check(path)
        if not is_traced((self.start, self.expiry)):
            message = f"{path}.start is before its expiry. Mend it, or leave it out."
            _refuse_any(self._start() < self.expiry - MOMENT, message)

    def rows(self, directory: Directory) -> Rows:
        count = len(self.maturity)
        ones = np.ones(count)
        # The periods of an overnight leg are worth as much as one that spans them all.
        period = self.floating_period if self.index == "term" else 2 * YEARS.high * ones
        swaptions = SwaptionRows(
            owner=np.arange(count),
            currency=0,
            notional=self.notional,
            expiry=self.expiry,
            side=self._sign,
            fixed=_as_matrix(self._fixed_rows(ones), count),
            floating=_as_matrix(self._floating_rows(ones, period, None, directory), count),
        )
        start, expiry = concrete((self._start(), self.expiry))
        return Rows(swaptions=full_columns(swaptions), validity=self._validity(start >= expiry - MOMENT))


def _as_matrix(rows: Any, count: int) -> Any:
    """Returns the rows of `count` swaps with a line for each swap. The places that are left over are 0."""
    lengths = np.bincount(rows.owner, minlength=count)
    columns = np.arange(padded_size(lengths.max(), step=4))[None]
    places = np.where(columns < lengths[:, None], (np.cumsum(lengths) - lengths)[:, None] + columns, len(rows.owner))
    return jax.tree.map(lambda x: namespace(x).concatenate([x, np.zeros(1, x.dtype)])[places], rows)


class DatedSwap(Swap):
    """A swap from a book. `start` and `maturity` stand for its dates before they are rolled."""

    conventions: Conventions = setting()


class DatedSwaption(Swaption):
    conventions: Conventions = setting()
