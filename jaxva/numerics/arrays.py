"""Helpers for numbers that may be concrete or traced."""

import functools
import operator
from collections.abc import Sequence
from types import ModuleType
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

Real: TypeAlias = Any
"""A float, a NumPy or JAX array of floats, or a JAX tracer."""


def is_traced(tree: Any) -> bool:
    """Returns whether any number in the tree is a tracer of `jit`, `grad`, `vmap` or the like."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def concrete(tree: Any) -> Any:
    """Returns the tree with plain numbers wherever they are known, as they are under `jax.grad` but not under `jit`.

    Use it to decide on a structure or to check an input. No derivative passes through it.
    """
    if not any(hasattr(leaf, "to_concrete_value") for leaf in jax.tree.leaves(tree)):
        return tree

    def value_of(leaf: Any) -> Any:
        value = leaf.to_concrete_value() if hasattr(leaf, "to_concrete_value") else None
        return leaf if value is None else np.asarray(value)[()]

    return jax.tree.map(value_of, tree)


def is_zero(tree: Any) -> bool:
    """Returns whether every number in the tree is left out, or is 0 and not traced."""
    return not is_traced(tree) and not any(np.asarray(leaf).any() for leaf in jax.tree.leaves(concrete(tree)))


def namespace(tree: Any) -> ModuleType:
    """Returns NumPy unless the tree is traced, as JAX would compile each new operation that runs outside `jit`."""
    return jnp if is_traced(tree) else np


def join(values: Sequence[Real]) -> Real:
    """Returns numbers and arrays end to end, as one vector of floats."""
    xp = namespace(values)
    return xp.concatenate([np.zeros(0), *(xp.ravel(value) for value in values)])


def padded_size(count: int, least: int = 1, step: int = 4) -> int:
    """Returns the first of least, least · step, least · step², … that holds `count`.

    Each new shape is compiled, so arrays are padded to one of a few sizes.
    """
    size = least
    while size < count:
        size *= step
    return size


def padded(array: Real, size: int, filling: float = 0) -> Real:
    """Returns the array, lengthened along its first axis to `size`."""
    if len(array) == size:
        return array
    padding = np.full((size - len(array), *array.shape[1:]), filling, array.dtype)
    return namespace(array).concatenate([array, padding])


def require_float64() -> None:
    # Switching it on here would not survive a caller's jit or grad.
    if not jax.config.read("jax_enable_x64"):
        raise RuntimeError(
            'jaxva needs float64. Run jax.config.update("jax_enable_x64", True) at the start of your program.'
        )


def only(tree: Any, arrays: Any) -> Any:
    """Returns the tree with None in the place of all but these arrays of it."""
    wanted = {id(array) for array in jax.tree.leaves(arrays)}
    return jax.tree.map(lambda leaf: leaf if id(leaf) in wanted else None, tree)


def total(terms: Sequence[Real]) -> Real:
    """Returns the sum of some arrays. Written out, it is one pass over them, and three times as fast as a reduction."""
    return functools.reduce(operator.add, terms)
