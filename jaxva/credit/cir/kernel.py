"""The credit kernel of the square-root process, by collocation in y = √λ. docs/kernel.md derives it."""

import functools
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.credit.cir.lattice import Operators, collocate
from jaxva.credit.cir.process import SquareRoot
from jaxva.credit.kernel import Clock, Kernel, KernelSize
from jaxva.credit.stepped import Layout, Loading, SteppedKernel
from jaxva.numerics import chebyshev
from jaxva.numerics.arrays import is_traced, padded
from jaxva.numerics.cascade import STAGES, Stepping, solve_cascade
from jaxva.numerics.rules import gauss_legendre
from jaxva.numerics.special import safe_divide
from jaxva.runtime.compiling import compiled, detached, is_top_level


class _HasProcess(Protocol):
    @property
    def process(self) -> SquareRoot: ...


class _Mesh(NamedTuple):
    """At a resolution of 1."""

    share_of_orders: float
    nodes: int
    steps: int


_SMALL = _Mesh(0.5, 27, 10), _Mesh(0.36, 20, 8)
_LARGE = _Mesh(1.0, 36, 20), _Mesh(0.8, 29, 15)
"""Each is the best solve, then the rough one."""
_AGREEMENT = 6e-5
"""If the small rough solve is this near the best one, as a share of cva, the best one is good to about 1e-7."""


class _Scheme(NamedTuple):
    """A mesh's constants, filled up to the sizes of another mesh so that one program serves both."""

    operators: Operators
    positions: np.ndarray
    """Of the steps' ends on the clock."""
    to_chebyshev: Float[np.ndarray, "degree+1 steps"]
    kept: Float[np.ndarray, " orders"]

    @staticmethod
    @functools.cache
    def of(meshes: tuple[_Mesh, ...], size: KernelSize) -> "_Scheme":
        orders = [max(round(mesh.share_of_orders * size.orders), size.least_orders) for mesh in meshes]
        nodes = [round(mesh.nodes * size.resolution**0.6) for mesh in meshes]  # they converge faster than the steps
        steps = [round(mesh.steps * size.resolution) for mesh in meshes]
        schemes = [
            _Scheme(
                Operators.on(nodes[run], nodes[0]),
                padded(chebyshev.points(steps[run] + 1), steps[0] + 1, 1.0),
                padded(padded(chebyshev.transform(steps[run] + 1).T[1:], steps[0]).T, size.degree + 1),
                padded(np.ones(orders[run]), orders[0]),
            )
            for run in range(len(meshes))
        ]
        return jax.tree.map(lambda *both: np.stack(both), *schemes)


def wrong_way_kernels(model: _HasProcess, horizon: Array, size: KernelSize, loading: Loading | None) -> tuple[Any, Any]:
    """The best and the rough kernel. Two small solves do, if they agree; else two large ones follow."""

    def solve(meshes: tuple[_Mesh, _Mesh]) -> tuple[Any, Any]:
        # Called directly, the two share one program. Traced, they cannot, so the rough one is not filled up.
        rough = meshes if is_top_level() else meshes[1:]
        given = model, horizon, loading
        return _solve(*given, False, meshes, size), _solve(*detached(given), True, rough, size)

    small = solve(_SMALL)
    share = _AGREEMENT / size.resolution**8  # the steps have order 7
    differ = _differ(*detached((model, horizon, *small, loading.slack if loading else 1.0)), share)
    if is_traced(differ):
        return jax.lax.cond(differ, lambda: solve(_LARGE), lambda: small)
    return solve(_LARGE) if differ else small


@functools.partial(compiled, static_argnums=(4, 5), remember=True)
def _solve(
    model: _HasProcess,
    horizon: Array,
    loading: Loading | None,
    is_rough: Array,
    meshes: tuple[_Mesh, ...],
    size: KernelSize,
) -> Kernel | SteppedKernel:
    run = jnp.where(is_rough, len(meshes) - 1, 0)
    process, scheme = model.process, jax.tree.map(lambda x: jnp.asarray(x)[run], _Scheme.of(meshes, size))
    clock, orders = Clock.of(horizon, process.rate + process.initial), len(scheme.kept)
    grid = collocate(process, horizon, scheme.operators)
    diagonal = grid.generator - np.eye(len(grid.rates)) * grid.rates[None]
    readings = jnp.stack([jnp.ones_like(grid.rates), grid.rates], 1)
    solve = functools.partial(solve_cascade, diagonal, grid.girsanov_drift, grid.today, readings, count=orders)

    if loading is not None:
        count, most = (round(size.resolution * mesh.steps) for mesh in (meshes[0], _LARGE[0]))
        layout = Layout.of(loading, clock, count, is_rough)
        samples = solve(layout.steps)
        samples *= padded(scheme.kept, samples.shape[-1], 1.0)[None, None, None]
        spare_steps = Layout.step_count(loading, most) - Layout.step_count(loading, count)
        return layout.kernel(samples, size.orders, spare_steps)
    roots = jnp.sqrt(clock.horizon) * clock.roots(scheme.positions)
    steps = Stepping(jnp.diff(roots**2), jnp.tile(1 / roots[1:, None], STAGES), roots[:-1] / roots[1:])
    series = (solve(steps)[:, -1] * scheme.kept[None, None])[..., 1:].swapaxes(0, 1)
    return Kernel(clock, jnp.pad(scheme.to_chebyshev @ series, [(0, 0), (0, 0), (0, size.orders - orders)]))


@functools.partial(compiled, slight=True)
def _differ(model: _HasProcess, horizon: Array, best: Any, rough: Any, slack: Array, share: float) -> Array:
    """Whether the difference of two solves could move the cva of a forward by this share of it."""
    process, (positions, weights) = model.process, gauss_legendre(12)
    clock = Clock.of(horizon, process.rate + process.initial)
    if isinstance(best, Kernel):
        basis = np.polynomial.chebyshev.chebvander(2 * positions - 1, best.coefficients.shape[1] - 1)
        gaps = jnp.abs(basis @ (best.coefficients - rough.coefficients)[1])
    else:
        first, second = (kernel.at(horizon * clock.roots(positions) ** 2) for kernel in (best, rough))
        gaps = jnp.abs(first.series - second.series)[1, :, 1:]
        if first.linear.size:  # the two series are then in unlike states, but the covariances must agree
            gap, whole = (jnp.abs(x[1]).sum(1, keepdims=True) for x in (first.linear - second.linear, first.linear))
            gaps = jnp.abs(first.series[1, :, 1:2]) * safe_divide(gap, whole)
    orders = np.arange(1.0, gaps.shape[-1] + 1)
    moments = np.sqrt(np.cumprod(orders)) * orders**-1.25  # those of a kink
    spans = weights * jnp.sinh(2 * clock.stretch * positions) * clock.stretch / jnp.sinh(clock.stretch) ** 2
    return spans @ gaps @ moments * horizon > slack * share * (1e-14 - jnp.expm1(process.log_bond(horizon)))
