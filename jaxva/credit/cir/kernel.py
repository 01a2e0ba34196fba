"""The credit kernel of the square-root process, by collocation in y = √λ. docs/kernel.md derives it."""

import functools
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.credit.cir.lattice import Operators, collocate
from jaxva.credit.cir.process import SquareRoot
from jaxva.credit.kernel import Kernel, KernelSize, Loading, cascade_steps, step_edges
from jaxva.numerics.cascade import solve_cascade
from jaxva.numerics.rules import gauss_legendre
from jaxva.runtime.fallback import Fallback
from jaxva.runtime.programs import compiled, detached
from jaxva.runtime.stages import Stage


class _Model(Protocol):
    @property
    def process(self) -> SquareRoot: ...


class _Mesh(NamedTuple):
    """The size of one solve, at a resolution of 1."""

    share_of_orders: float
    nodes: int
    steps: int

    def orders(self, size: KernelSize) -> int:
        return max(round(self.share_of_orders * size.orders), size.least_orders)

    def node_count(self, size: KernelSize) -> int:
        return round(self.nodes * size.resolution**0.6)  # they converge faster than the steps

    def step_count(self, size: KernelSize) -> int:
        return round(self.steps * size.resolution)


class _Meshes(NamedTuple):
    fine: _Mesh
    coarse: _Mesh


_SMALL = _Meshes(fine=_Mesh(share_of_orders=0.5, nodes=27, steps=12), coarse=_Mesh(0.36, 20, 9))
_LARGE = _Meshes(fine=_Mesh(share_of_orders=1.0, nodes=36, steps=36), coarse=_Mesh(0.8, 29, 28))
_AGREEMENT = 6e-5
"""If the two small solves are this near each other, as a share of cva, the fine one is good to about 1e-7."""


def square_root_kernel(model: _Model, loading: Loading, size: KernelSize, is_coarse: bool) -> Stage:
    """Returns the stage that gives the kernel. A small solve will do if its coarse twin agrees with it."""
    allowed_gap = size.slack * _AGREEMENT / size.resolution**8
    solve = Fallback(_small_solve, _large_solve, functools.partial(_twins_disagree, allowed_gap))
    return Stage(solve, (model, loading, is_coarse, size._replace(slack=1.0)))


def _twins_disagree(allowed_gap: float, model: _Model, loading: Loading, _: bool, size: KernelSize) -> Array:
    problem = detached((model, loading))
    fine, coarse = (_small_solve(*problem, is_coarse, size) for is_coarse in (False, True))
    return _gap(*problem, fine, coarse) > allowed_gap


@compiled(static=[3], remember=True)
def _small_solve(model: _Model, loading: Loading, is_coarse: Array, size: KernelSize) -> Kernel:
    return _solve(model, loading, is_coarse, _SMALL, size)


@compiled(static=[3], remember=True)
def _large_solve(model: _Model, loading: Loading, is_coarse: Array, size: KernelSize) -> Kernel:
    return _solve(model, loading, is_coarse, _LARGE, size)


class _Scheme(NamedTuple):
    """A mesh's constants, padded to the size of the fine mesh so that one program serves both."""

    operators: Operators
    steps: np.ndarray
    is_kept: Float[np.ndarray, " orders"]

    @staticmethod
    @functools.cache
    def of_both(meshes: _Meshes, size: KernelSize) -> "_Scheme":
        def of(mesh: _Mesh) -> _Scheme:
            operators = Operators.on(mesh.node_count(size), meshes.fine.node_count(size))
            is_kept = np.arange(meshes.fine.orders(size)) < mesh.orders(size)
            return _Scheme(operators, np.array(mesh.step_count(size)), is_kept * 1.0)

        return jax.tree.map(lambda *both: np.stack(both), *map(of, meshes))


def _solve(model: _Model, loading: Loading, is_coarse: Array, meshes: _Meshes, size: KernelSize) -> Kernel:
    process = model.process
    scheme = jax.tree.map(lambda both: jnp.where(is_coarse, both[1], both[0]), _Scheme.of_both(meshes, size))
    pillars = len(loading.factor.jumps)
    edges = step_edges(loading, process.rate + process.initial, scheme.steps, meshes.fine.step_count(size) + pillars)
    grid = collocate(process, loading.horizon, scheme.operators)
    killed_generator = grid.generator - jnp.diag(grid.rates)
    readings = jnp.stack([jnp.ones_like(grid.rates), grid.rates], 1)
    steps, orders = cascade_steps(loading, edges), meshes.fine.orders(size)
    samples = solve_cascade(killed_generator, grid.girsanov_drift, grid.today, readings, steps, orders)
    kernel = Kernel(edges[1:], samples * scheme.is_kept[None, None, None])
    return kernel.padded(_LARGE.fine.step_count(size) + pillars, size.orders)


@compiled(remember=True, skip_optimisation=True)
def _gap(model: _Model, loading: Loading, fine: Kernel, coarse: Kernel) -> Array:
    """Returns the share of a forward's cva by which the difference of two kernels could move it."""
    roots, weights = gauss_legendre(12)
    times, spans = loading.horizon * roots**2, loading.horizon * 2 * roots * weights
    gaps = jnp.abs(fine.at(times, loading) - coarse.at(times, loading))[1, :, 1:]
    orders = np.arange(1.0, gaps.shape[-1] + 1)
    moments_of_a_kink = np.sqrt(np.cumprod(orders)) * orders**-1.25
    default_probability = -jnp.expm1(model.process.log_bond(loading.horizon))
    return spans @ gaps @ moments_of_a_kink / (default_probability + 1e-14)
