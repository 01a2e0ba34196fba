"""A valuation from two runs of the stages: the main one, and a rough one for the error."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxva.case.model import Model
from jaxva.credit.kernel import KernelSize
from jaxva.methods.quadrature.integral import Plan, Sums
from jaxva.methods.quadrature.sizes import Sizes
from jaxva.methods.valuation import NEGLIGIBLE, ROUNDING, Valuation
from jaxva.numerics.arrays import Real
from jaxva.runtime.compiling import compiled, detached

NAME = "quadrature"
SHARED_ERROR = 1e-7
"""Below this share of the adjustments the two runs can agree by chance, or through the kernel's common boundary."""
_SHARED_BY_MOVES = 1e-5
"""The same with a margin period, whose rule leaves errors that vary at random."""
_SHARED_BY_COUPONS = 5e-4
"""The same with swaps, as both runs treat the remainder of the running coupons alike."""
_UNLIKE_LOADINGS = 1.5
"""With one kernel for unlike loadings, the miss was seen to be up to 1.2 times the distance between the runs."""
_ONE_CLAIM, _FEW_CLAIMS, _MARGIN_PERIOD, _SWAPS, _MANY_CLAIMS_OR_FACTORS = 1e-5, 1e-4, 3e-4, 2e-3, 3e-3
"""The error, as a share of the adjustments, above which a result is unresolved."""


def estimate(
    model: Model, resolution: float, kernels_of: Callable[[Any], Any] = lambda x: x
) -> tuple[Valuation, Real, Any]:
    """The valuation, its amounts as one array, and the kernels."""
    sizes = Sizes.of(model, resolution)
    plan = Plan.of(model, sizes)
    best, rough = plan.kernels(KernelSize(resolution))
    sums = plan.integrate(sizes, kernels_of(best))
    rough_sums = detached(plan).integrate(sizes, detached(rough), rough=True)
    facts = plan.default_free, plan.notional, plan.curves.validity, plan.claims, *_aims(model)
    return *_valuation(sums, rough_sums, *facts), best


def _aims(model: Model) -> tuple[float, float, float]:
    """As shares of the adjustments: the tolerance if there is only one claim, and the least error. Then the caution."""
    has_moves, is_coarse = model.margin_period is not None, model.factor_count > 1 or model.portfolio.is_large
    has_swaps = (swaps := model.portfolio.swaps) is not None
    is_coarse |= swaps is not None and swaps.dates is not None
    aim = _MANY_CLAIMS_OR_FACTORS if is_coarse else _SWAPS if has_swaps else _MARGIN_PERIOD if has_moves else _ONE_CLAIM
    least = _SHARED_BY_COUPONS if has_swaps else _SHARED_BY_MOVES if has_moves else SHARED_ERROR
    return aim, least, _UNLIKE_LOADINGS if model.factor_count > 1 and not model.market.factors.is_steady else 1.0


@functools.partial(compiled, slight=True)
def _valuation(
    sums: Sums,
    rough: Sums,
    default_free: Array,
    notional: Array,
    valid: Array,
    claims: Array,
    aim: Real,
    least: Real,
    caution: Real,
) -> tuple[Valuation, Array]:
    fixed = jax.lax.stop_gradient(sums)
    size = jnp.abs(fixed.flows).sum()
    error = caution * jnp.abs(fixed.flows - rough.flows).sum() + 2 * jnp.sqrt(fixed.variance).sum()
    error += least * size + ROUNDING * notional
    aim = jnp.where(claims > 1, jnp.maximum(aim, _FEW_CLAIMS), aim)
    valuation = Valuation.of(
        NAME, valid * default_free, valid * sums.flows, valid * error, aim * size + NEGLIGIBLE * notional
    )
    return valuation, valuation.amounts
