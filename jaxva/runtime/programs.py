"""Programs: functions that are compiled once for each shape of their arguments, and can be kept on disk."""

import contextlib
import functools
import math
import os
import threading
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.extend.core
import numpy as np

from jaxva.numerics.arrays import is_traced
from jaxva.runtime import progress, store
from jaxva.runtime.devices import devices

_LIGHT = {
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_parallel_codegen_split_count": 1,
}
_CPU_OPTIONS = (_LIGHT | {"xla_cpu_use_fusion_emitters": False}, _LIGHT)
"""The first set that XLA knows is used. They cut compiling to about a third, and the programs run as fast."""
_FEW_NUMBERS = 200_000
"""With more numbers in its arguments, even a brief function is worth optimising."""
_MOST_PROGRAMS = 200
"""So many stay loaded. On JAX 0.12 each takes some 170 memory maps, and Linux allows a process 65,530."""
_MOST_REMEMBERED = 1024
_tracing = threading.RLock()
"""This keeps two threads from making the same program."""


class Program:
    """A function like one from `jax.jit`, but with lighter compiler settings, and kept on disk by `use_cache`.

    JAX takes compiler settings only at the top level, so under a caller's transformation this is a plain `jit`.

    Attributes:
        static: The positions of the arguments that are not arrays.
        remember: Keep the latest results by the arguments' content, for a costly function of a few numbers.
        skip_optimisation: The function does so little work that optimising it would take longer than running it.
    """

    def __init__(
        self, function: Callable[..., Any], static: Sequence[int], remember: bool, skip_optimisation: bool
    ) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self.name = f"{function.__module__}.{function.__qualname__}"
        self.static = tuple(static)
        self.remember = remember
        self.skip_optimisation = skip_optimisation
        self._jitted = jax.jit(function, static_argnums=self.static)
        self._results: dict[Hashable, Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        return self.call(arguments)

    def call(self, arguments: Sequence[Any], meanwhile: Callable[[], Any] | None = None) -> Any:
        """Returns the function's result. If it must wait for the compiler, it first calls `meanwhile`."""
        if not is_top_level():
            return self._jitted(*arguments)
        executable, leaves = self._executable(arguments)
        if meanwhile and not executable.compiled.done():
            meanwhile()
        if isinstance(executable.compiled.exception(), store.UnloadableError):
            _executable.cache_clear()
            return self.call(arguments)
        if not self.remember:
            return executable.run(leaves)
        key = executable.compiled, *(np.asarray(leaf).tobytes() for leaf in leaves)
        result = self._results.pop(key, None)
        self._results[key] = result = jax.device_get(executable.run(leaves)) if result is None else result
        if len(self._results) > _MOST_REMEMBERED:
            self._results.pop(next(iter(list(self._results))), None)
        return result

    def prepare(self, *arguments: Any) -> Any:
        """Starts to compile in the background, and returns the shapes of the result. Shapes will do as arguments."""
        return self._executable(arguments)[0].shapes

    def pull_back(
        self,
        cotangents: Any,
        varied: Sequence[Any],
        arguments: Sequence[Any],
        meanwhile: Callable[[], Any] | None = None,
    ) -> tuple[Any, ...]:
        """Returns `jax.vjp` of the function at these arguments, compiled like the function itself.

        Args:
            cotangents: A tree like the result, with several cotangents along a first axis, and None for any that is 0.
            varied: The arguments, with None in the place of all that is held fixed. The result is a tree like this.
        """
        return self._backward.call((*arguments, tuple(varied), cotangents), meanwhile)

    def prepare_pull_back(self, cotangents: Any, varied: Sequence[Any], arguments: Sequence[Any]) -> tuple[Any, ...]:
        """Does for `pull_back` what `prepare` does for a call."""
        return self._backward.prepare(*arguments, tuple(varied), cotangents)

    @functools.cached_property
    def _backward(self) -> "Program":
        def pull_back(*given: Any) -> tuple[Any, ...]:
            *arguments, varied, cotangents = given

            def wanted_results(varied: Any) -> Any:
                result = self.function(*eqx.combine(varied, tuple(arguments)))
                return jax.tree.map(lambda x, own: None if x is None else own, cotangents, result, is_leaf=_is_none)

            return _map_cotangents(jax.vjp(wanted_results, varied)[1], cotangents)[0]

        pull_back.__name__ = f"{self.function.__name__}_pull_back"
        pull_back.__qualname__ = f"{self.name}.pull_back"
        return Program(pull_back, self.static, False, self.skip_optimisation)

    def _executable(self, arguments: Sequence[Any]) -> tuple["_Executable", list[Any]]:
        static = tuple(arguments[index] for index in self.static)
        leaves, structure = jax.tree.flatten([None if i in self.static else x for i, x in enumerate(arguments)])
        shapes = tuple([(x.shape, x.dtype) if hasattr(x, "dtype") else ((), np.dtype(type(x))) for x in leaves])
        with _tracing:
            return _executable(_Signature(self, static, structure, shapes, tuple(devices()))), leaves


def compiled(
    *, static: Sequence[int] = (), remember: bool = False, skip_optimisation: bool = False
) -> Callable[[Callable[..., Any]], Program]:
    """Returns the decorator that makes a function a `Program`."""
    return lambda function: Program(function, static, remember, skip_optimisation)


def _is_none(node: Any) -> bool:
    return node is None


def _map_cotangents(pull_back: Callable[[Any], Any], cotangents: Any) -> Any:
    """Works like `jax.vmap`, but one cotangent alone is not batched, which compiles faster."""
    if len(jax.tree.leaves(cotangents)[0]) > 1:
        return jax.vmap(pull_back)(cotangents)
    return jax.tree.map(lambda x: x[None], pull_back(jax.tree.map(lambda x: x[0], cotangents)))


def floats(tree: Any) -> Any:
    """Returns the tree with None in the place of each leaf that is not a float, which is the form of a cotangent."""
    return jax.tree.map(lambda x: x if isinstance(x, float) or getattr(x, "dtype", None) == np.float64 else None, tree)


def is_top_level() -> bool:
    """Returns whether calls run now, and are not being traced by `jit`, `grad`, `vmap` or the like."""
    return jax.extend.core.get_opaque_trace_state() == _top_level()


def detached(tree: Any) -> Any:
    """Works like `jax.lax.stop_gradient`, but compiles nothing where nothing is being traced."""
    return jax.lax.stop_gradient(tree) if is_traced(tree) else tree


@functools.cache
def _top_level() -> Any:
    with jax.core.eval_context():
        return jax.extend.core.get_opaque_trace_state()


class _Signature(NamedTuple):
    """A program, and all that fixes its machine code."""

    program: Program
    static_arguments: tuple[Hashable, ...]
    structure: Any
    shapes: tuple[tuple[tuple[int, ...], np.dtype], ...]
    devices: tuple[Any, ...]

    def apply(self, leaves: Sequence[Any]) -> Any:
        arguments = jax.tree.unflatten(self.structure, leaves)
        for index, argument in zip(self.program.static, self.static_arguments, strict=True):
            arguments[index] = argument
        return self.program.function(*arguments)

    def stored_name(self) -> str | None:
        """Returns its name on disk, or None if it holds code of the user's, whose source the store cannot watch."""
        name = f"{self.program.name} {self[1:]}"
        return name if _is_ours(self.structure) and " at 0x" not in name else None


class _Executable(NamedTuple):
    """Machine code, which may still be compiling. It takes and returns leaves, as a tree's structure has no pickle.

    Attributes:
        sources: For each leaf of the result, the argument that it is, if it is one. The code does not copy those.
    """

    compiled: Future
    structure: Any
    results: Sequence[tuple[tuple[int, ...], np.dtype]]
    sources: Sequence[int | None]

    @property
    def shapes(self) -> Any:
        return jax.tree.unflatten(self.structure, [jax.ShapeDtypeStruct(*result) for result in self.results])

    def run(self, leaves: Sequence[Any]) -> Any:
        computed = iter(self.compiled.result()(*leaves))
        results = [next(computed) if source is None else _as_array(leaves[source]) for source in self.sources]
        return jax.tree.unflatten(self.structure, results)


def _as_array(leaf: Any) -> Any:
    return leaf if hasattr(leaf, "dtype") else np.asarray(leaf)


@functools.lru_cache(_MOST_PROGRAMS)
def _executable(signature: _Signature) -> _Executable:
    """Returns the executable while it is still being loaded from the store, or compiled, in the background."""
    name = signature.stored_name()
    if name and (stored := store.read(name)):
        load, (example, *notes) = stored
        return _Executable(_compilers().submit(load), jax.tree.structure(example), *notes)

    notes = []

    def on_leaves(*leaves: Any) -> list[Any]:
        result = signature.apply(leaves)
        outputs, places = jax.tree.leaves(result), {id(leaf): place for place, leaf in enumerate(leaves)}
        sources = [places.get(id(output)) for output in outputs]
        shapes = [(np.shape(output), jax.numpy.result_type(output)) for output in outputs]
        notes.extend([jax.tree.map(lambda _: 0, result), shapes, sources])
        return [output for output, source in zip(outputs, sources, strict=True) if source is None]

    on_leaves.__name__ = signature.program.function.__name__ + (store.name_suffix() if name else "")
    finish_task = progress.begin("Compiling")
    try:
        lowered = jax.jit(on_leaves).lower(*(jax.ShapeDtypeStruct(*shape) for shape in signature.shapes))
    except BaseException:
        finish_task()
        raise
    options = _options(signature)

    def compile_and_store() -> Any:
        executable = lowered.compile(options)
        if name:
            store.write(name, executable, notes)
        return executable

    compiling = _compilers().submit(compile_and_store)
    compiling.add_done_callback(lambda _: finish_task())
    return _Executable(compiling, jax.tree.structure(notes[0]), *notes[1:])


def _is_ours(structure: Any) -> bool:
    kind = (structure.node_data() or (tuple,))[0]
    return kind.__module__.partition(".")[0] in ("builtins", "jaxva") and all(map(_is_ours, structure.children()))


@functools.cache
def _compilers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count())


def _options(signature: _Signature) -> dict[str, Any]:
    options = _known_options()
    numbers = sum(math.prod(shape) for shape, _ in signature.shapes)
    if options and signature.program.skip_optimisation and numbers < _FEW_NUMBERS:
        return options | {"xla_backend_optimization_level": 0}
    return options


@functools.cache
def _known_options() -> dict[str, Any]:
    """Returns the first of `_CPU_OPTIONS` that this version of XLA accepts."""
    for options in _CPU_OPTIONS if jax.default_backend() == "cpu" else ():
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: None, compiler_options=options).lower().compile()
            return options
    return {}
