"""The mapping of one table, and the account of what was done with it."""

import contextlib
import dataclasses
import enum
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxva.io.mapping.headers import Header
from jaxva.io.request import Request
from jaxva.io.tables.column import Column
from jaxva.io.tables.sheet import Sheet

ASSUMPTIONS = {
    "totals": "Rows of totals and footnotes are left out.",
    "other days": "In a register with a row for each trade on each day, the rows of other days are left out.",
    "expired": "Trades that ended before the valuation date are left out.",
    "ended": "Trades whose status is cancelled, novated or the like are left out. Otherwise they are refused.",
    "idle counterparties": "Counterparties with no live trade are left out.",
    "idle cells": "A column may be filled in rows whose product has no use for it.",
    "loose trades": "Trades with no netting set form one, though their counterparty has named sets too.",
    "buy pays fixed": "To buy a swap is to pay its fixed rate, and to sell one is to receive it.",
    "signed quantities": "A negative quantity beside a side or a direction only repeats it, or marks a sale.",
    "single units": "A contract with no multiplier is one unit, and so is each 1 of an option's notional.",
    "trade date": "A trade with no start of its own starts on its trade date, and its tenors count from then.",
    "tenor from start": "A maturity such as 5Y counts from the swap's start, where that is a tenor too.",
    "missing quotes": "A quote whose cell is empty, or holds an error, is left out.",
    "futures": "A future's rate is a forward rate, with no convexity.",
    "chained FRAs": "An FRA with no start runs from the quote before it to its own tenor.",
    "no conventions": "A swap on an index whose conventions are not known has no holidays and no lags.",
    "other strikes": "Swaption volatilities away from the money are left out.",
    "five years": "A credit quote with no tenor is that of five years.",
    "par spreads": "Spreads beside a coupon are par spreads, which do not use it.",
    "hazard steps": "Each hazard rate holds from the tenor before up to its own.",
    "file name": "A table is used for one currency, though its file's name has another.",
    "stale": "The table is used though its date is not the valuation date.",
}
"""What `columns.accept` may list. A reader that has to assume one of these warns of it, unless it is listed."""


class Evidence(enum.IntEnum):
    """Why a column may be a field, from the best reason to the worst."""

    NAME = 0
    LOOSE_NAME = 1
    MARK = 2
    CELLS = 3
    FEW_CELLS = 4
    """The cells fit, but they are codes, which count only if no column has a better claim."""
    NAME_ALONE = 5
    """The header is the field's name, but the cells do not fit it."""
    MARK_ALONE = 6


@dataclasses.dataclass(eq=False)
class Entry:
    """One column, and how its cells are read. Whatever is None is not known yet, or does not apply.

    Attributes:
        evidence: Why the column has its field, and why it has its unit and the rest.
        basis: How good that reason is, for one that is not given.
        guess: The warning to give if the column is used, as its header does not settle what it is.
        cure: How the user states its unit, if not by its own line of the mapping.
        values: The meaning of coded cells.
        holds: What is true of every cell of the column, such as its tenor or its leg, by the name of that field.
    """

    field: str
    column: Column
    header: Header
    evidence: list[str]
    is_given: bool = False
    basis: Evidence = Evidence.CELLS
    was_read: bool = False
    guess: str | None = None
    cure: str | None = None
    unit: str | None = None
    scale: float | None = None
    order: str | None = None
    decimal: str | None = None
    is_decimal_given: bool = False
    values: dict[str, str] = dataclasses.field(default_factory=dict)
    holds: dict[str, str] = dataclasses.field(default_factory=dict)

    @property
    def leg(self) -> str | None:
        return self.holds.get("leg")


class LeftOut(NamedTuple):
    """Some cells that are not used. `cell` is one of them, where that helps to judge."""

    what: str
    reason: str
    cell: str | None = None


