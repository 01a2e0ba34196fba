"""A simulation step for the square-root process that holds up where the Feller condition fails.

The new value is a multiple of max(r + Z, 0)², with r and the multiple set by the exact conditional mean and
variance. This one family covers both regimes of Andersen's quadratic-exponential scheme with no switch between
them, so paths are differentiable in the parameters, and no square root of the state is taken at 0.
"""

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.credit.cir.process import SquareRoot
from jaxva.credit.stepping import Move, Reversion, Shock
from jaxva.numerics.autodiff import elementwise
from jaxva.numerics.special import affine_b, normal_cdf, normal_pdf, safe_divide, safe_sqrt, standardize, stored

_WIDEST = 1000.0
"""This is the largest ratio of deviation to mean that is matched. The mean stays exact beyond it."""
_TINY = 1e-30
_STILL = 1e-6
"""Below this growth over a step, rounding would swamp it, and the step is as good as Gaussian."""


@functools.cache
def _offset_polynomial() -> np.ndarray:
    """Returns r·w as a polynomial in ln(1 + p), where p is the deviation over the mean and w = p / (1 + p)."""
    r = np.concatenate([np.linspace(-5.5, 4, 400), np.geomspace(4, 2000, 100)])
    tail, density = np.vectorize(math.erfc)(-r / np.sqrt(2)) / 2, np.exp(-r * r / 2) / np.sqrt(2 * np.pi)
    second = (r**2 + 1) * tail + r * density
    fourth = (r**4 + 6 * r**2 + 3) * tail + (r**3 + 5 * r) * density
    p = np.sqrt(fourth / second**2 - 1)
    used = p < 1.2 * _WIDEST
    return np.polyfit(np.log1p(p[used]), (r * p / (1 + p))[used], 14)


class _Shape(NamedTuple):
    """The law of scale · max(offset + width · Z, 0)², for a standard normal Z. Its mean is 1.

    Attributes:
        with_draw: Its correlation with Z.
        power_mean: The mean of its power 3/2.
    """

    offset: Array
    width: Array
    scale: Array
    with_draw: Array
    power_mean: Array
    variance: Array


@elementwise
def _shape(spread: Array) -> _Shape:
    """Returns the law whose standard deviation is this spread."""
    offset = stored(jnp.polyval(_offset_polynomial(), jnp.log1p(spread), unroll=16))
    width = spread / (1 + spread)
    # These are the moments of max(offset + width · Z, 0).
    distance = standardize(offset, width)
    tail = stored(normal_cdf(distance))
    first = offset * tail + width * normal_pdf(distance)
    second = offset * first + width**2 * tail
    third = offset * second + 2 * width**2 * first
    fourth = offset * third + 3 * width**2 * second
    scale = 1 / second
    with_draw = 2 * first * scale / (1 + spread)
    return _Shape(offset, width, scale, with_draw, third * scale * jnp.sqrt(scale), fourth * scale**2 - 1)


def square_root_move(process: SquareRoot, state: Array, length: Array, shock: Shock) -> Move:
    """Returns a move to a new state that has the exact mean and variance."""
    reversion = Reversion(length, process.speed, process.inflow)
    mean, duration = stored(reversion.mean(state) + _TINY), reversion.duration()
    deviation = stored(process.volatility * safe_sqrt(duration * (mean - process.inflow * duration / 2)))
    spread = jnp.minimum(deviation / mean, _WIDEST)
    shape = _shape(spread)

    # The draw gets the correlation with B's move at which the new state has its true one.
    # A state that is stuck at 0 has no shares, and their derivatives would be all noise.
    inflow_share = process.inflow * duration / (mean + 3e-5 * process.volatility**2 * duration)
    with_brownian = _correlation_with_brownian(
        jnp.where(spread < _WIDEST, inflow_share, 0.0), shape.power_mean, shape.variance
    )
    inverse_unit_deviation = safe_divide(1.0, safe_sqrt(affine_b(2 * process.speed, length)))
    memory = duration * inverse_unit_deviation * safe_divide(1.0, safe_sqrt(length))
    draw = shock.draw(jnp.minimum(with_brownian / shape.with_draw, 1.0) * memory)

    new_state = stored(mean * shape.scale * jnp.maximum(shape.offset + shape.width * draw.value, 0.0) ** 2)
    diffusion = deviation * inverse_unit_deviation
    return Move(new_state, draw, with_brownian * diffusion, diffusion**2)


def _correlation_with_brownian(fresh: Array, power_mean: Array, variance: Array) -> Array:
    """Returns the new state's correlation with B's increment, with no reversion, in a step of mean and length 1.

    Their covariance is η ∫ E[√λ] du, which Itô's formula ties to the growth of E[λ^(3/2)]. With the scheme's own
    growth in it the sum over steps telescopes, so the scheme's errors near 0 do not add up.

    Args:
        fresh: The share of the mean that flowed in during the step.
        power_mean: The mean E[λ^(3/2)] at its end.
        variance: The variance of λ there.
    """
    level = 1 - fresh / 2
    drift = 1.5 * (fresh + variance / (4 * level))
    moves = drift > _STILL
    growth = power_mean - (1 - fresh) * safe_sqrt(1 - fresh)
    return jnp.where(moves, growth / (jnp.where(moves, drift, 1.0) * jnp.sqrt(level)), 1.0)
