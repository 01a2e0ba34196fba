"""A program that is run for each of many batches, on all the processor's cores."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from jaxva.numerics.loops import map_needed
from jaxva.runtime.devices import map_on_cores
from jaxva.runtime.programs import Program, is_top_level


class Batches:
    """Stands for a program in a `Stage`. That program's first argument is the number of a batch.

    Here the first argument says which batches are wanted. Their results lie along a first axis, with 0 for the others.
    """

    def __init__(self, program: Program) -> None:
        self._program = program

    def call(self, arguments: Sequence[Any], meanwhile: Callable[[], Any] | None = None) -> Any:
        is_wanted, *shared = arguments
        if not is_top_level():
            return map_needed(lambda batch: self._program(batch, *shared), np.arange(len(is_wanted)), is_wanted)
        wanted = np.flatnonzero(is_wanted)
        results = _on_cores(lambda batch: self._program.call((batch, *shared), meanwhile), wanted)

        def stacked(*rows: np.ndarray) -> np.ndarray:
            every = np.zeros((len(is_wanted), *rows[0].shape), rows[0].dtype)
            every[wanted] = rows
            return every

        return jax.tree.map(stacked, *results)

    def prepare(self, is_wanted: Any, *shared: Any) -> Any:
        shapes = self._program.prepare(np.int64(0), *shared)
        return jax.tree.map(lambda x: jax.ShapeDtypeStruct((len(is_wanted), *x.shape), x.dtype), shapes)

    def pull_back(
        self,
        cotangents: Any,
        varied: Sequence[Any],
        arguments: Sequence[Any],
        meanwhile: Callable[[], Any] | None = None,
    ) -> tuple[Any, ...]:
        is_wanted, *shared = arguments

        def of_batch(batch: np.int64) -> tuple[Any, ...]:
            own = jax.tree.map(lambda x: np.asarray(x)[:, batch], cotangents)
            return self._program.pull_back(own, varied, (batch, *shared), meanwhile)

        results = _on_cores(of_batch, np.flatnonzero(is_wanted))
        return jax.tree.map(lambda *terms: functools.reduce(np.add, terms), *results)

    def prepare_pull_back(self, cotangents: Any, varied: Sequence[Any], arguments: Sequence[Any]) -> tuple[Any, ...]:
        own = jax.tree.map(lambda x: jax.ShapeDtypeStruct((x.shape[0], *x.shape[2:]), x.dtype), cotangents)
        return self._program.prepare_pull_back(own, varied, (np.int64(0), *arguments[1:]))


def _on_cores(function: Callable[[np.int64], Any], batches: np.ndarray) -> list[Any]:
    return list(map_on_cores(lambda batch: jax.device_get(function(batch)), list(batches)))
