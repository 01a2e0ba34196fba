"""Which rows of a trade file are trades of the day: not totals, and not the same trades on other days."""

import datetime
import re

import numpy as np

from jaxva.errors import InputError
from jaxva.io.mapping.account import Entry, quoted
from jaxva.io.mapping.propose import open_columns, remap
from jaxva.io.mapping.reader import Reader, is_none
from jaxva.io.mapping.staleness import check_date
from jaxva.io.parsers.cells import Cell, is_blank, text_of
from jaxva.io.parsers.dates import is_date
from jaxva.io.parsers.numbers import is_number
from jaxva.io.tables.column import Column

_TOTAL = re.compile(r"\b(?:(?:sub)?totals?|sum|summe|gesamt)\b", re.IGNORECASE)
_OF_EVERY_TRADE = ("type", "direction", "maturity", "tenor", "time_to_maturity", "expiry", "dates")
_OF_THE_DAY = ("as_of", "trade_date", "fixing", "information", "description", "comment", "status")


def without_totals(reader: Reader) -> Reader:
    """A total or a footnote has no type and no maturity, unless its label stands there."""
    account, columns = reader.account, reader.account.sheet.columns
    telling = [entry.column for entry in account.of(*_OF_EVERY_TRADE)]
    if not telling:
        return reader
    is_total = np.logical_and.reduce([column.where(_is_blank_or_label) for column in telling])
    for index in np.flatnonzero(is_total).tolist():
        texts = [text_of(cell) for column in columns if not is_blank(cell := column.cells[index])]
        is_labelled = any(map(_TOTAL.search, texts)) or (len(texts) == 1 and _is_blank_or_label(texts[0]))
        are_sums = index == len(is_total) - 1 and is_blank(columns[0].cells[index]) and all(map(is_number, texts))
        is_total[index] = is_labelled or are_sums
    if not is_total.any() or is_total.all():
        return reader
    numbers = account.numbers(is_total)
    account.assume("totals", f"These rows of the trade file are totals or footnotes, and are skipped: {numbers}.")
    return reader.without_rows(is_total, "a total or a footnote")


def _is_blank_or_label(cell: Cell) -> bool:
    return is_blank(cell) or (isinstance(cell, str) and (bool(_TOTAL.search(cell)) or cell.strip().count(" ") > 3))


def on_one_day(reader: Reader, today: datetime.date | None) -> Reader:
    """Returns a reader of the valuation date's rows, if the file lists its trades again for each day."""
    account = reader.account
    entry = _days_entry(reader, today)
    if entry is None:
        return reader
    days = reader.read_entry(entry)
    reader.check()
    distinct = sorted(set(days[~is_none(days)]))
    if len(distinct) == 1:
        check_date(account, distinct[0])
    if len(distinct) <= 1:
        return reader
    if today not in distinct:
        raise InputError(
            f"the column {entry.column.title} lists the trades on {len(distinct):,} days, from {distinct[0]} to "
            f"{distinct[-1]}, but not on the valuation date. Give the rows of that day."
        )
    is_other = ~is_none(days) & (days != today)
    account.assume(
        "other days", f"The column {entry.column.title} lists the trades on several days. Only {today} is read."
    )
    position = entry.column.position
    reader = reader.without_rows(is_other, "it is of another day")
    column = next(column for column in account.sheet.columns if column.position == position)
    if not entry.is_given:
        remap(account, reader.kind, column, "as_of", entry.evidence[0]).order = entry.order
    reader.skip("as_of")
    return reader


def _days_entry(reader: Reader, today: datetime.date | None) -> Entry | None:
    """Returns the entry for the day of each row: one that is named so, or any on whose dates the trades recur."""
    account = reader.account
    for entry in account.of("as_of"):
        if entry.is_given or len(entry.column.sample) <= 1 or _recurring_share(reader, entry.column) > 0:
            return entry
    is_given = {entry.column for entry in account.entries if entry.is_given}
    loose = [entry.column for entry in account.of("trade_date", "start") if _is_vague(entry)]
    for column in (*loose, *open_columns(account)):
        is_dates = column not in is_given and len(column.sample) > 1 and column.holds_only(is_date)
        if is_dates and _recurring_share(reader, column) > 0.5:
            if not account.of("id"):
                cure = account.mapping(f"as_of = {quoted(column)}")
                raise InputError(
                    f"the same trades stand on several days of the column {column.title}. If each day lists the whole "
                    f"book again, give {cure}. If each row is a trade of its own, add a column of ids."
                )
            return remap(account, reader.kind, column, "as_of", "the trades recur on its days")
    return None


def _is_vague(entry: Entry) -> bool:
    return set(entry.header.words) <= {"value", "date"}


def _recurring_share(reader: Reader, days: Column) -> float:
    """Returns the share of the rows whose trade stands on another day too. It is 0 if an id stands twice on a day."""
    account = reader.account
    ids = [entry.column for entry in account.of("id", "leg") if account.of("id")]
    terms = [entry.column for entry in account.entries if entry.field not in _OF_THE_DAY and entry.column is not days]
    if not terms:
        return 0.0
    _, trades = np.unique(np.stack([column.codes for column in ids or terms]), axis=1, return_inverse=True)
    pairs = np.unique(np.stack([trades.reshape(-1), days.codes]), axis=1)
    if ids and pairs.shape[1] < len(days.codes) and not account.of("leg"):
        return 0.0
    return float(np.mean(np.bincount(pairs[0])[trades.reshape(-1)] > 1))
