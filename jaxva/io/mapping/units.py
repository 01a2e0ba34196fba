"""Proposes what a column does not state: the unit of its numbers, and the order of its dates."""

import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from jaxva.errors import InputError, check_choice
from jaxva.io.mapping.account import Account, Entry
from jaxva.io.parsers.cells import Cell
from jaxva.io.parsers.dates import DATE_ORDERS, parse_date
from jaxva.io.parsers.vocabulary import SCALES, is_known, words_of

Sizes: TypeAlias = Mapping[str, tuple[float, float]]
"""For each unit, the sizes of the largest number that no other unit is likely to give."""

RATE_SIZES = {"decimal": (0.0, 0.1), "percent": (1.0, 25.0)}
VOLATILITY_SIZES = {"decimal": (0.0, 1.0), "percent": (5.0, 500.0)}
_LONGEST_BARE_YEARS = 50
_LEAST_WHOLE_AMOUNT = 1e5
_BRACKETED = re.compile(r"[(\[]([^)\]]*)")
_FACTOR = re.compile(r"1[,.]?0[0,.]*|[369]")
"""This is a power of ten or its exponent, as in 100k, 10^6 and 1e6."""
"""An amount from here up is not in thousands or millions, whatever a title says of some other column."""
_PERIODS: dict[str, set[float]] = {"per year": {1, 2, 4, 12}, "years": {0.25, 0.5, 1}, "months": {1, 3, 6, 12}}
"""The usual periods of a leg, in each unit."""


def guess_unit(account: Account, entry: Entry, unit: str, what: str, option: str | None = None) -> None:
    entry.unit = unit
    entry.evidence.append(f"{unit} is a guess from the sizes")
    account.warnings.append(guess_warning(what, unit, account.setting(entry, "unit", option)))


def guess_warning(what: str, unit: str, cure: str) -> str:
    return f"The {what} have no unit, and are read as {unit}. If that is wrong, give {cure}."


def unit_by_size(values: Sequence[float], sizes: Sizes) -> str | None:
    largest = float(np.abs(values).max())
    return next((unit for unit, (low, high) in sizes.items() if low < largest <= high or largest == low == 0), None)


def check_percent(account: Account, entry: Entry, values: Sequence[float], sizes: Sizes) -> None:
    """A spreadsheet's 3.5% may be saved as 0.035, under a header that still says percent."""
    if entry.unit == "percent" and any(values) and unit_by_size(values, sizes) == "decimal":
        account.warnings.append(
            f"The column {entry.column.title} is read as percent, as it says, so its largest number is only "
            f"{max(map(abs, values)):g}%. Say which is meant with {account.setting(entry, 'unit')}."
        )


def propose_scale(account: Account, entry: Entry, amounts: Sequence[float]) -> float:
    """Returns the factor of a column of amounts, from its header or else from the table's title."""
    cure = f"If that is wrong, give {account.setting(entry, 'scale')}."
    are_small = bool(amounts) and np.abs(amounts).max() < _LEAST_WHOLE_AMOUNT
    if are_small and any(map(_FACTOR.fullmatch, entry.header.without(["leg"] * bool(entry.leg)))):
        raise InputError(
            f"the header {entry.column.title} has a number, which may be a scale. "
            f"Give the factor of its amounts, or 1, with {account.setting(entry, 'scale')}."
        )
    if scale := entry.header.says("scale"):
        entry.evidence.append("the header gives the scale")
        if entry.header.qualifiers["scale"].words == {"m"}:
            account.warnings.append(f"The m in {entry.column.title} is read as millions. {cure}")
        return scale
    in_title = [word for word in words_of(account.sheet.title) if word in SCALES and len(word) > 1]
    if in_title and are_small:
        entry.evidence.append("the scale is a guess from the title")
        account.warnings.append(f"The column {entry.column.title} is read in {in_title[0]}, as the title says. {cure}")
        return SCALES[in_title[0]]
    bracketed = words_of(" ".join(_BRACKETED.findall(entry.column.heading)))
    if are_small and (strange := [word for word in bracketed if word.isalpha() and not is_known(word)]):
        account.warnings.append(f"The {strange[0]!r} in {entry.column.title} is not taken as a scale. {cure}")
    return 1.0


def tenor_unit_by_size(counts: Sequence[float]) -> str | None:
    """Returns the unit of a curve's bare tenors, or None if they may as well be months."""
    longest = max(counts)
    if longest > 600 and min(counts) >= 7:
        return "days"
    are_quarters = longest >= 12 and all(count % 3 == 0 or count == 1 for count in counts)
    return "years" if longest <= _LONGEST_BARE_YEARS and not are_quarters else None


def are_years(counts: Sequence[float]) -> bool:
    """Returns whether a trade's bare times can be taken as years, which 36, 60 and 120 cannot."""
    longest = max(counts)
    step = 1 if longest > _LONGEST_BARE_YEARS else 6
    return longest <= 30 or any(count % step for count in counts)


def has_years_of_360(days: Sequence[float]) -> bool:
    return all(count % 30 == 0 for count in days) and any(count % 360 == 0 for count in days)


def period_units(counts: set[float], *, is_frequency: bool) -> list[str]:
    """Returns the units in which these numbers are the usual periods of a leg, the likeliest first."""
    units = [unit for unit, usual in _PERIODS.items() if counts <= usual]
    return units if is_frequency or len(units) == 1 else [unit for unit in units if unit != "per year"]


def propose_order(account: Account, entry: Entry, cells: Sequence[Cell]) -> str | None:
    """Returns the order of day and month in these cells, or None if it makes no difference."""
    given = account.request.option("date_order")
    if given is not None:
        check_choice(account.option("date_order"), given, DATE_ORDERS)
    readings = {cell: [parse_date(cell, order) for order in DATE_ORDERS] for cell in cells}
    if not (unsettled := [cell for cell, (first, second) in readings.items() if first != second]):
        return None
    if given:
        return given
    others = [other.column for other in account.entries if other.column is not entry.column]
    for evidence, pool in (("its own", entry.column.distinct), ("other", [x for one in others for x in one.sample])):
        if order := _proven_order(pool):
            entry.evidence.append(f"{evidence} dates prove the order")
            return order
    first, second = readings[unsettled[0]]
    cure = f"Give {account.setting(entry, 'order', 'date_order')} as day-first or month-first"
    raise entry.column.fault(
        entry.column.cells.index(unsettled[0]) if unsettled[0] in entry.column.distinct else 0,
        f"may be {first} or {second}. {cure}, or write dates as YYYY-MM-DD.",
    )


def _proven_order(cells: Sequence[Cell]) -> str | None:
    """Returns the order in which more of the cells are dates, or None if no cell is a date in just one order."""
    counts = [sum(parse_date(cell, order) is not None for cell in cells) for order in DATE_ORDERS]
    has_proof = any(len({parse_date(cell, order) is None for order in DATE_ORDERS}) > 1 for cell in cells)
    return DATE_ORDERS[counts[1] > counts[0]] if has_proof else None


def unsettled_unit(what: str, largest: float, cure: str, units: Sequence[str]) -> InputError:
    choices = " or ".join(units)
    return InputError(f"the {what} have no unit, and {largest:.4g} does not settle it. Give {cure} as {choices}.")
