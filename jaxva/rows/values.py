"""The value of a portfolio along paths, on some dates. Values are over the numeraire, and so in today's money."""

from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.models.cross_asset import Model, State
from jaxva.numerics.cells import Cells
from jaxva.numerics.linalg import covariance_root
from jaxva.numerics.loops import sum_needed
from jaxva.rows.coupons import Coupons, FixingLoadings
from jaxva.rows.flows import FlowSeries
from jaxva.rows.options import view_count
from jaxva.rows.portfolio import Portfolio
from jaxva.rows.tables import SERIES_ORDERS, Table

Fixings: TypeAlias = Callable[[Coupons, FixingLoadings, State], Float[Array, "rows paths"]]
"""Returns on_rate · X + on_integral · I at the fixings of coupons that are running in a state, along its paths."""

_MOST_CHUNKS = 8
"""The running coupons are valued in this many chunks, so that those which are empty can be skipped."""


def flow_series(portfolio: Portfolio, model: Model, cells: Cells) -> FlowSeries | None:
    if portfolio.flows is None or portfolio.payments is None:
        return None
    return FlowSeries.of(portfolio.flows, portfolio.payments, model, cells, SERIES_ORDERS)


def direct_values(
    portfolio: Portfolio, model: Model, cells: Cells, states: State, series: FlowSeries | None
) -> Float[Array, "dates views paths"]:
    """Returns the value of all but the running coupons, from each row's own formula. `states` has one for each date."""
    by_currency = jnp.zeros(states.rates.shape) if series is None else series.values(states.rates, states.zeta)
    if portfolio.swaptions is not None:
        by_currency += portfolio.swaptions.values(model, cells, states.rates, states.zeta, blur=0.0)
    return _converted(by_currency, states)[:, None] + _option_values(portfolio, model, cells, states)


def tabulated_values(
    portfolio: Portfolio, model: Model, cells: Cells, states: State, table: Table
) -> Float[Array, "dates views paths"]:
    """Returns the same as `direct_values`, but reads all that depends on one factor from a table."""
    if model.has_rates:
        by_currency = jax.vmap(Table.at)(table, states.rates)
        return _converted(by_currency, states)[:, None] + _option_values(portfolio, model, cells, states)
    cash = jnp.exp(states.log_cash[:, model.underlyings.currency])
    views = [jax.vmap(Table.at, (0, 0, None))(table, states.prices, view) for view in range(view_count(model))]
    options = jnp.stack([(cash * by_underlying).sum(1) for by_underlying in views], 1)
    return options if table.cash is None else options + _converted(table.cash[..., None], states)[:, None]


def _converted(by_currency: Float[Array, "dates currencies paths"], states: State) -> Float[Array, "dates paths"]:
    return (jnp.exp(states.log_cash) * by_currency).sum(1)


def _option_values(portfolio: Portfolio, model: Model, cells: Cells, states: State) -> Array:
    zeros = jnp.zeros((len(cells.time), view_count(model), states.vector.shape[-1]))
    return sum((group.on_paths(model, cells, states) for group in portfolio.options), zeros)


def running_values(
    portfolio: Portfolio, model: Model, states: State, copies: State, fixings: Fixings
) -> Float[Array, "dates copies*paths"]:
    """Returns the value of the running coupons.

    Args:
        states: The market on each date, up to which the rates were fixed.
        copies: The market in which to value them: one or more copies of each path, as after a margin period's moves.
    """
    dates, _, paths = states.vector.shape
    zeros = jnp.zeros((dates, copies.vector.shape[-1]))
    if (coupons := portfolio.coupons) is None:
        return zeros
    size = -(-portfolio.running_slots // _MOST_CHUNKS)
    count = -(-portfolio.running_slots // size)
    running = jax.vmap(lambda time: coupons.running_rows(time, count * size)[1])(states.time)
    chunks = jax.tree.map(lambda column: column.reshape(dates, count, size).swapaxes(0, 1), running)

    def on_date(coupons: Coupons, state: State, copies: State) -> Array:
        loadings = coupons.fixing_loadings(model)
        locked_in = fixings(coupons, loadings, state) + loadings.drift[:, None]
        holdings = coupons.log_holdings(model, copies).reshape(size, -1, paths)
        return coupons.amount @ jnp.exp(locked_in[:, None] + holdings).reshape(size, -1)

    is_used = (chunks.fixing < states.time[None, :, None]).any((1, 2))
    return sum_needed(lambda chunk: jax.vmap(on_date)(chunk, states, copies), zeros, chunks, is_used)


def mean_values(portfolio: Portfolio, model: Model, cells: Cells) -> Float[Array, " dates"]:
    """Returns the mean of the default-free value over the numeraire, which is what the live rows are worth today."""
    total = sum((group.mean_values(model, cells) for group in portfolio.options), jnp.zeros(len(cells.time)))
    if portfolio.payments is not None:
        total += cells.total_before(portfolio.payments.time, portfolio.payments.amount)
    if portfolio.swaptions is not None:
        total += cells.total_before(portfolio.swaptions.expiry, portfolio.swaptions.values_today())
    return total


def mean_squares(portfolio: Portfolio, model: Model, cells: Cells) -> Float[Array, " dates"]:
    """Returns roughly the mean square of the value on each date, discounted on today's curve.

    It takes two states for each of the factors, at the points that match their covariance (Julier and Uhlmann, 1997).
    """
    factors = model.factors
    points = np.sqrt(factors.size) * np.hstack([np.eye(factors.size), -np.eye(factors.size)])

    def state_at(time: Array) -> State:
        covariance = factors.covariance_matrix(0.0, time)
        return model.state(time, covariance_root(covariance) @ points, covariance)

    def at_todays_rate(coupons: Coupons, loadings: FixingLoadings, state: State) -> Array:
        """Takes the short rate to have stood still since each fixing."""
        factor = jnp.asarray(model.currencies.rate_factor)[coupons.currency]
        rate, integral = state.vector[factor], state.vector[factors.count + factor]
        earlier_integral = integral - rate * (state.time - coupons.fixing)[:, None]
        return loadings.on_rate[:, None] * rate + loadings.on_integral[:, None] * earlier_integral

    states = jax.vmap(state_at)(cells.time)
    values = direct_values(portfolio, model, cells, states, flow_series(portfolio, model, cells))[:, 0]
    values += running_values(portfolio, model, states, states, at_todays_rate)
    return ((values * jnp.exp(-states.log_cash[:, 0])) ** 2).mean(1)
