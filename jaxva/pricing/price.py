"""The one entry point to every method."""

import contextlib
from typing import Any, NamedTuple

import numpy as np

from jaxva.case.case import Case, check_case
from jaxva.case.changes import replace
from jaxva.case.layout import Layout, lay_out
from jaxva.case.netting_set import NettingSet
from jaxva.case.outline import Outline
from jaxva.collateral.agreement import ROLES
from jaxva.credit import Constant
from jaxva.errors import InputError
from jaxva.methods import PDE, Method, MonteCarlo, Quadrature, Valuation
from jaxva.methods.quadrature.runs import Estimate
from jaxva.methods.statistics import Outcome
from jaxva.methods.valuation import warn_if_unresolved
from jaxva.numerics.arrays import require_float64
from jaxva.pricing.claims import sum_over_claims
from jaxva.runtime import stages

_BEST_FIRST = Quadrature(), PDE(), MonteCarlo()


def price(case: Case, method: Method | None = None) -> Valuation:
    """Returns the adjusted value of the case's trades, and its parts.

    It works under `jit`, `vmap`, `grad` and the rest, in any number of the case. Under `jit` and `vmap` a number that
    is out of its range cannot raise an error, so it gives NaN.

    Args:
        case: From `load_case`, `replace` or `Case`.
        method: By default, the best one that can price the case.

    Raises:
        InputError: The case is invalid, or the method cannot price it.

    Warns:
        JaxvaWarning: The error is above the method's tolerance.

    Examples:
        >>> case = jaxva.load_case("examples/paper.toml")
        >>> print(f"{jaxva.price(case).cva:.4f}")
        0.4240
    """
    check(case)
    valuation = sum_over_claims(case, lambda claim: estimate_checked(claim(case), method, False).valuation)
    warn_if_unresolved(valuation)
    return valuation.labelled(case.result_currency)


class Prepared(NamedTuple):
    """A method, and a netting set that it can price."""

    method: Method
    netting_set: NettingSet
    layout: Layout


def prepare(case: Case, method: Method | None) -> Prepared:
    """Checks a case and the method for it, and assembles its netting set."""
    check(case)
    return prepare_checked(case, method)


def check(case: Case) -> None:
    """Raises `InputError` for a case that cannot be priced, and warns of inputs that have no effect."""
    require_float64()
    check_case(case)  # JAX's tree operations build cases without their checks
    case.warn_of_idle_inputs()


def prepare_checked(case: Case, method: Method | None) -> Prepared:
    assert case.is_netted, "a netting set is one claim"
    layout = lay_out(case)
    return Prepared(choose_method(layout.outline, method), stages.run(layout.stage), layout)


def estimate_checked(case: Case, method: Method | None, with_unilateral: bool) -> Estimate:
    """Returns the valuation of a case that has been checked, and its unilateral cva and dva if they are wanted."""
    prepared = prepare_checked(case, method)
    if with_unilateral:
        return estimate_prepared(case, prepared, method)
    return Estimate(prepared.method.price(prepared.netting_set), None)


def estimate_prepared(case: Case, prepared: Prepared, method: Method | None, known: Outcome | None = None) -> Estimate:
    """Returns the valuation, and the unilateral cva and dva.

    Args:
        method: The method that was asked for.
        known: A statistic of the same netting set, which has some of this already.
    """
    chosen, netting_set, _ = prepared
    if isinstance(chosen, Quadrature) and case.agreement.close_out == "risk-free":
        return chosen.estimate(netting_set) if known is None else Estimate(known.valuation, known.unilateral)
    valuation = chosen.price(netting_set) if known is None else known.valuation
    return Estimate(valuation, unilateral_prices(case, method))


def unilateral_prices(case: Case, method: Method | None) -> np.ndarray:
    """Returns the unilateral cva and dva from two more prices, as any method can."""
    first, second = (estimate_checked(unilateral(case, role), method, False).valuation for role in ROLES)
    return np.array([first.cva, second.dva])


def unilateral(case: Case, role: str) -> Case:
    """Returns the case in which only this party can default, with default-free close-out and with no funding.

    Those are the cva and the dva that accounts report, and that ORE does.
    """
    changes: dict[str, Any] = {"rates.funding": None, "agreement.close_out": "risk-free"}
    for other in case.parties.keys() - {role}:
        # An intensity of the same kind needs no new program.
        given = case.parties[other].intensity.resolved()
        never = Constant(rate=0.0) if given.only_simulated else given.scaled_state(0.0)
        changes |= {f"{other}.intensity": never, f"{other}.correlation": 0.0}
        changes["correlations"] = case.given_correlations.table_without([other])
    return replace(case, changes)


def choose_method(outline: Outline, method: Method | None) -> Method:
    """Returns the method if it can price such a case, or if there is none, the most accurate one that can."""
    if not isinstance(method, Method | None):
        raise InputError(f"method is {method!r:.60}, but must be an object such as jaxva.MonteCarlo().")
    if method is not None:
        method.check(outline)
        return method
    # The other methods would give NaN if traced quantities turn out to differ in sign.
    candidates = (PDE(), *_BEST_FIRST) if outline.is_nonlinear is None else _BEST_FIRST
    for candidate in candidates:
        with contextlib.suppress(InputError):
            candidate.check(outline)
            return candidate
    obstacle = "on several assets" if outline.asset_count > 1 else "with an intensity that can only be simulated"
    raise InputError(
        f'agreement.close_out is "replacement" and the value can change sign, which no method can price {obstacle}. '
        'Use close_out = "risk-free", or options that are all bought or all sold, or one asset with cir, vasicek or '
        "constant intensities."
    )
