"""Reads a table by its mapping. Every faulty cell is noted, so that all of them can be told at once."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxva.errors import InputError
from jaxva.io.mapping.account import Account, Entry, LeftOut, list_rows
from jaxva.io.mapping.cell_types import CellType
from jaxva.io.mapping.fields import Kind
from jaxva.io.mapping.given import Given, read_given
from jaxva.io.mapping.headers import read_header
from jaxva.io.mapping.propose import header_score, open_columns, propose
from jaxva.io.parsers.cells import UNCALCULATED, Cell, is_blank, is_error, is_missing, text_of
from jaxva.io.request import Request
from jaxva.io.tables import read_table
from jaxva.io.tables.column import Column
from jaxva.io.tables.sheet import NEVER_CALCULATED, Sheet
from jaxva.io.text import naming

_MOST_FAULTS = 1000


class Refusal(NamedTuple):
    """This stands in the place of a cell's value. `cure` follows the cell's text."""

    cure: str


class Fault(NamedTuple):
    column: Column
    rows: np.ndarray
    cure: str


class Translation(NamedTuple):
    """A file of another form, as a table.

    Attributes:
        columns: The mapping of the table.
        refusals: Why some parts of the file have no row.
    """

    sheet: Sheet
    columns: dict[str, Any]
    refusals: list[str]
    left_out: list[LeftOut]


def is_none(values: np.ndarray) -> np.ndarray:
    return np.equal(values, None)  # type: ignore[call-overload]


def each(function: Callable[..., Any], *arrays: Sequence[Any] | np.ndarray) -> np.ndarray:
    """Returns the function's result in each row. It is called once for each distinct row."""
    return np.fromiter(map(functools.cache(function), *arrays), object, len(arrays[0]))


def first_of(*arrays: np.ndarray) -> np.ndarray:
    """Returns in each row the first value that is not None."""
    return functools.reduce(lambda first, second: np.where(is_none(first), second, first), arrays)


def filled_down(values: np.ndarray, within: Sequence[Hashable] = ()) -> np.ndarray:
    """Merged cells, and people, give a name or a date only in the first row that it holds for.

    Args:
        within: Nothing is carried into a row where this changes.
    """
    filled = values.copy()
    for row in np.flatnonzero(is_none(values)).tolist():
        if row and (not within or within[row] == within[row - 1]):
            filled[row] = filled[row - 1]
    return filled


