"""Reads a book file and its trades, and writes a book's results."""

import dataclasses
import datetime
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxva.case import Agreement, Case
from jaxva.errors import InputError, check_choice, warn
from jaxva.io.cases import build, check_keys, quotes_from, read_assets, read_party
from jaxva.io.document import read_document, without_format
from jaxva.io.output import csv_text, write_atomically
from jaxva.io.tables.dates import DATE_ORDERS
from jaxva.io.text import PathLike, naming
from jaxva.io.trades import TradeReader, TradeTable
from jaxva.market.assets import Rates
from jaxva.market.trades import TRADE_TYPES, Call
from jaxva.risk.book import COLUMNS, Book, BookResult

_REQUIRED = ("assets", "rates", "counterparties", "trades")
_KEYS = (*_REQUIRED, "investor", "agreement", "valuation_date", "date_order", "sheet")
_MOST_COUNTERPARTIES = 100_000
RESULT_FILES = tuple(f"{table}.csv" for table in COLUMNS)


def load_book(source: PathLike | Mapping[str, Any]) -> Book:
    """Read and check a book and its trade file. Paths start from the book's folder, or for a mapping the current one.

    Raises:
        InputError: Names the file, the place and the cure; for the trades, every faulty row.

    Warns:
        JaxvaWarning: Lists expired trades, unused columns, and counterparties with no trades.
    """
    if isinstance(source, Mapping):
        return book_from(source, Path())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"load_book takes a path or a mapping, not a {type(source).__name__}.")
    with naming(source):
        return book_from(read_document(source), Path(source).parent)


def book_from(document: Mapping[str, Any], folder: Path) -> Book:
    if "counterparty" in document and "counterparties" in document:
        raise InputError("a book has no counterparty table. Name one of them, as in counterparties.NAME.correlation.")
    if "counterparty" in document:
        raise InputError("this is a case, as it has [counterparty]. A book has [counterparties.NAME] tables.")
    check_keys(document := without_format(dict(document)), _KEYS, _REQUIRED, "")
    with quotes_from(folder):
        cases = _cases_without_trades(document)
    if not isinstance(document["trades"], str):
        raise InputError('trades must name a CSV or xlsx file, as in trades = "trades.csv", above the first table.')
    if "date_order" in document:
        check_choice("date_order", document["date_order"], DATE_ORDERS)
    assets = next(iter(cases.values())).assets
    reader = TradeReader(cases, assets, _valuation_date(document.get("valuation_date")), document.get("date_order"))
    with naming(document["trades"]):
        table = reader.read(folder / document["trades"].replace("\\", "/"), document.get("sheet"))
    return _with_trades(cases, table)


def _cases_without_trades(document: Mapping[str, Any]) -> dict[str, Case]:
    """Each checked, with one stand-in trade."""
    tables = document["counterparties"]
    if (
        not isinstance(tables, Mapping)
        or not tables
        or not all(isinstance(table, Mapping) for table in tables.values())
    ):
        raise InputError("counterparties must hold one table for each, under its name, as in [counterparties.ALPHA].")
    if len(tables) > _MOST_COUNTERPARTIES:
        raise InputError(
            f"counterparties has over {_MOST_COUNTERPARTIES:,} entries, which is the limit. Split the book."
        )
    assets = read_assets(document["assets"], "assets")
    shared: dict[str, Any] = {
        "assets": assets,
        "rates": build(Rates, document["rates"], "rates"),
        "investor": read_party(document.get("investor"), "investor"),
        "trades": [Call(strike=0, maturity=0, asset=next(iter(assets), None))],
    }
    terms = document.get("agreement", {})
    build(Agreement, terms, "agreement").check("agreement")
    cases = {}
    for name, table in tables.items():
        path = f"counterparties.{name}"
        check_keys(table, ["lgd", "intensity", "quotes", "correlation", "agreement"], [], path)
        check_keys(own := table.get("agreement", {}), ["collateralization", "close_out"], [], f"{path}.agreement")
        fields = {key: value for key, value in table.items() if key != "agreement"}
        party, agreement = read_party(fields, path), build(Agreement, {**terms, **own}, f"{path}.agreement")
        try:
            cases[str(name)] = Case(counterparty=party, agreement=agreement, **shared)
        except InputError as error:
            raise InputError(_in_book_terms(str(error), path, own)) from None
    return cases


def _in_book_terms(message: str, path: str, own_terms: Mapping[str, Any]) -> str:
    if message.startswith(tuple(f"agreement.{key}" for key in own_terms)):
        return f"{path}.{message}"
    return re.sub(r"\bcounterparty\b", lambda _: path, message)


def _valuation_date(value: Any) -> datetime.date | None:
    try:
        return None if value is None else datetime.datetime.fromisoformat(str(value)).date()
    except ValueError:
        raise InputError(f"valuation_date is {value!r:.40}. Write it as YYYY-MM-DD.") from None


def _with_trades(cases: dict[str, Case], table: TradeTable) -> Book:
    """Trades are sorted, so that the order of the rows cannot change a result even by rounding."""
    groups: dict[str, dict[tuple[str, str], list[int]]] = {}
    expired = []
    for row in sorted(range(len(table.id)), key=table.id.__getitem__):
        if table.maturity[row] < 0:
            expired.append(table.id[row])
        else:
            groups.setdefault(table.counterparty[row], {}).setdefault((table.asset[row], table.type[row]), []).append(
                row
            )
    if expired:
        warn(f"These trades have expired, and are left out: {', '.join(expired)}.")
    if idle := sorted(cases.keys() - groups.keys()):
        warn(f"These counterparties have no live trades, and are left out: {', '.join(idle)}.")

    filled, ids = {}, {}
    for name in sorted(groups):
        ordered = sorted(groups[name].items())
        trades = [
            TRADE_TYPES[kind](
                strike=table.strike[rows], maturity=table.maturity[rows], quantity=table.quantity[rows], asset=asset
            )
            for (asset, kind), rows in ordered
        ]
        filled[name] = dataclasses.replace(cases[name], trades=trades)
        ids[name] = tuple(table.id[row] for _, rows in ordered for row in rows)
    return Book(cases=filled, trade_ids=ids, expired=tuple(expired))


def write_results(result: BookResult, folder: PathLike) -> None:
    write_atomically(
        folder, {f"{table}.csv": csv_text(columns, getattr(result, table)) for table, columns in COLUMNS.items()}
    )
