"""The currency of each row's amounts. A column, an amount or an index may state it, and all that do must agree."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from jaxva.io.mapping.account import Entry, Evidence, quoted
from jaxva.io.mapping.reader import Reader, each, first_of, is_none, only_in, repeated
from jaxva.io.parsers.terms import code_of
from jaxva.io.tables.column import Column
from jaxva.io.trades.amounts import currencies_beside
from jaxva.io.trades.market import MIXED_CURRENCIES, Market

UNKNOWN = "?"
"""This stands for the currency of a trade that has several."""


class Statement(NamedTuple):
    """What one column says of the currency of each row: a code, a sign such as $, or None."""

    column: Column
    currencies: np.ndarray


def in_column(reader: Reader, entry: Entry, market: Market) -> Statement:
    """Returns the cells of a column of currencies. A header such as `CSA currency` may be of something else."""
    currencies = reader.read_entry(entry)
    is_foreign = ~is_none(currencies) & (currencies != market.currency)
    if market.others and not entry.is_given and entry.basis == Evidence.MARK and is_foreign.any():
        cure = reader.account.mapping(f"ignore = [{quoted(entry.column)}]")
        warning = f"The column {entry.column.title} is read as the currency of the amounts. If it is not, give {cure}."
        reader.account.warnings.append(warning)
    return Statement(entry.column, currencies)


def beside_amounts(reader: Reader, entry: Entry) -> Statement:
    return Statement(entry.column, only_in(reader.rows & entry.column.filled, currencies_beside(entry)))


def agreed(
    reader: Reader, statements: Iterable[Statement], market: Market, *, must_be_known: bool = True
) -> np.ndarray:
    """Returns the code that the statements give to each row, or None. As a rule, the book must have that currency."""
    found = repeated(None, len(reader.rows))
    # A sign may stand for several currencies, so the columns of codes come first.
    for column, written in sorted(statements, key=_has_signs):
        codes = each(market.code_for, only_in(reader.rows, written), found)
        cure = "has a sign that stands for several of the book's currencies. Write the code, such as USD."
        reader.refuse_cells(column, ~is_none(written) & is_none(codes), cure)
        differs = ~is_none(codes) & ~is_none(found) & (codes != found)
        for code, other in set(zip(codes[differs], found[differs], strict=True)):
            cure = f"is in {code}, but another cell puts the same amounts in {other}. {MIXED_CURRENCIES} Mend one."
            reader.refuse_cells(column, differs & (codes == code) & (found == other), cure)
        market.check_currency(reader.only(is_none(found) & must_be_known), column, codes)
        found = first_of(found, codes)
    return found


def _has_signs(statement: Statement) -> bool:
    return any(currency is not None and code_of(currency, None) != currency for currency in set(statement.currencies))


def shared_by_legs(reader: Reader, stated: np.ndarray, trades: Sequence[Sequence[int]]) -> np.ndarray:
    """Returns each leg's currency. One that states none is in that of its trade's other legs, if they have one."""
    found, is_open = stated.copy(), np.zeros(len(stated), bool)
    for rows in trades if not is_none(stated).all() else ():
        codes = {stated[row] for row in rows} - {None}
        for row in (row for row in rows if stated[row] is None):
            found[row], is_open[row] = min(codes, default=None), len(codes) > 1
    reader.refuse(["currency", "leg"], is_open, "is a leg with no currency, in a trade that has several. Give its own.")
    return found


def or_home(reader: Reader, stated: np.ndarray, market: Market) -> np.ndarray:
    """Returns the currencies, with "" for the book's own. That is also the currency of a row that states none."""
    if market.others and (is_open := reader.rows & is_none(stated)).any():
        rows = reader.account.numbers(is_open)
        reader.account.filled_in.append(f"The currency is the book's, {market.currency}, in row {rows}.")
    return each(lambda code: "" if code in (None, market.currency) else code, stated)


def stated_by_default(reader: Reader, field: str = "currency") -> list[Statement]:
    """Returns the user's default for the rows in which no column of the field has a cell."""
    masks = [entry.column.filled for entry in reader.account.of(field)]
    is_open = ~np.logical_or.reduce([np.zeros_like(reader.rows), *masks])
    has_default = field in reader.account.defaults
    return [Statement(reader.account.sheet.columns[0], reader.only(is_open).default(field))] if has_default else []
