"""The interface through which methods see a default intensity λ, which is driven by a Brownian motion B."""

import abc
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.credit.kernel import KernelSize, Loading, Marginal
from jaxva.credit.stepping import Shock, Step
from jaxva.errors import InputError
from jaxva.numerics.arrays import Real
from jaxva.schema import HUNDREDTH, Range, Table

HAZARD = Range(0.0, 1000.0, "must be between 0 and 1000 a year: write 3% as 0.03")
SPEED = Range(0.0, 1000.0, "must be between 0 and 1000 a year", HUNDREDTH)

Moments = Literal["exact", "frozen-initial", "frozen-mean"]


class Lattice(NamedTuple):
    """An intensity's state on a grid. Each matrix acts on a function's values at the nodes.

    Attributes:
        rates: The value of λ at each node.
        girsanov_drift: What a unit drift of B adds to the generator.
        today: The weights that interpolate at the initial state.
    """

    rates: Float[Array, "dates nodes"]
    generator: Float[Array, "nodes nodes"]
    girsanov_drift: Float[Array, "nodes nodes"]
    today: Float[Array, " nodes"]


class Covariances(NamedTuple):
    """The means Eˢ[B_s] and Eˢ[λ_s B_s], under the measure that is conditional on survival to each date s."""

    brownian: Array
    rate_brownian: Array


class LocalSlopes(NamedTuple):
    """The drift and the variance of an intensity's state today, and the slope of each in that state."""

    drift: Array
    variance: Array
    drift_slope: Array
    variance_slope: Array


class Intensity(Table):
    """A model of λ, as a deterministic shift plus a random state."""

    model: ClassVar[str]
    """Its name in case files."""
    only_simulated: ClassVar[bool] = False
    """Whether it lacks a kernel, a lattice and covariances, so that only a simulation can price it."""

    def resolved(self) -> "Intensity":
        """Returns the model with its parameters. One that is given by market quotes is calibrated here."""
        return self

    @classmethod
    def fit_together(cls, intensities: Sequence[Self]) -> None:
        """Does the work of `resolved` for many of this kind at once, where that is quicker."""

    def lay_out(self) -> Any:
        """Returns the model with `Steps` for its curves, as methods see it, or the stage that gives that."""
        return self

    def has_plain_curve(self) -> bool:
        """Returns whether it is a curve with nothing random in it."""
        return False

    @abc.abstractmethod
    def log_survival(self, time: Real) -> Array:
        """Returns ln E[exp(−∫₀ᵗ λ)]."""

    def survival_probability(self, time: Real) -> Array:
        """Returns the probability of no default up to each time."""
        return jnp.exp(self.log_survival(jnp.asarray(time, float)))

    def hazard(self, time: Array) -> Array:
        """Returns the default rate at each time, given survival until then."""
        return -jax.jvp(self.log_survival, (time,), (jnp.ones_like(time),))[1]

    def jumps(self) -> Array:
        """Returns the times at which the model's coefficients jump."""
        return jnp.zeros(0)

    def shift(self, time: Array) -> Array:
        """Returns the deterministic shift."""
        return jnp.zeros_like(time)

    def shift_integral(self, time: Array) -> Array:
        """Returns the integral of the shift from 0 to each time."""
        return jnp.zeros_like(time)

    def marginal(self, times: Array) -> Marginal:
        return Marginal(
            self.survival_probability(times), self.hazard(times), self.shift(times), self.shift_integral(times)
        )

    def unshifted(self) -> "Intensity":
        """Returns the model of λ less its shift."""
        return self

    def scaled_state(self, factor: Real) -> "Intensity":
        """Returns the model of factor · (λ − shift), for a factor of 0 or more."""
        raise self._only_simulated()

    def kernel(self, loading: Loading, size: KernelSize, is_coarse: bool) -> Any:
        """Returns the `Kernel` of a model with no shift, or the stage that gives it, or None if nothing is random.

        The coarse kernel serves to estimate the error.
        """
        raise self._only_simulated()

    def responses(self, times: Array, dates: Array) -> Float[Array, "2 ..."]:
        """Returns how ∫λ and λ at each date respond to a move of B at an earlier time, given survival, in any unit."""
        raise self._only_simulated()

    def lattice(self, times: Array, horizon: Array, nodes: int) -> Lattice:
        """Returns the state on at most this many nodes, as the PDE needs it."""
        raise self._only_simulated()

    def covariances(self, times: Array, moments: Moments) -> Covariances:
        """Returns the hand-derived means that the first-order expansion needs."""
        raise self._only_simulated()

    def expansion_obstacle(self, moments: Moments) -> tuple[str, str] | None:
        """Returns what rules `covariances` out, and the cure, or None if nothing does."""
        return None

    @abc.abstractmethod
    def initial_state(self) -> Array: ...

    @abc.abstractmethod
    def rate_at(self, state: Array, time: Array) -> Array:
        """Returns λ, given the state."""

    @abc.abstractmethod
    def dynamics(self, state: Array, time: Array) -> tuple[Array, Array]:
        """Returns the drift and the diffusion coefficient of the state."""

    def local_slopes(self, time: Real) -> LocalSlopes:
        # The drift and the variance are affine in the state, so two states give their slopes.
        drift, diffusion = self.dynamics(self.initial_state() + jnp.arange(2.0), jnp.asarray(time))
        variance = diffusion**2
        return LocalSlopes(drift[0], variance[0], drift[1] - drift[0], variance[1] - variance[0])

    @abc.abstractmethod
    def step(self, state: Array, start: Array, end: Array, shock: Shock) -> Step:
        """Returns one simulated step, with far less bias than Euler's."""

    def _only_simulated(self) -> InputError:
        return InputError(f"The {self.model} intensity has no formula for this. Use the monte-carlo method.")
