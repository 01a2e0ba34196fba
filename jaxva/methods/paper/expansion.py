"""The paper's expansion of the value in the two correlations, g0 + g1 ρ₁ + g2 ρ₂, as it was derived by hand.

Write c(s) for the mean of the default-free value on the date s, and Δ(s) for σ times its derivative in the log-price.
For any weight Y that depends on the intensities alone, to first order

    E[Y c] = E[Y] c(s) + ρ₁ Δ(s) E[Y B¹] + ρ₂ Δ(s) E[Y B²].

The three terms give g0, g1 and g2. The paper's own equations for them carry those names as labels. docs/errata.md says
where its approximations of E[Y Bⁱ] go wrong.
"""

import typing
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.case.netting_set import NettingSet
from jaxva.case.outline import Outline
from jaxva.credit.intensity import Covariances, Intensity, Moments
from jaxva.credit.kernel import Marginal
from jaxva.errors import check_choice, check_setting
from jaxva.methods import timeline
from jaxva.methods.method import Method
from jaxva.methods.quadrature import Quadrature
from jaxva.methods.statistics import Outcome, Statistic
from jaxva.methods.valuation import FLOW_SIGNS, FLOWS, REPO, Valuation
from jaxva.numerics.arrays import namespace
from jaxva.numerics.rules import clustered
from jaxva.runtime.programs import compiled, detached

MOMENTS = typing.get_args(Moments)
_NODES = 40
"""Each panel of time has this many dates."""
_MOST_EDGES = 1024


class Coefficients(NamedTuple):
    """The expansion's coefficients, as integrals of `FLOWS`. The default-free value belongs to g0, and is left out."""

    g0: Float[Array, " flows"]
    g1: Float[Array, " flows"]
    g2: Float[Array, " flows"]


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

    def check(self, outline: Outline) -> None:
        self.refuse_inputs(outline.margin_terms)
        if outline.close_out != "risk-free":
            raise self.refusal("the replacement close-out")
        self.refuse_simulated_intensities(outline)
        self.refuse_changing_volatility(outline)
        if outline.trade_count > 1:
            raise self.refusal("several trades")
        if outline.has_signed_payoff:
            raise self.refusal("a trade whose value can change sign, such as a forward")
        for intensity in outline.intensities:
            if obstacle := intensity.expansion_obstacle(self.moments):
                raise self.refusal(*obstacle)

    def coefficients(self, netting_set: NettingSet) -> Coefficients:
        times, lengths = _dates(netting_set)
        first, second = (_party_means(party.intensity, times, self.moments) for party in netting_set.parties)
        return _coefficients(netting_set, times, lengths, first, second)

    def value(self, netting_set: NettingSet) -> Valuation:
        second_order = _second_order_terms(netting_set) if self.order == 2 else np.zeros(len(FLOWS))
        return _summed(netting_set, self.coefficients(netting_set), self.order > 0, second_order)

    def price(self, netting_set: NettingSet) -> Valuation:
        return _with_distance(self.value(netting_set), Quadrature().price(detached(netting_set)))

    def series(self, netting_set: NettingSet, order: int) -> Outcome:
        if order != 1 or self.order != 1:
            return super().series(netting_set, order)
        valuation, coefficients = self.price(netting_set), self.coefficients(netting_set)
        _, g1, g2 = (namespace(flows).asarray(flows) @ FLOW_SIGNS for flows in coefficients)
        return Outcome({(0, 0): valuation.value, (0, 1): g2, (1, 0): g1}, valuation)

    def run(self, statistic: Statistic, netting_set: NettingSet) -> Outcome:
        # The error is found outside the statistic's program, which lets it reuse the quadrature's.
        outcome = super().run(statistic, netting_set)
        exact = Quadrature().price(detached(netting_set))
        return outcome._replace(valuation=_with_distance(outcome.valuation, exact))


