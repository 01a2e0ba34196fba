"""The value's power series in the two correlations, to any order, on one asset. It is read straight off the kernels."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.case.netting_set import Accruals, NettingSet
from jaxva.collateral.terms import Exposure
from jaxva.methods.quadrature import kernel_routes
from jaxva.methods.quadrature.laws import Reading
from jaxva.methods.quadrature.plan import Dates
from jaxva.methods.quadrature.routes import Sizes
from jaxva.methods.quadrature.runs import Run
from jaxva.methods.quadrature.weights import joint_factors
from jaxva.methods.valuation import FLOW_SIGNS
from jaxva.numerics.loops import sum_needed
from jaxva.runtime import stages
from jaxva.runtime.programs import compiled
from jaxva.runtime.stages import Stage


def coefficients(netting_set: NettingSet, sizes: Sizes, order: int) -> Float[Array, "orders orders"]:
    """Returns the coefficients of ρ₁ⁿρ₂ᵐ in the value, but for that of order 0. They hold up to this total order."""
    size = sizes.kernel._replace(least_orders=order + 1)
    plan = stages.run(Run(sizes).plan_stage(netting_set))
    values, inputs = kernel_routes.values_stage(plan, sizes, is_coarse=False), kernel_routes.Inputs.of(plan)
    moments = Stage(kernel_routes.all_moments, (values, inputs, sizes.state.moves, size.orders))
    readings = kernel_routes.reading_stages(plan, size, is_coarse=False, needs_slopes=True)
    return stages.run(Stage(_add_coefficients, (moments, readings, plan.accruals, plan.dates, plan.validity)))


@compiled()
def _add_coefficients(
    moments: Float[Array, "blocks dates amounts orders"],
    readings: tuple[Reading, ...],
    accruals: Accruals,
    dates: Dates,
    validity: Array,
) -> Array:
    """Returns the integrals over time of aₙ bₘ E[F Heₙ₊ₘ], where a and b are the two parties' series."""
    count = moments.shape[-1]
    total_orders = np.add.outer(np.arange(count), np.arange(count))

    def of_block(block: tuple[Array, tuple[Reading, ...], Accruals, Array]) -> Array:
        moments, readings, accruals, lengths = block
        first, second = joint_factors(readings[0].series, readings[1].series)
        by_pair = jnp.pad(moments, [(0, 0), (0, 0), (0, count)])[..., total_orders]
        terms = jnp.einsum("dwn,dwm,danm->wadnm", first, second, by_pair)
        by_date = jax.tree.map(lambda column: column[:, None, None], accruals)
        flows = by_date.flows(*(Exposure(*amounts) for amounts in terms))
        return jnp.einsum("f,d,fdnm->nm", FLOW_SIGNS, lengths, flows)

    blocks = moments, readings, accruals, dates.cells.weight
    return validity * sum_needed(of_block, jnp.zeros((count, count)), blocks, dates.is_needed)
