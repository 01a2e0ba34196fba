"""Reads a book file and its trades, and writes a book's results."""

import collections
import dataclasses
import itertools
import math
import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jaxva.case.book import Book
from jaxva.case.case import Case, Party
from jaxva.collateral.agreement import TERMS, Agreement
from jaxva.errors import InputError, check_choice, suggestion, warn
from jaxva.io.cases import read_field, read_party, read_table
from jaxva.io.document import read_document, without_format
from jaxva.io.drafts import Draft, build, check_keys
from jaxva.io.output import csv_text, write_atomically
from jaxva.io.parsers.dates import DATE_ORDERS
from jaxva.io.request import is_table
from jaxva.io.source import Source
from jaxva.io.text import PathLike, naming
from jaxva.io.trades.fields import TRADES
from jaxva.io.trades.market import Market
from jaxva.io.trades.owners import NettingSet
from jaxva.io.trades.swap_terms import parse_swaps_table
from jaxva.io.trades.table import TradeTable, read_trades
from jaxva.market.currencies import check_currency, pair_of
from jaxva.market.fixings import Fixings
from jaxva.risk.book import BookResult
from jaxva.risk.book_tables import COLUMNS
from jaxva.schema import check_numbers, declarations

_REQUIRED = ("rates", "counterparties", "trades")
_SHARED_KEYS = tuple(key for key in declarations(Case) if key not in ("counterparty", "trades", "agreement"))
"""The keys of a case that hold for every netting set of a book."""
_OWN_KEYS = ("counterparties", "trades", "agreement", "swaps", "files")
_KEYS = (*_SHARED_KEYS, *_OWN_KEYS, *TRADES.options)
_PARTY_KEYS = (*declarations(Party), "quotes")
_MOST_COUNTERPARTIES = 100_000
RESULT_FILES = tuple(f"{table}.csv" for table in COLUMNS)


class Counterparty(NamedTuple):
    """A counterparty's table as it was read. `agreement` and each of `netting_sets` change the terms before them."""

    party: Draft
    agreement: Draft
    netting_sets: dict[str, Draft]


class BookDraft(NamedTuple):
    """A book that has been read, but not built.

    Attributes:
        shared: The fields that the cases of all its netting sets share.
        trades: It is None only if the reading went on after their refusal.
        set_names: The name of each netting set that has live trades.
    """

    shared: dict[str, Any]
    agreement: Draft
    counterparties: dict[str, Counterparty]
    trades: TradeTable | None
    set_names: dict[NettingSet, str]


def load_book(source: PathLike | Mapping[str, Any], *, strict: bool = False) -> Book:
    """Reads and checks a book and its trade file. Paths start from the book's folder, or else the current one.

    Args:
        source: The book file's path, or a mapping of the same shape. In a mapping, a pandas or Polars frame may stand
            for the path of the trades or of any other table.
        strict: Refuse the book if anything in its tables has to be guessed or left out.

    Raises:
        InputError: Names the file, the place and the cure; for the trades, every faulty row.

    Warns:
        JaxvaWarning: Lists what was guessed, expired trades, unused columns, and counterparties with no trades.

    Examples:
        >>> book = jaxva.load_book("examples/rates/book.toml")
        >>> book.trade_ids["Alder"]
        ('A-2', 'A-1')
    """
    if isinstance(source, Mapping):
        return book_from(lambda: source, Path(), strict)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"load_book takes a path or a mapping, not a {type(source).__name__}.")
    with naming(source):
        return book_from(lambda: read_document(source), Path(source).parent, strict)


def book_from(read: Callable[[], Mapping[str, Any]], folder: Path, strict: bool) -> Book:
    """`read` returns the document, and `folder` is where the paths of its tables start from."""
    source = Source(folder)
    with source.strictly(strict):
        draft = read_book(read(), source)
    return _build_book(draft)


