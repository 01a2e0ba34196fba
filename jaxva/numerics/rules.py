"""Quadrature rules on [0, 1], and their copies on panels."""

import functools
from typing import NamedTuple

import numpy as np
from jax import Array
from jaxtyping import Float


class Rule(NamedTuple):
    nodes: np.ndarray
    weights: np.ndarray

    def on(self, start: Array, end: Array) -> tuple[Float[Array, "... nodes"], Float[Array, "... nodes"]]:
        """The nodes and weights on each interval from `start` to `end`."""
        width = (end - start)[..., None]
        shape = (1,) * (width.ndim - 1) + (-1,)
        return start[..., None] + width * self.nodes.reshape(shape), width * self.weights.reshape(shape)


@functools.cache
def gauss_legendre(count: int) -> Rule:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return Rule((nodes + 1) / 2, weights / 2)


@functools.cache
def clustered(count: int) -> Rule:
    """Gauss-Legendre after x = sin²(πu/2), which makes √x and √(1 − x) smooth."""
    u, weights = gauss_legendre(count)
    weights = weights * np.sin(np.pi * u)
    return Rule(np.sin(np.pi * u / 2) ** 2, weights / weights.sum())
