"""A portfolio's value at many joint draws of the assets, at a cost that barely depends on the number of claims."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.market.assets import Market
from jaxva.market.portfolio import Date, Portfolio
from jaxva.numerics.arrays import Real
from jaxva.numerics.cholesky import cholesky
from jaxva.numerics.special import safe_sqrt

_REACH = 6.4
"""Beyond the largest normal draw that 32 random bits give."""


def loadings(correlations: Float[Array, "factors assets"]) -> Float[Array, "factors assets"]:
    """Of each factor on independent draws, one an asset. The assets come first, and may move as one."""
    return cholesky(correlations + 1e-9 * np.eye(len(correlations), correlations.shape[1]))


def sampled_values(
    portfolio: Portfolio,
    market: Market,
    date: Date,
    draws: Float[Array, "assets points"],
    nodes: int,
    stretch: Real = 1.0,
) -> Float[Array, "assets points"]:
    """The value of each asset's claims where its Brownian motion is √time · draws, by a cubic in a table."""
    grid, spacing = stretch * np.linspace(-_REACH, _REACH, nodes), stretch * 2 * _REACH / (nodes - 1)
    prices = market.price(date.time, safe_sqrt(date.time) * jnp.tile(grid, (len(draws), 1)))
    table = portfolio.value(market, date, prices)[0]
    position = (jnp.clip(draws, grid[1], grid[-2]) - grid[0]) / spacing
    cell = jnp.clip(position.astype(int), 1, nodes - 3)
    before, left, right, after = (table[:, shift : nodes - 3 + shift] for shift in range(4))
    cubics = jnp.stack(
        [
            (after - before) / 6 + (left - right) / 2,
            (before + right) / 2 - left,
            right - before / 3 - left / 2 - after / 6,
            left,
        ],
        axis=-1,
    )
    return jnp.polyval(jnp.moveaxis(jax.vmap(lambda rows, at: rows[at])(cubics, cell - 1), -1, 0), position - cell)
