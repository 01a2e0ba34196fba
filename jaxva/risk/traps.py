"""Cases whose price is sound, but some of whose derivatives are not."""

import numpy as np

from jaxva.case.case import Case
from jaxva.case.model import Model
from jaxva.errors import warn
from jaxva.methods import Method, MonteCarlo, timeline
from jaxva.numerics.arrays import is_traced
from jaxva.runtime.compiling import compiled, is_top_level

_NEARLY_SINGULAR = 1e-3
"""Below this eigenvalue the derivatives of a Cholesky factor magnify the sampling error thirtyfold."""
_FELLER_FAILURE = 20
"""η² / 2κθ, above which simulated derivatives were seen to miss by many standard errors."""
_WITHIN_REACH = 5
"""λ₀ / η²T. From further up, a path gets to the floor with a chance below exp(−2 · 5)."""
_SHARP = 30
"""A move of so many total volatilities carries a price over a strike between two simulated dates."""


def warn_of_traps(case: Case, method: Method, model: Model) -> None:
    if case.agreement.margin_period is not None and not case.agreement.has_margin_period:
        warn(
            "agreement.margin_period is 0, where it has no derivative: the losses grow like its root. Its Greek is "
            "shown as 0. Give a period above 0 to get one."
        )
    matrix = model.market.factors.correlation
    if model.factor_count > 1 and not is_traced(matrix) and np.linalg.eigvalsh(matrix)[0] < _NEARLY_SINGULAR:
        warn(
            "The assets' correlation matrix is singular or nearly so, which leaves the derivatives in the "
            "correlations too noisy to use. The other Greeks hold. Merge assets that move as one."
        )
    if not (isinstance(method, MonteCarlo) and is_top_level()):
        return
    if model.portfolio.swaps is not None:
        warn(
            "The simulation fixes rates on dates that do not move, so its derivatives in a swap's start and maturity "
            "are slightly biased. Take those from the quadrature. The other Greeks hold."
        )
    *sticks, is_sharp = _simulation_traps(model)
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


@compiled
def _simulation_traps(model: Model) -> list:
    """Whether each intensity sticks, and whether a claim crosses its strike between two dates."""
    found, horizon = [], model.portfolio.maturities.max()
    for party in model.parties:
        # A path that leaves the floor is then so rare, and its derivative so large, that a sample shows neither.
        drift, variance, drift_slope, variance_slope = party.intensity.local_slopes(0.0)
        kappa_theta = drift * variance_slope - drift_slope * variance  # of the variance, where that is 0
        fails_feller = _FELLER_FAILURE * 2 * kappa_theta < variance_slope**2
        found.append(fails_feller & (variance < _WITHIN_REACH * variance_slope**2 * horizon))
    return [*found, model.close_out == "risk-free" and timeline.turns(model.market, model.positions(), _SHARP).any()]
