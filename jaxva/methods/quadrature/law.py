"""The joint law of the factors and the two parties' defaults on a block of dates, read from the kernels."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.case.model import Credit, Model
from jaxva.credit import Intensity
from jaxva.credit.kernel import Kernel
from jaxva.credit.stepped import Reading, SteppedKernel
from jaxva.market.factors import Factors
from jaxva.market.values import Dates
from jaxva.methods.quadrature.swaps import Coupons
from jaxva.numerics.polynomials import exponential_series, powers, product, recentred
from jaxva.numerics.special import safe_divide, safe_sqrt
from jaxva.runtime.compiling import compiled

CREDIT_WEIGHTS = np.array([1.0, 1.0, 1.0, 0.0])[None, :, None]
"""Marks those of the four weights that hold survival."""
_MOST_EFFECT = 3.0
"""Bounds an effective correlation or a shift where survival is so small that they are only rounding."""


class Law(NamedTuple):
    """Of the standardised states. Where the factors are steady, the correlations have no axis of dates.

    With a short rate, it is the law under each date's own forward measure. The remainder of any running coupons is
    one more factor.
    """

    factor_correlation: Float[Array, "*dates factors factors"]
    party_correlation: Float[Array, "2 factors *dates"]
    series: tuple[Float[Array, "2 dates orders"], ...]
    """Each party's kernel, for survival and for default."""
    shift: Float[Array, "factors dates"] | None = None
    """What survival adds to the states' means, beyond what the series do."""
    hazard_slope: Float[Array, "2 dates"] | None = None
    """With running coupons: each party's hazard rate gains this multiple of their standardised remainder."""

    @classmethod
    def of(
        cls,
        curves: Model,
        correlations: Array,
        kernels: Sequence[Kernel | SteppedKernel],
        dates: Dates,
        coupons: Coupons | None,
    ) -> "Law":
        if not curves.market.factors.is_steady:
            return _changing_law(curves.market.factors, curves.parties, tuple(kernels), dates, coupons)
        pairs = zip(curves.parties, kernels, strict=True)
        series = tuple(_read_kernel(party.intensity, kernel, dates.time) for party, kernel in pairs)
        return cls(curves.market.factors.correlation, correlations, series)

    def by_weight(self) -> Float[Array, "2 4 dates orders"]:
        """Each party's factor in the four weights: Q, Q λ¹, Q λ² and 1."""
        first, second = self.series
        one = np.eye(first.shape[-1])[np.zeros(first.shape[1], int)]
        return jnp.array([[first[0], first[1], first[0], one], [second[0], second[0], second[1], one]])

    def weighted(self, moments: Float[Array, "factors amounts dates orders"]) -> Float[Array, "weights amounts dates"]:
        """Σ aₙ bₘ ρ₁ⁿ ρ₂ᵐ E[F Heₙ₊ₘ], summed over the factors.

        The correlations come in last, so a batch of them shares all the other work.
        """
        series = self.by_weight()
        scales = jnp.moveaxis(powers(self.dated_correlations()[1], series.shape[-1]), 0, -1)
        weights = product(*(series[:, None] * scales[:, :, None]))
        if self.shift is not None:
            weights = product(weights, exponential_series(self.shift[:, None] * CREDIT_WEIGHTS, series.shape[-1]))
        found = jnp.einsum("fwdk,fadk->wad", weights, moments)
        if self.hazard_slope is None:
            return found
        return found + (self.hazard_slopes() * weights[0, :1, :, 0])[:, None] * moments[-1:, :, :, 1]

    def weighted_jointly(
        self, moments: Float[Array, "few amounts dates orders"]
    ) -> Float[Array, "weights amounts dates"]:
        """On two independent factors, from E[F Heⱼ(Z₂) Heₖ(Z₁)] for the first few j."""
        few, orders = len(moments), moments.shape[-1]
        assert self.shift is not None
        lower, higher = np.arange(few)[:, None], np.arange(orders)[None]
        binomials = np.vectorize(math.comb)(lower + higher, lower).astype(float)
        main, other = (
            jnp.moveaxis(powers(self.party_correlation[:, k], n), 0, -1) for k, n in enumerate((orders, few))
        )
        scales = other[..., None] * main[..., None, :] * binomials[None, None]
        first, second = (
            self.by_weight()[..., np.minimum(lower + higher, self.series[0].shape[-1] - 1)] * scales[:, None]
        )
        shifts = exponential_series(self.shift[1][None] * CREDIT_WEIGHTS[0], few)
        sums = np.add.outer(np.add.outer(lower[:, 0], lower[:, 0]), lower[:, 0])[..., None] == lower[:, 0]
        pairs = product(*jnp.broadcast_arrays(first[:, :, :, None], second[:, :, None]))
        weights = jnp.einsum("wdpqk,wdr,pqrj->wdjk", pairs, shifts, sums * 1.0)
        slopes = self.hazard_slopes()[:, None] * jnp.einsum("djk,jadk->ad", weights[0, :, :-1], moments[1:])[None]
        return jnp.einsum("wdjk,jadk->wad", weights, moments) + slopes

    def hazard_slopes(self) -> Float[Array, "weights dates"]:
        """Each weight gains this multiple of the first weight times the last factor."""
        zeros = jnp.zeros((1, self.series[0].shape[1]))
        return jnp.vstack([zeros, jnp.tile(zeros, (2, 1)) if self.hazard_slope is None else self.hazard_slope, zeros])

    def dated_correlations(self) -> tuple[Float[Array, "dates factors factors"], Float[Array, "2 factors dates"]]:
        """With an axis of dates, which may be 1 long."""
        factors, parties = self.factor_correlation, self.party_correlation
        return factors.reshape(-1, *factors.shape[-2:]), parties.reshape(*parties.shape[:2], -1)


