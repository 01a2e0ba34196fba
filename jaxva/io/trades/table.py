"""Reads a trade file. Every faulty row is reported, all in one error."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxva.errors import InputError
from jaxva.io.mapping.account import Account
from jaxva.io.mapping.closing import close
from jaxva.io.mapping.reader import Reader, is_none, reading, repeated
from jaxva.io.ore.portfolio import read_portfolio
from jaxva.io.request import Request
from jaxva.io.trades import descriptions, unpriced
from jaxva.io.trades.caps import Caps
from jaxva.io.trades.exchanges import EXCHANGED
from jaxva.io.trades.fields import TRADES
from jaxva.io.trades.leg_rows import LegRows, find_leg_column
from jaxva.io.trades.market import Market
from jaxva.io.trades.options import Options
from jaxva.io.trades.owners import NettingSet, read_ids, read_netting_sets
from jaxva.io.trades.payments import Payments, Premiums
from jaxva.io.trades.product import Product
from jaxva.io.trades.rows import on_one_day, without_totals
from jaxva.io.trades.swaps import Swaps
from jaxva.products.trades import Trade

PRODUCTS: tuple[type[Product], ...] = (Payments, Caps, LegRows, Swaps, Options)
"""A row is of the first of these whose signs it states."""
MOST_TRADES = 2_000_000


class Group(NamedTuple):
    """Rows that make one trade of arrays."""

    netting_set: NettingSet
    trade: Trade
    ids: list[str]


@dataclasses.dataclass(frozen=True)
class TradeTable:
    """A trade file as it was understood. Its arrays have an entry for each row."""

    account: Account
    ids: np.ndarray
    netting_sets: np.ndarray
    products: list[Product]
    is_live: np.ndarray
    expired: list[str]

    def groups(self) -> Iterator[Group]:
        """Yields the live trades. Both they and their rows are sorted, so that the file's order changes no result."""
        ids = self.ids.tolist()
        for product in reversed(self.products):
            keys = list(zip(self.netting_sets.tolist(), *product.keys(), strict=True))
            rows_by_key: dict[tuple[Any, ...], list[int]] = {}
            for row in sorted(np.flatnonzero(product.heads()).tolist(), key=ids.__getitem__):
                rows_by_key.setdefault(keys[row], []).append(row)
            for key, rows in sorted(rows_by_key.items()):
                yield Group(key[0], product.trade(rows), [ids[row] + product.suffix for row in rows])

    def shown(self, rows: np.ndarray) -> Iterator[dict[str, Any]]:
        live = [(product, product.rows & ~product.is_over()) for product in reversed(self.products)]
        for row in np.flatnonzero(rows & self.is_live).tolist():
            for product in (product for product, is_live in live if is_live[row]):
                party, label, entity, nets = self.netting_sets[row]
                owner = {"counterparty": party or None, "netting_set": label or None, "entity": entity or None}
                terms = product.shown(row) | ({} if nets else {"netting": "no"})
                yield {"row": self.account.sheet.rows[row], "id": self.ids[row] + product.suffix, **owner, **terms}


