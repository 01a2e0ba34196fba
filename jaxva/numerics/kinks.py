"""Versions of max(x, 0) for sums over points. A plain maximum would make such a sum get the kink wrong."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.numerics.special import normal_cdf, normal_pdf, safe_divide, safe_sqrt, standardize, stored

THREE_NODES = math.sqrt(3) * np.array([-1.0, 0.0, 1.0])
THREE_WEIGHTS = np.array([1.0, 4.0, 1.0]) / 6
"""The three-point Gauss-Hermite rule for a standard normal variable."""

_BLUR = 0.7
"""A kink is blurred over this many cells. The trapezoidal rule then misses exp(−2π² · 0.7²) of a cell."""
_GOLDEN = (math.sqrt(5) - 1) / 2
_NEGLIGIBLE = 1e-100
"""Dividing by less would overflow in second derivatives."""


def grid_positive_part(values: Float[Array, "... points"]) -> Float[Array, "... points"]:
    """Returns max(values, 0) on an even grid, corrected beside each root so that the trapezoidal rule has order 4.

    The corrections are the Euler-Maclaurin terms for a root at a given share of its cell. Without them the error
    would be of order 2, and the derivatives would oscillate as the root moves.
    """
    left, right = values[..., :-1], values[..., 1:]
    rise = right - left
    has_root = ((left < 0) != (right < 0)) & (jnp.abs(rise) > _NEGLIGIBLE)
    inverse_rise = jnp.where(has_root, 1 / jnp.where(has_root, rise, 1.0), 0.0)
    second_difference = _pad((rise[..., 2:] - rise[..., :-2]) / 2, 1, 1)
    # The limit keeps the root in its cell where the function is not smooth.
    bend = stored(jnp.clip(second_difference * inverse_rise, -1.0, 1.0))
    linear_share = -left * inverse_rise
    share = stored(linear_share * (1 + bend * (1 - linear_share) / 2))

    size = jnp.where(has_root, jnp.abs(rise), 0.0)
    slope = size * (1 + bend * (share - 0.5))
    bernoulli_2 = share * (share - 1) + 1 / 6
    bernoulli_3 = share * (share - 0.5) * (share - 1)
    correction = slope * bernoulli_2 / 2 - size * bend * bernoulli_3 / 6
    on_right = correction * share - slope * bernoulli_3 / 3
    return jnp.where(values < 0, 0.0, values) + _pad(correction - on_right, 0, 1) + _pad(on_right, 1, 0)


def bachelier_positive_part(values: Float[Array, "3 ... points"]) -> Float[Array, "3 ... points"]:
    """Returns max(values, 0) for values that are linear in a standard normal ξ, and given at its `THREE_NODES`.

    The result is the projection of that maximum on the quadratics in ξ, from Bachelier's formula. So the three-point
    rule gives its mean against any quadratic exactly. The last axis is an even grid. Where ξ blurs the kink over less
    than a cell of that grid it is blurred further, and the first term of the extra blur is taken off again.
    """
    mean = values[1]
    loading = (values[2] - mean) / THREE_NODES[2]
    rise = _pad((mean[..., 2:] - mean[..., :-2]) / 2, 1, 1)
    extra_variance = jax.lax.stop_gradient(_BLUR * rise) ** 2
    deviation = safe_sqrt(loading**2 + extra_variance)
    inverse = safe_divide(1.0, jnp.where(deviation > _NEGLIGIBLE, deviation, 0.0))
    distance = standardize(mean, deviation)
    chance, density = stored(normal_cdf(distance)), normal_pdf(distance)
    excess = extra_variance * inverse**2 / 2

    level = stored(mean * chance + deviation * density * (1 - excess))
    slope = loading * (chance + excess * distance * density)
    curvature = loading**2 * inverse * density
    return jnp.stack([level + slope * node + curvature * (node**2 - 1) / 2 for node in THREE_NODES])


class NormalLines(NamedTuple):
    """For each of many points, a coarse, even grid of values of a standard normal ξ, and the trapezoidal rule on it.

    Each point's grid is shifted by its own share of a step, so the errors at a kink average out over the points.
    """

    nodes: Float[Array, "nodes points"]
    weights: Float[Array, "nodes points"]
    between: Float[Array, "nodes-3 points"]
    """The weights halfway between the inner nodes. The nodes at the ends serve only for slopes."""

    @classmethod
    def of(cls, grid: Float[Array, " nodes"], points: int) -> "NormalLines":
        step = grid[1] - grid[0]
        shifts = np.arange(points) * _GOLDEN % 1 - 1
        nodes = grid[:, None] + step * shifts[None]
        return cls(nodes, step * normal_pdf(nodes), step * normal_pdf(nodes[1:-2] + step / 2))

    def mean_positive_part(self, values: Float[Array, "nodes points"]) -> Float[Array, " points"]:
        """Returns E[max(f(ξ), 0)] from f at the nodes, with the first Euler-Maclaurin term at each root."""
        left, right = values[1:-2], values[2:-1]
        left_weight, right_weight = self.weights[1:-2], self.weights[2:-1]
        has_root = ((left < 0) != (right < 0)) & (jnp.abs(right - left) > _NEGLIGIBLE)
        share = jnp.where(has_root, left, 0.0) / jnp.where(has_root, left - right, 1.0)
        weight_at_root = (2 * share - 1) * (share * right_weight - (1 - share) * left_weight)
        weight_at_root += 4 * share * (1 - share) * self.between
        # Central differences keep the term continuous as a root passes a node.
        slope = jnp.abs((1 - share) * (right - values[:-3]) + share * (values[3:] - left)) / 2
        corrections = jnp.where(has_root, slope * weight_at_root * (share * (share - 1) + 1 / 6) / 2, 0.0)
        terms = right_weight * jnp.where(right < 0, 0.0, right) + corrections
        return jnp.ones(len(left)) @ terms  # XLA vectorises a sum that is written as a product


def _pad(values: Array, before: int, after: int) -> Array:
    return jnp.pad(values, [*[(0, 0)] * (values.ndim - 1), (before, after)])


def sampled_positive_part(samples: Float[Array, "... points"], smoothing: float) -> Float[Array, "... points"]:
    """Returns max(samples, 0), with its exact first derivative and a smoothed second one.

    The second derivative is a point mass at 0 that no sample hits, so a kernel density stands in for it. Its
    half-width is `smoothing` times the mean size of the samples of one sign, whichever is smaller.
    """
    fixed = jax.lax.stop_gradient(samples)
    sizes = [safe_divide(jnp.maximum(x, 0.0).sum(-1), (x > 0).sum(-1)) for x in (fixed, -fixed)]
    return _positive_part(samples, smoothing * jnp.minimum(*sizes)[..., None])


@jax.custom_jvp
def _positive_part(x: Array, bandwidth: Array) -> Array:
    return jnp.maximum(x, 0.0)


@jax.custom_jvp
def _step(x: Array, bandwidth: Array) -> Array:
    return jnp.where(x < 0, 0.0, 1.0)


@_positive_part.defjvp
def _positive_part_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    return _positive_part(*primals), _step(*primals) * tangents[0]


@_step.defjvp
def _step_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    x, bandwidth = primals
    inverse = safe_divide(1.0, jnp.where(bandwidth > _NEGLIGIBLE, bandwidth, 0.0))
    biweight = 15 / 16 * jnp.maximum(1 - (x * inverse) ** 2, 0.0) ** 2 * inverse
    return _step(*primals), biweight * tangents[0]
