"""Reads a book file and its trades, and writes a book's results."""

import collections
import dataclasses
import datetime
import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from jaxva.case.book import Book
from jaxva.case.case import Case, Party
from jaxva.collateral.agreement import TERMS, Agreement
from jaxva.dates.tenors import as_date
from jaxva.errors import InputError, check_choice, suggestion, warn
from jaxva.io.cases import build, check_keys, files_from, read_field, read_party
from jaxva.io.document import read_document, without_format
from jaxva.io.output import csv_text, write_atomically
from jaxva.io.tables.dates import DATE_ORDERS
from jaxva.io.text import PathLike, naming
from jaxva.io.trades import read_trades
from jaxva.io.trades.columns import Headers
from jaxva.io.trades.rows import Group, RowReader
from jaxva.io.trades.swaps import DEFAULTS, PARSERS, SwapDefaults
from jaxva.risk.book import COLUMNS, BookResult
from jaxva.schema import check_numbers, declarations

_REQUIRED = ("rates", "counterparties", "trades")
_SHARED_KEYS = tuple(key for key in declarations(Case) if key not in ("counterparty", "trades", "agreement"))
"""The keys of a case that hold for every netting set of a book."""
_OWN_KEYS = ("counterparties", "trades", "agreement", "valuation_date", "date_order", "sheet", "encoding", "columns")
_KEYS = (*_SHARED_KEYS, *_OWN_KEYS, "swaps")
_PARTY_KEYS = (*declarations(Party), "quotes")
_MOST_COUNTERPARTIES = 100_000
RESULT_FILES = tuple(f"{table}.csv" for table in COLUMNS)
_Key: TypeAlias = tuple[str, str]
"""A counterparty, and the name of one of its netting sets or "" for its only one."""


def load_book(source: PathLike | Mapping[str, Any]) -> Book:
    """Read and check a book and its trade file. Paths start from the book's folder, or for a mapping the current one.

    Args:
        source: The book file's path, or a mapping of the same shape.

    Raises:
        InputError: Names the file, the place and the cure; for the trades, every faulty row.

    Warns:
        JaxvaWarning: Lists expired trades, unused columns, and counterparties with no trades.

    Examples:
        >>> book = jaxva.load_book("examples/rates/book.toml")
        >>> book.trade_ids["Alder"]
        ('A-2', 'A-1')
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
    with files_from(folder, today := _valuation_date(document.get("valuation_date"))):
        cases = _cases_without_trades(document)
    if not isinstance(document["trades"], str):
        raise InputError(
            'trades must name a CSV file or a workbook, as in trades = "trades.csv", above the first table.'
        )
    if "date_order" in document:
        check_choice("date_order", document["date_order"], DATE_ORDERS)
    headers = Headers(document.get("columns", {}))
    reader = RowReader(dict.fromkeys(party for party, _ in cases), headers, today, document.get("date_order"))
    market, defaults = next(iter(cases.values())), _swap_defaults(document.get("swaps", {}))
    with naming(document["trades"]):
        path = folder / document["trades"].replace("\\", "/")
        groups = read_trades(path, reader, market, defaults, document.get("sheet"), document.get("encoding"))
    return _with_trades(cases, groups, sorted(reader.expired))


def _swap_defaults(table: Any) -> SwapDefaults:
    check_keys(table, [*DEFAULTS, "holidays"], [], "swaps")
    terms = {}
    for key, default in DEFAULTS.items():
        try:
            terms[key] = PARSERS[key](text := str(table.get(key, default)))
        except InputError as error:
            raise InputError(f"swaps.{key}: {text!r:.40} {error}") from None
    if not isinstance(holidays := table.get("holidays", []), list | tuple):
        raise InputError("swaps.holidays must be a list of dates, such as [2027-01-01, 2027-12-24].")
    days = {as_date(str(day), f"swaps.holidays[{index}]") for index, day in enumerate(holidays)}
    return SwapDefaults(terms, tuple(sorted(filter(None, days))))


def _cases_without_trades(document: Mapping[str, Any]) -> dict[_Key, Case]:
    """Returns a checked case for each counterparty, and for each netting set that has terms of its own."""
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
    shared = {key: read_field(Case, key, document[key], key) for key in _SHARED_KEYS if key in document}
    if not (shared.get("assets") or shared["rates"].short_rate):
        raise InputError(
            "assets is missing or empty. Add a table such as [assets.ACME], or for swaps rates.short_rate."
        )
    terms = document.get("agreement", {})
    _agreement([terms], "agreement")
    cases = {}
    for name, table in tables.items():
        path = f"counterparties.{name}"
        check_keys(table, [*_PARTY_KEYS, "agreement", "netting_sets"], [], path)
        party = read_party({key: value for key, value in table.items() if key in _PARTY_KEYS}, path)
        agreement = _agreement([terms, own := table.get("agreement", {})], f"{path}.agreement")
        try:
            case = cases[str(name), ""] = Case.without_trades(counterparty=party, agreement=agreement, **shared)
        except InputError as error:
            raise InputError(_in_book_terms(str(error), path, own)) from None
        if not isinstance(sets := table.get("netting_sets", {}), Mapping):
            raise InputError(f"{path}.netting_sets must be a table, such as {{ CSA = {{ collateralization = 1 }} }}.")
        for label, changes in sets.items():
            agreement = _agreement([terms, own, changes], place := f"{path}.netting_sets.{label}")
            check_numbers(agreement, place)
            cases[str(name), str(label)] = case.unchecked(agreement=agreement)
    return cases


def _agreement(layers: Sequence[Any], path: str) -> Agreement:
    """Each layer's keys replace those before it. One that ends the collateral or the margin period ends their terms."""
    build(Agreement, layers[-1], path)
    depths = {key: depth for depth, layer in enumerate(layers) for key in layer}
    agreement = build(Agreement, {key: layers[depth][key] for key, depth in depths.items()}, path)
    check_numbers(agreement.without(TERMS), path)
    ended = [name for name, lacking in agreement.idle_terms().items() if depths.get(lacking, 0) > depths[name]]
    return agreement.without(ended)


