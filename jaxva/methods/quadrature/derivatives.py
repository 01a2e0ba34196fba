"""Derivatives from the stages' own backward passes, which one tape chains together."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.case.model import Model
from jaxva.market.claims import Claims
from jaxva.methods.method import Outcome, quantities
from jaxva.methods.quadrature.estimate import estimate
from jaxva.methods.quadrature.integral import Plan
from jaxva.methods.quadrature.sizes import Sizes
from jaxva.methods.valuation import TO_PARTS, Valuation
from jaxva.runtime.compiling import compiled, side_by_side
from jaxva.runtime.tape import Tape, untracked

_STEP_ON_A_GRID, _SAMPLED_STEP = 2e-3, 0.07
"""For gamma, in total volatilities. The bias is a twelfth of the square, and a sampled step must span many draws."""
_LEAST_STEP = 1e-5
"""As a share of the spot. Rounding then costs 1e-6."""


def gradients(model: Model, resolution: float, weights: np.ndarray) -> tuple[list[Model], Valuation, Any]:
    """Those of each weighted sum of the amounts, with the valuation and the kernels."""
    tape = Tape()
    tracked = tape.track(model)
    valuation, amounts, kernels = estimate(tracked, resolution)
    found = [tape.pull_back(amounts, weights[0], tracked)]
    # A later sum is the first plus a difference, whose way back is short if it is only the default-free value.
    found += [jax.tree.map(np.add, found[0], tape.pull_back(amounts, row - weights[0], tracked)) for row in weights[1:]]
    return found, untracked(valuation), untracked(kernels)


def with_gammas(model: Model, resolution: float, weights: np.ndarray) -> Outcome:
    """The adjustments' gamma is a second difference, which needs no program but the price's."""
    if model.has_short_rate and model.factor_count == 1:
        found, valuation, _ = side_by_side(gradients, model, resolution, weights)
        return Outcome([(gradient, np.zeros(1)) for gradient in found], valuation)
    (found, valuation, kernels), exact = side_by_side(
        lambda: (gradients(model, resolution, weights), _default_free_gamma(model))
    )
    sizes, spot, (default_free, total_volatility) = (
        Sizes.of(model, resolution),
        model.market.spot,
        jax.device_get(exact),
    )
    share = _STEP_ON_A_GRID if model.factor_count == 1 and model.margin_period is None else _SAMPLED_STEP
    steps, middle = spot * np.maximum(share * np.minimum(total_volatility, 1), _LEAST_STEP), valuation.amounts[1:]
    gammas = np.vstack([default_free, np.zeros((len(middle), len(spot)))])
    for factor in np.unique(np.concatenate([x.factor for x in model.portfolio.groups if isinstance(x, Claims)])):
        if factor == 0 and model.has_short_rate:
            continue
        bumped = [model.with_spot(spot + sign * steps * (np.arange(len(spot)) == factor)) for sign in (-1, 1)]
        down, up = jax.device_get([Plan.of(one, sizes).integrate(sizes, kernels).flows for one in bumped])
        gammas[1:, factor] = (TO_PARTS @ (down + up) - 2 * middle) / steps[factor] ** 2
    return Outcome(list(zip(found, weights @ gammas, strict=True)), valuation)


@functools.partial(compiled, slight=True)
def _default_free_gamma(model: Model) -> tuple[Array, Array]:
    """By factor, with the total volatility. No claim is on two factors, so one second derivative gives them all."""
    delta, spot = jax.grad(lambda spot: model.with_spot(spot).default_free()), model.market.spot
    volatility = model.market.factors.total_volatility(model.portfolio.maturities.max())
    return jax.jvp(delta, (spot,), (jnp.ones_like(spot),))[1], volatility


def quantity_slopes(model: Model, resolution: float) -> Outcome:
    tape = Tape()
    tracked = tape.track(model)
    # No quantity moves a kernel, so the way back may end at them.
    valuation, amounts, _ = estimate(tracked, resolution, lambda kernels: tape.track(untracked(kernels)))
    rows = [tape.pull_back(amounts, row, quantities(tracked)) for row in np.eye(amounts.shape[0])]
    return Outcome([np.stack(group) for group in zip(*rows, strict=True)], untracked(valuation))
