"""The simulation's random draws. They come in antithetic pairs, in blocks that are independent of one another."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.numerics.sampling import lattice_draws
from jaxva.numerics.special import safe_divide, safe_sqrt

BLOCK = 64
"""This many paths are drawn together."""


class Draws(NamedTuple):
    """Draws each step given the time average of its Brownian motion, which carries most of the variance.

    Within a block those averages lie on a randomly shifted lattice.

    Attributes:
        weights: The weight of each step's draw in the average. Their squares sum to 1.
        tails: The sum of those squares from each step on.
    """

    key: Array
    weights: Float[Array, " steps"]
    tails: Float[Array, " steps"]

    @classmethod
    def of(cls, key: Array, anchors: Float[Array, " steps-1"]) -> "Draws":
        """The anchors are shares of the horizon, in order."""
        ends = jnp.concatenate([jnp.zeros(1), anchors, jnp.ones(1)])
        squares = jnp.diff(ends) * (1 - (ends[:-1] + ends[1:]) / 2) ** 2
        squares /= squares.sum()
        return cls(key, jnp.sqrt(squares), jnp.cumsum(squares[::-1])[::-1])

    def averages(self, count: int, paths: int) -> Float[Array, "count pairs"]:
        """Returns the standardised time averages of so many Brownian motions."""
        return _on_lattices(self.key, count, paths)

    def of_step(self, step: Array, still_due: Float[Array, "count pairs"]) -> tuple[Float[Array, "count paths"], Array]:
        """Returns a step's draws, and what later steps must still add to the averages, given what is due now."""
        share = safe_divide(self.weights[step], self.tails[step])
        fresh = jax.random.normal(self._key(2 * step), still_due.shape, np.float32)
        half = share * still_due + safe_sqrt(1 - share * self.weights[step]) * fresh
        return jnp.hstack([half, -half]), still_due - self.weights[step] * half

    def of_date(self, date: Array, count: int, paths: int) -> Float[Array, "count paths"]:
        """Returns draws that belong to one date alone."""
        half = _on_lattices(self._key(2 * date + 1), count, paths)
        return jnp.hstack([half, half])

    def _key(self, index: Array) -> Array:
        # Counting down keeps these keys apart from the numbers that `key` itself has given.
        return jax.random.fold_in(self.key, ~index.astype(np.uint32))


def _on_lattices(key: Array, count: int, paths: int) -> Float[Array, "count pairs"]:
    shifts = jax.random.uniform(key, (count, paths // BLOCK))
    return lattice_draws(shifts, BLOCK // 2, np.float64).reshape(count, -1)


def block_means(samples: Float[Array, "rows paths"]) -> Float[Array, "rows blocks"]:
    return samples.reshape(len(samples), 2, -1, BLOCK // 2).mean((1, 3))
