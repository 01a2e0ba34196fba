"""Picks one curve or one surface from a table that may hold several."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxva.dates.tenors import as_date
from jaxva.errors import InputError, suggestion
from jaxva.io.mapping.account import Entry, LeftOut
from jaxva.io.mapping.headers import Header
from jaxva.io.mapping.propose import unmap
from jaxva.io.mapping.reader import Reader, is_none
from jaxva.io.mapping.staleness import check_date
from jaxva.io.market.layout import is_wide, quote_entries
from jaxva.io.market.series import labels_of_rows
from jaxva.io.market.times import date_in_title, dates_in_headers, days_of_rows
from jaxva.io.parsers.cells import text_of
from jaxva.io.parsers.indices import parse_index
from jaxva.io.parsers.vocabulary import SYNONYMS, words_of
from jaxva.market.currencies import TRADED

_RECOVERY = r"(?:recovery(?: rate)?|lgd)"
_TERMS_IN_TITLE = re.compile(rf"{_RECOVERY}(?: of)?\W*(?:\d[\d.,]* ?)?(?:%|percent)?|\d[\d.,]* ?% {_RECOVERY}", re.I)
"""A title's "recovery 40%" says nothing of the quotes."""


class Picked(NamedTuple):
    """Some rows and some columns of quotes.

    Attributes:
        days: The day of each row, or None.
        date: The day of the quotes, if the table or the user gives one.
    """

    reader: Reader
    entries: list[Entry]
    days: np.ndarray
    date: datetime.date | None


def given_date(reader: Reader) -> datetime.date | None:
    return as_date(reader.account.request.option("date"))


def pick_day(reader: Reader) -> Picked:
    """Returns the quotes of the day that is given, or else of the only day, or else of the valuation date."""
    account, entries = reader.account, quote_entries(reader)
    days, headed = days_of_rows(reader), dates_in_headers(reader, entries)
    known = sorted({*days[~is_none(days)], *headed.values()})
    date = given_date(reader) or (known[0] if len(known) == 1 else account.request.today if known else None)
    if known and date not in known:
        fault = f"has no curve for {date}" if date else f"has {len(known):,} dates"
        earlier = [day for day in known if date is None or day < date]
        raise InputError(
            f"the file {fault}. Its dates run from {known[0]} to {known[-1]}. Add the quotes of the day, or give "
            f"{account.option('date')} as one that it has, such as {(earlier or known[:1])[-1]}."
        )
    check_date(account, date or date_in_title(reader))
    is_other = np.where(is_none(days), len(known) > 1 and not headed, days != date)
    account.leave_rows(is_other, "it is of another day")
    kept = [entry for entry in entries if headed.get(entry, date) == date]
    set_aside(reader, [entry for entry in entries if entry not in kept], "it is of another day")
    return Picked(reader.only(~is_other), kept, days, date)


def set_aside(reader: Reader, entries: Sequence[Entry], reason: str) -> None:
    """Records that these columns are understood, and hold other quotes than those that are wanted."""
    for entry in entries:
        reader.account.mark_used(entry, np.ones(len(reader.rows), bool))
    if entries:
        titles = ", ".join(entry.column.title for entry in entries)
        reader.account.left_out.append(LeftOut(f"column {titles:.200}", reason))


def pick_name(picked: Picked) -> Picked:
    """Returns the column or the rows that have the name that is given."""
    reader, entries = picked.reader, picked.entries
    if (name := reader.account.request.option("name")) is None:
        return picked
    key = text_of(str(name)).casefold()
    column_names = {entry: entry.holds.get("name", "" if is_wide(reader) else entry.column.name) for entry in entries}
    if named := [entry for entry, own in column_names.items() if own.casefold() == key]:
        set_aside(reader, [entry for entry in entries if entry not in named], "it is another curve")
        return picked._replace(entries=named)
    labels = labels_of_rows(reader)
    rows = reader.rows & [key in map(str.casefold, (*own, " ".join(own))) for own in labels]
    known = [*column_names.values(), *(label for row in np.flatnonzero(reader.rows) for label in labels[row])]
    if not rows.any():
        cure = suggestion(name, filter(None, known)) if any(known) else "Leave the name out."
        raise InputError(f"no curve is named {name!r:.60}. {cure}")
    if not is_wide(reader) and _names_quotes(reader, labels):
        raise InputError(f"{name!r:.60} is the name of one quote, and not of a curve. Leave the name out.")
    reader.account.leave_rows(reader.rows & ~rows, "it is of another curve")
    return picked._replace(reader=reader.only(rows))


