"""Picks one curve or one surface from a table that may hold several, and settles the unit of its numbers."""

import datetime
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxva.dates.tenors import as_date
from jaxva.errors import InputError, check_choice, suggestion
from jaxva.io.mapping import units
from jaxva.io.mapping.account import Entry, LeftOut
from jaxva.io.mapping.headers import Header
from jaxva.io.mapping.propose import unmap
from jaxva.io.mapping.reader import Reader, is_none
from jaxva.io.mapping.staleness import check_date
from jaxva.io.market.layout import is_wide, quote_entries
from jaxva.io.market.series import Point, date_in_title, dates_in_headers, days_of_rows, labels_of_rows
from jaxva.io.parsers.cells import text_of
from jaxva.io.parsers.indices import parse_index
from jaxva.io.parsers.numbers import parse_number
from jaxva.io.parsers.vocabulary import RATE_UNITS, rate_unit_of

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


def given_unit(reader: Reader, choices: Sequence[str] = ("bp", "percent", "decimal")) -> str | None:
    if (unit := reader.account.request.option("unit")) is not None:
        unit = (rate_unit_of(unit) if isinstance(unit, str) else None) or unit
        check_choice(reader.account.option("unit"), unit, choices)
    return unit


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
    is_other = ~is_none(days) & (days != date) | (is_none(days) & (len(known) > 1 and not headed))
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
    if not is_wide(reader) and len({labels[row] for row in np.flatnonzero(reader.rows)}) == reader.rows.sum() > 1:
        raise InputError(f"{name!r:.60} is the name of one quote, and not of a curve. Leave the name out.")
    reader.account.leave_rows(reader.rows & ~rows, "it is of another curve")
    return picked._replace(reader=reader.only(rows))


def strange_words(reader: Reader, entry: Entry) -> frozenset[str]:
    """Returns the words of a column's header that are not understood."""
    header = entry.header
    if entry.field == "quote":
        return header.without(["unit", "side", "tenor", "date"]) - reader.kind.fillers
    words = header.without(header.qualifiers)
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
    are_forms = [entry for entry in others if entry.field not in ("quote", "spreads") or entry.holds.get("side")]
    set_aside(reader, are_forms, "it gives the quotes in another form")
    for entry in (entry for entry in others if entry not in are_forms):
        unmap(account, entry.column, f"{chosen[0].column.title} gives the quotes")
    for entry in chosen:
        is_named = entry.is_given or account.request.option("name") is not None or entry.field == "quote"
        if not is_named and (words := strange_words(reader, entry)):
            entry.guess = (
                f"The column {entry.column.title} is read as {entry.field}, though {min(words)!r} is not understood."
            )
    return picked._replace(entries=chosen)


def surroundings(reader: Reader) -> list[Header]:
    """Returns what may say what the quotes are, beside their own header: a wide table's corner, then the title."""
    account = reader.account
    quotes = {entry.column for entry in account.entries if "tenor" in entry.holds}
    corner = next((column.heading for column in account.sheet.columns if column not in quotes), "") if quotes else ""
    return [reader.kind.header(_TERMS_IN_TITLE.sub("", text)) for text in (corner, account.sheet.title[:200])]


def settle_unit(
    reader: Reader,
    entries: Sequence[Entry],
    points: Sequence[Point],
    what: str,
    by_size: Callable[[list[float]], str | None],
    *,
    given: str | None,
) -> str:
    """Returns the unit of the quotes that state none: as it is given, or as the title says, or by their size."""
    account, option = reader.account, reader.account.option("unit")
    bare = [point.number for point in points if not point.unit]
    if given and not bare and given not in {point.unit for point in points}:
        raise InputError(
            f"{option} is {given}, which is at odds with the file: it says {points[0].unit}. Leave it out."
        )
    if given or not bare:
        return given or "decimal"
    open_entries = [entry for entry in entries if entry.unit is None]
    in_title = next(filter(None, (header.says("unit") for header in surroundings(reader))), None)
    if in_title:
        if not _is_confirmed(in_title, bare, by_size):
            account.warnings.append(f"The unit, {in_title}, is taken from the title. If that is wrong, give {option}.")
    elif (unit := by_size(bare)) is None:
        raise units.unsettled_unit(what, max(map(abs, bare)), option, ("percent", "decimal", "bp"))
    else:
        units.guess_unit(account, open_entries[0], unit, what, "unit")
    for entry in open_entries:
        entry.unit = in_title or open_entries[0].unit
        entry.evidence = [entry.evidence[0], "the title gives the unit" if in_title else open_entries[0].evidence[-1]]
    return str(open_entries[0].unit)


def _is_confirmed(unit: str, numbers: list[float], by_size: Callable[[list[float]], str | None]) -> bool:
    try:
        return by_size(numbers) in (unit, None)
    except InputError:
        return True


def by_sizes(sizes: units.Sizes, entries: Sequence[Entry]) -> Callable[[list[float]], str | None]:
    """Returns the test of some numbers' unit. The other days and curves in their columns may settle it, or deny it."""

    def unit_of(numbers: list[float]) -> str | None:
        figures = [parse_number(cell, entry.decimal or ".") for entry in entries for cell in entry.column.distinct]
        everywhere = [figure.number for figure in figures if figure and not figure.unit]
        found = {units.unit_by_size(some, sizes) for some in (numbers, everywhere or numbers)} - {None}
        return found.pop() if len(found) == 1 else None

    return unit_of


def as_decimal(point: Point, unit: str) -> float:
    return point.number / RATE_UNITS[point.unit or unit]
