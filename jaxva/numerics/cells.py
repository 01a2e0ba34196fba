"""Dates that each stand for a cell of a grid in time."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.numerics.special import safe_divide


class Cells(NamedTuple):
    """Dates in order. Each lies in a cell, and has the cell's length as its weight in an integral over time.

    A date with no weight stands only for itself, as the dates of a profile do.
    """

    time: Float[Array, " dates"]
    start: Float[Array, " dates"]
    end: Float[Array, " dates"]
    weight: Float[Array, " dates"]

    def share_before(self, time: Array) -> Array:
        """Returns the share of each cell that lies before this time, such as a trade's last day."""
        inside = safe_divide(time - self.start, self.weight)
        return jnp.where(time >= self.end, 1.0, jnp.where(time > self.start, inside, 0.0))

    def holding(self, times: Array) -> tuple[Array, "Cells"]:
        """Returns the position of the cell that holds each of these times, and those cells."""
        places = jnp.minimum(jnp.searchsorted(self.end, times), len(self.end) - 1)
        return places, Cells(*(column[places] for column in self))

    def total_before(self, times: Array, amounts: Array) -> Float[Array, " dates"]:
        """Returns Σ amount · share_before(time) on each date, at a cost of the times plus the dates."""
        places, own = self.holding(times)
        whole = jnp.zeros(len(self.time)).at[places].add(amounts)
        partial = jnp.zeros(len(self.time)).at[places].add(amounts * own.share_before(times))
        return whole.sum() - jnp.cumsum(whole) + partial
