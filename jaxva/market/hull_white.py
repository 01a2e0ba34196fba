"""The Hull-White short rate, alone or beside Black-Scholes assets. docs/interest-rates.md has the model."""

import abc
import functools
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxva.market.curves import Schedule, VolatilityCurve
from jaxva.market.factors import STILL, Factors, Move, RateLaw
from jaxva.market.steps import Curves, Steps, piece_of
from jaxva.numerics.arrays import Real, is_traced, padded
from jaxva.numerics.records import record
from jaxva.numerics.special import affine_b, exp_remainder, integral_variance, safe_divide, safe_sqrt
from jaxva.runtime.compiling import compiled
from jaxva.schema import HUNDREDTH, Range, Table, number

RATES = "rates"
"""The name of the short rate's factor."""
SPEED = Range(-0.2, 3.0, "must be between -0.2 and 3 a year: write 3% as 0.03", HUNDREDTH)
VOLATILITY = Range(0.0, 0.2, "must be between 0 and 0.2, as an absolute move of the rate: write 100 bp as 0.01")
MOST_TURNS = 100
"""Of speed · maturity. The state is scaled by its exponential."""


class ShortRate(Table):
    """A model of the risk-free short rate."""

    model: ClassVar[str] = "hull-white"

    @abc.abstractmethod
    def resolved(self, rates: Any) -> "HullWhite":
        """The model that methods price with. One that is given by market quotes is calibrated here."""


class HullWhite(ShortRate):
    """The short rate is φ(t) + x, where dx = −speed · x dt + volatility · dB and φ fits the risk-free curve.

    Attributes:
        speed: The mean reversion, which may be 0.
        volatility: Absolute, so 0.01 is 100 bp a year. A number or a `Schedule`.
    """

    speed: Real = number(SPEED)
    volatility: Real | Schedule = number(VOLATILITY, Schedule)

    def resolved(self, rates: Any) -> "HullWhite":
        return self


class _Integrals(NamedTuple):
    """Over a span of time, of products of e = exp(−a(T − u)) and b = (1 − e) / a."""

    e: Array
    b: Array
    ee: Array
    eb: Array
    bb: Array

    @classmethod
    def over(cls, speed: Real, left: Real, span: Real) -> "_Integrals":
        """`left` is the time from the span's end to T. These forms hold as the speed goes to 0."""
        e, b, duration = jnp.exp(-speed * left), affine_b(speed, left), affine_b(speed, span)
        first, second = e * span**2 * exp_remainder(-speed * span), e**2 * span**3 * integral_variance(speed * span)
        return cls(
            e=e * duration,
            b=b * span + first,
            ee=e**2 * affine_b(2 * speed, span),
            eb=e * duration * (b + e * duration / 2),
            bb=b * (b * span + 2 * first) + second,
        )


