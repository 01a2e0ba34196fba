"""Derivative rules for functions that act entry by entry."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero


def elementwise(function: Callable[..., Any]) -> Callable[..., Any]:
    """Returns a function that acts entry by entry, with a rule that takes its slopes in forward mode.

    Reverse mode then stores one slope an argument and not every intermediate value, each of which XLA would
    compile a kernel for.
    """
    function = jax.jit(function)
    wrapped = jax.custom_jvp(function)

    def rule(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Any, Any]:
        changes = []
        for index, tangent in enumerate(tangents):
            if not isinstance(tangent, SymbolicZero):
                slopes = _slopes(function, primals, index)
                changes.append(jax.tree.map(functools.partial(jnp.multiply, tangent), slopes))
        return wrapped(*primals), jax.tree.map(lambda *terms: functools.reduce(jnp.add, terms), *changes)

    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped


def _slopes(function: Callable[..., Any], arguments: tuple[Array, ...], index: int) -> Any:
    def of_one(argument: Array) -> Any:
        return function(*arguments[:index], argument, *arguments[index + 1 :])

    return jax.jvp(of_one, (arguments[index],), (jnp.ones_like(arguments[index]),))[1]


def with_finite_slopes(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Returns the function with 0 for any derivative that autodiff gets as 0 · ∞, as for √max(x, 0) below 0."""
    wrapped = jax.custom_jvp(function)

    def slope(x: Array) -> Array:
        found = jax.jvp(function, (x,), (jnp.ones_like(x),))[1]
        return jnp.where(jnp.isfinite(found), found, 0.0)

    wrapped.defjvp(lambda x, change: (wrapped(*x), with_finite_slopes(slope)(*x) * change[0]))
    return wrapped
