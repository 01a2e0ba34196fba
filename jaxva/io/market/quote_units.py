"""Settles the unit of the quotes that state none: it is given, or the title says it, or their size tells it."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from jaxva.errors import InputError, check_choice
from jaxva.io.mapping import units
from jaxva.io.mapping.account import Entry
from jaxva.io.mapping.reader import Reader
from jaxva.io.market.picking import surroundings
from jaxva.io.market.series import Point
from jaxva.io.parsers.numbers import parse_number
from jaxva.io.parsers.vocabulary import RATE_UNITS, rate_unit_of

BySize: TypeAlias = Callable[[list[float]], str | None]
"""It returns the unit that some bare numbers must be in. If they do not tell, it returns None or raises."""
_UNITS = ("percent", "decimal", "bp")


def given_unit(reader: Reader, choices: Sequence[str] = _UNITS) -> str | None:
    if (unit := reader.account.request.option("unit")) is not None:
        unit = (rate_unit_of(unit) if isinstance(unit, str) else None) or unit
        check_choice(reader.account.option("unit"), unit, choices)
    return unit


def unit_in_title(reader: Reader) -> str | None:
    return next(filter(None, (header.says("unit") for header in surroundings(reader))), None)


def settle_unit(
    reader: Reader,
    entries: Sequence[Entry],
    points: Sequence[Point],
    what: str,
    by_size: BySize,
    *,
    given: str | None,
    choices: Sequence[str] = _UNITS,
) -> str:
    """Returns the unit of the points that state none, and writes it into the entries that lack one."""
    account, option = reader.account, reader.account.option("unit")
    bare = [point.number for point in points if not point.unit]
    if given and not bare and given not in {point.unit for point in points}:
        raise InputError(
            f"{option} is {given}, which is at odds with the file: it says {points[0].unit}. Leave it out."
        )
    if not bare:
        return "decimal"
    if given:
        unit, evidence = given, "the unit is given"
    elif in_title := unit_in_title(reader):
        unit, evidence = in_title, "the title gives the unit"
        if not _may_be_in(unit, bare, by_size):
            account.warnings.append(f"The unit, {unit}, is taken from the title. If that is wrong, give {option}.")
    elif guess := by_size(bare):
        unit, evidence = guess, f"{guess} is a guess from the sizes"
        account.warnings.append(units.guess_warning(what, unit, option))
    else:
        raise units.unsettled_unit(what, max(map(abs, bare)), option, choices)
    for entry in entries:
        if entry.unit is None:
            entry.unit = unit
            entry.evidence.append(evidence)
    return unit


def _may_be_in(unit: str, numbers: list[float], by_size: BySize) -> bool:
    try:
        return by_size(numbers) in (unit, None)
    except InputError:
        return True


def by_sizes(sizes: units.Sizes, entries: Sequence[Entry]) -> BySize:
    """Returns the test of some numbers' unit. The other days and curves in their columns may settle it, or deny it."""

    def unit_of(numbers: list[float]) -> str | None:
        figures = [parse_number(cell, entry.decimal or ".") for entry in entries for cell in entry.column.distinct]
        everywhere = [figure.number for figure in figures if figure and not figure.unit]
        found = {units.unit_by_size(some, sizes) for some in (numbers, everywhere or numbers)} - {None}
        return found.pop() if len(found) == 1 else None

    return unit_of


def as_decimal(point: Point, unit: str) -> float:
    return point.number / RATE_UNITS[point.unit or unit]
