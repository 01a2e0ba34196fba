"""A valuation from two runs of a route's stages, and its derivatives from the stages' own.

    netting set → plan → values, kernels → means → sums

The second run is coarser in every grid. Its distance from the first, with any sampling error, gives the error.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.case.netting_set import NettingSet
from jaxva.methods.quadrature import kernel_routes, sobol_paths
from jaxva.methods.quadrature.kernel_samples import COPIES
from jaxva.methods.quadrature.plan import Plan, plan_integral
from jaxva.methods.quadrature.routes import ErrorBudget, Route, Sizes, error_budget
from jaxva.methods.quadrature.weights import Sums, add_up
from jaxva.methods.valuation import NEGLIGIBLE, ROUNDING, TO_PARTS, Valuation
from jaxva.numerics.arrays import Real, namespace, only
from jaxva.runtime import stages
from jaxva.runtime.programs import compiled, detached, floats
from jaxva.runtime.stages import Stage

NAME = "quadrature"
_PAIRED_SHARE = 1 / 4
"""The coarse run draws this share of the main run's batches of paths again, so their distance has little noise."""
_STANDARD_ERRORS = 2
"""The error holds this many standard errors of any sampling."""


class Estimate(NamedTuple):
    """A valuation, and beside it the unilateral cva and dva, which hold for the risk-free close-out."""

    valuation: Valuation
    unilateral: Any


class Run(NamedTuple):
    """How one run is made.

    Attributes:
        needs_slopes: Whether it will be differentiated in the correlations.
        batches: On paths, how many batches it draws. By default the plan sets that.
    """

    sizes: Sizes
    is_coarse: bool = False
    needs_slopes: bool = False
    batches: Real | None = None

    def plan_stage(self, netting_set: NettingSet) -> Stage:
        return Stage(plan_integral, (netting_set, self.is_coarse, self.sizes))

    def means_stage(self, plan: Plan) -> Stage:
        if self.sizes.route == "sobol-paths":
            return sobol_paths.means_stage(plan, self.sizes, self.is_coarse, self.copies(plan)[0])
        return kernel_routes.means_stage(plan, self.sizes, self.is_coarse, self.needs_slopes)

    def sums_stage(self, plan: Plan) -> Stage:
        by_date = plan.accruals, plan.dates.cells.weight
        has_independent_dates = self.sizes.route == "kernel-samples"
        return Stage(add_up, (self.means_stage(plan), *self.copies(plan), *by_date, plan.known, has_independent_dates))

    def copies(self, plan: Plan) -> tuple[Real, Real]:
        """Returns which of the route's independent copies are drawn, and which of them the coarse run draws too."""
        if self.sizes.route != "sobol-paths":
            return (np.ones(COPIES if self.sizes.route == "kernel-samples" else 1, bool),) * 2
        count = sobol_paths.batch_count(plan, self.sizes) if self.batches is None else self.batches
        batches = np.arange(sobol_paths.MOST_BATCHES)
        return batches < count, batches < count * _PAIRED_SHARE

    def integrate(self, netting_set: NettingSet) -> tuple[Plan, Sums]:
        plan = stages.run(self.plan_stage(netting_set))
        return plan, stages.run(self.sums_stage(plan))


def estimate(netting_set: NettingSet, sizes: Sizes) -> Estimate:
    run, coarse_run = Run(sizes), Run(sizes, is_coarse=True)
    # Programs run in turn, so the coarse plan is made before the main run's longer stages are started.
    plan, coarse_plan = stages.run((run.plan_stage(netting_set), coarse_run.plan_stage(detached(netting_set))))
    return _with_error(netting_set, sizes, plan, stages.run(run.sums_stage(plan)), coarse_plan)


def gradients(
    netting_set: NettingSet, sizes: Sizes, weights: Float[np.ndarray, "sums parts"], of_sizes_only: bool = False
) -> tuple[NettingSet, Estimate]:
    """Returns the gradients of some weighted sums of the four parts, along a first axis, and the estimate.

    Args:
        of_sizes_only: Differentiate only in the netting set's `sizes`, which is far less work.
    """
    run = Run(sizes, needs_slopes=not of_sizes_only)

    def varied(tree: Any) -> Any:
        return only(tree, tree.sizes()) if of_sizes_only else floats(tree)

    plan, from_plan = stages.vjp(lambda given: run.plan_stage(eqx.combine(given, netting_set)), varied(netting_set))
    coarse_plan = stages.run(Run(sizes, is_coarse=True).plan_stage(detached(netting_set)))
    sums, from_sums = stages.vjp(lambda given: run.sums_stage(eqx.combine(given, plan)), varied(plan))

    def pulled_back(of_parts: np.ndarray) -> NettingSet:
        return from_plan(from_sums(Sums._make([of_parts @ TO_PARTS, None, None, None])))

    if of_sizes_only:
        found = pulled_back(weights)
    else:
        # One sum at a time, so that any number of them share the large programs.
        each = [pulled_back(row[None]) for row in weights]
        found = jax.tree.map(lambda *rows: namespace(rows).concatenate(rows), *each)
    return found, _with_error(netting_set, sizes, plan, sums, coarse_plan)


def _with_error(netting_set: NettingSet, sizes: Sizes, plan: Plan, sums: Sums, coarse_plan: Plan) -> Estimate:
    paired = Run(sizes).copies(plan)[1].sum()
    coarse = stages.run(Run(sizes, is_coarse=True, batches=paired).sums_stage(coarse_plan))
    budget = error_budget(netting_set, sizes.route)
    return _estimate(sums, coarse, plan.default_free, plan.notional, plan.validity, budget, sizes.route)


@compiled(static=[6], skip_optimisation=True)
def _estimate(
    sums: Sums, coarse: Sums, default_free: Array, notional: Array, validity: Real, budget: ErrorBudget, route: Route
) -> Estimate:
    fixed = jax.lax.stop_gradient(sums)
    size = jnp.abs(fixed.flows).sum()
    distance = jnp.abs(fixed.paired - coarse.flows).sum()
    error = distance + _STANDARD_ERRORS * jnp.sqrt(fixed.variance.sum()) + budget.floor * size + ROUNDING * notional
    tolerance = budget.tolerance * size + NEGLIGIBLE * notional
    valuation = Valuation.of(NAME, validity * default_free, validity * sums.flows, validity * error, tolerance, route)
    return Estimate(valuation, validity * sums.unilateral)
