"""Quadrature with the credit kernel, which is exact in the correlations. docs/kernel.md derives it."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.case.inputs import FEW_CLAIMS
from jaxva.case.model import Model
from jaxva.collateral.terms import Exposure
from jaxva.credit.kernel import KernelSize
from jaxva.errors import check_setting
from jaxva.methods import replacement
from jaxva.methods.method import Method, Outcome
from jaxva.methods.quadrature.block import Block
from jaxva.methods.quadrature.derivatives import gradients, quantity_slopes, with_gammas
from jaxva.methods.quadrature.estimate import NAME, estimate
from jaxva.methods.quadrature.expectations import Values, moments
from jaxva.methods.quadrature.integral import Plan
from jaxva.methods.quadrature.law import Law
from jaxva.methods.quadrature.sizes import Sizes
from jaxva.methods.valuation import FLOW_SIGNS, WEIGHTS, Valuation
from jaxva.numerics.arrays import namespace
from jaxva.runtime.compiling import compiled, is_top_level, side_by_side


class Quadrature(Method):
    """Deterministic integration. Its `error` is the distance from a rougher run.

    Attributes:
        resolution: Scales every grid and series. Raise it for a case that the default does not resolve.
    """

    name = NAME
    slots = FEW_CLAIMS
    resolution: float = eqx.field(static=True, default=1.0, kw_only=True)

    def __check_init__(self) -> None:
        check_setting("resolution", self.resolution, 0.5, 4, whole=False)

    def check(self, model: Model) -> None:
        self.refuse_simulated_intensities(model)
        if replacement.is_nonlinear(model):
            raise self.refusal(replacement.NONLINEAR, "Use the pde method, on one asset.")
        if replacement.has_loss_curves(model):
            what = "the replacement close-out with a curve for the collateralization or an lgd"
            raise self.refusal(what, "Use the pde or the monte-carlo method.")

    def value(self, model: Model) -> Valuation:
        return estimate(model, self.resolution)[0]

    def price(self, model: Model) -> Valuation:
        if not is_top_level():
            return super().price(model)
        return side_by_side(estimate, model, self.resolution)[0]

    def derivatives(self, model: Model, weights: np.ndarray) -> Outcome:
        if not is_top_level():
            return super().derivatives(model, weights)
        return with_gammas(model, self.resolution, weights)

    def quantity_slopes(self, model: Model) -> Outcome:
        if not is_top_level():
            return super().quantity_slopes(model)
        return side_by_side(quantity_slopes, model, self.resolution)

    def series(self, model: Model, order: int) -> Outcome:
        if order == 1 and is_top_level():
            (gradient,), valuation, _ = side_by_side(gradients, model, self.resolution, WEIGHTS["value"][None])
            first, second = (party.correlation.sum() for party in gradient.parties)
            return Outcome({(0, 0): valuation.value, (0, 1): second, (1, 0): first}, valuation)
        if model.factor_count > 1 or model.has_short_rate:
            return super().series(model, order)
        size = KernelSize(self.resolution, order + 1 if order else 0)
        sizes = Sizes.of(model, self.resolution)
        plan, valuation = Plan.of(model, sizes), self.price(model)
        table = plan.fold(
            _add_coefficients, np.zeros((size.orders, size.orders)), sizes, plan.kernels(size, every=True)[0]
        )
        table = namespace(table).asarray(table) * model.validity
        coefficients = {(n, m): table[n, m] for n in range(order + 1) for m in range(order + 1 - n)}
        return Outcome(coefficients | {(0, 0): valuation.value}, valuation)


@compiled
def _add_coefficients(total: Array, _: Array, block: Block, table: Values, law: Law) -> Array:
    """Those of ρ₁ⁿρ₂ᵐ in the value, on one factor: aₙ bₘ E[F Heₙ₊ₘ]."""
    first, second = law.by_weight()
    orders = np.arange(len(total))
    padded = jnp.pad(moments(block, table, len(orders)), [(0, 0), (0, 0), (0, len(orders))])
    terms = (first[..., :, None] * second[..., None, :])[:, None] * padded[None, :, :, orders[:, None] + orders]
    flows = jax.tree.map(lambda x: x[:, None, None], block.accruals).flows(*(Exposure(*x) for x in terms[:3]))
    return total + jnp.einsum("p,d,pdnm->nm", FLOW_SIGNS, block.weight, flows)
