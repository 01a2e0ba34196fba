"""The Vasicek intensity, for which everything is Gaussian."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import hermite_e

from jaxva.credit.intensity import HAZARD, SPEED, Covariances, Intensity, Lattice, Moments
from jaxva.credit.kernel import Kernel, KernelSize, Loading, cascade_steps, sample_times, step_edges
from jaxva.credit.stepping import Move, Reversion, Shock, Step
from jaxva.numerics.arrays import Real
from jaxva.numerics.cascade import solve_cascade
from jaxva.numerics.polynomials import exponential_series
from jaxva.numerics.special import affine_b, exp_remainder, integral_variance, safe_divide, safe_sqrt
from jaxva.runtime.programs import compiled
from jaxva.runtime.stages import Stage
from jaxva.schema import VOLATILITY, number

_STEPS, _COARSE_STEPS = 40, 30
"""The kernel takes this many steps in time, at a resolution of 1."""


class Vasicek(Intensity):
    """dλ = speed · (mean − λ) dt + volatility · dB. It can go below 0, and is priced as it stands."""

    model = "vasicek"
    initial: Real = number(HAZARD)
    speed: Real = number(SPEED)
    mean: Real = number(HAZARD)
    volatility: Real = number(VOLATILITY)

    def log_survival(self, time: Real) -> Array:
        expected = self.mean * time + (self.initial - self.mean) * affine_b(self.speed, time)
        variance = self.volatility**2 * time**3 * integral_variance(self.speed * time)
        return variance / 2 - expected

    def scaled_state(self, factor: Real) -> "Vasicek":
        volatility = factor * self.volatility
        return Vasicek(initial=factor * self.initial, speed=self.speed, mean=factor * self.mean, volatility=volatility)

    def kernel(self, loading: Loading, size: KernelSize, is_coarse: bool) -> Stage:
        count = round(size.resolution * (_COARSE_STEPS if is_coarse else _STEPS))
        return Stage(_solve_kernel, (self, loading, count, size))

    def responses(self, times: Array, dates: Array) -> Array:
        return jnp.stack([affine_b(self.speed, dates - times), jnp.exp(self.speed * (times - dates))])

    def lattice(self, times: Array, horizon: Array, nodes: int) -> Lattice:
        # λ is its mean plus volatility · y. The generator of y keeps polynomials, so the nodes need no boundary.
        points, slope, at_zero = _hermite_nodes(nodes)
        deviation = jax.lax.stop_gradient(jnp.sqrt(affine_b(2 * self.speed, horizon)))
        mean = self.mean + (self.initial - self.mean) * jnp.exp(-self.speed * times)
        return Lattice(
            rates=mean[:, None] + (self.volatility * deviation * points)[None],
            generator=slope @ slope / (2 * deviation**2) - self.speed * (points[:, None] * slope),
            girsanov_drift=slope / deviation,
            today=jnp.asarray(at_zero),
        )

    def covariances(self, times: Array, moments: Moments) -> Covariances:
        brownian = -self.volatility * times**2 * exp_remainder(-self.speed * times)
        return Covariances(brownian, self.hazard(times) * brownian + self.volatility * affine_b(self.speed, times))

    def initial_state(self) -> Array:
        return jnp.asarray(self.initial)

    def rate_at(self, state: Array, time: Array) -> Array:
        return state

    def dynamics(self, state: Array, time: Array) -> tuple[Array, Array]:
        return self.speed * (self.mean - state), self.volatility * jnp.ones_like(state)

    def step(self, state: Array, start: Array, end: Array, shock: Shock) -> Step:
        reversion = Reversion(end - start, self.speed, self.speed * self.mean)
        unit_deviation = safe_sqrt(affine_b(2 * self.speed, reversion.length))
        draw = shock.draw(safe_divide(reversion.duration(), unit_deviation * safe_sqrt(reversion.length)))
        new_state = reversion.mean(state) + self.volatility * unit_deviation * draw.value
        return reversion.step(state, Move(new_state, draw, self.volatility, self.volatility**2))


@compiled(static=[3], remember=True)
def _solve_kernel(model: Vasicek, loading: Loading, count: Array, size: KernelSize) -> Kernel:
    """Returns the kernel. Survival gives Z a drift t, so the series is that of exp(tz) times the survival."""
    room = round(size.resolution * _STEPS) + len(loading.factor.jumps)
    edges = step_edges(loading, model.speed + model.initial, count, room)
    # The means of 1, of λ's random part and of its integral obey a small cascade of their own.
    generator = jnp.array([[0, 0, 0], [0, -model.speed, 1], [0, 0, 0]])
    coupling = model.volatility * np.outer([1, 0, 0], [0, 1, 0])
    moments = solve_cascade(generator, coupling, jnp.eye(3)[0], jnp.eye(3)[:, 1:], cascade_steps(loading, edges), 2)
    (rate_mean, with_rate), (integral_mean, with_integral) = jnp.moveaxis(moments, (2, 3), (0, 1))

    times = sample_times(edges)
    survival = jnp.exp(model.log_survival(times) - integral_mean)[..., None]
    survival *= exponential_series(-with_integral, size.orders)
    one_order_up = jnp.pad(survival[..., :-1], [(0, 0), (0, 0), (1, 0)])
    default = (model.hazard(times) + rate_mean)[..., None] * survival + with_rate[..., None] * one_order_up
    return Kernel(edges[1:], jnp.stack([survival, default], 2))


@functools.cache
def _hermite_nodes(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the Gauss-Hermite points, the matrix that takes values there to slopes, and the row that reads off 0."""
    points, weights = hermite_e.hermegauss(count)
    table = hermite_e.hermevander(points, count - 1)
    to_series = table.T * weights / (weights @ table**2)[:, None]
    slope = table[:, :-1] @ hermite_e.hermeder(to_series)
    return points, slope, np.asarray(hermite_e.hermeval(0.0, to_series))