def read_book(document: Mapping[str, Any], source: Source) -> BookDraft:
    if "counterparty" in document and "counterparties" in document:
        raise InputError("a book has no counterparty table. Name one of them, as in counterparties.NAME.correlation.")
    if "counterparty" in document:
        raise InputError("this is a case, as it has [counterparty]. A book has [counterparties.NAME] tables.")
    check_keys(document := without_format(dict(document)), _KEYS, _REQUIRED, "")
    document = source.take_keys(document)
    shared = {key: read_field(Case, key, document[key], key, source) for key in _SHARED_KEYS if key in document}
    shared["indices"] = source.indices
    if not (shared.get("assets") or shared.get("currencies") or _field_of(shared["rates"], "short_rate")):
        raise InputError(
            "assets is missing or empty. Add a table such as [assets.ACME] or [currencies.EUR], or for swaps "
            "rates.short_rate."
        )
    agreement = _read_agreement(document.get("agreement", {}), "agreement", source)
    counterparties = _read_counterparties(document["counterparties"], source)
    trades, set_names = None, {}
    market = _market(document, shared, source)
    with source.attempt():
        trades = _read_trades(document, market, counterparties, source)
        set_names = _name_sets(trades, counterparties)
        for warning in dict.fromkeys(trades.account.warnings):
            warn(warning)
    source.check_files_are_used()
    return BookDraft(shared, agreement, counterparties, trades, set_names)


def _field_of(table: Any, key: str) -> Any:
    return table.fields.get(key) if isinstance(table, Draft) else getattr(table, key)


def _read_agreement(table: Any, path: str, source: Source) -> Draft:
    if isinstance(table, Agreement):
        raise InputError(f"{path} must be a plain table in a book, as its keys change those before it.")
    return read_table(Agreement, table, path, source)


def _read_counterparties(tables: Any, source: Source) -> dict[str, Counterparty]:
    if not (isinstance(tables, Mapping) and tables and all(isinstance(table, Mapping) for table in tables.values())):
        raise InputError("counterparties must hold one table for each, under its name, as in [counterparties.ALPHA].")
    if len(tables) > _MOST_COUNTERPARTIES:
        raise InputError(
            f"counterparties has over {_MOST_COUNTERPARTIES:,} entries, which is the limit. Split the book."
        )
    found = {}
    for name, table in tables.items():
        path = f"counterparties.{name}"
        check_keys(table, [*_PARTY_KEYS, "agreement", "netting_sets"], [], path)
        if not isinstance(sets := table.get("netting_sets", {}), Mapping):
            raise InputError(f"{path}.netting_sets must be a table, such as {{ CSA = {{ collateralization = 1 }} }}.")
        found[str(name)] = Counterparty(
            read_party({key: value for key, value in table.items() if key in _PARTY_KEYS}, path, source),
            _read_agreement(table.get("agreement", {}), f"{path}.agreement", source),
            {str(label): _read_agreement(own, f"{path}.netting_sets.{label}", source) for label, own in sets.items()},
        )
    return found


def _market(document: Mapping[str, Any], shared: Mapping[str, Any], source: Source) -> Market:
    currency, spots = source.currency, _spots(shared.get("currencies") or {}, source.currency)
    pairs = itertools.permutations([currency, *spots], 2)
    assets: dict[str, str | None] = {f"{first}{second}": second for first, second in pairs}
    for name, asset in (shared.get("assets") or {}).items():
        check_currency(f"assets.{name}.currency", own := _field_of(asset, "currency"))
        assets[name] = own or (pair_of(name) or [currency])[-1]
    terms = parse_swaps_table(document.get("swaps", {}), source.indices)
    fixings = Fixings.of(shared.get("fixings"))
    return Market(source.today, assets, currency, terms, source.indices, source.applies_conventions, fixings, spots)


def _spots(currencies: Mapping[str, Any], home: str | None) -> dict[str, float]:
    """Returns each other currency's spot. It is NaN if it is faulty, which the cases refuse when they are built."""
    if currencies and home is None:
        raise InputError('currency is missing. Beside [currencies], give that of [rates], as in currency = "USD".')
    spots = {}
    for code, table in currencies.items():
        check_currency(f"currencies.{code}", code)
        spot = _field_of(table, "spot")
        spots[code] = float(spot) if isinstance(spot, int | float) and 0 < spot < 1e100 else math.nan
    return spots


def _read_trades(
    document: Mapping[str, Any], market: Market, counterparties: Collection[str], source: Source
) -> TradeTable:
    if not is_table(document["trades"]):
        raise InputError(
            'trades must name a CSV file, a workbook or an ORE portfolio, as in trades = "trades.csv", above the '
            "first table."
        )
    if "date_order" in document:
        check_choice("date_order", document["date_order"], DATE_ORDERS)
    options = {key: document.get(key) for key in TRADES.options}
    names = {"counterparty": dict.fromkeys(counterparties), "asset": market.assets or {}}
    request = source.request(document["trades"], options, "trades", names=names)._replace(key="")
    return read_trades(request, market, source.accounts)


