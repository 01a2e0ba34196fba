"""Results go to standard output; progress and warnings to standard error."""

import json
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxva.methods.valuation import PARTS, Valuation


def tell(message: str) -> None:
    print(message, file=sys.stderr)


def progress_bar(items: Sequence[Any], label: str) -> Iterator[Any]:
    """A bar on a terminal. A log gets a line for each tenth of a long run."""
    if len(items) > 1 and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import track

        yield from track(items, label, console=Console(stderr=True), transient=True)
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
        names = ("value", "default_free", *PARTS, "error", "tolerance", "resolved", "method")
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
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        cells = zip(row, align.ljust(len(row), ">"), widths, strict=False)
        print("  ".join(f"{cell:{side}{width}}" for cell, side, width in cells).rstrip())
