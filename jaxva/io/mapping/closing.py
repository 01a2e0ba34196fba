"""Closes an account: every filled cell was used, was ignored by name, or is reported."""

import numpy as np

from jaxva.io.mapping.account import Account, LeftOut
from jaxva.io.mapping.reader import Reader
from jaxva.io.parsers.cells import Cell, text_of
from jaxva.io.parsers.terms import is_term
from jaxva.io.parsers.vocabulary import is_known, words_of
from jaxva.io.tables.column import Column


def unread_cells(reader: Reader, column: Column) -> np.ndarray:
    """Returns the rows of the view in which the column is filled, but has not been read."""
    return reader.rows & column.filled & ~reader.account.used.get(column, np.False_)


def close(reader: Reader) -> None:
    """Reports the filled cells in the reader's rows that have not been read."""
    account = reader.account
    fields = {entry.column: reader.kind[entry.field] for entry in account.entries}
    # A column that stood in for another field is shown under that one alone.
    account.entries = [entry for entry in account.entries if entry.was_read or entry.column not in account.used]
    # The pasted mapping ignores the unused columns, which must not silence a refusal.
    refused = {fault.column for fault in reader.faults}
    harmless, doubtful = [], []
    for column in account.sheet.columns:
        unread = unread_cells(reader, column)
        field = fields.get(column)
        if column in account.ignored:
            account.left_out.append(LeftOut(f"column {column.title}", "listed in columns.ignore"))
        elif column in account.used:
            _report_idle_cells(account, column, unread)
        elif unread.any() and column not in refused:
            account.unused.append(column)
            is_idle = field is not None and field.is_idle
            is_a_term = any(not one.field.is_idle for one in reader.kind.matches(reader.kind.header(column.heading)))
            matters = unread & (column.where(_may_matter) | is_a_term) & (not is_idle)
            cell = _shown(column, matters if matters.any() else unread)
            if field is None:
                reason = account.passed_over.get(column, "it is not understood")
            else:
                reason = "it cannot change a price" if is_idle else f"nothing here has a use for the {field.name}"
            account.left_out.append(LeftOut(f"column {column.title}", reason, cell))
            if matters.any():
                doubtful.append(f"{column.title} ({cell})")
            else:
                harmless.append(column.title)
    subject = reader.kind.its_columns
    notes: list[str] = []
    if harmless:
        listing = f"{subject} are not used: {', '.join(harmless):.1000}."
        (notes if reader.kind.lists_unused else account.doubts).append(listing)
    if doubtful:
        notes.append(
            f"{subject} are not used, though they hold numbers, dates or terms: {', '.join(doubtful)}. If one can "
            "change a price, say what it is in `columns`; if not, list it in columns.ignore."
        )
    account.warnings[:0] = notes
    account.is_closed = True


def _report_idle_cells(account: Account, column: Column, unread: np.ndarray) -> None:
    """Reports the cells of a column that other rows use, such as a fixed rate in the row of an option."""
    if unread.any() and (idle := unread & column.where(lambda cell: is_term(text_of(cell)))).any():
        cell = _shown(column, idle)
        account.left_out.append(LeftOut(f"some cells of column {column.title}", "their rows have no use for it", cell))
        account.assume("idle cells", f"The column {column.title} is filled in rows that have no use for it ({cell}).")


def _may_matter(cell: Cell) -> bool:
    """Returns whether a cell holds a number, a date, or a word that a term could be written with."""
    text = text_of(cell)
    is_flag = text.casefold() in ("y", "n", "yes", "no", "true", "false")
    return is_flag or text.startswith("#") or any(map(str.isdigit, text)) or any(map(is_known, words_of(text)))


def _shown(column: Column, rows: np.ndarray) -> str:
    """Returns one of these cells with its row, for choice one that is not 0."""
    indices = np.flatnonzero(rows)[:1000].tolist()
    index = next((index for index in indices if is_term(text_of(column.cells[index]))), indices[0])
    return f"row {column.rows[index]}: {text_of(column.cells[index])!r:.40}"
