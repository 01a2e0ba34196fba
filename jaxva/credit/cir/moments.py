"""The paper's expectations of the square-root process, given survival to a date s.

With `frozen_at` they are the paper's approximations. Without it they are exact: docs/errata.md tells the two apart.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.credit.cir.process import SquareRoot
from jaxva.numerics.arrays import Real
from jaxva.numerics.rules import clustered
from jaxva.numerics.special import affine_b, log_remainder, safe_sqrt

_TINY = 1e-30


def forward_covariances(process: SquareRoot, date: Array, frozen_at: Real | None) -> tuple[Array, Array]:
    """Returns Eˢ[B_s] and Eˢ[λ_s B_s], as integrals over the earlier times u."""
    u, weights = clustered(32).on(jnp.zeros(()), date)
    mean, final_mean = _law(process, u, date).mean, _law(process, date, date).mean
    memory = jnp.exp(process.log_memory(date - u))
    # `root` is Eˢ[√λ_u], `three_halves` is Eˢ[λ_u^(3/2)], and `rate_root` is Eˢ[λ_s √λ_u].
    if frozen_at is None:
        root, three_halves = jax.vmap(lambda u: _exact_powers(process, u, date))(u)
        rate_root = memory * three_halves + (final_mean - memory * mean) * root
    else:
        root, three_halves = _frozen_powers(process, u, date, frozen_at)
        rate_root = three_halves + (final_mean - mean) * root
    # Under this measure B has the drift ηA√λ.
    drift = process.volatility * process.slope(date - u)
    return weights @ (drift * root), weights @ (process.volatility * memory * root + drift * rate_root)


def responses(process: SquareRoot, u: Array, date: Array) -> Array:
    """Returns the densities in u of the covariances of −ln survival and of the hazard rate with B, over η.

    The moments of √λ come from λ's mean and variance, in forms that are within 2% for a gamma law.
    """
    law = _law(process, u, date)
    mean, variance, slope = law.mean + _TINY, law.variance, process.slope(date - u)
    root = jnp.sqrt(mean) * (1 + variance / (2 * mean**2)) ** -0.25
    with_rate = root * variance / (2 * mean)
    return jnp.stack([-slope * root, jnp.exp(process.log_memory(date - u)) * (root + slope * with_rate)])


class _Law(NamedTuple):
    """A scaled noncentral chi-squared law, with ln E[exp(−pλ)] = −(a / c) ln(1 + pc) − pb / (1 + pc)."""

    a: Array
    b: Array
    c: Array

    @property
    def mean(self) -> Array:
        return self.a + self.b

    @property
    def variance(self) -> Array:
        return self.c * (self.a + 2 * self.b)


def _law(process: SquareRoot, u: Array, date: Array) -> _Law:
    """Returns the law of λ_u, given survival to the date."""
    k, variance = process.rate, process.volatility**2
    duration, decay = affine_b(k, u), jnp.exp(-k * u)
    denominator = 2 * decay + (process.speed + k - variance * process.slope(date - u)) * duration
    scale = duration / denominator
    return _Law(2 * process.inflow * scale, 4 * process.initial * decay / denominator**2, variance * scale)


def _exact_powers(process: SquareRoot, u: Array, date: Array) -> tuple[Array, Array]:
    """Returns Eˢ[√λ_u] and Eˢ[λ_u^(3/2)], as integrals of the derivatives of the Laplace transform."""
    a, b, c = _law(process, u, date)
    # The trapezoidal rule after p = exp(4 sinh v), in units of the mean.
    v, spacing = np.linspace(-3.2, 3.2, 129, retstep=True)
    p = np.exp(4 * np.sinh(v))
    unit = jax.lax.stop_gradient(a + b) + 1e-60
    a, b, c = a / unit, b / unit, c / unit
    damping = 1 / (1 + p * c)
    log_ratio = jnp.where(p * c < 1, 1 - p * c * log_remainder(p * c), jnp.log1p(p * c) / jnp.maximum(p * c, 1))
    transform = jnp.exp(-p * (a * log_ratio + b * damping))
    # These are −φ'/φ and φ''/φ, for the transform φ.
    first = (a + b * damping) * damping
    second = first**2 + c * (a + 2 * b * damping) * damping**2
    weights = transform * np.sqrt(p / np.pi) * 4 * np.cosh(v) * spacing
    return jnp.sqrt(unit) * (weights @ first), unit**1.5 * (weights @ second)


def _frozen_powers(process: SquareRoot, u: Array, date: Array, frozen_at: Real) -> tuple[Array, Array]:
    """Returns the paper's Eˢ[√λ_u] and Eˢ[λ_u^(3/2)], from Itô's formula with 1/√λ held at 1/√frozen_at."""

    def solve(power: float, source: Callable[[Array], Array], time: Array) -> Array:
        """Returns the mean of λ to this power. `source` gives the mean of λ to the power less 1."""

        def decay(start: Array, end: Array) -> Array:
            return jnp.exp(power * (process.log_memory(date - start) - process.log_memory(date - end)))

        v, weights = clustered(20).on(jnp.zeros_like(time), time)
        inflow = power * (process.inflow + (power - 1) * process.volatility**2 / 2)
        added = inflow * (weights * decay(v, time[..., None]) * source(v)).sum(-1)
        return safe_sqrt(process.initial) ** round(2 * power) * decay(jnp.zeros(()), time) + added

    def root(time: Array) -> Array:
        return solve(0.5, lambda _: 1 / jnp.sqrt(frozen_at), time)

    return root(u), solve(1.5, root, u)
