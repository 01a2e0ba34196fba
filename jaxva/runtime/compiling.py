"""Programs: functions that are compiled once for each shape of their arguments, and can be kept on disk."""

import contextlib
import functools
import math
import os
import threading
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.extend.core
import numpy as np

from jaxva.errors import InputError, held_warnings
from jaxva.runtime import progress
from jaxva.runtime.parallel import devices
from jaxva.runtime.store import ProgramStore
from jaxva.runtime.tape import Tracked, is_real, untracked

_LIGHT = {
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_parallel_codegen_split_count": 1,
}
_CPU_OPTIONS = (_LIGHT | {"xla_cpu_use_fusion_emitters": False}, _LIGHT)
"""The first set that XLA knows is used. They cut compiling to about a third, and run as fast."""
_SMALL = 10_000
"""Numbers in all the arguments."""
_MOST_PROGRAMS = 200
"""Kept loaded. On JAX 0.12 each takes some 170 memory maps, and Linux allows a process 65,530."""
_MOST_REMEMBERED = 256
_memory: dict[Hashable, Any] = {}
_tracing = threading.RLock()
"""So that two threads do not make the same program."""
_stores: list[ProgramStore] = []
_rehearsal: ContextVar[list | None] = ContextVar("rehearsal", default=None)


def use_cache(folder: str | os.PathLike[str] | None = None) -> None:
    """Keep compiled programs on disk from now on, as the command does, so that later runs start at once.

    It turns JAX's own compilation cache off, as a program that came out of that cannot be stored.

    Args:
        folder: By default the one that `JAXVA_CACHE` names, or else the user's cache folder. An empty name keeps
            nothing.

    Examples:
        >>> jaxva.use_cache()  # doctest: +SKIP
    """
    import platformdirs

    folder = os.environ.get("JAXVA_CACHE", platformdirs.user_cache_dir("jaxva")) if folder is None else folder
    _stores[:] = [ProgramStore(Path(folder))] if folder else []
    if _stores:
        jax.config.update("jax_enable_compilation_cache", False)


def compiled(
    function: Callable[..., Any],
    static_argnums: int | Sequence[int] = (),
    *,
    remember: bool = False,
    slight: bool = False,
) -> Callable[..., Any]:
    """Like `jax.jit`, with lighter compiler settings and the cache on disk. It records itself on a `Tape`.

    JAX takes compiler options only at the top level, so under a caller's transformation this is a plain `jit`.

    Args:
        remember: Keep the latest results, for a costly function of a few numbers.
        slight: It does so little work on small arguments that optimising it would take longer than running it.
    """
    static = (static_argnums,) if isinstance(static_argnums, int) else tuple(static_argnums)
    plain = jax.jit(function, static_argnums=static)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not is_top_level():
            return plain(*arguments)
        fixed = tuple((index, arguments[index]) for index in static)
        leaves, structure = jax.tree.flatten([None if i in static else x for i, x in enumerate(arguments)])
        values = [leaf.value if type(leaf) is Tracked else leaf for leaf in leaves]
        shapes = tuple([(getattr(x, "shape", ()), getattr(x, "dtype", type(x))) for x in values])
        signature = _Signature(function, fixed, structure, shapes, tuple(devices()), slight)
        marks = tuple([type(leaf) is Tracked for leaf in leaves])
        with _tracing:  # both passes start to compile before either is waited for
            forward, backward = _program(signature, None), _program(signature, marks) if any(marks) else None
        result = forward.remembered(values) if remember else forward(values)
        if backward is None:
            return result
        inputs = [leaf for leaf in leaves if isinstance(leaf, Tracked)]
        return inputs[0].tape.record(inputs, result, lambda cotangents: backward([*values, *cotangents]))

    return call


def is_top_level() -> bool:
    """Whether calls run now, and are not being traced by `jit`, `grad`, `vmap` or the like."""
    return jax.extend.core.get_opaque_trace_state() == _top_level()


def detached(tree: Any) -> Any:
    """`stop_gradient` that also works on a tape."""
    return untracked(tree) if is_top_level() else jax.lax.stop_gradient(tree)


def is_rehearsal() -> bool:
    """Whether programs are giving zeros. See `side_by_side`."""
    return bool(_rehearsal.get())


def side_by_side(function: Callable[..., Any], *arguments: Any) -> Any:
    """function(*arguments), with all the programs that it calls compiling at once.

    A program that is not ready gives zeros, so that the function goes on to the next. If one did, the function then
    runs again. So it must have no side effects.
    """
    if _rehearsal.get() is not None:
        return function(*arguments)
    missed: list[_Program] = []
    with rehearsal(missed):
        result = function(*arguments)
    return function(*arguments) if missed else result


def start_compiling(function: Callable[..., Any], *arguments: Any) -> None:
    """Calls the function with zeros for the result of every program, which leaves them compiling in the background."""
    with (
        rehearsal([None]),
        progress.hidden(),
        held_warnings(),
        warnings.catch_warnings(action="ignore"),
        contextlib.suppress(InputError),
    ):
        function(*arguments)