@functools.partial(compiled, slight=True)
def _read_kernel(intensity: Intensity, kernel: Kernel, times: Array) -> Float[Array, "2 dates orders"]:
    return intensity.marginal(times).completing(kernel.at(times))


@functools.partial(compiled, slight=True)
def _changing_law(
    factors: Factors,
    credits: tuple[Credit, ...],
    kernels: tuple[Kernel | SteppedKernel, ...],
    dates: Dates,
    coupons: Coupons | None,
) -> Law:
    parties = [_party(party, kernel, dates, coupons) for party, kernel in zip(credits, kernels, strict=True)]
    series, correlations, shifts, slopes = zip(*parties, strict=True)
    among = factors.state_correlation(dates.time) if factors.count > 1 else jnp.ones((len(dates.time), 1, 1))
    if coupons is not None:
        column = _with_remainder(factors, dates, coupons)
        among = jnp.pad(among, [(0, 0), (0, 1), (0, 1)]).at[:, -1].set(column).at[:, :, -1].set(column)
    return Law(
        among,
        jnp.stack(correlations),
        series,
        shifts[0] + shifts[1] if among.shape[1] > 1 else None,
        coupons and jnp.stack(slopes),
    )


def _party(party: Credit, kernel: Kernel | SteppedKernel, dates: Dates, coupons: Coupons | None) -> tuple[Array, ...]:
    """Its series, its correlation and shift for each factor, and its `hazard_slope`."""
    marginal, shift = party.intensity.marginal(dates.time), jnp.zeros_like(dates.variance)
    correlation, slope = party.correlation[:, None] + shift, shift[0]
    if isinstance(kernel, Kernel):  # the party is not correlated, or not random
        rows = [(0, coupons is not None), (0, 0)]
        return marginal.completing(kernel.at(dates.time)), jnp.pad(correlation, rows), jnp.pad(shift, rows), slope
    reading = kernel.at(dates.time, dates.variance[0] if len(shift) == 1 else None)
    if len(shift) > 1:
        correlation, shift = _matched(reading, dates.variance, correlation)
    if dates.rate is None:
        return marginal.completing(reading.series[..., 1:]), correlation, shift, slope
    if coupons is not None:
        own_correlation, own_shift, slope = _on_remainder(party, reading, coupons, correlation[0], shift[0])
        correlation, shift = jnp.vstack([correlation, own_correlation]), jnp.vstack([shift, own_shift])
    # By Girsanov's theorem, the date's own measure moves the point about which the series is taken.
    tilt = -dates.rate.duration * safe_sqrt(dates.variance[0])
    series = recentred(reading.series, (correlation[0] * tilt)[None]) * jnp.exp(shift[0] * tilt)[None, :, None]
    return marginal.shifted(series), correlation, shift, slope


