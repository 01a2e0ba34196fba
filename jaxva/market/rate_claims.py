"""Swaps and swaptions as arrays, with one entry a trade."""

import dataclasses
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from jaxva.dates.schedules import MOMENT, Leg
from jaxva.market.cash_flows import CashFlows
from jaxva.market.hull_white import HullWhiteFactors
from jaxva.market.prices import Market
from jaxva.numerics.arrays import Real
from jaxva.numerics.records import record
from jaxva.numerics.special import normal_cdf, safe_divide, safe_sqrt, standardize

_NEWTON_STEPS = 8
_MOST_EXPONENT = 50.0
"""Bounds the search for a state in which a swap is worth 0, as there may be none."""
_TINY = 1e-300


@record
class Swaps:
    """The legs are one list of periods for all the swaps."""

    maturity: Float[Real, " claims"]
    quantity: Float[Real, " claims"]
    """The notional."""
    side: Real
    """1 for a payer of the fixed rate, and −1 for a receiver."""
    fixed_rate: Real
    start: Real
    fixing: Real
    has_fixing: Bool[Real, " claims"]
    is_term: Bool[Real, " claims"]
    fixed: Leg
    floating: Leg
    dates: Real | None = None
    """If there are too many periods to take one by one, their distinct ends, or many of those."""

    @property
    def factor(self) -> np.ndarray:
        return np.zeros(self.maturity.shape, int)

    def cash_flows(self, market: Market, stretch: Real = 1.0) -> CashFlows:
        """`stretch` multiplies each swap's times once its amounts are known."""
        size, stretch = jnp.asarray(self.side * self.quantity), stretch * jnp.ones(self.maturity.shape)
        begin, paid = self.fixed.dates(self.start, self.maturity)
        coupons = (size * self.fixed_rate)[self.fixed.owner] * (paid - begin + self.fixed.extra_accrual)

        owner, (begin, end) = self.floating.owner, self.floating.dates(self.start, self.maturity)
        is_term, reset, bond = jnp.asarray(self.is_term)[owner], jnp.where(begin < 0, 0.0, begin), market.discount(end)
        growth = jnp.exp(market.forecast(end, is_term) - market.forecast(reset, is_term))
        # The share of the period that a fixing covers, as a year fraction; and the same at today's forward rate.
        covered = jnp.where(
            is_term, end - begin + self.floating.extra_accrual, reset - begin + self.floating.extra_elapsed
        )
        forward = 1 + (growth - 1) * safe_divide(jnp.where(is_term, end, reset) - begin, end - reset)
        is_running, has_fixing = begin < -MOMENT, jnp.asarray(self.has_fixing)[owner]
        is_fixed = has_fixing & jnp.where(is_term, (begin < MOMENT) | self.floating.is_first, is_running)
        known = jnp.where(is_fixed, 1 + jnp.asarray(self.fixing)[owner] * covered, forward)
        is_known = is_fixed | is_running
        growth = jnp.where(is_known, known * jnp.where(is_term, 1.0, growth), growth)

        principal = size[owner] * bond * self.floating.used
        payments = jnp.concatenate([-coupons * market.discount(paid) * self.fixed.used, -principal], -1)
        resets, ends = jnp.where(is_known, 0.0, reset) * stretch[owner], end * stretch[owner]
        times = jnp.concatenate([paid * stretch[self.fixed.owner], ends], -1)
        return CashFlows(
            times, payments, resets, ends, principal * growth, is_term, jnp.concatenate([times, resets], -1)
        )


@record
class Swaptions:
    maturity: Float[Real, " claims"]
    """The expiry."""
    quantity: Float[Real, " claims"]
    underlying: Swaps | None
    """Of a notional of 1. Their legs have a row for each."""
    growth: ClassVar[int] = 1
    is_smooth: ClassVar[bool] = False

    @property
    def factor(self) -> np.ndarray:
        return np.zeros(self.maturity.shape, int)

    def positions(self, market: Market) -> "SwaptionPosition":
        factors = market.factors
        assert isinstance(factors, HullWhiteFactors)
        assert self.underlying is not None
        flows, variance = self.underlying.cash_flows(market), factors.variance(0, self.maturity)
        # Before its reset, a floating period's growth is worth a bond to that date.
        amounts = jnp.concatenate([flows.payments, flows.grown], -1)
        durations = factors.duration(jnp.where(amounts == 0, self.maturity[:, None], flows.events))
        boundary = jax.vmap(_boundary)(amounts, durations - factors.duration(self.maturity)[:, None], variance)
        boundary -= factors.duration(self.maturity) * variance
        claim, side = dataclasses.replace(self, underlying=None), self.underlying.side * 1.0
        return SwaptionPosition(claim, jnp.asarray(self.quantity), variance, amounts, durations, boundary, side)


def _boundary(amounts: Array, durations: Array, variance: Array) -> Array:
    """Where the swap is worth 0 at expiry (Jamshidian, 1989), as a state less its mean under that date's measure."""
    reach = jax.lax.stop_gradient(safe_divide(_MOST_EXPONENT, jnp.abs(durations).max()))

    def newton(state: Array, _: None) -> tuple[Array, None]:
        # The logarithm of what is received over what is paid is nearly linear.
        values = amounts * jnp.exp(-durations * (state + durations * variance / 2))
        sides = jnp.stack([jnp.where(amounts > 0, values, 0.0), jnp.where(amounts < 0, -values, 0.0)])
        totals = jnp.where(sides.sum(1) > 0, sides.sum(1), _TINY)
        slopes = sides @ durations / totals
        step = safe_divide(jnp.log(totals[0]) - jnp.log(totals[1]), slopes[0] - slopes[1])
        return jnp.clip(state + step, -reach, reach), None

    return jax.lax.scan(newton, jnp.zeros(()), length=_NEWTON_STEPS)[0]


class SwaptionPosition(NamedTuple):
    """Like `Position`: a swaption with what its formula needs, read from the market once."""

    claim: Any
    units: Array
    variance: Array
    amounts: Float[Array, " flows"]
    durations: Float[Array, " flows"]
    boundary: Array
    side: Array
    """It is exercised above the boundary (1) or below it (−1)."""

    def value(self, state: Real, variance: Real) -> Array:
        """Each flow counts with the chance of exercise under its own forward measure."""
        state, variance = (x[..., None] for x in jnp.broadcast_arrays(state, variance))
        amounts, durations = (jnp.expand_dims(x, range(state.ndim - 1)) for x in (self.amounts, self.durations))
        left = self.variance - variance
        chance = normal_cdf(self.side * standardize(state - durations * left - self.boundary, safe_sqrt(left)))
        return self.units * (amounts * jnp.exp(-durations * (state + durations * variance / 2)) * chance).sum(-1)

    def today(self) -> Array:
        return self.value(0.0, 0.0) * np.ones(2)

    def notional(self) -> Array:
        return jnp.abs(self.units)