def _name_sets(trades: TradeTable, counterparties: Mapping[str, Counterparty]) -> dict[NettingSet, str]:
    """A set has its own name, or else its counterparty's, or both if another set has the same."""
    traded = set(trades.netting_sets[trades.is_live])
    for party, label, *_ in sorted(traded):
        if (listed := counterparties[party].netting_sets) and label not in listed:
            cure = suggestion(label, listed)
            raise InputError(f"counterparties.{party}.netting_sets has no {label!r:.60}, which a trade is in. {cure}")
    if idle := sorted(set(counterparties) - {one.counterparty for one in traded}):
        warning = f"These counterparties have no live trades, and are left out: {', '.join(idle)}."
        trades.account.assume("idle counterparties", warning)
    labelled = {one.counterparty for one in traded if one.label}
    if loose := sorted(labelled & {one.counterparty for one in traded if not one.label}):
        warning = f"Trades with no netting set form one under their counterparty's name: {', '.join(loose):.200}."
        trades.account.assume("loose trades", warning)
    counts = collections.Counter(label or party for party, label in {one[:2] for one in traded})
    names = {}
    for one in traded:
        name = f"{one.counterparty}/{one.label}" if counts[one.label] > 1 else one.label or one.counterparty
        is_set_apart = not one.nets and one._replace(nets=True) in traded
        names[one] = "/".join(filter(None, (name, one.entity, "unnetted" * is_set_apart)))
    if len(set(names.values())) < len(traded):
        raise InputError("two netting sets have the same name, as COUNTERPARTY/SET. Rename one.")
    return names


def _build_book(draft: BookDraft) -> Book:
    assert draft.trades is not None
    cases = _cases_without_trades(draft)
    groups = collections.defaultdict(list)
    for group in draft.trades.groups():
        groups[group.netting_set].append(group)
    filled, ids = {}, {}
    for name, one in sorted((name, one) for one, name in draft.set_names.items()):
        case = cases.get((one.counterparty, one.label)) or cases[one.counterparty, ""]
        agreement = case.agreement if one.nets else dataclasses.replace(case.agreement, netting=False)
        filled[name] = dataclasses.replace(case, agreement=agreement, trades=[group.trade for group in groups[one]])
        ids[name] = tuple(trade_id for group in groups[one] for trade_id in group.ids)
    return Book(cases=filled, trade_ids=ids, expired=tuple(draft.trades.expired))


def _cases_without_trades(draft: BookDraft) -> dict[tuple[str, str], Case]:
    """Returns a checked case for each counterparty under "", and for each netting set that has terms of its own."""
    shared = build(draft.shared)
    _agreement([draft.agreement], "agreement")
    cases = {}
    for name, (party, own, netting_sets) in draft.counterparties.items():
        path = f"counterparties.{name}"
        counterparty, agreement = build(party), _agreement([draft.agreement, own], f"{path}.agreement")
        try:
            case = cases[name, ""] = Case.without_trades(counterparty=counterparty, agreement=agreement, **shared)
        except InputError as error:
            raise InputError(_in_book_terms(str(error), path, own.fields)) from None
        for label, changes in netting_sets.items():
            agreement = _agreement([draft.agreement, own, changes], place := f"{path}.netting_sets.{label}")
            check_numbers(agreement, place)
            cases[name, label] = case.unchecked(agreement=agreement)
    return cases


def _agreement(layers: Sequence[Draft], path: str) -> Agreement:
    """Each layer's keys replace those before it. One that ends the collateral or the margin period ends their terms."""
    depths = {key: depth for depth, layer in enumerate(layers) for key in layer.fields}
    agreement = build(Draft(Agreement, {key: layers[depth].fields[key] for key, depth in depths.items()}))
    check_numbers(agreement.without(TERMS), path)
    ended = [name for name, lacking in agreement.idle_terms().items() if depths.get(lacking, 0) > depths[name]]
    return agreement.without(ended)


def _in_book_terms(message: str, path: str, own_terms: Mapping[str, Any]) -> str:
    if message.startswith(tuple(f"agreement.{key}" for key in own_terms)):
        return f"{path}.{message}"
    if "agreement." in message:
        return f"{path}: {message}"
    return re.sub(r"\bcounterparty\b", lambda _: path, message)


def write_results(result: BookResult, folder: PathLike) -> None:
    write_atomically(
        folder, {f"{table}.csv": csv_text(columns, getattr(result, table)) for table, columns in COLUMNS.items()}
    )
