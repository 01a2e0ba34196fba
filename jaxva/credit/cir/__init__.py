"""The Cox-Ingersoll-Ross intensity, and CIR++."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxva.credit.cir.kernel import square_root_kernel
from jaxva.credit.cir.lattice import Operators, collocate
from jaxva.credit.cir.moments import forward_covariances, responses
from jaxva.credit.cir.process import SquareRoot
from jaxva.credit.cir.scheme import square_root_move
from jaxva.credit.intensity import HAZARD, SPEED, Covariances, Intensity, Lattice, Moments
from jaxva.credit.kernel import KernelSize, Loading
from jaxva.credit.stepping import Reversion, Shock, Step
from jaxva.credit.survival import SurvivalCurve
from jaxva.errors import InputError
from jaxva.market.curves import lay_out_curve
from jaxva.numerics.arrays import Real, is_traced
from jaxva.numerics.special import safe_sqrt
from jaxva.schema import VOLATILITY, number


class CIR(Intensity):
    """dλ = speed · (mean − λ) dt + volatility · √λ dB. The Feller condition need not hold.

    Attributes:
        survival: With this curve the model is CIR++: a deterministic shift is added to λ, so that it meets the curve.
    """

    model = "cir"
    initial: Real = number(HAZARD)
    speed: Real = number(SPEED)
    mean: Real = number(HAZARD)
    volatility: Real = number(VOLATILITY)
    survival: SurvivalCurve | None = number(None, SurvivalCurve, None, default=None)

    @property
    def process(self) -> SquareRoot:
        return SquareRoot(self.initial, self.speed, self.speed * self.mean, self.volatility)

    def check(self, path: str) -> None:
        if not isinstance(self.survival, SurvivalCurve | None):
            raise InputError(f"{path}.survival must be a SurvivalCurve, with times and probabilities.")

    def lay_out(self) -> "CIR":
        return self if self.survival is None else self.unchecked(survival=lay_out_curve(self.survival))

    def log_survival(self, time: Real) -> Array:
        if self.survival is None:
            return self.process.log_bond(time)
        return -self.survival.steps().integral(time)

    def hazard(self, time: Array) -> Array:
        return self.process.hazard(time) if self.survival is None else self.survival.steps().at(time)

    def jumps(self) -> Array:
        return jnp.zeros(0) if self.survival is None else self.survival.times[:-1]

    def shift_integral(self, time: Array) -> Array:
        if self.survival is None:
            return jnp.zeros_like(time)
        return self.process.log_bond(time) - self.log_survival(time)

    def shift(self, time: Array) -> Array:
        return jnp.zeros_like(time) if self.survival is None else self.hazard(time) - self.process.hazard(time)

    def scaled_state(self, factor: Real) -> "CIR":
        volatility = (safe_sqrt(factor) if is_traced(factor) else factor**0.5) * self.volatility
        return CIR(initial=factor * self.initial, speed=self.speed, mean=factor * self.mean, volatility=volatility)

    def unshifted(self) -> "CIR":
        return CIR(initial=self.initial, speed=self.speed, mean=self.mean, volatility=self.volatility)

    def kernel(self, loading: Loading, size: KernelSize, is_coarse: bool) -> Any:
        return square_root_kernel(self, loading, size, is_coarse)

    def responses(self, times: Array, dates: Array) -> Array:
        return responses(self.process, times, dates)

    def lattice(self, times: Array, horizon: Array, nodes: int) -> Lattice:
        rates, generator, drift, today = collocate(self.process, horizon, Operators.on(nodes, nodes))
        return Lattice(rates[None] + self.shift(times)[:, None], generator, drift, today)

    def covariances(self, times: Array, moments: Moments) -> Covariances:
        frozen_at = self._frozen_at(moments)
        brownian, rate_brownian = jax.vmap(lambda time: forward_covariances(self.process, time, frozen_at))(times)
        return Covariances(brownian, rate_brownian + self.shift(times) * brownian)

    def expansion_obstacle(self, moments: Moments) -> tuple[str, str] | None:
        frozen_at = self._frozen_at(moments)
        if frozen_at is None or is_traced(frozen_at) or frozen_at > 0:
            return None
        return f"this intensity with {moments} moments, which divide by the root of 0", "Use the exact moments."

    def _frozen_at(self, moments: Moments) -> Real | None:
        """Returns the λ at which the paper's approximation holds 1/√λ, or None for the exact moments."""
        return {"exact": None, "frozen-initial": self.initial, "frozen-mean": self.mean}[moments]

    def initial_state(self) -> Array:
        return jnp.asarray(self.initial)

    def rate_at(self, state: Array, time: Array) -> Array:
        return jnp.where(state < 0, 0.0, state) + self.shift(time)

    def dynamics(self, state: Array, time: Array) -> tuple[Array, Array]:
        # Full truncation: an Euler step may leave the state below 0.
        return self.speed * (self.mean - jnp.where(state < 0, 0.0, state)), self.volatility * safe_sqrt(state)

    def step(self, state: Array, start: Array, end: Array, shock: Shock) -> Step:
        move = square_root_move(self.process, state, end - start, shock)
        step = Reversion(end - start, self.speed, self.process.inflow).step(state, move)
        return step._replace(integral=step.integral + self.shift_integral(end) - self.shift_integral(start))
