"""What a caller asks of a reader, and how the user can ask for something else."""

import datetime
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jaxva.io.frames import is_frame
from jaxva.market.indices import Indices


class Spelling(NamedTuple):
    """How the user gives an option, and an entry of the mapping, where this table is named.

    Attributes:
        lacks: The options that cannot be given there.
    """

    option_pattern: str
    columns_pattern: str
    lacks: tuple[str, ...] = ()

    def option(self, key: str) -> str:
        return self.option_pattern.format(key=key, flag=key.replace("_", "-"))

    def columns(self, entry: str) -> str:
        return self.columns_pattern.format(entry=entry)


FLAGS = Spelling("--{flag}", "--columns '{entry}'")
KEYS = Spelling("the key `{key}`", "columns = {{ {entry} }}")


class Request(NamedTuple):
    """One table to read.

    Attributes:
        table: A path or a frame.
        name: The path as the user wrote it.
        options: The keys or flags that were given for it, none of which is None.
        shared: What the key `files` holds for it. The options come before that.
        today: The valuation date, if there is one.
        key: The place in a case or a book that names it, such as "rates.risk_free".
        names: The names that the book knows, under "counterparty", "asset" and "currency". With no book, any will do.
        indices: Those of the case or the book.
        applies_conventions: It is false if the book turns the conventions of its indices off.
        currencies: The currency whose rates the table gives, or the two whose FX rate it is about, if that is known.
    """

    table: Any
    name: str
    options: Mapping[str, Any]
    spelling: Spelling = KEYS
    shared: Mapping[str, Any] = {}
    today: datetime.date | None = None
    key: str = ""
    names: Mapping[str, Collection[str]] = {}
    indices: Indices = Indices()
    applies_conventions: bool = True
    currencies: tuple[str, ...] = ()

    @property
    def place(self) -> str:
        return f"{self.key}: {self.name}" if self.key else self.name

    @property
    def stem(self) -> str:
        """The file's name without its folder and its suffix, which may hint at what it holds."""
        return "" if is_frame(self.table) else Path(self.table).stem

    @property
    def is_xml(self) -> bool:
        return not is_frame(self.table) and Path(self.table).suffix.lower() == ".xml"

    def option(self, key: str) -> Any:
        return self.options.get(key, self.shared.get(key))


def is_table(value: Any) -> bool:
    return isinstance(value, str | os.PathLike) or is_frame(value)


def name_of(table: Any) -> str:
    return "the frame" if is_frame(table) else str(table)
