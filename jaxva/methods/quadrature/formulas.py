"""The Hermite moments that have a formula: all those of one claim, and the linear ones of any portfolio."""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.market.assets import Market
from jaxva.market.claims import Claims
from jaxva.market.portfolio import Date, Outlook, Prospect, default_free_value
from jaxva.model import Exposure, Model
from jaxva.numerics.polynomials import powers
from jaxva.numerics.special import safe_divide


def linear_moments(claim: Claims, prospect: Prospect, count: int) -> Float[Array, "2 count"]:
    """Those of the claim's value on the date, and of its derivative in the log-price."""
    units, forward, deviation, elapsed = prospect
    moments = jax.jvp(lambda forward: claim.moments(forward, deviation, count), (forward,), (forward,))
    return units * jnp.stack(moments) * powers(elapsed, count)[None]


def claim_moments(claim: Claims, prospect: Prospect, count: int) -> Exposure:
    units, forward, deviation, elapsed = prospect
    upper, lower = claim.exposure_moments(forward, deviation, elapsed, count)
    # At a quantity of 0 this has the slope of a purchase.
    bought, sold = jnp.where(units < 0, 0.0, units), jnp.where(units < 0, -units, 0.0)
    value, delta = linear_moments(claim, prospect, count)
    return Exposure(bought * upper + sold * lower, bought * lower + sold * upper, value, delta)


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


def crossing(model: Model) -> Array:
    """The share of its life after which the repo spread carries a lone claim over its strike, or else a small one.

    With little volatility the integrands turn sharply at the first. Near the money they do so at the second.
    """
    claim, market = jax.lax.stop_gradient((model.portfolio.only_claim, model.market))
    times = claim.maturity * jnp.linspace(0.0, 1.0, 33)
    spread = market.repo.integral(times) - market.risk_free.integral(times)
    today = market.spot[claim.asset] * Outlook.over(claim, market, 0.0, claim.maturity).growth
    gap = today * jnp.exp(spread) - claim.kinks()[0]
    crosses = gap[:-1] * gap[1:] < 0
    cell = jnp.argmax(crosses)
    share = safe_divide(gap[cell], gap[cell] - gap[cell + 1])
    return jnp.where(crosses.any(), (cell + share) / 32, 0.02)
