"""The grid in time, from the events that rows, curves and intensities declare. Every method uses it."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.case.netting_set import NettingSet
from jaxva.dates.schedules import MOMENT
from jaxva.numerics.arrays import Real, padded_size
from jaxva.numerics.cells import Cells
from jaxva.numerics.rules import clustered, gauss_legendre, thin_out
from jaxva.numerics.special import safe_divide, safe_sqrt

OFF_ROUND = 1 + math.e / 1000
"""An edge that no event asks for is moved by this factor, so that it never ties with a round date."""
_JUST_AFTER = 1 + 1e-10
_MOST_CROSSINGS = 8
_FEWEST_CLUSTERED = 4
"""With fewer nodes, drawing them to a panel's ends costs more in its middle than it gains."""
_FEWEST_BLOCKS = 4


def horizon(netting_set: NettingSet) -> Array:
    """Returns the time at which the last row ends. For a large set it does not move with any one trade."""
    last = netting_set.portfolio.horizon()
    return jax.lax.stop_gradient(last) * _JUST_AFTER if netting_set.portfolio.is_large else last


def edges(
    netting_set: NettingSet, inner: Real, most_events: int, most_jumps: int, *, crossings_move: bool = True
) -> Float[Array, " edges"]:
    """Returns the edges of the panels in order, from 0 to the horizon. Some are repeats.

    Each edge moves with its event, which gives the derivative in that date.

    Args:
        inner: The times of further edges.
        most_events: At most this many of the rows' events are edges, and `most_jumps` of the curves' pillars.
        crossings_move: Whether the edges at `kink_crossings` move with the spot. If they do, a second derivative in the
            spot must differentiate every date twice.
    """
    portfolio, end = netting_set.portfolio, horizon(netting_set)
    if portfolio.is_large:
        shared = _shared_edges(portfolio.event_times(), most_events)
        events, end = jnp.append(shared / _JUST_AFTER, shared * _JUST_AFTER), shared[-1] * _JUST_AFTER
    else:
        crossings = thin_out(kink_crossings(netting_set), _MOST_CROSSINGS)
        crossings = crossings if crossings_move else jax.lax.stop_gradient(crossings)
        events = jnp.append(thin_out(portfolio.event_times(), most_events), crossings)
    jumps = netting_set.jumps()
    jumps = thin_out(jnp.where(jumps < end, jumps, 0.0), most_jumps)
    every = jnp.concatenate([jnp.zeros(1), inner, jumps, events, end[None]])
    return jnp.sort(jnp.where(every < end, every, end))


def _shared_edges(times: Float[Array, " events"], most: int) -> Float[Array, " edges"]:
    """Returns at most this many of a large set's events, in order. Each moves with the mean of those that tie there.

    They get an edge on each side, so each lies in an instant of its own. A trade counts for the share of that instant
    which it lives, and that gives the rest of its derivative.
    """
    fixed = jax.lax.stop_gradient(times)
    chosen = jnp.sort(thin_out(fixed, most))
    places = jnp.searchsorted(chosen, fixed)
    is_chosen = chosen[places] == fixed
    moves, counts = jnp.zeros((len(chosen), 2)).at[places].add(jnp.stack([is_chosen * (times - fixed), is_chosen], 1)).T
    return chosen + safe_divide(moves, counts)[jnp.searchsorted(chosen, chosen)]


def even_in_root(netting_set: NettingSet, panels: int) -> Float[Array, " panels-1"]:
    """Returns the inner edges of panels that are even in the root of time, as exposures are smooth in that."""
    return horizon(netting_set) * (np.arange(1, panels) / panels) ** 2 * OFF_ROUND