def _in_book_terms(message: str, path: str, own_terms: Mapping[str, Any]) -> str:
    if message.startswith(tuple(f"agreement.{key}" for key in own_terms)):
        return f"{path}.{message}"
    if "agreement." in message:
        return f"{path}: {message}"
    return re.sub(r"\bcounterparty\b", lambda _: path, message)


def _valuation_date(value: Any) -> datetime.date | None:
    try:
        return None if value is None else datetime.datetime.fromisoformat(str(value)).date()
    except ValueError:
        raise InputError(f"valuation_date is {value!r:.40}. Write it as YYYY-MM-DD.") from None


def _with_trades(cases: dict[_Key, Case], found: list[Group], expired: list[str]) -> Book:
    groups: dict[_Key, list[Group]] = {}
    for group in found:
        groups.setdefault(group.netting_set, []).append(group)
    if expired:
        warn(f"These trades have expired, and are left out: {', '.join(expired)}.")
    if idle := sorted({party for party, _ in cases} - {party for party, _ in groups}):
        warn(f"These counterparties have no live trades, and are left out: {', '.join(idle)}.")

    filled, ids = {}, {}
    for name, key in sorted(_set_names(cases, groups).items()):
        filled[name] = dataclasses.replace(cases.get(key) or cases[key[0], ""], trades=[x.trade for x in groups[key]])
        ids[name] = tuple(trade_id for group in groups[key] for trade_id in group.ids)
    return Book(cases=filled, trade_ids=ids, expired=tuple(expired))


def _set_names(listed: Collection[_Key], traded: Collection[_Key]) -> dict[str, _Key]:
    """A set has its own name, or else its counterparty's, or both if another set has the same."""
    with_terms = {party for party, label in listed if label}
    for party, label in traded:
        if party in with_terms and not (label and (party, label) in listed):
            cure = suggestion(label, (other for owner, other in listed if owner == party and other))
            raise InputError(f"counterparties.{party}.netting_sets has no {label!r:.60}, which a trade is in. {cure}")
    if loose := sorted({party for party, label in traded if label} & {party for party, label in traded if not label}):
        warn(f"Trades with no netting set form one under their counterparty's name: {', '.join(loose):.200}.")
    counts = collections.Counter(label or party for party, label in traded)
    names = {f"{party}/{label}" if counts[label] > 1 else label or party: (party, label) for party, label in traded}
    if len(names) < len(traded):
        raise InputError("two netting sets have the same name, as COUNTERPARTY/SET. Rename one.")
    return names


def write_results(result: BookResult, folder: PathLike) -> None:
    write_atomically(
        folder, {f"{table}.csv": csv_text(columns, getattr(result, table)) for table, columns in COLUMNS.items()}
    )
