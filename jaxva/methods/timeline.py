"""The grid in time, built from the events that trades, curves and intensities declare. Every method uses it."""

import dataclasses
import functools
import math
import operator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.case.inputs import NUDGE
from jaxva.case.model import Model
from jaxva.market.cash_flows import CashFlows
from jaxva.market.claims import Position
from jaxva.market.portfolio import Positions, each, on_assets
from jaxva.market.prices import Market
from jaxva.market.values import Dates
from jaxva.numerics.rules import clustered, gauss_legendre, picked
from jaxva.numerics.special import safe_divide, safe_sqrt

_INSTANT = 1e-30
"""The life of a claim that matures today, which gives it a panel and so a derivative in its maturity."""
_PAID_EARLY = 4e-9
"""As a share of its time. A swap's payment is then gone on its own date, even in a profile, which looks a bit early."""
_CROSSINGS_A_CLAIM = 2
_FEWEST_CLUSTERED = 4
"""With fewer nodes, drawing them to a panel's ends costs more in its middle than it gains."""


class Timeline(NamedTuple):
    """Dates in order. Each stands for a cell whose length is its weight."""

    time: Array
    start: Array
    end: Array
    weight: Array

    def dates(self, model: Model) -> Dates:
        """A small set has an edge at every maturity, so no claim ends inside a cell."""
        cells = (self.start, self.end) if model.portfolio.is_large else ()
        return Dates.of(model.market, self.time, *cells, margin_period=model.margin_period)


def untied(positions: Positions, is_large: bool) -> Positions:
    """The positions with each claim ending a hair early, and in a large set in order of maturity.

    A panel then parts a maturity from a pillar at the same time, and in a small set from another maturity, which
    gives each its own derivative.
    """
    groups, first = [], 1
    for group in positions:
        claims, count = group.claim, len(group.units)
        ranks = 1 if is_large else first + np.arange(count)
        maturity = (claims.maturity + jnp.where(claims.quantity == 0, 0.0, _INSTANT)) * (1 - NUDGE * ranks)
        group, first = group._replace(claim=dataclasses.replace(claims, maturity=maturity)), first + count
        groups.append(jax.tree.map(operator.itemgetter(jnp.argsort(maturity)), group) if is_large else group)
    return tuple(groups)


def positions_of(model: Model) -> Positions:
    return untied(model.positions(), model.portfolio.is_large)


class Swapped(NamedTuple):
    """A set's swaps as cash flows in order of reset, for the main run and for the rough one."""

    main: CashFlows
    rough: CashFlows
    value: Array

    @classmethod
    def of(cls, model: Model, most_dates: int) -> "Swapped | None":
        if (swaps := model.portfolio.swaps) is None:
            return None
        if swaps.dates is None:
            main = rough = flows = swaps.cash_flows(model.market, 1 - NUDGE * np.arange(len(swaps.maturity)))
        else:
            flows, dates = swaps.cash_flows(model.market), jnp.asarray(swaps.dates)
            main = flows.gathered(picked(dates, most_dates))
            rough = main.thinned((jnp.diff(dates) > 0).sum() < most_dates)
        return cls(main.earlier(_PAID_EARLY).by_reset(), rough.earlier(_PAID_EARLY).by_reset(), flows.value())


def maturities(positions: Positions) -> Float[Array, " claims"]:
    return jnp.concatenate([jnp.zeros(0), *(group.claim.maturity for group in positions)])


def horizon(positions: Positions, swapped: Swapped | None = None) -> Array:
    last = jnp.append(maturities(positions), _events(swapped)).max()
    return jnp.where(last > 0, last, _INSTANT)


def _events(swapped: Swapped | None) -> Array:
    return jnp.zeros(0) if swapped is None else swapped.main.events


def edges(
    model: Model,
    positions: Positions,
    shares: Array | np.ndarray,
    most: int,
    swapped: Swapped | None = None,
    *,
    turns_move: bool = True,
) -> Array:
    """0 and the events in order, with those past the horizon moved to it.

    Args:
        shares: Of the horizon, for further edges.
        most: How many of a large set's maturities may be edges.
        turns_move: Whether the edges at `turns` follow the inputs under differentiation, as maturities do.
    """
    end, times = horizon(positions, swapped), maturities(positions)
    if model.portfolio.is_large:
        times = picked(times, most)
    else:
        found = turns(model.market, positions)
        times = jnp.append(times, found if turns_move else jax.lax.stop_gradient(found))
    every = jnp.concatenate([jnp.zeros(1), jax.lax.stop_gradient(end) * shares, model.jumps(), times, _events(swapped)])
    return jnp.sort(jnp.where(every < end, every, end))


