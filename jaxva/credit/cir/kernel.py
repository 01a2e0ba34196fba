"""The credit kernel of the square-root process, by collocation in y = √λ. docs/methods.md derives it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.credit.cir.lattice import collocate
from jaxva.credit.cir.process import SquareRoot
from jaxva.credit.intensity import Kernel, KernelRequest
from jaxva.numerics import chebyshev
from jaxva.numerics.cascade import solve_cascade
from jaxva.numerics.rules import gauss_legendre
from jaxva.numerics.special import safe_sqrt

_LADDER = ((0.36, 20, 8), (0.5, 27, 10), (0.8, 29, 15), (1.0, 36, 20))
"""The share of the orders, the nodes and the steps of each solve."""
_AGREEMENT = 6e-5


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
    agree = (
        _gap(*jax.lax.stop_gradient((process, horizon, stretch, small[1] - small[0])))
        < _AGREEMENT / request.resolution**8
    )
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


def _gap(process: SquareRoot, horizon: Array, stretch: Array, difference: Array) -> Array:
    """About the most that a difference of two solves moves the cva of a forward, as a share of it."""
    orders = np.arange(1.0, difference.shape[-1] + 1)
    moments = np.sqrt(np.cumprod(orders)) * orders**-1.25  # those of a kink
    positions, weights = gauss_legendre(12)
    values = np.polynomial.chebyshev.chebvander(2 * positions - 1, difference.shape[1] - 1) @ difference[1]
    spans = weights * jnp.sinh(2 * stretch * positions) * stretch / jnp.sinh(stretch) ** 2
    return spans @ jnp.abs(values) @ moments * horizon / (1e-14 - jnp.expm1(process.log_bond(horizon)))
