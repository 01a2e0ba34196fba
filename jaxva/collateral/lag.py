"""How minimum transfers make the balance lag the value. docs/agreements.md derives it.

The value is taken as a Brownian motion. Its *gap* to the balance wanders from 0 until it reaches either party's minimum
transfer, and a margin call then closes it.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.numerics.arrays import Real

_LEAST_VARIANCE, _SETTLED_VARIANCE = 1e-12, 1e4
"""The value's variance is held between these, in squares of the mean transfer. Beyond them nothing changes."""
_LEAST_TRANSFER = 1e-4
"""A transfer is at least this share of the mean one, which keeps the formulas finite."""
_OUT_OF_REACH = 5.0
"""A transfer of more standard deviations of the value than this is never called."""
_CALLS_THAT_SETTLE = 10.0
"""A set that makes many more calls than this in its life is given the settled lag from the start."""
_CONTOUR_POINTS = 18
"""With this many, a Laplace transform is inverted to about 1e-11."""


class Movement(NamedTuple):
    """The largest mean square that the netting set's value has had, by each of some rising times from 0."""

    times: Float[Array, " dates"]
    mean_squares: Float[Array, " dates"]


class Lag(NamedTuple):
    """The balance is that for following · (value − shift ± spread), with either sign as likely."""

    following: Array
    shift: Array
    spread: Array


def balance_lag(transfers: Float[Real, " 2"], movement: Movement, time: Array) -> Lag:
    """Returns the lag that gives the gap its true mean, its variance and its covariance with the value.

    Args:
        transfers: The least that the counterparty sends, and the least that the investor does.
    """
    unit = jnp.mean(transfers)
    up, down = jnp.where(unit > 0, transfers / jnp.where(unit > 0, unit, 1.0), 1.0)

    def in_units(mean_square: Array) -> Array:
        is_settled = mean_square >= _SETTLED_VARIANCE * unit**2
        variance = jnp.where(is_settled, _SETTLED_VARIANCE, mean_square / jnp.where(is_settled, 1.0, unit**2))
        return jnp.maximum(variance, _LEAST_VARIANCE)

    variance = in_units(jnp.interp(time, movement.times, movement.mean_squares))
    gap_mean, gap_variance, covariance = _gap_moments(jnp.stack([up, down]), variance)
    regression = covariance / variance
    unexplained = (gap_variance - regression * covariance) / (1 - regression)

    # After many calls the gap is triangular between the two transfers, with its peak at 0.
    settled_mean, settled_variance = (up - down) / 3, (up**2 + up * down + down**2) / 18
    calls = jnp.maximum(in_units(movement.mean_squares[-1]) - _OUT_OF_REACH**-2, 0.0)
    settled = -jnp.expm1(-calls / _CALLS_THAT_SETTLE)
    following = 1 - (1 - settled) * regression
    shift = (1 - settled) * gap_mean / following + settled * settled_mean
    spread = jnp.sqrt(((1 - settled) * unexplained + settled * settled_variance) / following)
    return Lag(following, unit * shift, unit * spread)


def _gap_moments(transfers: Float[Array, " 2"], variance: Array) -> tuple[Array, Array, Array]:
    """Returns the gap's mean, its variance and its covariance with the value, once the value has this variance.

    At an exponential time with the rate θ²/2, the gap's density is proportional to sinh θ(M − |x|) / sinh θM, where M
    is the transfer on the side of x. Its moments there are the Laplace transforms of those that are wanted.
    """
    deviation = jnp.sqrt(variance)
    rates, weights = _talbot_contour()
    theta = np.sqrt(2 * rates)[:, None]
    reach = jnp.minimum(jnp.maximum(transfers, _LEAST_TRANSFER)[:, None] / deviation.ravel()[None], _OUT_OF_REACH)
    width = theta[None] * reach[:, None]
    mass = jnp.tanh(width / 2)
    first = (1 - width / jnp.sinh(width)) / theta[None]
    second = (2 * mass - width**2 / jnp.sinh(width)) / theta[None] ** 2
    mean, mean_square = (first[0] - first[1]) / mass.sum(0), second.sum(0) / mass.sum(0)

    def inverted(transform: Array) -> Array:
        return (weights @ transform).real.reshape(variance.shape)

    # The calls so far are independent of the gap at such a time, and their mean is minus its own.
    covariance = inverted(mean_square - mean**2)
    return deviation * inverted(mean), variance * (inverted(mean_square) - inverted(mean) ** 2), variance * covariance


def _talbot_contour() -> tuple[np.ndarray, np.ndarray]:
    """Returns rates s and weights w with f(1) = Re Σ w · E[f(T)], for T exponential with the rate s.

    This is the fixed Talbot rule of Abate and Valkó (2004).
    """
    angles = np.pi * np.arange(1, _CONTOUR_POINTS) / _CONTOUR_POINTS
    cotangents = 1 / np.tan(angles)
    rates = 0.4 * _CONTOUR_POINTS * np.append(1.0, angles * (cotangents + 1j))
    slopes = np.append(0.5, 1 + 1j * (angles * (1 + cotangents**2) - cotangents))
    return rates, 0.4 * np.exp(rates) * slopes / rates