def kink_crossings(netting_set: NettingSet, sharpness: float = 1.0) -> Float[Array, " times"]:
    """Returns when the repo spread carries a forward price over a kink, faster than volatility can blur it, or 0.

    The integrands turn or jump at those times, as when a digital has no volatility.

    Args:
        sharpness: By how many total volatilities the spread must move the price.
    """
    model, options = netting_set.model, netting_set.portfolio.options
    if model.repo_spread is None or not options:
        return jnp.zeros(0)
    end = jax.lax.stop_gradient(horizon(netting_set))
    pillars = jnp.concatenate([jnp.zeros(1), jnp.minimum(model.repo_spread.jumps, end), end[None]])
    carry = model.carry(pillars)
    kinks = jnp.concatenate([jax.vmap(lambda option: option.nearest_kink())(group) for group in options])
    expiries = jnp.concatenate([group.expiry for group in options])
    variances = jnp.concatenate([group.variance for group in options])

    share_of_piece = safe_divide(kinks[:, None] - carry[None, :-1], jnp.diff(carry)[None])
    times = pillars[None, :-1] + share_of_piece * jnp.diff(pillars)[None]
    crosses = (share_of_piece > 0) & (share_of_piece < 1) & (times < expiries[:, None])
    is_sharp = sharpness**2 * variances < jnp.abs(jnp.diff(carry)).sum() ** 2
    return jnp.where(crosses & is_sharp[:, None], times, 0.0).ravel()


def even_cells(edges: Array, nodes: int) -> Cells:
    """Returns this many Gauss-Legendre nodes in each panel, in the root of time. The arrays are panels by nodes."""
    edge_roots = safe_sqrt(edges)
    roots, root_weights = gauss_legendre(nodes).on(edge_roots[:-1], edge_roots[1:])
    weights = 2 * roots * root_weights
    inner = edges[:-1, None] + jnp.cumsum(weights, 1)[:, :-1]
    return Cells(roots**2, jnp.hstack([edges[:-1, None], inner]), jnp.hstack([inner, edges[1:, None]]), weights)


def room_for(dates: float, block: int) -> int:
    """Returns the length, one of a few, of the arrays that hold this many dates and one more."""
    return block * padded_size(math.ceil((dates + 1) / block), _FEWEST_BLOCKS, step=2)


def most_dates(panels: int, nodes: float, fewest: int) -> float:
    """Returns a bound on the dates of `weighted_cells`. The roots of the panels' widths have squares that sum to 1."""
    return fewest * panels + min(nodes * math.sqrt(panels), nodes**2 / (4 * fewest - 2))


def weighted_cells(edges: Array, nodes: float, fewest: int, fineness: Array, room: int) -> tuple[Cells, Array]:
    """Returns cells with more nodes in longer panels, and how many are used. The rest are at the horizon.

    Args:
        nodes: How many a panel gets that spans the whole horizon, and `fewest` how many the shortest gets.
        fineness: A factor of at most 1 on both.
    """
    fixed = jax.lax.stop_gradient(edges)
    widths, root_shares = jnp.diff(fixed), jnp.diff(jnp.sqrt(fixed / fixed[-1]))
    wanted = jnp.round(fineness * jnp.maximum(nodes * jnp.sqrt(root_shares), fewest))
    # A panel between two events that tie serves only for their derivatives.
    is_tie = widths < MOMENT * fixed[-1]
    counts = jnp.where(is_tie, widths > 0, wanted).astype(int)

    # One more panel, of no width, takes the dates that are left.
    counts = jnp.append(counts, 0)
    firsts = jnp.cumsum(counts) - counts
    panel = jnp.cumsum(jnp.zeros(room, int).at[firsts[1:]].add(1, mode="promise_in_bounds"))
    place = jnp.minimum(np.arange(room) - firsts[panel], counts[panel])
    node, start, end = jnp.asarray(_rules(round(max(nodes, fewest))))[:, counts[panel], place]
    left, right = edges[panel], jnp.append(edges[1:], edges[-1])[panel]
    width = right - left
    cells = Cells(left + node * width, left + start * width, right - (1 - end) * width, (end - start) * width)
    return cells, counts.sum()


@functools.cache
def _rules(most: int) -> Float[np.ndarray, "3 counts nodes"]:
    """Returns, for each number of nodes in [0, 1], each node and the start and the end of its cell."""
    table = np.zeros((3, most + 1, most))
    for count in range(1, most + 1):
        nodes, weights = (clustered if count >= _FEWEST_CLUSTERED else gauss_legendre)(count)
        bounds = np.concatenate([[0], np.cumsum(weights[:-1]), [1]])
        table[:, count, :count] = nodes, bounds[:-1], bounds[1:]
    return table
