"""Tables of powers and of Hermite polynomials. The order runs along the first axis."""

import jax
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.numerics.arrays import Real


def hermite(x: Array, count: int, variance: Real = 1.0) -> Float[Array, "count ..."]:
    """The probabilists' Hermite polynomials He₀(x), …, He_{count−1}(x), for a normal x of this variance."""

    def advance(pair: tuple[Array, Array], order: Array) -> tuple[tuple[Array, Array], Array]:
        previous, current = pair
        return (current, x * current - order * previous), current

    return jax.lax.scan(advance, (0 * x, 0 * x + 1), variance * np.arange(count, dtype=float))[1]


def powers(x: Array, count: int) -> Float[Array, "count ..."]:
    """1, x, …, x^(count−1), with finite derivatives of every order at 0, unlike `x ** n`."""
    return jax.lax.scan(lambda power, _: (power * x, power), 0 * x + 1, length=count)[1]
