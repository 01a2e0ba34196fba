"""The paper's estimator: Euler steps with full truncation, the trapezoid, and the default-free payoff as control."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.case.netting_set import NettingSet
from jaxva.collateral.terms import Exposure
from jaxva.methods.valuation import FLOWS, REPO
from jaxva.numerics.arrays import Real
from jaxva.numerics.kinks import sampled_positive_part
from jaxva.numerics.special import safe_divide, safe_sqrt

_REPO_ROW = FLOWS.index("repo")
_SLACK = 1e-8
"""This keeps the asset's own share of its variance above 0, where the root has no derivative."""


class _Paths(NamedTuple):
    """The paths at the start of a step.

    Attributes:
        states: Each party's, and `integral` is that of both intensities.
        brownian: The asset's Brownian motion, and `brownian_before` is its value one step earlier.
    """

    states: Float[Array, "2 paths"]
    integral: Float[Array, " paths"]
    brownian: Float[Array, " paths"]
    brownian_before: Float[Array, " paths"]
    total: Float[Array, "flows paths"]


def paper_samples(
    netting_set: NettingSet, key: Array, paths: int, steps: int, smoothing: float
) -> Float[Array, "flows paths"]:
    """Returns each path's adjustments, for one option on an asset of constant volatility."""
    model, intensities = netting_set.model, [party.intensity for party in netting_set.parties]
    option = jax.tree.map(lambda column: column[0], netting_set.portfolio.options[0])
    volatility, length = model.factors.volatility[0, 0], option.expiry / steps
    correlations = jnp.concatenate([party.correlation for party in netting_set.parties])
    loadings = jnp.append(correlations, safe_sqrt(1 + _SLACK - correlations @ correlations))

    def hazards_at(states: Array, time: Array) -> Float[Array, "2 paths"]:
        return jnp.stack([intensity.rate_at(state, time) for intensity, state in zip(intensities, states, strict=True)])

    def flows(time: Array, brownian: Array, survival: Array, hazards: Array) -> Float[Array, "flows paths"]:
        """Returns the integrands, with the paper's flow Λ c, before its losses, in the place of the repo term."""
        accruals = netting_set.accruals(time)
        value = option.value(volatility * brownian + model.carry(time), volatility**2 * time) / accruals.bond
        exposure = accruals.terms.exposure(value, value, functools.partial(sampled_positive_part, smoothing=smoothing))
        weights = survival, survival * hazards[0], survival * hazards[1]
        found = accruals.flows(*(Exposure(*(weight * amount for amount in exposure)) for weight in weights))
        interest = (accruals.spreads.funding - accruals.spreads.collateral) * exposure.collateral
        return found.at[_REPO_ROW].set(accruals.discount * survival * (hazards.sum(0) * value + interest))

    @jax.checkpoint
    def take_step(now: _Paths, index: Array) -> tuple[_Paths, None]:
        time = index * length
        hazards = hazards_at(now.states, time)
        # The last node takes the flow of the one before it, as the payoff itself has no pathwise gamma.
        weight = length * (1 - (index == 0) / 2 + (index == steps - 1) / 2)
        total = now.total + weight * flows(time, now.brownian, jnp.exp(-now.integral), hazards)

        moves = safe_sqrt(length) * jax.random.normal(jax.random.fold_in(key, index), (3, paths))
        dynamics = [intensity.dynamics(state, time) for intensity, state in zip(intensities, now.states, strict=True)]
        drifts, diffusions = (jnp.stack(both) for both in zip(*dynamics, strict=True))
        states = now.states + drifts * length + diffusions * moves[:2]
        integral = now.integral + length * (hazards + hazards_at(states, time + length)).sum(0) / 2
        return _Paths(states, integral, now.brownian + loadings @ moves, now.brownian, total), None

    zeros = jnp.zeros(paths)
    states = jnp.stack([intensity.initial_state() + zeros for intensity in intensities])
    end = jax.lax.scan(
        take_step, _Paths(states, zeros, zeros, zeros, jnp.zeros((len(FLOWS), paths))), jnp.arange(steps)
    )[0]

    # For the same reason the payoff is averaged over the last step exactly.
    at_expiry = netting_set.accruals(option.expiry)
    move = volatility * end.brownian_before + option.carry
    payoff = option.value(move, volatility**2 * (option.expiry - length)) / at_expiry.bond
    mean_payoff = option.value(option.carry, 0.0) / at_expiry.bond
    total = end.total.at[_REPO_ROW].add(at_expiry.discount * jnp.exp(-end.integral) * payoff)
    cva, dva, lossless, lva, *funding = _controlled(total, payoff - mean_payoff, usual_slopes=REPO)
    return jnp.stack([cva, dva, lossless - netting_set.default_free() - lva - sum(funding), lva, *funding])


def _controlled(samples: Float[Array, "rows paths"], control: Float[Array, " paths"], usual_slopes: Real) -> Array:
    """Takes out the regression on a control of mean 0. Each half uses the other's slope, which leaves no bias.

    A slope that is far from the usual one comes from too few paths in the money, and the usual one is taken instead.
    """
    halves, controls = jax.lax.stop_gradient((samples.reshape(len(samples), 2, -1), control.reshape(1, 2, -1)))
    halves, controls = (x - x.mean(-1, keepdims=True) for x in (halves, controls))
    usual = jnp.array(usual_slopes, float)[:, None]
    excess = safe_divide(((halves - usual[..., None] * controls) * controls).sum(-1), (controls**2).sum(-1))
    slopes = usual + jnp.where(jnp.abs(excess) < 1, excess, 0.0)
    return samples - jnp.repeat(slopes[:, ::-1], controls.shape[-1], axis=1) * control[None]
