"""A lone call, put, forward or digital needs no table, as the Hermite moments of its value have a closed form."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.case.model import Accruals
from jaxva.market.claims import Vanillas
from jaxva.market.portfolio import Positions, only
from jaxva.market.values import Dates
from jaxva.numerics.arrays import Real
from jaxva.numerics.special import normal_cdf, normal_pdf, safe_divide, safe_sqrt, standardize

_SIDE, _AT_REPO = (np.arange(3)[:, None] == row for row in (0, 2))
"""The rows that are worked out together: max(c, 0) for a purchase, c, and c at the repo rate."""


class Lone(NamedTuple):
    """Stands in for a value table."""

    positions: Positions
    dates: Dates


def lone_moments(lone: Lone, accruals: Accruals, orders: int) -> Float[Array, "amounts dates orders"]:
    """E[F Heₖ(Z)] for each of the agreement's amounts F. It is the k-th derivative of E[F] in Z's mean."""
    position, dates = only(lone.positions), lone.dates
    claim, so_far = position.claim, safe_sqrt(dates.variance)
    assert isinstance(claim, Vanillas)
    # The positive side of a forward is a call that expires on the date.
    volatility = jnp.where(_SIDE & claim.signed, so_far, safe_sqrt(position.variance))
    is_linear, side = claim.signed & ~_SIDE, claim.side * 1.0
    log_forward = position.log_forward + jnp.where(_AT_REPO, position.carry, dates.carry[None])
    d2 = standardize(log_forward - claim.log_kinks()[0], volatility) - volatility / 2
    exercised, in_assets = (jnp.where(is_linear, 1.0, normal_cdf(side * d)) for d in (d2, d2 + volatility))
    asset_leg, density = side * jnp.exp(log_forward) * in_assets, jnp.where(is_linear, 0.0, normal_pdf(d2))
    share = safe_divide(so_far, volatility)

    def advance(carry: tuple, order: Real) -> tuple[tuple, Array]:
        """`boundary` is shareᵏ φ(d₂) Heₖ₋₁(−d₂), which is a digital's moment and feeds an option's next one."""
        option, boundary, before = carry
        later = -share * (d2 * boundary + order * share * before)
        return (so_far * (option + claim.strike * boundary), later, boundary), jnp.where(
            claim.digital, side * boundary, option
        )

    mean = jnp.where(claim.digital, exercised, asset_leg - side * claim.strike * exercised)
    higher = jax.lax.scan(advance, (so_far * asset_leg, share * density, 0 * density), np.arange(orders - 1.0))[1]
    units = position.units * (claim.maturity > dates.time) / accruals.bond
    upper, value, at_repo = jnp.moveaxis(jnp.concatenate([mean[None], higher]) * units[None, None], 0, -1)
    positive = jnp.where(claim.quantity < 0, value - upper, upper)
    terms = jax.tree.map(lambda x: x[:, None], accruals.terms)
    return jnp.stack(terms.exposure(value, at_repo, lambda _: positive))
