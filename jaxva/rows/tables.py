"""Value tables: the rows that depend on one factor are summed on a grid of it, so their number no longer counts."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from jaxva.models.cross_asset import Model
from jaxva.numerics.arrays import Real
from jaxva.numerics.cells import Cells
from jaxva.numerics.interpolation import interpolate
from jaxva.numerics.loops import map_needed, scan_needed
from jaxva.numerics.special import safe_divide, safe_sqrt
from jaxva.rows.flows import FlowSeries
from jaxva.rows.options import view_count
from jaxva.rows.portfolio import Portfolio
from jaxva.rows.rollback import Modes, Rollback

SERIES_ORDERS = 20
"""The cash flows' series has this many terms. If the longest bond's total volatility is 3, it is good to 1e-6."""
_BLUR = 0.6
"""A kink is kept this many cells wide, and sums then miss exp(−2π² · 0.6²) of a cell."""


class Move(NamedTuple):
    """The mean and the standard deviation of each factor's move in a margin period."""

    mean: Float[Array, "*dates factors"]
    deviation: Float[Array, "*dates factors"]


class Table(NamedTuple):
    """Values that are discounted to today on today's curves, on an even grid of each of some factors.

    Under a random short rate the factors are the currencies' rates. Otherwise they are the underlyings' log-prices.
    Every array starts with the axes of the dates. The method is for one date.

    Attributes:
        values: The default-free value, and then that at the repo rate if it differs.
        lowest: The first point of each grid, and `spacing` the distance between its points.
        deviation: The standard deviation of each factor.
        move: Its move in the margin period, if there is one.
        cash: Where no rate is random, the value of each currency's cash flows.
    """

    values: Float[Array, "*dates factors views points"]
    lowest: Float[Array, "*dates factors"]
    spacing: Float[Array, "*dates factors"]
    deviation: Float[Array, "*dates factors"]
    move: Move | None
    cash: Float[Array, "*dates currencies"] | None

    def at(self, states: Float[Array, "factors samples"], view: int = 0) -> Float[Array, "factors samples"]:
        positions = (states - self.lowest[:, None]) * safe_divide(1.0, self.spacing)[:, None]
        return interpolate(self.values[:, view], positions)


class Grid(NamedTuple):
    """What sets the accuracy of a table.

    Attributes:
        draws: Each factor's points, in standard deviations of the factor and its move together.
        orders: How many terms of the cash flows' series are kept.
        modes: The grid on which many options are rolled back.
    """

    draws: Float[Real, "factors points"]
    orders: Real
    modes: Modes | None


def is_rolled_back(portfolio: Portfolio, model: Model) -> bool:
    return portfolio.is_large and bool(portfolio.options) and not model.has_rates


def factor_variance(model: Model, time: Float[Array, " dates"]) -> Float[Array, "factors dates"]:
    """Returns the variance of each of a table's factors."""
    if model.has_rates:
        return model.zeta(np.arange(model.currency_count)[:, None], time[None])
    return model.price_variance_rates().integral(np.arange(model.underlying_count)[:, None], time[None])


def _move_deviation(model: Model, time: Array, period: Real) -> Float[Array, "factors dates"]:
    """Returns the standard deviation of the move of each of a table's factors in a margin period."""
    deviations = model.factors.margin_move(time, period)[1]
    if model.has_rates:
        return model.currencies.has_rate[:, None] * deviations[model.currencies.rate_factor]
    own = model.underlyings.loadings[:, :, None] * deviations[None]
    return safe_sqrt(jnp.einsum("ufd,fg,ugd->ud", own, model.factors.correlation, own))


def tabulate(
    portfolio: Portfolio,
    model: Model,
    cells: Cells,
    needed: Bool[Array, " blocks"],
    grid: Grid,
    margin_period: Real | None,
) -> Table:
    """Returns the table on some blocks of dates. It leaves out what was fixed, and options beside a random rate."""
    grid, all_cells = jax.lax.stop_gradient(grid), jax.tree.map(jnp.ravel, cells)
    blur = _BLUR * (grid.draws[:, 1] - grid.draws[:, 0]).max()
    series = None
    if portfolio.flows is not None and portfolio.payments is not None:
        series = FlowSeries.of(portfolio.flows, portfolio.payments, model, all_cells, SERIES_ORDERS)
        is_kept = np.arange(series.series.shape[-1]) < grid.orders
        series = series._replace(series=series.series * is_kept[None, None])
        series = jax.tree.map(lambda x: x.reshape(*cells.time.shape, *x.shape[1:]), series)
    rollback = None
    if is_rolled_back(portfolio, model) and grid.modes is not None:
        widening = 0.0 if margin_period is None else _move_deviation(model, all_cells.time, margin_period).max(1) ** 2
        rollback = Rollback.of(portfolio.options, model, grid.modes, all_cells.time, widening)

    def of_block(later: Any, block: tuple[Cells, FlowSeries | None]) -> tuple[Any, Table]:
        cells, series = block
        variance = factor_variance(model, cells.time)
        move = None if margin_period is None else _move_deviation(model, cells.time, margin_period)
        spread = safe_sqrt(variance if move is None else variance + move**2)
        states = spread[..., None] * grid.draws[:, None]
        if model.has_rates:
            values = _rate_values(portfolio, model, cells, series, states.swapaxes(0, 1), variance.T, blur)[:, :, None]
        elif rollback is not None:
            later, values = rollback.cross(later, cells, states)
            values = values.swapaxes(0, 1)
        else:
            values = _option_values(portfolio, model, cells, states, variance, blur).swapaxes(0, 1)
        moves = None
        if move is not None:
            # A log-price drifts down by half its variance, so that the price itself keeps its mean.
            moves = Move(mean=jnp.zeros_like(move.T) if model.has_rates else -(move.T**2) / 2, deviation=move.T)
        return later, Table(
            values=values,
            lowest=states[..., 0].T,
            spacing=(spread * (grid.draws[:, 1:2] - grid.draws[:, :1])).T,
            deviation=safe_sqrt(variance).T,
            move=moves,
            cash=None if model.has_rates or series is None else series.means,
        )

    if rollback is None:
        return map_needed(lambda block: of_block(None, block)[1], (cells, series), needed)
    return scan_needed(of_block, rollback.nothing(), (cells, series), needed, reverse=True)[1]


def _rate_values(
    portfolio: Portfolio, model: Model, cells: Cells, series: FlowSeries | None, rates: Array, zeta: Array, blur: Array
) -> Float[Array, "dates currencies points"]:
    values = jnp.zeros(rates.shape) if series is None else series.values(rates, zeta)
    if portfolio.swaptions is not None:
        values += portfolio.swaptions.values(model, cells, rates, zeta, blur)
    if portfolio.caplets is not None:
        values += portfolio.caplets.values_until_fixed(model, cells, rates, zeta, blur)
    return values


def _option_values(
    portfolio: Portfolio, model: Model, cells: Cells, moves: Array, variance: Array, blur: Array
) -> Float[Array, "underlyings dates views points"]:
    # If any option is blurred then all are, so that a call less a put still cancels a forward.
    has_kinks = [((x.expiry > 0) & jnp.logical_not(x.payoff.is_smooth)).any() for x in portfolio.options]
    blur = blur * jnp.array(has_kinks, bool).any()
    zeros = jnp.zeros((*moves.shape[:2], view_count(model), moves.shape[2]))
    return sum((group.on_grids(model, cells, moves, variance, blur) for group in portfolio.options), zeros)
