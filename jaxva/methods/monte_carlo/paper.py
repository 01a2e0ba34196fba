"""The paper's estimator: Euler steps with full truncation, the trapezoid, and the default-free payoff as control."""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.market.portfolio import Date, Prospect
from jaxva.methods import timeline
from jaxva.methods.monte_carlo.paths import sampled_exposure
from jaxva.model import Exposure, Model
from jaxva.numerics.special import safe_divide, safe_sqrt


def paper_samples(model: Model, key: Array, paths: int, steps: int, bandwidth: float) -> Float[Array, "4 paths"]:
    model = timeline.untied(model)
    claim, market = model.portfolio.only_claim, model.market
    intensities = [party.intensity for party in model.parties]
    length = claim.maturity / steps
    correlations = jnp.concatenate([party.correlation for party in model.parties])
    loadings = jnp.append(correlations, safe_sqrt(1 + 1e-8 - correlations @ correlations))

    def hazards_at(states: Array, time: Array) -> list[Array]:
        return [intensity.rate_at(state, time) for intensity, state in zip(intensities, states, strict=True)]

    def flows(time: Array, hazards: list[Array], exposure: Exposure) -> Array:
        """The integrands of cva, dva and lva, and of the paper's flow before its losses."""
        cva, dva, _, lva = model.adjustment_rates(time, exposure)
        spread = model.collateralization.at(time) * (model.funding_rate.at(time) - model.collateral_rate.at(time))
        return jnp.stack([cva, dva, lva, model.discount(time) * (sum(hazards) + spread) * exposure.value])

    @jax.checkpoint
    def take_step(carry: tuple, index: Array) -> tuple[tuple, None]:
        states, integral, brownian, total, _ = carry
        time = index * length
        hazards = hazards_at(states, time)
        exposure = sampled_exposure(model, Date.at(time), brownian[None, None], integral, hazards, bandwidth)
        flow = flows(time, hazards, exposure)
        moves = safe_sqrt(length) * jax.random.normal(jax.random.fold_in(key, index), (3, paths))
        drifts, diffusions = zip(*(i.dynamics(x, time) for i, x in zip(intensities, states, strict=True)), strict=True)
        states = states + jnp.stack(drifts) * length + jnp.stack(diffusions) * moves[:2]
        integral += length * (sum(hazards) + sum(hazards_at(states, time + length))) / 2
        # The last node takes the flow of the one before it, as the payoff itself has no pathwise gamma.
        weight = length * (1 - (index == 0) / 2 + (index == steps - 1) / 2)
        return (states, integral, brownian + loadings @ moves, total + weight * flow, brownian), None

    zeros = jnp.zeros(paths)
    states = jnp.stack([intensity.initial_state() + zeros for intensity in intensities])
    start = (states, zeros, zeros, jnp.zeros((4, paths)), zeros)
    _, integral, _, (cva, dva, lva, flow), last_but_one = jax.lax.scan(take_step, start, jnp.arange(steps))[0]

    # For the same reason the payoff is averaged over the last step exactly.
    before = claim.maturity - length
    forward = (
        market.price(before, last_but_one[None])[0] * (market.mean_price(claim.maturity) / market.mean_price(before))[0]
    )
    payoff = claim.quantity * claim.expectation(forward, market.volatility[0] * safe_sqrt(length))[0]
    _, mean_forward, deviation, _ = Prospect.of(claim, market, Date.at(claim.maturity))
    control = payoff - claim.quantity * claim.expectation(mean_forward, deviation)[0]
    lossless = model.discount(claim.maturity) * jnp.exp(-integral) * payoff + flow
    cva, dva, lva, lossless = _controlled(jnp.stack([cva, dva, lva, lossless]), control, fallback=(0, 0, 0, 1))
    return jnp.stack([cva, dva, lossless - model.portfolio.value_today(market) - lva, lva])


def _controlled(samples: Float[Array, "rows paths"], control: Float[Array, " paths"], fallback: tuple) -> Array:
    """Takes out the regression on a control of mean 0. Each half uses the other's slope, which leaves no bias."""
    y, x = jax.lax.stop_gradient((samples.reshape(len(samples), 2, -1), control.reshape(1, 2, -1)))
    x = x - x.mean(-1, keepdims=True)
    usual = jnp.array(fallback, float)[:, None]
    excess = safe_divide(((y - y.mean(-1, keepdims=True) - usual[..., None] * x) * x).sum(-1), (x * x).sum(-1))
    slopes = usual + jnp.where(jnp.abs(excess) < 1, excess, 0.0)
    return samples - jnp.repeat(slopes[:, ::-1], x.shape[-1], axis=1) * control[None]
