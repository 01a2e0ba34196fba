"""Chebyshev points and polynomials on [0, 1]."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float
from numpy.polynomial import chebyshev


def points(count: int) -> np.ndarray:
    """Returns the Chebyshev-Lobatto points, in rising order."""
    return np.sin(np.linspace(0, np.pi / 2, count)) ** 2


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def basis(x: Array, count: int) -> Float[Array, "... count"]:
    """Returns the first Chebyshev polynomials of [0, 1] at x."""
    t = 2 * x - 1

    def advance(pair: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        return (pair[1], 2 * t * pair[1] - pair[0]), pair[0]

    return jnp.moveaxis(jax.lax.scan(advance, (jnp.ones_like(t), t), length=count)[1], 0, -1)


@basis.defjvp
def _basis_jvp(count: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    table = basis(*primals, count)
    return table, table[..., :-1] @ chebyshev.chebder(np.eye(count), scl=2) * tangents[0][..., None]
