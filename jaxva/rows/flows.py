"""Cash flows whose amounts are known, and their value on later dates as a series in the short rate."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxva.models.cross_asset import Model, log_bond
from jaxva.models.curves import TodaysPrices
from jaxva.numerics.arrays import Real
from jaxva.numerics.cells import Cells
from jaxva.numerics.loops import scan_needed
from jaxva.numerics.polynomials import exponential_series, geometric_series, hermite_sum, multiply_series

_BLOCK = 32
"""The series is rolled back over this many dates at a time, so that dates which are not used can be skipped."""


class Flows(NamedTuple):
    """Discount bonds. Each counts until `ends`, which is its maturity unless a payment lags or a rate is fixed early.

    Attributes:
        amount: The value today, in the case's currency.
    """

    currency: Int[Array, " rows"]
    amount: Float[Array, " rows"]
    maturity: Float[Array, " rows"]
    ends: Float[Array, " rows"]


class Payments(NamedTuple):
    """The moments at which money changes hands, and by how much the value then falls.

    Attributes:
        amount: The value today of what is paid.
        slope: How that value rises with the short rate, as a floating coupon's does.
    """

    currency: Int[Array, " rows"]
    time: Float[Array, " rows"]
    amount: Float[Array, " rows"]
    slope: Float[Array, " rows"]


class FlowRows(NamedTuple):
    """Payments of notional · rate · (end − start + extra_accrual). A plain amount has a rate and an accrual of 1.

    Attributes:
        owner: The position of the row's trade in the netting set.
        scale: A factor on the trade, which is 1 but for allocation.
        extra_accrual: What the day count adds to the length of the period.
    """

    owner: Real
    currency: Real
    notional: Real
    rate: Real
    start: Real
    end: Real
    extra_accrual: Real
    payment: Real
    scale: Real = 1.0

    def amounts(self) -> Array:
        """Returns what each row pays, in its own currency."""
        return self.scale * self.notional * self.rate * (self.end - self.start + self.extra_accrual)

    def priced(self, prices: TodaysPrices) -> tuple[Flows, Payments]:
        value = self.amounts() * prices.discount(self.currency, self.payment)
        flows = Flows(self.currency, value, self.payment, self.payment)
        return flows, Payments(self.currency, self.payment, value, jnp.zeros_like(value))


class FlowSeries(NamedTuple):
    """The value of each currency's live flows on each date, as a function of that currency's short rate x.

    A bond with the loading b is worth exp(−b x − ½ b² ζ) times its forward price. With h = c − b for a central loading
    c, that is the central bond times Σₙ hⁿ Heₙ(x + c ζ) / n!. So all the flows together need only the sums of hⁿ.

    Attributes:
        series: The sums of amount · hⁿ / n!.
        centre: The loading c.
        in_cell: A level and a slope in x, which make a payment inside a date's cell count for the share that it lives.
    """

    series: Float[Array, "dates currencies orders"]
    centre: Float[Array, "dates currencies"]
    in_cell: Float[Array, "dates currencies 2"]

    @classmethod
    def of(cls, flows: Flows, payments: Payments, model: Model, cells: Cells, orders: int) -> "FlowSeries":
        """Adds each flow to the last date on which it is live, and rolls the sums back from there."""
        dates, currencies = len(cells.time), model.currency_count
        orders = orders if model.has_rates else 1
        time_left = jax.lax.stop_gradient(flows.maturity.max() - cells.time)
        centre = model.bond_loading(np.arange(currencies)[None], time_left[:, None]) / 2

        last_live = jnp.searchsorted(cells.time, flows.ends) - 1
        date = jnp.maximum(last_live, 0)
        loading = model.bond_loading(flows.currency, flows.maturity - cells.time[date])
        amount = jnp.where(last_live >= 0, flows.amount, 0.0)
        terms = amount[:, None] * exponential_series(centre[date, flows.currency] - loading, orders)
        own = jnp.zeros((dates, currencies, orders)).at[date, flows.currency].add(terms)
        series = _rolled_back(own, model, cells.time, centre, last_live.max())
        return cls(series, centre, _within_cells(payments, cells, currencies))

    @classmethod
    def of_one_currency(cls, flows: Flows, payments: Payments, model: Model, cells: Cells, orders: int) -> "FlowSeries":
        """Returns the series of a few flows in one currency, and of no other. It sums them anew on each date."""
        time, currency = cells.time[:, None], flows.currency[0]
        is_live = time < flows.ends[None]
        loading = model.bond_loading(currency, jnp.where(is_live, flows.maturity[None] - time, 0.0))
        centre = jax.lax.stop_gradient(loading.max(1, keepdims=True)) / 2
        series = jnp.einsum("df,dfn->dn", is_live * flows.amount[None], exponential_series(centre - loading, orders))
        in_cell = _within_cells(payments._replace(currency=0 * payments.currency), cells, 1)
        return cls(series[:, None], centre, in_cell)

    @property
    def means(self) -> Float[Array, "dates currencies"]:
        """The values' means, which are the values themselves where the rates are not random."""
        return self.series[..., 0] + self.in_cell[..., 0]

    def values(self, rates: Float[Array, "dates currencies points"], zeta: Float[Array, "dates currencies"]) -> Array:
        """Returns the values at these short rates, discounted to today on today's curves."""
        centre, zeta = self.centre[..., None], zeta[..., None]
        relative = hermite_sum(self.series[:, :, None], rates + centre * zeta, zeta)
        in_cell = self.in_cell[..., :1] + self.in_cell[..., 1:] * rates
        return jnp.exp(log_bond(centre, rates, zeta)) * relative + in_cell


