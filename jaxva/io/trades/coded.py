"""A column of a few distinct objects, such as conventions, whose work is done once for all the rows that share one."""

import dataclasses
from collections.abc import Callable, Hashable, Iterator
from typing import Any, Generic, TypeVar

import numpy as np

from jaxva.io.mapping.reader import each

Value = TypeVar("Value", bound=Hashable)


@dataclasses.dataclass(frozen=True)
class Coded(Generic[Value]):
    """The value in a row is `values[codes[row]]`. The values are sorted, so no code depends on the file's order."""

    codes: np.ndarray
    values: list[Value]

    @classmethod
    def of(cls, function: Callable[..., Value], *columns: Any) -> "Coded[Value]":
        """Returns the function's result in each row. It is called once for each distinct row."""
        places: dict[Value, int] = {}
        codes = each(lambda *row: places.setdefault(function(*row), len(places)), *columns).astype(int)
        values = sorted(places, key=repr)
        return cls(np.argsort([places[value] for value in values])[codes], values)

    def __getitem__(self, row: int) -> Value:
        return self.values[self.codes[row]]

    def column(self, function: Callable[[Value], Any]) -> np.ndarray:
        """Returns a plain attribute of each row's value, such as a flag or a number."""
        return np.array([function(value) for value in self.values])[self.codes]

    def groups(self, rows: np.ndarray) -> Iterator[tuple[Value, np.ndarray]]:
        """Yields each value that these rows have, with the positions of those that have it."""
        for code in np.unique(self.codes[rows]).tolist():
            yield self.values[code], np.flatnonzero(rows & (self.codes == code))

    def mapped(self, function: Callable[..., np.ndarray], rows: np.ndarray, *columns: np.ndarray) -> np.ndarray:
        """Returns the first column, with function(value, *columns) in its place in these rows."""
        found = columns[0].copy()
        for value, places in self.groups(rows):
            found[places] = function(value, *(column[places] for column in columns))
        return found
