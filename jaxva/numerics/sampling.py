"""Randomised quasi-random normal draws, and quantiles of samples."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, UInt32

SCRAMBLES = 4
_MOST_CANDIDATES = 512
_HALVINGS = 24
"""These narrow a quantile down to 1e-7 of the samples' range."""


def to_normal(uniform: Array, precision: type = np.float32) -> Array:
    """Returns the normal draws with these probabilities. float32 is three times as fast, and reaches ±5.3."""
    centred = (2 * uniform - 1) * (1 - np.finfo(precision).eps.astype(float))
    return math.sqrt(2) * jax.lax.erf_inv(centred.astype(precision)).astype(float)  # ndtri compiles eight kernels


@functools.cache
def _lattice(dimensions: int, count: int) -> Float[np.ndarray, "dimensions count"]:
    """Returns a rank-1 lattice of `count` points, a power of 2, by the search of Sloan and Reztsov (2002).

    Sobol points are no better in so few dimensions, and importing them takes longer than compiling a price.
    """
    multipliers = np.arange(1, count // 2, 2)[:_MOST_CANDIDATES]
    candidates = multipliers[:, None] * np.arange(count)[None] % count / count
    kernel = 2 * np.pi**2 * (candidates * (candidates - 1) + 1 / 6)
    product, rows = np.ones(count), []
    for dimension in range(dimensions):
        best = np.argmin((kernel @ product).round(6)) if dimension else 0  # rounding settles ties alike everywhere
        product *= 1 + kernel[best] / (dimension + 2)  # earlier axes matter more
        rows.append(candidates[best])
    return np.array(rows).reshape(dimensions, count)


def lattice_draws(
    shifts: Float[Array | np.ndarray, "dimensions copies"], count: int, precision: type = np.float32
) -> Float[Array, "dimensions copies count"]:
    """Returns normal draws from copies of a lattice. Uniform random shifts make the copies independent and unbiased."""
    points = _lattice(len(shifts), count)[:, None] + shifts[..., None]
    return to_normal(points - jnp.floor(points), precision)


def sobol_points(
    dimensions: int, log_count: int, batches: int, batch: Array | int
) -> UInt32[Array, "dimensions count"]:
    """Returns one of several batches of 2**log_count scrambled Sobol points, as 32-bit fractions.

    The batches take turns among `SCRAMBLES` independent scrambles. Each is a net, and goes on where its scramble's last
    one ended. So their mean is better than their spread suggests.
    """
    low, high = (jnp.asarray(table)[batch] for table in _sobol_tables(dimensions, log_count, batches))
    return (high[:, :, None] ^ low[:, None, :]).reshape(dimensions, -1)


@functools.cache
def _sobol_tables(dimensions: int, log_count: int, batches: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns two short tables whose exclusive or gives every point, as the sequence is linear in the index's bits."""
    from scipy.stats import qmc

    stride = 2 ** (log_count // 2)
    sequences = [qmc.Sobol(dimensions, bits=32, rng=scramble) for scramble in range(min(SCRAMBLES, batches))]
    lows, highs = [], []
    for batch in range(batches):
        fractions = (sequences[batch % SCRAMBLES].random(2**log_count).T * 2.0**32).astype(np.uint32)
        lows.append(fractions[:, :stride] ^ fractions[:, :1])
        highs.append(fractions[:, ::stride])
    return np.stack(lows), np.stack(highs)


def fractions_to_normal(fractions: UInt32[Array, "..."]) -> Array:
    """Returns the normal draws for these 32-bit fractions. It works in float32, which is faster and reaches ±5.4."""
    centred = ((fractions >> 8).astype(np.int32) - 2**23).astype(np.float32) + 0.5
    return math.sqrt(2) * jax.lax.erf_inv(centred / 2**23).astype(float)


def sample_quantile(samples: Float[Array, " draws"], level: Array, weights: Array | None = None) -> Array:
    """Returns the least sample that has this share of the weight at or below it. Bisection is faster than sorting."""
    fixed = jax.lax.stop_gradient(samples)
    shares = jnp.ones_like(fixed) if weights is None else jax.lax.stop_gradient(weights)
    wanted = level * shares.sum()

    def narrow(_: int, bounds: Array) -> Array:
        trials = bounds[0] + (bounds[1] - bounds[0]) * np.linspace(0, 1, 3)
        is_above = (fixed <= trials[1]) @ shares >= wanted
        return jnp.where(is_above, trials[:2], trials[1:])

    above = jax.lax.fori_loop(0, _HALVINGS, narrow, jnp.stack([fixed.min(), fixed.max()]))[1]
    return samples[jnp.where(fixed <= above, fixed, -jnp.inf).argmax()]
