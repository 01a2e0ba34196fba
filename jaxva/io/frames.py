"""The rows of a pandas or a Polars frame. Neither library is imported."""

import datetime
import math
import numbers
from typing import Any

import numpy as np

from jaxva.io.parsers.cells import Cell, text_of


def is_frame(value: Any) -> bool:
    return _library(value) is not None


def _library(value: Any) -> str | None:
    for kind in type(value).__mro__:
        library = kind.__module__.partition(".")[0]
        if library in ("pandas", "polars") and kind.__name__ in ("DataFrame", "LazyFrame", "Series"):
            return library
    return None


def frame_rows(frame: Any) -> list[list[Cell]]:
    """Returns the header and the rows. A pandas index is the first column, unless it only counts the rows."""
    if type(frame).__name__ == "LazyFrame":
        frame = frame.collect()
    if type(frame).__name__ == "Series":
        frame = frame.to_frame(frame.name or "")
    if _library(frame) == "polars":
        columns = [(column.name, _polars_values(column)) for column in frame.get_columns()]
    else:
        levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
        columns = [(level.name, level.tolist()) for level in levels if level.name or level.dtype.kind not in "iu"]
        columns += [(name, _pandas_values(column)) for name, column in frame.items()]
    cells = [[_header(name), *map(_cell, values)] for name, values in columns]
    return [list(row) for row in zip(*cells, strict=True)]


def _polars_values(column: Any) -> list[Any]:
    return _widened(column.to_numpy()) if str(column.dtype) == "Float32" else column.to_list()


def _pandas_values(column: Any) -> list[Any]:
    return _widened(column.to_numpy()) if column.dtype == np.float32 else column.tolist()


def _widened(singles: np.ndarray) -> list[float]:
    """Returns each number with the digits that it shows: a float32 0.035 is not 0.03500000015."""
    return singles.astype(str).astype(float).tolist()


def _header(name: Any) -> str:
    """Returns a column's name as text. That of a pandas MultiIndex has several parts."""
    return " ".join(text_of(_cell(part)) for part in (name if isinstance(name, tuple) else [name])).strip()


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value
    if value is None or type(value).__name__ in ("NaTType", "NAType"):
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return "" if math.isnan(value) else float(value)
    return value if isinstance(value, datetime.date) else str(value)
