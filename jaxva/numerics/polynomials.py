"""Powers, Hermite polynomials and truncated power series.

A table of powers or of polynomials has its order along the first axis. A series has it along the last.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.numerics.arrays import Real
from jaxva.numerics.special import stored


def hermite(x: Array, count: int, variance: Real = 1.0) -> Float[Array, "count ..."]:
    """Returns the probabilists' Hermite polynomials He₀(x), …, He_{count−1}(x), for a normal x of this variance.

    They are the coefficients of zⁿ/n! in exp(z x − z² variance / 2).
    """
    return _hermite(x, variance, count)


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def geometric_series(x: Array, count: int) -> Float[Array, "... count"]:
    """Returns 1, x, …, x^(count−1), the series of 1 / (1 − xz). Unlike `x ** n`, they have finite derivatives at 0.

    Multiplying a series by it term by term rescales its variable.
    """
    orders = np.arange(count).reshape(*[1] * jnp.ndim(x), -1)
    square, product = jnp.asarray(x)[..., None], jnp.ones((*jnp.shape(x), count))
    for bit in range((count - 1).bit_length()):
        product, square = product * jnp.where(orders >> bit & 1, square, 1.0), square * square
    return stored(product)


@geometric_series.defjvp
def _geometric_series_jvp(count: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    series = geometric_series(*primals, count)
    slopes = jnp.roll(series, 1, -1) * np.arange(count).reshape(*[1] * jnp.ndim(primals[0]), -1)
    return series, slopes * tangents[0][..., None]


def powers(x: Array, count: int) -> Float[Array, "count ..."]:
    """Returns 1, x, …, x^(count−1), along the first axis."""
    return jnp.moveaxis(geometric_series(x, count), -1, 0)


def exponential_series(x: Array, count: int) -> Float[Array, "... count"]:
    """Returns the series of exp(xz) in z."""
    factorials = np.cumprod(np.maximum(np.arange(count, dtype=float), 1))
    return geometric_series(x, count) / factorials.reshape(*[1] * jnp.ndim(x), -1)


@jax.custom_jvp
def hermite_sum(series: Float[Array, "... count"], x: Array, variance: Real) -> Array:
    """Returns Σₙ series[n] · Heₙ(x) by Clenshaw's recurrence. The series' other axes broadcast against x."""
    current = series[..., -1] + 0 * x
    above: Real = 0.0
    for order in reversed(range(series.shape[-1] - 1)):
        above, current = current, series[..., order] + x * current - (order + 1) * variance * above
    return stored(current)


@hermite_sum.defjvp
def _hermite_sum_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    """Heₙ' = n Heₙ₋₁, and the slope in the variance is −Heₙ'' / 2. Autodiff would compile a kernel for each order."""
    series, x, variance = primals
    polynomials = jnp.moveaxis(hermite(x + 0 * variance, series.shape[-1], variance), 0, -1)
    slope = hermite_sum(derivative_series(series, 1), x, variance)
    half_curvature = hermite_sum(derivative_series(series, 2), x, variance)
    change = jnp.einsum("...n,...n->...", tangents[0], polynomials) + slope * tangents[1] - half_curvature * tangents[2]
    return hermite_sum(*primals), change


def multiply_series(first: Float[Array, "... count"], second: Float[Array, "... count"]) -> Float[Array, "... count"]:
    """Returns the product of two power series, to the same order."""
    orders = np.arange(first.shape[-1])
    return _bilinear(first, second, np.add.outer(orders, orders)[..., None] == orders)


def _bilinear(first: Array, second: Array, coefficients: np.ndarray) -> Array:
    """Returns Σᵢⱼ first[i] second[j] coefficients[i, j]. One product of matrices is faster than a sum of slices."""
    products = first[..., :, None] * second[..., None, :]
    return products.reshape(*products.shape[:-2], -1) @ coefficients.reshape(-1, coefficients.shape[-1]).astype(float)


def multiply_series_2d(first: Float[Array, "... rows count"], second: Array) -> Float[Array, "... rows count"]:
    """Returns the product of two power series in two variables, the first of which has few orders."""
    rows = first.shape[-2]
    pairs = [(left, order - left) for order in range(rows) for left in range(order + 1)]
    lefts, rights = np.transpose(pairs)
    products = multiply_series(first[..., lefts, :], second[..., rights, :])
    return jnp.einsum("rp,...pk->...rk", (np.arange(rows)[:, None] == (lefts + rights)[None]) * 1.0, products)


def derivative_series(series: Float[Array, "... count"], order: int) -> Float[Array, "... count"]:
    """Returns the series of p⁽ᵒʳᵈᵉʳ⁾(z) / order!, from that of p."""
    count = series.shape[-1]
    binomials = np.array([math.comb(n + order, order) for n in range(count)], float)
    lowered = jnp.pad(series[..., order:], [*[(0, 0)] * (series.ndim - 1), (0, min(order, count))])
    return lowered * binomials.reshape(*[1] * (series.ndim - 1), -1)


def recentre_series(series: Float[Array, "... count"], centre: Float[Array, "..."]) -> Float[Array, "... count"]:
    """Returns the series of p(centre + z) in z, from that of p."""
    count = series.shape[-1]
    orders = range(count)
    binomials = np.array([[[math.comb(m, n) * (m == n + j) for n in orders] for j in orders] for m in orders], float)
    return _bilinear(series, geometric_series(centre, count), binomials)


@functools.partial(jax.custom_jvp, nondiff_argnums=(2,))
def _hermite(x: Array, variance: Array, count: int) -> Array:
    def advance(pair: tuple[Array, Array], order: Array) -> tuple[tuple[Array, Array], Array]:
        previous, current = pair
        return (current, x * current - order * variance * previous), current

    return jax.lax.scan(advance, (0 * x, 0 * x + 1), jnp.arange(count, dtype=float))[1]


@_hermite.defjvp
def _hermite_jvp(count: int, primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    """Heₙ' = n Heₙ₋₁, and the slope in the variance is −Heₙ'' / 2. So the backward pass needs no loop."""

    def slope(table: Array) -> Array:
        orders = np.arange(count).reshape(-1, *[1] * (table.ndim - 1))
        return jnp.concatenate([jnp.zeros_like(table[:1]), table[:-1]]) * orders

    table = _hermite(*primals, count)
    change = jnp.expand_dims(tangents[0], 0)
    variance_change = jnp.broadcast_to(tangents[1], jnp.shape(primals[0]))[None]
    return table, slope(table) * change - slope(slope(table)) / 2 * variance_change
