"""A book's warnings, of which hundreds may be alike."""

import collections
import contextlib
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from jaxva.cli.terminal import tell
from jaxva.errors import InputError, held_warnings
from jaxva.io.output import write_atomically

_MANY = 10
"""This many warnings that are alike are shown as one."""
_FILE = "warnings.txt"
_NAMES_AND_NUMBERS = re.compile(r"^.*?: |[-+]?\d[\d.,e+-]*")


class Digest:
    """Shows each warning once, and many that are alike as one line. Then all of them go to a file in this folder."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._given: dict[str, None] = {}

    @contextlib.contextmanager
    def gathering(self) -> Iterator[None]:
        """Holds warnings back until its end, even if that is an error."""
        with held_warnings() as messages:
            try:
                yield
            finally:
                self._show([message for message in dict.fromkeys(messages) if message not in self._given])

    def _show(self, messages: list[str]) -> None:
        self._given |= dict.fromkeys(messages)
        by_wording = collections.defaultdict(list)
        for message in messages:
            by_wording[_NAMES_AND_NUMBERS.sub("", message)].append(message)
        path = self._write() if any(len(alike) >= _MANY for alike in by_wording.values()) else None
        for alike in by_wording.values():
            if path and len(alike) >= _MANY:
                alike = [f"{alike[0]} There are {len(alike) - 1:,} more like it in {path}."]
            for message in alike:
                tell(f"warning: {message}")

    def _write(self) -> Path | None:
        """Returns the file with every warning so far, or None if it cannot be written."""
        with contextlib.suppress(InputError, OSError):
            self._folder = self._folder or Path(tempfile.mkdtemp(prefix="jaxva-"))
            write_atomically(self._folder, {_FILE: "".join(f"{message}\n" for message in self._given)})
            return self._folder / _FILE
        return None
