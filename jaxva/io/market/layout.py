"""Proposes where the quotes of a market table stand: with their tenors across the header, or down a column."""

import collections
import itertools
import re
from collections.abc import Sequence

import numpy as np

from jaxva.dates.tenors import label_of
from jaxva.errors import InputError
from jaxva.io.mapping.account import Account, Entry, Evidence
from jaxva.io.mapping.headers import Header
from jaxva.io.mapping.propose import add_entry, open_columns, remap, unmap
from jaxva.io.mapping.reader import Reader
from jaxva.io.market.fields import Tenor, has_periods, holds_quotes
from jaxva.io.parsers.cells import is_blank, text_of
from jaxva.io.parsers.dates import is_date
from jaxva.io.parsers.numbers import is_number
from jaxva.io.parsers.tenors import Length, find_tenor, parse_tenor
from jaxva.io.tables.column import Column

_FOOTNOTE = re.compile(r"(?:sources?|notes?) ?:", re.IGNORECASE)
_SERIES = 10
"""Headers that count 1, 2, 3 and so on are tenors if there are this many, and otherwise may be mere numbering."""


def quote_entries(reader: Reader) -> list[Entry]:
    return [entry for entry in reader.account.entries if holds_quotes(reader.kind[entry.field])]


def is_wide(reader: Reader) -> bool:
    return any("tenor" in entry.holds for entry in quote_entries(reader))


def propose_layout(reader: Reader, *, is_matrix: bool = False) -> Reader:
    """Completes the mapping, and returns a reader of the rows that hold quotes.

    Args:
        is_matrix: Tenors may stand across the header and down a column at once.
    """
    _check_one_table(reader.account)
    is_aside = _footnotes(reader)
    if is_aside.any() and not is_aside.all():
        reader = reader.without_rows(is_aside, "a footnote, or a row with no quote")
    _find_quotes(reader)
    if across := _across(reader, is_matrix):
        _make_wide(reader, across, is_matrix)
    else:
        _make_long(reader)
    return reader


def _check_one_table(account: Account) -> None:
    sheet = account.sheet
    columns = [column for column in sheet.columns if column.name and column not in account.ignored]
    counts = collections.Counter(column.name.casefold() for column in columns)
    if repeated := [column for column in columns if counts[column.name.casefold()] > 1]:
        raise InputError(
            f"row {sheet.header_row} has the header {repeated[0].title} more than once, as if there were several "
            "tables side by side. Keep one table, with a column of names or a column for each name."
        )
    names = [column.name for column in sheet.columns]
    if not account.entries or all(entry.basis == Evidence.CELLS for entry in account.entries):
        is_data = all(is_number(name) or parse_tenor(name) or is_date(name) for name in names)
        if is_data and not all(map(parse_tenor, names)):
            raise InputError(f"row {sheet.header_row} holds numbers, not a header. Add one above it that names them.")


def _footnotes(reader: Reader) -> np.ndarray:
    """Returns the rows that hold only dashes, the maturities of the tenors above them, or one sentence."""
    account = reader.account
    columns = [column for column in account.sheet.columns if column not in account.ignored]
    is_aside = np.zeros(len(reader.rows), bool)
    has_number = np.logical_or.reduce([column.where(lambda x: is_number(x) and not is_date(x)) for column in columns])
    for index in np.flatnonzero(~has_number).tolist():
        texts = [text_of(cell) for column in columns if not is_blank(cell := column.cells[index])]
        if not texts:
            is_aside[index] = not any("#" in text_of(column.cells[index]) for column in columns)
        elif _FOOTNOTE.match(texts[0]) or _are_maturities(reader, texts):
            is_aside[index] = True
        elif len(texts) == 1 and len(texts[0].split()) > 3 and not parse_tenor(texts[0]):
            is_aside[index] = True
            number = account.sheet.rows[index]
            account.assume("totals", f"Row {number}, {texts[0]!r:.40}, has no quotes, and is taken as a footnote.")
    return is_aside


def _are_maturities(reader: Reader, texts: list[str]) -> bool:
    fields = {match.field.name for match in reader.kind.matches(reader.kind.header(texts[0]))}
    return len(texts) > 1 and all(map(is_date, texts[1:])) and bool(fields & {"tenor", "maturity", "date"})


