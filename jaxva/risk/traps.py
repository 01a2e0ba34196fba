"""Cases whose price is sound, but some of whose derivatives are not."""

import numpy as np

from jaxva.errors import warn
from jaxva.methods import Method, MonteCarlo
from jaxva.methods.carry import crossing
from jaxva.model import Model
from jaxva.numerics.arrays import is_traced
from jaxva.numerics.compiling import compiled, is_top_level


def warn_of_traps(method: Method, model: Model) -> None:
    matrix = model.market.correlation
    if model.asset_count > 1 and not is_traced(matrix) and np.linalg.eigvalsh(matrix)[0] < 1e-3:
        warn(
            "The assets' correlation matrix is singular or nearly so, which leaves the derivatives in the "
            "correlations too noisy to use. The other Greeks hold. Merge assets that move as one."
        )
    if not (isinstance(method, MonteCarlo) and is_top_level(model)):
        return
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
    """Whether each intensity sticks, and whether a lone claim crosses its strike between two dates."""
    found, horizon = [], model.portfolio.maturities.max()
    for party in model.parties:
        # A path that leaves the floor is then so rare, and its derivative so large, that a sample shows neither.
        drift, variance, drift_slope, variance_slope = party.intensity.local_slopes(0.0)
        inflow = drift * variance_slope - drift_slope * variance  # of the variance, where that is 0
        found.append((40 * inflow < variance_slope**2) & (variance < 5 * variance_slope**2 * horizon))
    return [*found, model.portfolio.size == 1 and model.close_out == "risk-free" and crossing(model).width < 0.03]
