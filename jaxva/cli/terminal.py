"""Results go to standard output; progress and warnings to standard error."""

import json
import math
import re
import shutil
import sys
import threading
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

import numpy as np

from jaxva.methods.valuation import FUNDING_PARTS, PARTS, Valuation

_CONTROLS = re.compile("[\0-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


_screen = threading.RLock()
_status_width = 0


def show_status(text: str) -> None:
    """Writes over the last status on the terminal's current line. An empty text erases it."""
    global _status_width
    with _screen:
        line = _harmless(text)[: shutil.get_terminal_size().columns - 1]
        if line or _status_width:
            print(f"\r{' ' * _status_width}\r{line}", end="", file=sys.stderr, flush=True)
        _status_width = _width(line)


def say(text: str, stream: TextIO | None = None, end: str = "\n") -> None:
    """Prints a result, or any text that must stay on the screen."""
    with _screen:
        show_status("")
        print(text, end=end, file=stream)


def tell(message: str) -> None:
    say(_harmless(message), sys.stderr)


def _harmless(text: str) -> str:
    """Returns the text with escapes in the place of the characters that a terminal would obey."""
    return _CONTROLS.sub(lambda control: ascii(control[0])[1:-1], text)


def print_json(result: Any) -> None:
    say(json.dumps(_plain(result), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    """Returns the value as plain data. JSON has no infinity or NaN, so they are null."""
    if isinstance(value, Valuation):
        names = ("value", "default_free", *PARTS, "error", "tolerance", "resolved", "method", *FUNDING_PARTS, "route")
        return {name: _plain(getattr(value, name)) for name in (*names, "currency")}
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
        say("  ".join(f"{cell:{side}{width + len(cell) - _width(cell)}}" for cell, side, width in cells).rstrip())


def say_currency(currency: str | None, subject: str = "Amounts") -> None:
    """Prints the currency of the results, if the case or the book states one."""
    if currency is not None:
        say(f"{subject} are in {currency}.")


def _width(text: str) -> int:
    """On a terminal, a Chinese or Japanese character takes two columns."""
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(one) in "WF") for one in text)
