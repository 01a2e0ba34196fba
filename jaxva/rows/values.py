"""The value of a portfolio along paths, on some dates. Values are over the numeraire, and so in today's money."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.models.cross_asset import Model, State
from jaxva.numerics.arrays import Real, total
from jaxva.numerics.cells import Cells
from jaxva.numerics.linalg import covariance_root
from jaxva.numerics.loops import sum_needed
from jaxva.rows.coupons import Coupons, FixingLoadings, Fixings
from jaxva.rows.deliveries import Exercise
from jaxva.rows.flows import FlowSeries
from jaxva.rows.options import view_count
from jaxva.rows.portfolio import Portfolio
from jaxva.rows.tables import SERIES_ORDERS, Table

_MOST_CHUNKS = 8
"""The running coupons are valued in this many chunks, so that those which are empty can be skipped."""
_ROUGH_BLUR = 1.0
"""A few states stand for the whole law in `mean_squares`, so exercise is blurred over the distance between them."""


class Outcomes(NamedTuple):
    """The values along paths. Where a swaption may have delivered, each path has two outcomes, and otherwise one."""

    values: Float[Array, "dates views outcomes copies*paths"]
    exercise: Exercise | None


def flow_series(portfolio: Portfolio, model: Model, cells: Cells) -> FlowSeries | None:
    if portfolio.flows is None or portfolio.payments is None:
        return None
    return FlowSeries.of(portfolio.flows, portfolio.payments, model, cells, SERIES_ORDERS)


def direct_values(
    portfolio: Portfolio, model: Model, cells: Cells, states: State, series: FlowSeries | None
) -> Float[Array, "dates views paths"]:
    """Returns the value of all that needs no past rate, from each row's own formula. `states` has one a date."""
    by_currency = jnp.zeros(states.rates.shape) if series is None else series.values(states.rates, states.zeta)
    if portfolio.swaptions is not None:
        by_currency += portfolio.swaptions.values(model, cells, states.rates, states.zeta, blur=0.0)
    if portfolio.caplets is not None:
        by_currency += portfolio.caplets.values_until_fixed(model, cells, states.rates, states.zeta, blur=0.0)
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
    in_own_currency = jnp.exp(states.log_cash) * by_currency
    return total([in_own_currency[:, currency] for currency in range(in_own_currency.shape[1])])


def _option_values(portfolio: Portfolio, model: Model, cells: Cells, states: State) -> Array:
    zeros = jnp.zeros((len(cells.time), view_count(model), states.vector.shape[-1]))
    return sum((group.on_paths(model, cells, states) for group in portfolio.options), zeros)


