"""The piecewise-flat hazard rate that reprices CDS quotes."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.calibration.contracts.weights import LegWeights
from jaxva.calibration.padding import bucket, pad
from jaxva.numerics.arrays import Real, join
from jaxva.runtime.programs import compiled

ROUNDING = 1e-10
"""How far below 0 rounding may take a hazard rate of 0."""
_MOST_STEPS = 100


def implied_hazards(
    weights: LegWeights, maturities: Real, coupons: Real, upfronts: Real, lgd: Real, *, alone: bool = False
) -> Real:
    """One rate up to each maturity. The first that no rate of 0 or more can meet is negative, or NaN if too high.

    Args:
        alone: Each rate holds from today instead, and meets only its own contract.
    """
    count, points = bucket(len(maturities), 16), bucket(len(weights.times), 2048)
    shapes = [(points,), (count, points), (count, points), (count,)]
    padded = LegWeights(*map(pad, weights, shapes))
    starts = join([0.0, maturities[:-1]]) * (not alone)
    hazards = _hazards(padded, *(pad(x, (count,)) for x in (starts, maturities - starts, coupons, upfronts)), lgd)
    return (hazards if isinstance(hazards, jax.core.Tracer) else np.asarray(hazards))[: len(maturities)]


@compiled()
def _hazards(weights: LegWeights, starts: Array, lengths: Array, coupons: Array, upfronts: Array, lgd: Array) -> Array:
    def next_pillar(integral: Array, contract: tuple[Array, ...]) -> tuple[Array, Array]:
        protection, premium, riskless, start, length, coupon, upfront = contract
        integral = jnp.where(start > 0, integral, 0.0)
        exposure, net = jnp.clip(weights.times - start, 0, length), lgd * protection - coupon * premium

        def value(hazard: Array) -> Array:
            worth = -jnp.sum(net * jnp.expm1(-integral - hazard * exposure)) - coupon * riskless - upfront
            return jnp.where(length > 0, worth, hazard)

        hazard = jax.lax.custom_root(value, jnp.zeros(()), _newton, lambda slope, y: y / slope(jnp.ones(())))
        return integral + hazard * exposure, hazard

    contracts = (*weights[1:], starts, lengths, coupons, upfronts)
    return jax.lax.scan(next_pillar, jnp.zeros_like(weights.times), contracts)[1]


def _newton(value: Callable[[Array], Array], start: Array) -> Array:
    """The buyer's value is concave in the hazard rate, so steps from 0 rise to the root, however high it is."""

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        hazard, _, count = state
        worth, slope = jax.jvp(value, (hazard,), (jnp.ones(()),))
        change = jnp.where(slope > 0, -worth / slope, jnp.where(worth > 0, -jnp.inf, jnp.nan))
        return hazard + change, change, count + 1

    def unsettled(state: tuple[Array, Array, Array]) -> Array:
        hazard, change, count = state
        return (jnp.abs(change) > 1e-9 * hazard + 1e-14) & (hazard >= 0) & (count < _MOST_STEPS)

    hazard, _, count = jax.lax.while_loop(unsettled, step, (start, jnp.ones(()), jnp.zeros((), int)))
    return jnp.where((count < _MOST_STEPS) & (hazard < jnp.inf), hazard, jnp.nan)
