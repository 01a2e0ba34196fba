"""European swaptions, as a swap's cash flows that are paid on one side of a boundary in the short rate.

Jamshidian (1989) has the argument: at the expiry, the swap's value crosses 0 at only one rate.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxva.models.cross_asset import Model, log_bond
from jaxva.models.curves import TodaysPrices
from jaxva.numerics.arrays import Real
from jaxva.numerics.cells import Cells
from jaxva.numerics.loops import add_at, fold_needed
from jaxva.numerics.special import FAR, normal_cdf, safe_divide, safe_sqrt, standardize
from jaxva.rows.coupons import CouponRows
from jaxva.rows.flows import FlowRows
from jaxva.rows.options import cap_variance

_HALVINGS = 40
"""These narrow the boundary to 1e-10 deviations, and one of Newton's steps then gives it its derivative."""
_NEAR = 1e-6


class Swaptions(NamedTuple):
    """Swaptions in terms of z, the short rate at expiry in standard deviations, under that date's forward measure.

    Attributes:
        units: The notional, which is negative for a sale.
        deviation: The standard deviation of the short rate at expiry.
        amounts: The value today of each flow of the swap, for a notional of 1.
        loadings: By how much the logarithm of each flow falls with z.
        boundary: The z at which the swap is worth 0.
        side: 1 if it is exercised above the boundary, and −1 if below.
        delivers: Whether the swap lives on after an exercise. Otherwise its value is paid then.
    """

    currency: Int[Array, " rows"]
    expiry: Float[Array, " rows"]
    units: Float[Array, " rows"]
    deviation: Float[Array, " rows"]
    amounts: Float[Array, "rows flows"]
    loadings: Float[Array, "rows flows"]
    boundary: Float[Array, " rows"]
    side: Float[Array, " rows"]
    delivers: Bool[Array, " rows"]

    def values_today(self) -> Float[Array, " rows"]:
        return self.flow_values().sum(1)

    def flow_values(self) -> Float[Array, "rows flows"]:
        """Returns the value today of each flow, times the chance of exercise under its own forward measure."""
        chances = normal_cdf(-self.side[:, None] * (self.loadings + self.boundary[:, None]))
        return self.units[:, None] * self.amounts * chances

    def value(self, mean: Real, resolved_variance: Real) -> Array:
        """Returns one swaption's value in units of the bond to its expiry, if z is N(mean, 1 − resolved_variance).

        Each flow counts with the chance of exercise under its own forward measure.
        """
        mean, resolved = (x[..., None] for x in jnp.broadcast_arrays(mean, resolved_variance))
        amounts, loadings = (jnp.expand_dims(x, range(mean.ndim - 1)) for x in (self.amounts, self.loadings))
        remaining = 1 - resolved
        distance = standardize(mean - loadings * remaining - self.boundary, safe_sqrt(remaining))
        bonds = jnp.exp(log_bond(loadings, mean, resolved))
        return self.units * (amounts * bonds * normal_cdf(self.side * distance)).sum(-1)

    def values(
        self,
        model: Model,
        cells: Cells,
        rates: Float[Array, "dates currencies points"],
        zeta: Float[Array, "dates currencies"],
        blur: Real,
    ) -> Float[Array, "dates currencies points"]:
        """Returns the discounted value of each currency's swaptions at its short rates. `blur` is as for options."""

        def add(total: Array, swaption: Swaptions) -> Array:
            rate, variance = rates[:, swaption.currency], zeta[:, swaption.currency, None]
            time_left = jnp.maximum(swaption.expiry - cells.time, 0.0)[:, None]
            loading = model.bond_loading(swaption.currency, time_left)
            memory = jnp.exp(-model.speed[swaption.currency] * time_left) * safe_divide(1.0, swaption.deviation)
            capped, move_scale = cap_variance(memory**2 * variance, 1 - blur**2)
            mean = move_scale * memory * (rate + loading * variance)
            value = jnp.exp(log_bond(loading, rate, variance)) * swaption.value(mean, capped)
            # A swap that is delivered takes over on the first date after the expiry.
            live = jnp.where(swaption.delivers, cells.time <= swaption.expiry, cells.share_before(swaption.expiry))
            return add_at(total, swaption.currency, live[:, None] * value)

        zeros = jnp.zeros(rates.shape).swapaxes(0, 1)
        return fold_needed(add, zeros, self, self.expiry > cells.start.min()).swapaxes(0, 1)


class SwaptionRows(NamedTuple):
    """Swaptions as they are written. `owner` is the position of the row's trade, and `scale` a factor on that trade.

    Attributes:
        side: 1 for the right to pay the fixed rate, and −1 for the right to receive it.
        delivers: Whether the swap lives on after an exercise.
        fixed: The fixed coupons of each swap for a notional of 1, as a matrix, and `floating` the floating ones.
    """

    owner: Real
    currency: Real
    notional: Real
    expiry: Real
    side: Real
    delivers: Real
    fixed: FlowRows
    floating: CouponRows
    scale: Real = 1.0

    def priced(self, prices: TodaysPrices, model: Model) -> Swaptions:
        legs = self.fixed.priced(prices)[0], self.floating.priced(prices)[0]
        flows = jax.tree.map(lambda *both: jnp.concatenate(both, 1), *legs)
        deviation = safe_sqrt(model.zeta(self.currency, self.expiry))
        is_padding = flows.maturity == 0
        time_left = jnp.where(is_padding, 0.0, flows.maturity - self.expiry[:, None])
        loadings = model.bond_loading(self.currency[:, None], time_left) * deviation[:, None]
        side = self.side * 1.0
        boundary = jax.vmap(_boundary)(flows.amount, loadings, side)
        units = self.scale * self.notional
        terms = self.currency, self.expiry, units, deviation, flows.amount, loadings, boundary, side
        return Swaptions(*terms, self.delivers)


def _boundary(amounts: Array, loadings: Array, side: Array) -> Array:
    """Returns the z at which a swap is worth 0, or else the end of the range at which exercise is always or never."""

    def value(z: Array, amounts: Array, loadings: Array) -> Array:
        return side * amounts @ jnp.exp(log_bond(loadings, z, jnp.ones(())))

    fixed = jax.lax.stop_gradient((amounts, loadings))

    def halve(_: Array, search: tuple[Array, Array]) -> tuple[Array, Array]:
        middle, step = search
        return middle - step * jnp.where(value(middle, *fixed) > 0, 1.0, -1.0), step / 2

    root = jax.lax.fori_loop(0, _HALVINGS, halve, (jnp.zeros(()), jnp.full((), FAR / 2)))[0]
    miss, slope = jax.jvp(lambda z: value(z, amounts, loadings), (root,), (jnp.ones(()),))
    is_root = jnp.abs(miss) < _NEAR * slope
    return root - jnp.where(is_root, miss, 0.0) / jnp.where(is_root, slope, 1.0)
