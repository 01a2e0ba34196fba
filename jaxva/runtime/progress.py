"""Lets the command line show what a long run is doing. The code that does the work knows nothing of terminals."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, TypeVar

Item = TypeVar("Item")


class Display:
    """Where progress is shown. This base class shows nothing."""

    def track(self, items: Sequence[Any], label: str) -> Iterable[Any]:
        """Yields the items of a loop, and shows how many are done."""
        return items

    def begin(self, label: str) -> Callable[[], None]:
        """Shows that a task of unknown length has begun, and returns the function to call when it ends."""
        return lambda: None


_NOTHING = Display()
_display: ContextVar[Display] = ContextVar("display", default=_NOTHING)
_is_inner: ContextVar[bool] = ContextVar("is_inner", default=False)


def track(items: Sequence[Item], label: str) -> Iterable[Item]:
    return items if _is_inner.get() else _display.get().track(items, label)


def begin(label: str) -> Callable[[], None]:
    return _display.get().begin(label)


@contextlib.contextmanager
def task(label: str) -> Iterator[None]:
    finish = begin(label)
    try:
        yield
    finally:
        finish()


def shown_on(display: Display) -> contextlib.AbstractContextManager[None]:
    return _setting(_display, display)


def hidden() -> contextlib.AbstractContextManager[None]:
    """Within it loops are not shown, as they are inside one that is."""
    return _setting(_is_inner, True)


@contextlib.contextmanager
def _setting(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
