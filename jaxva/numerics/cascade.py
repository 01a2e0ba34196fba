"""A stiff cascade of linear equations for row vectors: pₙ' = pₙ (A + d(t) B) + f(t) pₙ₋₁ B, with pₙ(0) = 0 for n > 0.

Each step is one of the four-stage Radau IIA method, of order 7 and L-stable (Hairer and Wanner, "Solving Ordinary
Differential Equations II", section IV.8). The system is block triangular with one matrix on the diagonal, so the same
two complex inverses serve every n.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float
from numpy.polynomial import Legendre

from jaxva.numerics.linalg import inverse

STAGES = 4
_CORRECTIONS = 2
"""These many iterations allow for the change of d within a step. Each gains two digits or more."""


class Radau(NamedTuple):
    """The constants of the method.

    Attributes:
        nodes: The stages' times, as shares of a step.
        matrix: The Butcher matrix. Its last row has the weights.
        eigenvalues: One of each of the matrix's conjugate pairs.
        mixing: Takes the real and the imaginary parts of a function at the eigenvalues to that function of the matrix.
        to_powers: Takes the values at the start of a step and at its stages to the coefficients of their polynomial.
    """

    nodes: Float[np.ndarray, " stages"]
    matrix: Float[np.ndarray, "stages stages"]
    eigenvalues: np.ndarray
    mixing: Float[np.ndarray, "stages stages parts"]
    to_powers: Float[np.ndarray, "stages+1 stages+1"]


@functools.cache
def radau() -> Radau:
    nodes = np.sort((Legendre.basis(STAGES) - Legendre.basis(STAGES - 1)).roots().real + 1) / 2
    nodes[-1] = 1.0
    powers = np.arange(1, STAGES + 1)
    matrix = nodes[:, None] ** powers / powers @ np.linalg.inv(np.vander(nodes, increasing=True))
    eigenvalues, vectors = np.linalg.eig(matrix)
    projectors = (vectors[:, None] * np.linalg.inv(vectors).T[None])[..., eigenvalues.imag > 0]
    mixing = 2 * np.concatenate([projectors.real, -projectors.imag], -1)
    to_powers = np.linalg.inv(np.vander(np.append(0, nodes), increasing=True))
    return Radau(nodes, matrix, eigenvalues[eigenvalues.imag > 0], mixing, to_powers)


class CascadeSteps(NamedTuple):
    """The steps in time. Each measures f in a unit of its own, and so pₙ in the n-th power of that unit.

    Attributes:
        loading: f at each stage.
        rescaling: The unit of the step before, over that of this one.
        drift: d at each stage, if there is one.
    """

    length: Float[Array, " steps"]
    loading: Float[Array, "steps stages"]
    rescaling: Float[Array, " steps"]
    drift: Float[Array, "steps stages"] | None


def solve_cascade(
    diagonal: Float[Array, "size size"],
    coupling: Float[Array, "size size"],
    start: Float[Array, " size"],
    readings: Float[Array, "size readings"],
    steps: CascadeSteps,
    orders: int,
) -> Float[Array, "steps stages+1 readings orders"]:
    """Returns pₙ · readings at the start of each step and at its stages. A is `diagonal`, and B is `coupling`."""
    method, size = radau(), len(diagonal)
    matrices = diagonal[None]
    if steps.drift is not None:
        # The mean of d over a step goes into the inverses, and only the rest is iterated for.
        mean_drift = steps.drift @ method.matrix[-1]
        matrices = matrices + mean_drift[:, None, None] * coupling[None]
        steps = steps._replace(drift=steps.drift - mean_drift[:, None])
    lengths = steps.length[:, None, None, None]
    shifted = np.eye(size)[None, None] - lengths * method.eigenvalues[None, :, None, None] * matrices[:, None]
    resolvents = jax.vmap(jax.vmap(inverse))(shifted)
    resolvent_parts = jnp.concatenate([resolvents.real, resolvents.imag], 1)
    coupled_parts = lengths * (coupling @ resolvent_parts)
    stage_mixing = np.einsum("ik,kjp->ijp", method.matrix, method.mixing)
    order = np.arange(orders)

    def take_step(state: Array, entry: tuple[CascadeSteps, Array, Array]) -> tuple[Array, Array]:
        step, resolvent, coupled = entry
        # An order's four stages lie end to end in one row. They follow from its state and from the order below.
        from_state = jnp.einsum("ip,pab->aib", method.mixing.sum(1), resolvent).reshape(size, -1)
        from_below = jnp.einsum("ijp,pab->jaib", stage_mixing, coupled).reshape(STAGES * size, -1)
        loading = jnp.repeat(step.loading, size)
        drift = None if step.drift is None else jnp.repeat(step.drift, size)
        state *= jnp.where(order == 0, 1.0, step.rescaling**order)[:, None]
        stages = _stages(from_below, loading, drift, state @ from_state)
        samples = jnp.hstack([state, stages]).reshape(orders, STAGES + 1, size)
        return samples[:, -1], samples @ readings

    state = jnp.zeros((orders, size)).at[0].set(start)
    return jnp.moveaxis(jax.lax.scan(take_step, state, (steps, resolvent_parts, coupled_parts))[1], 1, -1)


def _substitute(from_below: Array, loading: Any, drift: Any, sources: Array) -> Array:
    """Solves Pₙ = sourceₙ + (loading · Pₙ₋₁ + drift · Pₙ) from_below, for each n in turn."""

    def next_order(below: Array, source: Array) -> tuple[Array, Array]:
        known = source + (loading * below) @ from_below
        stages = known
        for _ in range(0 if drift is None else _CORRECTIONS):
            stages = known + (drift * stages) @ from_below
        return stages, stages

    return jax.lax.scan(next_order, 0 * sources[0], sources)[1]


_stages = jax.custom_jvp(_substitute)


@_stages.defjvp
def _stages_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    """The change solves the same equations. Reverse mode then sums over the orders in one product, outside the loop."""
    stages = _stages(*primals)
    below = jnp.pad(stages[:-1], [(1, 0), (0, 0)])

    def right_side(from_below: Array, loading: Array, drift: Any, sources: Array) -> Array:
        return sources + (loading[None] * below + (0.0 if drift is None else drift[None] * stages)) @ from_below

    change = jax.jvp(right_side, primals, tangents)[1]
    return stages, _substitute(primals[0], primals[1], primals[2], change)
