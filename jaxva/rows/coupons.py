"""Floating coupons. docs/interest-rates.md derives their value.

A coupon is its notional grown over its period, less that notional. Until its rate is fixed it is therefore two bonds.
From then until it is paid it is *running*, and the grown notional depends on the path that the rate has taken.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxva.dates.schedules import MOMENT
from jaxva.models.cross_asset import Model, State, log_bond
from jaxva.models.curves import TodaysPrices
from jaxva.numerics.arrays import Real
from jaxva.numerics.special import safe_divide
from jaxva.rows.flows import Flows, Payments

LONG_PERIOD = 1.1
"""A floating period of more years than this is long: its coupon is too far from Gaussian for the credit kernel."""
_DAY = 1 / 365


class FixingLoadings(NamedTuple):
    """The logarithm of what a fixing has locked in is on_rate · X + on_integral · I + drift, at this time."""

    currency: Array
    time: Array
    on_rate: Array
    on_integral: Array
    drift: Array


Fixings: TypeAlias = Callable[[FixingLoadings, State], Float[Array, "rows paths"]]
"""Returns on_rate · X + on_integral · I at fixings that are no later than a state, along that state's paths."""


class Coupons(NamedTuple):
    """The grown notionals of coupons, in order of fixing. Each runs from its fixing until it is paid.

    At its fixing, a coupon's notional is put into the bond to its end if it is on a term rate, and on deposit if it is
    on an overnight one.

    Attributes:
        amount: The value today of the grown notional, in the case's currency.
    """

    currency: Int[Array, " rows"]
    amount: Float[Array, " rows"]
    is_term: Bool[Array, " rows"]
    fixing: Float[Array, " rows"]
    start: Float[Array, " rows"]
    end: Float[Array, " rows"]
    payment: Float[Array, " rows"]

    def is_running(self, time: Array) -> Bool[Array, " rows"]:
        return (self.fixing < time) & (time < self.payment)

    def running_rows(self, time: Array, slots: int) -> tuple[Int[Array, " slots"], "Coupons"]:
        """Returns the positions of those that run at this time, and those coupons.

        The slots that are left over have an amount of 0, and fix at this time.
        """
        counts = jnp.cumsum(self.is_running(time), dtype=np.int32)
        rows = jnp.minimum(jnp.searchsorted(counts, np.arange(1, slots + 1, dtype=np.int32)), len(counts) - 1)
        is_used = np.arange(slots) < counts[-1]
        chosen = Coupons(*(column[rows] for column in self))
        times = {name: jnp.where(is_used, getattr(chosen, name), time) for name in ("fixing", "start", "end")}
        return rows, chosen._replace(amount=jnp.where(is_used, chosen.amount, 0.0), **times)

    def loadings_at_fixing(self, model: Model) -> tuple[Array, Array]:
        """Returns the loadings on X and on I of the bond to the period's start, over what the notional is put into."""
        to_start = model.bond_loading(self.currency, self.start - self.fixing)
        to_end = model.bond_loading(self.currency, self.end - self.fixing)
        has_rate = jnp.asarray(model.currencies.has_rate)[self.currency]
        on_rate = jnp.where(self.is_term, to_end - to_start, -to_start)
        return has_rate * on_rate, has_rate * jnp.where(self.is_term, 0.0, -1.0)

    def fixing_loadings(self, model: Model) -> FixingLoadings:
        """Returns those loadings, with the drift that makes each grown notional a martingale."""
        on_rate, on_integral = self.loadings_at_fixing(model)
        rate, _, fx, has_fx = (jnp.asarray(column)[self.currency] for column in model.currencies)
        own = model.factors.covariances(rate, rate, 0.0, self.fixing)
        with_rate = on_rate * own.state_state + on_integral * own.state_integral
        with_integral = on_rate * own.state_integral + on_integral * own.integral_integral
        variance = on_rate * with_rate + on_integral * with_integral
        # Over the numeraire, a bond loads on X and on I, and anything foreign loads on its exchange rate.
        to_end = model.bond_loading(self.currency, self.end - self.fixing)
        with_holding = jnp.where(self.is_term, -to_end * with_rate - with_integral, 0.0)
        if model.currency_count > 1:
            across = model.factors.covariances(fx, rate, 0.0, self.fixing)
            with_holding += has_fx * (on_rate * across.state_state + on_integral * across.state_integral)
        return FixingLoadings(self.currency, self.fixing, on_rate, on_integral, -variance / 2 - with_holding)

    def variance_to_come(self, model: Model, time: Real) -> Float[Array, " rows"]:
        """Returns the variance that the logarithm of each growth still has at a time after its fixing."""
        rate, has_rate = (jnp.asarray(column)[self.currency] for column in model.currencies[:2])
        of_integral = model.factors.covariances(rate, rate, time, jnp.maximum(self.end, time)).integral_integral
        return jnp.where(self.is_term, 0.0, has_rate * of_integral)

    def log_bonds(self, model: Model, state: State) -> Float[Array, "rows paths"]:
        """Returns the logarithm of the bond to each period's end, over the numeraire and over its mean."""
        loading = model.bond_loading(self.currency, self.end - state.time)[:, None]
        bond = log_bond(loading, state.rates[self.currency], state.zeta[self.currency][:, None])
        return state.log_cash[self.currency] + bond

    def log_grown(
        self, model: Model, state: State, copies: State, fixings: Fixings
    ) -> Float[Array, "rows copies*paths"]:
        """Returns the logarithm of each running coupon's grown notional, over the numeraire and over its mean.

        Args:
            state: The market up to which the rates were fixed.
            copies: The market in which to value them: one or more copies of each path, as after a margin period.
        """
        loadings = self.fixing_loadings(model)
        locked_in = fixings(loadings, state) + loadings.drift[:, None]
        holdings = jnp.where(self.is_term[:, None], self.log_bonds(model, copies), copies.log_deposit[self.currency])
        rows, paths = locked_in.shape
        return (locked_in[:, None] + holdings.reshape(rows, -1, paths)).reshape(rows, -1)


