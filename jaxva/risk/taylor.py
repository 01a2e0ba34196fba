"""The power series of the value in the two parties' correlations."""

import equinox as eqx
from jax import Array

from jaxva.case.case import Case
from jaxva.errors import check_setting
from jaxva.methods import Method
from jaxva.methods.statistics import Outcome, standard_errors
from jaxva.methods.valuation import warn_if_unresolved
from jaxva.pricing.claims import Claim, sum_over_claims
from jaxva.pricing.price import check, prepare_checked


class Taylor(eqx.Module):
    """`series[n, m]` is the coefficient of ρ₁ⁿρ₂ᵐ, with ρ₁ the counterparty's correlation and ρ₂ the investor's.

    Attributes:
        coefficients: They are by (n, m), for n + m up to the order.
        standard_errors: Those of a simulation, or None for other methods.
    """

    coefficients: dict[tuple[int, int], Array]
    standard_errors: dict[tuple[int, int], Array] | None

    def __getitem__(self, powers: tuple[int, int]) -> Array:
        if powers not in self.coefficients:
            raise KeyError(f"{powers} must be two powers that sum to at most the order, {max(self.coefficients)[0]}.")
        return self.coefficients[powers]


def taylor(case: Case, order: int = 2, method: Method | None = None) -> Taylor:
    """Returns the coefficients about ρ₁ = ρ₂ = 0, by autodiff. The paper's g0, g1 and g2 are [0, 0], [1, 0] and [0, 1].

    With several assets, each party has the same correlation with all of them.

    Args:
        case: The netting set, its parties and its market.
        order: The highest total power. Past 4 it needs the quadrature, one asset and no short rate.
        method: By default, the best one that can price the case.

    Examples:
        >>> case = jaxva.load_case("examples/paper.toml")
        >>> print(f"{jaxva.taylor(case)[1, 0]:.4f}")
        -0.1596
    """
    check_setting("order", order, 0, 60)
    check(case)
    found = series_of(case, method, int(order))
    warn_if_unresolved(found.valuation)
    return Taylor(found.result, standard_errors(found.noise))


def series_of(case: Case, method: Method | None, order: int) -> Outcome:
    """Returns the coefficients of a case that has been checked, with its valuation at correlations of 0."""

    def of_claim(claim: Claim) -> Outcome:
        chosen, netting_set, _ = prepare_checked(claim(case), method)
        return chosen.series(netting_set.with_correlations(0.0, 0.0), order)

    return sum_over_claims(case, of_claim)
