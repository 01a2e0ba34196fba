"""Tells each row's product from its words, and makes sure that no other column says that it is something else."""

import functools
from collections.abc import Sequence

import numpy as np

from jaxva.io.mapping.account import Entry
from jaxva.io.mapping.cell_types import passes
from jaxva.io.mapping.closing import unread_cells
from jaxva.io.mapping.reader import Reader, each, first_of, repeated
from jaxva.io.parsers.cells import Cell, text_of
from jaxva.io.parsers.descriptions import (
    DIRECTIONS,
    LEG_FEATURES,
    OTHER_PRODUCTS,
    PAYOFFS,
    SPECIAL,
    SWAPS,
    Facts,
    facts_of,
    is_description,
    mentions,
)
from jaxva.io.parsers.terms import parse_status
from jaxva.io.tables.column import Column
from jaxva.io.trades.product import Product

DESCRIPTIONS = ("type", "side", "direction")
NO_FACTS: Facts = frozenset()
_CODES = {"a": "american", "e": None, "b": "buy", "s": "sell", "l": "long", "+1": "long", "-1": "short"}
_OPPOSITES = (({"pay"}, {"receive"}), ({"buy", "long"}, {"sell", "short"}), ({"call"}, {"put"}))
_PRODUCTS = PAYOFFS | SWAPS


def read_descriptions(reader: Reader) -> dict[Entry | None, np.ndarray]:
    """Returns the facts in each column that describes whole trades, and under None those of the user's defaults."""
    nothing = repeated(NO_FACTS, len(reader.rows))
    entries = [entry for entry in reader.account.of(*DESCRIPTIONS) if entry.leg is None]
    found: dict[Entry | None, np.ndarray] = {entry: first_of(reader.read_entry(entry), nothing) for entry in entries}
    for field in (field for field in DESCRIPTIONS if field in reader.account.defaults):
        is_open = ~np.logical_or.reduce([~reader.rows, *(entry.column.filled for entry in reader.account.of(field))])
        found[None] = found.get(None, nothing) | first_of(reader.only(is_open).default(field), nothing)
    return found


def all_facts(descriptions: dict[Entry | None, np.ndarray], count: int) -> np.ndarray:
    return each(NO_FACTS.union, repeated(NO_FACTS, count), *descriptions.values())


def facts_for(reader: Reader, product: type[Product], descriptions: dict[Entry | None, np.ndarray]) -> np.ndarray:
    """Returns each row's facts in the product's own terms. Those that it does not have, or that clash, are refused."""
    codes = _CODES | product.codes
    facts = repeated(NO_FACTS, len(reader.rows))
    for entry, written in descriptions.items():
        column = entry.column if entry else reader.account.sheet.columns[0]
        own = each(lambda some: frozenset(filter(None, (codes.get(fact, fact) for fact in some))), written)
        reader.refuse_cells(column, each(lambda some: bool(some - product.facts), own).astype(bool), product.refusal)
        merged = each(frozenset.union, facts, own)
        is_new_clash = each(_clashes, merged).astype(bool) & ~each(_clashes, facts).astype(bool)
        reader.refuse_cells(column, is_new_clash, "is at odds with itself, or with an earlier column. Mend it.")
        facts = merged
    return facts


def _clashes(facts: Facts) -> bool:
    return any(facts & one and facts & other for one, other in _OPPOSITES)


def says(facts: np.ndarray, *words: str) -> np.ndarray:
    """Returns whether each row states any of these facts."""
    return each(lambda own: not own.isdisjoint(words), facts).astype(bool)


def choose_products(products: Sequence[type[Product]], facts: np.ndarray, likely: np.ndarray) -> np.ndarray:
    """Returns each row's product: the first whose signs it states, or else the likely one."""
    chosen = likely
    for product in reversed(products):
        chosen = np.where(says(facts, *product.signs), repeated(product, len(facts)), chosen)
    return chosen


def looks_like_swap(reader: Reader, facts: np.ndarray) -> np.ndarray:
    """Returns whether a row that names no product has the terms of a swap."""
    has_leg = any(entry.leg for entry in reader.account.of("direction", "leg_type", "fixed_rate"))
    has_rate = reader.filled("fixed_rate", "index") & ~reader.filled("strike")
    has_schedule = reader.filled("frequency", "convention", "fixing")
    is_option = says(facts, "c", "f") | (says(facts, "p") & reader.filled("strike") & ~says(facts, "r").any())
    return says(facts, *DIRECTIONS, "r") | ((has_leg | has_rate | has_schedule) & ~is_option)


def check_features(reader: Reader, product: Product, facts: np.ndarray) -> None:
    """Refuses the rows that are said to be amortising, capped or the like, but have no terms to that effect."""
    lacks_terms = each(lambda own, found: bool(own & LEG_FEATURES - found), facts, product.own_features).astype(bool)
    cure = (
        "is not a plain swap, but its row has no terms that make it so. Give its cap, its floor, a notional for each "
        "period as in 30M; 20M; 10M, or a row for each leg with its currency."
    )
    reader.refuse(DESCRIPTIONS, lacks_terms, cure)


def check_other_columns(reader: Reader, product: Product, facts: np.ndarray) -> None:
    """Refuses the rows in which a column that is not used shows the trade to be another product, or to have ended."""
    account = reader.account
    is_unnamed = ~says(facts, *_PRODUCTS)
    for column in account.sheet.columns:
        unread = unread_cells(reader, column)
        headed = _fields_headed(reader, column)
        is_ignored = column in account.ignored
        if "comment" in headed or not unread.any() or (is_ignored and product.may_ignore_products):
            continue
        named = each(functools.partial(_named, is_type="type" in headed), column.distinct)[column.codes]
        foreign = product.foreign(named)
        # A word such as Loan may be of something else, if the row or the header says so.
        is_own = ("type" in headed) | (is_unnamed & ("information" not in headed))
        is_other = says(foreign, *OTHER_PRODUCTS, *_PRODUCTS) & is_own
        is_exotic = says(foreign, *SPECIAL - OTHER_PRODUCTS)
        if is_ignored:
            is_exotic &= column.where(lambda cell: is_description(text_of(cell))) | ("type" in headed)
            cure = f"{product.refusal} To ignore the column does not change what the trade is."
            reader.refuse_cells(column, unread & (is_other | (is_exotic & ("information" not in headed))), cure)
        else:
            reader.refuse_cells(column, unread & (is_other | is_exotic), product.refusal)
            reader.refuse_cells(column, unread & column.where(_has_ended), "says that the trade has ended. Remove it.")


def _fields_headed(reader: Reader, column: Column) -> set[str]:
    """Returns the field that the column has, and the one that its header names best."""
    matches = reader.kind.matches(reader.kind.header(column.heading))
    own = {entry.field for entry in reader.account.entries if entry.column is column}
    return own | {match.field.name for match in matches[:1]}


def _named(cell: Cell, *, is_type: bool) -> Facts:
    """Returns the products and the exotic features that a cell names. Under Product, one word is enough."""
    if not isinstance(cell, str) or not any(map(str.isalpha, cell)):
        return NO_FACTS
    text = text_of(cell)
    facts = facts_of(text) if is_type or is_description(text) else None
    return mentions(text) | (facts or NO_FACTS)


def _has_ended(cell: Cell) -> bool:
    return isinstance(cell, str) and passes(parse_status, cell) and parse_status(text_of(cell)) == "ended"
