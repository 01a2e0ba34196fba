"""The square-root process on few nodes in y = √λ, drawn to where λ spends its time.

The equation holds at y = 0 too. Where the Feller condition fails, that is what rules out a second solution with
v'(0) = 0, a fractional power of y, which otherwise costs three digits at these sizes.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float
from numpy.polynomial.chebyshev import chebder, chebdiv, chebvander

from jaxva.credit.cir.process import SquareRoot
from jaxva.numerics import chebyshev
from jaxva.numerics.special import decayed_time, safe_sqrt

_SQUARE = np.array([3.0, 4.0, 1.0]) / 8
"""The Chebyshev coefficients of p²."""


class Collocation(NamedTuple):
    """The process on a grid: each array acts on a function's values at the nodes."""

    rates: Float[Array, " nodes"]
    generator: Float[Array, "nodes nodes"]
    tilt: Float[Array, "nodes nodes"]
    """What a unit drift of B adds to the generator."""
    today: Float[Array, " nodes"]
    """Reads off the value at the initial rate."""


@functools.cache
def _operators(nodes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """v' and v'' at all the Chebyshev points p but 1, and the Chebyshev coefficients of (v − v(0)) / p².

    v is the polynomial through the values there with v'(0) = 0 and v''(1) = 0.
    """
    table = chebvander(2 * chebyshev.points(nodes + 1) - 1, nodes + 1)
    slope = np.pad(chebder(np.eye(nodes + 2), scl=2), ((0, 1), (0, 0)))
    conditions = np.vstack([table[:-1], table[0] @ slope, table[-1] @ slope @ slope])
    series = np.linalg.inv(conditions)[:, :nodes]
    quotient = np.column_stack([chebdiv(column, _SQUARE)[0] for column in series.T])
    first, second = table[:-1] @ slope @ series, table[:-1] @ slope @ slope @ series
    # Each must send a constant to 0 to the last digit, as v barely differs from 1 where λ is tiny.
    first, second, quotient = (matrix - matrix.mean(1, keepdims=True) for matrix in (first, second, quotient))
    return first, second, quotient


def _root_bound(process: SquareRoot, horizon: Array) -> Array:
    """A bound on √λ that paths are very unlikely to cross."""
    initial, speed, inflow, volatility = process
    duration = decayed_time(speed, horizon)
    highest_mean = jnp.maximum(initial, initial + (inflow - speed * initial) * duration)
    reach = 1.25 * jnp.sqrt(highest_mean) + 3.5 * volatility * jnp.sqrt(duration) + 1e-6
    # Beyond the long-run mean the drift points inward, and the artificial boundary is not felt.
    return jnp.clip(1.05 * jnp.sqrt(inflow / (speed + 1e-300)), reach, 3 * reach)


def collocate(process: SquareRoot, horizon: Array, nodes: int) -> Collocation:
    """Chebyshev points p, at y = unit · sinh(stretch · p)."""
    initial, speed, inflow, volatility = process
    fixed, horizon = jax.lax.stop_gradient((process, horizon))
    top = _root_bound(fixed, horizon)
    unit = jnp.sqrt(jnp.maximum(fixed.initial, fixed.hazard(horizon))) + top / 3
    stretch = jnp.arcsinh(top / unit)
    angles = stretch * chebyshev.points(nodes + 1)[:-1, None]
    y, pace = unit * jnp.sinh(angles), unit * stretch * jnp.cosh(angles)

    first, second, quotient = _operators(nodes)
    slope, curvature = first / pace, (second - stretch * jnp.tanh(angles) * first) / pace**2
    slope_over_y = jnp.vstack([curvature[:1], slope[1:] / y[1:]])

    # Reading v as v(0) + p² q(p) makes the derivative in λ right at 0 too.
    ratio = initial / unit**2
    square = jnp.where(ratio < 1e-8, ratio, jnp.arcsinh(safe_sqrt(ratio)) ** 2) / stretch**2
    return Collocation(
        rates=y[:, 0] ** 2,
        generator=volatility**2 / 8 * (curvature - slope_over_y) + (inflow * slope_over_y - speed * y * slope) / 2,
        tilt=volatility / 2 * slope,
        today=np.eye(nodes)[0] + square * (chebyshev.basis(safe_sqrt(square), nodes) @ quotient),
    )
