"""What was read from a case, a book or one table, as plain data. Nothing is built, so nothing is compiled."""

import collections
import contextlib
import dataclasses
import datetime
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from jaxva.collateral.agreement import Agreement
from jaxva.dates.tenors import as_date
from jaxva.errors import InputError, check_choice, held_warnings
from jaxva.io import market_files
from jaxva.io.books import read_book
from jaxva.io.cases import read_case
from jaxva.io.document import inline, toml_key, toml_table
from jaxva.io.drafts import Draft, drafts_in
from jaxva.io.mapping.account import Account, Entry, LeftOut
from jaxva.io.mapping.fields import Kind
from jaxva.io.mapping.pasted import mapping_of
from jaxva.io.mapping.propose import open_columns
from jaxva.io.mapping.reader import reading
from jaxva.io.parsers.cells import text_of
from jaxva.io.parsers.indices import find_index
from jaxva.io.request import Request
from jaxva.io.source import Source
from jaxva.io.trades.fields import TRADES
from jaxva.io.trades.market import Market
from jaxva.io.trades.table import read_trades
from jaxva.market.curves import Curve, Pillars, VolatilityCurve
from jaxva.products.trades import Trade

_OF_CREDIT = {"cds", "recovery", "lgd", "survival", "hazard", "default", "pd", "upfront", "seniority", "rating"}
_OF_RATES = {"zero", "par", "discount factor", "discount", "yield", "rate", "swap"}
_CURVE_DEFAULTS: dict[str, dict[str, Any]] = {
    "zero_rates": {"compounding": "continuous"},
    "par_rates": {"frequency": 1},
}


def _read_trades(request: Request, source: Source) -> None:
    trades = read_trades(request, Market(source.today or datetime.date.today()), source.accounts)
    if source.today is None:
        trades.account.filled_in.insert(0, f"The valuation date is today, {datetime.date.today()}.")


def _read_credit(request: Request, source: Source) -> None:
    for fault in market_files.credit_drafts(request, source):
        with source.attempt():
            if isinstance(fault, InputError):
                raise fault


TABLES: dict[Kind, Callable[[Request, Source], object]] = {
    TRADES: _read_trades,
    market_files.SWAPTIONS: market_files.swaptions_draft,
    market_files.CREDIT: _read_credit,
    market_files.VOLATILITY: lambda request, source: market_files.curve_draft(VolatilityCurve, request, source),
    market_files.FIXINGS: market_files.fixings_of,
    market_files.CURVE: lambda request, source: market_files.curve_draft(Curve, request, source),
}
"""How each kind of table is read by itself."""


def inspect_document(read: Callable[[], Mapping[str, Any]], folder: Path) -> dict[str, Any]:
    """`read` returns a case or a book. A table that is refused is listed, and does not stop the others."""
    source, drafts = Source(folder, refusals=[]), {}
    with held_warnings() as held:
        document = read()
        if "counterparties" in document:
            book = read_book(document, source)
            parties = {name: one.party for name, one in book.counterparties.items()}
            drafts = {**book.shared, "agreement": book.agreement, "counterparties": parties}
        else:
            drafts = read_case(document, source).fields
            drafts.setdefault("agreement", Draft(Agreement, {}))
    return _summary(source, held, drafts)


def inspect_table(path: Path, name: str | None, options: dict[str, Any], source: Source) -> dict[str, Any]:
    """`name` is that of the kind of table, if the user gives it."""
    kinds = {kind.name: kind for kind in TABLES}
    if name is not None:
        check_choice("--table", name, list(kinds))
    source.refusals = []
    with held_warnings() as held:
        kind = kinds[name] if name else _kind_of(source.request(path, options | {"columns": None}, shared={}))
        if kind.name in ("trades", "fixings"):
            source.today, options = as_date(options.get("date")), options | {"date": None}
        request = source.request(path, options)
        for key in (key for key in request.options if key not in kind.options):
            option = source.spelling.option(key)
            raise InputError(f"{option} has no meaning for a table of {kind.name}. Leave it out, or give --table.")
        with source.attempt():
            TABLES[kind](request, source)
    return _summary(source, held, {})


def _kind_of(request: Request) -> Kind:
    """Returns the kind of table that its headers, its title or its file's name point to."""
    account = _opened(TRADES, request)
    if account.of("quantity", "notional", "contracts", "buy_amount") and len(account.entries) > 3:
        return TRADES
    account = _opened(market_files.CREDIT, request)
    headers = [market_files.CREDIT.header(text) for text in (*account.sheet.header, account.sheet.title, request.stem)]
    words = {word for header in headers for word in header.words}
    has_tenors = bool(account.of("tenor", "maturity")) or any(header.says("tenor") for header in headers)
    tenor_axes = (
        bool(account.of("tenor")) + ("expiry" in words and "tenor" in words) + any(x.says("tenor") for x in headers)
    )
    if "swaption" in words or (tenor_axes > 1 and words & {"volatility", "expiry", "normal", "black", "lognormal"}):
        return market_files.SWAPTIONS
    if words & _OF_CREDIT or ("spread" in words and not words & {"funding", "zero", "yield", "rate"}):
        return market_files.CREDIT
    if words & {"volatility", "atm", "iv"}:
        return market_files.VOLATILITY
    names_index = any(
        find_index(text_of(cell)) for one in account.sheet.columns for cell in (one.name, *one.sample[:5])
    )
    is_by_index = sum(bool(find_index(name)) for name in account.sheet.header) == len(account.sheet.header) - 1
    if words & {"fixing", "fixings"} or (names_index and (is_by_index or not has_tenors) and not account.of("tenor")):
        return market_files.FIXINGS
    return market_files.CREDIT if account.of("name") and not words & _OF_RATES else market_files.CURVE


