"""The default estimator: the adjustments themselves, averaged over antithetic paths of the intensities.

The intensities take one draw each from one anchor time to the next. A date between two anchors is reached by a
shorter step with the same draw, so a path is smooth in time and every date can move under differentiation.

Steady factors are not stepped: on each date they are what the intensities' Brownian motions explain, plus an exact
residual. Other factors depend on the whole path of their Brownian motions, so they are stepped with the intensities.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.case.model import Model
from jaxva.credit import Intensity
from jaxva.market.portfolio import repo_gain_today
from jaxva.methods import timeline
from jaxva.methods.monte_carlo.brownians import SIGNS, Brownians, Path
from jaxva.methods.monte_carlo.grid import MOST_PAYMENT_DATES, lay_out
from jaxva.methods.monte_carlo.paths import sampled_flows
from jaxva.methods.monte_carlo.stepped import SteppedFactors
from jaxva.methods.valuation import FLOWS, REPO
from jaxva.numerics.linalg import loadings
from jaxva.numerics.loops import fold_needed
from jaxva.numerics.sampling import normal_draws
from jaxva.numerics.special import safe_divide, safe_sqrt
from jaxva.runtime.parallel import map_pair

BLOCK = 64
"""Paths that are drawn together."""


def adjustment_samples(
    model: Model, key: Array, paths: int, steps: int | None, smoothing: float
) -> Float[Array, "flows blocks"]:
    """The mean adjustments of each block of paths. The blocks are independent."""
    positions, intensities = timeline.positions_of(model), [party.intensity for party in model.parties]
    swapped = timeline.Swapped.of(model, MOST_PAYMENT_DATES)
    anchors, edges, grid = lay_out(model, positions, swapped, steps)
    cells = jnp.searchsorted(anchors, edges, side="right")

    # The averages over time, and each step's other draws, are quasi-random within a block.
    factors = model.market.factors
    brownians, root = (
        Brownians.of(factors, [party.correlation for party in model.parties]),
        loadings(factors.correlation),
    )
    stepped = 2 if factors.is_steady else factors.count + 4 + model.has_short_rate
    dated = (factors.count + 2) * factors.is_steady + factors.count * (model.margin_period is not None)
    first_shifts, strides = jax.random.uniform(key, (2, stepped + dated, paths // BLOCK))
    average = normal_draws(first_shifts[:stepped], BLOCK // 2).reshape(stepped, -1)
    averages = _Averages.of(jax.lax.stop_gradient(anchors / edges[-1]))

    market = SteppedFactors(factors, brownians, swapped and swapped.main)

    def flows(panel: timeline.Timeline, parties: list[Path], states: Array, earlier: Any, normals: Array) -> Array:
        pairs = zip(intensities, parties, strict=True)
        hazards = jnp.stack([intensity.rate_at(path.state, panel.time[:, None]) for intensity, path in pairs])
        survival = jnp.exp(-parties[0].integral - parties[1].integral)
        dates, accruals = panel.dates(model), model.accruals(panel.time)
        moves = None if dates.move is None else (root @ normals[: factors.count])[:, None] * SIGNS[None, :, None]
        worth, deflator = market.worth(positions, dates, states, earlier)
        paths = states[: factors.count], survival, hazards, smoothing, moves, factors.correlation, deflator
        return panel.weight @ sampled_flows(worth, dates, accruals, *paths)[0]

    def cross(carry: tuple, entry: tuple) -> tuple:
        anchor, parties, earlier, remainder, total = carry
        panel, end, cell, next_cell = entry
        # A step as short as that between two swaps' dates would give their derivatives a huge variance.
        end = jax.lax.stop_gradient(end) if swapped else end
        half = averages.draw(key, cell, remainder)
        draws, ends = jnp.hstack([half, -half]), jnp.append(panel.time, end)
        # No integrand joins two dates, so each step may have residuals of its own, whose noise then averages out.
        shifts = (first_shifts + cell * strides)[stepped:]
        normals = jnp.tile(normal_draws(shifts, BLOCK // 2, np.float32).reshape(dated, paths // 2), 2)

        def reach(party: tuple[Intensity, Path, Array]) -> Path:
            intensity, path, draw = party
            return jax.vmap(lambda end: path.advance(intensity, anchor, end, draw))(ends)

        reached = list(map_pair(reach, *zip(intensities, parties, draws[:2], strict=True)))
        inside = jax.tree.map(lambda x: x[:-1], reached)
        if factors.is_steady:
            moves = brownians.moves(panel.time, inside, normals[-factors.count - 2 :])
            states, later = factors.increments(0.0, panel.time, moves), None
        else:
            gains = jax.tree.map(lambda new, old: new - old[None], reached, parties)
            states, later = market.advance(earlier, anchor, ends, gains, draws[2:])
        total += flows(panel, inside, states, earlier, normals)
        moved = end, jax.tree.map(lambda x: x[-1], reached), later, remainder - averages.weights[cell] * half
        return *jax.tree.map(lambda new, old: jnp.where(next_cell > cell, new, old), moved, carry[:-1]), total

    zeros = jnp.zeros(paths)
    parties = [Path(intensity.initial_state() + zeros, zeros, zeros, zeros) for intensity in intensities]
    start = (
        jnp.zeros(()),
        parties,
        None if factors.is_steady else market.start(paths),
        average,
        jnp.zeros((len(FLOWS), paths)),
    )
    total = fold_needed(cross, start, (grid, edges[1:], cells[:-1], cells[1:]), grid.weight[:, 0] > 0)[-1]
    today = REPO * repo_gain_today(positions)
    return today[:, None] + total.reshape(len(FLOWS), 2, -1, BLOCK // 2).mean((1, 3))


class _Averages(NamedTuple):
    """Draws each step given the time average of its Brownian motion, which carries most of the variance."""

    weights: Float[Array, " steps"]
    """Of each step's draw in the average. Their squares sum to 1."""
    tails: Float[Array, " steps"]
    """The sum of the squares from each step on."""

    @classmethod
    def of(cls, anchors: Array) -> "_Averages":
        """Anchors are shares of the horizon."""
        ends = jnp.concatenate([jnp.zeros(1), jnp.minimum(anchors, 1.0), jnp.ones(1)])
        squares = jnp.diff(ends) * (1 - (ends[:-1] + ends[1:]) / 2) ** 2
        squares /= squares.sum()
        return cls(jnp.sqrt(squares), jnp.cumsum(squares[::-1])[::-1])

    def draw(self, key: Array, step: Array, remainder: Array) -> Array:
        """`remainder` is what the steps from this one on must add to the average."""
        share = safe_divide(self.weights[step], self.tails[step])
        # Counting down keeps the steps' keys apart from the numbers that `key` itself has given.
        fresh = jax.random.normal(jax.random.fold_in(key, ~step.astype(np.uint32)), remainder.shape)
        return share * remainder + safe_sqrt(1 - share * self.weights[step]) * fresh
