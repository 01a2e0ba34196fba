"""The interface that every method implements."""

import abc
from typing import ClassVar

import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.case.netting_set import NettingSet
from jaxva.case.outline import Outline
from jaxva.errors import InputError
from jaxva.methods.statistics import AllDerivatives, Outcome, Series, SizeSlopes, Statistic
from jaxva.methods.valuation import Valuation
from jaxva.numerics.arrays import Real
from jaxva.runtime.programs import compiled
from jaxva.schema import Module

_HIGHEST_ORDER = 4


class Method(Module):
    """A way to price. Settings that fix the shapes of arrays are static fields."""

    name: ClassVar[str]

    @abc.abstractmethod
    def check(self, outline: Outline) -> None:
        """Raises `InputError` if the case holds anything that this method cannot honour."""

    @abc.abstractmethod
    def value(self, netting_set: NettingSet) -> Valuation:
        """Returns the valuation, as a pure function that JAX can trace."""

    def run(self, statistic: Statistic, netting_set: NettingSet) -> Outcome:
        """Returns a statistic of `value`, from one compiled program."""
        return _run(self, statistic, netting_set)

    def price(self, netting_set: NettingSet) -> Valuation:
        return self.run(Statistic(), netting_set).valuation

    def derivatives(self, netting_set: NettingSet, weights: Float[np.ndarray, "sums parts"]) -> Outcome:
        """Returns the `Derivatives` of some weighted sums of the four parts."""
        return self.run(AllDerivatives(weights), netting_set)

    def size_slopes(self, netting_set: NettingSet) -> Outcome:
        """Returns the gradient of each of the four parts in the netting set's `sizes`."""
        return self.run(SizeSlopes(), netting_set)

    def derivatives_and_slopes(
        self, netting_set: NettingSet, weights: Float[np.ndarray, "sums parts"], is_possible: np.ndarray
    ) -> tuple[Outcome, Outcome]:
        """Returns both of the above. A part that is not possible is 0 whatever the inputs, so it may be skipped."""
        return self.derivatives(netting_set, weights), self.size_slopes(netting_set)

    def series(self, netting_set: NettingSet, order: int) -> Outcome:
        """Returns the value's coefficients of ρ₁ⁿρ₂ᵐ by (n, m), for a netting set whose correlations are 0."""
        if order > _HIGHEST_ORDER:
            raise InputError(
                f"order is {order}, but goes past {_HIGHEST_ORDER} only with the quadrature method on one asset and no "
                "short rate: elsewhere each order triples the work."
            )
        return self.run(Series(order), netting_set)

    def valuation(self, netting_set: NettingSet, flows: Array, error: Real, tolerance: Real = np.inf) -> Valuation:
        """Returns the valuation with these integrals of `FLOWS`, or NaN if the netting set is not valid."""
        valid = netting_set.validity
        return Valuation.of(self.name, valid * netting_set.default_free(), valid * flows, valid * error, tolerance)

    def refuse_simulated_intensities(self, outline: Outline) -> None:
        for intensity in outline.intensities:
            if intensity.only_simulated:
                raise self.refusal(f"the {intensity.model} intensity", "Use the monte-carlo method.")

    def refuse_all_but_options(self, outline: Outline, how: str = "") -> None:
        self.refuse_inputs(outline.short_rates, how)
        if outline.foreign_payments:
            raise self.refusal(f"a trade that pays in {outline.foreign_payments[0]}{how}")
        if outline.has_cash_flows:
            raise self.refusal(f"a payment or a fixed leg{how}")

    def refuse_changing_volatility(self, outline: Outline, how: str = "") -> None:
        self.refuse_all_but_options(outline, how)
        if outline.has_volatility_curve:
            raise self.refusal(f"a volatility curve{how}")

    def refuse_inputs(self, paths: list[str], how: str = "") -> None:
        """Raises `InputError` if any input is named."""
        if paths:
            raise self.refusal(f"a case with {' and '.join(paths)}{how}")

    def refusal(self, what: str, cure: str = "Leave the method out, and the best one is chosen.") -> InputError:
        return InputError(f"The {self.name} method cannot price {what}. {cure}")


@compiled()
def _run(method: Method, statistic: Statistic, netting_set: NettingSet) -> Outcome:
    return Outcome(*statistic(method.value, netting_set))
