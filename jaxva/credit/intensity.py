"""The interface through which methods see a default intensity λ, driven by a Brownian motion B."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.credit.kernel import Kernel, KernelSize, Marginal
from jaxva.credit.stepped import Loading, SteppedKernel
from jaxva.errors import InputError
from jaxva.market.steps import Steps
from jaxva.numerics.arrays import Real
from jaxva.schema import HUNDREDTH, Range, Table

HAZARD = Range(0.0, 1000.0, "must be between 0 and 1000 a year: write 3% as 0.03")
SPEED = Range(0.0, 1000.0, "must be between 0 and 1000 a year", HUNDREDTH)

Moments = Literal["exact", "frozen-initial", "frozen-mean"]
Kernels: TypeAlias = tuple[Kernel | SteppedKernel, Kernel | SteppedKernel]


class Lattice(NamedTuple):
    """The state on a grid: each matrix acts on a function's values at the nodes."""

    rates: Float[Array, "dates nodes"]
    """λ."""
    generator: Float[Array, "nodes nodes"]
    girsanov_drift: Float[Array, "nodes nodes"]
    """What a unit drift of B adds to the generator."""
    today: Float[Array, " nodes"]
    """Reads off the value at the initial state."""


class Step(NamedTuple):
    """One simulated step, driven by a standard normal draw."""

    state: Array
    integral: Array
    """∫λ over the step."""
    loading: Array
    """The correlation of the draw with B's increment."""
    hidden_variance: Real = 0.0
    """Of the part of ∫λ that the draw does not show. It matters where λ reverts within a step."""
    hidden_covariance: Real = 0.0
    """Of that part with B's increment."""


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
    only_simulated: ClassVar[bool] = False
    """It has no kernel, lattice or covariances, so the deterministic methods refuse it."""

    def resolved(self) -> "Intensity":
        """The model that methods price with. One that is given by market quotes is calibrated here."""
        return self

    def has_plain_curve(self) -> bool:
        """Whether it is a curve with nothing random in it."""
        return False

    def with_steps(self, convert: Callable[[Any], Steps]) -> "Intensity":
        """With its curves in the form that a `Model` holds."""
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

    def local_slopes(self, time: Real) -> tuple[Array, Array, Array, Array]:
        """The drift and the variance at today's state, and the slope of each in the state. Both are affine."""
        drift, diffusion = self.dynamics(self.initial_state() + jnp.arange(2.0), jnp.asarray(time))
        return drift[0], diffusion[0] ** 2, drift[1] - drift[0], diffusion[1] ** 2 - diffusion[0] ** 2

    def responses(self, times: Array, dates: Array) -> Float[Array, "2 ..."]:
        """How ∫λ and λ at each date respond to a move of B at an earlier time, given survival. In any unit."""
        raise self._only_simulated()

    def jumps(self) -> Array:
        """The times at which the model's coefficients jump."""
        return jnp.zeros(0)

    def shift(self, time: Array) -> Array:
        """The deterministic shift."""
        return jnp.zeros_like(time)

    def shift_integral(self, time: Array) -> Array:
        """∫₀ᵗ of the shift."""
        return jnp.zeros_like(time)

    def scaled_state(self, factor: Real) -> "Intensity":
        """The model of factor · (λ − shift), for a factor of 0 or more."""
        raise self._only_simulated()

    def unshifted(self) -> "Intensity":
        """The model of λ − shift."""
        return self

    def marginal(self, times: Array) -> Marginal:
        survival = self.survival_probability(times)
        return Marginal(survival, self.hazard(times), self.shift(times), self.shift_integral(times))

    def kernels(self, horizon: Array, size: KernelSize, loading: Loading | None) -> Kernels:
        """What the quadrature needs of a model with no shift: its best kernel, and a rough one for the error.

        All work on the model's numbers must be done inside `compiled` programs. `loading` is None for steady factors.
        """
        raise self._only_simulated()

    def lattice(self, times: Array, horizon: Array, nodes: int) -> Lattice:
        """What the PDE needs, on at most this many nodes."""
        raise self._only_simulated()

    def covariances(self, times: Array, moments: Moments) -> Covariances:
        """What the first-order expansion needs, derived by hand."""
        raise self._only_simulated()

    def _only_simulated(self) -> InputError:
        return InputError(f"The {self.model} intensity has no formula for this. Use the monte-carlo method.")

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
