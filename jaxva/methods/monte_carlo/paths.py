"""The exposure along simulated paths, which the estimators share."""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.market.portfolio import Date
from jaxva.model import Exposure, Model
from jaxva.numerics.kinks import sampled_positive_part
from jaxva.numerics.special import safe_sqrt


def sampled_exposure(
    model: Model,
    date: Date,
    brownians: Float[Array, "assets copies paths"],
    hazard_integral: Float[Array, " paths"],
    hazards: list[Array],
    bandwidth: float,
) -> Exposure:
    """Each path's exposure, averaged over its copies of the assets.

    Args:
        bandwidth: In standard deviations of the assets, of the density that gamma needs where the value is 0.
    """
    market = model.market
    prices = market.price(date.time, brownians.reshape(model.asset_count, -1))
    values, deltas = model.portfolio.value(market, date, prices)
    value = values.sum(0)
    slope = jnp.abs(market.volatility[:, None] * deltas).sum(0) * safe_sqrt(date.time)
    changes_sign = jnp.logical_and(*model.portfolio.signs()) & (value > 0).any() & (value < 0).any()
    positive = sampled_positive_part(value, jax.lax.stop_gradient(changes_sign * bandwidth * slope))

    def weighted(samples: Array) -> Array:
        return jnp.exp(-hazard_integral) * samples.reshape(brownians.shape[1:]).mean(0)

    return Exposure(
        hazards[0] * weighted(positive),
        hazards[1] * weighted(positive - value),
        weighted(value),
        weighted(deltas.sum(0)),
    )