def turns(market: Market, positions: Positions, sharpness: float = 1.0) -> Array:
    """When the repo spread carries a forward price over a kink faster than volatility can blur it. 0 stands for none.

    The integrands turn or jump there, as when a digital has no volatility.

    Args:
        sharpness: By how many total volatilities the spread must move the price.
    """
    if not (positions := on_assets(positions)):
        return jnp.zeros(0)
    if len(jumps := market.carry_jumps()):
        jumps = jnp.sort(jnp.minimum(jumps, horizon(positions)))
    pillars = jnp.concatenate([jnp.zeros(1), jumps, jax.lax.stop_gradient(horizon(positions))[None]])
    carry = market.carry(pillars)
    kinks, variances = each(positions, Position.kink), each(positions, lambda x: x.variance)
    share = safe_divide(kinks[:, None] - carry[None, :-1], jnp.diff(carry)[None])
    times = pillars[None, :-1] + share * jnp.diff(pillars)[None]
    crosses = (share > 0) & (share < 1) & (times < maturities(positions)[:, None])
    found = jnp.where(crosses & (sharpness**2 * variances < jnp.abs(jnp.diff(carry)).sum() ** 2)[:, None], times, 0.0)
    return (found if found.shape[1] <= _CROSSINGS_A_CLAIM else jax.lax.top_k(found, _CROSSINGS_A_CLAIM)[0]).ravel()


def even_timeline(edges: Array, nodes: int) -> Timeline:
    """Gauss-Legendre nodes in the root of time, in which exposures are smooth at 0. The arrays are panels by nodes."""
    ends = safe_sqrt(edges)
    roots, weights = gauss_legendre(nodes).on(ends[:-1], ends[1:])
    weights = 2 * roots * weights
    inner = edges[:-1, None] + jnp.cumsum(weights, 1)[:, :-1]
    return Timeline(roots**2, jnp.hstack([edges[:-1, None], inner]), jnp.hstack([inner, edges[1:, None]]), weights)


def weighted_timelines(edges: Array, nodes: np.ndarray, fewest: np.ndarray, block: int) -> tuple[Timeline, Array]:
    """For each run, more nodes in longer panels and none in empty ones, and their count.

    The arrays are runs by blocks by dates. The dates after the last are at the horizon and have no weight, and there
    is always one.

    Args:
        nodes: Each run's, for a panel that spans the whole horizon.
        fewest: Each run's, for the shortest.
    """
    fixed, panels = jax.lax.stop_gradient(edges), len(edges) - 1
    wanted = jnp.round(nodes[:, None] * jnp.sqrt(jnp.diff(jnp.sqrt(fixed / fixed[-1])))[None])
    counts = jnp.where(jnp.diff(fixed)[None] > 0, jnp.maximum(wanted, fewest[:, None]), 0).astype(int)
    room = (fewest * panels + nodes * math.sqrt(panels)).max() + 1  # by the Cauchy-Schwarz inequality
    size, rules = block * math.ceil(room / block), _rules(round(max(*nodes, *fewest)))

    def lay_out(counts: Array) -> Timeline:
        # One more panel, of no width, takes the dates that are left.
        counts = jnp.append(counts, 0)
        firsts = jnp.cumsum(counts) - counts
        panel = jnp.cumsum(jnp.zeros(size, int).at[firsts[1:]].add(1, mode="promise_in_bounds"))
        place = jnp.minimum(np.arange(size) - firsts[panel], counts[panel])
        node, start, end = jnp.asarray(rules)[:, counts[panel], place]
        left, right = jnp.stack([edges, jnp.append(edges[1:], edges[-1])])[:, panel]
        width = right - left
        return Timeline(left + node * width, left + start * width, right - (1 - end) * width, (end - start) * width)

    return jax.tree.map(lambda x: x.reshape(len(x), -1, block), jax.vmap(lay_out)(counts)), counts.sum(1)


@functools.cache
def _rules(most: int) -> Float[np.ndarray, "3 counts nodes"]:
    """For each number of nodes in [0, 1]: each node, and the start and the end of its cell."""
    table = np.zeros((3, most + 1, most))
    for count in range(1, most + 1):
        nodes, weights = (clustered if count >= _FEWEST_CLUSTERED else gauss_legendre)(count)
        bounds = np.concatenate([[0], np.cumsum(weights[:-1]), [1]])
        table[:, count, :count] = nodes, bounds[:-1], bounds[1:]
    return table
