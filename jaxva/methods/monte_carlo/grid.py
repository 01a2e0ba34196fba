"""The default estimator's steps and dates."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.credit import Intensity
from jaxva.market.claims import Claims
from jaxva.market.portfolio import Date, Prospect
from jaxva.methods import timeline
from jaxva.methods.carry import carry, carry_rate, crossing
from jaxva.model import Model
from jaxva.numerics.rules import gauss_legendre

FEWEST_STEPS, MOST_STEPS = 32, 128
_STEPS_A_TURN = np.pi
"""For each unit of pace · horizon. It is irrational, so that round inputs sit on no threshold."""


def lay_out(model: Model, steps: int | None) -> tuple[Array, Array, timeline.Timeline]:
    """The times at which the intensities take a new draw, the edges of the panels, and the dates in them."""
    fixed = jax.lax.stop_gradient(model)
    horizon, intensities = timeline.horizon(fixed), [party.intensity for party in fixed.parties]
    count = steps or jnp.clip(
        jnp.ceil(_STEPS_A_TURN * horizon * jnp.maximum(*(_pace(one, horizon) for one in intensities))),
        FEWEST_STEPS,
        MOST_STEPS,
    )
    # Steps are shorter near today. Those that are not needed fall past the horizon, and are skipped.
    shares = np.arange(1, steps or MOST_STEPS) / count
    graded = horizon * jnp.where(shares < 1, shares**1.5, 2.0)
    # A turn that moved with the spot would make gamma differentiate every step twice.
    turns = crossing(fixed).time[None] if model.portfolio.size == 1 else jnp.zeros(0)
    edges = timeline.edges(model, timeline.cuts(model, 32), graded, turns)
    anchors = jnp.sort(jnp.concatenate([graded, *(one.jumps() for one in intensities)]))
    return anchors, edges, timeline.timeline(model, edges, gauss_legendre(2))


def _pace(intensity: Intensity, horizon: Array) -> Array:
    """How fast it forgets its start: √(speed² + 2 · volatility²) for CIR."""
    _, _, drift_slope, variance_slope = jax.vmap(intensity.local_slopes)(horizon * np.linspace(0, 1, 9))
    return jnp.sqrt(drift_slope**2 + 2 * jnp.abs(variance_slope)).max()


def grid_miss(model: Model, steps: int | None) -> Array:
    """The grid's error on the repo term with no defaults. No spread between paths would show it."""
    model = timeline.untied(jax.lax.stop_gradient(model))
    market, (dates, weights) = model.market, lay_out(model, steps)[2].flat()

    def mean_delta(date: Date) -> Array:
        def of(claim: Claims) -> Array:
            units, forward, deviation, _ = Prospect.of(claim, market, date)
            return units * claim.expectation(forward, deviation)[1]

        return model.portfolio.each(of).sum()

    on_grid = (weights * carry_rate(market, dates.time)) @ jax.lax.map(mean_delta, dates)
    return jnp.abs(on_grid - model.portfolio.each(lambda claim: carry(claim, market)).sum())
