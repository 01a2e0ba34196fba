"""The default estimator: the adjustments themselves, averaged over antithetic paths of the intensities.

The intensities take one draw each from one anchor time to the next. A date between two anchors is reached by a
shorter step with the same draw, so a path is smooth in time and every date can move under differentiation. The
assets are not stepped: on each date they are what the intensities' Brownian motions explain, plus an exact rest.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.credit import Intensity
from jaxva.market.portfolio import Date
from jaxva.methods import timeline
from jaxva.methods.monte_carlo.grid import lay_out
from jaxva.methods.monte_carlo.paths import sampled_exposure
from jaxva.model import Model
from jaxva.numerics.cholesky import cholesky
from jaxva.numerics.parallel import map_pair, only_if
from jaxva.numerics.sobol import normal_draws
from jaxva.numerics.special import safe_sqrt

_LOG_PAIRS = 5
BLOCK = 2 * 2**_LOG_PAIRS
"""Paths that are drawn together."""
_SHRINK = 1 - 2e-5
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
        step = intensity.step(self.state, start, end, draw)
        move = _SHRINK * step.loading * safe_sqrt(end - start)
        # The hidden part of the integral is averaged out: it raises survival, and shifts B on the surviving paths.
        integral = self.integral + step.integral - step.hidden_variance / 2
        return Path(
            step.state, integral, self.explained + move * draw - step.hidden_covariance, self.variance + move**2
        )


def adjustment_samples(
    model: Model, key: Array, paths: int, steps: int | None, bandwidth: float
) -> Float[Array, "4 blocks"]:
    """The mean adjustments of each block of paths. The blocks are independent."""
    model = timeline.untied(model)
    intensities = [party.intensity for party in model.parties]
    anchors, edges, grid = lay_out(model, steps)
    cells = jnp.searchsorted(anchors, edges, side="right")

    normals, step_draws = _draws(key, anchors / jax.lax.stop_gradient(edges[-1]), model.asset_count, paths)
    correlations = jnp.column_stack([party.correlation for party in model.parties])
    unexplained = model.market.correlation - _SHRINK**2 * correlations @ correlations.T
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
        draws = jnp.hstack([step_draws[cell], -step_draws[cell]])
        ends = jnp.append(dates.time, end)

        def reach(party: tuple[Intensity, Path, Array]) -> Path:
            intensity, path, draw = party
            return jax.vmap(lambda end: path.advance(intensity, anchor, end, draw))(ends)

        reached = list(map_pair(reach, *zip(intensities, parties, draws, strict=True), at_once=True))
        total += jnp.tensordot(weights, jax.vmap(rates)(dates, *jax.tree.map(lambda x: x[:-1], reached)), 1)
        moved = (end, jax.tree.map(lambda x: x[-1], reached))
        return *jax.tree.map(lambda new, old: jnp.where(next_cell > cell, new, old), moved, (anchor, parties)), total

    @functools.partial(jax.checkpoint, prevent_cse=False)
    def cross_unless_empty(carry: tuple, panel: tuple) -> tuple[tuple, None]:
        return only_if(panel[1][0] > 0, cross, carry, carry, panel), None

    zeros = jnp.zeros(paths)
    start = [Path(intensity.initial_state() + zeros, zeros, zeros, zeros) for intensity in intensities]
    panels = (grid.dates, grid.weights, edges[1:], cells[:-1], cells[1:])
    total = jax.lax.scan(cross_unless_empty, (jnp.zeros(()), start, jnp.zeros((4, paths))), panels)[0][2]
    return total.reshape(4, 2, -1, BLOCK // 2).mean((1, 3))


def _draws(key: Array, anchors: Array, assets: int, paths: int) -> tuple[Array, Float[Array, "cells 2 pairs"]]:
    """The draws for the rests of the parties and the assets, and for each step. Anchors are shares of the horizon.

    Most of the variance comes from the assets' rests and from the time average of each party's Brownian motion. So
    within a block those are quasi-random, and the steps are drawn given them.
    """
    net_key, plain_key = jax.random.split(key)
    net = normal_draws(net_key, assets + 2, paths // BLOCK, _LOG_PAIRS).reshape(assets + 2, -1)
    plain = jax.random.normal(plain_key, (len(anchors) + 2, 2, paths // 2))
    rests, steps = jnp.vstack([plain[0], net[:assets]]), plain[1:]
    ends = jnp.concatenate([jnp.zeros(1), jnp.minimum(anchors, 1.0), jnp.ones(1)])
    average = jnp.sqrt(jnp.diff(ends)) * (1 - (ends[:-1] + ends[1:]) / 2)
    average /= jnp.linalg.norm(average)
    return jnp.tile(rests, 2), steps + average[:, None, None] * (net[assets:] - jnp.tensordot(average, steps, 1))[None]
