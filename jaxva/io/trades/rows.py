"""What every kind of trade shares in a trade file: names, numbers and dates, and the list of faults."""

import dataclasses
import datetime
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxva.dates.tenors import DAYS_A_YEAR, parse_period
from jaxva.errors import InputError, suggestion
from jaxva.io.tables.cells import is_missing, parse_number, text_of
from jaxva.io.tables.column import Column
from jaxva.io.tables.dates import DATE_ORDERS, parse_date
from jaxva.io.trades import words
from jaxva.io.trades.columns import Headers, Roles, currency_in
from jaxva.products.trades import Trade
from jaxva.schema import YEARS, Range

_MOST_FAULTS = 1000


class Group(NamedTuple):
    """Rows that make one trade of arrays."""

    netting_set: tuple[str, str]
    """Its counterparty, and its name or "" if none is given."""
    trade: Trade
    ids: list[str]


class Owners(NamedTuple):
    """One entry a row."""

    ids: list[str]
    sets: list[tuple[str, str]]
    expired: list[str]
    """The reader's list, which `grouped` adds to."""

    def grouped(self, keys: Sequence[Any], is_over: np.ndarray) -> Iterator[tuple[Any, list[int]]]:
        """The live rows by key. Both are sorted, so that the file's order cannot change a result even by rounding."""
        groups: dict[Any, list[int]] = {}
        for row in sorted(range(len(self.ids)), key=self.ids.__getitem__):
            if is_over[row]:
                self.expired.append(self.ids[row])
            else:
                groups.setdefault(keys[row], []).append(row)
        return iter(sorted(groups.items()))


@dataclasses.dataclass
class RowReader:
    counterparties: Collection[str]
    headers: Headers
    valuation_date: datetime.date | None = None
    date_order: str | None = None
    faults: list[tuple[int, str]] = dataclasses.field(default_factory=list)
    unused: list[Column] = dataclasses.field(default_factory=list)
    expired: list[str] = dataclasses.field(default_factory=list)
    _first_rows: dict[str, int] = dataclasses.field(default_factory=dict)
    _spellings: dict[str, str] = dataclasses.field(default_factory=dict)

    @property
    def has_faults(self) -> bool:
        return bool(self.faults)

    def owners(self, columns: Roles, rows: Sequence[int]) -> Owners:
        known, named = self.counterparties, columns["counterparty"]
        parties = self.names(named[0], known, "counterparty") if named else [*known] * len(rows)
        ids = self._ids(columns["id"][0]) if columns["id"] else list(map(str, rows))
        labels = self._labels(columns["netting_set"][0]) if columns["netting_set"] else [""] * len(rows)
        return Owners(ids, list(zip(parties, labels, strict=True)), self.expired)

    def _labels(self, column: Column) -> list[str]:
        """With one spelling for those that differ only in case."""
        texts = column.texts()
        for text in sorted(set(texts)):
            self._spellings.setdefault(text.casefold(), "" if is_missing(text) else text)
        return [self._spellings[text.casefold()] for text in texts]

    def error(self) -> InputError:
        lines = [message for _, message in sorted(set(self.faults))]
        if len(lines) == 1:
            return InputError(lines[0])
        count = f"{len(lines)} faults" if len(lines) < _MOST_FAULTS else f"the first {len(lines):,} faults"
        return InputError("\n  ".join([f"{count}:", *lines]))

    def note(self, column: Column, index: int, cure: str) -> None:
        self.faults.append((column.rows[index], str(column.fault(index, cure))))
        if len(self.faults) >= _MOST_FAULTS:
            raise self.error()

    def each(self, column: Column, parse: Callable[[str], Any]) -> list[Any]:
        """Each cell parsed, or None where `parse` refuses it."""
        parsed: dict[str, tuple[Any, str | None]] = {}
        values = []
        for index, text in enumerate(column.texts()):
            if text not in parsed:
                try:
                    parsed[text] = parse(text), None
                except InputError as error:
                    parsed[text] = None, str(error)
            value, cure = parsed[text]
            values.append(value)
            if cure:
                self.note(column, index, cure)
        return values

    def _ids(self, column: Column) -> list[str]:
        ids = column.texts()
        first_rows = self._first_rows
        for index, (name, row) in enumerate(zip(ids, column.rows, strict=True)):
            if not name:
                self.note(column, index, "is empty. Give each trade an id.")
            elif first_rows.setdefault(name, row) != row:
                self.note(
                    column, index, f"is a duplicate of the id in row {first_rows[name]}. Give each trade its own."
                )
        return ids

    def names(self, column: Column, known: Collection[str], role: str) -> list[str]:
        def parse(text: str) -> str:
            spellings = {text.casefold(), (words.underlying_of(text) or text).casefold()}
            matches = [text] if text in known else [name for name in known if name.casefold() in spellings]
            if len(matches) != 1:
                raise InputError(f"is an unknown {role}: the book has no table for it. {suggestion(text, known)}")
            return matches[0]

        return self.each(column, parse)

    def numbers(self, column: Column, allowed: Range) -> np.ndarray:
        try:
            values = column.numbers()
        except InputError:
            mark = self._decimal_mark(column)
            readings = (parse_number(cell, mark) for cell in column.cells)
            values = np.array([reading[0] if reading and not reading[1] else np.nan for reading in readings])
        for index in np.flatnonzero(~allowed.holds(values)).tolist():
            self.note(column, index, f"{allowed.wording}.")
        return values

    def _decimal_mark(self, column: Column) -> str:
        try:
            return column.decimal_mark()
        except InputError as error:
            self.faults.append((0, str(error)))
            return "."

    def years(self, column: Column) -> np.ndarray:
        """Each cell is years, a tenor such as 6M, or a date. NaN where it is none of these."""
        mark, known, dated = self._decimal_mark(column), {}, set()
        for cell in set(column.cells):
            number = parse_number(cell, mark)
            years = number[0] if number and not number[1] else parse_period(text_of(cell))
            if years is not None and abs(years) <= YEARS.high:
                known[cell] = years
            elif any(parse_date(cell, order) for order in DATE_ORDERS):
                dated.add(cell)
        known |= self._years_to(column.select([i for i, cell in enumerate(column.cells) if cell in dated]))
        for index, cell in enumerate(column.cells):
            if cell not in known and cell not in dated:
                self.note(column, index, f"is neither a date nor years up to {YEARS.high:g}. Write 1.5 or 2031-06-20.")
            elif known.get(cell, 0) > YEARS.high:
                self.note(column, index, f"is over {YEARS.high:g} years away. Check the year.")
        return np.array([known.get(cell, np.nan) for cell in column.cells], float)

    def _years_to(self, column: Column) -> dict[Any, float]:
        if not column.cells:
            return {}
        if (today := self.valuation_date) is None:
            self.note(column, 0, "is a date, so the book needs a line such as valuation_date = 2026-12-31.")
            return {}
        try:
            dates = column.dates(self.date_order, "date_order in the book (or --date-order)")
        except InputError as error:
            self.faults.append((0, str(error)))
            return {}
        return {cell: (date - today).days / DAYS_A_YEAR for cell, date in zip(column.cells, dates, strict=True) if date}


def filled_rows(column: Column) -> np.ndarray:
    blanks = {cell for cell in set(column.cells) if is_missing(cell)}
    return np.array([index for index, cell in enumerate(column.cells) if cell not in blanks], int)


def stated_in_header(column: Column) -> list[Column]:
    """The currency of a header such as Strike (USD), as a column."""
    code = currency_in(column.name)
    return [dataclasses.replace(column, cells=[code] * len(column.cells))] if code else []
