"""What an option pays, and its mean if the final price is lognormal. The methods here are for one row at a time."""

import abc
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxva.numerics.arrays import Real
from jaxva.numerics.records import record, static
from jaxva.numerics.rules import gauss_legendre
from jaxva.numerics.special import normal_cdf, normal_pdf, safe_divide, standardize

_LEAST_STRIKE = 1e-300
"""This stands for 0 in a logarithm."""
_UNDERFLOW = 1e-280
_TODAY, _LATER = (24, 10.0), (6, 7.0)
"""A user's payoff is integrated on this many panels, out to this many deviations. Later dates need fewer digits."""


@dataclasses.dataclass(frozen=True, eq=False)
class Payoffs(abc.ABC):
    """Payoffs that share a formula.

    Attributes:
        has_both_signs: Whether the payoff can be negative.
        growth: The payoff grows at most like this power of the price, which moves its weight up by as many σ√T.
    """

    has_both_signs: Bool[Real, " rows"]
    growth: ClassVar[int] = 1

    @abc.abstractmethod
    def mean(self, log_forward: Array, deviation: Array) -> Array:
        """Returns the mean payoff, if the final price is lognormal with this forward and this σ√T."""

    @abc.abstractmethod
    def log_kinks(self) -> Float[Array, " kinks"]:
        """Returns the logarithms of the prices at which the payoff, or its sign, is not smooth."""

    @abc.abstractmethod
    def size(self, price: Array) -> Array:
        """Returns the rough size of the payoff around this price, against which tolerances are measured."""

    @property
    def is_smooth(self) -> Real:
        """Whether the payoff has no kink and no jump."""
        return False


@record
class Vanillas(Payoffs):
    """Calls, puts, forwards and digitals. The kind is data, so a new mix of kinds compiles nothing.

    Attributes:
        side: 1 if it pays above the strike, and −1 if below.
    """

    strike: Float[Real, " rows"]
    side: Int[Real, " rows"]
    is_digital: Bool[Real, " rows"]

    def mean(self, log_forward: Array, deviation: Array) -> Array:
        # Each kind pays so many assets and so much cash if it is exercised. A forward always is.
        assets = jnp.where(self.is_digital, 0.0, self.side)
        cash = jnp.where(self.is_digital, 1.0, -self.side * self.strike)
        log_boundary = jnp.where(self.has_both_signs, np.log(_LEAST_STRIKE), self.log_kinks()[..., 0])
        return black(log_forward, deviation, log_boundary, cash, assets, self.side * 1.0)

    def log_kinks(self) -> Array:
        return jnp.log(jnp.maximum(self.strike, _LEAST_STRIKE))[..., None]

    def size(self, price: Array) -> Array:
        return jnp.where(self.is_digital, 1.0, jnp.maximum(price, self.strike))

    @property
    def is_smooth(self) -> Array:
        return self.has_both_signs


@jax.custom_jvp
def black(log_forward: Array, deviation: Array, log_strike: Array, cash: Array, assets: Array, side: Array) -> Array:
    """Returns Black's (1976) mean of assets · S + cash, paid if S ends on the given side of the strike."""
    d2 = standardize(log_forward - log_strike, deviation) - deviation / 2
    asset_leg = assets * jnp.exp(log_forward) * normal_cdf(side * (d2 + deviation))
    return _flushed(asset_leg + cash * normal_cdf(side * d2))


def _flushed(value: Array) -> Array:
    """Returns 0 for a value so small that one of its two terms has underflowed, which may have turned its sign."""
    return jnp.where(jnp.abs(value) < _UNDERFLOW, 0.0, value)


@black.defjvp
def _black_jvp(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    """The slopes are written out, as autodiff would keep terms that cancel, and lose the digits near the expiry."""
    log_forward, deviation, log_strike, cash, assets, side = primals
    d2 = standardize(log_forward - log_strike, deviation) - deviation / 2
    asset_leg = assets * jnp.exp(log_forward) * normal_cdf(side * (d2 + deviation))
    exercised, density = normal_cdf(side * d2), side * normal_pdf(d2)
    # Only a digital's payoff jumps at the strike.
    from_jump = jnp.where(assets == 0, cash, 0.0) * density * safe_divide(1.0, deviation)
    delta = asset_leg + from_jump
    vega = assets * jnp.exp(log_strike) * density - from_jump * (d2 + deviation)
    change = delta * tangents[0] + vega * tangents[1] - from_jump * tangents[2] + exercised * tangents[3]
    return _flushed(asset_leg + cash * exercised), change


@record
class UserPayoffs(Payoffs):
    """A user's own function of the price, whose mean is found by quadrature between its kinks."""

    function: Callable[[Array], Array] = static()
    kinks: tuple[float, ...] = static()
    growth = 3

    def mean(self, log_forward: Array, deviation: Array) -> Array:
        panels, reach = _TODAY if jnp.ndim(log_forward) == 0 else _LATER

        @jnp.vectorize
        def one_mean(log_forward: Array, deviation: Array) -> Array:
            low, high = -reach, reach + self.growth * jax.lax.stop_gradient(deviation)
            # The panels' edges move with the kinks, which makes the Greeks right.
            kinks = jnp.clip(standardize(self.log_kinks() - log_forward, deviation) + deviation / 2, low, high)
            edges = functools.reduce(_inserted, kinks, jnp.linspace(low, high, panels + 1))
            draws, weights = gauss_legendre(8).on(edges[:-1], edges[1:])
            prices = jnp.exp(log_forward + deviation * (draws - deviation / 2))
            return (weights * normal_pdf(draws) * self.function(prices)).sum()

        return one_mean(log_forward, deviation)

    def log_kinks(self) -> Array:
        return jnp.log(np.array(self.kinks))

    def size(self, price: Array) -> Array:
        return jnp.abs(self.function(price * np.geomspace(0.5, 2, 65))).max()


def _inserted(edges: Array, edge: Array) -> Array:
    """Returns the rising edges with one more among them, at a small share of the cost of sorting."""
    below, above = jnp.append(edges[0], edges), jnp.append(edges, edges[-1])
    return jnp.where(edge < below, below, jnp.where(edge > above, above, edge))
