"""Writes results so that a failed or interrupted run leaves the earlier ones whole."""

import contextlib
import csv
import io
import math
import os
import re
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxva.errors import InputError
from jaxva.io.text import PathLike

_STOPS = (signal.SIGINT, signal.SIGTERM)
_OTHER_SEPARATORS = re.compile(r"[;|\t]| [=+@-]\S")
"""Where a spreadsheet with other settings would cut text that has no quotes, and might find a formula."""


def write_atomically(folder: PathLike, files: Mapping[str, str]) -> None:
    """Every file is written in full beside its place before any takes it."""
    check_writable(folder, files)
    with _writing(folder):
        Path(folder).mkdir(parents=True, exist_ok=True)
        with _uninterrupted(), tempfile.TemporaryDirectory(prefix=".jaxva-", dir=folder) as staging:
            for name, text in files.items():
                with Path(staging, name).open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
                    file.write(text)
                    file.flush()
                    os.fsync(file.fileno())
            for name in files:
                Path(staging, name).replace(Path(folder, name))


def check_writable(folder: PathLike, names: Iterable[str]) -> None:
    """Fail now, and not after a long run. It leaves nothing behind."""
    with _writing(folder):
        existing = next(path for path in (Path(folder), *Path(folder).absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=existing).close()
        for path in (Path(folder, name) for name in names):
            if path.exists() and not path.is_file():
                raise InputError(f"{path} is not a plain file, so it cannot be replaced. Choose another name.")


@contextlib.contextmanager
def _writing(folder: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cure = "Choose another folder, or close the program that has the files open."
        raise InputError(f"{folder}: cannot write here: {error.strerror or error}. {cure}") from None


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Holds Ctrl-C and SIGTERM back, so that they cannot leave new files beside old ones."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    previous = {one: signal.signal(one, lambda number, _: held.append(number)) for one in _STOPS}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    if held:
        signal.raise_signal(held[0])


def csv_text(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    plain, quoting = csv.writer(text), csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    plain.writerow(columns)
    for row in rows:
        cells = [_cell(row.get(column)) for column in columns]
        may_be_cut = any(isinstance(cell, str) and _OTHER_SEPARATORS.search(cell) for cell in cells)
        (quoting if may_be_cut else plain).writerow(cells)
    # Spreadsheets need the byte-order mark to see UTF-8, but it trips simple readers, so ASCII goes without.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else "#N/A"
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"  # a spreadsheet would run it as a formula
    return value
