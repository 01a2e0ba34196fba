"""What mean-reverting states share."""

from typing import NamedTuple

from jax import Array

from jaxva.numerics.arrays import Real
from jaxva.numerics.special import exp_remainder


class Reversion(NamedTuple):
    """A step of a state whose drift is `inflow − speed · state`."""

    length: Array
    speed: Real
    inflow: Real

    def _shortfall(self) -> Array:
        return exp_remainder(-self.speed * self.length)

    def duration(self) -> Array:
        """∫ exp(−speed · u) du over the step."""
        return self.length * (1 - self.speed * self.length * self._shortfall())

    def mean(self, state: Array) -> Array:
        return state + (self.inflow - self.speed * state) * self.duration()

    def integral(self, state: Array, new_state: Array) -> Array:
        """The integral of the state over the step: its mean, and its regression on where the step ends."""
        duration = self.duration()
        expected = state * duration + self.inflow * self.length**2 * self._shortfall()
        return expected + (new_state - self.mean(state)) * duration / (2 - self.speed * duration)
