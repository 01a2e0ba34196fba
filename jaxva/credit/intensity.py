"""The interface through which methods see a default intensity λ, driven by a Brownian motion B."""

import abc
from typing import ClassVar, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.numerics.arrays import Real
from jaxva.schema import Range, Table

HAZARD = Range(0.0, 1000.0, "must be between 0 and 1000 a year: write 3% as 0.03")
SPEED = Range(0.0, 1000.0, "must be between 0 and 1000 a year")

Moments = Literal["exact", "frozen-initial", "frozen-mean"]


class KernelRequest(NamedTuple):
    times: Float[Array, " dates"]
    rough: np.ndarray
    """Marks the dates that serve to estimate the error, where a numerical kernel gives its second best."""
    horizon: Array
    """No time is later."""
    resolution: float
    least_orders: int = 0

    @property
    def orders(self) -> int:
        return max(round(28 * self.resolution**0.5), self.least_orders)


class Kernel(NamedTuple):
    """Survival and default as series in Heₙ(Z), where Z = B_s / √s. Orders that are left out are 0."""

    survival: Float[Array, "dates orders"]
    """The coefficients of E[exp(−∫λ) | Z]."""
    default: Float[Array, "dates orders"]
    """The coefficients of E[λ_s exp(−∫λ) | Z]."""


class Step(NamedTuple):
    """One simulated step, driven by a standard normal draw."""

    state: Array
    integral: Array
    """∫λ over the step."""
    loading: Array
    """The correlation of the draw with B's increment."""


class Covariances(NamedTuple):
    """Expectations under the measure that is conditional on survival to s."""

    brownian: Array
    """Eˢ[B_s]."""
    rate_brownian: Array
    """Eˢ[λ_s B_s]."""


class Intensity(Table):
    """A model of λ, as a deterministic shift plus a simulated state."""

    model: ClassVar[str]
    """Its name in case files."""

    def resolved(self) -> "Intensity":
        """The model that methods price with. One that is given by market quotes is calibrated here."""
        return self

    @abc.abstractmethod
    def log_survival(self, time: Real) -> Array:
        """ln E[exp(−∫₀ᵗ λ)]."""

    def survival_probability(self, time: Real) -> Array:
        """The probability of no default up to each time."""
        return jnp.exp(self.log_survival(jnp.asarray(time, float)))

    def hazard(self, time: Array) -> Array:
        """The default rate at each time, given survival until then."""
        return -jax.jvp(self.log_survival, (time,), (jnp.ones_like(time),))[1]

    def jumps(self) -> Array:
        """The times at which the model's coefficients jump."""
        return jnp.zeros(0)

    @abc.abstractmethod
    def kernel(self, request: KernelRequest) -> Kernel: ...

    @abc.abstractmethod
    def covariances(self, times: Array, moments: Moments) -> Covariances:
        """What the first-order expansion needs, derived by hand."""

    def expansion_obstacle(self, moments: Moments) -> tuple[str, str] | None:
        """What rules `covariances` out, if anything, and the cure."""
        return None

    @abc.abstractmethod
    def initial_state(self) -> Array: ...

    @abc.abstractmethod
    def rate_at(self, state: Array, time: Array) -> Array:
        """λ, given the state."""

    @abc.abstractmethod
    def dynamics(self, state: Array, time: Array) -> tuple[Array, Array]:
        """The drift and the diffusion coefficient of the state."""

    @abc.abstractmethod
    def step(self, state: Array, start: Array, end: Array, draw: Array) -> Step:
        """A step that holds no jump, with far less bias than Euler's."""
