"""Loops over independent pieces of work."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array


def sum_over(function: Callable[[Array, Any], Any], shared: Any, first: Any, count: int, stop: int) -> Any:
    """Σ function(index, shared) over `count` indices from `first`, but for those from `stop` on.

    Memory does not grow with the count, also under differentiation.
    """
    function = jax.jit(function)  # traced once
    indices = first + jnp.arange(count)
    nothing = jax.tree.map(jnp.zeros_like, jax.eval_shape(function, indices[0], shared))

    @jax.checkpoint
    def add(total: Any, index: Array) -> tuple[Any, None]:
        term = jax.lax.cond(index < stop, function, lambda *_: nothing, index, shared)
        return jax.tree.map(jnp.add, total, term), None

    return jax.lax.scan(add, nothing, indices)[0]
