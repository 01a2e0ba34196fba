"""The Hermite moments that have a formula: all those of one claim, and the linear ones of any portfolio."""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.market.claims import Claims
from jaxva.market.portfolio import Prospect
from jaxva.model import Exposure
from jaxva.numerics.polynomials import powers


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
