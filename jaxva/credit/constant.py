"""An intensity with nothing random in it."""

import jax.numpy as jnp
from jax import Array

from jaxva.credit.intensity import HAZARD, Covariances, Intensity, Lattice, Moments
from jaxva.credit.kernel import KernelSize, Loading
from jaxva.credit.stepping import Shock, Step
from jaxva.credit.survival import SurvivalCurve
from jaxva.errors import InputError
from jaxva.market.curves import Curve, Pillars, Schedule, as_steps, check_plain, lay_out_curve
from jaxva.market.steps import Steps
from jaxva.numerics.arrays import Real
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
    def _given(self) -> Real:
        return self.rate if self.survival is None else self.survival

    def has_plain_curve(self) -> bool:
        return isinstance(self._given, Pillars | Steps)

    def lay_out(self) -> "Constant":
        return self.unchecked(rate=lay_out_curve(self._given), survival=None)

    def log_survival(self, time: Real) -> Array:
        return -self.shift_integral(time)

    def hazard(self, time: Array) -> Array:
        return self.shift(time)

    def shift(self, time: Array) -> Array:
        """Returns the whole rate, which is a shift of a state that stays at 0."""
        return as_steps(self._given).at(time)

    def shift_integral(self, time: Array) -> Array:
        return as_steps(self._given).integral(time)

    def jumps(self) -> Array:
        return as_steps(self._given).jumps

    def unshifted(self) -> "Constant":
        return Constant(rate=0.0)

    def scaled_state(self, factor: Real) -> "Constant":
        return self.unshifted()

    def kernel(self, loading: Loading, size: KernelSize, is_coarse: bool) -> None:
        return None

    def responses(self, times: Array, dates: Array) -> Array:
        return jnp.zeros((2, *jnp.shape(times)))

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

    def step(self, state: Array, start: Array, end: Array, shock: Shock) -> Step:
        return Step(state, state + self.shift_integral(end) - self.shift_integral(start))
