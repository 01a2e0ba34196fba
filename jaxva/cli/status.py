"""What a long command says while it works: one changing line on a terminal, and a few lines in a log."""

import collections
import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from jaxva.cli.terminal import show_status, tell
from jaxva.runtime.progress import Display

_QUIET_SECONDS, _REFRESH_SECONDS = 0.5, 0.2


class Log(Display):
    """A log gets a line for each tenth of a long loop."""

    def track(self, items: Sequence[Any], label: str) -> Iterator[Any]:
        for done, item in enumerate(items, 1):
            yield item
            if len(items) > 1 and (done == 1 or 10 * done // len(items) > 10 * (done - 1) // len(items)):
                tell(f"{label} [{'#' * (20 * done // len(items)):<20}] {done / len(items):4.0%}")


class StatusLine(Display):
    """A terminal gets all that is going on, as in "Pricing netting sets 3 of 40; Compiling 12 (9 s)"."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._loops: dict[str, str] = {}
        self._begun: collections.Counter[str] = collections.Counter()
        self._ended: collections.Counter[str] = collections.Counter()
        self._lock = threading.Lock()

    def track(self, items: Sequence[Any], label: str) -> Iterator[Any]:
        try:
            for position, item in enumerate(items, 1):
                self._loops[label] = f"{position:,} of {len(items):,}"
                yield item
        finally:
            self._loops.pop(label, None)

    def begin(self, label: str) -> Callable[[], None]:
        self._count(self._begun, label)
        return lambda: self._count(self._ended, label)

    def _count(self, counter: collections.Counter[str], label: str) -> None:
        with self._lock:
            counter[label] += 1

    def text(self) -> str:
        with self._lock:
            tasks = [f"{label} {self._begun[label]:,}" for label in self._begun - self._ended]
        loops = [f"{label} {count}" for label, count in self._loops.copy().items()]
        return f"{'; '.join(loops + tasks) or 'Pricing'} ({time.monotonic() - self._started:.0f} s)"


@contextlib.contextmanager
def display() -> Iterator[Display]:
    """Gives the display that suits standard error, and keeps it up to date."""
    if not sys.stderr.isatty():
        yield Log()
        return
    line, is_over = StatusLine(), threading.Event()

    def refresh() -> None:
        pause = _QUIET_SECONDS
        while not is_over.wait(pause):
            show_status(line.text())
            pause = _REFRESH_SECONDS

    thread = threading.Thread(target=refresh, daemon=True)
    thread.start()
    try:
        yield line
    finally:
        is_over.set()
        thread.join()
        show_status("")
