"""Functions that are known on an even grid."""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.numerics.special import stored


def interpolate(table: Float[Array, "... nodes"], positions: Float[Array, "... points"]) -> Float[Array, "... points"]:
    """Returns the cubic through the four nearest nodes, held flat past the ends. Node i is at position i."""
    last = table.shape[-1] - 1
    positions = jnp.clip(positions, 1, last - 1)
    cell = jnp.minimum(positions.astype(jnp.int32), last - 2)
    x = positions - cell

    def four_nodes(row: Array, first: Array) -> Array:
        # This is one gather and not four, as the backward pass of each gather is a slow loop.
        return jax.lax.dynamic_slice_in_dim(row, first, 4, allow_negative_indices=False)

    nodes = jnp.vectorize(four_nodes, signature="(n),()->(k)")(table[..., None, :], cell - 1)
    before, left, right, after = jnp.moveaxis(nodes, -1, 0)
    inner = 3 * (x + 1) * (x - 2) * ((x - 1) * left - x * right)
    outer = x * (x - 1) * ((x + 1) * after - (x - 2) * before)
    return stored((inner + outer) / 6)
