"""Lets the command line show the progress of long loops, which know nothing of terminals."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, TypeAlias, TypeVar

Item = TypeVar("Item")
Tracker: TypeAlias = Callable[[Sequence[Any], str], Iterable[Any]]

_tracker: ContextVar[Tracker | None] = ContextVar("tracker", default=None)


def track(items: Sequence[Item], label: str) -> Iterable[Item]:
    tracker = _tracker.get()
    return items if tracker is None else tracker(items, label)


@contextlib.contextmanager
def tracked_by(tracker: Tracker) -> Iterator[None]:
    token = _tracker.set(tracker)
    try:
        yield
    finally:
        _tracker.reset(token)


def hidden() -> contextlib.AbstractContextManager[None]:
    """For loops inside one that is shown."""
    return tracked_by(lambda items, _: items)


def begin(label: str) -> Callable[[], None]:
    """Notes that a task of unknown length has begun, and returns the function to call when it ends."""
    return lambda: None
