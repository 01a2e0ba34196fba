"""The Gaussian factors that drive the market, and their covariances.

Each factor has a state X, with dX = −a X dt + σ(t) dW and X(0) = 0, and the integral of that state, I = ∫X dt. For a
short rate X is Hull-White's x, and I gives the bank account. For an asset or an exchange rate the speed a is 0, and X
is the random part of its logarithm.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.market.short_rate import Diffusion
from jaxva.market.steps import Curves, Steps
from jaxva.numerics.arrays import Real
from jaxva.numerics.records import record, static
from jaxva.numerics.rules import Rule, gauss_legendre
from jaxva.numerics.special import affine_b, safe_sqrt

LEAST_VOLATILITY = 1e-30
"""This is added to each volatility, so that the root of a variance keeps its slope at 0."""
_NODES = 20
"""With this many on each piece, covariances are exact to rounding up to a speed · time of 10, and to 1e-6 up to 100."""


class Covariances(NamedTuple):
    """The covariances of one factor's state and integral with another's. The first word is for the first factor."""

    state_state: Array
    state_integral: Array
    integral_state: Array
    integral_integral: Array


@record
class Factors:
    """The factors' volatilities, speeds and correlations. The short rates come first.

    Their Gaussian vector is every state, followed by the integral of each short rate.

    Attributes:
        times: Each volatility holds up to its time, and the last for ever.
        correlation: The correlations of the Brownian motions W.
    """

    times: Float[Real, " pillars"]
    volatility: Float[Real, "factors pillars"]
    speed: Float[Real, " factors"]
    correlation: Float[Real, "factors factors"]
    rate_count: int = static()

    @classmethod
    def of(cls, diffusions: Sequence[Diffusion], correlation: Real, times: Real) -> "Factors":
        """`times` must include every time at which a volatility jumps, and end after the last of them."""
        curves = Curves.of([diffusion.volatility for diffusion in diffusions])
        volatility = jax.vmap(lambda own_times, values: Steps(own_times, values).at(times))(curves.times, curves.values)
        speeds = [diffusion.speed for diffusion in diffusions if diffusion.speed is not None]
        speed = jnp.array([*speeds, *[0.0] * (len(diffusions) - len(speeds))])
        return cls(jnp.asarray(times), volatility + LEAST_VOLATILITY, speed, jnp.asarray(correlation), len(speeds))

    @classmethod
    def single(cls, diffusion: Diffusion) -> "Factors":
        return cls.of([diffusion], np.ones((1, 1)), diffusion.volatility.times)

    @property
    def count(self) -> int:
        return self.volatility.shape[0]

    @property
    def size(self) -> int:
        """The length of the Gaussian vector."""
        return self.count + self.rate_count

    @property
    def is_scaled_brownian(self) -> bool:
        """Whether each state is a fixed multiple of its Brownian motion."""
        return self.times.shape[0] == 1 and self.rate_count == 0

    @property
    def jumps(self) -> Real:
        return self.times[:-1]

    def volatility_of(self, factor: int) -> Steps:
        return Steps(self.times, self.volatility[factor])

    def volatilities_at(self, time: Real) -> Float[Array, "factors ..."]:
        return jnp.stack([self.volatility_of(factor).at(time) for factor in range(self.count)])

    def only(self, factor: int) -> "Factors":
        """Returns the model of one factor alone."""
        own = slice(factor, factor + 1)
        return Factors(
            self.times, self.volatility[own], self.speed[own], np.ones((1, 1)), int(factor < self.rate_count)
        )

    def with_brownians(self, correlations: Float[Array, "brownians factors"], among: Real) -> "Factors":
        """Returns these factors and then plain Brownian motions, which have the correlation matrix `among`."""
        count = len(correlations)
        return Factors(
            times=self.times,
            volatility=jnp.pad(self.volatility, [(0, count), (0, 0)], constant_values=1.0),
            speed=jnp.pad(self.speed, (0, count)),
            correlation=jnp.block([[self.correlation, correlations.T], [correlations, among]]),
            rate_count=self.rate_count,
        )

    def _pieces(self, start: Real, end: Real) -> tuple[Float[Array, "... pillars"], Float[Array, "... pillars"]]:
        """Returns how long each volatility piece lasts between two times, and the time from its end to `end`."""
        start, end = (x[..., None] for x in jnp.broadcast_arrays(start, end))
        bounds = jnp.concatenate([np.zeros(1), self.jumps, np.full(1, np.inf)]).reshape(*[1] * (start.ndim - 1), -1)
        piece_start, piece_end = (_held_within(bound, start, end) for bound in (bounds[..., :-1], bounds[..., 1:]))
        return piece_end - piece_start, end - piece_end

    def _responses(
        self, factor: Real, start: Real, end: Real
    ) -> tuple[Float[Array, "... nodes"], Float[Array, "... nodes"]]:
        """Returns how a factor's state and its integral at `end` load on the moves of its W since `start`.

        A move at the time u adds σ exp(−a (end − u)) to the state, and σ b(end − u) to the integral. These are given at
        the nodes of a rule in u, times the roots of its weights. So a covariance is the sum of a product of them.
        """
        factor, start, end = jnp.broadcast_arrays(factor, start, end)
        span, time_left = self._pieces(start, end)
        nodes, weights = (np.expand_dims(x, tuple(range(span.ndim))) for x in _rule(_NODES if self.rate_count else 1))
        move = (jnp.asarray(self.volatility)[factor] * safe_sqrt(span))[..., None] * np.sqrt(weights)
        speed = jnp.asarray(self.speed)[factor][..., None, None]
        b = affine_b(speed, time_left[..., None] + span[..., None] * nodes)
        return (move * (1 - speed * b)).reshape(*factor.shape, -1), (move * b).reshape(*factor.shape, -1)

    def covariances(self, first: Real, second: Real, start: Real, end: Real) -> Covariances:
        """Returns the covariances at `end` of two factors, given all that is known at `start`. The four broadcast."""
        of_first = self._responses(first, start, end)
        of_second = of_first if second is first else self._responses(second, start, end)
        correlation = jnp.asarray(self.correlation)[first, second]
        return Covariances(*(correlation * (one * other).sum(-1) for one in of_first for other in of_second))

    def variance(self, factor: Real, time: Real) -> Array:
        """Returns the variance of a factor's state. For a short rate it is ζ. The two arguments broadcast."""
        factor, time = jnp.broadcast_arrays(factor, time)
        span, time_left = self._pieces(0.0, time)
        if self.rate_count:
            speed = 2 * jnp.asarray(self.speed)[factor][..., None]
            span = affine_b(speed, span) * jnp.exp(-speed * time_left)
        return (jnp.asarray(self.volatility)[factor] ** 2 * span).sum(-1)

    def covariance_matrix(self, start: Real, end: Real) -> Float[Array, "size size"]:
        """Returns the covariance matrix of the Gaussian vector at one time, given its value at an earlier one."""
        of_states, of_integrals = self._responses(np.arange(self.count), start, end)
        responses = jnp.vstack([of_states, of_integrals[: self.rate_count]])
        factor_of = np.arange(self.size) % self.count
        return responses @ responses.T * jnp.asarray(self.correlation)[np.ix_(factor_of, factor_of)]

    def rates_of(self, vector: Float[Array, "size paths"]) -> Float[Array, "rates 2 paths"]:
        """Returns each short rate's state and its integral."""
        return jnp.stack([vector[: self.rate_count], vector[self.count :]], 1)

    def expected_later(self, vector: Float[Array, "size paths"], span: Real) -> Float[Array, "size paths"]:
        """Returns the mean of the Gaussian vector after this span of time, given its value now."""
        if self.rate_count == 0:
            return vector
        states, integrals = vector[: self.count], vector[self.count :]
        gains = affine_b(self.speed[: self.rate_count], span)[:, None] * states[: self.rate_count]
        return jnp.vstack([jnp.exp(-self.speed * span)[:, None] * states, integrals + gains])

    def projected(self, loadings: Float[Array, " size"], span: Real) -> Float[Array, " size"]:
        """Returns the loadings on the Gaussian vector now of the mean of loadings · vector after this span of time."""
        return loadings @ self.expected_later(jnp.eye(self.size), span)

    def margin_move(self, time: Real, period: Real) -> tuple[Array, Array]:
        """Returns the mean and the standard deviation of each state's move in a margin period. Prices do not drift."""
        deviation = self.volatilities_at(time) * safe_sqrt(period)
        is_price = (np.arange(self.count) >= self.rate_count).reshape(-1, *[1] * jnp.ndim(time))
        return jnp.where(is_price, -(deviation**2) / 2, 0.0), deviation


def _rule(count: int) -> Rule:
    """Returns a rule on [0, 1] that is drawn to 0, as a rate that reverts fast remembers only its last moves."""
    roots, weights = gauss_legendre(count)
    return Rule(roots**2, 2 * roots * weights)


def _held_within(time: Array, start: Array, end: Array) -> Array:
    """Clips a pillar's time. At a tie the derivative goes to the interval's ends, as if they were a moment early."""
    return jnp.where(time >= end, end, jnp.where(time <= start, start, time))


def carried(own: Covariances, speed: Array, time: Array) -> Covariances:
    """Returns one factor's covariances after a time with no new moves, in which X decays and I gains b X."""
    b = affine_b(speed, time)
    decay = 1 - speed * b
    with_integral = own.state_integral + b * own.state_state
    of_integral = own.integral_integral + b * (own.state_integral + with_integral)
    return Covariances(decay**2 * own.state_state, decay * with_integral, decay * with_integral, of_integral)
