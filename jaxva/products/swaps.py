"""Swaps and swaptions as users write them."""

import abc
import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxva.dates.schedules import MOMENT, Calendar, Leg, even_leg, period_counts
from jaxva.errors import InputError, check_choice, warn
from jaxva.market.hull_white import RATES
from jaxva.market.rate_claims import Swaps, Swaptions
from jaxva.numerics.arrays import Real, is_traced, namespace, padded, padded_size
from jaxva.numerics.rules import picked
from jaxva.products.trades import Trade
from jaxva.schema import ANY, DAY, RATE, YEARS, Range, number

SIDES, INDICES = ("payer", "receiver"), ("overnight", "term")
FIXING_LEAD = 7 / 365
"""A term rate is fixed at most this long before its period starts."""
FEW_PERIODS = 1024
"""Up to this many in all, each has its own formula on every date."""
_CANDIDATE_DATES = 2048
"""From which a method picks those that more periods are gathered on."""
_FEWEST_PERIODS = 16
_TRACED_ROOM = 256
"""Periods in a leg whose dates are traced. A longer one gives NaN."""
_MOST_PERIODS = 20_000_000
_PERIOD = Range(1 / 366, YEARS.high, "must be in years, from a day to 200: write six months as 0.5")
_START = Range(-YEARS.high, YEARS.high, "must be between -200 and 200, in years from today", DAY)


class Conventions(NamedTuple):
    """What turns a trade's times into real dates."""

    calendar: Calendar
    fixed_day_count: str
    floating_day_count: str


class Legs(NamedTuple):
    fixed: Leg
    floating: Leg
    dates: Real | None
    fits: Real
    """1, or NaN if traced dates are out of order or need more periods than there is room for."""


class RateTrade(Trade):
    """A trade on a swap of a fixed rate for a floating one."""

    side: str = eqx.field(static=True, kw_only=True)
    notional: Real = number(ANY, many=True)
    fixed_rate: Real = number(RATE, many=True)
    fixed_period: Real = number(_PERIOD, many=True, grid=True, tenor=True, default=1.0)
    floating_period: Real = number(_PERIOD, many=True, grid=True, tenor=True, default=1.0)
    index: str = eqx.field(static=True, default="overnight", kw_only=True)

    type: ClassVar[str]
    size_key = "notional"

    @property
    def asset(self) -> str:
        return RATES

    def flags(self) -> dict[str, int]:
        return {"side": 1 if self.side == "payer" else -1, "is_term": self.index == "term"}

    def check(self, path: str) -> None:
        super().check(path)
        check_choice(f"{path}.side", self.side, SIDES)
        check_choice(f"{path}.index", self.index, INDICES)
        start, maturity, *periods = self._dates()
        if not is_traced((start, maturity, periods)):
            _refuse_any(
                start >= maturity, f"{path}.maturity must be after the swap's start. Both are years from today."
            )
            if sum(period_counts(start, maturity, period)[0].sum() for period in periods) > _MOST_PERIODS:
                raise InputError(f"{path} has over {_MOST_PERIODS:,} periods, which is the limit. Split the set.")

    @abc.abstractmethod
    def _start(self) -> Real: ...

    def _dates(self) -> list[Real]:
        given = self._start(), self.maturity, self.fixed_period, self.floating_period
        return [namespace(given).broadcast_to(x, self.shape).reshape(-1) for x in given]

    def _leg(self, start: Real, maturity: Real, period: Real, is_fixed: bool) -> Leg:
        if (conventions := getattr(self, "conventions", None)) is None:
            return even_leg(start, maturity, period, _TRACED_ROOM)
        if is_traced((start, maturity, period)):
            raise InputError(
                "The dates of a trade from a book set its schedule, so they cannot be traced. Close over them."
            )
        day_count = conventions.fixed_day_count if is_fixed else conventions.floating_day_count
        return conventions.calendar.leg(*map(np.asarray, (start, maturity, period)), day_count)

    @classmethod
    def _legs(cls, trades: Sequence[Any]) -> Legs:
        """Of all the trades, end to end."""
        fits: Real = np.ones(())
        pairs, first = [], 0
        for trade in trades:
            start, maturity, *periods = trade._dates()
            legs = [
                trade._leg(start, maturity, period, is_fixed)
                for period, is_fixed in zip(periods, (True, False), strict=True)
            ]
            pairs.append([leg._replace(owner=leg.owner + first) for leg in legs])
            first += len(start)
            if is_traced(legs):
                most = jnp.maximum(*(period_counts(start, maturity, period)[0] for period in periods))
                fits = jnp.where(((most <= _TRACED_ROOM) & trade._is_in_order()).all(), fits, np.nan)
        fixed, floating = jax.tree.map(lambda *x: namespace(x).concatenate(x), *pairs)
        return Legs(fixed, floating, None, fits)

    def _is_in_order(self) -> Real:
        return self._dates()[0] < self._dates()[1]


def _refuse_any(faults: Real, message: str) -> None:
    if np.any(faults):
        raise InputError(message + f" The first fault is at position {np.argmax(faults)}." * (np.size(faults) > 1))


