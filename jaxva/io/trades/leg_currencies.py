"""The currencies of legs, and what a trade with legs in two currencies must state."""

from typing import Any

import numpy as np

from jaxva.io.mapping.account import Entry
from jaxva.io.mapping.reader import Reader, only_in
from jaxva.io.trades import currencies
from jaxva.io.trades.currencies import Statement
from jaxva.io.trades.floating_rates import FloatingRates
from jaxva.io.trades.legs import Legs
from jaxva.io.trades.market import Market
from jaxva.io.trades.notionals import SIZES


def stated_currencies(legs: Legs, role: Any, floats: np.ndarray, rates: FloatingRates, market: Market) -> np.ndarray:
    """Returns the code of each leg with this role, or None. The index of a floating leg states it too."""
    reader, account = legs.reader, legs.reader.account

    def view(entry: Entry) -> Reader:
        # A column of a leg whose role is not known must hold for both.
        return reader.only(legs.roles[entry.leg] != -role) if entry.leg else reader

    statements = [currencies.in_column(view(x), x, market) for x in account.of("currency", "notional_currency")]
    statements += currencies.stated_by_default(reader)
    statements += [currencies.beside_amounts(view(entry), entry) for entry in account.of(*SIZES)]
    named = [entry.column for entry in account.of("index", "convention")] or account.sheet.columns
    statements.append(Statement(named[0], only_in(floats, rates.currencies)))
    return currencies.agreed(reader, statements, market)


def check_exchanges_are_stated(reader: Reader, is_cross_currency: np.ndarray) -> None:
    """Most swaps in two currencies exchange their notionals and some do not, so neither is a safe default."""
    reader.refuse(
        ["notional_exchange", "currency", "index"],
        is_cross_currency & ~reader.filled("notional_exchange"),
        "is of a swap in two currencies, which does not say whether its notionals are exchanged. Write yes or no in a "
        "column Notional exchange.",
    )


def check_own_notionals(legs: Legs, roles: list[Any], is_cross_currency: np.ndarray) -> None:
    """One notional cannot serve legs in two currencies, as it does the legs of a plain swap."""
    reader = legs.reader
    for role in roles:
        own = [legs.view(entry, role).rows & entry.column.filled for entry in reader.account.of(*SIZES) if entry.leg]
        reader.sound().refuse(
            SIZES[::-1],
            is_cross_currency & ~np.logical_or.reduce([np.zeros_like(reader.rows), *own]),
            "is one notional for legs in different currencies. Give each its own, under headers such as 'Pay notional' "
            "and 'Receive notional'. If the swap has one currency, mend its index or its currency.",
        )
