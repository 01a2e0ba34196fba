"""What the repo spread adds to a claim's mean value, and where that happens all at once."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.market.assets import Market
from jaxva.market.claims import Claims
from jaxva.market.portfolio import Date, Outlook, Prospect, default_free_value
from jaxva.model import Model
from jaxva.numerics.arrays import is_traced
from jaxva.numerics.special import safe_divide, safe_sqrt

_SHARP = 0.1


def carry_rate(market: Market, time: Array) -> Array:
    return jnp.exp(-market.risk_free.integral(time)) * (market.repo.at(time) - market.risk_free.at(time))


def carry(claim: Claims, market: Market) -> Array:
    """∫ carry_rate · E[∂c/∂X] ds in closed form: the discounted mean payoff less the value today.

    A grid's miss on it reveals a spike that two grids could both step over, as when a digital with no volatility
    crosses its strike.
    """
    _, forward, deviation, _ = Prospect.of(claim, market, Date.at(claim.maturity))
    discount = jnp.exp(-market.risk_free.integral(claim.maturity))
    return claim.quantity * discount * claim.expectation(forward, deviation)[0] - default_free_value(claim, market)


class Crossing(NamedTuple):
    time: Array
    width: Array
    """The share of the way over which volatility spreads it; infinite if there is no crossing."""


def crossing(model: Model) -> Crossing:
    """When the repo spread carries a lone claim over its strike, or else a time early in its life.

    With little volatility the integrands turn sharply at the first. Near the money they do so at the second.
    """
    claim, market = model.portfolio.only_claim, model.market
    pillars = jnp.concatenate([jnp.zeros(1), market.repo.jumps, market.risk_free.jumps])
    times = jnp.append(jnp.sort(jnp.minimum(pillars, claim.maturity)), claim.maturity)
    today = market.spot[claim.asset] * Outlook.over(claim, market, 0.0, claim.maturity).growth
    spread = market.repo.integral(times) - market.risk_free.integral(times)
    gap = jnp.log(today) - jnp.log(jnp.maximum(claim.kinks()[0], 1e-100)) + spread
    crosses = gap[:-1] * gap[1:] < 0
    first = crosses & (jnp.cumsum(crosses) == 1)
    start, length, distance, move = first.astype(float) @ jnp.stack(
        [times[:-1], jnp.diff(times), gap[:-1], jnp.diff(gap)], 1
    )
    time = jnp.where(crosses.any(), start - length * safe_divide(distance, move), 0.02 * claim.maturity)
    deviation = market.volatility[claim.asset] * safe_sqrt(claim.maturity)
    width = jax.lax.stop_gradient(jnp.where(crosses.any(), safe_divide(deviation, jnp.abs(move)), jnp.inf))
    # An edge that moves with a sharp turn gives its Greeks. With a blunt one it would only magnify the grid's error.
    fixed = jax.lax.stop_gradient(time)
    return Crossing(jnp.where(width < _SHARP, time, fixed) if model.may_cross_sharply else fixed, width)


def without_needless_crossing(model: Model) -> Model:
    """Rules a sharp crossing out if the numbers allow, which takes a third off the time to compile gamma."""
    market, maturity = model.market, model.portfolio.groups[0].maturity
    if is_traced((market, maturity)):
        return model
    spread = np.abs(np.subtract.outer(market.repo.values, market.risk_free.values)).max()
    sharp = model.portfolio.size == 1 and market.volatility[0] < _SHARP * spread * np.sqrt(maturity[0])
    return dataclasses.replace(model, may_cross_sharply=bool(sharp))
