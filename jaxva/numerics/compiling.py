"""`jax.jit` with the compiler settings that suit programs made of many small operations."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax

from jaxva.numerics.arrays import is_traced
from jaxva.numerics.store import ProgramStore

_LIGHT = {"xla_backend_optimization_level": 1, "xla_llvm_disable_expensive_passes": True}
_CPU_OPTIONS = (_LIGHT | {"xla_cpu_use_fusion_emitters": False}, _LIGHT)
"""The first set that XLA knows is used. They cut compiling to about a third, and run as fast."""
_stores: list[ProgramStore] = []


def keep_programs_in(folder: Path) -> None:
    """From now on, in this process. It is for the command, whose arguments hold no functions."""
    # A program that came out of JAX's own cache has lost its machine code, and would be stored broken.
    jax.config.update("jax_enable_compilation_cache", False)
    _stores[:] = [ProgramStore(folder)]


def compiled(function: Callable[..., Any], static_argnums: int | Sequence[int] = ()) -> Callable[..., Any]:
    """JAX takes compiler options only at the top level, so under a caller's transformation this is a plain `jit`."""
    static = [static_argnums] if isinstance(static_argnums, int) else static_argnums
    plain = jax.jit(function, static_argnums=static_argnums)

    @functools.cache
    def tuned() -> Callable[..., Any]:
        return jax.jit(function, static_argnums=static_argnums, compiler_options=_options())

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not is_top_level(arguments):
            return plain(*arguments)
        if not _stores or jax.device_count() > 1:
            return tuned()(*arguments)
        fixed = {index: arguments[index] for index in static}

        def of_the_rest(*rest: Any) -> Any:
            return function(*(fixed.get(index, argument) for index, argument in enumerate(rest)))

        rest = [None if index in fixed else argument for index, argument in enumerate(arguments)]
        return _stores[0].call(of_the_rest, f"{function.__module__}.{function.__qualname__}{fixed}", rest, _options)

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
