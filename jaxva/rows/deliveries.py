"""The swaps that swaptions deliver. Each lives on along the paths that were past its boundary at the expiry.

An indicator of exercise has no derivative along a path, and a share of a swap nets wrongly against other trades. So the
holder is taken to see the short rate with a little noise. Exercise then has a chance, which is smooth in the inputs,
and each path has two *outcomes*: the swap is there, or it is not. docs/interest-rates.md gives the bias.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.models.cross_asset import Model, State
from jaxva.models.curves import TodaysPrices
from jaxva.numerics.arrays import Real
from jaxva.numerics.cells import Cells
from jaxva.numerics.loops import sum_needed
from jaxva.numerics.special import normal_cdf, safe_divide
from jaxva.rows.coupons import Coupons, FixingLoadings, Fixings
from jaxva.rows.flows import Flows, FlowSeries, Payments
from jaxva.rows.swaptions import SwaptionRows, Swaptions

MOST_RUNNING = 2
"""A swap has one running coupon, and another while a payment lags or a rate is fixed early."""


class Exercise(NamedTuple):
    """Which swaps are there in each of a path's two outcomes, on each date.

    Attributes:
        above: The chance that each swaption's short rate was seen above its boundary.
        chance: That of the first outcome, in which the noise raised the rates. In the second it lowered them.
        surprise: By how much more was exercised than is expected, as a share of the swaps' size. Its mean is 0.
    """

    above: Float[Array, "rows dates paths"]
    chance: Float[Array, "dates paths"]
    surprise: Float[Array, "dates paths"]

    def chances(self) -> Float[Array, "dates 2 paths"]:
        return jnp.stack([self.chance, 1 - self.chance], 1)


class Deliveries(NamedTuple):
    """The swap of each of some `Swaptions`, for a notional of 1. Every array has a line for each swaption.

    Attributes:
        paid: The time at which each of `Swaptions.amounts` is paid.
    """

    flows: Flows
    payments: Payments
    coupons: Coupons
    paid: Float[Array, "rows flows"]

    @classmethod
    def of(cls, rows: SwaptionRows, prices: TodaysPrices) -> "Deliveries":
        # The exercise is a function of the rate at the expiry alone, so no coupon may be fixed before then.
        expiry, fixing = rows.expiry[:, None], rows.floating.fixing
        floating = rows.floating._replace(fixing=jnp.where(fixing < expiry, expiry, fixing))
        *of_floating, coupons = floating.priced(prices)
        flows, payments = jax.tree.map(lambda *both: jnp.hstack(both), list(rows.fixed.priced(prices)), of_floating)
        return cls(flows, payments, coupons, jnp.hstack([rows.fixed.payment, floating.payment, floating.payment]))

    def mean_values(self, swaptions: Swaptions, cells: Cells) -> Float[Array, " dates"]:
        """Returns the mean value over the numeraire of the swaptions that deliver, and later of their swaps."""
        values = swaptions.delivers[:, None] * swaptions.flow_values()
        return cells.total_before(self.paid.ravel(), values.ravel())

    def exercise(self, swaptions: Swaptions, model: Model, states: State, fixings: Fixings, blur: Real) -> Exercise:
        """Returns the exercise along the paths. `blur` is the noise's standard deviation, as a share of the rate's."""
        ones = jnp.ones(len(swaptions.expiry))
        at_expiry = FixingLoadings(swaptions.currency, swaptions.expiry, ones, 0 * ones, 0 * ones)
        # The short rate's state at the expiry, in standard deviations, is above this where z is above the boundary.
        scale = safe_divide(1.0, swaptions.deviation)
        boundary = swaptions.boundary + scale * model.forward_mean(swaptions.currency, swaptions.expiry)

        def distances(state: State) -> Array:
            time = jnp.where(swaptions.expiry < state.time, swaptions.expiry, state.time)
            return scale[:, None] * fixings(at_expiry._replace(time=time), state) - boundary[:, None]

        distance = jax.vmap(distances, out_axes=1)(states)
        time_left = self.paid.max(1)[:, None] - states.time[None]
        is_live = swaptions.delivers[:, None] & (swaptions.expiry[:, None] < states.time[None]) & (time_left > 0)
        above = jnp.where(is_live[..., None], _noise_distribution(distance / blur), distance > 0)

        # All the swaptions see the same noise. It is cut in two where that splits the doubtful ones best.
        doubt = jnp.abs(swaptions.units)[:, None, None] * above * (1 - above)
        chance = safe_divide((doubt * above).sum(0), doubt.sum(0))
        sizes = is_live * swaptions.units[:, None] * time_left
        shares = safe_divide(sizes, jnp.abs(sizes).sum(0, keepdims=True))
        return Exercise(above, chance, (shares[..., None] * (above - normal_cdf(-boundary)[:, None, None])).sum(0))

    def values(
        self,
        swaptions: Swaptions,
        exercise: Exercise,
        model: Model,
        cells: Cells,
        states: tuple[State, State],
        fixings: Fixings,
        orders: int,
    ) -> Float[Array, "dates 2 copies*paths"]:
        """Returns the value over the numeraire of the swaps that are there in each outcome.

        Args:
            states: The market on each date, and the copies of it in which to value the swaps.
            orders: How many terms the series of a swap's cash flows has.
        """
        dates, paths = exercise.chance.shape

        def term(row: tuple[Deliveries, Swaptions, Array]) -> Array:
            swap, swaption, above = row
            if_raised = jnp.minimum(safe_divide(above, exercise.chance), 1.0)
            if_lowered = jnp.maximum(safe_divide(above - exercise.chance, 1 - exercise.chance), 0.0)
            is_above = jnp.stack([if_raised, if_lowered], 1)
            is_exercised = jnp.where(swaption.side > 0, is_above, 1 - is_above)
            units = swaption.units * (swaption.delivers & (swaption.expiry < cells.time))
            value = units[:, None] * swap._value(model, cells, states, fixings, orders)
            return is_exercised[:, :, None] * value.reshape(dates, 1, -1, paths)

        zeros = jnp.zeros((dates, 2, states[1].vector.shape[-1] // paths, paths))
        is_needed = swaptions.delivers & (swaptions.expiry < cells.time.max()) & (self.paid.max(1) > cells.start.min())
        return sum_needed(term, zeros, (self, swaptions, exercise.above), is_needed).reshape(dates, 2, -1)

    def _value(
        self, model: Model, cells: Cells, states: tuple[State, State], fixings: Fixings, orders: int
    ) -> Float[Array, "dates copies*paths"]:
        """Returns one swap's value over the numeraire."""

        def running(state: State, copies: State) -> Array:
            coupons = self.coupons.running_rows(state.time, MOST_RUNNING)[1]
            return coupons.amount @ jnp.exp(coupons.log_grown(model, state, copies, fixings))

        copies, currency = states[1], self.flows.currency[:1]
        series = FlowSeries.of_one_currency(self.flows, self.payments, model, cells, orders)
        bonds = series.values(copies.rates[:, currency], copies.zeta[:, currency])
        return (jnp.exp(copies.log_cash[:, currency]) * bonds)[:, 0] + jax.vmap(running)(*states)


def _noise_distribution(x: Array) -> Array:
    """Returns the distribution function of Epanechnikov's kernel, for a variance of 1. It is 0 or 1 beyond ±√5."""
    share = jnp.clip(x / np.sqrt(5), -1.0, 1.0)
    return (1 + share) ** 2 * (2 - share) / 4
