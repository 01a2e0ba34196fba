"""The types of a field's cells. Each knows its own in a column, proposes their unit, and then parses them."""

import dataclasses
import datetime
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from jaxva.errors import InputError
from jaxva.io.mapping import units
from jaxva.io.mapping.account import Account, Entry, Evidence
from jaxva.io.parsers.cells import Cell, text_of
from jaxva.io.parsers.dates import is_date, parse_date
from jaxva.io.parsers.numbers import Figure, is_number, parse_amount, parse_number, parse_rate
from jaxva.io.parsers.tenors import Length, parse_forward_period, parse_tenor
from jaxva.io.parsers.terms import parse_months
from jaxva.io.parsers.vocabulary import RATE_UNITS, TIME_UNITS
from jaxva.io.request import Request
from jaxva.io.tables.column import Column
from jaxva.schema import RATE, YEARS

Parser: TypeAlias = Callable[[Cell], Any]
"""It returns the cell's value, or raises `InputError` with the words that follow the cell's text."""


class CellType:
    """Any text. The other types refine this one.

    Attributes:
        qualifiers: What a header may say of such cells beside the field's name.
        keys: What the user may say of them in the mapping, beside `column` and `values`.
        units: The choices for the key `unit`. A default that the user gives as a number is in the first.
        keeps_markers: A cell such as NA is a value, as it may be a name.
    """

    qualifiers: tuple[str, ...] = ()
    keys: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    keeps_markers = False

    def fits(self, column: Column, request: Request) -> bool:
        return True

    def recognises(self, column: Column, request: Request) -> Evidence | None:
        """Returns how surely the cells alone show the column to be of this type, if they do."""
        return None

    def settle(self, entry: Entry, cells: Sequence[Cell], account: Account) -> None:
        """Proposes what the entry lacks for these cells to be read, such as their unit."""

    def parser(self, entry: Entry, request: Request) -> Parser:
        return text_of


def passes(parse: Callable[[str], Any], cell: Cell) -> bool:
    try:
        parse(text_of(cell))
    except InputError:
        return False
    return True


@dataclasses.dataclass(frozen=True)
class Words(CellType):
    """Text for one parser.

    Attributes:
        telling: If every cell of a column passes this test, the column is known under any header.
        needs_all: A column fits only if all of its cells parse, and not just most.
    """

    parse: Callable[[str], Any]
    telling: Callable[[str], object] | None = None
    needs_all: bool = False

    def fits(self, column: Column, request: Request) -> bool:
        return (column.holds_only if self.needs_all else column.mostly)(lambda cell: passes(self.parse, cell))

    def recognises(self, column: Column, request: Request) -> Evidence | None:
        telling = self.telling
        return Evidence.CELLS if telling and column.holds_only(lambda cell: telling(text_of(cell))) else None

    def parser(self, entry: Entry, request: Request) -> Parser:
        return lambda cell: self.parse(text_of(cell))


