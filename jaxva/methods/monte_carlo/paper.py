"""The paper's estimator: Euler steps with full truncation, the trapezoid, and the default-free payoff as control."""

import functools

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.case.model import Model
from jaxva.market.portfolio import only
from jaxva.market.values import Dates, values
from jaxva.methods import timeline
from jaxva.methods.monte_carlo.paths import sampled_flows
from jaxva.methods.valuation import FLOWS, REPO
from jaxva.numerics.arrays import Real
from jaxva.numerics.special import safe_divide, safe_sqrt

_REPO_ROW = FLOWS.index("repo")
_SLACK = 1e-8
"""Keeps the asset's own share of its variance above 0, where the root has no derivative."""


def paper_samples(model: Model, key: Array, paths: int, steps: int, smoothing: float) -> Float[Array, "flows paths"]:
    positions, market = timeline.positions_of(model), model.market
    position, intensities = only(positions), [party.intensity for party in model.parties]
    maturity = position.claim.maturity
    length = maturity / steps
    correlations = jnp.concatenate([party.correlation for party in model.parties])
    loadings = jnp.append(correlations, safe_sqrt(1 + _SLACK - correlations @ correlations))

    def hazards_at(states: Array, time: Array) -> Array:
        return jnp.stack([intensity.rate_at(state, time) for intensity, state in zip(intensities, states, strict=True)])

    def flows(time: Array, brownian: Array, survival: Array, hazards: Array) -> Array:
        """The integrands, with the paper's flow before its losses in the place of the repo term."""
        dates, accruals = Dates.of(market, time[None]), model.accruals(time[None])
        paths = market.factors.loading(0, time) * brownian[None, None, None], survival[None], hazards[:, None]
        found, exposure = sampled_flows(functools.partial(values, positions, dates), dates, accruals, *paths, smoothing)
        interest = (accruals.funding_spread - accruals.collateral_spread)[0] * exposure.collateral
        flow = hazards.sum(0)[None] * (exposure.borrowed - exposure.lent + exposure.collateral) + interest
        return found[:, 0].at[_REPO_ROW].set(accruals.discount[0] * survival * flow[0])

    @jax.checkpoint
    def take_step(carry: tuple, index: Array) -> tuple[tuple, None]:
        states, integral, brownian, total, _ = carry
        time = index * length
        hazards = hazards_at(states, time)
        flow = flows(time, brownian, jnp.exp(-integral), hazards)
        moves = safe_sqrt(length) * jax.random.normal(jax.random.fold_in(key, index), (3, paths))
        drifts, diffusions = zip(*(i.dynamics(x, time) for i, x in zip(intensities, states, strict=True)), strict=True)
        states = states + jnp.stack(drifts) * length + jnp.stack(diffusions) * moves[:2]
        integral += length * (hazards + hazards_at(states, time + length)).sum(0) / 2
        # The last node takes the flow of the one before it, as the payoff itself has no pathwise gamma.
        weight = length * (1 - (index == 0) / 2 + (index == steps - 1) / 2)
        return (states, integral, brownian + loadings @ moves, total + weight * flow, brownian), None

    zeros = jnp.zeros(paths)
    states = jnp.stack([intensity.initial_state() + zeros for intensity in intensities])
    start = (states, zeros, zeros, jnp.zeros((len(FLOWS), paths)), zeros)
    _, integral, _, total, last_but_one = jax.lax.scan(take_step, start, jnp.arange(steps))[0]

    # For the same reason the payoff is averaged over the last step exactly.
    variance = market.factors.variance(0, maturity - length)
    state = safe_sqrt(safe_divide(variance, maturity - length)) * last_but_one + position.carry
    payoff, mean = (
        x / market.discount(maturity) for x in (position.value(state, variance), position.value(position.carry, 0.0))
    )
    total = total.at[_REPO_ROW].add(model.discount(maturity) * jnp.exp(-integral) * payoff)
    cva, dva, lossless, lva, *funding = _controlled(total, payoff - mean, fallback=REPO)
    return jnp.stack([cva, dva, lossless - model.default_free() - lva - sum(funding), lva, *funding])


def _controlled(samples: Float[Array, "rows paths"], control: Float[Array, " paths"], fallback: Real) -> Array:
    """Takes out the regression on a control of mean 0. Each half uses the other's slope, which leaves no bias."""
    y, x = jax.lax.stop_gradient((samples.reshape(len(samples), 2, -1), control.reshape(1, 2, -1)))
    x = x - x.mean(-1, keepdims=True)
    usual = jnp.array(fallback, float)[:, None]
    excess = safe_divide(((y - y.mean(-1, keepdims=True) - usual[..., None] * x) * x).sum(-1), (x * x).sum(-1))
    slopes = usual + jnp.where(jnp.abs(excess) < 1, excess, 0.0)
    return samples - jnp.repeat(slopes[:, ::-1], x.shape[-1], axis=1) * control[None]
