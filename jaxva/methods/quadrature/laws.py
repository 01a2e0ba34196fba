"""The joint law of the market and the two defaults on a block of dates, from the parties' kernels.

A *weight* is a product of one factor from each party. Its mean given the standardised market Z is Σₖ Wₖ Heₖ(Z), and
the series W is the product of the parties' own. docs/kernel.md derives this.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from jaxva.credit import Intensity
from jaxva.credit.kernel import Kernel, Loading
from jaxva.methods.quadrature.coupons import past_cells
from jaxva.methods.quadrature.weights import joint_factors, weight_products
from jaxva.numerics.arrays import total
from jaxva.numerics.linalg import correlation_root
from jaxva.numerics.loops import map_needed
from jaxva.numerics.polynomials import (
    derivative_series,
    exponential_series,
    geometric_series,
    hermite,
    hermite_sum,
    multiply_series,
    multiply_series_2d,
    powers,
)
from jaxva.numerics.special import safe_divide
from jaxva.runtime.programs import compiled

RESIDUAL_ORDERS = 3
"""The series in the running coupons' residual has this many terms."""
_SAMPLED_ORDERS = 12
"""A weight at a sample has this many terms of each kernel. Later ones are below the sampling error."""
_MOST_EFFECT = 3.0
"""This bounds a ratio of responses, where survival is so small that they are only rounding."""


class Reading(NamedTuple):
    """One party's kernel on some dates.

    Attributes:
        series: For survival and for default.
        responses: Beside running coupons, how ∫λ and λ respond to the party's move in each past cell.
    """

    series: Float[Array, "*blocks dates 2 orders"]
    responses: Float[Array, "*blocks dates 2 cells"] | None


@compiled(static=[5, 6], skip_optimisation=True)
def read_kernel(
    intensity: Intensity,
    kernel: Kernel | None,
    loading: Loading,
    times: Float[Array, "blocks dates"],
    is_needed: Bool[Array, " blocks"],
    orders: int,
    has_coupons: bool,
) -> Reading:
    def responses(time: Array) -> Array:
        edges = past_cells(time)
        spans = jnp.diff(edges)
        return intensity.unshifted().responses(edges[1:] - spans / 2, time + 0 * spans)

    def of_block(times: Array) -> Reading:
        series = intensity.marginal(times).series(kernel, loading, times, orders)
        return Reading(series.swapaxes(0, 1), jax.vmap(responses)(times) if has_coupons else None)

    return map_needed(of_block, times, is_needed)


def one_factor_series(
    readings: tuple[Reading, ...], correlations: Float[Array, " 2"]
) -> Float[Array, "dates weights orders"]:
    """Returns the weights' series in one factor, which has these correlations with the two parties."""
    orders = readings[0].series.shape[-1]
    first, second = (
        reading.series * geometric_series(correlation, orders)[None, None]
        for reading, correlation in zip(readings, correlations, strict=True)
    )
    return weight_products(first, second, np.eye(orders)[0], multiply_series)


class RateLaw(NamedTuple):
    """The weights' series in the short rate and in the running coupons' residual, which are independent."""

    series: Float[Array, "*dates weights residual_orders orders"]

    @classmethod
    def of(
        cls, readings: tuple[Reading, ...], correlations: Float[Array, " 2"], covariances: Array, is_coarse: Array
    ) -> "RateLaw":
        first, second = (
            jax.vmap(_with_residual, (0, None, 0, None))(reading, correlation, covariances, is_coarse)
            for reading, correlation in zip(readings, correlations, strict=True)
        )
        one = np.outer(np.eye(RESIDUAL_ORDERS)[0], np.eye(first.shape[-1])[0])
        return cls(weight_products(first, second, one, multiply_series_2d))

    def root(self) -> Float[Array, "2 2"]:
        return jnp.eye(2)

    def marginals(self) -> Float[Array, "weights 2 orders"]:
        """Returns one date's series in each of the two variables alone."""
        in_residual = jnp.pad(self.series[:, :, 0], [(0, 0), (0, self.series.shape[-1] - RESIDUAL_ORDERS)])
        return jnp.stack([self.series[:, 0], in_residual], 1)

    def at(self, draws: Float[Array, "2 samples"]) -> Float[Array, "weights samples"]:
        """Returns one date's weights, given the two variables."""
        in_rate = jnp.tensordot(self.series, hermite(draws[0], self.series.shape[-1]), 1)
        return hermite_sum(jnp.moveaxis(in_rate, 1, -1), draws[1][None], 1.0)