def _on_remainder(
    party: Credit, reading: Reading, coupons: Coupons, correlation: Array, shift: Array
) -> tuple[Array, ...]:
    """The remainder's correlation, shift and hazard slope, from the rate's, by how the intensity responds to each.

    The correlation matches the hazard rate's covariance with their product. The other two make up the first order.
    """
    roots = safe_sqrt(spans := jnp.diff(coupons.edges))
    state, remainder = coupons.loadings * roots[None]
    of_survival, of_hazard = party.intensity.responses(coupons.edges[:, 1:] - spans / 2, coupons.edges[:, -1:])

    def ratio(new: Array, known: Array) -> Array:
        return jnp.clip(safe_divide(new.sum(1), known.sum(1)), -_MOST_EFFECT, _MOST_EFFECT)

    # The response to two moves is about that to the earlier one.
    later_state, later_remainder = (jax.lax.cumsum(x, 1, reverse=True) - x / 2 for x in (state, remainder))
    pair = ratio(of_hazard * (state * later_remainder + remainder * later_state), 2 * of_hazard * state * later_state)
    survival, hazard = (ratio(response * remainder, response * state) for response in (of_survival, of_hazard))
    (_, drift), (rate, slope) = safe_divide(reading.series[..., :2].swapaxes(1, 2), reading.series[:1, None, :, 0])
    drift = jnp.clip(drift, -_MOST_EFFECT, _MOST_EFFECT)
    own_shift = shift * survival + drift * correlation * (survival - pair)
    return correlation * pair, own_shift, (slope - rate * drift) * correlation * (hazard - pair)


def _with_remainder(factors: Factors, dates: Dates, coupons: Coupons) -> Float[Array, "dates factors+1"]:
    """The correlation of each state with the remainder, and then 1. It is independent of the rate's."""
    spans = jnp.diff(coupons.edges)
    loadings = factors.loadings_on(factors.correlation[0], (coupons.edges[:, 1:] - spans / 2).ravel())[1:]
    covariances = (loadings.reshape(-1, *spans.shape) * (safe_sqrt(spans) * coupons.loadings[1])[None]).sum(2)
    assets = safe_divide(covariances, safe_sqrt(dates.variance[1:])).T
    return jnp.hstack([jnp.zeros_like(spans[:, :1]), assets, jnp.ones_like(spans[:, :1])])


def _matched(reading: Reading, variance: Float[Array, "factors dates"], plain: Array) -> tuple[Array, Array]:
    """The correlations and shifts with which one kernel gives each state its exact covariance with both weights.

    The correlations match the states' covariances with the hazard rate, and the shifts make up those with survival.
    """
    (survival, default), covariances = reading.series, reading.linear.swapaxes(1, 2)
    covariances *= safe_divide(1.0, safe_sqrt(variance))[None]
    hazard = safe_divide(default[:, 0], survival[:, 0])
    own = (default[:, 1] - hazard * survival[:, 1])[None]
    correlation = jnp.where(own == 0, plain, safe_divide(covariances[1] - hazard[None] * covariances[0], own))
    correlation = jnp.clip(correlation, -_MOST_EFFECT, _MOST_EFFECT)
    shift = safe_divide(covariances[0] - correlation * survival[None, :, 1], survival[None, :, 0])
    return correlation, jnp.clip(shift, -_MOST_EFFECT, _MOST_EFFECT)
