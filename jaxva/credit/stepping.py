"""What the simulated steps of mean-reverting intensities share."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxva.numerics.arrays import Real
from jaxva.numerics.autodiff import elementwise
from jaxva.numerics.special import affine_b, exp_remainder, safe_divide, safe_sqrt

_MOST_CORRELATION = 1 - 2e-5
"""This keeps √(1 − ρ²) differentiable. The wrong-way effect loses at most the difference from 1."""


class Step(NamedTuple):
    """The state at the end of a simulated step, and the integral of λ over the step."""

    state: Array
    integral: Array


class Draw(NamedTuple):
    """A standard normal draw that sets where a step ends.

    Attributes:
        rest: The independent standard normal that makes up the rest of B's move, and `rest_share` is its loading.
    """

    value: Array
    rest: Array
    rest_share: Array


class Shock(NamedTuple):
    """What drives one step: the move of B in standard deviations, and an independent standard normal."""

    brownian: Array
    extra: Array

    def draw(self, correlation: Array) -> Draw:
        """Returns the draw that has this correlation with B's move. It is below 1, as a state forgets early moves."""
        correlation = jnp.minimum(correlation, _MOST_CORRELATION)
        rest_share = jnp.sqrt(1 - correlation**2)
        value = correlation * self.brownian + rest_share * self.extra
        return Draw(value, rest_share * self.brownian - correlation * self.extra, rest_share)


class Move(NamedTuple):
    """Where a state ends a step, and the draw that took it there.

    Attributes:
        diffusion: The mean over the step of the state's diffusion coefficient, and `variance` that of its square.
    """

    state: Array
    draw: Draw
    diffusion: Real
    variance: Real


class Reversion(NamedTuple):
    """A step of this length, of a state whose drift is `inflow − speed · state`."""

    length: Array
    speed: Real
    inflow: Real

    def duration(self) -> Array:
        """Returns the integral of exp(−speed · u) over the step."""
        return affine_b(self.speed, self.length)

    def mean(self, state: Array) -> Array:
        """Returns the mean of the state at the end of the step."""
        return state + (self.inflow - self.speed * state) * self.duration()

    def step(self, state: Array, move: Move) -> Step:
        """Returns the step from this state. Its integral is a mean, a regression on the end and a Gaussian rest."""
        new_state, draw, diffusion, variance = move
        duration = self.duration()
        expected = state * duration + self.inflow * self.length**2 * exp_remainder(-self.speed * self.length)
        regressed = (new_state - self.mean(state)) * duration / (2 - self.speed * duration)

        # The part of the rest that moves with B is drawn. The other part only raises survival, by half its variance.
        bridge = self.length**3 * _bridge_variance(self.speed * self.length)
        with_brownian = diffusion * self.speed * bridge * safe_divide(1.0, safe_sqrt(self.length)) / draw.rest_share
        deviation = safe_sqrt(variance * bridge)
        loading = jnp.clip(with_brownian, -deviation, deviation)
        rest = loading * draw.rest - (deviation**2 - loading**2) / 2
        return Step(new_state, expected + regressed + rest)


@elementwise
def _bridge_variance(speed: Array) -> Array:
    """Returns the variance of the integral over [0, 1] of a unit Ornstein-Uhlenbeck process, given both its ends."""
    is_near = jnp.abs(speed) < 0.02
    far = jnp.where(is_near, 1.0, speed)
    return jnp.where(is_near, 1 / 12 - speed**2 / 120, (far - 2 * jnp.tanh(far / 2)) / far**3)
