"""Time steps for stiff linear equations, and a loop over them whose gradient takes little memory."""

import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

_SQUARINGS = 28
_STORED = 160
"""Up to this many steps, reverse mode keeps the state before each."""


def exponential(matrix: Float[Array, "size size"]) -> Float[Array, "size size"]:
    """By squaring, for norms up to 10⁸. It solves no system, as batched LAPACK calls can deadlock JAX's threads."""
    small = matrix / 2.0**_SQUARINGS
    # The identity is kept apart, or it would round the small terms away.
    excess = jax.lax.scan(lambda x, _: (2 * x + x @ x, None), small + small @ small / 2, length=_SQUARINGS)[0]
    return excess + np.eye(len(matrix))


def lawson_step(half_flow: Callable[[Array], Array], rest: Callable[[Array], Array], state: Array) -> Array:
    """One step of y' = Ay + By over a time of 1, given exp(A/2) and B: Runge-Kutta with an integrating factor.

    It has order 4. Where B's eigenvalues are no larger than the damping of A it is stable at any step size.
    """
    midway, first = half_flow(state), half_flow(rest(state))
    second = rest(midway + first / 2)
    third = rest(midway + second / 2)
    fourth = rest(half_flow(midway + third))
    return half_flow(midway + (first + 2 * second + 2 * third) / 6) + fourth / 6


def march(step: Callable[[Array, Any], Array], state: Array, inputs: Any, needed: Bool[Array, " steps"]) -> Array:
    """The state after each needed step in turn. With many steps, a gradient's memory grows as their root."""

    @jax.checkpoint
    def advance(state: Array, entry: tuple[Array, Any]) -> tuple[Array, None]:
        return jax.lax.cond(entry[0], step, lambda state, _: state, state, entry[1]), None

    count = len(needed)
    if count <= _STORED:
        return jax.lax.scan(advance, state, (needed, inputs))[0]

    @jax.checkpoint
    def advance_block(state: Array, entries: tuple[Array, Any]) -> tuple[Array, None]:
        return jax.lax.scan(advance, state, entries)

    size = math.isqrt(count)
    positions = np.arange(count + -count % size).reshape(-1, size)
    needed, inputs = jax.tree.map(lambda x: x[np.minimum(positions, count - 1)], (needed, inputs))
    return jax.lax.scan(advance_block, state, (needed & (positions < count), inputs))[0]
