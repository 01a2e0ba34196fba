"""Text split into rows of cells, at the separator that it uses."""

import collections
import contextlib
import csv
import io
import itertools
import re

from jaxva.errors import InputError

_SEPARATORS = "\t;|,"
"""The comma is last, as it also stands in numbers and titles."""
_MOST_ROWS = 5_000_000


def split_rows(text: str) -> tuple[list[list], str]:
    """Returns the rows, empty ones included, and the separator."""
    if text.count("\n") > _MOST_ROWS:
        raise InputError(f"the file is over the limit of {_MOST_ROWS:,} rows. Split it.")
    if declared := re.match(r'"?sep=(\S|\t)"?[^\w\n]*\n', text, re.IGNORECASE):
        separator, text = declared[1], "\n" + text[declared.end() :]
    else:
        separator = _separator(text[: 2**18].lstrip("\n"))
    rows: list[list[str]] = []
    try:
        rows.extend(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True))
    except (csv.Error, ValueError):
        raise InputError(
            f'row {len(rows) + 1} has a quote (") that does not close its cell, or a cell that is too long. Mend it.'
        ) from None
    return rows, separator


def _separator(sample: str) -> str:
    """Returns the first separator that cuts most lines alike, or else the one that cuts the most of them."""
    lines = list(itertools.islice(filter(str.strip, sample.split("\n")), 200))
    counts = {separator: _rows_cut_alike(lines, separator) for separator in _SEPARATORS}
    if not any(counts.values()):
        return " " if _rows_cut_alike(lines, " ") > 1 else ","
    usual = (separator for separator, count in counts.items() if count > max(len(lines) / 2, 1))
    return next(usual, max(counts, key=counts.__getitem__))


def _rows_cut_alike(lines: list[str], separator: str) -> int:
    widths: collections.Counter[int] = collections.Counter()
    with contextlib.suppress(csv.Error):
        widths.update(len(row) for row in csv.reader(lines, delimiter=separator, skipinitialspace=True) if len(row) > 1)
    return max(widths.values(), default=0)
