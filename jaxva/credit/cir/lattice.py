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
from jaxva.numerics.special import affine_b, safe_divide, safe_sqrt

_SQUARE = np.array([3.0, 4.0, 1.0]) / 8
"""The Chebyshev coefficients of p²."""


class Collocation(NamedTuple):
    """The process on a grid. Each array acts on a function's values at the nodes.

    Attributes:
        girsanov_drift: What a unit drift of B adds to the generator.
        today: The weights that interpolate at the initial rate.
    """

    rates: Float[Array, " nodes"]
    generator: Float[Array, "nodes nodes"]
    girsanov_drift: Float[Array, "nodes nodes"]
    today: Float[Array, " nodes"]


class Operators(NamedTuple):
    """Matrices that act on values at the Chebyshev points p of [0, 1), by a polynomial v with v'(0) = v''(1) = 0.

    Attributes:
        first: Gives v' at the points, and `second` gives v''.
        quotient: Gives the Chebyshev coefficients of (v − v(0)) / p².
    """

    points: np.ndarray
    first: np.ndarray
    second: np.ndarray
    quotient: np.ndarray

    @staticmethod
    @functools.cache
    def on(nodes: int, size: int) -> "Operators":
        """Returns the operators on this many nodes, padded to `size` with nodes that nothing reads."""
        points = chebyshev.points(nodes + 1)
        to_values = chebvander(2 * points - 1, nodes + 1)
        derivative = np.pad(chebder(np.eye(nodes + 2), scl=2), ((0, 1), (0, 0)))
        conditions = np.vstack([to_values[:-1], to_values[0] @ derivative, to_values[-1] @ derivative @ derivative])
        to_series = np.linalg.inv(conditions)[:, :nodes]
        first = to_values[:-1] @ derivative @ to_series
        second = to_values[:-1] @ derivative @ derivative @ to_series
        quotient = np.column_stack([chebdiv(column, _SQUARE)[0] for column in to_series.T])
        # Each must send a constant to 0 to the last digit, as v barely differs from 1 where λ is tiny.
        matrices = [np.pad(x - x.mean(1, keepdims=True), (0, size - nodes)) for x in (first, second, quotient)]
        return Operators(np.pad(points[:-1], (0, size - nodes), "edge"), *matrices)


def _root_bound(process: SquareRoot, horizon: Array) -> Array:
    """Returns a bound on √λ that paths are very unlikely to cross."""
    initial, speed, inflow, volatility = process
    duration = affine_b(speed, horizon)
    highest_mean = jnp.maximum(initial, initial + (inflow - speed * initial) * duration)
    reach = 1.25 * jnp.sqrt(highest_mean) + 3.5 * volatility * jnp.sqrt(duration) + 1e-6
    # Beyond the long-run mean the drift points inward, and the artificial boundary is not felt.
    return jnp.clip(1.05 * jnp.sqrt(inflow / (speed + 1e-300)), reach, 3 * reach)


def collocate(process: SquareRoot, horizon: Array, operators: Operators) -> Collocation:
    """Returns the process on the nodes y = unit · sinh(stretch · p), for the Chebyshev points p.

    In y the generator is (η²/8) ∂² + ((4γθ − η²) / (8y) − γy/2) ∂, and a unit drift of B adds (η/2) ∂.
    """
    initial, speed, inflow, volatility = process
    fixed, horizon = jax.lax.stop_gradient((process, horizon))
    top = _root_bound(fixed, horizon)
    unit = jnp.sqrt(jnp.maximum(fixed.initial, fixed.hazard(horizon))) + top / 3
    stretch = jnp.arcsinh(top / unit)
    angles = stretch * operators.points[:, None]
    y = unit * jnp.sinh(angles)

    y_by_p = unit * stretch * jnp.cosh(angles)
    slope = operators.first / y_by_p
    curvature = (operators.second - stretch * jnp.tanh(angles) * operators.first) / y_by_p**2
    slope_over_y = jnp.where(y == 0, curvature, slope * safe_divide(1.0, y))
    diffusion = volatility**2 / 8 * (curvature - slope_over_y)
    drift = (inflow * slope_over_y - speed * y * slope) / 2

    # Reading v as v(0) + p² q(p) makes the derivative in λ right at 0 too.
    ratio, nodes = initial / unit**2, len(operators.points)
    p_squared = jnp.where(ratio < 1e-8, ratio, jnp.arcsinh(safe_sqrt(ratio)) ** 2) / stretch**2
    today = np.eye(nodes)[0] + p_squared * (chebyshev.basis(safe_sqrt(p_squared), nodes) @ operators.quotient)
    return Collocation(y[:, 0] ** 2, diffusion + drift, volatility / 2 * slope, today)
