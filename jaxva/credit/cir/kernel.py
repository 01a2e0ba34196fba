"""The credit kernel of the square-root process, by collocation in y = √λ. docs/methods.md derives it."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.credit.cir.process import SquareRoot
from jaxva.credit.intensity import Kernel, KernelRequest
from jaxva.numerics import chebyshev
from jaxva.numerics.cascade import solve_cascade
from jaxva.numerics.special import decayed_time, safe_sqrt

_LADDER = ((0.36, 20, 8), (0.5, 26, 10), (0.8, 36, 14), (1.0, 42, 19))
"""The share of the orders, the nodes and the steps of each solve."""
_AGREEMENT = 1e-4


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
    """Constant matrices on the inner points of [0, 1], where v' = 0 at 0 and v'' = 0 at 1.

    They are v'', v'/y, y v' and v'; the row that gives v(0); and the Chebyshev coefficients of (v − v(0)) / y².
    """
    points, slope = chebyshev.points(nodes + 2)[:, None], chebyshev.derivative(nodes + 2)
    conditions = np.stack([slope[0], (slope @ slope)[-1]])
    ends = -np.linalg.solve(conditions[:, [0, -1]], conditions[:, 1:-1])
    values = np.vstack([ends[0], np.eye(nodes), ends[1]])
    first, second, y = (slope @ values)[1:-1], slope @ slope @ values, points[1:-1]
    quotient = np.vstack([second[0] / 2, (values[1:] - values[0]) / points[1:] ** 2])
    return np.stack([second[1:-1], first / y, first * y, first]), values[0], chebyshev.transform(nodes + 2) @ quotient


def root_bound(process: SquareRoot, horizon: Array) -> Array:
    """A bound on √λ that paths are very unlikely to cross."""
    initial, speed, inflow, volatility = process
    duration = decayed_time(speed, horizon)
    highest_mean = jnp.maximum(initial, initial + (inflow - speed * initial) * duration)
    reach = 1.25 * jnp.sqrt(highest_mean) + 3.5 * volatility * jnp.sqrt(duration) + 1e-6
    # Beyond the long-run mean the drift points inward, and the artificial boundary is not felt.
    return jnp.clip(1.05 * jnp.sqrt(inflow / (speed + 1e-300)), reach, 3 * reach)


def collocate(process: SquareRoot, horizon: Array, nodes: int) -> Collocation:
    initial, speed, inflow, volatility = process
    top = root_bound(*jax.lax.stop_gradient((process, horizon)))
    derivatives, at_zero, quotient = _operators(nodes)
    factors = jnp.stack([volatility**2 / (8 * top**2), (4 * inflow - volatility**2) / (8 * top**2), -speed / 2])
    # Reading v as v(0) + y² q(y) makes the derivative in λ = y² right at 0 too.
    position = initial / top**2
    return Collocation(
        rates=top**2 * chebyshev.points(nodes + 2)[1:-1] ** 2,
        generator=jnp.tensordot(factors, derivatives[:3], 1),
        tilt=volatility / (2 * top) * derivatives[3],
        today=at_zero + position * (chebyshev.basis(safe_sqrt(position), nodes + 2) @ quotient),
    )


def wrong_way_kernel(process: SquareRoot, request: KernelRequest) -> Kernel:
    """The orders from 1 up; order 0 has a closed form. Two small solves do, if they agree; else two large ones."""
    horizon = jax.lax.stop_gradient(request.horizon)
    # The coefficients are smooth in √s. The steps end on Chebyshev points in it, drawn towards 0 where λ is fast.
    stretch = jax.lax.stop_gradient(jnp.arcsinh(jnp.sqrt((process.rate + process.initial) * horizon))) + 1e-3
    sizes = [_Size.of(request, *shares) for shares in _LADDER]

    def solve(size: _Size) -> Array:
        coefficients = _solve(
            process if size in sizes[1::2] else jax.lax.stop_gradient(process), horizon, stretch, size
        )
        return jnp.pad(coefficients, [(0, 0), (0, sizes[-1].steps - size.steps), (0, request.orders - size.orders)])

    small = solve(sizes[0]), solve(sizes[1])
    agree = _gap(*jax.lax.stop_gradient((process, horizon, small[1] - small[0]))) < _AGREEMENT / request.resolution**8
    rough, best = jax.lax.cond(agree, lambda: small, lambda: (solve(sizes[2]), solve(sizes[3])))
    position = jnp.arcsinh(safe_sqrt(request.times / horizon) * jnp.sinh(stretch)) / stretch
    basis = chebyshev.basis(position, sizes[-1].steps + 1)
    return Kernel(*jnp.where(request.rough[None, :, None], basis @ rough, basis @ best))


class _Size(NamedTuple):
    orders: int
    nodes: int
    steps: int

    @classmethod
    def of(cls, request: KernelRequest, orders: float, nodes: int, steps: int) -> "_Size":
        scale = request.resolution
        return cls(
            max(round(orders * request.orders), request.least_orders),
            round(nodes * scale**0.6),
            round(steps * scale),
        )


def _solve(process: SquareRoot, horizon: Array, stretch: Array, size: _Size) -> Float[Array, "2 steps+1 orders-1"]:
    """The Chebyshev coefficients, in stretched time, of the survival and the default series."""
    grid = collocate(process, horizon, size.nodes)
    # Time is in units of the horizon, so that no power of it overflows.
    diagonal, coupling = horizon * (grid.generator - jnp.diag(grid.rates)), jnp.sqrt(horizon) * grid.tilt
    roots = jnp.sinh(stretch * chebyshev.points(size.steps + 1)) / jnp.sinh(stretch)
    solution = solve_cascade(diagonal, coupling, jnp.diff(roots**2), size.orders)

    to_hermite = jnp.exp(-jnp.log(roots[1:, None]) * np.arange(1, size.orders)[None])
    survival = solution[:, 1:] @ grid.today
    default = -(solution[:, 1:] @ (grid.today @ diagonal) + solution[:, :-1] @ (grid.today @ coupling)) / horizon
    return chebyshev.transform(size.steps + 1)[:, 1:] @ (to_hermite[None] * jnp.stack([survival, default]))


def _gap(process: SquareRoot, horizon: Array, difference: Array) -> Array:
    """The size of a difference of two solves as a function of Z, relative to the mean default rate."""
    norms = np.sqrt(np.cumprod(np.arange(1.0, difference.shape[-1] + 1)))
    return jnp.linalg.norm(difference[1] * norms[None]) * horizon / (1e-14 - jnp.expm1(process.log_bond(horizon)))
