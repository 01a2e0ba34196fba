"""Arrays that remember which input each of their entries came from.

Laying inputs out as padded arrays only selects, joins, shifts and scales them. The derivative of that is a sum by
source, which NumPy does at once, where JAX would compile it anew for each set of trades.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxva.runtime.programs import floats

_REARRANGEMENTS = (np.broadcast_to, np.ravel, np.reshape, np.repeat, np.take)


class Linked:
    """An array in which each entry moves with at most one input. Arithmetic that would break this raises `TypeError`.

    Attributes:
        source: The position of each entry's input, counted from 1, or 0 for a constant.
        slope: The derivative of each entry in that input.
    """

    __slots__ = ("slope", "source", "value")
    __array_ufunc__ = None

    def __init__(self, value: np.ndarray, source: np.ndarray, slope: np.ndarray) -> None:
        self.value, self.source, self.slope = value, source, slope

    @classmethod
    def of(cls, given: Any) -> "Linked":
        if isinstance(given, Linked):
            return given
        value = np.asarray(given, float)
        return cls(value, np.zeros(value.shape, np.int32), np.zeros(value.shape))

    shape = property(lambda self: np.shape(self.value))
    dtype = property(lambda self: np.dtype(float))

    def to_concrete_value(self) -> np.ndarray:
        """Returns the plain numbers, as the method of this name does for one of JAX's tracers."""
        return self.value

    def _rearranged(self, function: Callable[[np.ndarray], np.ndarray]) -> "Linked":
        return Linked(function(self.value), function(self.source), function(self.slope))

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, index: Any) -> "Linked":
        return self._rearranged(operator.itemgetter(index))

    def __add__(self, constant: Any) -> "Linked":
        return Linked(*np.broadcast_arrays(self.value + np.asarray(constant), self.source, self.slope))

    def __mul__(self, constant: Any) -> "Linked":
        factor = np.asarray(constant)
        return Linked(*np.broadcast_arrays(self.value * factor, self.source, self.slope * factor))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Linked":
        return self * -1.0

    def __sub__(self, constant: Any) -> "Linked":
        return self + -np.asarray(constant)

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        raise TypeError("An input would lose its derivative here. Put this arithmetic in a stage.")

    def __array_function__(self, function: Any, _: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
        first, *others = arguments
        if function in (np.shape, np.ndim, np.size):
            return function(self.value)
        if function in _REARRANGEMENTS:
            return self._rearranged(lambda part: function(part, *others, **options))
        if function in (np.concatenate, np.stack):
            return _combined(lambda *parts: function(parts, *others, **options), first)
        if function is np.where:
            return _combined(lambda *parts: np.where(first, *parts), others)
        return NotImplemented


def _combined(function: Callable[..., np.ndarray], arrays: Iterable[Any]) -> Linked:
    linked = [Linked.of(array) for array in arrays]
    return Linked(*(function(*(getattr(array, name) for array in linked)) for name in ("value", "source", "slope")))


def plain(leaf: Any) -> Any:
    return leaf.value if isinstance(leaf, Linked) else leaf


def has_links(tree: Any) -> bool:
    return any(isinstance(leaf, Linked) for leaf in jax.tree.leaves(tree))


class Ledger:
    """Numbers every float of a tree of inputs, and adds up the derivatives that come back to each.

    Attributes:
        linked: The inputs, with a `Linked` in the place of each float or array of floats.
    """

    def __init__(self, inputs: Any) -> None:
        varied = floats(inputs)
        leaves, self._structure = jax.tree.flatten(varied)
        values = [np.asarray(leaf) for leaf in leaves]
        self._shapes = [value.shape for value in values]
        self._ends = np.cumsum([1, *(value.size for value in values)])
        linked = []
        for value, start in zip(values, self._ends, strict=False):
            source = np.arange(start, start + value.size, dtype=np.int32).reshape(value.shape)
            linked.append(Linked(value, source, np.ones(value.shape)))
        self.linked = eqx.combine(jax.tree.unflatten(self._structure, linked), inputs)

    def gather(self, pairs: Iterable[tuple[Linked, Any]], count: int) -> Any:
        """Returns the cotangents of the inputs, from pairs of an array that was laid out and its `count` cotangents."""
        sources, terms = [np.zeros(0, np.int32)], [np.zeros((count, 0))]
        for array, cotangents in pairs:
            sources.append(np.ravel(array.source))
            terms.append(np.ravel(array.slope)[None] * np.asarray(cotangents).reshape(count, -1))
        source = np.concatenate(sources)
        totals = np.stack([np.bincount(source, row, self._ends[-1]) for row in np.concatenate(terms, 1)])
        spans = zip(self._ends, self._ends[1:], self._shapes, strict=False)
        leaves = [totals[:, start:end].reshape(count, *shape) for start, end, shape in spans]
        return jax.tree.unflatten(self._structure, leaves)
