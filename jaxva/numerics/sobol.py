"""Randomised quasi-random normal draws."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float


@functools.cache
def _net(dimensions: int, log_count: int) -> np.ndarray:
    from scipy.stats import qmc  # slow to import, and few cases need it

    points = qmc.Sobol(dimensions, bits=32, rng=0).random_base2(log_count)
    return (points.T * 2.0**32).astype(np.uint32)


def normal_draws(key: Array, dimensions: int, copies: int, log_count: int) -> Float[Array, "dimensions copies count"]:
    """Independent copies of a scrambled Sobol net, each with its own digital shift."""
    shifts = jax.random.bits(key, (dimensions, copies, 1), jnp.uint32)
    centred = ((_net(dimensions, log_count)[:, None] ^ shifts) + 0.5) / 2.0**31 - 1
    return np.sqrt(2) * jax.lax.erf_inv(centred)  # one kernel, where ndtri compiles eight
