"""The simulation's own grid in time: the anchors at which paths take a new draw, and the dates between them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxva.case.netting_set import NettingSet
from jaxva.credit import Intensity
from jaxva.dates.schedules import MOMENT
from jaxva.methods import timeline
from jaxva.numerics.arrays import Real, is_traced, join, namespace, padded_size
from jaxva.numerics.cells import Cells
from jaxva.numerics.loops import map_pair
from jaxva.numerics.special import safe_divide
from jaxva.rows.portfolio import Portfolio

FEWEST_STEPS, MOST_STEPS = 10, 128
_STEPS_A_REVERSION = np.pi
"""So many steps are taken for each unit of pace · horizon. It is irrational, so no round input is on a threshold."""
_GRADING = 1.5
"""Step i ends at this power of i / steps, as the intensities settle early."""
_MOST_EDGES = 256
"""At most this many of the rows' events are edges of panels, and as many pillars."""
_PACE_DATES = 9
"""An intensity's coefficients are read on this many dates, as they may change with time."""
_NODES = 2
"""Each panel has this many dates."""
_FEWEST_FIXINGS = 16


class Stops(NamedTuple):
    """Where the paths stop, in order: on each date to be valued, and at each anchor.

    Attributes:
        date: The position of a date among the cells.
        fixing: For an anchor at which a rate is fixed, its position among the fixing times. Otherwise it is past them.
    """

    time: Float[Array, " stops"]
    is_anchor: Bool[Array, " stops"]
    date: Int[Array, " stops"]
    fixing: Int[Array, " stops"]


class Grid(NamedTuple):
    """The simulation's grid.

    Attributes:
        anchors: The times of the anchors in order, as shares of the horizon. Those that are not used are 1.
        fixings: The distinct times at which rates are fixed, in order. Each is an anchor, so no fixing is interpolated.
    """

    stops: Stops
    is_needed: Bool[Array, " stops"]
    cells: Cells
    anchors: Float[Array, " anchors"]
    fixings: Float[Array, " fixings"]

    @classmethod
    def of(cls, netting_set: NettingSet, steps: int | None, fixing_slots: int) -> "Grid":
        fixed = jax.lax.stop_gradient(netting_set)
        horizon = timeline.horizon(fixed)
        graded = _graded_steps(fixed, horizon, steps)
        edges = timeline.edges(netting_set, graded, _MOST_EDGES, _MOST_EDGES, crossings_move=False)
        cells = jax.tree.map(jnp.ravel, timeline.even_cells(edges, _NODES))

        fixings = jnp.zeros(0)
        if fixed.portfolio.has_fixings:
            times = on_the_moment(join(fixed.portfolio.fixing_times()))
            fixings = jnp.unique(times, size=fixing_slots, fill_value=np.inf)
        jumps = [netting_set.model.factors.jumps, *(party.intensity.jumps() for party in netting_set.parties)]
        anchors = jnp.concatenate([fixings, graded, *jumps])
        is_inside = (anchors > 0) & (anchors < horizon)

        anchor_count, date_count = len(anchors), len(cells.time)
        stops = Stops(
            time=jnp.concatenate([jnp.where(is_inside, anchors, horizon), cells.time]),
            is_anchor=jnp.arange(anchor_count + date_count) < anchor_count,
            date=jnp.pad(jnp.arange(date_count), (anchor_count, 0)),
            fixing=jnp.arange(anchor_count + date_count),
        )
        is_needed = jnp.append(is_inside, cells.weight > 0)
        order = jnp.argsort(jnp.where(is_needed, stops.time, np.inf))
        shares = jnp.sort(jax.lax.stop_gradient(stops.time[:anchor_count])) / horizon
        return cls(jax.tree.map(lambda column: column[order], stops), is_needed[order], cells, shares, fixings)


def on_the_moment(times: Real) -> Real:
    """Returns the times, rounded down so that those which tie are one."""
    return namespace(times).floor(times / MOMENT - 0.5).clip(0) * MOMENT


def fixing_slots(portfolio: Portfolio) -> int:
    """Returns a bound, one of a few, on the number of distinct times at which rates are fixed."""
    if not portfolio.has_fixings:
        return 0
    if is_traced(times := join(portfolio.fixing_times())):
        return len(times)
    return padded_size(len(np.unique(on_the_moment(times))), _FEWEST_FIXINGS)


def _graded_steps(netting_set: NettingSet, horizon: Array, steps: int | None) -> Array:
    """Returns the inner ends of the steps, which are closer together near 0. Unused ones lie past the horizon.

    Unless `steps` is given, their number grows with the horizon, and with how fast the intensities and rates revert.
    """
    paces = map_pair(lambda one: _pace(one, horizon), *(party.intensity for party in netting_set.parties))
    pace = jnp.maximum(*paces) + jnp.abs(netting_set.model.factors.speed).max()
    count = steps or jnp.clip(jnp.ceil(_STEPS_A_REVERSION * horizon * pace), FEWEST_STEPS, MOST_STEPS)
    return horizon * timeline.OFF_ROUND * (np.arange(1, steps or MOST_STEPS) / count) ** _GRADING


def _pace(intensity: Intensity, horizon: Array) -> Array:
    """Returns how fast an intensity forgets its start, √(γ² + 2η²) for CIR, plus how fast it can reach its floor."""
    times = horizon * np.linspace(0, 1, _PACE_DATES)
    drift, variance, drift_slope, variance_slope = jax.vmap(intensity.local_slopes)(times)
    forgetting = jnp.sqrt(drift_slope**2 + 2 * jnp.abs(variance_slope))
    # The variance is a square-root process. It gets to 0 in about its level over its own variance's slope.
    level = variance + jnp.maximum(variance_slope * drift, 0.0) * horizon / (2 - drift_slope * horizon).clip(2)
    return (forgetting + safe_divide(variance_slope**2, level) / _STEPS_A_REVERSION).max()
