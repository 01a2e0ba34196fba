"""max(x, 0) for averages over samples, where autodiff alone would lose the second derivative."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxva.numerics.special import safe_divide


@jax.custom_jvp
def sampled_positive_part(x: Array, bandwidth: Array) -> Array:
    """max(x, 0), with its exact first derivative.

    The second derivative is a point mass at 0 that no sample hits. A kernel density of half-width `bandwidth`
    stands in for it, which is off by a term in bandwidth². A bandwidth of 0 leaves the mass out.
    """
    return jnp.maximum(x, 0.0)


@jax.custom_jvp
def _step(x: Array, bandwidth: Array) -> Array:
    return jnp.where(x == 0, 0.5, x > 0)


@sampled_positive_part.defjvp
def _positive_part_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    return sampled_positive_part(*primals), _step(*primals) * tangents[0]


@_step.defjvp
def _step_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    x, bandwidth = primals
    inverse = safe_divide(1.0, jnp.where(bandwidth > 1e-100, bandwidth, 0.0))
    density = 15 / 16 * jnp.maximum(1 - (x * inverse) ** 2, 0.0) ** 2 * inverse
    return _step(*primals), density * tangents[0]
