"""The square-root process and its bond price, in forms that hold as the speed or the volatility goes to 0."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxva.numerics.arrays import Real
from jaxva.numerics.autodiff import elementwise
from jaxva.numerics.special import affine_b, exp_remainder, log_remainder


class SquareRoot(NamedTuple):
    """dλ = (γθ − γλ) dt + η √λ dB, where γ is the speed, γθ the inflow and η the volatility."""

    initial: Real
    speed: Real
    inflow: Real
    volatility: Real

    @property
    def rate(self) -> Array:
        """The rate k = √(γ² + 2η²). The floor keeps it differentiable, and moves no result by more than rounding."""
        return jnp.sqrt(self.speed**2 + 2 * self.volatility**2 + 1e-18)

    def slope(self, time: Real) -> Array:
        """Returns the paper's A, which is the derivative of `log_bond` in the initial value."""
        duration = affine_b(self.rate, time)
        return -2 * duration / (2 + (self.speed - self.rate) * duration)

    def log_memory(self, time: Real) -> Array:
        """Returns ln(−∂A/∂t) = −∫₀ᵗ (γ − η²A), which says how much of a change in λ outlasts `time`, given survival."""
        return -self.rate * time - 2 * jnp.log1p((self.speed - self.rate) * affine_b(self.rate, time) / 2)

    def log_bond(self, time: Real) -> Array:
        """Returns ln E[exp(−∫₀ᵗ λ)]."""
        return _log_bond(*self, time)

    def hazard(self, time: Real) -> Array:
        """Returns the hazard rate, which is minus the slope of `log_bond` in time."""
        return _hazard(*self, time)


@elementwise
def _log_bond(initial: Array, speed: Array, inflow: Array, volatility: Array, time: Array) -> Array:
    process = SquareRoot(initial, speed, inflow, volatility)
    # The logarithm is A λ₀ + γθ ∫A, and the integral is written so that nothing in it cancels.
    k = process.rate
    duration, share = affine_b(k, time), k / (k + speed)
    convexity = (share - 0.5) * duration**2 * log_remainder((speed - k) * duration / 2)
    slope_integral = -2 * (share * time**2 * exp_remainder(-k * time) - convexity)
    return initial * process.slope(time) + inflow * slope_integral


@elementwise
def _hazard(initial: Array, speed: Array, inflow: Array, volatility: Array, time: Array) -> Array:
    process = SquareRoot(initial, speed, inflow, volatility)
    return initial * jnp.exp(process.log_memory(time)) - inflow * process.slope(time)
