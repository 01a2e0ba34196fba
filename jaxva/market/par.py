"""The bootstrap of a curve from par rates."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.numerics.arrays import Real, is_traced, padded, padded_size
from jaxva.runtime.compiling import compiled
from jaxva.schema import YEARS

_FEWEST_PILLARS = 16
_NEWTON_STEPS = 12
_TOLERANCE = 1e-12
"""Of a bond's price."""


def par_forwards(times: Real, rates: Real, frequency: int) -> Real:
    """The flat forward rate up to each time at which a bond with that coupon is worth 1. NaN if there is none."""
    size = max(padded_size(len(times)), _FEWEST_PILLARS)
    later = times[-1] + np.arange(1.0, 1 + size - len(times))
    filled = (jnp if is_traced(times) else np).concatenate([times, later])
    forwards = _bootstrap(filled, padded(rates, size), frequency)
    return (forwards if is_traced(forwards) else np.asarray(forwards))[: len(times)]


@functools.partial(compiled, static_argnums=2, remember=True, slight=True)
def _bootstrap(times: Array, rates: Array, frequency: int) -> Array:
    starts = jnp.append(0.0, times[:-1])
    periods_back = np.arange(math.ceil(YEARS.high * frequency)) / frequency

    def solve(forwards: Array, pillar: Array) -> tuple[Array, None]:
        dates = jnp.maximum(times[pillar] - periods_back, 0.0)
        amounts = rates[pillar] * jnp.minimum(dates, 1 / frequency) + (periods_back == 0)
        spans = jnp.where(dates[:, None] > times[None], (times - starts)[None], dates[:, None] - starts[None])
        spans = jnp.where(spans > 0, spans, 0.0)
        known, own = amounts * jnp.exp(-spans @ forwards), spans[:, pillar]

        def newton(forward: Array, _: None) -> tuple[Array, Array]:
            values = known * jnp.exp(-own * forward)
            return forward + (values.sum() - 1) / (own @ values), values.sum() - 1

        # The price is convex in the forward rate, so the steps do not overshoot from below.
        forward, misses = jax.lax.scan(newton, jnp.minimum(rates[pillar], 0.0), length=_NEWTON_STEPS)
        found = jnp.where(jnp.abs(misses[-1]) < _TOLERANCE, forward, jnp.nan)
        return jnp.where(np.arange(len(times)) == pillar, found, forwards), None

    return jax.lax.scan(solve, jnp.zeros_like(rates), jnp.arange(len(times)))[0]
