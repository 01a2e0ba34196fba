"""The credit kernel: a party's survival and default, given the market's factor. docs/kernel.md derives it.

Let Z be the standard normal that the factor would be on a date, if it were driven by the party's own Brownian motion.
The kernel is the series in z of E[exp(−∫λ) exp(zZ − z²/2)], and the same with λ as one more weight. For a factor that
has the correlation ρ with that Brownian motion, put ρz in the place of z.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.market.short_rate import Diffusion
from jaxva.market.steps import Steps
from jaxva.models.factors import Factors
from jaxva.numerics.arrays import Real
from jaxva.numerics.cascade import STAGES, CascadeSteps, radau
from jaxva.numerics.polynomials import recentre_series
from jaxva.numerics.rules import next_rung
from jaxva.numerics.special import affine_b, safe_divide, safe_sqrt

_ORDERS = 28
"""At a resolution of 1, these reach 1e-8 of cva at a correlation of 1, for all but the wildest intensities."""
_HORIZON_RATIO = 2**0.5
"""Kernels are solved up to a rung of a ladder with this ratio, so that netting sets share them."""
_LEAST_STRETCH = 1e-3
"""The clock is as good as even here, and a stretch of 0 would divide by 0."""
_LEAST_VOLATILITY = 1e-9
"""This gives the factor a shape in time even where it has no volatility."""
_HALVINGS = 30
_LOW_ORDERS, _MOST_LOW_GAIN, _MOST_GAIN = 2, 1e4, 30.0
"""Inside a step, each order is restated in its date's own Z, which magnifies its error. These bound that gain."""


class KernelSize(NamedTuple):
    """What sets the accuracy of a kernel. Every intensity's kernel has this size, so later stages are the same for all.

    Attributes:
        slack: By this factor the kernel may be less accurate than usual, as other errors are larger.
    """

    resolution: float
    least_orders: int = 0
    slack: float = 1.0

    @property
    def orders(self) -> int:
        return max(round(_ORDERS * self.resolution**0.5), self.least_orders)


class Loading(NamedTuple):
    """All that a kernel needs to know of the market.

    Attributes:
        factor: The one factor. A constant volatility cancels out, so it is given as 1.
        correlation: That of the party with a short rate, whose forward measure gives the party a drift. Otherwise 0.
        horizon: The kernel is solved up to this time, and under the forward measure of this time.
    """

    factor: Factors
    correlation: Real
    horizon: Real

    @classmethod
    def of(cls, factors: Factors, correlation: Array, last_date: Array) -> "Loading":
        """Takes one factor, or several that each have a constant volatility."""
        horizon = next_rung(last_date, _HORIZON_RATIO)
        if factors.is_scaled_brownian:
            return cls(Factors.single(Diffusion(Steps.flat(1.0))), jnp.zeros(()), horizon)
        factor = dataclasses.replace(factors, volatility=factors.volatility + _LEAST_VOLATILITY)
        return cls(factor, correlation[0] if factors.rate_count else jnp.zeros(()), horizon)

    @property
    def is_rate(self) -> bool:
        return self.factor.rate_count > 0

    @property
    def speed(self) -> Array:
        return self.factor.speed[0]


class Kernel(NamedTuple):
    """The series of survival and of default, as a polynomial in time on each of some steps.

    Attributes:
        ends: The end of each step. Steps that are not used end at the horizon.
        samples: The series at the start of each step and at its stages, in the Z of the step's end.
    """

    ends: Float[Array, " steps"]
    samples: Float[Array, "steps stages+1 2 orders"]

    def padded(self, steps: int, orders: int) -> "Kernel":
        """Returns the same kernel with more steps and more orders, which are not used."""
        more_steps, more_orders = steps - len(self.ends), orders - self.samples.shape[-1]
        ends = jnp.pad(self.ends, (0, more_steps), mode="edge")
        return Kernel(ends, jnp.pad(self.samples, [(0, more_steps), (0, 0), (0, 0), (0, more_orders)]))

    def at(
        self, times: Float[Array, " dates"], loading: Loading, count: int | None = None
    ) -> Float[Array, "2 dates orders"]:
        """Returns this many terms of the two series. Beside a short rate they are under each date's forward measure."""
        factor = loading.factor
        step = jnp.minimum((self.ends[None] < times[:, None]).sum(1), self.ends.argmax())
        start, end = jnp.append(0.0, self.ends)[step], self.ends[step]
        place = safe_divide(times - start, end - start)
        weights = jnp.stack([place**power for power in range(STAGES + 1)], 1) @ radau().to_powers
        series = jnp.einsum("dj,djwn->wdn", weights, self.samples[..., :count][step])

        variance = factor.variance(0, times)
        share = variance * jnp.exp(-2 * loading.speed * (end - times)) / factor.variance(0, end)
        share = jnp.maximum(share, _MOST_LOW_GAIN**-2)
        orders = np.arange(series.shape[-1])[None]
        most_gain = np.where(orders <= _LOW_ORDERS, _MOST_LOW_GAIN, _MOST_GAIN)
        series *= jnp.exp(jnp.minimum(-orders / 2 * jnp.log(share)[:, None], np.log(most_gain)))[None]
        if not loading.is_rate:
            return series
        # By Girsanov's theorem, the date's own measure moves the point about which the series is taken.
        tilt = affine_b(loading.speed, loading.horizon - times) * safe_sqrt(variance)
        return recentre_series(series, (loading.correlation * tilt)[None])


