"""The search for the best fit: an optax optimiser from several starts, then Gauss-Newton steps to finish."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.calibration.fit.newton import EXACT, Iterate, advance, either
from jaxva.calibration.fit.problem import Problem
from jaxva.calibration.fit.region import TYPICAL, Region
from jaxva.runtime import progress
from jaxva.runtime.programs import compiled

STARTS = np.array(
    [TYPICAL[[0, 2]], (0.02, 0.03), (0.02, 0.25), (0.1, 0.9), (0.6, 0.5), (1.0, 0.05), (2.0, 0.9), (4.5, 0.1)]
)
"""Speeds and volatilities. The first start also holds the spare parameters, and wins if it fits exactly."""
_FEWEST_NEWTON_STEPS = 25
"""Before the leading start may end the search for all."""
_MOST_NEWTON_STEPS = 500
_QUIET_BATCHES = 100
_NEARLY_EXACT = 1e-7
"""A loss so small that a shallow local minimum matters. The search then starts again from the best point's twins."""


class Search(NamedTuple):
    optimizer: Any = None
    """An optax transformation; None for L-BFGS."""
    steps: int = 8


class Solution(NamedTuple):
    point: Array
    face: Array
    holds_spares: Array
    converged: Array
    model: Array
    jacobian: Array
    """Of the model's quotes in the point."""


def starting_points(problem: Problem) -> Array:
    hazards, quoted = problem.average_hazards(), problem.weights > 0
    short, long = (jnp.maximum(hazards[index], 1e-6) for index in (quoted.argmax(), -1 - quoted[::-1].argmax()))
    speeds, volatilities = STARTS.T
    return jnp.stack([speeds, speeds * long, volatilities**2, jnp.full(len(STARTS), short)], axis=1)


def solve_one(problem: Problem, search: Search) -> Solution:
    holds_spares = np.arange(len(STARTS)) == 0
    regions = jax.vmap(lambda holds: Region.of(problem, holds))(holds_spares)
    points = jax.vmap(functools.partial(_descend, problem, search))(regions, starting_points(problem))

    def next_round(loop: tuple[Iterate, Array]) -> tuple[Iterate, Array]:
        states = _finish(problem, regions, loop[0])
        best = _leader(states)
        restarts = jax.vmap(lambda region, point: Iterate.at(region.project(point)))(
            regions, _twins(states.best.point[best])
        )
        is_kept = np.arange(len(STARTS)) == best
        return jax.vmap(either)(is_kept, states, restarts), loop[1] + 1

    def is_worth_a_round(loop: tuple[Iterate, Array]) -> Array:
        loss = loop[0].best.loss.min()
        return (loop[1] == 0) | ((loop[1] == 1) & (loss > EXACT) & (loss < _NEARLY_EXACT))

    states, _ = jax.lax.while_loop(is_worth_a_round, next_round, (jax.vmap(Iterate.at)(points), jnp.zeros((), int)))
    best = _leader(states)
    return _solution(problem, states.best.point[best], states.best.face[best], best == 0, states.converged[best])


def _solution(problem: Problem, point: Array, face: Array, holds_spares: Array, converged: Array) -> Solution:
    jacobian, model = jax.jacfwd(lambda point: (problem.model(point),) * 2, has_aux=True)(point)
    return Solution(point, face, holds_spares, converged, model, jacobian)


@compiled(skip_optimisation=True)
def _only_point(problem: Problem) -> Solution:
    """Returns the solution of a problem whose parameters are all fixed, which needs no search."""
    true, ones = jnp.array(True), jnp.ones(len(problem.fixed))
    region = Region.of(problem, true)
    point = region.project(ones)
    return _solution(problem, point, region.face_at(point, ones), true, true)


def _leader(states: Iterate) -> Array:
    return jnp.argmin(jnp.maximum(states.best.loss, EXACT))