def _find_quotes(reader: Reader) -> None:
    """Takes the columns of numbers that nothing else claims as quotes, and drops claims that the cells belie."""
    account, kind = reader.account, reader.kind
    has_given = any(entry.is_given for entry in quote_entries(reader))
    for entry in [entry for entry in account.entries if not entry.is_given]:
        column, field = entry.column, kind[entry.field]
        is_quotes = holds_quotes(field)
        fits = field.cells.fits(column, account.request)
        if is_quotes and entry.header.says("span"):
            remap(account, kind, column, "derived", "it is a slope, or a range of tenors")
        elif is_quotes and has_given:
            unmap(account, column, "the quotes are in other columns")
        elif entry.header.words == ("t",) and column is not account.sheet.columns[0] and not quote_entries(reader):
            unmap(account, column)  # it may be a ticker
        elif entry.header.says("tenor") and column.holds_only(is_date) and not (is_quotes and column.mostly(is_number)):
            remap(account, kind, column, "derived", "it holds the maturities of a tenor")
        elif not fits and entry.basis != Evidence.NAME_ALONE:
            unmap(account, column)
        elif entry.field == "tenor" and entry.basis == Evidence.MARK and len(account.of("tenor")) > 1:
            unmap(account, column)  # the quotes of a name such as Horizon Pharma
    for column in open_columns(account):
        header = kind.header(column.heading)
        if has_given or column in account.passed_over or not column.mostly(is_number):
            continue
        if header.says("span"):
            add_entry(account, kind, column, "derived", "it is a slope, or a range of tenors")
        elif not column.holds_only(is_date) or (header.says("tenor") and not header.without(["tenor", "unit"])):
            add_entry(account, kind, column, "quote", "it holds numbers")


def _stem(header: Header) -> frozenset[str]:
    return header.without(["tenor", "number", "unit", "side", "time_unit"])


def _across(reader: Reader, is_matrix: bool) -> dict[Entry, str]:
    """Returns the columns of quotes whose headers are tenors, with the text of each. It is empty for a long table."""
    entries = quote_entries(reader)
    periods = {entry: entry.holds["tenor"] for entry in entries if "tenor" in entry.holds}
    numbered = [entry for entry in entries if entry not in periods and entry.header.says("number") is not None]
    stems = {_stem(entry.header) for entry in periods}
    numbers: dict[Entry, str] = {}
    for stem, group in itertools.groupby(numbered, lambda entry: _stem(entry.header)):
        counts = {entry: entry.header.says("number") for entry in group}
        is_numbering = list(counts.values()) == list(range(1, len(counts) + 1)) and len(counts) < _SERIES
        is_given = all(entry.is_given for entry in counts) and len(counts) > 1
        if not stem or stem in stems or is_given or (len(counts) > 2 and not is_numbering):
            numbers |= {entry: f"{count:.15g}" for entry, count in counts.items()}
    dates = {entry: entry.holds["date"] for entry in entries if "date" in entry.holds and entry not in periods}
    down = [entry.column for entry in reader.account.of("tenor", "maturity") if entry.column.sample]
    if is_matrix:
        # Beside both an expiry and a tenor, numbers in the header are strikes.
        return periods if reader.account.of("expiry") and reader.account.of("tenor") else periods | numbers
    if any(map(has_periods, down)) or any(entry.is_given for entry in reader.account.of("tenor", "maturity")):
        return {}
    has_counts = any(column.mostly(lambda cell: is_number(cell) and not is_date(cell)) for column in down)
    if has_counts and len(periods) < 2:
        return {}
    has_dates = any(column.mostly(is_date) for column in down)
    found = periods | numbers or ({} if has_dates else dates)
    return found if len(found) > 1 or not has_dates else {}


def _make_wide(reader: Reader, across: dict[Entry, str], is_matrix: bool) -> None:
    account, kind = reader.account, reader.kind
    corner = kind.header(account.sheet.columns[0].heading)
    _settle_header_tenors(reader, across, corner)
    for entry in quote_entries(reader):
        if entry not in across and not entry.is_given:
            unmap(account, entry.column)
    _name_by_stem(reader, list(across))
    if is_matrix:
        return
    for entry in [entry for entry in account.of("tenor", "maturity") if not entry.is_given]:
        unmap(account, entry.column)
    for column in open_columns(account):
        if (
            column.holds_only(is_date)
            and not account.of("date")
            and column.position < min(x.column.position for x in across)
        ):
            add_entry(account, kind, column, "date", "it holds dates, and the tenors are in the header")
        elif column.sample and not column.mostly(is_number) and not column.holds_only(is_date):
            add_entry(account, kind, column, "label", "it holds text, and the tenors are in the header")


