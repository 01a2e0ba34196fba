"""The default estimator's steps and dates."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.case.model import Model
from jaxva.credit import Intensity
from jaxva.market.portfolio import Positions
from jaxva.methods import timeline
from jaxva.numerics.special import safe_divide
from jaxva.runtime.parallel import map_pair

FEWEST_STEPS, MOST_STEPS = 10, 128
_STEPS_A_TURN = np.pi
"""For each unit of pace · horizon. It is irrational, so that round inputs sit on no threshold."""
_GRADING = 1.5
"""Step i ends at this power of i / steps, as the intensities settle early."""
_MOST_MATURITIES = 256
"""Of a large set's that are edges of panels."""
MOST_PAYMENT_DATES = 256
"""On which the cash flows of many swaps are gathered."""
_ROUNDING = 1e-14
_PACE_DATES = 9
"""At which an intensity's coefficients are read, as they may change with time."""
_NODES = 2
"""In each panel."""


def lay_out(
    model: Model, positions: Positions, swapped: timeline.Swapped | None, steps: int | None
) -> tuple[Array, Array, timeline.Timeline]:
    """The times at which the intensities take a new draw, the edges of the panels, and the dates in them."""
    fixed = jax.lax.stop_gradient(model)
    horizon, intensities = (
        jax.lax.stop_gradient(timeline.horizon(positions, swapped)),
        [party.intensity for party in fixed.parties],
    )
    pace = jnp.maximum(*map_pair(lambda one: _pace(one, horizon), *intensities)) + fixed.market.factors.pace
    count = steps or jnp.clip(jnp.ceil(_STEPS_A_TURN * horizon * pace), FEWEST_STEPS, MOST_STEPS)
    # Steps that are not needed fall past the horizon, and are skipped.
    graded = (np.arange(1, steps or MOST_STEPS) / count) ** _GRADING
    shares = jnp.where(graded < 1, graded, 2.0)
    # A turn that moved with the spot would make gamma differentiate every step twice.
    edges = timeline.edges(model, positions, shares, _MOST_MATURITIES, swapped, turns_move=False)
    jumps = [fixed.market.factors.jumps(), *(one.jumps() for one in intensities)]
    # A rate is fixed at an anchor, which rounding must not put after its edge.
    jumps += [jax.lax.stop_gradient(swapped.main.events) * (1 - _ROUNDING)] if swapped else []
    anchors = jnp.sort(jnp.concatenate([horizon * shares, *jumps]))
    return anchors, edges, timeline.even_timeline(edges, _NODES)


def _pace(intensity: Intensity, horizon: Array) -> Array:
    """How fast it forgets its start, √(speed² + 2 · volatility²) for CIR, plus how fast it can reach its floor."""
    times = horizon * np.linspace(0, 1, _PACE_DATES)
    drift, variance, drift_slope, variance_slope = jax.vmap(intensity.local_slopes)(times)
    forgetting = jnp.sqrt(drift_slope**2 + 2 * jnp.abs(variance_slope))
    # The variance is a square-root process. It gets to 0 in about its level over its own variance's slope.
    level = variance + jnp.maximum(variance_slope * drift, 0.0) * horizon / (2 - drift_slope * horizon).clip(2)
    return (forgetting + safe_divide(variance_slope**2, level) / _STEPS_A_TURN).max()