def read_trades(request: Request, market: Market, accounts: list[Account]) -> TradeTable:
    with reading(TRADES, request, accounts, read_portfolio if request.is_xml else None) as reader:
        if (count := len(reader.rows)) > MOST_TRADES:
            raise InputError(f"it has {count:,} trades, over the limit of {MOST_TRADES:,}. Split the book.")
        reader = _without_ended(on_one_day(without_totals(reader), market.today))
        account = reader.account
        find_leg_column(reader)
        netting_sets = read_netting_sets(reader)
        products, facts, is_live = _read_products(reader, market)
        ids = read_ids(reader.sound(), _rows_of(LegRows, products, reader) & reader.filled("leg"), netting_sets)
        expired = sorted(set(ids[~is_live & reader.sound().rows].tolist()))
        premiums = Premiums.beside(reader.sound().only(~_rows_of(Payments, products, reader)), products, market)
        _check_premiums(reader, premiums, ids)
        table = TradeTable(account, ids, netting_sets, [premiums, *products], is_live | premiums.rows, expired)
        understood = reader.sound().rows
        account.contents = lambda: table.shown(understood)
        for product in products:
            unpriced.refuse_terms(reader.sound().only(product.rows & is_live), product)
            descriptions.check_features(reader.sound().only(product.rows & is_live), product, facts)
        _check_status(reader.only(table.is_live))
        for product in products:
            descriptions.check_other_columns(reader.sound().only(product.rows & is_live), product, facts)
        close(reader.sound().only(is_live))
        reader.check()
        if expired:
            account.leave_rows(~is_live, "the trade has expired")
            account.assume("expired", f"These trades have expired, and are left out: {', '.join(expired)}.")
        return table


def _rows_of(kind: type[Product], products: list[Product], reader: Reader) -> np.ndarray:
    return next((product.rows for product in products if type(product) is kind), np.zeros_like(reader.rows))


def _check_premiums(reader: Reader, premiums: Premiums, ids: np.ndarray) -> None:
    """The legs of a trade may each repeat its premium, or each have their own, and nothing tells which."""
    rows = np.flatnonzero(premiums.rows)
    is_repeat = premiums.rows.copy()
    is_repeat[rows[np.unique(ids[rows].astype(str), return_index=True)[1]]] = False
    reader.refuse("premium", is_repeat, "is a second premium of its trade. Give the premium in one row alone.")


def _read_products(reader: Reader, market: Market) -> tuple[list[Product], np.ndarray, np.ndarray]:
    """Returns the terms of each family that has rows, the facts that each row states, and whether it is live."""
    count = len(reader.rows)
    described = descriptions.read_descriptions(reader)
    stated = descriptions.all_facts(described, count)
    is_swap = (descriptions.looks_like_swap(reader, stated) | (market.assets == {})) & ~reader.filled(*EXCHANGED)
    likely = np.where(is_swap, repeated(Swaps, count), repeated(Options, count))
    chosen = descriptions.choose_products(PRODUCTS, stated, likely)
    is_leg = reader.filled("leg") & np.array([one is Swaps for one in chosen.tolist()], bool)
    chosen = np.where(is_leg, repeated(LegRows, count), chosen)
    products: list[Product] = []
    is_live = np.ones(count, bool)
    # The options come first, as their assets may settle the book's currency.
    for kind in reversed(PRODUCTS):
        rows = np.array([one is kind for one in chosen.tolist()], bool)
        unpriced.refuse_layouts(reader.only(rows), kind, stated)
        facts = descriptions.facts_for(reader.only(rows & ~descriptions.says(stated, "resetting")), kind, described)
        own = reader.only(rows).sound()
        product = kind.read(own, facts, market) if own.rows.any() else None
        if product is not None:
            products.insert(0, product)
            is_live &= ~(product.rows & product.is_over())
    return products, stated, is_live


def _without_ended(reader: Reader) -> Reader:
    account = reader.account
    if not account.accepts("ended") or not (has_ended := _has_ended(reader)).any():
        return reader
    account.assume("ended", f"The trade in row {account.numbers(has_ended)} has ended, and is left out.")
    return reader.without_rows(has_ended, "its status says that the trade has ended")


def _has_ended(reader: Reader) -> np.ndarray:
    statuses = [reader.read_entry(entry) for entry in reader.account.of("status")]
    return np.logical_or.reduce([np.zeros_like(reader.rows), *(~is_none(one) & (one != "live") for one in statuses)])


def _check_status(reader: Reader) -> None:
    cure = reader.account.mapping('accept = ["ended"]')
    reader.refuse(
        "status",
        _has_ended(reader),
        f"says that the trade has ended. Remove it, or to leave such trades out give {cure}.",
    )
