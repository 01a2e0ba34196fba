"""Exposures by date, on the same route and with the same programs as the price."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.case.netting_set import Accruals, NettingSet
from jaxva.methods.quadrature import kernel_routes, sobol_paths
from jaxva.methods.quadrature.plan import plan_profile
from jaxva.methods.quadrature.routes import Sizes
from jaxva.methods.quadrature.runs import Run
from jaxva.methods.quadrature.weights import exposures
from jaxva.numerics.arrays import Real
from jaxva.numerics.special import safe_divide
from jaxva.runtime import stages
from jaxva.runtime.programs import compiled
from jaxva.runtime.stages import Stage


class Columns(NamedTuple):
    """The fields of a `Profile`, on the dates that were asked for and then on some that pad them."""

    epe: Array
    ene: Array
    epe_given_default: Array
    ene_given_default: Array
    pfe: Array
    cva_weight: Array
    dva_weight: Array
    collateral: Array
    initial_margin_held: Array
    initial_margin_posted: Array


def profile_columns(netting_set: NettingSet, sizes: Sizes, times: Float[Real, " dates"], level: Real) -> Columns:
    """Returns the profile on these rising times, with the potential future exposure at this quantile."""
    plan, run = plan_profile(netting_set, times, sizes), Run(sizes)
    if sizes.route == "sobol-paths":
        means, quantiles = run.means_stage(plan), sobol_paths.quantiles_stage(plan, sizes, level)
    else:
        means, quantiles = kernel_routes.profile_stages(plan, sizes, level)
    by_date = plan.accruals, plan.dates.cells.time
    return stages.run(Stage(_columns, (means, run.copies(plan)[0], quantiles, *by_date, plan.horizon, plan.validity)))


@compiled(skip_optimisation=True)
def _columns(
    means: Array, is_drawn: Array, quantiles: Array, accruals: Accruals, times: Array, horizon: Array, validity: Array
) -> Columns:
    weighted, bond = exposures(jnp.tensordot(is_drawn / is_drawn.sum(), means, 1)), accruals.bond
    plain = weighted.plain
    epe, ene = jnp.maximum(plain.positive, 0.0), jnp.maximum(plain.negative, 0.0)

    def given_default(density: Array, weighted: Array, unweighted: Array) -> Array:
        return jnp.where(density == 0, unweighted, safe_divide(weighted, density))

    first, second = weighted.first, weighted.second
    columns = Columns(
        epe=bond * epe,
        ene=bond * ene,
        epe_given_default=bond * given_default(first.unit, first.positive, epe),
        ene_given_default=bond * given_default(second.unit, second.negative, ene),
        pfe=bond * quantiles,
        cva_weight=accruals.discount / bond * accruals.counterparty_lgd * first.unit,
        dva_weight=accruals.discount / bond * accruals.investor_lgd * second.unit,
        collateral=bond * plain.collateral,
        initial_margin_held=bond * plain.margin_held,
        initial_margin_posted=bond * plain.margin_posted,
    )
    return Columns(*((validity * (times < horizon) * column).ravel() for column in columns))