@contextlib.contextmanager
def rehearsal(missed: list | None) -> Iterator[None]:
    """Within it, programs give zeros once `missed` is not empty. None gives true results, for code that keeps them."""
    token = _rehearsal.set(missed)
    try:
        yield
    finally:
        _rehearsal.reset(token)


@functools.cache
def _top_level() -> Any:
    with jax.core.eval_context():
        return jax.extend.core.get_opaque_trace_state()


class _Signature(NamedTuple):
    """A function, and all that fixes its program."""

    function: Callable[..., Any]
    fixed: tuple[tuple[int, Hashable], ...]
    """The static arguments, by position."""
    structure: Any
    shapes: tuple[tuple[tuple[int, ...], Any], ...]
    devices: tuple[Any, ...]
    slight: bool

    def apply(self, leaves: Sequence[Any]) -> Any:
        arguments = jax.tree.unflatten(self.structure, leaves)
        return self.function(*(dict(self.fixed).get(index, argument) for index, argument in enumerate(arguments)))

    def pull_back(self, marks: Sequence[bool], leaves: Sequence[Any]) -> list[Any]:
        """The marked leaves' cotangents, from the leaves and then the results' cotangents."""
        values, cotangents = leaves[: len(marks)], leaves[len(marks) :]

        def real_results(marked: list[Any]) -> list[Any]:
            given = iter(marked)
            result = self.apply([next(given) if mark else value for value, mark in zip(values, marks, strict=True)])
            return list(filter(is_real, jax.tree.leaves(result)))

        marked = [value for value, mark in zip(values, marks, strict=True) if mark]
        return jax.vjp(real_results, marked)[1](list(cotangents))[0]


class _Program(NamedTuple):
    """It takes and returns leaves, because the structure of a pytree does not survive pickling."""

    executable: Future
    structure: Any
    """Of the result."""
    results: Sequence[tuple[tuple[int, ...], np.dtype]]

    def remembered(self, leaves: Sequence[Any]) -> Any:
        key = self.executable, *(np.asarray(leaf).tobytes() for leaf in leaves)
        result = _memory.pop(key, None)
        result = self(leaves) if result is None else result
        if not is_rehearsal():
            _memory[key] = result
            for oldest in list(_memory)[:-_MOST_REMEMBERED]:
                _memory.pop(oldest, None)
        return result

    def __call__(self, leaves: Sequence[Any]) -> Any:
        if (missed := _rehearsal.get()) is not None and (missed or not self.executable.done()):
            missed.append(self)
            return jax.tree.unflatten(self.structure, [np.zeros(*result) for result in self.results])
        return jax.tree.unflatten(self.structure, self.executable.result()(*leaves))


@functools.lru_cache(_MOST_PROGRAMS)
def _program(signature: _Signature, marks: tuple[bool, ...] | None) -> _Program:
    """The forward pass, or with `marks` the backward one. It compiles in the background until it is first called."""
    function: Callable[[Sequence[Any]], Any] = signature.apply
    shapes = list(signature.shapes)
    if marks is not None:
        function = functools.partial(signature.pull_back, marks)
        shapes += [(shape, dtype) for shape, dtype in _program(signature, None).results if dtype == np.float64]
    name = f"{signature.function.__module__}.{signature.function.__qualname__} {signature[1:]} {marks}"
    # A name with an address in it holds a function of the user's.
    store = _stores[0] if _stores and _is_ours(signature.structure) and " at 0x" not in name else None
    if store and (stored := store.read(name)):
        load, (example, results) = stored
        return _Program(_compilers().submit(load), jax.tree.structure(example), results)

    examples = []

    def flat(*leaves: Any) -> list[Any]:
        result = function(leaves)
        examples.append(jax.tree.map(lambda _: 0, result))
        return jax.tree.leaves(result)

    flat.__name__ = signature.function.__name__
    lowered = jax.jit(flat).lower(*(jax.ShapeDtypeStruct(*shape) for shape in shapes))
    results, options = [(info.shape, info.dtype) for info in lowered.out_info], _options()
    if options and signature.slight and sum(math.prod(shape) for shape, _ in signature.shapes) < _SMALL:
        options = options | {"xla_backend_optimization_level": 0}

    def finish() -> Any:
        executable = lowered.compile(options)
        if store:
            store.write(name, executable, (examples[0], results))
        return executable

    return _Program(_compilers().submit(finish), jax.tree.structure(examples[0]), results)


def _is_ours(structure: Any) -> bool:
    """Whether the arguments hold no class of the user's, whose source the store cannot watch."""
    kind = (structure.node_data() or (tuple,))[0]
    known = kind.__module__.partition(".")[0] in ("builtins", "jaxva")
    return known and all(map(_is_ours, structure.children()))


@functools.cache
def _compilers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count())


@functools.cache
def _options() -> dict[str, Any]:
    for options in _CPU_OPTIONS if jax.default_backend() == "cpu" else ():
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: None, compiler_options=options).lower().compile()
            return options
    return {}
