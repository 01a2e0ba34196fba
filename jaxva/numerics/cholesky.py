"""Small triangular algebra without LAPACK, whose batched calls can deadlock JAX's CPU threads."""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float


def cholesky(matrix: Float[Array, "rows columns"]) -> Float[Array, "rows columns"]:
    """The lower factor, or NaN if there is none. Given the first columns of a matrix, it gives those of the factor."""
    rows = jnp.arange(len(matrix))

    def eliminate(rest: Array, pivot: Array) -> tuple[Array, Array]:
        column = jnp.where(rows < pivot, 0.0, rest[:, pivot]) / jnp.sqrt(rest[pivot, pivot])
        return rest - column[:, None] * column[None, : matrix.shape[1]], column

    return jax.lax.scan(eliminate, matrix, rows[: matrix.shape[1]])[1].T
