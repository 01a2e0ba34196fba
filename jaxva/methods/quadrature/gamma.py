"""The adjustments' gamma, as a second difference. Unlike a second derivative, it needs no program but the price's."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.case.netting_set import NettingSet
from jaxva.methods import timeline
from jaxva.methods.quadrature.routes import Sizes
from jaxva.methods.quadrature.runs import Run
from jaxva.methods.valuation import TO_PARTS
from jaxva.numerics.arrays import Real, concrete, is_traced, namespace
from jaxva.runtime.programs import compiled

_STEP_ON_A_GRID, _SAMPLED_STEP, _STEP_ON_PATHS = 2e-3, 0.07, 0.1
"""The step is this many total volatilities. The bias is a twelfth of its square, and it must span many samples."""
_LEAST_STEP = 1e-5
"""The step is at least this share of the spot. Rounding then costs 1e-6."""
_BATCHES = 1
"""On paths, a bump draws only this many batches of them."""


def gammas(netting_set: NettingSet, sizes: Sizes) -> Float[Real, "parts factors"]:
    """Returns each part's second derivative in each factor's price today, times the square of that price."""
    factors, xp = netting_set.model.factors, namespace(netting_set)
    found = [np.zeros(len(TO_PARTS))] * factors.count
    if not netting_set.model.has_spots:
        return np.stack(found, 1)
    is_on_a_grid = sizes.route == "kernel-grid" and netting_set.margin_period is None
    share = _STEP_ON_PATHS if sizes.route == "sobol-paths" else _STEP_ON_A_GRID if is_on_a_grid else _SAMPLED_STEP
    run = Run(sizes, needs_slopes=True, batches=_BATCHES)

    def parts(factor: int, sign: float) -> tuple[Real, Real]:
        bumped, step = _bumped(netting_set, factor, sign, share)
        return TO_PARTS @ xp.asarray(run.integrate(bumped)[1].flows), xp.asarray(step)

    middle = parts(0, 0.0)[0]
    for factor in _traded_prices(netting_set):
        (down, step), (up, _) = parts(factor, -1.0), parts(factor, 1.0)
        found[factor] = (down + up - 2 * middle) / step**2
    return xp.stack(found, 1)


def _traded_prices(netting_set: NettingSet) -> list[int]:
    """Returns the factors that are prices, but for those that only pad the model."""
    model = netting_set.model
    prices = range(model.factors.rate_count, model.factors.count)
    given = concrete((model.underlyings.loadings, [group.underlying for group in netting_set.portfolio.options]))
    # A model of several currencies is not padded.
    if model.currency_count > 1 or is_traced(given):
        return list(prices)
    loadings, underlyings = jax.device_get(given)
    return [factor for factor in prices if any(loadings[rows, factor].any() for rows in underlyings)]


@compiled(skip_optimisation=True)
def _bumped(netting_set: NettingSet, factor: Array, sign: Array, share: Array) -> tuple[NettingSet, Array]:
    """Returns the set with one price moved up or down, and the size of that move as a share of the price."""
    total_volatility = jnp.sqrt(netting_set.model.factors.variance(factor, timeline.horizon(netting_set)))
    step = jnp.maximum(share * jnp.minimum(total_volatility, 1.0), _LEAST_STEP)
    return netting_set.with_log_spots(netting_set.log_spots.at[factor].add(jnp.log1p(sign * step))), step