def _opened(kind: Kind, request: Request) -> Account:
    """Returns what the kind makes of the table's header, as far as it gets."""
    accounts: list[Account] = []
    with contextlib.suppress(InputError), reading(kind, request, accounts):
        pass
    return accounts[0]


def _summary(source: Source, held: list[str], drafts: dict[str, Any]) -> dict[str, Any]:
    own = [(path, draft) for path, draft in drafts_in(drafts) if not draft.is_from_table]
    curves = {path: draft.fields for path, draft in own if issubclass(draft.kind, Pillars) and ".quotes." not in path}
    return {
        "tables": [_table(account) for account in source.accounts],
        "defaults": _defaults([(path, draft) for path, draft in own if ".quotes." not in path]),
        "curves": curves,
        "trades": [
            {"type": draft.kind.type, **_with_defaults(draft)} for _, draft in own if issubclass(draft.kind, Trade)
        ],
        "warnings": source.doubts(held),
        "errors": source.refusals,
        "mapping": _mapping(source.accounts),
    }


def _table(account: Account) -> dict[str, Any]:
    left_out = [one._asdict() for one in account.left_out]
    if not account.is_closed:
        reasons = {column: account.passed_over.get(column, "it is not understood") for column in open_columns(account)}
        left_out += [LeftOut(f"column {column.title}", reason)._asdict() for column, reason in reasons.items()]
    return {
        "file": account.request.name,
        "key": account.request.key or None,
        "kind": account.kind,
        "header_row": account.sheet.header_row or None,
        "columns": [_column(entry) for entry in account.entries if entry.column not in account.unused],
        "defaults": list(dict.fromkeys([*_given_defaults(account), *account.filled_in])),
        "left_out": left_out,
        "contents": list(account.contents()),
    }


def _given_defaults(account: Account) -> list[str]:
    return [
        f"The {field} is {value} where no cell gives it, as `columns` says."
        for field, value in account.defaults.items()
    ]


def _column(entry: Entry) -> dict[str, Any]:
    scale = f"× {entry.scale:,.15g}" if entry.scale not in (None, 1) else None
    unit = ", ".join(filter(None, (entry.unit, scale, entry.order, "decimal comma" * (entry.decimal == ","))))
    return {
        "column": entry.column.name or entry.column.position,
        "field": entry.field,
        "holds": entry.holds,
        "unit": unit or None,
        "values": entry.values,
        "evidence": "; ".join(dict.fromkeys(entry.evidence)),
    }


def _with_defaults(draft: Draft) -> dict[str, Any]:
    return draft.fields | {key: value for key, value in _left_to_default(draft).items() if value is not None}


def _left_to_default(draft: Draft) -> dict[str, Any]:
    fields = dataclasses.fields(draft.kind)
    return {x.name: x.default for x in fields if x.name not in draft.fields and x.default is not dataclasses.MISSING}


def _defaults(drafts: list[tuple[str, Draft]]) -> list[str]:
    """Returns the keys of the document that are left to their defaults. Each stands once, with the tables that lack it."""
    paths = collections.defaultdict(list)
    for path, draft in drafts:
        left = _left_to_default(draft)
        if issubclass(draft.kind, Pillars):
            left = {
                key: value
                for key, value in _CURVE_DEFAULTS.get(
                    next(iter(set(draft.fields) & set(_CURVE_DEFAULTS)), ""), {}
                ).items()
                if key in left
            }
        for key, value in left.items():
            if value is not None:
                paths[f"{key} = {inline(value)}"].append(path)
        if unset := [key for key, value in left.items() if value is None]:
            paths[f"no {', '.join(unset)}"].append(path)
    return [f"{', '.join(some):.200}: {default}" for default, some in paths.items()]


def _mapping(accounts: list[Account]) -> str:
    """Returns TOML that may be added to the end of the case or the book."""
    by_file = collections.defaultdict(list)
    for account in (account for account in accounts if account.entries):
        by_file[account.request.name, account.kind].append(account)
    tables = []
    for (name, kind), uses in sorted(by_file.items(), key=lambda item: item[0][1] != TRADES.name):
        path = f"files.{toml_key(name if uses[0].request.key or kind == TRADES.name else Path(name).name)}"
        tables.append(toml_table("columns" if kind == TRADES.name else f"{path}.columns", mapping_of(uses)))
        if encoding := uses[0].sheet.encoding:
            tables.append(toml_table(path, {"encoding": encoding}))
    return "\n\n".join(tables)
