"""Quadrature with the credit kernel, which is exact in the correlations. docs/methods.md derives it."""

import functools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxva.errors import check_setting
from jaxva.methods import replacement
from jaxva.methods.method import Method, Outcome, Statistic
from jaxva.methods.quadrature.exposures import has_formula
from jaxva.methods.quadrature.integral import Plan
from jaxva.methods.timeline import is_dense
from jaxva.methods.valuation import SIGNS, Valuation
from jaxva.model import Model
from jaxva.numerics.compiling import compiled

_SHARED_ERROR = 1e-7
"""Below this, the two runs were seen to agree by chance, or through the kernel's boundary, which they share."""
_FADING_ERROR = 4e-4
"""Both runs average many trades over cells of time, so both can miss the days between a trade and its hedge."""


class Quadrature(Method):
    """Deterministic integration. Its `error` is the distance from a rougher run.

    Attributes:
        resolution: Scales every grid and series. Raise it for a case that the default does not resolve.
    """

    name = "quadrature"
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
        return replacement.linear_value(self._risk_free_value, model)

    def _risk_free_value(self, model: Model) -> Valuation:
        parts, error = Plan.of(model, self.resolution).integrate()
        size, notional = jnp.abs(parts).sum(), model.portfolio.notionals(model.market).sum()
        error = jnp.maximum(error, _FADING_ERROR * size) if is_dense(model) else error
        error += _SHARED_ERROR * size + 1e-15 * notional
        return self.valuation(model, parts, error, _aim(model) * size + 1e-9 * notional)

    def series(self, model: Model, order: int) -> Outcome:
        if model.asset_count > 1:
            return super().series(model, order)
        valuation = self.run(Statistic(), model).valuation
        return Outcome(_series(self, model, order) | {(0, 0): valuation.value}, None, valuation)


def _aim(model: Model) -> float:
    """The error, relative to the size of the adjustments, above which a result is unresolved."""
    if is_dense(model) or model.asset_count > 1:
        return 3e-3
    return 1e-5 if has_formula(model) else 1e-4


@functools.partial(compiled, static_argnums=2)
def _series(method: Quadrature, model: Model, order: int) -> dict[tuple[int, int], Array]:
    """The price is linear in the powers of each correlation, so two derivatives give every order at once."""
    model = replacement.linear_model(model)
    plan = Plan.of(model, method.resolution, least_orders=order + 1)

    def adjustment(*powers: Any) -> Array:
        return SIGNS @ plan._replace(weighting=plan.weighting._replace(powers=powers)).integrate()[0]

    table = jax.jacfwd(jax.grad(adjustment, 0), 1)(*plan.weighting.powers)[:, 0, :, 0]
    table = jnp.pad(table, (0, order)) * model.validity
    return {(n, m): table[n, m] for n in range(order + 1) for m in range(order + 1 - n)}