class History(NamedTuple):
    """How some paths came to where they are.

    Attributes:
        states: The market on each date, up to which the rates were fixed.
        exercise_blur: The noise with which a swaption's holder sees the short rate, in its standard deviations.
    """

    states: State
    fixings: Fixings
    exercise_blur: Real

    def completed(
        self,
        values: Float[Array, "dates views copies*paths"],
        portfolio: Portfolio,
        model: Model,
        cells: Cells,
        copies: State,
    ) -> Outcomes:
        """Returns these values, plus those of the running coupons and caplets and of the swaps that were delivered.

        Args:
            copies: The market in which to value them: one or more copies of each path, as after a margin period.
        """
        caplets, swaptions, deliveries = portfolio.caplets, portfolio.swaptions, portfolio.deliveries

        def of_coupons(rows: Array, coupons: Coupons, log_grown: Array, copies: State) -> Array:
            return coupons.amount @ jnp.exp(log_grown)

        def of_caplets(rows: Array, coupons: Coupons, log_grown: Array, copies: State) -> Array:
            running = jax.tree.map(lambda column: column[rows], caplets)._replace(coupons=coupons)
            return running.running_values(model, copies, log_grown)

        if portfolio.coupons is not None:
            values += self._running(of_coupons, portfolio.coupons, portfolio.running_slots, model, copies)[:, None]
        if caplets is not None:
            values += self._running(of_caplets, caplets.coupons, portfolio.caplet_slots, model, copies)[:, None]
        if swaptions is None or deliveries is None:
            return Outcomes(values[:, :, None], None)
        exercise = deliveries.exercise(swaptions, model, self.states, self.fixings, self.exercise_blur)
        swaps = deliveries.values(swaptions, exercise, model, cells, (self.states, copies), self.fixings, SERIES_ORDERS)
        return Outcomes(values[:, :, None] + swaps[:, None], exercise)

    def _running(
        self,
        value_of: Callable[[Array, Coupons, Array, State], Array],
        coupons: Coupons,
        slots: int,
        model: Model,
        copies: State,
    ) -> Float[Array, "dates copies*paths"]:
        """Returns the sum of a value over the coupons that run on each date.

        Args:
            value_of: It is given the positions of some, those coupons, their `log_grown`, and the copies on one date.
        """
        states, dates = self.states, len(self.states.time)
        size = -(-slots // _MOST_CHUNKS)
        count = -(-slots // size)
        running = jax.vmap(lambda time: coupons.running_rows(time, count * size))(states.time)
        chunks = jax.tree.map(lambda column: column.reshape(dates, count, size).swapaxes(0, 1), running)

        def on_date(chunk: tuple[Array, Coupons], state: State, copies: State) -> Array:
            rows, coupons = chunk
            return value_of(rows, coupons, coupons.log_grown(model, state, copies, self.fixings), copies)

        zeros = jnp.zeros((dates, copies.vector.shape[-1]))
        is_used = (chunks[1].fixing < states.time[None, :, None]).any((1, 2))
        return sum_needed(lambda chunk: jax.vmap(on_date)(chunk, states, copies), zeros, chunks, is_used)


def mean_values(portfolio: Portfolio, model: Model, cells: Cells) -> Float[Array, " dates"]:
    """Returns the mean of the default-free value over the numeraire, which is what the live rows are worth today."""
    means = sum((group.mean_values(model, cells) for group in portfolio.options), jnp.zeros(len(cells.time)))
    if portfolio.payments is not None:
        means += cells.total_before(portfolio.payments.time, portfolio.payments.amount)
    if (swaptions := portfolio.swaptions) is not None:
        means += cells.total_before(swaptions.expiry, jnp.where(swaptions.delivers, 0.0, swaptions.values_today()))
        means += 0.0 if portfolio.deliveries is None else portfolio.deliveries.mean_values(swaptions, cells)
    return means


def mean_squares(portfolio: Portfolio, model: Model, cells: Cells) -> Float[Array, " dates"]:
    """Returns roughly the mean square of the value on each date, discounted on today's curve.

    It takes two states for each of the factors, at the points that match their covariance (Julier and Uhlmann, 1997).
    """
    factors = model.factors
    points = np.sqrt(factors.size) * np.hstack([np.eye(factors.size), -np.eye(factors.size)])

    def state_at(time: Array) -> State:
        covariance = factors.covariance_matrix(0.0, time)
        return model.state(time, covariance_root(covariance) @ points, covariance)

    def at_todays_rate(loadings: FixingLoadings, state: State) -> Array:
        """Takes the short rate to have stood still since each fixing."""
        factor = jnp.asarray(model.currencies.rate_factor)[loadings.currency]
        rate, integral = state.vector[factor], state.vector[factors.count + factor]
        earlier_integral = integral - rate * (state.time - loadings.time)[:, None]
        return loadings.on_rate[:, None] * rate + loadings.on_integral[:, None] * earlier_integral

    states = jax.vmap(state_at)(cells.time)
    values = direct_values(portfolio, model, cells, states, flow_series(portfolio, model, cells))
    values, exercise = History(states, at_todays_rate, _ROUGH_BLUR).completed(values, portfolio, model, cells, states)
    squares = (values[:, 0] * jnp.exp(-states.log_cash[:, :1])) ** 2
    return (squares if exercise is None else exercise.chances() * squares).sum(1).mean(1)
