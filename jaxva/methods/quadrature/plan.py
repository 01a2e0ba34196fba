"""The first stage of every route: the dates, and all that the curves say of them.

Later stages take only their own part of the plan, so a new kind of curve or of agreement recompiles few of them.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from jaxva.case.netting_set import Accruals, Credit, NettingSet
from jaxva.credit import Intensity
from jaxva.credit.kernel import Loading
from jaxva.methods import replacement, timeline
from jaxva.methods.quadrature.routes import COARSE, Sizes
from jaxva.methods.valuation import REPO, ROUNDING
from jaxva.models.cross_asset import Model
from jaxva.numerics.arrays import Real
from jaxva.numerics.cells import Cells
from jaxva.rows.portfolio import Portfolio
from jaxva.rows.tables import factor_variance
from jaxva.runtime.programs import compiled

REACH = 7.2
"""Value tables span this many standard deviations each way. The normal density is 2e-12 there."""
_REACH_STEP = 1 / np.pi
"""Tables widen by steps, so a bump leaves their points in place as a Greek does. No round input is on a step."""
_FIRST_PANEL = timeline.OFF_ROUND / 50
"""Near the money, exposures turn within this share of the horizon."""
_FEWEST_NODES = 2
_A_MOMENT_LATE = 1 + 1e-8
"""This is more than any date is moved by to break a tie."""


class Dates(NamedTuple):
    """The dates in blocks.

    Attributes:
        is_used: False for the room that is left after the last date.
        is_needed: Whether each block has a date that is used.
    """

    cells: Cells
    is_used: Bool[Real, "blocks dates"]
    is_needed: Bool[Real, " blocks"]


class Plan(NamedTuple):
    """A netting set on some dates. Under the replacement close-out, it is the set's linear equivalent.

    Attributes:
        unshifted: Each party's intensity less its shift, and `loadings` has what else its kernel depends on.
        draws: The points of each table, in standard deviations.
        known: The part of each flow that needs no integral.
        period_or_zero: The margin period, or 0 for none. With it, both kinds of set share the program for their tables.
    """

    portfolio: Portfolio
    model: Model
    parties: tuple[Credit, ...]
    margin_period: Real | None
    dates: Dates
    accruals: Accruals
    horizon: Array
    unshifted: tuple[Intensity, ...]
    loadings: tuple[Loading, ...]
    draws: Float[Array, "factors points"]
    known: Float[Array, " flows"]
    default_free: Array
    notional: Array
    validity: Array
    period_or_zero: Array

    def sizes(self) -> list[Array]:
        """Returns the arrays that change with the sizes of the trades."""
        share, levels = self.accruals.terms
        lagging = [share, levels.upper, levels.lower, levels.lag] if levels and levels.lag is not None else []
        return [*self.portfolio.sizes(), self.known, *lagging]


@compiled(static=[2], skip_optimisation=True)
def plan_integral(netting_set: NettingSet, is_coarse: Array, sizes: Sizes) -> Plan:
    """Returns the plan on dates that integrate over time."""
    fineness = jnp.where(is_coarse, COARSE, 1.0)
    edges = _edges(netting_set, sizes)
    room = _room(len(edges), sizes)
    cells, count = timeline.weighted_cells(edges, sizes.time.nodes, _fewest_nodes(sizes), fineness, room)
    return _plan(netting_set, cells, count, fineness, sizes)


@compiled(static=[2], skip_optimisation=True)
def plan_profile(netting_set: NettingSet, times: Float[Array, " dates"], sizes: Sizes) -> Plan:
    """Returns the plan on these rising times. An option counts on its expiry, but a payment is gone on its date."""
    portfolio = netting_set.portfolio
    options = tuple(group._replace(expiry=group.expiry * _A_MOMENT_LATE) for group in portfolio.options)
    swaptions = portfolio.swaptions and portfolio.swaptions._replace(expiry=portfolio.swaptions.expiry * _A_MOMENT_LATE)
    portfolio = dataclasses.replace(portfolio, options=options, swaptions=swaptions)
    netting_set = dataclasses.replace(netting_set, portfolio=portfolio)

    # With the room of the integral, a profile needs no new programs. One more date lies past the horizon.
    room = max(_room(len(_edges(netting_set, sizes)), sizes), timeline.room_for(len(times), sizes.time.block))
    end = jax.lax.stop_gradient(portfolio.horizon()) * _A_MOMENT_LATE
    times = jnp.pad(times, (0, room - len(times)), constant_values=np.inf)
    dates = jnp.where(times < end, times, end)
    cells = Cells(dates, jnp.append(0.0, dates[:-1]), dates, jnp.zeros(room))
    return _plan(netting_set, cells, (times < end).sum() + 1, jnp.ones(()), sizes)


def _edges(netting_set: NettingSet, sizes: Sizes) -> Array:
    first = _FIRST_PANEL * timeline.horizon(netting_set)
    inner = jnp.append(first, timeline.even_in_root(netting_set, sizes.time.panels))
    return timeline.edges(netting_set, inner, sizes.time.events, sizes.time.pillars)


def _fewest_nodes(sizes: Sizes) -> int:
    return max(sizes.scaled(_FEWEST_NODES), _FEWEST_NODES)


def _room(edges: int, sizes: Sizes) -> int:
    return timeline.room_for(timeline.most_dates(edges - 1, sizes.time.nodes, _fewest_nodes(sizes)), sizes.time.block)


def _plan(given: NettingSet, cells: Cells, count: Array, fineness: Array, sizes: Sizes) -> Plan:
    netting_set = replacement.linear_equivalent(given)
    portfolio, model, parties = netting_set.portfolio, netting_set.model, netting_set.parties
    is_used = (np.arange(len(cells.time)) < count).reshape(-1, sizes.time.block)
    cells = jax.tree.map(lambda column: column.reshape(is_used.shape), cells)
    horizon = timeline.horizon(netting_set)
    has_kernels = sizes.route != "sobol-paths"
    return Plan(
        portfolio=portfolio,
        model=model,
        parties=parties,
        margin_period=netting_set.margin_period,
        dates=Dates(cells, is_used, is_used[:, 0]),
        accruals=_accruals(netting_set, cells.time, sizes),
        horizon=horizon,
        unshifted=tuple(party.intensity.unshifted() for party in parties if has_kernels),
        loadings=tuple(Loading.of(model.factors, party.correlation, horizon) for party in parties if has_kernels),
        # The coarse run spreads as many points more widely.
        draws=_draws(*jax.lax.stop_gradient((portfolio, model, horizon)), sizes.state.points) / fineness,
        known=replacement.known_flows(given) + REPO * portfolio.repo_gain_today(model),
        default_free=given.default_free(),
        notional=jax.lax.stop_gradient(portfolio.notional()),
        validity=netting_set.validity,
        period_or_zero=jnp.zeros(()) + (0.0 if netting_set.margin_period is None else netting_set.margin_period),
    )


def _accruals(netting_set: NettingSet, time: Array, sizes: Sizes) -> Accruals:
    accruals = netting_set.accruals(time)
    levels = accruals.terms.levels
    if sizes.route != "kernel-samples" or not netting_set.model.has_rates or levels is None or levels.lag is not None:
        return accruals
    # These programs are the slowest to compile, so agreements share them through a lag of 0.
    return accruals._replace(terms=accruals.terms._replace(levels=levels._replace(lag=jnp.zeros_like(levels.upper))))


def _draws(portfolio: Portfolio, model: Model, horizon: Array, points: int) -> Float[Array, "factors points"]:
    """Returns each table's points. They reach further up for a payoff that grows, as its weight lies there."""
    growth = max((group.payoff.growth for group in portfolio.options), default=0)
    total_volatility = jnp.sqrt(factor_variance(model, horizon[None]))
    highest = REACH + _REACH_STEP * jnp.ceil(growth * total_volatility / _REACH_STEP - ROUNDING)
    return (highest + REACH) * np.linspace(0, 1, points)[None] - REACH
