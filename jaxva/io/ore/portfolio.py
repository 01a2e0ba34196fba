"""Turns a portfolio into a table. A trade that has anything unread is refused by its id."""

import datetime

from jaxva.errors import InputError
from jaxva.io.mapping.account import LeftOut
from jaxva.io.mapping.reader import Translation
from jaxva.io.ore.elements import Node, read_xml
from jaxva.io.ore.legs import Setting
from jaxva.io.ore.products import TRADE_TYPES
from jaxva.io.ore.schedules import Row
from jaxva.io.request import Request
from jaxva.io.tables.column import Column
from jaxva.io.tables.sheet import Sheet

_RATES = ("fixed_rate", "spread", "cap", "floor")
_AMOUNTS = ("notional", "quantity", "buy_amount", "sell_amount")
_LABELS = ("AdditionalFields", "PortfolioIds")
"""These parts of an envelope only label a trade."""
_PRICING_FIELDS = ("discount_curve", "security_spread")
"""ORE prices a trade by these additional fields."""


def read_portfolio(request: Request) -> Translation:
    for key in (key for key in ("sheet", "encoding") if request.option(key) is not None):
        raise InputError(f"this is XML, which has no sheets and states its own encoding. Leave the {key} out.")
    root = read_xml(request.table).element
    if root.tag != "Portfolio":
        raise InputError(
            f"the root is <{root.tag:.60}>, but an ORE portfolio has <Portfolio>. Name the portfolio's file."
        )
    setting = Setting(request.today or datetime.date.today(), request.indices)
    rows: list[Row] = []
    refusals, labelled, seen = [], set(), set()
    for number, element in enumerate(root, 1):
        trade = Node(element)
        name = trade.attribute("id").text("")
        try:
            if element.tag != "Trade" or not name or name in seen:
                raise InputError("this is not a <Trade> with an id of its own. Give it one, or remove it.")
            seen.add(name)
            rows += [row | {"trade": name, "id": name + row.get("id", "")} for row in _rows(trade, setting)]
            labelled |= {tag for tag in _LABELS if trade["Envelope"][tag]}
        except InputError as error:
            refusals.append(f"trade {name!r:.60}: {error}" if name else f"element {number} of the portfolio: {error}")
    if not rows:
        raise InputError("\n  ".join(["the portfolio has no trade that jaxva can price.", *refusals[:1000]]))
    left_out = [LeftOut(f"<{tag}>", "it cannot change a price") for tag in sorted(labelled)]
    sheet = _sheet(rows)
    return Translation(sheet, {column.name: _entry(column.name) for column in sheet.columns}, refusals, left_out)


def _rows(trade: Node, setting: Setting) -> list[Row]:
    if (kind := trade["TradeType"].text()) not in TRADE_TYPES:
        cure = f"is not a product that jaxva has: {', '.join(TRADE_TYPES)}. Remove the trade."
        raise trade["TradeType"].fault(cure)
    data = trade[f"{kind}Data"]
    rows = TRADE_TYPES[kind](data or trade["SwapData"] or data, setting)
    owner = _owner(trade["Envelope"])
    for node in trade.unread():
        raise node.fault("may change the price, and jaxva cannot honour it. Remove the trade.")
    return [owner | row for row in rows]


def _owner(envelope: Node) -> Row:
    for tag in _PRICING_FIELDS:
        if field := envelope["AdditionalFields"][tag]:
            raise field.fault("prices the trade on a curve of its own, which jaxva cannot. Remove the trade.")
    for tag in _LABELS:
        envelope[tag].skip()
    details = envelope["NettingSetDetails"]
    return {
        "id": "",
        "counterparty": envelope["CounterParty"].text(),
        "netting_set": (details["NettingSetId"] or envelope["NettingSetId"]).text(""),
        "entity": details["LegalEntityId"].text(""),
    }


def _sheet(rows: list[Row]) -> Sheet:
    """Returns a column for each key that any row fills, with that key as its header."""
    numbers = list(range(1, len(rows) + 1))
    owners = {number: f"trade {row.pop('trade')!r:.60}" for number, row in zip(numbers, rows, strict=True)}
    keys = dict.fromkeys(key for row in rows for key, cell in row.items() if cell != "")
    columns = [
        Column(key, [row.get(key, "") for row in rows], numbers, ".", position=position, owners=owners)
        for position, key in enumerate(keys, 1)
    ]
    return Sheet(columns, numbers, 0, "")


def _entry(key: str) -> dict[str, object]:
    """Returns a column's line of the mapping, which leaves nothing to be guessed."""
    units = {"unit": "decimal"} if key in _RATES else {"scale": 1} if key in _AMOUNTS else {}
    return {"column": key, **units}
