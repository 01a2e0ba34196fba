"""Special functions whose values and derivatives stay finite at the edges of their domains."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxva.numerics.arrays import Real
from jaxva.numerics.autodiff import elementwise

FAR = 37.0
"""The normal density is 0 in float64 beyond this many standard deviations."""
_LEAST_DEVIATION = 1e-100
"""Dividing by less would overflow in second derivatives."""
_LEAST_SPEED = 1e-100
_NEAR_ZERO = 0.03
"""A function whose formula cancels at 0 is taken from its series within this distance."""


def normal_pdf(x: Real) -> Array:
    return jnp.exp(-0.5 * x * x) / math.sqrt(2 * math.pi)


@jax.custom_jvp
def normal_cdf(x: Real) -> Array:
    # This is several times faster than ndtr, and the rule below keeps it so under differentiation.
    return 0.5 * jax.lax.erfc(-x / math.sqrt(2))


@normal_cdf.defjvp
def _normal_cdf_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return normal_cdf(*primals), normal_pdf(*primals) * tangents[0]


@jax.custom_jvp
def safe_sqrt(x: Real) -> Array:
    """Returns √max(x, 0), whose slope at 0 is taken as 0 and not as infinite."""
    return jnp.where(x <= 0, 0.0, jnp.sqrt(jnp.where(x <= 0, 1.0, x)))


@safe_sqrt.defjvp
def _safe_sqrt_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    root = safe_sqrt(*primals)
    return root, safe_divide(0.5, root) * tangents[0]


def safe_divide(numerator: Real, denominator: Real) -> Array:
    """Returns the quotient, or 0 where the denominator is 0."""
    return jnp.where(denominator == 0, 0.0, numerator / jnp.where(denominator == 0, 1.0, denominator))


def standardize(distance: Real, deviation: Real) -> Array:
    """Returns distance / deviation, held within ±FAR, which is also its limit when the deviation is 0."""
    quotient = distance * safe_divide(1.0, jnp.where(deviation < _LEAST_DEVIATION, 0.0, deviation))
    return jnp.where(jnp.abs(distance) < FAR * deviation, quotient, FAR * jnp.sign(distance))


def _series_near_zero(x: Real, formula: Callable[[Array], Array], series: Sequence[float]) -> Array:
    """Returns formula(x), or near 0 the sum of its Taylor series."""
    is_near = jnp.abs(x) < _NEAR_ZERO
    small = jnp.where(is_near, x, 0.0)
    total: Real = series[-1]
    for coefficient in series[-2::-1]:
        total = total * small + coefficient
    return jnp.where(is_near, total, formula(jnp.where(is_near, 1.0, x)))


@elementwise
def exp_remainder(x: Real) -> Array:
    """Returns (eˣ − 1 − x) / x²."""
    series = [1 / math.factorial(n + 2) for n in range(7)]
    return _series_near_zero(x, lambda x: (jnp.expm1(x) - x) / x**2, series)


@elementwise
def log_remainder(x: Real) -> Array:
    """Returns (x − ln(1 + x)) / x²."""
    series = [(-1) ** n / (n + 2) for n in range(9)]
    return _series_near_zero(x, lambda x: (x - jnp.log1p(x)) / x**2, series)


@jax.custom_jvp
def affine_b(speed: Real, time: Real) -> Array:
    """Returns b = ∫₀ᵗ exp(−speed · u) du, by which a bond's logarithm falls with a rate that reverts at this speed."""
    is_still = jnp.abs(speed) < _LEAST_SPEED
    return jnp.where(is_still, time, jnp.expm1(-speed * time) / jnp.where(is_still, 1.0, -speed))


@functools.partial(affine_b.defjvp, symbolic_zeros=True)
def _affine_b_jvp(primals: tuple[Array, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    speed, time = primals
    b = affine_b(speed, time)
    change = jnp.zeros_like(b)
    if not isinstance(tangents[0], SymbolicZero):
        change += time * (time * exp_remainder(-speed * time) - b) * tangents[0]
    if not isinstance(tangents[1], SymbolicZero):
        change += (1 - speed * b) * tangents[1]
    return b, change


@elementwise
def integral_variance(speed: Real) -> Array:
    """Returns ∫₀¹ b(u)² du: the variance of the integral over [0, 1] of a unit Ornstein-Uhlenbeck process."""
    series = [(-1) ** n * (2 ** (n + 2) - 2) / math.factorial(n + 3) for n in range(8)]
    return _series_near_zero(speed, lambda x: (x + 2 * jnp.expm1(-x) - jnp.expm1(-2 * x) / 2) / x**3, series)


def stored(x: Array) -> Array:
    """Returns x, and makes XLA store it. It stores a quotient of arrays, but works most else out again for each use."""
    return x / (1 + 0 * jax.lax.stop_gradient(x))