def _names_quotes(reader: Reader, labels: list[tuple[str, ...]]) -> bool:
    """Returns whether each row has its own name and its own time, as where the names are the quotes' tickers."""
    rows = np.flatnonzero(reader.rows).tolist()
    columns = [entry.column for entry in reader.account.of("expiry", "tenor", "maturity")]
    times = {tuple(column.cells[row] for column in columns) for row in rows}
    return len({labels[row] for row in rows}) == len(times) == len(rows) > 1


def strange_words(reader: Reader, entry: Entry) -> frozenset[str]:
    """Returns the words of a column's header that are not understood."""
    header = entry.header
    if entry.field == "quote":
        return header.without(["unit", "side", "tenor", "date"]) - reader.kind.fillers
    words = frozenset(word for word in header.without(header.qualifiers) if word.upper() not in TRADED)
    words -= {word for word in words if set(word.split()) <= reader.kind.lexicon or word in reader.kind.fillers}
    return frozenset() if parse_index(" ".join(sorted(words))) else words


def pick_columns(picked: Picked, forms: Sequence[str]) -> Picked:
    """Returns the columns that hold the quotes: for choice those whose header names one of the forms, and no more."""
    reader, account = picked.reader, picked.reader.account
    has_forms = any(entry.field != "quote" for entry in picked.entries)

    def rank(entry: Entry) -> tuple[bool, int]:
        doubt = bool(strange_words(reader, entry)) + (entry.field == "quote") + 2 * (not entry.column.name)
        is_other_form = entry.field not in (*forms, "quote") or (doubt == 2 and has_forms)
        return is_other_form, 0 if entry.is_given else doubt

    if not picked.entries:
        raise InputError("there is no column of numbers beside the tenors. Add one.")
    is_headed = is_wide(reader) and len({entry.field for entry in picked.entries}) == 1
    best = min(map(rank, picked.entries))
    chosen = [entry for entry in picked.entries if is_headed or rank(entry) == best]
    others = [entry for entry in picked.entries if entry not in chosen]
    are_forms = [entry for entry in others if entry.field not in ("quote", "spreads", chosen[0].field)]
    are_forms += [entry for entry in others if entry not in are_forms and entry.holds.get("side")]
    set_aside(reader, are_forms, "it gives the quotes in another form")
    for entry in (entry for entry in others if entry not in are_forms):
        unmap(account, entry.column, f"{chosen[0].column.title} gives the quotes")
    for entry in chosen:
        if not entry.is_given and account.request.option("name") is None:
            _doubt_header(reader, entry, forms)
    return picked._replace(entries=chosen)


def _doubt_header(reader: Reader, entry: Entry, forms: Sequence[str]) -> None:
    words, read_as = strange_words(reader, entry), entry.field
    if entry.field == "quote":
        # Any word may be the curve's name, but one such as forward says what the numbers are.
        expected = words_of(" ".join(reader.kind[form].meaning for form in forms))
        words, read_as = words.intersection(SYNONYMS).difference(expected), "the quotes"
    if words:
        entry.guess = f"The column {entry.column.title} is read as {read_as}, though {min(words)!r} is not understood."


def fields_named(reader: Reader, said: Sequence[Header], among: Sequence[str]) -> list[str]:
    """Returns those of some fields that are named by the first of these headers to name any."""
    named = ([field.name for field in reader.kind.marked(header) if field.name in among] for header in said)
    return next(filter(None, named), [])


def surroundings(reader: Reader) -> list[Header]:
    """Returns what may say what the quotes are, beside their own header: a wide table's corner, then the title."""
    account = reader.account
    quotes = {entry.column for entry in account.entries if "tenor" in entry.holds}
    corner = next((column.heading for column in account.sheet.columns if column not in quotes), "") if quotes else ""
    return [reader.kind.header(_TERMS_IN_TITLE.sub("", text)) for text in (corner, account.sheet.title[:200])]
