"""A simulation step for the square-root process that holds up where the Feller condition fails.

The new value is a multiple of max(r + Z, 0)², with r and the multiple set by the exact conditional mean and
variance. This one family covers both regimes of Andersen's quadratic-exponential scheme with no switch between
them, so paths are differentiable in the parameters, and no square root of the state is taken at 0.
"""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.credit.cir.process import SquareRoot
from jaxva.credit.intensity import Step
from jaxva.credit.reverting import Reversion
from jaxva.numerics.special import normal_cdf, normal_pdf, safe_divide, safe_sqrt, standardize

_WIDEST = 1000.0
"""The largest deviation over mean that is matched. The mean stays exact beyond it."""
_TINY = 1e-30


@functools.cache
def _offset_polynomial() -> np.ndarray:
    """r·w as a polynomial in ln(1 + p), where p is the deviation over the mean and w = p / (1 + p)."""
    from scipy.special import ndtr

    r = np.concatenate([np.linspace(-5.5, 4, 400), np.geomspace(4, 2000, 100)])
    tail, density = ndtr(r), np.exp(-r * r / 2) / np.sqrt(2 * np.pi)
    second = (r**2 + 1) * tail + r * density
    fourth = (r**4 + 6 * r**2 + 3) * tail + (r**3 + 5 * r) * density
    p = np.sqrt(fourth / second**2 - 1)
    used = p < 1.2 * _WIDEST
    return np.polyfit(np.log1p(p[used]), (r * p / (1 + p))[used], 14)


def _relative_spread(process: SquareRoot, reversion: Reversion, state: Array) -> tuple[Array, Array]:
    """The conditional mean, and the deviation over it for each unit of volatility."""
    mean, duration = reversion.mean(state) + _TINY, reversion.duration()
    return mean, safe_sqrt(duration * (mean - process.inflow * duration / 2)) / mean


def square_root_step(process: SquareRoot, state: Array, length: Array, draw: Array) -> Step:
    reversion = Reversion(length, process.speed, process.inflow)
    mean, spread = _relative_spread(process, reversion, state)
    p = jnp.minimum(process.volatility * spread, _WIDEST)
    offset, width = jnp.polyval(_offset_polynomial(), jnp.log1p(p)), p / (1 + p)
    r = standardize(offset, width)
    tail, density = normal_cdf(r), normal_pdf(r)
    first_moment = offset * tail + width * density
    multiple = mean / (offset * first_moment + width**2 * tail)
    new_state = multiple * jnp.maximum(offset + width * draw, 0.0) ** 2

    # The draw's loading on B gives the step its true covariance with B, η ∫ exp(−γ(Δ − u)) E[√λ_u] du.
    half_mean, half_spread = _relative_spread(process, reversion._replace(length=length / 2), state)
    dispersion = (process.volatility * half_spread) ** 2
    mean_root = jnp.sqrt(half_mean / jnp.sqrt(1 + dispersion / 2 + (dispersion / np.pi) ** 2))  # of a gamma law
    covariance_with_draw = 2 * multiple * first_moment * spread / (1 + process.volatility * spread)
    loading = safe_divide(reversion.duration() * mean_root, covariance_with_draw * safe_sqrt(length))
    diffusion, variance = process.volatility * mean_root, process.volatility**2 * half_mean
    return reversion.step(state, new_state, jnp.minimum(loading, 1.0), diffusion, variance)
