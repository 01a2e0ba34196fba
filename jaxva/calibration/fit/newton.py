"""Damped Gauss-Newton steps within a region. They reach the floor of valleys that stall first-order methods."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.calibration.fit.problem import Problem
from jaxva.calibration.fit.region import FREE, Region

EXACT = 1e-24
"""A loss that is rounding."""
_LEAST_CURVATURE = np.array([1e-6, 1e-30, 1e-6, 1e-30])
"""Damps the speed and the volatility where the quotes do not respond to them at all."""


class Iterate(NamedTuple):
    point: Array
    loss: Array
    gradient: Array
    """Of half the loss, as is the curvature."""
    curvature: Array
    face: Array
    damping: Array
    converged: Array
    trial: Array
    promise: Array
    """The fall in the loss that the trial point should bring."""

    @classmethod
    def at(cls, point: Array) -> "Iterate":
        infinite, face = jnp.full((), jnp.inf), jnp.full(4, FREE, int)
        return cls(point, infinite, 0 * point, jnp.eye(4), face, jnp.full((), 1e-4), jnp.array(False), point, infinite)


def advance(problem: Problem, region: Region, state: Iterate) -> Iterate:
    """Moves to the trial point if it is better, and picks the next."""
    jacobian, residuals = jax.jacfwd(lambda point: (problem.residuals(point),) * 2, has_aux=True)(state.trial)
    loss = jnp.sum(residuals**2)
    better = loss < state.loss
    found = (state.trial, loss, residuals @ jacobian, jacobian.T @ jacobian)
    point, loss, gradient, curvature = (jnp.where(better, new, old) for new, old in zip(found, state, strict=False))
    kept_promise = ~(state.loss - loss < 0.3 * state.promise)
    damping = jnp.maximum(state.damping * jnp.where(better, jnp.where(kept_promise, 0.2, 2.0), 6.0), 1e-15)

    face = region.face_at(point, gradient)
    damped = curvature + jnp.diag(damping * (jnp.diag(curvature) + _LEAST_CURVATURE))
    trial = region.project(point + _bounded_step(region, point, face, gradient, damped))
    step = trial - point
    promise = -jnp.sum(step * (2 * gradient + jnp.sum(curvature * step[None], axis=1)))
    converged = (jnp.abs(promise) <= 1e-14 * loss) | (loss < EXACT)
    return Iterate(point, loss, gradient, curvature, face, damping, converged, trial, promise)


def _bounded_step(region: Region, point: Array, face: Array, gradient: Array, curvature: Array) -> Array:
    """Solves on the face, holds the coordinate that would leave the region first, and solves again."""
    before = region.limits(point)

    def solve_and_hold(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        face, free = state[0], state[0] == FREE
        shift, basis = region.chart(point, face)
        basis = basis * free[None]
        pull = _product(basis.T, (gradient + jnp.sum(curvature * shift[None], axis=1))[:, None])[:, 0]
        moves = solve(_product(basis.T, _product(curvature, basis)) + jnp.diag(1.0 * ~free), -pull)
        step = shift + jnp.sum(basis * moves[None], axis=1)
        low, high, lower, upper = region.limits(point + step)
        below = point + step < low
        overshoot = jnp.where(below, low - point - step, point + step - high)
        room = jnp.abs(point - jnp.where(below, before[0], before[1]))
        reach = jnp.where(free & (overshoot > 0), room / (room + overshoot), jnp.inf)
        first = (reach == reach.min()) & (reach < jnp.inf)
        return jnp.where(first, jnp.where(below, lower, upper), face), step

    return jax.lax.fori_loop(0, 3, solve_and_hold, (face, jnp.zeros(4)))[1]


def _product(left: Array, right: Array) -> Array:
    """Fuses with its neighbours, where a batch of tiny matrix products would not."""
    return jnp.sum(left[:, :, None] * right[None], axis=1)


def solve(matrix: Array, vector: Array) -> Array:
    """Gauss-Jordan for a small positive definite matrix. Batched LAPACK calls can deadlock JAX's CPU threads."""
    rows = jnp.concatenate([matrix, vector[:, None]], axis=1)
    for index in range(len(vector)):
        pivot = rows[index] / rows[index, index]
        rows = jnp.where(np.arange(len(vector))[:, None] == index, pivot[None], rows - jnp.outer(rows[:, index], pivot))
    return rows[:, -1]
