"""The bootstrap of a curve from par rates."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.market.steps import padded_pillar_count
from jaxva.numerics.arrays import Real, join, padded
from jaxva.runtime.programs import compiled
from jaxva.schema import YEARS

_NEWTON_STEPS = 12
_TOLERANCE = 1e-12
"""A bond's price must be this near par."""


def par_forwards(times: Real, rates: Real, frequency: int) -> Real:
    """Returns the flat forward rate up to each time at which a bond with that coupon is worth 1, or NaN if none is."""
    count = len(times)
    size = padded_pillar_count(max(count, 2))
    longer = join([times, times[-1] + np.arange(1.0, 1 + size - count)])
    return _bootstrap(longer, padded(rates, size), frequency)[:count]


@compiled(static=[2], remember=True, skip_optimisation=True)
def _bootstrap(times: Array, rates: Array, frequency: int) -> Array:
    starts = jnp.append(0.0, times[:-1])
    periods_back = np.arange(math.ceil(YEARS.high * frequency)) / frequency

    def solve_pillar(forwards: Array, pillar: Array) -> tuple[Array, None]:
        dates = jnp.maximum(times[pillar] - periods_back, 0.0)
        amounts = rates[pillar] * jnp.minimum(dates, 1 / frequency) + (periods_back == 0)
        # Each payment is discounted at each pillar's forward rate for the time that it spends in that pillar's piece.
        spans = jnp.where(dates[:, None] > times[None], (times - starts)[None], dates[:, None] - starts[None])
        spans = jnp.where(spans > 0, spans, 0.0)
        discounted = amounts * jnp.exp(-spans @ forwards)
        own_spans = spans[:, pillar]

        def newton(forward: Array, _: None) -> tuple[Array, Array]:
            values = discounted * jnp.exp(-own_spans * forward)
            miss = values.sum() - 1
            return forward + miss / (own_spans @ values), miss

        # The price is convex in the forward rate, so the steps do not overshoot from below.
        forward, misses = jax.lax.scan(newton, jnp.minimum(rates[pillar], 0.0), length=_NEWTON_STEPS)
        found = jnp.where(jnp.abs(misses[-1]) < _TOLERANCE, forward, jnp.nan)
        return jnp.where(np.arange(len(times)) == pillar, found, forwards), None

    return jax.lax.scan(solve_pillar, jnp.zeros_like(rates), jnp.arange(len(times)))[0]
