"""The paper's expansion in the correlations, g0 + g1 ρ₁ + g2 ρ₂, as derived by hand."""

import typing

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.credit.intensity import Moments
from jaxva.errors import check_choice, check_setting
from jaxva.market.portfolio import Date, Prospect
from jaxva.methods import timeline
from jaxva.methods.method import Method, Outcome, Statistic
from jaxva.methods.quadrature import Quadrature
from jaxva.methods.valuation import Valuation
from jaxva.model import Exposure, Model
from jaxva.numerics.arrays import is_traced
from jaxva.numerics.rules import clustered

MOMENTS = typing.get_args(Moments)


class Expansion(Method):
    """An approximation for one trade whose value keeps its sign. Its `error` is its distance from `Quadrature`.

    Attributes:
        order: 0, 1 or 2. The second-order terms come from autodiff of the quadrature.
        moments: "frozen-initial" and "frozen-mean" are the paper's approximations of the CIR moments, which
            hold 1/√λ at the initial or the mean intensity. "exact" needs none.
    """

    name = "expansion"
    order: int = eqx.field(static=True, default=1, kw_only=True)
    moments: Moments = eqx.field(static=True, default="exact", kw_only=True)

    def __check_init__(self) -> None:
        check_setting("order", self.order, 0, 2)
        check_choice("moments", self.moments, MOMENTS)

    def check(self, model: Model) -> None:
        if model.close_out != "risk-free":
            raise self.refusal("the replacement close-out")
        self.refuse_simulated_intensities(model)
        if model.portfolio.size > 1:
            raise self.refusal("several trades")
        if not is_traced(signed := model.portfolio.groups[0].signed) and signed.any():
            raise self.refusal("a trade whose value can change sign, such as a forward")
        for party in model.parties:
            if obstacle := party.intensity.expansion_obstacle(self.moments):
                raise self.refusal(*obstacle)

    def value(self, model: Model) -> Valuation:
        parts = _first_order(timeline.untied(model), self.moments, self.order > 0)
        if self.order == 2:
            parts += _second_order_terms(model)
        return self.valuation(model, parts, error=jnp.nan)

    def run(self, statistic: Statistic, model: Model) -> Outcome:
        # The error is found outside the formula's own program, which lets it reuse the quadrature's.
        outcome = super().run(statistic, model)
        exact = Quadrature().run(Statistic(), jax.lax.stop_gradient(model)).valuation
        return outcome._replace(valuation=_with_distance(outcome.valuation, exact))


@jax.jit
def _with_distance(valuation: Valuation, exact: Valuation) -> Valuation:
    error = jnp.abs(valuation.parts - exact.parts).sum() + exact.error
    return Valuation.of(valuation.method, valuation.default_free, valuation.parts, error)


def _first_order(model: Model, moments: Moments, correlated: bool) -> Array:
    claim, market = model.portfolio.only_claim, model.market
    grid = timeline.timeline(model, timeline.edges(model, timeline.cuts(model)), clustered(40)).flat()
    time, weights = jnp.append(grid.dates.time, claim.maturity), grid.weights

    # E[c(s, X_s)] is a Black-Scholes formula. The last entry is for the payoff.
    units, forward, deviation, _ = jax.vmap(lambda time: Prospect.of(claim, market, Date.at(time)))(time)
    units = units.at[-1].set(claim.quantity)
    mean, delta = (units * x for x in claim.expectation(forward, deviation))

    # To first order, E[Y c] = E[Y] E[c] + σ ∂ₓE[c] Σ ρᵢ E[Y Bⁱ] for any Y that depends on the intensities alone.
    intensities = [party.intensity for party in model.parties]
    survival = intensities[0].survival_probability(time) * intensities[1].survival_probability(time)
    first, second = (intensity.covariances(time, moments) for intensity in intensities)
    hazard1, hazard2 = (intensity.hazard(time) for intensity in intensities)
    tilt1, tilt2 = (correlated * party.correlation[0] * market.volatility[0] * delta for party in model.parties)
    alive = survival * (mean + tilt1 * first.brownian + tilt2 * second.brownian)
    default1 = survival * (hazard1 * (mean + tilt2 * second.brownian) + tilt1 * first.rate_brownian)
    default2 = survival * (hazard2 * (mean + tilt1 * first.brownian) + tilt2 * second.rate_brownian)

    bought = claim.quantity >= 0
    exposure = Exposure(bought * default1, ~bought * -default2, alive, jnp.zeros_like(alive))
    cva, dva, _, lva = model.adjustment_rates(time, exposure)[:, :-1] @ weights

    # The paper writes the price as the surviving payoff plus a flow, Λ c. What the other parts leave is fva.
    spread = model.collateralization.at(time) * (model.funding_rate.at(time) - model.collateral_rate.at(time))
    discount = model.discount(time)
    lossless = (discount * alive)[-1] + (discount * (default1 + default2 + spread * alive))[:-1] @ weights
    return jnp.stack([cva, dva, lossless - model.portfolio.value_today(market) - lva, lva])


def _second_order_terms(model: Model) -> Array:
    def parts(scale: Array) -> Array:
        return Quadrature().value(model.with_correlations(*(scale * p.correlation for p in model.parties))).parts

    return jax.jacfwd(jax.jacfwd(parts))(np.zeros(())) / 2
