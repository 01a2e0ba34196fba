"""Piecewise-flat functions of time, which is the form in which methods see any curve."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.numerics.arrays import Real, join, padded, padded_size
from jaxva.numerics.records import record

NEVER = 1e3
"""This time, in years, is later than any maturity."""
_FEWEST_PILLARS = 16
"""A curve that is not flat is padded to this many pillars, or to four times as many, and so on."""
_MOST_COMPARED = 64
"""With more pillars, a binary search is faster than comparing a time with each."""


@record
class Steps:
    """A function of time. Each value holds up to and at its time, and the last holds for ever."""

    times: Float[Real, " pillars"]
    values: Float[Real, " pillars"]

    @classmethod
    def flat(cls, value: Real) -> "Steps":
        return cls(np.full(1, NEVER), join([value]))

    def steps(self) -> "Steps":
        return self

    @property
    def jumps(self) -> Real:
        """The times at which the value may change."""
        return self.times[:-1]

    @property
    def is_flat(self) -> bool:
        return self.times.shape[0] == 1

    def at(self, time: Real) -> Array:
        if self.is_flat:
            return jnp.full(jnp.shape(time), self.values[0])
        return jnp.asarray(self.values)[piece_of(self.jumps, time)]

    def integral(self, time: Real) -> Array:
        """Returns the integral from 0 to each time."""
        return Curves(self.times[None], self.values[None]).integral(0, time)

    def padded(self, size: int | None = None) -> "Steps":
        """Returns the same function with more pillars. By default their number is one of a few."""
        count = self.times.shape[0]
        size = size or padded_pillar_count(count)
        if size == count == 1:
            return self
        return Steps(padded(self.jumps, size, NEVER), self.values[np.minimum(np.arange(size), count - 1)])


@record
class Curves:
    """Several `Steps` as one array, so that each of many rows can read its own."""

    times: Float[Real, "curves pillars"]
    values: Float[Real, "curves pillars"]

    @classmethod
    def of(cls, curves: Sequence[Steps]) -> "Curves":
        size = max(len(curve.times) for curve in curves)
        alike = [curve.padded(size) for curve in curves]
        return cls(jnp.stack([curve.times for curve in alike]), jnp.stack([curve.values for curve in alike]))

    def integral(self, curve: Real, time: Real) -> Array:
        """Returns the integral of each named curve from 0 to each time. The two arguments broadcast together."""
        count, pillars = self.times.shape
        values = jnp.asarray(self.values)
        if pillars == 1:
            return values[curve, 0] * time
        starts = jnp.pad(self.times[:, :-1], [(0, 0), (1, 0)])
        before = jnp.cumsum(jnp.pad(values[:, :-1] * jnp.diff(starts), [(0, 0), (1, 0)]), 1)
        # Laid end to end in time, the curves are searched as one.
        offsets = 2 * NEVER * np.arange(count)[:, None]
        ends = jnp.pad(self.times[:, :-1], [(0, 0), (0, 1)], constant_values=NEVER) + offsets
        place = piece_of(ends.ravel()[:-1], time + 2 * NEVER * curve)
        return before.ravel()[place] + values.ravel()[place] * (time - starts.ravel()[place])


def piece_of(jumps: Real, time: Real) -> Array:
    """Returns how many of the rising jumps come before each time."""
    return jnp.searchsorted(jumps, time, method="compare_all" if len(jumps) <= _MOST_COMPARED else "scan")


def padded_pillar_count(count: int) -> int:
    return 1 if count == 1 else padded_size(count, _FEWEST_PILLARS)


def combined(function: Callable[..., Array], *curves: Steps) -> Steps:
    """Returns a function of several curves, as a curve that has the pillars of them all."""
    changing = [curve for curve in curves if not curve.is_flat]
    if not changing:
        return Steps.flat(function(*(curve.values[0] for curve in curves)))
    times = jnp.sort(jnp.concatenate([*(curve.jumps for curve in changing), np.full(len(changing), NEVER)]))
    return Steps(times, function(*(curve.at(jax.lax.stop_gradient(times)) for curve in curves)))