@dataclasses.dataclass(frozen=True)
class Amount(CellType):
    """A number, which may be written like 85M. If `is_scaled` is true, so may its header or the table's title."""

    is_scaled: bool = False
    keys = ("scale", "decimal")

    @property
    def qualifiers(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("currency", "scale") if self.is_scaled else ("currency",)

    def fits(self, column: Column, request: Request) -> bool:
        return column.mostly(lambda cell: any(parse_amount(cell, mark) is not None for mark in ".,"))

    def settle(self, entry: Entry, cells: Sequence[Cell], account: Account) -> None:
        entry.decimal = entry.decimal or entry.column.decimal_mark()
        if entry.scale is None and self.is_scaled:
            entry.scale = units.propose_scale(account, entry, _bare_numbers(entry.column.sample, entry.decimal))

    def parser(self, entry: Entry, request: Request) -> Parser:
        mark, scale = entry.decimal or ".", entry.scale or 1.0

        def parse(cell: Cell) -> float:
            if (amount := parse_amount(cell, mark, scale)) is None:
                raise InputError(f"must be a finite number. Write it like 1234{mark}5.")
            return amount

        return parse


class Quoted(CellType):
    """A number and the unit that it or its header states, as a `Figure`. The table's reader settles the rest."""

    qualifiers = ("unit",)
    keys = ("unit", "decimal")
    units: tuple[str, ...] = ("decimal", "percent", "bp", "bp/day")

    def fits(self, column: Column, request: Request) -> bool:
        return column.mostly(is_number)

    def settle(self, entry: Entry, cells: Sequence[Cell], account: Account) -> None:
        if entry.unit is None and entry.header.says("unit"):
            entry.unit = entry.header.says("unit")
            entry.evidence.append("the header gives the unit")
        entry.decimal = entry.decimal or entry.column.decimal_mark(small=entry.unit != "bp")

    def parser(self, entry: Entry, request: Request) -> Parser:
        mark = entry.decimal or "."

        def parse(cell: Cell) -> Figure:
            if (figure := parse_rate(cell, mark)) is None:
                raise InputError(f"is not a number. Write it like 12{mark}5, or leave the cell empty.")
            return figure

        return parse


@dataclasses.dataclass(frozen=True)
class Rate(Quoted):
    """A rate, as a decimal. If nothing states the unit, `sizes` may tell it."""

    sizes: units.Sizes = dataclasses.field(default_factory=lambda: units.RATE_SIZES)
    units = ("decimal", "percent", "bp")

    def settle(self, entry: Entry, cells: Sequence[Cell], account: Account) -> None:
        is_open = entry.unit is None
        super().settle(entry, cells, account)
        if not (is_open and any(bare := _bare_numbers(cells, entry.decimal))):
            return
        if entry.unit:
            units.check_percent(account, entry, bare, self.sizes)
        else:
            what = f"rates in {entry.column.title}"
            if (unit := units.unit_by_size(bare, self.sizes)) is None:
                raise units.unsettled_unit(what, max(map(abs, bare)), account.setting(entry, "unit"), self.units)
            units.guess_unit(account, entry, unit, what)

    def parser(self, entry: Entry, request: Request) -> Parser:
        mark, unit = entry.decimal or ".", entry.unit or "decimal"

        def parse(cell: Cell) -> float:
            figure = parse_rate(cell, mark)
            if figure is None or not RATE.holds(rate := figure.number / RATE_UNITS[figure.unit or unit]):
                raise InputError("is not one rate within ±100%. Write it like 3.25%.")
            return rate

        return parse


class Date(CellType):
    keys: tuple[str, ...] = ("order",)

    def fits(self, column: Column, request: Request) -> bool:
        return column.mostly(is_date)

    def settle(self, entry: Entry, cells: Sequence[Cell], account: Account) -> None:
        entry.order = entry.order or units.propose_order(account, entry, cells)

    def parser(self, entry: Entry, request: Request) -> Parser:
        def parse(cell: Cell) -> datetime.date:
            if (date := parse_date(cell, entry.order or "day-first")) is None:
                raise InputError("is not a date in the form of this column. Write it as YYYY-MM-DD.")
            return date

        return parse


@dataclasses.dataclass(frozen=True)
class Time(Date):
    """A date, or a `Length`: a tenor such as 6M, or a bare number.

    Attributes:
        of_quotes: These are a market table's tenors, which may be bare months or days, or the periods of FRAs.
    """

    of_quotes: bool = False
    qualifiers = ("time_unit",)
    keys = ("unit", "order", "decimal")
    units = tuple(TIME_UNITS)

    def fits(self, column: Column, request: Request) -> bool:
        return column.mostly(lambda cell: self._tenor(cell) or is_number(cell) or is_date(cell))

    def _tenor(self, cell: Cell) -> Length | None:
        text = text_of(cell)
        return parse_tenor(text) or (parse_forward_period(text) if self.of_quotes else None)

    def settle(self, entry: Entry, cells: Sequence[Cell], account: Account) -> None:
        super().settle(entry, cells, account)
        numbers = [cell for cell in cells if not is_date(cell) or entry.header.says("time_unit") == "days"]
        if any(map(is_number, numbers)):
            entry.decimal = entry.decimal or entry.column.decimal_mark()
        if entry.unit is None and (counts := [count for count in _bare_numbers(numbers, entry.decimal) if count]):
            (self._settle_tenors if self.of_quotes else self._settle_years)(entry, counts, account)

    def _settle_years(self, entry: Entry, counts: list[float], account: Account) -> None:
        entry.unit = entry.header.says("time_unit")
        counts = [abs(count) for count in counts if abs(count) <= YEARS.high]
        if entry.unit is None and counts and not units.are_years(counts):
            cure = account.setting(entry, "unit")
            raise units.unsettled_unit(f"times in {entry.column.title}", max(counts), cure, ("years", "months", "days"))
        entry.evidence.append("the header gives the unit" if entry.unit else "bare times are years")
        entry.unit = entry.unit or "years"

    def _settle_tenors(self, entry: Entry, counts: list[float], account: Account) -> None:
        given, stated = account.request.option("tenor_unit"), entry.header.says("time_unit")
        cure = account.setting(entry, "unit", "tenor_unit")
        if given and stated and given != stated:
            raise InputError(f"{cure} is {given}, which is at odds with the header of the tenors. Leave it out.")
        if given or stated:
            entry.unit = given or stated
            entry.evidence.append("the header gives the unit" if stated else "the unit is given")
        elif unit := units.tenor_unit_by_size(counts):
            units.guess_unit(account, entry, unit, "tenors", "tenor_unit")
        else:
            first = f"Give {cure} as years, months or days, or write" if cure != entry.cure else "Write"
            raise InputError(f"the tenors, up to {max(counts):g}, have no unit. {first} them like 6M and 5Y.")
        if entry.unit == "days" and units.has_years_of_360(counts):
            entry.unit = "days/360"
            account.warnings.append("The days are all multiples of 30, so 360 of them are read as a year.")

    def parser(self, entry: Entry, request: Request) -> Parser:
        mark, per_year, order = entry.decimal or ".", TIME_UNITS[entry.unit or "years"], entry.order or "day-first"

        def parse(cell: Cell) -> datetime.date | Length:
            figure = parse_number(cell, mark)
            length = Length(figure.number / per_year, True) if figure and not figure.unit else self._tenor(cell)
            if length and abs(length.years) <= YEARS.high:
                return length
            if (date := parse_date(cell, order)) is None:
                raise InputError(
                    f"is not a tenor: it is neither a date nor years up to {YEARS.high:g}. "
                    "Write it like 6M, 5Y, 1.5 or 2031-06-20."
                )
            return date

        return parse


class Frequency(CellType):
    """The months between payments, from a tenor such as 3M, a word such as quarterly, or a bare number."""

    qualifiers = ("time_unit",)
    keys = ("unit",)
    units = ("per year", "months", "years")

    def fits(self, column: Column, request: Request) -> bool:
        return column.mostly(lambda cell: parse_months(text_of(cell)) or _count(cell) in (0.25, 0.5, 1, 2, 3, 4, 6, 12))

    def settle(self, entry: Entry, cells: Sequence[Cell], account: Account) -> None:
        if entry.unit or not (own := set(filter(None, map(_count, cells)))):
            return
        words = entry.header.words
        stated = "per year" if "per year" in words else entry.header.says("time_unit")
        if stated in self.units:
            entry.unit = stated
            entry.evidence.append("the header gives the unit")
            return
        # The other leg's numbers are in the same unit, and may settle it.
        both = {count for other in account.of(entry.field) for count in map(_count, other.column.sample) if count}
        is_frequency = "frequency" in words
        likely = units.period_units(both, is_frequency=is_frequency) or units.period_units(
            own, is_frequency=is_frequency
        )
        what = f"periods in {entry.column.title}"
        if not likely:
            raise units.unsettled_unit(what, max(own), account.setting(entry, "unit"), self.units)
        if likely[0] == "per year" and is_frequency and 12 not in own:
            entry.unit = likely[0]
            entry.evidence.append("a frequency counts the payments in a year")
        else:
            units.guess_unit(account, entry, likely[0], what)

    def parser(self, entry: Entry, request: Request) -> Parser:
        def parse(cell: Cell) -> int:
            months = parse_months(text_of(cell))
            if count := _count(cell):
                by_unit = {"months": count, "years": 12 * count, "per year": 12 / count * (count in (1, 2, 4, 12))}
                months = by_unit[entry.unit or "per year"]
            if not months or abs(months - round(months)) > 1e-9 or not 1 <= round(months) <= 1200:
                raise InputError(
                    "is not a frequency. Write whole months or years, such as 3M or 1Y, or a word such as quarterly."
                )
            return round(months)

        return parse


def _count(cell: Cell) -> float | None:
    figure = parse_number(cell) or parse_number(cell, ",")
    return figure.number if figure and not figure.unit and 1e-3 < figure.number < 1e4 else None


def _bare_numbers(cells: Sequence[Cell], mark: str | None) -> list[float]:
    figures = (parse_number(cell, mark or ".") for cell in cells)
    return [figure.number for figure in figures if figure and not figure.unit]