def _with_residual(
    reading: Reading, correlation: Array, covariances: Float[Array, "2 cells"], is_coarse: Array
) -> Float[Array, "2 residual_orders orders"]:
    """Returns one party's series on one date, in the standardised rate z and residual w.

    The kernel knows only how the party depends on z. It is taken to depend on w through three numbers, which match how
    its intensity responds to the moves that make up w: a correlation, which matches Cov(λ, z w); a shift of w given
    survival, which then matches Cov(∫λ, w); and a slope of the hazard rate in w, which matches Cov(λ, w).
    """
    assert reading.responses is not None
    (of_integral, of_rate), (state, residual) = reading.responses, covariances

    def ratio(new: Array, known: Array) -> Array:
        return jnp.clip(safe_divide(new.sum(), known.sum()), -_MOST_EFFECT, _MOST_EFFECT)

    integral_ratio = ratio(of_integral * residual, of_integral * state)
    rate_ratio = ratio(of_rate * residual, of_rate * state)
    # The response to two moves is about that to the earlier one. The coarse run leaves this out, to show what it does.
    later_state, later_residual = (jax.lax.cumsum(x, reverse=True) - x / 2 for x in (state, residual))
    pair_ratio = ratio(of_rate * (state * later_residual + residual * later_state), 2 * of_rate * state * later_state)
    pair_ratio = jnp.where(is_coarse, rate_ratio, pair_ratio)

    (_, drift), (hazard, slope) = safe_divide(reading.series[:, :2], reading.series[:1, :1])
    drift = jnp.clip(drift, -_MOST_EFFECT, _MOST_EFFECT)
    shift = correlation * drift * (integral_ratio - pair_ratio)
    hazard_slope = correlation * (slope - hazard * drift) * (rate_ratio - pair_ratio)

    # These are the series of A(ρ z + ρ · pair_ratio · w) exp(shift · w), for the kernel A.
    orders = reading.series.shape[-1]
    in_residual = jnp.stack([derivative_series(reading.series, order) for order in range(RESIDUAL_ORDERS)], 1)
    scales = powers(correlation * pair_ratio, RESIDUAL_ORDERS)[:, None] * geometric_series(correlation, orders)[None]
    shifting = exponential_series(shift, RESIDUAL_ORDERS)[None, None]
    survival, default = multiply_series((in_residual * scales[None]).swapaxes(1, 2), shifting).swapaxes(1, 2)
    return jnp.stack([survival, default + hazard_slope * jnp.pad(survival[:-1], [(1, 0), (0, 0)])])


class AssetLaw(NamedTuple):
    """The weights given several assets, each of which is a mix of independent standard normal draws.

    Attributes:
        loadings: Those of each asset, and then of each party, on the draws.
        by_asset: The weights' series in each asset alone.
        given_draws: The coefficients of Heₚ(u₁) He_q(u₂), with uᵢ party i's mean given the draws, in the three weights
            that hold both parties.
        defaults: Each party's own series for default, in its uᵢ.
    """

    loadings: Float[Array, "*dates factors+2 factors"]
    by_asset: Float[Array, "*dates weights factors orders"]
    given_draws: Float[Array, "*dates 3 orders orders"]
    defaults: Float[Array, "*dates 2 orders"]

    @classmethod
    def of(
        cls, readings: tuple[Reading, ...], among_assets: Array, with_parties: Float[Array, "2 factors"]
    ) -> "AssetLaw":
        loadings = correlation_root(jnp.vstack([among_assets, with_parties]))
        by_asset = jax.vmap(one_factor_series, (None, 1), 2)(readings, with_parties)
        first, second = (reading.series[..., :_SAMPLED_ORDERS] for reading in readings)
        given_draws = _given_draws(*joint_factors(first, second), covariance=loadings[-2] @ loadings[-1])
        defaults = jnp.stack([first[:, 1], second[:, 1]], 1)
        return cls(jnp.broadcast_to(loadings, (len(by_asset), *loadings.shape)), by_asset, given_draws, defaults)

    def root(self) -> Float[Array, "factors factors"]:
        return self.loadings[:-2]

    def marginals(self) -> Float[Array, "weights factors orders"]:
        return self.by_asset

    def at(self, draws: Float[Array, "factors samples"]) -> Float[Array, "weights samples"]:
        """Returns one date's weights, given the draws."""
        parties = self.loadings[-2:]
        first, second = (hermite(loadings @ draws, _SAMPLED_ORDERS, loadings @ loadings) for loadings in parties)
        in_second = (self.given_draws.reshape(-1, _SAMPLED_ORDERS) @ second).reshape(3, _SAMPLED_ORDERS, -1)
        both = total([in_second[:, order] * first[order][None] for order in range(_SAMPLED_ORDERS)])
        return jnp.vstack([both, self.defaults[0] @ first, self.defaults[1] @ second, jnp.ones(draws.shape[1])])


def _given_draws(first: Array, second: Array, covariance: Array) -> Float[Array, "dates weights orders orders"]:
    """Returns `AssetLaw.given_draws`. The parties are independent, but their means u₁ and u₂ have this covariance C.

    E[Heₙ(Z₁) Heₘ(Z₂) | draws] = Σⱼ (−C)ʲ j! (n j)(m j) Heₙ₋ⱼ(u₁) Heₘ₋ⱼ(u₂), with each polynomial for its own variance.
    """
    orders = range(_SAMPLED_ORDERS)
    lowering = np.array([[[math.comb(n, j) * (n == p + j) for p in orders] for j in orders] for n in orders], float)
    scales = powers(-covariance, len(orders)) * np.array([float(math.factorial(j)) for j in orders])
    return jnp.einsum(
        "j,dwjp,dwjq->dwpq", scales, jnp.tensordot(first, lowering, 1), jnp.tensordot(second, lowering, 1)
    )
