"""The kernel on a grid: the mean exposures on one factor, by the trapezoidal rule in that factor."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from jaxva.collateral.terms import Terms, distinct
from jaxva.methods.quadrature.laws import RESIDUAL_ORDERS, RateLaw, Reading, one_factor_series
from jaxva.methods.quadrature.surface import Moves, Surface, hermite_rule
from jaxva.numerics.kinks import THREE_NODES, THREE_WEIGHTS, NormalLines, bachelier_positive_part, grid_positive_part
from jaxva.numerics.loops import map_needed

_RESIDUAL_RULE = THREE_WEIGHTS[None] * np.polynomial.hermite_e.hermevander(THREE_NODES, RESIDUAL_ORDERS - 1).T
"""These weights on the three nodes give E[F(ξ) Heⱼ(ξ)]."""


def grid_means(
    surfaces: Surface,
    terms: Terms,
    readings: tuple[Reading, ...],
    is_used: Bool[Array, " dates"],
    correlations: Float[Array, " 2"],
    draws: Float[Array, "1 points"],
    move_grid: Float[Array, " moves"],
    is_coarse: Array,
) -> Float[Array, "dates weights amounts"]:
    """Returns E[weight · F] on a block of dates, for each weight of `ByWeight` and each field F of `Exposure`.

    It is Σₖ Wₖ E[F Heₖ(Z)], where W is the weight's Hermite series in the standardised factor Z. Running coupons add a
    second sum, over the orders of their residual.

    Args:
        readings: Each party's credit kernel on these dates.
        draws: The grid of Z, and `move_grid` is that of its move in a margin period.
        is_coarse: Whether this is the run that estimates the error.
    """
    orders = readings[0].series.shape[-1]
    if surfaces.running is None:
        moments = hermite_moments(surfaces, terms, is_used, draws, move_grid, orders)
        return jnp.einsum("dwk,dak->dwa", one_factor_series(readings, correlations), moments)
    law = RateLaw.of(readings, correlations, surfaces.running.covariances, is_coarse)
    return jnp.einsum("dwjk,ajdk->dwa", law.series, _moments_with_residual(surfaces, terms, draws, orders))


def hermite_moments(
    surfaces: Surface, terms: Terms, is_used: Array, draws: Array, move_grid: Array, orders: int
) -> Float[Array, "dates amounts orders"]:
    """Returns E[F Heₖ(Z)] for each of the agreement's amounts F."""
    rule = hermite_rule(draws, orders)[0]
    if surfaces.table.move is None:
        value, at_repo = jax.vmap(Surface.on_grid, (0, None), 1)(surfaces, draws)[:, :, 0]
        by_date = jax.tree.map(lambda column: column[:, None], terms)
        amounts, places = distinct(by_date.exposure(value, at_repo, grid_positive_part))
        return jnp.stack([amount @ rule for amount in amounts], 1)[:, places]

    moves = Moves(jnp.eye(1), jnp.zeros_like(draws), NormalLines.of(move_grid, draws.shape[1]))

    def on_date(date: tuple[Surface, Terms]) -> Array:
        surface, terms = date
        value, close_out = surface.value_and_close_out(draws, moves, _absolute_on_grid)
        at_repo = surface.terms(draws, view=-1)[0]
        return jnp.stack(terms.exposure(value, at_repo, grid_positive_part, close_out)) @ rule

    return map_needed(on_date, (surfaces, terms), is_used)


def _absolute_on_grid(vector: Float[Array, "1 points"]) -> Array:
    return 2 * grid_positive_part(vector[0]) - vector[0]


def _moments_with_residual(
    surfaces: Surface, terms: Terms, draws: Array, orders: int
) -> Float[Array, "amounts residual_orders dates orders"]:
    """Returns E[F Heⱼ(ξ) Heₖ(Z)], where ξ is the standardised residual of the running coupons."""
    assert surfaces.running is not None
    given_rate = jax.vmap(Surface.on_grid, (0, None))(surfaces, draws)[:, 0, 0]
    deviation = surfaces.running.deviation / surfaces.bond
    value = given_rate[None] + THREE_NODES[:, None, None] * deviation[None, :, None]
    by_date = jax.tree.map(lambda column: column[None, :, None], terms)
    amounts, places = distinct(by_date.exposure(value, value, bachelier_positive_part))
    rule = hermite_rule(draws, orders)[0]
    return jnp.stack([jnp.tensordot(_RESIDUAL_RULE, amount @ rule, 1) for amount in amounts])[places]