@dataclasses.dataclass(eq=False)
class Account:
    """All that is known of how one table was read. It fills up as the reading goes on, so a refusal leaves a part.

    Attributes:
        kind: The name of the kind of table.
        offered: The options that this kind of table takes.
        given: The user's `columns`, but for its entries.
        defaults: The user's value for each field where no cell gives one.
        passed_over: The columns that lost a field to another column, or that hold other curves, with the reason.
        used: For each column, the rows in which its cell was read.
        taken: The defaults that the reader chose with a warning, which the pasted mapping states.
        assumed: The keys of `ASSUMPTIONS` that applied.
        doubts: What is not worth a warning, but is refused by a strict reading.
        refusals: The faults of what never became a row. They are told with those of the cells.
        is_translated: The file is no table, so its columns and their mapping were made from it.
        contents: It returns what was read, as rows for people.
    """

    kind: str
    request: Request
    offered: Sequence[str]
    sheet: Sheet = dataclasses.field(default_factory=lambda: Sheet([], [], 0, ""))
    entries: list[Entry] = dataclasses.field(default_factory=list)
    given: dict[str, Any] = dataclasses.field(default_factory=dict)
    defaults: dict[str, Any] = dataclasses.field(default_factory=dict)
    ignored: list[Column] = dataclasses.field(default_factory=list)
    passed_over: dict[Column, str] = dataclasses.field(default_factory=dict)
    used: dict[Column, np.ndarray] = dataclasses.field(default_factory=dict)
    unused: list[Column] = dataclasses.field(default_factory=list)
    taken: dict[str, Any] = dataclasses.field(default_factory=dict)
    assumed: list[str] = dataclasses.field(default_factory=list)
    filled_in: list[str] = dataclasses.field(default_factory=list)
    left_out: list[LeftOut] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)
    doubts: list[str] = dataclasses.field(default_factory=list)
    refusals: list[str] = dataclasses.field(default_factory=list)
    is_translated: bool = False
    is_closed: bool = False
    contents: Callable[[], Iterable[dict[str, Any]]] = list

    def of(self, *fields: str) -> list[Entry]:
        return [entry for entry in self.entries if entry.field in fields]

    def accepts(self, assumption: str) -> bool:
        return assumption in self.given.get("accept", ())

    def assume(self, assumption: str, warning: str) -> None:
        """Records one of `ASSUMPTIONS`, and warns of it unless the user accepts it."""
        if assumption not in self.assumed:
            self.assumed.append(assumption)
        (self.filled_in if self.accepts(assumption) else self.warnings).append(warning)

    def take(self, field: str, value: Any, warning: str) -> None:
        """Records a default that matters enough for a warning."""
        self.taken[field] = value
        self.filled_in.append(f"The {field} is {value}, by default.")
        self.warnings.append(warning)

    @contextlib.contextmanager
    def held(self) -> Iterator[list[str]]:
        """Puts the warnings that are given within into the list, and not into the account."""
        others, self.warnings = self.warnings, []
        try:
            yield self.warnings
        finally:
            self.warnings = others

    def mark_used(self, entry: Entry, rows: np.ndarray) -> None:
        """Records that these cells are read. A column that is filled only in other rows stays unused."""
        if (rows & entry.column.filled).any() or entry.column in self.used or not entry.column.filled.any():
            entry.was_read = True
            self.used[entry.column] = self.used.get(entry.column, False) | rows

    def numbers(self, rows: np.ndarray) -> str:
        """Returns the numbers of the rows that are marked, as text."""
        numbers, owners = np.asarray(self.sheet.rows)[rows].tolist(), self.sheet.columns[0].owners
        names = ", ".join(dict.fromkeys(owners[number] for number in numbers[:20])) if owners else ""
        return list_rows(numbers) + f" ({names})" * bool(names)

    def leave_rows(self, rows: np.ndarray, reason: str) -> None:
        if rows.any():
            self.left_out.append(LeftOut(f"row {self.numbers(rows)}", reason))

    def option(self, key: str) -> str:
        """Returns how the user gives this option, or a default for the field of its name if there is no such option."""
        if key in self.offered:
            return self.request.spelling.option(key)
        return self.mapping(f"{key} = {{ default = … }}")

    def mapping(self, entry: str) -> str:
        """Returns how the user gives this line of `columns`."""
        return self.request.spelling.columns(entry)

    def setting(self, entry: Entry, key: str, option: str | None = None) -> str:
        """Returns how the user gives a key of this entry: by the option that stands for it, if there is one."""
        if option in self.offered:
            return self.request.spelling.option(str(option))
        return entry.cure or self.mapping(f"{entry.field} = {{ column = {quoted(entry.column)}, {key} = … }}")


def quoted(column: Column) -> str:
    """Returns the column as `columns` names it."""
    return (
        '"' + column.name[:200].replace("\\", "\\\\").replace('"', '\\"') + '"' if column.name else str(column.position)
    )


def list_rows(numbers: Sequence[int]) -> str:
    """Returns rising numbers as text, with each run as a range."""
    runs = np.split(np.asarray(numbers, int), np.flatnonzero(np.diff(numbers) != 1) + 1) if len(numbers) else []
    shown = [", ".join(map(str, run)) if len(run) < 3 else f"{run[0]} to {run[-1]}" for run in runs[:20]]
    return ", ".join(shown) + (f" and {sum(map(len, runs[20:])):,} more" if len(runs) > 20 else "")
