"""The Vasicek intensity, for which everything is Gaussian."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import hermite_e

from jaxva.credit.intensity import HAZARD, SPEED, Covariances, Intensity, Kernels, Lattice, Moments, Step
from jaxva.credit.kernel import Clock, Kernel, KernelSize
from jaxva.credit.reverting import Reversion
from jaxva.credit.stepped import Layout, Loading, SteppedKernel
from jaxva.numerics.arrays import Real
from jaxva.numerics.cascade import solve_cascade
from jaxva.numerics.polynomials import exponential_series
from jaxva.numerics.special import affine_b, exp_remainder, integral_variance, safe_divide, safe_sqrt
from jaxva.runtime.compiling import compiled
from jaxva.schema import VOLATILITY, number


class Vasicek(Intensity):
    """dλ = speed · (mean − λ) dt + volatility · dB. It can go below 0, and is priced as it stands."""

    model = "vasicek"
    initial: Real = number(HAZARD)
    speed: Real = number(SPEED)
    mean: Real = number(HAZARD)
    volatility: Real = number(VOLATILITY)

    def log_survival(self, time: Real) -> Array:
        expected = self.mean * time + (self.initial - self.mean) * affine_b(self.speed, time)
        return self.volatility**2 * time**3 * integral_variance(self.speed * time) / 2 - expected

    def scaled_state(self, factor: Real) -> "Vasicek":
        volatility = factor * self.volatility
        return Vasicek(initial=factor * self.initial, speed=self.speed, mean=factor * self.mean, volatility=volatility)

    def kernels(self, horizon: Array, size: KernelSize, loading: Loading | None) -> Kernels:
        return _kernels(self, horizon, loading, size)

    def _steady_series(self, times: Array, orders: int) -> Array:
        root = jnp.sqrt(times)
        with_integral, with_rate = times * root * exp_remainder(-self.speed * times), affine_b(self.speed, times) / root
        covariances = self.volatility * with_integral, self.volatility * with_rate
        return _series(self.survival_probability(times), self.hazard(times), *covariances, orders)

    def _stepped_kernel(self, layout: Layout, orders: int) -> SteppedKernel:
        # The means of 1, of λ's random part and of its integral obey a cascade of their own.
        generator = jnp.array([[0, 0, 0], [0, -self.speed, 1], [0, 0, 0]])
        coupling = self.volatility * np.outer([1, 0, 0], [0, 1, 0])
        moments = solve_cascade(generator, coupling, jnp.eye(3)[0], jnp.eye(3)[:, :0:-1], layout.steps, 2)
        (integral, rate), times = jnp.moveaxis(moments, (2, 3), (0, 1)), layout.times
        survival, hazard = jnp.exp(self.log_survival(times) - integral[0]), self.hazard(times) + rate[0]
        series = _series(survival, hazard, integral[1], rate[1], orders)
        linear = _series(survival[None], hazard[None], integral[2:], rate[2:], 2)[..., 1]
        return layout.kernel(jnp.moveaxis(jnp.concatenate([series, jnp.moveaxis(linear, 1, -1)], -1), 0, 2), orders)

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

    def step(self, state: Array, start: Array, end: Array, draw: Array) -> Step:
        reversion = Reversion(end - start, self.speed, self.speed * self.mean)
        spread = safe_sqrt(affine_b(2 * self.speed, reversion.length))
        new_state = reversion.mean(state) + self.volatility * spread * draw
        loading = safe_divide(reversion.duration(), spread * safe_sqrt(reversion.length))
        return reversion.step(state, new_state, loading, self.volatility, self.volatility**2)


@functools.partial(compiled, static_argnums=3)
def _kernels(model: Vasicek, horizon: Array, loading: Loading | None, size: KernelSize) -> Kernels:
    clock = Clock.of(horizon, model.speed + model.initial)
    if loading is None:
        return Kernel.pair(model._steady_series, clock, size)

    def solve(is_rough: Real) -> SteppedKernel:
        return model._stepped_kernel(Layout.of(loading, clock, 2 * size.degree, is_rough), size.orders)

    both = jax.vmap(solve)(np.array([False, True]))
    return jax.tree.map(lambda x: x[0], both), jax.tree.map(lambda x: x[1], both)


def _series(survival: Array, hazard: Array, with_integral: Array, with_rate: Array, orders: int) -> Array:
    """From Z's covariances with ∫λ and with λ. Survival gives Z a drift t, and exp(tZ − t²/2) = Σ tⁿ Heₙ(Z) / n!."""
    alive = survival[..., None] * exponential_series(-with_integral, orders)
    one_order_up = jnp.concatenate([jnp.zeros_like(alive[..., :1]), alive[..., :-1]], -1)
    return jnp.stack([alive, hazard[..., None] * alive + with_rate[..., None] * one_order_up])


@functools.cache
def _hermite_nodes(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Gauss-Hermite points, the matrix that takes values there to slopes, and the row that reads off 0."""
    points, weights = hermite_e.hermegauss(count)
    table = hermite_e.hermevander(points, count - 1)
    to_series = table.T * weights / (weights @ table**2)[:, None]
    slope = table[:, :-1] @ hermite_e.hermeder(to_series)
    return points, slope, np.asarray(hermite_e.hermeval(0.0, to_series))
