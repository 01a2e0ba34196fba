"""Expected exposures on a block of dates, weighted by survival and by each party's default."""

import functools
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.collateral.terms import Terms, distinct
from jaxva.methods.quadrature.block import Block
from jaxva.methods.quadrature.law import Law
from jaxva.methods.quadrature.lone import Lone, lone_moments
from jaxva.methods.quadrature.sampled import sampled
from jaxva.methods.quadrature.surface import Surface
from jaxva.methods.quadrature.tables import Tabulated
from jaxva.numerics.kinks import NormalLines, blurred_positive_part, grid_positive_part
from jaxva.numerics.loops import map_needed
from jaxva.runtime.compiling import compiled

Values: TypeAlias = Tabulated | Lone

_ORDERS_WITH_COUPONS = 16
"""Of the kernels. Later ones are below the error of the coupons' remainder."""


@functools.partial(compiled, static_argnums=3)
def expected(block: Block, values: Values, law: Law, log_draws: int) -> Float[Array, "weights amounts copies dates"]:
    """The agreement's amounts under each of the four weights. Copies are independent estimates."""
    if isinstance(values, Tabulated):
        if len(values.table) > 1 or (values.coupons is not None and block.widening is not None):
            return sampled(*Surface.of(block, values), values.assets, law, log_draws)
        if values.coupons is not None:
            return law.weighted_jointly(_joint_moments(block, values.table, values.coupons.deviation))[:, :, None]
    return law.weighted(moments(block, values, law.series[0].shape[-1])[None])[:, :, None]


def moments(block: Block, values: Values, orders: int) -> Float[Array, "amounts dates orders"]:
    """E[F Heₖ(Z)] for each of the agreement's amounts F, on one factor."""
    if isinstance(values, Lone):
        return lone_moments(values, block.accruals, orders)
    rule = block.hermite_rule(orders)[0]
    if block.widening is None:
        terms = jax.tree.map(lambda x: x[:, None], block.accruals.terms)
        amounts, rows = distinct(terms.exposure(*block.undiscounted(values.table)[0], grid_positive_part))
        return jnp.stack([amount @ rule for amount in amounts])[rows]
    draws = jax.lax.stop_gradient(block.draws)
    lines = NormalLines.of(jax.lax.stop_gradient(block.moves), draws.shape[1])

    def on_date(surface: Surface, terms: Terms) -> Array:
        value, moved = surface.close_out(draws, (), draws, jnp.eye(1), 0 * draws, lines, _grid_length)
        at_repo = surface.shares(draws, (), surface.start(draws), row=1)[0]
        return jnp.stack(terms.exposure(value, at_repo, grid_positive_part, moved)) @ rule

    return map_needed(on_date, block.used, Surface.of(block, values)[1], block.accruals.terms).swapaxes(0, 1)


def _joint_moments(block: Block, table: Array, deviation: Array) -> Float[Array, "3 amounts dates orders"]:
    """E[F Heⱼ(ξ) Heₖ(Z)] for j up to 2, where ξ is the standardised remainder of the running coupons."""
    mean, deviation = block.undiscounted(table)[0, 0], (deviation / block.accruals.bond)[:, None]
    value, terms = (
        jnp.stack([mean, mean + deviation, mean]),
        jax.tree.map(lambda x: x[None, :, None], block.accruals.terms),
    )
    amounts, rows = distinct(terms.exposure(value, value, blurred_positive_part))
    rule = block.hermite_rule(_ORDERS_WITH_COUPONS)[0]
    found = jnp.stack([amount @ rule for amount in amounts], 1)[:, rows]
    return jnp.concatenate([found[:1], found[1:] - found[:1]])


def _grid_length(vector: Float[Array, "1 points"]) -> Array:
    return 2 * grid_positive_part(vector[0]) - vector[0]
