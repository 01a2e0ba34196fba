"""An intensity with nothing random in it."""

import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxva.credit.intensity import HAZARD, Covariances, Intensity, Kernels, Lattice, Moments, Step
from jaxva.credit.kernel import Kernel, KernelSize
from jaxva.credit.stepped import Loading
from jaxva.credit.survival import SurvivalCurve
from jaxva.errors import InputError
from jaxva.market.curves import Curve, Pillars, Schedule, as_steps, check_plain
from jaxva.market.steps import Steps
from jaxva.numerics.arrays import Real
from jaxva.runtime.compiling import compiled
from jaxva.schema import number


class Constant(Intensity):
    """A known hazard rate, so the party's correlation has no effect. Give one of the two fields.

    Attributes:
        rate: A number, or a `Curve` whose `rates` each hold up to their time.
        survival: The same, as survival probabilities.
    """

    model = "constant"
    rate: Real | Curve | Schedule | None = number(HAZARD, Curve, Schedule, None, default=None)
    survival: SurvivalCurve | None = number(None, SurvivalCurve, None, default=None)

    def check(self, path: str) -> None:
        if self.rate is None and self.survival is None:
            raise InputError(f"{path}.rate is missing. Add it, or a survival curve.")
        if self.rate is not None and self.survival is not None:
            raise InputError(f"{path} has both rate and survival. Keep one.")
        if not isinstance(self.survival, SurvivalCurve | None):
            raise InputError(f"{path}.survival must be a SurvivalCurve, with times and probabilities.")
        check_plain(f"{path}.rate", self.rate)

    @property
    def _hazards(self) -> Steps:
        return as_steps(self.rate if self.survival is None else self.survival)

    def has_plain_curve(self) -> bool:
        return self.survival is not None or isinstance(self.rate, Pillars | Steps)

    def with_steps(self, convert: Callable[[Any], Steps]) -> "Constant":
        return self.unchecked(rate=convert(self._hazards), survival=None) if self.has_plain_curve() else self

    def log_survival(self, time: Real) -> Array:
        return -self._hazards.integral(time)

    def hazard(self, time: Array) -> Array:
        return self._hazards.at(time)

    # The whole rate is a shift of a state that stays at 0.
    shift = hazard

    def shift_integral(self, time: Array) -> Array:
        return self._hazards.integral(time)

    def jumps(self) -> Array:
        return self._hazards.jumps

    def unshifted(self) -> "Constant":
        return Constant(rate=0.0)

    def scaled_state(self, factor: Real) -> "Constant":
        return self.unshifted()

    def kernels(self, horizon: Array, size: KernelSize, loading: Loading | None) -> Kernels:
        return _kernels(horizon, size)

    def lattice(self, times: Array, horizon: Array, nodes: int) -> Lattice:
        return Lattice(self.hazard(times)[:, None], jnp.zeros((1, 1)), jnp.zeros((1, 1)), jnp.ones(1))

    def covariances(self, times: Array, moments: Moments) -> Covariances:
        return Covariances(jnp.zeros_like(times), jnp.zeros_like(times))

    def initial_state(self) -> Array:
        return jnp.zeros(())

    def rate_at(self, state: Array, time: Array) -> Array:
        return state + self.hazard(time)

    def dynamics(self, state: Array, time: Array) -> tuple[Array, Array]:
        return jnp.zeros_like(state), jnp.zeros_like(state)

    def step(self, state: Array, start: Array, end: Array, draw: Array) -> Step:
        return Step(state, state + self.shift_integral(end) - self.shift_integral(start), jnp.zeros_like(state))


@functools.partial(compiled, static_argnums=1)
def _kernels(horizon: Array, size: KernelSize) -> Kernels:
    """As a program, so that the later stages are the same as for any other kernel."""
    return Kernel.zero(size), Kernel.zero(size)
