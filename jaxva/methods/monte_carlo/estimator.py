"""The default estimator: the adjustments themselves, averaged along paths of the market and of both intensities.

Paths take one draw from each anchor to the next. A date between two anchors is reached by a shorter step with the same
draw, so a path is continuous in time, and every date can move under differentiation. Each row is valued by its own
formula on each path: there is no table, no kernel and no control.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.case.netting_set import NettingSet
from jaxva.collateral.terms import Exposure
from jaxva.methods.monte_carlo.draws import Draws, block_means
from jaxva.methods.monte_carlo.grid import Grid, Stops, on_the_moment
from jaxva.methods.pathwise import Dynamics, MarginPeriod, Paths, path_values
from jaxva.methods.valuation import FLOWS, REPO
from jaxva.models.cross_asset import State
from jaxva.numerics.kinks import sampled_positive_part
from jaxva.numerics.loops import fold_needed
from jaxva.rows.coupons import FixingLoadings
from jaxva.rows.values import History, Outcomes, direct_values, flow_series

_EXERCISE_BLUR = 0.3
"""A swaption's holder sees the rate with a noise of this share of the smoothing, so its bias falls with the paths."""


class _Anchor(NamedTuple):
    """The paths at the last anchor.

    Attributes:
        draws: Those of the step that starts here, and `still_due` is what `Draws.of_step` needs for the next.
        history: The short rates and their integrals at each fixing time so far.
    """

    step: Array
    time: Array
    paths: Paths
    draws: Float[Array, "draws paths"]
    still_due: Float[Array, "draws pairs"]
    history: Float[Array, "fixings rates 2 paths"]


def adjustment_samples(
    netting_set: NettingSet, key: Array, paths: int, steps: int | None, fixing_slots: int, smoothing: float
) -> Float[Array, "flows blocks"]:
    """Returns the mean adjustments of each block of paths. The blocks are independent."""
    portfolio, model, factors = netting_set.portfolio, netting_set.model, netting_set.model.factors
    grid, dynamics = Grid.of(netting_set, steps, fixing_slots), Dynamics.of(model, netting_set.parties)
    draws = Draws.of(key, grid.anchors)
    by_date = grid.cells, netting_set.accruals(grid.cells.time), flow_series(portfolio, model, grid.cells)

    def move_anchor(anchor: _Anchor, stop: Stops, reached: Paths) -> _Anchor:
        history = anchor.history
        if fixing_slots:
            history = history.at[stop.fixing].set(factors.rates_of(reached.vector), mode="drop")
        return _Anchor(anchor.step + 1, stop.time, reached, *draws.of_step(anchor.step + 1, anchor.still_due), history)

    def flows_on_date(anchor: _Anchor, stop: Stops, reached: Paths) -> Float[Array, "flows paths"]:
        cells, accruals, series = jax.tree.map(lambda column: column[stop.date][None], by_date)
        states = jax.tree.map(
            lambda x: x[None], model.state(stop.time, reached.vector, factors.covariance_matrix(0.0, stop.time))
        )

        def fixings(loadings: FixingLoadings, _: State) -> Array:
            fixed_at = on_the_moment(jax.lax.stop_gradient(loadings.time))
            factor = jnp.asarray(model.currencies.rate_factor)[loadings.currency]
            rate, integral = anchor.history[jnp.searchsorted(grid.fixings[:-1], fixed_at), factor].swapaxes(0, 1)
            integral += rate * (loadings.time - fixed_at)[:, None]
            return loadings.on_rate[:, None] * rate + loadings.on_integral[:, None] * integral

        def value_in(copies: State) -> Outcomes:
            direct = direct_values(portfolio, model, cells, copies, series)
            history = History(states, fixings, _EXERCISE_BLUR * smoothing)
            return history.completed(direct, portfolio, model, cells, copies)

        period = None
        if netting_set.margin_period is not None:
            moves = draws.of_date(stop.date, factors.count, paths)[None, :, None]
            period = MarginPeriod(
                netting_set.margin_period, jnp.concatenate([moves, -moves], 2), accruals.terms.needs_deviation
            )
        values = path_values(value_in, model, states, accruals.bond, period)
        exposure = values.exposure(accruals.terms, functools.partial(sampled_positive_part, smoothing=smoothing))
        (first_survival, first_default), (second_survival, second_default) = dynamics.survival_and_default(
            reached, stop.time
        )
        weights = first_survival * second_survival, first_default * second_survival, first_survival * second_default
        weighted = [Exposure(*(weight[None] * values.deflator * amount for amount in exposure)) for weight in weights]
        return cells.weight[0] * jax.tree.map(lambda column: column[:, None], accruals).flows(*weighted)[:, 0]

    def visit(so_far: tuple[_Anchor, Array], stop: Stops) -> tuple[_Anchor, Array]:
        anchor, total = so_far
        reached = dynamics.advance(
            anchor.paths, anchor.time, stop.time, dynamics.root(anchor.time, stop.time), anchor.draws
        )
        return jax.lax.cond(
            stop.is_anchor,
            lambda: (move_anchor(anchor, stop, reached), total),
            lambda: (anchor, total + flows_on_date(anchor, stop, reached)),
        )

    first_step = jnp.zeros((), int)
    first_draws = draws.of_step(first_step, draws.averages(dynamics.draws_a_step, paths))
    history = jnp.zeros((fixing_slots, factors.rate_count, 2, paths))
    today = _Anchor(first_step, jnp.zeros(()), dynamics.start(paths), *first_draws, history)
    total = fold_needed(visit, (today, jnp.zeros((len(FLOWS), paths))), grid.stops, grid.is_needed)[1]
    return (REPO * portfolio.repo_gain_today(model))[:, None] + block_means(total)