def _settle_header_tenors(reader: Reader, across: dict[Entry, str], corner: Header) -> None:
    """Writes each column's tenor into its entry, with a unit. The header is read as a column of tenors would be."""
    account = reader.account
    column = Column("header", list(across.values()), [account.sheet.header_row] * len(across), ".")
    words = next((entry.header for entry in across if entry.header.says("time_unit")), corner)
    tenors = Entry("tenor", column, words, [], cure=account.mapping('quote = [{ column = "1", tenor = "1Y" }, …]'))
    cell_type = Tenor()
    cell_type.settle(tenors, column.cells, account)
    parse = cell_type.parser(tenors, account.request)
    for index, (entry, text) in enumerate(across.items()):
        try:
            tenor = parse(text)
        except InputError as error:
            raise column.fault(index, str(error)) from None
        if isinstance(tenor, Length):
            entry.holds["tenor"] = label_of(tenor.years) if tenor.is_bare else text
        else:
            entry.holds["tenor"] = label_of(tenor)
        if "date" in entry.holds and is_date(text):
            del entry.holds["date"]


def _name_by_stem(reader: Reader, across: list[Entry]) -> None:
    """Headers that differ by more than their tenor are of different curves, as SVENY01 and SVENPY01 are."""
    account = reader.account
    groups: dict[tuple[str, frozenset[str]], list[Entry]] = {}
    for entry in (entry for entry in across if not entry.is_given):
        groups.setdefault((entry.field, _stem(entry.header) - reader.kind.fillers), []).append(entry)
    for field in {field for field, _ in groups}:
        stems = [stem for other, stem in groups if other == field]
        main = max(stems, key=lambda stem: (not stem, len(groups[field, stem])))
        tenors = {entry.holds["tenor"] for entry in groups[field, main]}
        rivals = [x for x in stems if sum(entry.holds["tenor"] in tenors for entry in groups[field, x]) > 1]
        for stem in stems:
            for entry in groups[field, stem]:
                if stem in rivals and len(rivals) > 1 and main:
                    entry.holds["name"] = " ".join(word for word in entry.header.words if word in stem)
                elif stem != main:
                    unmap(account, entry.column, "its header is unlike those of the other tenors")


def _make_long(reader: Reader) -> None:
    account, kind = reader.account, reader.kind
    for entry in quote_entries(reader):
        if not entry.is_given:
            entry.holds.pop("tenor", None)  # a name such as 3M
    for entry in [entry for entry in account.of("tenor") if not entry.is_given]:
        if entry.column.holds_only(is_date) and entry.header.says("time_unit") != "days":
            is_history = not {"tenor", "maturity", "expiry", "pillar", "term", "horizon"} & set(entry.header.words)
            remap(account, kind, entry.column, "date" if is_history else "maturity", "it holds dates")
    if account.of("tenor"):
        _decode_tenors(reader, [entry.column for entry in account.of("tenor") if not entry.is_given])
    else:
        _find_tenors(reader)
    for column in open_columns(account):
        if column.holds_only(is_date) and not account.of("date"):
            entry = add_entry(account, kind, column, "date", "it holds dates")
            entry.guess = f"The column {column.title} is read as the day of the quotes, going by its cells."


def _find_tenors(reader: Reader) -> None:
    """Looks for tenors in codes such as SR_10Y, and failing those in a first column that has no header."""
    account = reader.account
    named = [entry.column for entry in account.of("name", "label", "instrument") if not entry.is_given]
    first = account.sheet.columns[0]
    if _decode_tenors(reader, [*open_columns(account), *named]) or account.of("maturity"):
        return
    if not first.name and first.mostly(is_number) and not first.holds_only(is_date) and first not in account.ignored:
        remap(account, reader.kind, first, "tenor", "it is the first column, and has no header")


def _decode_tenors(reader: Reader, columns: Sequence[Column]) -> bool:
    """Maps the first of these columns whose cells are all codes with a tenor, and returns whether there is one."""
    account = reader.account
    for column in columns:
        texts = [text_of(cell) for cell in column.distinct[:5000] if not is_blank(cell)]
        codes = {text: found for text in texts if (found := find_tenor(text)) and found.tenor}
        if not texts or len(codes) < len(texts) or not all(code.rest for code in codes.values()):
            continue
        entry = remap(account, reader.kind, column, "tenor", "each cell is a code with a tenor")
        entry.values = {text: str(code.tenor).upper() for text, code in codes.items()}
        entry.guess = (
            f"The codes in {column.title} are read as tenors, as {texts[0]!r:.40} is {entry.values[texts[0]]}."
        )
        rests = {code.rest for code in codes.values()}
        field = "instrument" if _are_instruments(reader, rests) else "label"
        if field == "instrument" or len(rests) > 1:
            stems = add_entry(account, reader.kind, column, field, "the rest of each code")
            stems.values = {text: code.rest for text, code in codes.items()}
        return True
    return False


def _are_instruments(reader: Reader, stems: set[str]) -> bool:
    """Returns whether any of the words beside the tenors names an instrument, as in FRA 1Y."""
    fields = [field for field in reader.kind.fields if field.name == "instrument"]
    return any(
        field.cells.fits(Column("", [stem], [0]), reader.account.request) for field in fields for stem in stems if stem
    )
