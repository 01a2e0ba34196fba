"""The positive and negative parts of a netting set on several assets, by randomised quasi-Monte Carlo.

Only the assets are drawn. Given them, the parties' draws Z₁ and Z₂ are Gaussian and are integrated exactly.
"""

from math import comb, factorial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.credit.intensity import Kernel
from jaxva.market.portfolio import Date
from jaxva.market.sampling import loadings, sampled_values
from jaxva.model import Model
from jaxva.numerics.kinks import sampled_positive_part
from jaxva.numerics.polynomials import hermite, powers
from jaxva.numerics.sobol import normal_draws

COPIES = 4


def sampled_parts(
    model: Model,
    date: Date,
    kernels: tuple[Kernel, Kernel],
    means: Array,
    key: Array,
    stretch: Array,
    resolution: float,
) -> Float[Array, "2 copies"]:
    """Independent estimates of E[Q λ¹ max(c, 0)] and E[Q λ² max(−c, 0)].

    Args:
        kernels: At the date.
        means: E[Q λ¹ c] and E[Q λ² c], which serve as control variates.
        stretch: Widens the cells of the tables of values.
    """
    root, parties = jnp.split(loadings(model.correlation_matrix()[:, :-2]), [model.asset_count])
    normals = normal_draws(key, model.asset_count, COPIES, round(9 + 2 * resolution)).reshape(model.asset_count, -1)
    by_asset = sampled_values(model.portfolio, model.market, date, root @ normals, round(256 * resolution), stretch)
    values = by_asset.sum(0)

    series = jax.tree.map(lambda x: x[: round(16 * resolution)], kernels)
    weights = _default_weights(series, parties @ normals, parties @ parties.T)

    fixed = jax.lax.stop_gradient(values)
    positive, share = sampled_positive_part(values, _bandwidth(fixed)), (fixed > 0).mean()
    remainder = (weights * (positive - share * values)[None]).reshape(2, COPIES, -1).mean(-1)
    return remainder + (jnp.stack([share, share - 1]) * means)[:, None]


def _bandwidth(values: Array) -> Array:
    """A width around 0 that holds about a twentieth of the rarer sign's mean size."""
    sizes = jnp.stack([jnp.maximum(values, 0.0), jnp.maximum(-values, 0.0)])
    return 0.05 * (sizes.sum(1) / jnp.maximum((sizes > 0).sum(1), 1)).min()


def _default_weights(kernels: tuple[Kernel, Kernel], means: Array, covariance: Array) -> Float[Array, "2 points"]:
    """E[Q λ¹] and E[Q λ²] given the assets, from the conditional means of Z₁ and Z₂ and the means' covariance.

    E[Heₙ(Z₁) Heₘ(Z₂) | assets] = Σⱼ (−C)ʲ j! (n j)(m j) Heₙ₋ⱼ(u₁) Heₘ₋ⱼ(u₂), where u are the means, C is their
    covariance, and each polynomial is scaled to the variance of its argument.
    """
    first, second = kernels
    left, right = jnp.stack([first.default, first.survival]), jnp.stack([second.survival, second.default])
    shared = min(left.shape[1], right.shape[1])
    factors = powers(-covariance[0, 1], shared) * np.array([float(factorial(j)) for j in range(shared)])
    coefficients = jnp.einsum("j,wjp,wjq->wpq", factors, _lowered(left, shared), _lowered(right, shared))
    polynomials = [hermite(means[i], side.shape[1], covariance[i, i]) for i, side in enumerate((left, right))]
    return ((coefficients @ polynomials[1]) * polynomials[0][None]).sum(1)


def _lowered(series: Float[Array, "2 orders"], shifts: int) -> Float[Array, "2 shifts orders"]:
    """series[p + j] · (p + j choose j), by j and p."""
    count = series.shape[1]
    table = [[[comb(n, j) * (n == p + j) for p in range(count)] for j in range(shifts)] for n in range(count)]
    return jnp.tensordot(series, np.array(table, float), 1)
