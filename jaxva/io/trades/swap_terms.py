"""A book's `[swaps]`. A term comes from its row, or else from that table, or else from the conventions of the index."""

from typing import Any

import numpy as np

from jaxva.dates.days import DAY_COUNTS
from jaxva.dates.tenors import label_of
from jaxva.errors import InputError
from jaxva.io.drafts import check_keys
from jaxva.io.mapping.propose import add_entry
from jaxva.io.mapping.reader import Reader, each, first_of, is_none, parse_alone, repeated
from jaxva.io.parsers.indices import FloatingRate
from jaxva.io.request import Request
from jaxva.io.text import naming
from jaxva.io.trades.fields import TRADES
from jaxva.io.trades.market import Market
from jaxva.market.indices import Indices

TERMS = (
    *("index", "fixed_frequency", "floating_frequency", "fixed_day_count", "floating_day_count"),
    *("payment_lag", "roll", "stub"),
)
UNKNOWN_DAY_COUNT = f"is not a day count that jaxva can price. It has {', '.join(DAY_COUNTS)}."


def parse_swaps_table(table: Any, indices: Indices) -> dict[str, Any]:
    """Returns the terms in a book's `[swaps]`. Each is written as its cell would be."""
    check_keys(table, [*TERMS, "holidays", "conventions"], [], "swaps")
    return {key: parse_term(key, table[key], f"swaps.{key}", indices) for key in TERMS if key in table}


def parse_term(key: str, value: Any, path: str, indices: Indices) -> Any:
    field = TRADES[key.removeprefix("fixed_").removeprefix("floating_")]
    with naming(path):
        term = parse_alone(field.cells, str(value), Request("", "", {}, indices=indices))
    if field.name == "day_count" and term not in DAY_COUNTS:
        raise InputError(f"{path} {UNKNOWN_DAY_COUNT}")
    return term


def or_usual(
    reader: Reader, market: Market, key: str, values: np.ndarray, usual: np.ndarray, is_of_index: Any = False
) -> np.ndarray:
    """Returns the values with the book's term, or else the usual one, where there is none. It notes which it takes."""
    is_in_book = key in market.swap_terms
    defaults = repeated(market.swap_terms[key], len(values)) if is_in_book else usual.astype(object)
    is_open = reader.rows & is_none(values)
    sources = np.where(is_of_index, "as is usual for the index", "by default")
    sources = np.broadcast_to("as [swaps] says" if is_in_book else sources, len(values))

    def note(term: Any, source: str) -> str:
        return f"The {key} is {shown_term(term)}, {source}"

    notes = each(note, defaults[is_open], sources[is_open].tolist())
    for text in sorted(set(notes)):
        rows = is_open.copy()
        rows[is_open] = notes == text
        reader.account.filled_in.append(f"{text}, in row {reader.account.numbers(rows)}.")
    return first_of(values, defaults)


def shown_term(term: Any) -> str:
    if isinstance(term, FloatingRate):
        return term.index.name
    return term if isinstance(term, str) else label_of(term / 12)


def lend(reader: Reader, lender: str, field: str) -> None:
    """Beside options, a swap's fixed rate may stand under Strike, and its index under Underlying."""
    account = reader.account
    for entry in account.of(lender):
        is_named = any(match.field.name == field for match in reader.kind.matches(entry.header))
        is_new = all(other.column is not entry.column for other in account.of(field))
        is_meant = is_named or (entry.is_given and lender == "strike")
        if is_meant and is_new and (reader.rows & entry.column.filled).any():
            add_entry(account, reader.kind, entry.column, field, "it is filled in the rows of swaps")
