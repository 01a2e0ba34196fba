"""Caplets and floorlets. docs/interest-rates.md derives their value.

A caplet on the rate R of a period of length τ pays τ max(R − K, 0) = max(G − (1 + τK), 0), where G is the index's
growth. So it is the right to exchange 1 + τK bonds to the period's end for the grown notional. Their ratio is
lognormal, which gives Black's (1976) formula.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.models.cross_asset import Model, State, log_bond
from jaxva.models.curves import TodaysPrices
from jaxva.numerics.arrays import Real
from jaxva.numerics.cells import Cells
from jaxva.numerics.loops import add_at, fold_needed
from jaxva.numerics.special import normal_cdf, safe_sqrt, standardize
from jaxva.rows.coupons import CouponRows, Coupons
from jaxva.rows.flows import Payments
from jaxva.rows.options import cap_variance
from jaxva.rows.payoffs import black

_LEAST_STRIKE = 1e-100
"""A growth is always above this, which stands for a strike of 0 or less in a logarithm."""


class Caplets(NamedTuple):
    """Options on the growth of coupons, in terms of that growth over today's forecast of it, which has a mean of 1.

    Attributes:
        coupons: The coupons whose growth it is. Their amount is negative for a sale.
        strike: 1 + τK over the forecast.
        side: 1 for a caplet, and −1 for a floorlet.
        variance: The variance of the logarithm of the growth.
    """

    coupons: Coupons
    strike: Float[Array, " rows"]
    side: Float[Array, " rows"]
    variance: Float[Array, " rows"]

    def values_today(self) -> Float[Array, " rows"]:
        return self.coupons.amount * _black(0 * self.variance, self.variance, self.strike, self.side)

    def payments(self) -> Payments:
        coupons = self.coupons
        chance = normal_cdf(self.side * standardize(1 - self.strike, safe_sqrt(self.variance)))
        slope = self.side * chance * coupons.amount * jnp.where(self.variance > 0, coupons.end - coupons.start, 0.0)
        return Payments(coupons.currency, coupons.payment, self.values_today(), slope)

    def values_until_fixed(
        self,
        model: Model,
        cells: Cells,
        rates: Float[Array, "dates currencies points"],
        zeta: Float[Array, "dates currencies"],
        blur: Real,
    ) -> Float[Array, "dates currencies points"]:
        """Returns the discounted value of the caplets that are not yet running, at each currency's short rates.

        `blur` is as for options.
        """

        def add(total: Array, caplet: Caplets) -> Array:
            coupon = caplet.coupons
            rate, variance = rates[:, coupon.currency], zeta[:, coupon.currency, None]
            is_live = (cells.time <= coupon.fixing)[:, None]
            time = jnp.where(is_live, cells.time[:, None], coupon.fixing)
            to_start = model.bond_loading(coupon.currency, coupon.start - time)
            to_end = model.bond_loading(coupon.currency, coupon.end - time)
            capped, move_scale = cap_variance((to_end - to_start) ** 2 * variance, caplet.variance * (1 - blur**2))
            # Under the measure of the bond to the period's end, the short rate has a mean of −to_end · ζ.
            move = move_scale * (to_end - to_start) * (rate + to_end * variance)
            option = _black(move - capped / 2, caplet.variance - capped, caplet.strike, caplet.side)
            value = is_live * coupon.amount * jnp.exp(log_bond(to_end, rate, variance)) * option
            return add_at(total, coupon.currency, value)

        zeros = jnp.zeros(rates.shape).swapaxes(0, 1)
        return fold_needed(add, zeros, self, self.coupons.fixing > cells.time.min()).swapaxes(0, 1)

    def running_values(self, model: Model, state: State, log_grown: Float[Array, "rows paths"]) -> Array:
        """Returns the value of running caplets over the numeraire, from the `Coupons.log_grown` of their coupons."""
        coupons = self.coupons
        log_bonds = coupons.log_bonds(model, state)
        variance = coupons.variance_to_come(model, state.time)
        options = _black(log_grown - log_bonds, variance[:, None], self.strike[:, None], self.side[:, None])
        return coupons.amount @ (jnp.exp(log_bonds) * options)


def _black(log_forward: Array, variance: Array, strike: Array, side: Array) -> Array:
    log_strike = jnp.log(jnp.maximum(strike, _LEAST_STRIKE))
    return black(log_forward, safe_sqrt(variance), log_strike, -side * strike, side, side)


class CapletRows(NamedTuple):
    """Caplets as they are written. `owner` is the position of the row's trade, and `scale` a factor on that trade.

    Attributes:
        coupon: The coupon on whose index it is an option. Its notional is negative for a sale.
        strike: The simple rate K.
        side: 1 for a caplet, and −1 for a floorlet.
    """

    owner: Real
    coupon: CouponRows
    strike: Real
    side: Real
    scale: Real = 1.0

    def priced(self, prices: TodaysPrices, model: Model) -> Caplets:
        coupons = self.coupon._replace(scale=self.scale).priced(prices)[2]
        strike = (1 + self.strike * self.coupon.index_accrual()) / self.coupon.growth(prices)
        to_start = model.bond_loading(coupons.currency, coupons.start - coupons.fixing)
        to_end = model.bond_loading(coupons.currency, coupons.end - coupons.fixing)
        until_fixed = (to_end - to_start) ** 2 * model.zeta(coupons.currency, coupons.fixing)
        return Caplets(coupons, strike, self.side * 1.0, until_fixed + coupons.variance_to_come(model, coupons.fixing))