class Marginal(NamedTuple):
    """What is known of an intensity in closed form on some dates, whatever the market does."""

    survival: Array
    hazard: Array
    shift: Array
    shift_integral: Array

    def series(
        self, kernel: Kernel | None, loading: Loading, times: Array, orders: int
    ) -> Float[Array, "2 dates orders"]:
        """Returns the series of survival and of default, from the kernel of the intensity less its shift."""
        plain = jnp.stack([self.survival, self.hazard * self.survival])[..., None]
        if kernel is None:
            return jnp.pad(plain, [(0, 0), (0, 0), (0, orders - 1)])
        survival, default = jnp.exp(-self.shift_integral)[None, :, None] * kernel.at(times, loading, orders)
        series = jnp.stack([survival, default + self.shift[:, None] * survival])
        # Order 0 is the closed form, unless a rate that is correlated with the party changes the measure.
        return series if loading.is_rate else series.at[..., :1].set(plain)


def step_edges(loading: Loading, pace: Array, count: Array, room: int) -> Float[Array, " room+1"]:
    """Returns 0 and the ends of the solver's steps, with one at each of the volatility's pillars.

    The steps are even in a mean of three clocks. The first runs fast while the intensity settles, at its `pace`. The
    second is the factor's deviation, in which a kernel is smooth. The third is time itself, for a fast-reverting rate.

    Args:
        count: How many steps to take, apart from those that the pillars add.
    """
    fixed, pace = jax.lax.stop_gradient((loading, pace))
    horizon, volatility = fixed.horizon, fixed.factor.volatility_of(0)
    squares = Steps(volatility.times, volatility.values**2)
    stretch = jnp.arcsinh(jnp.sqrt(pace * horizon)) + _LEAST_STRETCH
    turns = jnp.abs(fixed.speed) * horizon

    def progress(time: Array) -> Array:
        settling = jnp.arcsinh(jnp.sqrt(time / horizon) * jnp.sinh(stretch)) / stretch
        spreading = jnp.sqrt(squares.integral(time) / squares.integral(horizon))
        return (settling + spreading + turns * time / horizon) / (2 + turns)

    # The room of pillars that lie past the horizon goes to more steps.
    spare = (fixed.factor.jumps >= horizon).sum() * count // (room - len(fixed.factor.jumps))
    levels = np.arange(1, room + 1) / (count + spare)

    def halve(_: int, search: tuple[Array, Array]) -> tuple[Array, Array]:
        times, step = search
        return times + jnp.where(progress(times) < levels, step, -step), step / 2

    times = jax.lax.fori_loop(0, _HALVINGS, halve, (jnp.full(room, horizon / 2), horizon / 4))[0]
    ends = jnp.concatenate([jnp.where(levels < 1, times, horizon), jnp.minimum(loading.factor.jumps, horizon)])
    return jnp.append(0.0, jnp.sort(ends)[:room])


def cascade_steps(loading: Loading, edges: Float[Array, " steps+1"]) -> CascadeSteps:
    """Returns the coefficients of the kernel's equations on each step, in units of the deviation at the step's end."""
    factor, speed, lengths = loading.factor, loading.speed, jnp.diff(edges)
    time_left = lengths[:, None] * (1 - radau().nodes)[None]
    volatility = factor.volatility_of(0).at(jax.lax.stop_gradient(edges[1:] - lengths / 2))[:, None]
    deviation = safe_sqrt(factor.variance(0, edges))
    drift = None
    if loading.is_rate:
        drift = -loading.correlation * volatility * affine_b(speed, loading.horizon - edges[1:, None] + time_left)
    return CascadeSteps(
        length=lengths,
        loading=volatility * jnp.exp(-speed * time_left) / deviation[1:, None],
        rescaling=jnp.exp(-speed * lengths) * deviation[:-1] / deviation[1:],
        drift=drift,
    )


def sample_times(edges: Float[Array, " steps+1"]) -> Float[Array, "steps stages+1"]:
    """Returns the times at which a kernel has its samples."""
    return edges[:-1, None] + jnp.diff(edges)[:, None] * np.append(0, radau().nodes)[None]
