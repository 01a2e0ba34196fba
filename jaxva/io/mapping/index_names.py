"""The type of cell that names a floating rate, which may be one that the user has defined."""

import dataclasses
from collections.abc import Callable
from typing import Any

from jaxva.io.mapping.account import Entry
from jaxva.io.mapping.cell_types import Parser, Words, passes
from jaxva.io.parsers.cells import text_of
from jaxva.io.request import Request
from jaxva.io.tables.column import Column


@dataclasses.dataclass(frozen=True)
class IndexName(Words):
    """Its parser takes the text, and then the `Indices` of the case or the book."""

    parse: Callable[..., Any]

    def fits(self, column: Column, request: Request) -> bool:
        return column.mostly(lambda cell: passes(lambda text: self.parse(text, request.indices), cell))

    def parser(self, entry: Entry, request: Request) -> Parser:
        return lambda cell: self.parse(text_of(cell), request.indices)
