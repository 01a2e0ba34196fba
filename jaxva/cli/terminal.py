"""Results go to standard output; progress and warnings to standard error."""

import json
import math
import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxva.methods.valuation import FUNDING_PARTS, PARTS, Valuation

_CONTROLS = re.compile("[\0-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def tell(message: str) -> None:
    print(_harmless(message), file=sys.stderr)


def _harmless(text: str) -> str:
    """With escapes in the place of the characters that a terminal would obey."""
    return _CONTROLS.sub(lambda control: ascii(control[0])[1:-1], text)


def progress_bar(items: Sequence[Any], label: str) -> Iterator[Any]:
    """A bar on a terminal. A log gets a line for each tenth of a long run."""
    if len(items) > 1 and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress, TextColumn

        name = TextColumn("{task.description}", markup=False)  # it may be a counterparty's
        with Progress(name, *Progress.get_default_columns()[1:], console=Console(stderr=True), transient=True) as bar:
            yield from bar.track(items, description=_harmless(label))
        return
    for done, item in enumerate(items, 1):
        yield item
        if len(items) > 1 and (done == 1 or 10 * done // len(items) > 10 * (done - 1) // len(items)):
            tell(f"{label} [{'#' * (20 * done // len(items)):<20}] {done / len(items):4.0%}")


def print_json(result: Any) -> None:
    print(json.dumps(_plain(result), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    """JSON has no infinity or NaN, so they are null."""
    if isinstance(value, Valuation):
        names = ("value", "default_free", *PARTS, "error", "tolerance", "resolved", "method", *FUNDING_PARTS, "route")
        return {name: _plain(getattr(value, name)) for name in names}
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return _plain(np.asarray(value).tolist()) if hasattr(value, "dtype") else value


def print_table(rows: Iterable[Sequence[str]], align: str = "<") -> None:
    """`align` holds < or > for the first columns; the rest are set to the right."""
    table = [list(map(_harmless, row)) for row in rows]
    widths = [max(map(_width, column)) for column in zip(*table, strict=True)]
    for row in table:
        cells = zip(row, align.ljust(len(row), ">"), widths, strict=False)
        print("  ".join(f"{cell:{side}{width + len(cell) - _width(cell)}}" for cell, side, width in cells).rstrip())


def _width(text: str) -> int:
    """On a terminal, a Chinese or Japanese character takes two columns."""
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(one) in "WF") for one in text)
