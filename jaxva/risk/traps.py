"""Cases whose price is sound, but some of whose derivatives are not."""

import numpy as np
from jax import Array

from jaxva.case.case import Case
from jaxva.case.netting_set import NettingSet
from jaxva.errors import warn
from jaxva.methods import Method, MonteCarlo, timeline
from jaxva.methods.quadrature.routes import choose_route
from jaxva.models.factors import LEAST_VOLATILITY
from jaxva.numerics.arrays import is_traced
from jaxva.runtime.programs import compiled

_NEARLY_SINGULAR = 1e-3
"""Below this eigenvalue the derivatives of a Cholesky factor magnify the sampling error thirtyfold."""
_FELLER_FAILURE = 20
"""Above this η² / 2γθ, simulated derivatives were seen to miss by many standard errors."""
_WITHIN_REACH = 5
"""From above this λ₀ / η²T, a path gets to the floor with a chance below exp(−2 · 5)."""
_SHARP = 30
"""A move of so many total volatilities carries a price over a strike between two simulated dates."""


def warn_of_traps(case: Case, method: Method, netting_set: NettingSet) -> None:
    if case.agreement.margin_period is not None and not case.agreement.has_margin_period:
        warn(
            "agreement.margin_period is 0, where it has no derivative: the losses grow like its root. Its Greek is "
            "shown as 0. Give a period above 0 to get one."
        )
    matrix = netting_set.model.factors.correlation
    if len(matrix) > 1 and not is_traced(matrix) and np.linalg.eigvalsh(matrix)[0] < _NEARLY_SINGULAR:
        warn(
            "The factors' correlation matrix is singular or nearly so, which leaves the derivatives in the "
            "correlations too noisy to use. The other Greeks hold. Merge assets that move as one."
        )
    if choose_route(netting_set) == "sobol-paths" and _has_no_rate_volatility(netting_set):
        warn(
            "rates.short_rate.volatility is 0, so the paths do not spread, and the derivative in it is lost in "
            "rounding. The other Greeks hold. Give a volatility such as 1e-8 to get it."
        )
    if not isinstance(method, MonteCarlo):
        return
    if netting_set.portfolio.has_fixings:
        warn(
            "The simulation fixes rates on dates that do not move, so its derivatives in a trade's start, expiry and "
            "maturity are slightly biased. Take those from the quadrature. The other Greeks hold."
        )
    *sticks, is_sharp = traps = _simulation_traps(netting_set)
    if is_traced(traps):
        return
    for name in (name for name, stuck in zip(("counterparty", "investor"), sticks, strict=True) if stuck):
        warn(
            f"The {name}'s intensity sticks at its floor, as it fails the Feller condition over twentyfold. The "
            "simulated derivatives in its parameters can be off by many standard errors: take them from the "
            "quadrature, or from bumps. The other Greeks hold."
        )
    if is_sharp:
        warn(
            "The repo spread carries the price over the strike with almost no volatility, and the simulated Greeks "
            "step over that moment. Use the quadrature."
        )


def _has_no_rate_volatility(netting_set: NettingSet) -> bool:
    volatility = netting_set.model.factors.volatility
    return not is_traced(volatility) and bool(np.asarray(volatility)[0, 0] <= LEAST_VOLATILITY)


@compiled(skip_optimisation=True)
def _simulation_traps(netting_set: NettingSet) -> list[Array]:
    """Returns whether each intensity sticks at its floor, and whether a price crosses a strike between two dates."""
    found, horizon = [], netting_set.portfolio.horizon()
    for party in netting_set.parties:
        # A path that leaves the floor is then so rare, and its derivative so large, that a sample shows neither.
        drift, variance, drift_slope, variance_slope = party.intensity.local_slopes(0.0)
        inflow_at_floor = drift * variance_slope - drift_slope * variance
        fails_feller = _FELLER_FAILURE * 2 * inflow_at_floor < variance_slope**2
        found.append(fails_feller & (variance < _WITHIN_REACH * variance_slope**2 * horizon))
    crosses = timeline.kink_crossings(netting_set, _SHARP).any()
    return [*found, crosses & (netting_set.close_out == "risk-free")]
