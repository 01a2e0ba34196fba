"""Repeatable integration, by one of three routes. docs/architecture.md has the table of them."""

import equinox as eqx
import jax
import numpy as np

from jaxva.case.netting_set import NettingSet
from jaxva.case.outline import Outline
from jaxva.errors import check_setting
from jaxva.methods import replacement
from jaxva.methods.method import Method
from jaxva.methods.quadrature.gamma import gammas
from jaxva.methods.quadrature.routes import Sizes
from jaxva.methods.quadrature.runs import NAME, Estimate, estimate, gradients
from jaxva.methods.quadrature.series import coefficients
from jaxva.methods.quadrature.sobol_paths import MOST_FACTORS
from jaxva.methods.statistics import Derivatives, Outcome
from jaxva.methods.valuation import PARTS, SIGNS, Valuation
from jaxva.numerics.arrays import namespace, only


class Quadrature(Method):
    """Repeatable integration. Its `error` is the distance from a coarser run, plus twice any standard error.

    Attributes:
        resolution: Scales every grid, series and sample. Raise it for a case that the default does not resolve.
    """

    name = NAME
    resolution: float = eqx.field(static=True, default=1.0, kw_only=True)

    def __check_init__(self) -> None:
        check_setting("resolution", self.resolution, 0.5, 4, whole=False)

    def check(self, outline: Outline) -> None:
        self.refuse_simulated_intensities(outline)
        if outline.is_nonlinear:
            raise self.refusal(replacement.NONLINEAR, "Use the pde method, on one asset.")
        if outline.close_out == "replacement" and outline.has_share_curves:
            what = "the replacement close-out with a curve for the collateralization or an lgd"
            raise self.refusal(what, "Use the pde or the monte-carlo method.")
        needs_paths = outline.short_rates or outline.has_volatility_curve or outline.foreign_payments
        if needs_paths and outline.asset_count + len(outline.short_rates[1:]) > MOST_FACTORS:
            what = f"over {MOST_FACTORS} assets beside a short rate, a volatility curve or a second currency"
            raise self.refusal(what, "Use the monte-carlo method.")

    def sizes(self, netting_set: NettingSet) -> Sizes:
        return Sizes.of(netting_set, self.resolution)

    def estimate(self, netting_set: NettingSet) -> Estimate:
        return estimate(netting_set, self.sizes(netting_set))

    def value(self, netting_set: NettingSet) -> Valuation:
        return self.estimate(netting_set).valuation

    def price(self, netting_set: NettingSet) -> Valuation:
        # Each stage is a program of its own, which every other analytic shares.
        return self.value(netting_set)

    def derivatives(self, netting_set: NettingSet, weights: np.ndarray) -> Outcome:
        sizes = self.sizes(netting_set)
        gradient, (valuation, unilateral) = gradients(netting_set, sizes, weights)
        return Outcome(Derivatives(gradient, weights @ gammas(netting_set, sizes)), valuation, None, unilateral)

    def size_slopes(self, netting_set: NettingSet) -> Outcome:
        sizes, each_part = self.sizes(netting_set), np.eye(len(PARTS))
        slopes, (valuation, unilateral) = gradients(netting_set, sizes, each_part, of_sizes_only=True)
        return Outcome(slopes, valuation, None, unilateral)

    def derivatives_and_slopes(
        self, netting_set: NettingSet, weights: np.ndarray, is_possible: np.ndarray
    ) -> tuple[Outcome, Outcome]:
        sizes = self.sizes(netting_set)
        if sizes.route == "sobol-paths":  # there a pass in the sizes alone is far quicker than a whole one
            return super().derivatives_and_slopes(netting_set, weights, is_possible)
        # The parts' own gradients hold both, so no second set of programs is compiled.
        parts = np.eye(len(PARTS))[is_possible]
        by_part = self.derivatives(netting_set, parts)
        derivatives = jax.tree.map(lambda x: np.tensordot(weights @ parts.T, x, 1), by_part.result)
        of_sizes = only(by_part.result.gradient, by_part.result.gradient.sizes())
        slopes = jax.tree.map(lambda x: np.tensordot(parts.T, x, 1), of_sizes)
        return by_part._replace(result=derivatives), by_part._replace(result=slopes)

    def series(self, netting_set: NettingSet, order: int) -> Outcome:
        sizes = self.sizes(netting_set)
        if order == 1:
            gradient, (valuation, _) = gradients(netting_set, sizes, SIGNS[None])
            first, second = (party.correlation.sum() for party in gradient.parties)
            return Outcome({(0, 0): valuation.value, (0, 1): second, (1, 0): first}, valuation)
        if sizes.route != "kernel-grid" or netting_set.model.has_rates:
            return super().series(netting_set, order)
        table, valuation = coefficients(netting_set, sizes, order), self.price(netting_set)
        table = namespace(table).asarray(table)
        found = {(n, m): table[n, m] for n in range(order + 1) for m in range(order + 1 - n)}
        return Outcome(found | {(0, 0): valuation.value}, valuation)
