"""The square-root process on few nodes in y = √λ, drawn to where λ spends its time."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxva.credit.cir.kernel import Collocation, operators, root_bound
from jaxva.credit.cir.process import SquareRoot
from jaxva.numerics import chebyshev
from jaxva.numerics.special import safe_sqrt


def stretched_collocation(process: SquareRoot, horizon: Array, nodes: int) -> Collocation:
    """Chebyshev points p, at y = unit · sinh(stretch · p)."""
    initial, speed, inflow, volatility = process
    fixed, horizon = jax.lax.stop_gradient((process, horizon))
    top = root_bound(fixed, horizon)
    unit = jnp.sqrt(jnp.maximum(fixed.initial, fixed.hazard(horizon))) + top / 12
    stretch = jnp.arcsinh(top / unit)
    angles = stretch * chebyshev.points(nodes + 2)[1:-1, None]
    y, pace = unit * jnp.sinh(angles), unit * stretch * jnp.cosh(angles)

    (second, _, _, first), at_zero, quotient = operators(nodes)
    slope, curvature = first / pace, (second - stretch * jnp.tanh(angles) * first) / pace**2
    drift = (4 * inflow - volatility**2) / (8 * y) - speed * y / 2

    # As in `collocate`, v is read as v(0) + p² q(p), with p² smooth in λ at 0.
    ratio = initial / unit**2
    square = jnp.where(ratio < 1e-8, ratio, jnp.arcsinh(safe_sqrt(ratio)) ** 2) / stretch**2
    return Collocation(
        rates=y[:, 0] ** 2,
        generator=volatility**2 / 8 * curvature + drift * slope,
        tilt=volatility / 2 * slope,
        today=at_zero + square * (chebyshev.basis(safe_sqrt(square), nodes + 2) @ quotient),
    )