def only_in(rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Returns the values with None outside these rows."""
    return np.where(rows, values, repeated(None, len(rows)))


def repeated(value: Any, count: int) -> np.ndarray:
    values = np.empty(count, object)
    values.fill(value)
    return values


@dataclasses.dataclass(frozen=True)
class Reader:
    """A view of some rows of a table. Its arrays have an entry for every row, which is None outside the view.

    Attributes:
        rows: Whether each row is in the view.
        faults: Those of all views of the table.
    """

    kind: Kind
    given: Given
    account: Account
    rows: np.ndarray
    faults: list[Fault] = dataclasses.field(default_factory=list)

    @classmethod
    def open(cls, kind: Kind, account: Account) -> "Reader":
        request = account.request
        given = read_given(request.options.get("columns"), kind).over(read_given(request.shared.get("columns"), kind))
        account.given, account.defaults = given.settings, given.defaults
        account.sheet = sheet = read_table(
            request.table,
            functools.partial(header_score, kind, given),
            sheet=request.option("sheet"),
            encoding=request.option("encoding"),
            header_row=given.settings.get("header_row"),
            megabytes=kind.megabytes,
            sheet_option=account.option("sheet"),
            encoding_option=account.option("encoding"),
        )
        if len(sheet.rows) * len(sheet.columns) > kind.most_cells:
            raise InputError(f"the table is over the limit of {kind.most_cells:,} cells for {kind.name}. Split it.")
        if sheet.title:
            account.left_out.append(LeftOut("the title", "it is above the header", sheet.title[:200]))
        if sheet.asides:
            account.left_out.append(LeftOut(f"row {list_rows(sheet.asides)}", "a comment, or the header again"))
        reader = cls(kind, given, account, np.ones(len(sheet.rows), bool))
        ignored = np.isin(sheet.rows, given.settings.get("ignore_rows", []))
        return reader.without_rows(ignored, "listed in columns.ignore_rows")

    @classmethod
    def open_translated(cls, kind: Kind, account: Account, translation: Translation) -> "Reader":
        request = account.request
        own = read_given(request.options.get("columns"), kind).over(read_given(request.shared.get("columns"), kind))
        if own.entries or own.defaults or any(value for key, value in own.settings.items() if key != "accept"):
            raise InputError("this file names its own terms, so `columns` may hold only `accept`. Remove the rest.")
        given = own.over(read_given(translation.columns, kind))
        account.given, account.sheet, account.is_translated = given.settings, translation.sheet, True
        account.refusals += translation.refusals
        account.left_out += translation.left_out
        propose(account, kind, given)
        return cls(kind, given, account, np.ones(len(account.sheet.rows), bool))

    def without_rows(self, rows: np.ndarray, reason: str) -> "Reader":
        """Returns a reader of the rest of the table. Its mapping is proposed anew, as these rows may have misled it."""
        account = self.account
        if rows.all():
            raise InputError(f"every row is left out ({reason}). Give one row or more.")
        if rows.any():
            account.leave_rows(rows, reason)
            account.used.clear()
            account.sheet = account.sheet.select(np.flatnonzero(~rows).tolist())
        propose(account, self.kind, self.given)
        return dataclasses.replace(self, rows=np.ones(len(account.sheet.rows), bool))

    def only(self, rows: np.ndarray) -> "Reader":
        return dataclasses.replace(self, rows=self.rows & rows)

    def sound(self) -> "Reader":
        """Returns the view without the rows that have a fault, in which more faults would only mislead."""
        return self.only(~functools.reduce(np.logical_or, (fault.rows for fault in self.faults), ~self.rows))

    def filled(self, *fields: str) -> np.ndarray:
        """Returns whether each row has a cell, or a default, for any of the fields."""
        has_default = any(field in self.account.defaults for field in fields)
        masks = (entry.column.filled for entry in self.account.of(*fields))
        return self.rows & functools.reduce(np.logical_or, masks, np.full(len(self.rows), has_default))

    def parse(self, entry: Entry, cell_type: CellType | None = None) -> np.ndarray:
        """Returns the value of each cell of one column: None if it is empty, and a `Refusal` if it is faulty."""
        column, account = entry.column, self.account
        cell_type = cell_type or self.kind[entry.field].cells
        wanted = np.unique(column.codes[self.rows]).tolist()
        account.mark_used(entry, self.rows)
        if filled := [cell for cell in _meanings(entry, wanted) if not is_blank(cell)]:
            cell_type.settle(entry, filled, account)
            if entry.guess and entry.guess not in account.warnings:
                account.warnings.append(entry.guess)
        parse = cell_type.parser(entry, account.request)
        values = np.full(len(column.distinct), None, object)
        for code, cell in zip(wanted, _meanings(entry, wanted), strict=True):
            values[code] = _parsed(parse, cell, keeps_markers=cell_type.keeps_markers)
        return only_in(self.rows, values[column.codes])

    def read_entry(self, entry: Entry, cell_type: CellType | None = None) -> np.ndarray:
        """Returns the value of each cell of one column, or None. The faulty ones are noted."""
        values = self.parse(entry, cell_type)
        is_refused = np.fromiter((type(value) is Refusal for value in values), bool, len(values))
        for refusal in set(values[is_refused]):
            rows = is_refused.copy()
            rows[is_refused] = [value == refusal for value in values[is_refused]]
            self.faults.append(Fault(entry.column, rows, refusal.cure))
        values[is_refused] = None
        return values

    def read(self, field: str, entries: Sequence[Entry] | None = None) -> np.ndarray:
        """Returns a field's value in each row, from all of its columns or from these. They must agree."""
        values, source = np.full(len(self.rows), None, object), None
        for entry in self.account.of(field) if entries is None else entries:
            own = self.read_entry(entry)
            if source is not None:
                differs = ~is_none(own) & ~is_none(values) & (own != values)
                self.refuse_cells(entry.column, differs, f"is at odds with column {source.title}. Mend one of the two.")
            values, source = first_of(values, own), source or entry.column
        return values if entries is not None else first_of(values, self.default(field))

    def default(self, field: str, key: str | None = None) -> np.ndarray:
        """Returns the user's default for a field in each row of the view. `key` is its key, if that is another."""
        if (written := self.account.defaults.get(key := key or field)) is None:
            return np.full(len(self.rows), None, object)
        with naming(f"columns.{key}.default"):
            value = parse_alone(self.kind[field].cells, written, self.account.request)
        return only_in(self.rows, repeated(value, len(self.rows)))

    def skip(self, *fields: str) -> None:
        """Records that these fields are understood, and make no difference in these rows."""
        for entry in self.account.of(*fields):
            self.account.mark_used(entry, self.rows)

    def refuse_cells(self, column: Column, rows: np.ndarray, cure: str) -> None:
        if (rows := self.rows & rows).any():
            self.faults.append(Fault(column, rows, cure))

    def refuse(self, fields: str | Sequence[str], rows: np.ndarray, cure: str) -> None:
        """Notes a fault in these rows, at the first cell that is filled for any of the fields, or else the first."""
        names = [fields] if isinstance(fields, str) else fields
        columns = [entry.column for name in names for entry in self.account.of(name)] or self.account.sheet.columns[:1]
        for column in columns:
            self.refuse_cells(column, rows & column.filled, cure)
            rows = rows & ~column.filled
        self.refuse_cells(columns[0], rows, cure)

    def require(self, *needs: Sequence[str], of: str = "the header has") -> None:
        """Raises `InputError` unless, for each need, one of its fields has a column or a default."""
        account = self.account
        missing = [need[0] for need in needs if not account.of(*need) and not set(need) & set(account.defaults)]
        if missing:
            others = ", ".join(column.title for column in open_columns(account))
            cure = account.mapping(f'{missing[0]} = "HEADER"')
            raise InputError(
                f"row {account.sheet.header_row}: {of} no column for {', '.join(missing)}. Add it, or say which it "
                f"is, as in {cure}. {self.kind[missing[0]].meaning}"
                + (others and f" These are not used: {others:.300}.")
            )

    def check(self) -> None:
        """Raises one `InputError` for all the faults that have been noted."""
        found = {
            (fault.column.rows[index], str(fault.column.fault(index, fault.cure)))
            for fault in self.faults
            for index in np.flatnonzero(fault.rows)[:_MOST_FAULTS].tolist()
        }
        lines = [*self.account.refusals, *(message for _, message in sorted(found))][:_MOST_FAULTS]
        if len(lines) == 1:
            raise InputError(lines[0])
        if lines:
            count = f"{len(lines)} faults" if len(lines) < _MOST_FAULTS else f"the first {len(lines):,} faults"
            raise InputError("\n  ".join([f"{count}:", *lines]))


def _meanings(entry: Entry, codes: list[int]) -> list[Cell]:
    """Returns these distinct cells of the entry's column, with its meaning in the place of each coded one."""
    cells = [entry.column.distinct[code] for code in codes]
    if not entry.values:
        return cells
    meanings = {code.casefold(): meaning for code, meaning in entry.values.items()}
    return [meanings.get(text_of(cell).casefold(), cell) for cell in cells]


def _parsed(parse: Callable[[Cell], Any], cell: Cell, *, keeps_markers: bool) -> Any:
    if is_missing(cell) and not (keeps_markers and text_of(cell)):
        return None
    if is_error(cell):
        return Refusal(NEVER_CALCULATED if cell == UNCALCULATED else "is a spreadsheet's error. Mend its formula.")
    try:
        return parse(cell)
    except InputError as error:
        return Refusal(str(error))


def parse_alone(cell_type: CellType, cell: Cell, request: Request) -> Any:
    """Returns the value of something that stands in the place of a cell, such as a default."""
    entry = Entry("", Column("", [cell], [0]), read_header(""), [], unit=next(iter(cell_type.units), None))
    try:
        return cell_type.parser(entry, request)(cell)
    except InputError as error:
        raise InputError(f"{text_of(cell)!r:.40} {error}") from None


@contextlib.contextmanager
def reading(
    kind: Kind, request: Request, accounts: list[Account], translate: Callable[[Request], Translation] | None = None
) -> Iterator[Reader]:
    """Opens a table, or the one that `translate` makes, and adds its account to the list. An error within names it."""
    account = Account(kind.name, request, [key for key in kind.options if key not in request.spelling.lacks])
    accounts.append(account)
    with naming(request.place):
        yield Reader.open_translated(kind, account, translate(request)) if translate else Reader.open(kind, account)
