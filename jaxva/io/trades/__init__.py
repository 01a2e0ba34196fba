"""Reads a trade file. Every faulty row is reported, all in one error."""

import functools

from jaxva.case.case import Case
from jaxva.errors import InputError, warn
from jaxva.io.tables import Sheet, read_table
from jaxva.io.tables.cells import is_missing
from jaxva.io.text import PathLike
from jaxva.io.trades.columns import without_totals
from jaxva.io.trades.options import OptionReader
from jaxva.io.trades.rows import Group, RowReader
from jaxva.io.trades.swap_columns import header_score, rate_rows
from jaxva.io.trades.swaps import SwapDefaults, SwapReader

MOST_TRADES = 2_000_000


def read_trades(
    path: PathLike, reader: RowReader, market: Case, defaults: SwapDefaults, sheet: str | None, encoding: str | None
) -> list[Group]:
    """`market` is any case of the book, for its assets and currency."""
    table = read_table(path, functools.partial(header_score, reader.headers), sheet=sheet, encoding=encoding)
    if len(table.rows) > MOST_TRADES:
        raise InputError(f"it has {len(table.rows):,} trades, over the limit of {MOST_TRADES:,}. Split the book.")
    options = OptionReader(reader, market)
    groups: list[Group] = []
    if 0 < len(rate_rows(table, reader.headers)) < len(table.rows):
        columns = without_totals(table, [reader.headers.claim(header) for header in table.header])
        table = table._replace(columns=columns, rows=list(columns[0].rows))
    swaps = rate_rows(table, reader.headers)
    if others := sorted(set(range(len(table.rows))) - set(swaps)):
        groups += options.read(_part(table, others, reader) if swaps else table)
    if swaps:
        groups += SwapReader(reader, defaults).read(_part(table, swaps, reader), market.currency or options.currency)
    if reader.has_faults:
        raise reader.error()
    if unused := ", ".join(dict.fromkeys(repr(column.name) for column in reader.unused)):
        warn(f"These columns of the trade file are not used: {unused:.400}.")
    return groups


def _part(table: Sheet, rows: list[int], reader: RowReader) -> Sheet:
    """These rows, without the columns that only the other kind of trade fills."""
    parts = [(column, column.select(rows)) for column in table.columns]
    kept = [
        part
        for whole, part in parts
        if whole.name.casefold() in reader.headers.mapped or not all(map(is_missing, set(part.cells)))
    ]
    return table._replace(columns=kept, rows=[table.rows[row] for row in rows])
