"""Quadrature rules on [0, 1], and their copies on panels."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

_A_RUNG = np.e / 2.5
_SLACK = 1e-9
"""This keeps rounding from passing over a time."""


class Rule(NamedTuple):
    nodes: np.ndarray
    weights: np.ndarray

    def on(self, start: Array, end: Array) -> tuple[Float[Array, "... nodes"], Float[Array, "... nodes"]]:
        """Returns the nodes and the weights on each interval from `start` to `end`."""
        width = (end - start)[..., None]
        shape = (1,) * (width.ndim - 1) + (-1,)
        return start[..., None] + width * self.nodes.reshape(shape), width * self.weights.reshape(shape)


@functools.cache
def gauss_legendre(count: int) -> Rule:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return Rule((nodes + 1) / 2, weights / 2)


@functools.cache
def clustered(count: int) -> Rule:
    """Returns the Gauss-Legendre rule after the substitution x = sin²(πu/2), which makes √x and √(1 − x) smooth."""
    u, weights = gauss_legendre(count)
    weights = weights * np.sin(np.pi * u)
    return Rule(np.sin(np.pi * u / 2) ** 2, weights / weights.sum())


def next_rung(value: Array, ratio: float) -> Array:
    """Returns the first rung at or above the value, on a ladder with this ratio. No round number is on a rung."""
    rungs = jnp.ceil(jnp.log(jax.lax.stop_gradient(value) / _A_RUNG) / np.log(ratio))
    return _A_RUNG * ratio**rungs


def thin_out(times: Float[Array, " times"], most: int) -> Float[Array, " most"]:
    """Returns at most `most` of the times. If the distinct ones above 0 fit, all of them are there, some repeated.

    Otherwise half are chosen evenly by rank, and half evenly in the root of time. The last is always kept.
    """
    if len(times) <= most:
        return times
    ordered = jnp.sort(times)
    fixed = jax.lax.stop_gradient(ordered)
    ranks = jnp.cumsum(jnp.diff(fixed, prepend=0.0) > 0)
    by_rank = ranks / jnp.maximum(ranks[-1], 1)
    by_root = jnp.sqrt(fixed / jnp.where(fixed[-1] > 0, fixed[-1], 1.0))
    progress = jnp.where(ranks[-1] <= most, by_rank, (by_rank + by_root) / 2)
    levels = (np.arange(1, most + 1) - _SLACK) / most
    return ordered[jnp.minimum(jnp.searchsorted(progress, levels), len(ordered) - 1)]
