"""Helpers for values that may be concrete or traced."""

from collections.abc import Sequence
from types import ModuleType
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

Real: TypeAlias = Any
"""A float, a NumPy or JAX array of floats, or a JAX tracer."""


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def concrete(tree: Any) -> Any:
    """Returns the tree with plain numbers in the place of tracers whose values are known, as under `jax.grad`."""

    def value_of(leaf: Any) -> Any:
        value = leaf.to_concrete_value() if isinstance(leaf, jax.core.Tracer) else None
        return leaf if value is None else np.asarray(value)[()]

    return jax.tree.map(value_of, tree) if is_traced(tree) else tree


def is_zero(tree: Any) -> bool:
    """Whether it is left out or known to be 0."""
    return not is_traced(tree) and not any(map(np.any, jax.tree.leaves(tree)))


def namespace(tree: Any) -> ModuleType:
    """NumPy where it will do, as JAX compiles each new operation that runs outside `jit`."""
    return jnp if is_traced(tree) else np


def join(values: Sequence[Real]) -> Real:
    """Numbers and arrays, end to end in one vector of float64."""
    xp = namespace(values)
    return xp.concatenate([xp.asarray(value, float).reshape(-1) for value in values])


def padded_size(count: int, step: int = 4) -> int:
    """The next power of `step`, so that a new count rarely compiles."""
    size = 1
    while size < count:
        size *= step
    return size


def padded(array: Real, size: int, filling: float = 0) -> Real:
    """Filled up along its first axis."""
    if len(array) == size:
        return array
    return namespace(array).concatenate([array, np.full((size - len(array), *array.shape[1:]), filling, array.dtype)])


def require_float64() -> None:
    # Switching it on here would not survive a caller's jit or grad.
    if not jax.config.read("jax_enable_x64"):
        raise RuntimeError(
            'jaxva needs float64. Run jax.config.update("jax_enable_x64", True) at the start of your program.'
        )
