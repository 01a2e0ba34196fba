"""An intensity times a deterministic weight: the rate at which value is lost under the replacement close-out."""

import jax.numpy as jnp
from jax import Array

from jaxva.credit.intensity import Intensity
from jaxva.credit.stepping import Shock, Step
from jaxva.market.steps import Steps
from jaxva.numerics.arrays import Real


class Weighted(Intensity):
    """The intensity weight(t) · λ. Any weight can be simulated; the survival and the kernel need a flat one."""

    model = "weighted"
    base: Intensity
    weight: Steps

    def _flat_weight(self) -> Array:
        if not self.weight.is_flat:
            raise self._only_simulated()
        return self.weight.values[0]

    def log_survival(self, time: Real) -> Array:
        weight = self._flat_weight()
        return self.base.scaled_state(weight).log_survival(time) - weight * self.base.shift_integral(time)

    def jumps(self) -> Array:
        return jnp.concatenate([self.base.jumps(), self.weight.jumps])

    def shift(self, time: Array) -> Array:
        return self._flat_weight() * self.base.shift(time)

    def shift_integral(self, time: Array) -> Array:
        return self._flat_weight() * self.base.shift_integral(time)

    def unshifted(self) -> Intensity:
        return self.base.scaled_state(self._flat_weight())

    def initial_state(self) -> Array:
        return self.base.initial_state()

    def rate_at(self, state: Array, time: Array) -> Array:
        return self.weight.at(time) * self.base.rate_at(state, time)

    def dynamics(self, state: Array, time: Array) -> tuple[Array, Array]:
        return self.base.dynamics(state, time)

    def step(self, state: Array, start: Array, end: Array, shock: Shock) -> Step:
        step = self.base.step(state, start, end, shock)
        return step._replace(integral=self.weight.at((start + end) / 2) * step.integral)