@record
class HullWhiteFactors(Factors):
    """Factor 0 is the short rate. The states are martingales under the forward measure of the date T, `anchor`.

    The rate's state is Y = ∫σ e dB, and a bond that matures at t is worth exp(−H(t) Y) times a known number, in units
    of the bond to T. An asset's state is its own ∫σₖ dBₖ plus K = ∫σ b dB, which comes from that change of units.
    """

    speed: Real
    anchor: Real
    is_asset: Int[Real, " factors"]

    @classmethod
    def alone(cls, volatility: Steps, speed: Real, anchor: Real) -> "HullWhiteFactors":
        return cls(Curves(volatility.times, volatility.values[None]), np.ones((1, 1)), speed, anchor, np.zeros(1, int))

    @property
    def is_steady(self) -> bool:
        return False

    @property
    def pace(self) -> Real:
        return jnp.abs(self.speed)

    def duration(self, time: Real) -> Array:
        """H(t). It is 0 at the anchor, so H Y stays moderate however fast the rate reverts."""
        return -affine_b(-self.speed, self.anchor - time)

    def integral(self, kind: str, products: Float[Array, "rows pillars"], row: Real, time: Real) -> Array:
        """From 0, of a field of `_Integrals` times a product of volatilities."""
        starts = jnp.append(0.0, jnp.minimum(self.jumps(), self.anchor + 1))
        piece = piece_of(self.volatility.times, time)
        last = getattr(_Integrals.over(self.speed, self.anchor - time, time - starts[piece]), kind)
        if len(starts) == 1:
            return products[row, 0] * last
        whole = getattr(_Integrals.over(self.speed, self.anchor - starts[1:], jnp.diff(starts)), kind)
        before = jnp.cumsum(jnp.pad(products[:, :-1] * whole[None], [(0, 0), (1, 0)]), 1)
        return before[row, piece] + products[row, piece] * last

    def _with_rate(self, kind: str, factor: Real, time: Real) -> Array:
        """Of the factor's volatility times the rate's, times their correlation."""
        volatility = jnp.asarray(self.volatility.values) + STILL
        return self.integral(kind, jnp.asarray(self.correlation)[:, :1] * volatility * volatility[:1], factor, time)

    def powers_of_duration(self, time: Real) -> tuple[Array, Array, Array]:
        """∫ dv, ∫ H dv and ∫ H² dv, where v is the variance of Y."""
        return self._with_rate("ee", 0, time), -self._with_rate("eb", 0, time), self._with_rate("bb", 0, time)

    def _is_asset(self, factor: Real) -> Array:
        return jnp.asarray(self.is_asset)[factor]

    def _bond_volatility(self, time: Real) -> Array:
        """σ b, the loading of K."""
        return super().loading(0, time) * affine_b(self.speed, self.anchor - time)

    def loading(self, factor: Real, time: Real) -> Array:
        return super().loading(factor, time) * jnp.where(factor == 0, jnp.exp(self.speed * (time - self.anchor)), 1.0)

    def loadings_on(self, correlations: Array, times: Array) -> Array:
        through_rate = self._is_asset(self.every) * correlations[0] * self._bond_volatility(times)[None]
        return super().loadings_on(correlations, times) + through_rate

    def drift(self, correlations: Array, times: Array) -> Array:
        return -correlations[0] * self._bond_volatility(times)

    def variance(self, factor: Real, time: Real) -> Array:
        own = self._with_rate("ee", 0 * factor, time)
        if self.count == 1:
            return own
        through_rate = 2 * self._with_rate("b", factor, time) + self._with_rate("bb", 0, time)
        return jnp.where(factor == 0, own, super().variance(factor, time) + self._is_asset(factor) * through_rate)

    def covariance_with_rate(self, factor: Real, time: Real) -> Array:
        own = self._with_rate("ee", 0 * factor, time)
        if self.count == 1:
            return own
        of_asset = self._with_rate("e", factor, time) + self._is_asset(factor) * self._with_rate("eb", 0, time)
        return jnp.where(factor == 0, own, of_asset)

    def covariance(self, times: Array) -> Array:
        first = self.covariance_with_rate(self.every.T, times[:, None])
        assets, through_rate = self._is_asset(self.every.T), self._with_rate("b", self.every.T, times[:, None])
        half = (through_rate + assets * self._with_rate("bb", 0, times)[:, None] / 2)[:, :, None] * assets[:, None]
        return (super().covariance(times) + half + half.swapaxes(1, 2)).at[:, 0].set(first).at[:, :, 0].set(first)

    def total_volatility(self, time: Real) -> Array:
        """For the rate, that of the bank account."""
        return super().total_volatility(time).at[0].set(jnp.sqrt(self._with_rate("bb", 0, time)))

    def forward_variance(self, factor: Real, maturity: Real) -> Array:
        duration, covariance = self.duration(maturity), self.covariance_with_rate(factor, maturity)
        return self.variance(factor, maturity) + duration * (2 * covariance + duration * self.variance(0, maturity))

    def rate_law(self, times: Array) -> RateLaw:
        return RateLaw(self.duration(times), self.covariance_with_rate(self.every, times[None]))

    def move(self, times: Array, period: Real) -> Move:
        deviation, mean, _ = super().move(times, period)
        if self.count == 1:
            return Move(deviation, 0 * mean)
        with_rate = self.loadings_on(np.eye(self.count)[0], times) * safe_sqrt(period)
        return Move(deviation.at[0].set(0.0), mean.at[0].set(0.0), with_rate)

    def risk_neutral_increments(self, start: Array, ends: Array, brownians: Array, bridge: Array) -> Array:
        """Like `increments`, from risk-neutral Brownian motions, with one more row for K.

        Args:
            bridge: Standard normal draws for what the rate's Brownian motion does between the ends of the step.
        """

        def by_date(x: Array) -> Array:
            return x[..., None, None]

        span, left = ends - start, self.anchor - ends
        volatility, over = (
            super().loading(self.every, (start + ends)[None] / 2),
            _Integrals.over(self.speed, left, span),
        )
        shape = integral_variance(self.speed * span) - exp_remainder(-self.speed * span) ** 2
        within = by_date(jnp.exp(-self.speed * left) * span * safe_sqrt(span * shape)) * bridge[None]
        rate = (
            by_date(safe_divide(over.e, span)) * brownians[0] - self.speed * within + by_date(volatility[0] * over.eb)
        )
        bond = by_date(safe_divide(over.b, span)) * brownians[0] + within + by_date(volatility[0] * over.bb)
        rate, bond = by_date(volatility[0]) * rate, by_date(volatility[0]) * bond
        drifts = jnp.asarray(self.correlation)[:, :1] * (volatility[0] * over.b)[None]
        assets = by_date(volatility) * (brownians + by_date(drifts)) + by_date(self._is_asset(self.every)) * bond[None]
        return jnp.concatenate([rate[None], assets[1:], bond[None]])