class Swap(RateTrade):
    """An interest-rate swap. With arrays for its numbers, it is many swaps.

    Attributes:
        side: "payer" or "receiver", of the fixed rate.
        start: In years. It is below 0 for a swap that is running.
        fixed_period: In years. Periods roll back from the maturity, and the first may be short.
        index: "overnight", which is compounded in arrears, or "term", which is fixed in advance.
        fixing: The simple rate of the floating period that is running: all of it for a term rate, and up to today
            for an overnight one. Without it, today's forward rate is taken, with a warning.
    """

    type = "swap"
    start: Real = number(_START, many=True, default=0.0)
    fixing: Real | None = number(RATE, None, many=True, default=None)

    @property
    def formula(self) -> Callable[..., Any]:
        return _swaps

    def flags(self) -> dict[str, int]:
        return super().flags() | {"has_fixing": self.fixing is not None}

    def _start(self) -> Real:
        return self.start

    def check(self, path: str) -> None:
        super().check(path)
        latest = FIXING_LEAD if self.index == "term" else -MOMENT
        if self.fixing is not None and not is_traced(self.start) and np.min(self.start) > latest:
            raise InputError(
                f"{path}.fixing has no effect, as the swap has not started. Remove it, or give a start below 0."
            )
        if self.fixing is not None and self.index == "term" and not is_traced(self.start):
            _refuse_any(
                self.start > latest, f"{path}.fixing is also given for a swap that starts later. Set that apart."
            )

    @classmethod
    def schedule_of(cls, trades: Sequence[Any]) -> Legs:
        legs = cls._legs(trades)
        start, maturity = (namespace(trades).concatenate([trade._dates()[n] for trade in trades]) for n in range(2))
        lacks_fixing = np.repeat([x.fixing is None for x in trades], [math.prod(x.shape) for x in trades])
        if not is_traced((start, legs)) and np.any(lacks_fixing & (start < 0)):
            is_running = legs.floating.dates(start, maturity)[0] < -MOMENT
            if count := np.count_nonzero(is_running & lacks_fixing[legs.floating.owner]):
                subject = "A running swap has" if count == 1 else f"{count:,} running swaps have"
                warn(f"{subject} no fixing, so today's forward rate is taken for the current period. Give the fixing.")
        is_many = len(legs.fixed.owner) + len(legs.floating.owner) > FEW_PERIODS
        if is_many:
            ends = [leg.dates(start, maturity)[1] for leg in legs[:2]]
            xp = namespace(ends)
            legs = legs._replace(dates=picked(xp.round(xp.concatenate(ends) / MOMENT) * MOMENT, _CANDIDATE_DATES))

        def fill(column: Real) -> Real:
            return padded(
                column, max(padded_size(len(column), 2 if len(column) > 4 * FEW_PERIODS else 4), _FEWEST_PERIODS)
            )

        return legs._replace(fixed=jax.tree.map(fill, legs.fixed), floating=jax.tree.map(fill, legs.floating))


class Swaption(RateTrade):
    """A European option on a swap. It ends at expiry, paying the swap's value if that is positive.

    Attributes:
        side: "payer" or "receiver", of the swap's fixed rate.
        notional: Negative for a sale.
        maturity: Of the swap, in years from today.
        start: Of the swap, if that is after the expiry.
    """

    type = "swaption"
    expiry: Real = number(YEARS, many=True)
    start: Real | None = number(YEARS, None, many=True, default=None)

    @property
    def formula(self) -> Callable[..., Any]:
        return _swaptions

    def flags(self) -> dict[str, int]:
        return super().flags() | {"has_start": self.start is not None}

    def _start(self) -> Real:
        return self.expiry if self.start is None else self.start

    def _dates(self) -> list[Real]:
        # The periods of an overnight leg are worth as much as one that spans them all.
        *others, floating = super()._dates()
        return [*others, floating if self.index == "term" else 0 * floating + 2 * YEARS.high]

    def _is_in_order(self) -> Real:
        return super()._is_in_order() & jnp.all(self._start() >= self.expiry)

    def check(self, path: str) -> None:
        super().check(path)
        if not is_traced((self.start, self.expiry)):
            _refuse_any(
                self._start() < self.expiry - MOMENT, f"{path}.start is before its expiry. Mend it, or leave it out."
            )

    @classmethod
    def schedule_of(cls, trades: Sequence[Any]) -> Legs:
        legs, count = cls._legs(trades), sum(math.prod(trade.shape) for trade in trades)
        return legs._replace(fixed=_by_row(legs.fixed, count), floating=_by_row(legs.floating, count))


def _by_row(leg: Leg, count: int) -> Leg:
    lengths = np.bincount(leg.owner, minlength=count)
    columns = np.arange(padded_size(lengths.max(), 2))[None]
    places = np.minimum((np.cumsum(lengths) - lengths)[:, None] + columns, len(leg.owner) - 1)
    rows = jax.tree.map(lambda x: x[places], leg)
    return rows._replace(used=rows.used & (columns < lengths[:, None]))


class DatedSwap(Swap):
    """From a book. `start` and `maturity` stand for its dates before they are rolled."""

    conventions: Conventions = eqx.field(static=True, kw_only=True)


class DatedSwaption(Swaption):
    conventions: Conventions = eqx.field(static=True, kw_only=True)


def _swaps(schedule: Legs, notional: Real, **columns: Real) -> Swaps:
    fields = {field.name: columns[field.name] for field in dataclasses.fields(Swaps) if field.name in columns}
    return Swaps(**fields, quantity=notional, fixed=schedule.fixed, floating=schedule.floating, dates=schedule.dates)


def _swaptions(
    schedule: Legs, notional: Real, expiry: Real, start: Real, has_start: Real, **columns: Real
) -> Swaptions:
    fixed, floating = jax.tree.map(functools.partial(padded, size=len(expiry)), schedule[:2])
    columns |= {"fixing": np.zeros(len(expiry)), "has_fixing": np.zeros(len(expiry), bool)}
    columns["start"] = namespace((start, expiry, has_start)).where(has_start, start, expiry)
    return Swaptions(expiry, notional, _swaps(Legs(fixed, floating, None, 1.0), np.ones(len(expiry)), **columns))
