"""`jax.jit` with the compiler settings that suit programs made of many small operations."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax

from jaxva.numerics.arrays import is_traced

_LIGHT = {"xla_backend_optimization_level": 1, "xla_llvm_disable_expensive_passes": True}
_CPU_OPTIONS = (_LIGHT | {"xla_cpu_use_fusion_emitters": False}, _LIGHT)
"""The first set that XLA knows is used. They cut compiling to about a third, and run as fast."""


def compiled(function: Callable[..., Any], static_argnums: int | Sequence[int] = ()) -> Callable[..., Any]:
    """JAX takes compiler options only at the top level, so under a caller's transformation this is a plain `jit`."""
    plain = jax.jit(function, static_argnums=static_argnums)

    @functools.cache
    def tuned() -> Callable[..., Any]:
        return jax.jit(function, static_argnums=static_argnums, compiler_options=_options())

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return (tuned() if is_top_level(arguments) else plain)(*arguments)

    return call


def is_top_level(arguments: Any) -> bool:
    """Whether a call with these arguments runs now. Under `jit` it does not, even if they are all constants."""
    return not is_traced(arguments) and not is_traced(jax.device_put(0.0))


@functools.cache
def _options() -> dict[str, Any]:
    for options in _CPU_OPTIONS if jax.default_backend() == "cpu" else ():
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: None, compiler_options=options).lower().compile()
            return options
    return {}