def spot_volatility(curve: VolatilityCurve, correlation: Real, rate_volatility: Steps, speed: Real) -> Steps:
    """That which, beside the short rate's, reprices the implied volatilities. NaN from the first that none does."""
    times = Steps(curve.times, curve.implied).filled().times
    count, given = len(curve.times), (curve.times, curve.implied)
    found = _spot_volatility(*(padded(x, len(times)) for x in given), correlation, rate_volatility.filled(), speed)
    return Steps(curve.times, (found if is_traced(found) else np.asarray(found))[:count])


@functools.partial(compiled, remember=True, slight=True)
def _spot_volatility(times: Array, implied: Array, correlation: Real, rate_volatility: Steps, speed: Real) -> Array:
    # The pillars that only fill the arrays up are at 0, and come last.
    starts, sigma = jnp.append(0.0, times[:-1]), rate_volatility.values[None]
    spans = jnp.where(times > 0, times - starts, 1.0)

    def solve(found: Array, pillar: Array) -> tuple[Array, None]:
        expiry = times[pillar]
        rates = HullWhiteFactors.alone(rate_volatility, speed, expiry)
        cross = correlation * jnp.diff(
            rates.integral("b", sigma, 0, jnp.where(times > expiry, expiry, times)), prepend=0.0
        )
        known = found @ (found * spans + 2 * cross) + rates.integral("bb", sigma**2, 0, expiry)
        square = cross[pillar] ** 2 + spans[pillar] * (implied[pillar] ** 2 * expiry - known)
        root = (safe_sqrt(square) - cross[pillar]) / spans[pillar]
        root = jnp.where(expiry == 0, 0.0, jnp.where((square < 0) | (root < 0), jnp.nan, root))
        return jnp.where(np.arange(len(times)) == pillar, root, found), None

    return jax.lax.scan(solve, jnp.zeros_like(implied), jnp.arange(len(times)))[0]
