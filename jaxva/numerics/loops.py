"""Loops that skip the items that are not needed, so that padding an array to a common size costs next to nothing."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool

_STRIDE = 8
"""A long fold skips this many items at a time."""


def only_if(condition: Array, function: Callable[..., Any], otherwise: Any, *arguments: Any) -> Any:
    """Returns function(*arguments) if the condition holds, and `otherwise` if not.

    The backward pass keeps only the arguments and computes the rest again, which bounds the memory of a loop.
    """
    return jax.lax.cond(condition, jax.checkpoint(function, prevent_cse=False), lambda *_: otherwise, *arguments)


def scan_needed(
    step: Callable[[Any, Any], tuple[Any, Any]],
    carry: Any,
    items: Any,
    needed: Bool[Array | np.ndarray, " items"],
    *,
    reverse: bool = False,
) -> tuple[Any, Any]:
    """Works like `jax.lax.scan`, but an item that is not needed leaves the carry as it is and gives zeros."""
    step = jax.jit(step)  # so that it is traced once
    shapes = jax.eval_shape(lambda: step(carry, jax.tree.map(lambda x: x[0], items))[1])

    def advance(carry: Any, entry: tuple[Array, Any]) -> tuple[Any, Any]:
        is_needed, item = entry
        zeros = jax.tree.map(jnp.zeros_like, shapes)
        return only_if(is_needed, step, (carry, zeros), carry, item)

    return jax.lax.scan(jax.checkpoint(advance, prevent_cse=False), carry, (needed, items), reverse=reverse)


def map_needed(function: Callable[[Any], Any], items: Any, needed: Bool[Array | np.ndarray, " items"]) -> Any:
    """Returns the function of each item in turn, or zeros for one that is not needed."""
    count = len(needed)
    if count < 2 * _STRIDE or count % _STRIDE:
        return scan_needed(lambda _, item: (None, function(item)), None, items, needed)[1]
    # Even a skipped item costs the backward pass a copy of all that the function closes over, so strides are skipped.
    strides = jax.tree.map(lambda x: x.reshape(count // _STRIDE, _STRIDE, *x.shape[1:]), (items, needed))
    results = map_needed(lambda stride: map_needed(function, *stride), strides, strides[1].any(1))
    return jax.tree.map(lambda x: x.reshape(count, *x.shape[2:]), results)


def fold_needed(
    step: Callable[[Any, Any], Any], state: Any, items: Any, needed: Bool[Array | np.ndarray, " items"]
) -> Any:
    """Returns the state after `step` has taken each needed item in turn. An item that is not needed must do no harm."""
    count = len(needed)
    if count == 1:
        return step(state, jax.tree.map(lambda x: x[0], items))
    if count <= 4 * _STRIDE:
        return _fold(step, state, items, needed)
    # Whole strides are skipped at once, and the backward pass keeps one state for each stride.
    stride = max(_STRIDE, int(count**0.5))
    places = np.arange(count + -count % stride).reshape(-1, stride)
    items, by_stride = jax.tree.map(lambda x: x[np.minimum(places, count - 1)], (items, needed))
    by_stride &= places < count
    return _fold(lambda state, entry: _fold(step, state, *entry), state, (items, by_stride), by_stride.any(1))


def _fold(step: Callable[[Any, Any], Any], state: Any, items: Any, needed: Array | np.ndarray) -> Any:
    def advance(state: Any, entry: tuple[Array, Any]) -> tuple[Any, None]:
        is_needed, item = entry
        return only_if(is_needed, step, state, state, item), None

    return jax.lax.scan(jax.checkpoint(advance, prevent_cse=False), state, (needed, items))[0]


def sum_needed(term: Callable[[Any], Any], zeros: Any, items: Any, needed: Bool[Array, " items"]) -> Any:
    """Returns the sum of `term` over the needed items. `zeros` has the shape of a term, which is 0 where not needed."""
    return fold_needed(lambda total, item: jax.tree.map(jnp.add, total, term(item)), zeros, items, needed)


def map_in_chunks(function: Callable[[Any], Any], items: Any, size: int) -> Any:
    """Works like `jax.vmap`, but on so many items at a time, which bounds the memory of the backward pass too."""
    count = len(jax.tree.leaves(items)[0])
    if count <= size:
        return jax.vmap(function)(items)
    places = np.minimum(np.arange(count + -count % size), count - 1).reshape(-1, size)
    chunks = jax.lax.map(
        jax.checkpoint(jax.vmap(function), prevent_cse=False), jax.tree.map(lambda x: x[places], items)
    )
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], chunks)


def add_at(total: Array, place: Array, term: Array) -> Array:
    """Returns total.at[place].add(term), for one place on the first axis. This form is faster than a scatter."""
    if len(total) == 1:
        return total + term[None]
    return jax.lax.dynamic_update_index_in_dim(total, total[place] + term, place, 0)


def map_pair(function: Callable[[Any], Any], first: Any, second: Any) -> tuple[Any, Any]:
    """Returns the function of each of two arguments. If they are alike in shape it is compiled once, as a loop."""
    layouts = [(jax.tree.structure(tree), list(map(np.shape, jax.tree.leaves(tree)))) for tree in (first, second)]
    if layouts[0] != layouts[1] or not layouts[0][1]:
        return function(first), function(second)
    both = jax.lax.map(function, jax.tree.map(lambda *pair: jnp.stack(pair), first, second))
    return jax.tree.map(lambda x: x[0], both), jax.tree.map(lambda x: x[1], both)