class CouponRows(NamedTuple):
    """Coupons of notional · accrual · (R + spread). R is (growth − 1) / index accrual, for an index's growth.

    A payment that lags is discounted from the period's end at today's forward rates, with no convexity.

    Attributes:
        owner: The position of the row's trade in the netting set, and `scale` is a factor on that trade.
        curve: The curve that forecasts the index.
        is_term: Whether the rate is fixed in advance, at `fixing`. Otherwise it is compounded in arrears.
        is_first: Whether the period is its leg's first, and `is_last` whether it is the last.
        has_rate: Whether `rate` is known: for the whole period on a term index, and up to today on an overnight one.
        extra_accrual: What the leg's day count adds to the length of the period.
        extra_index_accrual: What the index's day count adds to it, and `extra_known` to the time that `rate` covers.
    """

    owner: Real
    currency: Real
    curve: Real
    notional: Real
    is_term: Real
    is_first: Real
    is_last: Real
    fixing: Real
    start: Real
    end: Real
    payment: Real
    has_rate: Real
    rate: Real
    spread: Real
    extra_accrual: Real
    extra_index_accrual: Real
    extra_known: Real
    scale: Real = 1.0

    def accrual(self) -> Array:
        return self.end - self.start + self.extra_accrual

    def index_accrual(self) -> Array:
        return self.end - self.start + self.extra_index_accrual

    def growth(self, prices: TodaysPrices) -> Array:
        """Returns each index's growth over its period, as forecast today. A missing past rate is the forward."""
        start = _from_today(self.start)
        has_ended = self.end < start + MOMENT
        end = jnp.where(has_ended, start + _DAY, self.end)
        forward = prices.growth(self.curve, start, end)
        forecast = jnp.where(has_ended, 1.0, forward)
        covered = jnp.where(self.is_term | has_ended, self.end, start) - self.start
        guessed = 1 + (forward - 1) * covered / (end - start)
        known = jnp.where(self.has_rate, 1 + self.rate * (covered + self.extra_known), guessed)
        return jnp.where(self._is_set(), known * jnp.where(self.is_term, 1.0, forecast), forecast)

    def _is_set(self) -> Array:
        """Returns whether each rate was fixed, or began to accrue, before today."""
        return self.has_rate | (self.start < -MOMENT)

    def priced(self, prices: TodaysPrices) -> tuple[Flows, Payments, Coupons]:
        notional = self.scale * self.notional * prices.discount(self.currency, self.payment)
        principal = notional * (1 + safe_divide(self.extra_accrual - self.extra_index_accrual, self.index_accrual()))
        grown = principal * self.growth(prices)
        owed = principal - notional * self.spread * self.accrual()
        fixing, start = (jnp.where(self._is_set(), 0.0, _from_today(time)) for time in (self.fixing, self.start))
        end = _from_today(self.end)
        until_fixed = Flows(self.currency, grown, start, fixing)
        repaid = Flows(self.currency, -owed, end, self.payment)
        slope = jnp.where(self.is_term & self._is_set(), 0.0, grown * (end - start))
        return (
            jax.tree.map(lambda *both: jnp.concatenate(both, -1), until_fixed, repaid),
            Payments(self.currency, self.payment, grown - owed, slope),
            Coupons(self.currency, grown, self.is_term, fixing, start, end, self.payment),
        )


def _from_today(time: Array) -> Array:
    """Returns 0 for a time that is past. Today itself keeps its derivative."""
    return jnp.where(time < 0, 0.0, time)
