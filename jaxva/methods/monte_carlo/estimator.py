"""The default estimator: the adjustments themselves, averaged over antithetic paths of the intensities.

The intensities take equal-sized draws from one anchor time to the next. A date between two anchors is reached by a
shorter step with the same draw, so a path is smooth in time and every date can move under differentiation. The
assets are not stepped: on each date they are what the intensities' Brownian motions explain, plus an exact rest.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.credit import Intensity
from jaxva.market.portfolio import Date
from jaxva.methods import timeline
from jaxva.methods.monte_carlo.paths import antithetic, sampled_exposure
from jaxva.model import Model
from jaxva.numerics.cholesky import cholesky
from jaxva.numerics.rules import gauss_legendre
from jaxva.numerics.special import safe_sqrt

_SHRINK = 1 - 1e-4
"""Keeps each rest's variance above 0, where its root has no derivative. The wrong-way effect loses this share."""


class Path(NamedTuple):
    """One party, along each path."""

    state: Array
    integral: Array
    explained: Array
    """The part of its Brownian motion that the draws so far account for."""
    variance: Array
    """Of that part."""

    def advance(self, intensity: Intensity, start: Array, end: Array, draw: Array) -> "Path":
        state, integral, loading = intensity.step(self.state, start, end, draw)
        move = _SHRINK * loading * safe_sqrt(end - start)
        return Path(state, self.integral + integral, self.explained + move * draw, self.variance + move**2)


def adjustment_samples(model: Model, key: Array, paths: int, steps: int, bandwidth: float) -> Float[Array, "4 pairs"]:
    model = timeline.untied(model)
    intensities = [party.intensity for party in model.parties]
    anchors = jax.lax.stop_gradient(jnp.concatenate([timeline.graded(model, steps), *(i.jumps() for i in intensities)]))
    edges = timeline.edges(model, timeline.cuts(model, 32), timeline.graded(model, steps))
    grid = timeline.timeline(model, edges, gauss_legendre(2))
    cells = jnp.searchsorted(jnp.sort(anchors), edges, side="right")

    rest_key, path_key = jax.random.split(key)
    correlations = jnp.column_stack([party.correlation for party in model.parties])
    unexplained = model.market.correlation - _SHRINK**2 * correlations @ correlations.T
    normals = jnp.tile(jax.random.normal(rest_key, (2 + model.asset_count, paths // 2)), 2)
    asset_rest = cholesky(unexplained + 1e-9 * np.eye(model.asset_count)) @ normals[2:]

    def rates(date: Date, first: Path, second: Path) -> Array:
        party_rest = safe_sqrt(date.time - jnp.stack([first.variance, second.variance])) * normals[:2]
        explained = _SHRINK * correlations @ jnp.stack([first.explained, second.explained])
        rest = _SHRINK * correlations @ party_rest + safe_sqrt(date.time) * asset_rest
        hazards = [
            intensity.rate_at(p.state, date.time) for intensity, p in zip(intensities, (first, second), strict=True)
        ]
        brownians = jnp.stack([explained + rest, explained - rest], axis=1)
        exposure = sampled_exposure(model, date, brownians, first.integral + second.integral, hazards, bandwidth)
        return model.adjustment_rates(date.time, exposure)

    def cross(carry: tuple, panel: tuple) -> tuple:
        anchor, parties, total = carry
        dates, weights, end, cell, next_cell = panel
        draws = antithetic(jax.random.fold_in(path_key, cell), 2, paths)
        ends = jnp.append(dates.time, end)
        reached = [
            jax.vmap(lambda end, i=i: parties[i].advance(intensities[i], anchor, end, draws[i]))(ends) for i in range(2)
        ]
        total += jnp.tensordot(weights, jax.vmap(rates)(dates, *jax.tree.map(lambda x: x[:-1], reached)), 1)
        moved = (end, jax.tree.map(lambda x: x[-1], reached))
        return *jax.tree.map(lambda new, old: jnp.where(next_cell > cell, new, old), moved, (anchor, parties)), total

    @jax.checkpoint
    def cross_unless_empty(carry: tuple, panel: tuple) -> tuple[tuple, None]:
        return jax.lax.cond(panel[1][0] > 0, cross, lambda carry, _: carry, carry, panel), None

    zeros = jnp.zeros(paths)
    start = [Path(intensity.initial_state() + zeros, zeros, zeros, zeros) for intensity in intensities]
    panels = (grid.dates, grid.weights, edges[1:], cells[:-1], cells[1:])
    total = jax.lax.scan(cross_unless_empty, (jnp.zeros(()), start, jnp.zeros((4, paths))), panels)[0][2]
    return total.reshape(4, 2, -1).mean(1)
