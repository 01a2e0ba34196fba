"""Small dense algebra without LAPACK.

On JAX 0.10.2, two batched LAPACK calls in one program can each wait for the other's CPU threads. Any call here may
be batched by a caller's `vmap`, so JAX's own routines are not safe. On two cores this never returns (0.12.1 does):

    both = jax.jit(lambda a, b: (jnp.linalg.inv(a), jnp.linalg.inv(b)))
    a = np.random.default_rng(0).normal(size=(64, 36, 36))
    for _ in range(200):
        jax.block_until_ready(both(a, a + 1))
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.numerics.special import safe_divide, safe_sqrt

RIDGE = 1e-9
"""Added to the diagonal of a correlation matrix, this lets variables that move as one have a Cholesky factor."""
_SQUARINGS = 28
"""These are enough for norms up to 10⁸."""


def cholesky(matrix: Float[Array, "rows columns"]) -> Float[Array, "rows columns"]:
    """Returns the lower factor, or NaN if there is none. The first columns of a matrix give those of its factor."""
    rows = jnp.arange(len(matrix))

    def eliminate(residual: Array, pivot: Array) -> tuple[Array, Array]:
        column = jnp.where(rows < pivot, 0.0, residual[:, pivot]) / jnp.sqrt(residual[pivot, pivot])
        return residual - column[:, None] * column[None, : matrix.shape[1]], column

    return jax.lax.scan(eliminate, matrix, rows[: matrix.shape[1]])[1].T


def correlation_root(correlations: Float[Array, "variables factors"]) -> Float[Array, "variables factors"]:
    """Returns each variable's loadings on independent draws, one for each factor. The factors are the first rows."""
    return cholesky(correlations + RIDGE * np.eye(len(correlations), correlations.shape[1]))


def covariance_root(covariance: Float[Array, "size size"]) -> Float[Array, "size size"]:
    """Returns a lower factor of a covariance matrix, whose variables may differ in scale or have no variance."""
    deviations = safe_sqrt(jnp.diagonal(covariance))
    scales = safe_divide(1.0, deviations)
    correlations = jnp.where(np.eye(len(covariance), dtype=bool), 1.0, covariance * scales[:, None] * scales[None])
    return deviations[:, None] * correlation_root(correlations)


@jax.custom_jvp
def inverse(matrix: Array) -> Array:
    """Returns the inverse of a complex matrix that needs no pivoting, by Gauss-Jordan elimination."""
    positions = jnp.arange(len(matrix))

    # XLA vectorises real arithmetic only, which is five times as fast.
    def eliminate(parts: tuple[Array, Array], pivot: Array) -> tuple[tuple[Array, Array], None]:
        is_pivot = positions == pivot
        row = jax.lax.complex(*(part[pivot] for part in parts))
        row = (jnp.where(is_pivot, 1, row) / row[pivot])[None]
        column = jax.lax.complex(*(part[:, pivot] for part in parts))
        column = jnp.where(is_pivot, -1, column)[:, None]
        real, imaginary = (jnp.where(is_pivot[:, None] | is_pivot[None], 0.0, part) for part in parts)
        real += column.imag * row.imag - column.real * row.real
        imaginary -= column.real * row.imag + column.imag * row.real
        return (real, imaginary), None

    return jax.lax.complex(*jax.lax.scan(eliminate, (matrix.real, matrix.imag), positions)[0])


@inverse.defjvp
def _inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverted = inverse(*primals)
    return inverted, -inverted @ tangents[0] @ inverted


def exponential(matrix: Float[Array, "size size"]) -> Float[Array, "size size"]:
    """Returns the matrix exponential, by scaling and squaring."""
    small = matrix / 2.0**_SQUARINGS
    # The identity is kept apart, or it would round the small terms away.
    excess = jax.lax.scan(lambda x, _: (2 * x + x @ x, None), small + small @ small / 2, length=_SQUARINGS)[0]
    return excess + np.eye(len(matrix))
