"""The types of cell that hold a list, such as a leg's notionals or its dates."""

import dataclasses
import re
from collections.abc import Sequence

from jaxva.errors import InputError
from jaxva.io.mapping.account import Account, Entry
from jaxva.io.mapping.cell_types import CellType, Parser
from jaxva.io.parsers.cells import Cell
from jaxva.io.request import Request
from jaxva.io.tables.column import Column

_SEPARATOR = re.compile(r"\s*[;|]\s*")


def _parts(cell: Cell) -> list[Cell]:
    return list(filter(None, _SEPARATOR.split(cell.strip()))) if isinstance(cell, str) else [cell]


def _has_lists(column: Column) -> bool:
    text = "".join(map(str, column.distinct))
    return ";" in text or "|" in text


def _flattened(column: Column) -> Column:
    """Returns a column with a cell for each entry of each list."""
    entries = [(part, row) for cell, row in zip(column.cells, column.rows, strict=True) for part in _parts(cell)]
    return dataclasses.replace(column, cells=[part for part, _ in entries], rows=[row for _, row in entries])


class ListOf(CellType):
    """Cells of one type with `;` or `|` between them, as a tuple of at least `least` values."""

    def __init__(self, inner: CellType, least: int = 1) -> None:
        self.inner, self.least = inner, least
        self.keys, self.qualifiers = inner.keys, inner.qualifiers

    def fits(self, column: Column, request: Request) -> bool:
        return _has_lists(column) and self.inner.fits(_flattened(column), request)

    def settle(self, entry: Entry, cells: Sequence[Cell], account: Account) -> None:
        flat = dataclasses.replace(entry, column=_flattened(entry.column))
        self.inner.settle(flat, [part for cell in cells for part in _parts(cell)], account)
        for key in self.keys:
            setattr(entry, key, getattr(flat, key))

    def parser(self, entry: Entry, request: Request) -> Parser:
        parse = self.inner.parser(entry, request)

        def parse_list(cell: Cell) -> tuple[object, ...]:
            if len(parts := _parts(cell)) < self.least:
                raise InputError(f"must list {self.least} or more entries, with ; between them.")
            return tuple(map(parse, parts))

        return parse_list


class OneOrListOf(ListOf):
    """A plain value, or a tuple where a cell lists several."""

    def fits(self, column: Column, request: Request) -> bool:
        return super().fits(column, request) if _has_lists(column) else self.inner.fits(column, request)

    def settle(self, entry: Entry, cells: Sequence[Cell], account: Account) -> None:
        (super().settle if _has_lists(entry.column) else self.inner.settle)(entry, cells, account)

    def parser(self, entry: Entry, request: Request) -> Parser:
        if not _has_lists(entry.column):
            return self.inner.parser(entry, request)
        parse = super().parser(entry, request)
        return lambda cell: values if len(values := parse(cell)) > 1 else values[0]