def _finish(problem: Problem, regions: Region, states: Iterate) -> Iterate:
    def unfinished(loop: tuple[Iterate, Array]) -> Array:
        states, count = loop
        settled = states.converged.all() | (states.converged[_leader(states)] & (count >= _FEWEST_NEWTON_STEPS))
        return ~settled & (count < _MOST_NEWTON_STEPS)

    def step(loop: tuple[Iterate, Array]) -> tuple[Iterate, Array]:
        return jax.vmap(functools.partial(advance, problem))(regions, loop[0]), loop[1] + 1

    return jax.lax.while_loop(unfinished, step, (states, jnp.zeros((), int)))[0]


def _twins(point: Array) -> Array:
    """Points with the same √(γ² + 2η²) and the same hazard rate at both ends, whose curves are nearly the same."""
    speed, inflow, variance, initial = point
    rate = jnp.sqrt(speed**2 + 2 * variance + 1e-12)
    angles = np.linspace(0.1, 1.3, len(STARTS))
    speeds = rate * np.cos(angles)
    inflows = inflow * (rate + speeds) / (rate + speed)
    return jnp.stack([speeds, inflows, (rate * np.sin(angles)) ** 2 / 2, jnp.full(len(STARTS), initial)], axis=1)


def _descend(problem: Problem, search: Search, region: Region, start: Array) -> Array:
    """The best point that the optimiser meets. It works on the logarithms of the coordinates and of the loss."""
    import optax

    line_search = optax.scale_by_backtracking_linesearch(max_backtracking_steps=2, decrease_factor=0.25)
    optimizer = optax.with_extra_args_support(search.optimizer or optax.lbfgs(memory_size=4, linesearch=line_search))

    def point_at(logarithms: Array) -> Array:
        return region.project(jnp.exp(jnp.minimum(logarithms, 20.0)))

    def objective(logarithms: Array) -> Array:
        return jnp.log(problem.loss(point_at(logarithms)) + EXACT)

    def step(_: Array, loop: tuple[Any, ...]) -> tuple[Any, ...]:
        position, state, best, least = loop
        gradient, value = jax.jacfwd(lambda position: (objective(position),) * 2, has_aux=True)(position)
        updates, state = optimizer.update(gradient, state, position, value=value, grad=gradient, value_fn=objective)
        better = value < least
        return position + updates, state, jnp.where(better, position, best), jnp.where(better, value, least)

    position = jnp.log(start)
    loop = (position, optimizer.init(position), position, jnp.full((), jnp.inf))
    return point_at(jax.lax.fori_loop(0, search.steps + 1, step, loop)[2])


@compiled(static=[1])
def solve_batch(problems: Problem, search: Search) -> Solution:
    """Each array of `problems` has a first axis of names."""
    return jax.vmap(lambda problem: solve_one(problem, search))(problems)


def solve_all(problems: Sequence[Problem], search: Search) -> list[Solution]:
    """Solves concrete problems in batches. A batch waits for its slowest name, so a CPU gets small ones."""
    size = 4 if jax.default_backend() == "cpu" else 128
    groups: dict[int, list[int]] = {}
    solutions: dict[int, Solution] = {}
    for index, problem in enumerate(problems):
        if problem.is_fixed.all():
            solutions[index] = jax.device_get(_only_point(problem))
        else:
            groups.setdefault(len(problem.targets), []).append(index)
    batches = [group[start : start + size] for group in groups.values() for start in range(0, len(group), size)]
    for batch in progress.track(batches, "Calibrating") if len(batches) > _QUIET_BATCHES else batches:
        members = [problems[index] for index in batch + batch[:1] * (size - len(batch))]
        with progress.task("Fitting"):
            found = jax.device_get(solve_batch(jax.tree.map(lambda *leaves: np.stack(leaves), *members), search))
        solutions |= {index: Solution(*(field[row] for field in found)) for row, index in enumerate(batch)}
    return [solutions[index] for index in range(len(problems))]
