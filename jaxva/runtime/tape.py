"""Reverse-mode differentiation across programs that are compiled apart.

Each program's backward pass is `jax.vjp` of it, compiled once and kept like the program itself. The tape only runs
those passes in reverse order. `jax.vjp` of the whole would do the same, but would trace every stage on every run of
the command, and compile its forward pass a second time.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np


class Tracked:
    """An array whose derivative is wanted. It has no arithmetic, so work outside a program cannot go unrecorded."""

    __slots__ = ("tape", "value")

    def __init__(self, value: Any, tape: "Tape") -> None:
        self.value, self.tape = value, tape

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.value)


class _Call(NamedTuple):
    inputs: Sequence[Tracked]
    outputs: Sequence[Tracked]
    backward: Callable[[list[Any]], Sequence[Any]]
    """From the outputs' cotangents to the inputs'."""


class Tape:
    def __init__(self) -> None:
        self._calls: list[_Call] = []

    def track(self, tree: Any) -> Any:
        return jax.tree.map(lambda leaf: Tracked(leaf, self) if is_real(leaf) else leaf, tree)

    def record(self, inputs: Sequence[Tracked], result: Any, backward: Callable[[list[Any]], Sequence[Any]]) -> Any:
        result = self.track(result)
        self._calls.append(_Call(inputs, tracked_leaves(result), backward))
        return result

    def pull_back(self, output: Tracked, cotangent: Any, inputs: Any) -> Any:
        """The derivative of cotangent · output in each tracked leaf of `inputs`, and None for the other leaves."""
        known = {output: np.asarray(cotangent, float)}
        for call in reversed(self._calls):
            if any(leaf in known and np.any(np.asarray(known[leaf])) for leaf in call.outputs):
                found = call.backward([known.pop(leaf) if leaf in known else _zero(leaf) for leaf in call.outputs])
                for leaf, term in zip(call.inputs, found, strict=True):
                    known[leaf] = np.asarray(known[leaf]) + np.asarray(term) if leaf in known else term
        return jax.tree.map(
            lambda leaf: np.asarray(known.get(leaf, _zero(leaf))) if isinstance(leaf, Tracked) else None, inputs
        )


def is_real(leaf: Any) -> bool:
    return isinstance(leaf, float) or getattr(leaf, "dtype", None) == np.float64


def tracked_leaves(tree: Any) -> list[Tracked]:
    return [leaf for leaf in jax.tree.leaves(tree) if isinstance(leaf, Tracked)]


def untracked(tree: Any) -> Any:
    """The plain values, like `stop_gradient`."""
    return jax.tree.map(lambda leaf: leaf.value if isinstance(leaf, Tracked) else leaf, tree)


def _zero(leaf: Tracked) -> np.ndarray:
    return np.zeros(leaf.shape)
