"""What the routes pass to the stage that tabulates the rows."""

from typing import Any

from jaxva.methods.quadrature.plan import Plan
from jaxva.methods.quadrature.routes import COARSE, Sizes
from jaxva.rows import rollback
from jaxva.rows.tables import SERIES_ORDERS, Grid, is_rolled_back

_MODES = 192
"""A large set of options is rolled back on a grid of this many points."""


def table_arguments(plan: Plan, sizes: Sizes, is_coarse: bool) -> tuple[Any, ...]:
    """Returns the portfolio, the model, the dates, the `Grid` and the margin period."""
    fineness = COARSE if is_coarse else 1.0
    modes = None
    if is_rolled_back(plan.portfolio, plan.model):
        modes = rollback.Modes.on(sizes.scaled(_MODES), rollback.REACH / fineness)
    grid = Grid(plan.draws, round(fineness * SERIES_ORDERS), modes)
    return plan.portfolio, plan.model, plan.dates, grid, plan.margin_period