def _rolled_back(own: Array, model: Model, time: Array, centre: Array, last_date: Array) -> Array:
    """Returns each date's own sums plus those of all later dates, restated in its own h.

    Over a gap Δ, b becomes b(Δ) + exp(−aΔ) b. So h is scaled and shifted, and the series is multiplied by one.
    """
    dates, currencies, orders = own.shape
    gap = jnp.diff(time, append=time[-1:])[:, None]
    decay = jnp.exp(-model.speed[None] * gap)
    next_centre = jnp.concatenate([centre[1:], centre[-1:]])
    shift = centre - model.bond_loading(np.arange(currencies)[None], gap) - decay * next_centre

    def roll_one(later: Array, date: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        own, scaling, shifting = date
        total = own + multiply_series(later * scaling, shifting)
        return total, total

    def roll_block(later: Array, block: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        own, decay, shift = block
        by_date = own, geometric_series(decay, orders), exponential_series(shift, orders)
        return jax.lax.scan(roll_one, later, by_date, reverse=True)

    def in_blocks(array: Array) -> Array:
        padding = [(0, -dates % _BLOCK), *[(0, 0)] * (array.ndim - 1)]
        return jnp.pad(array, padding).reshape(-1, _BLOCK, *array.shape[1:])

    blocks = jax.tree.map(in_blocks, (own, decay, shift))
    needed = np.arange(0, dates, _BLOCK) <= last_date
    series = scan_needed(roll_block, jnp.zeros((currencies, orders)), blocks, needed, reverse=True)[1]
    return series.reshape(-1, currencies, orders)[:dates]


def _within_cells(payments: Payments, cells: Cells, currencies: int) -> Array:
    """Returns what each date must add, so that a payment inside its cell counts in proportion, not as all or none."""
    places, own = cells.holding(payments.time)
    missing_share = own.share_before(payments.time) - (own.time < payments.time)
    terms = (missing_share * (own.weight > 0))[:, None] * jnp.stack([payments.amount, payments.slope], 1)
    return jnp.zeros((len(cells.time), currencies, 2)).at[places, payments.currency].add(terms)