@compiled(skip_optimisation=True)
def _dates(netting_set: NettingSet) -> tuple[Array, Array]:
    """Returns the dates of the integral over time, then the maturity, and the lengths of time that they stand for."""
    edges = timeline.edges(netting_set, np.zeros(0), _MOST_EDGES, _MOST_EDGES)
    times, lengths = map(jnp.ravel, clustered(_NODES).on(edges[:-1], edges[1:]))
    return jnp.append(times, edges[-1]), jnp.append(lengths, 0.0)


@compiled(static=[2])
def _party_means(intensity: Intensity, times: Array, moments: Moments) -> tuple[Marginal, Covariances]:
    return intensity.marginal(times), intensity.covariances(times, moments)


@compiled(skip_optimisation=True)
def _coefficients(
    netting_set: NettingSet,
    times: Array,
    lengths: Array,
    counterparty: tuple[Marginal, Covariances],
    investor: tuple[Marginal, Covariances],
) -> Coefficients:
    model, accruals = netting_set.model, netting_set.accruals(times)
    option = jax.tree.map(lambda column: column[0], netting_set.portfolio.options[0])
    # The mean value is one Black-Scholes formula on every date (the paper's `cBS_h`).
    mean, slope = jax.jvp(lambda move: option.value(move, 0.0) / accruals.bond, (model.carry(times),), (0 * times + 1,))
    delta = model.factors.volatility[0, 0] * slope

    def flows(alive: Array, first_default: Array, second_default: Array) -> Float[Array, " flows"]:
        """Returns the flows for these terms of E[Q c], E[Q λ¹ c] and E[Q λ² c], where Q is the survival of both."""
        terms = alive, first_default, second_default
        exposures = [accruals.terms.exposure(term, term, lambda x: (option.units >= 0) * x) for term in terms]
        cva, dva, _, lva, *funding = accruals.flows(*exposures) @ lengths
        # The paper's price is the surviving payoff plus a flow Λ c. The other parts leave the repo term.
        interest = (accruals.spreads.funding - accruals.spreads.collateral) * exposures[0].collateral
        flow = accruals.discount * (first_default + second_default + interest)
        lossless = accruals.discount[-1] * alive[-1] + flow @ lengths
        return jnp.stack([cva, dva, lossless - lva - sum(funding), lva, *funding])

    (first, with_first), (second, with_second) = counterparty, investor
    survival = first.survival * second.survival
    # g0: the intensities are independent of the asset, so each mean is a product.
    level = survival * mean
    g0 = flows(level, level * first.hazard, level * second.hazard) - REPO * netting_set.default_free()
    # g1: E[Q B¹] = Q Eˢ[B¹], E[Q λ¹ B¹] = Q Eˢ[λ¹ B¹], and λ² is independent of B¹.
    tilt = survival * delta
    g1 = flows(tilt * with_first.brownian, tilt * with_first.rate_brownian, tilt * with_first.brownian * second.hazard)
    # g2: the same with the parties swapped.
    g2 = flows(
        tilt * with_second.brownian, tilt * with_second.brownian * first.hazard, tilt * with_second.rate_brownian
    )
    return Coefficients(g0, g1, g2)


@compiled(skip_optimisation=True)
def _summed(
    netting_set: NettingSet, coefficients: Coefficients, is_correlated: Array, second_order: Array
) -> Valuation:
    """Returns g0 + g1 ρ₁ + g2 ρ₂ (the paper's `firstapp`), plus any terms of the second order."""
    g0, g1, g2 = coefficients
    first, second = (is_correlated * party.correlation[0] for party in netting_set.parties)
    return Expansion().valuation(netting_set, g0 + g1 * first + g2 * second + second_order, error=jnp.nan)


@compiled()
def _second_order_terms(netting_set: NettingSet) -> Array:
    def flows(scale: Array) -> Array:
        correlations = (scale * party.correlation for party in netting_set.parties)
        return Quadrature().value(netting_set.with_correlations(*correlations)).flows

    return jax.jacfwd(jax.jacfwd(flows))(np.zeros(())) / 2


@compiled(skip_optimisation=True)
def _with_distance(valuation: Valuation, exact: Valuation) -> Valuation:
    error = jnp.abs(valuation.parts - exact.parts).sum() + exact.error
    return Valuation.of(valuation.method, valuation.default_free, valuation.flows, error)
