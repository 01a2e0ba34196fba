"""The paper's expansion in the correlations, g0 + g1 ρ₁ + g2 ρ₂, as derived by hand."""

import functools
import typing

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.case.case import Case
from jaxva.case.model import Model
from jaxva.credit.intensity import Covariances, Intensity, Moments
from jaxva.credit.kernel import Marginal
from jaxva.errors import check_choice, check_setting
from jaxva.market.portfolio import only
from jaxva.methods import timeline
from jaxva.methods.method import Method, Outcome, Statistic
from jaxva.methods.quadrature import Quadrature
from jaxva.methods.valuation import FLOWS, Valuation
from jaxva.numerics.arrays import is_traced, namespace
from jaxva.numerics.rules import clustered
from jaxva.runtime.compiling import compiled, detached, side_by_side

MOMENTS = typing.get_args(Moments)
_NODES = 40
"""In each panel of time."""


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

    def check_case(self, case: Case) -> None:
        self.refuse_paths(case.margin_terms())

    def check(self, model: Model) -> None:
        if model.close_out != "risk-free":
            raise self.refusal("the replacement close-out")
        self.refuse_simulated_intensities(model)
        self.refuse_changing_loadings(model)
        if model.portfolio.slots > 1:
            raise self.refusal("several trades")
        if not is_traced(signed := model.portfolio.groups[0].signed) and signed.any():
            raise self.refusal("a trade whose value can change sign, such as a forward")
        for party in model.parties:
            if obstacle := party.intensity.expansion_obstacle(self.moments):
                raise self.refusal(*obstacle)

    def value(self, model: Model) -> Valuation:
        time, weights = _dates(model)
        covariances = [_covariances(party.intensity, time, self.moments) for party in model.parties]
        higher_terms = _second_order_terms(model) if self.order == 2 else np.zeros(len(FLOWS))
        return _first_order(model, time, weights, covariances, self.order > 0, higher_terms)

    def price(self, model: Model) -> Valuation:
        # Called directly, the stages are shared between the parties and between the kinds of moments.
        return _with_distance(side_by_side(self.value, model), Quadrature().price(detached(model)))

    def series(self, model: Model, order: int) -> Outcome:
        if order != 1 or self.order == 2:
            return super().series(model, order)
        # The formula is linear in each correlation, so three prices give its coefficients.
        valuation, *tilted = (self.price(model.with_correlations(*pair)) for pair in ((0, 0), (1, 0), (0, 1)))
        value, first, second = (namespace(x).asarray(x.value) for x in (valuation, *tilted))
        return Outcome({(0, 0): value, (0, 1): second - value, (1, 0): first - value}, valuation)

    def run(self, statistic: Statistic, model: Model) -> Outcome:
        # The error is found outside the statistic's program, which lets it reuse the quadrature's.
        outcome = super().run(statistic, model)
        exact = Quadrature().price(detached(model))
        return outcome._replace(valuation=_with_distance(outcome.valuation, exact))


@functools.partial(compiled, slight=True)
def _with_distance(valuation: Valuation, exact: Valuation) -> Valuation:
    error = jnp.abs(valuation.parts - exact.parts).sum() + exact.error
    return Valuation.of(valuation.method, valuation.default_free, valuation.flows, error)


@functools.partial(compiled, slight=True)
def _dates(model: Model) -> tuple[Array, Array]:
    """The times of the integral, then the maturity; and the weights."""
    positions = timeline.positions_of(model)
    edges = timeline.edges(model, positions, np.zeros(0), 0)
    time, weights = map(jnp.ravel, clustered(_NODES).on(edges[:-1], edges[1:]))
    return jnp.append(time, only(positions).claim.maturity), weights


@functools.partial(compiled, static_argnums=2)
def _covariances(intensity: Intensity, time: Array, moments: Moments) -> tuple[Marginal, Covariances]:
    return intensity.marginal(time), intensity.covariances(time, moments)


@functools.partial(compiled, slight=True)
def _first_order(
    model: Model,
    time: Array,
    weights: Array,
    covariances: list[tuple[Marginal, Covariances]],
    correlated: bool,
    higher_terms: Array,
) -> Valuation:
    position, market = only(timeline.positions_of(model)), model.market
    accruals = model.accruals(time)

    # E[c(s, X_s)] is a Black-Scholes formula. The last entry is for the payoff.
    mean, delta = jax.jvp(
        lambda state: position.value(state, 0.0) / accruals.bond, (market.carry(time),), (0 * time + 1,)
    )

    # To first order, E[Y c] = E[Y] E[c] + σ ∂ₓE[c] Σ ρᵢ E[Y Bⁱ] for any Y that depends on the intensities alone.
    (own, first), (other, second) = covariances
    survival, hazard1, hazard2 = own.survival * other.survival, own.hazard, other.hazard
    volatility = jnp.sqrt(market.factors.variance(0, 1.0))
    slope1, slope2 = (correlated * party.correlation[0] * volatility * delta for party in model.parties)
    alive = survival * (mean + slope1 * first.brownian + slope2 * second.brownian)
    default1 = survival * (hazard1 * (mean + slope2 * second.brownian) + slope1 * first.rate_brownian)
    default2 = survival * (hazard2 * (mean + slope1 * first.brownian) + slope2 * second.rate_brownian)

    bought = position.claim.quantity >= 0
    exposures = [accruals.terms.exposure(x, x, lambda x: bought * x) for x in (alive, default1, default2)]
    cva, dva, _, lva, *funding = accruals.flows(*exposures)[:, :-1] @ weights

    # The paper writes the price as the surviving payoff plus a flow, Λ c. What the other parts leave is fva.
    flow = default1 + default2 + (accruals.funding_spread - accruals.collateral_spread) * exposures[0].collateral
    lossless = (accruals.discount * alive)[-1] + (accruals.discount * flow)[:-1] @ weights
    parts = jnp.stack([cva, dva, lossless - model.default_free() - lva - sum(funding), lva, *funding]) + higher_terms
    return Expansion().valuation(model, parts, error=jnp.nan)


@compiled
def _second_order_terms(model: Model) -> Array:
    def parts(scale: Array) -> Array:
        return Quadrature().value(model.with_correlations(*(scale * p.correlation for p in model.parties))).flows

    return jax.jacfwd(jax.jacfwd(parts))(np.zeros(())) / 2
