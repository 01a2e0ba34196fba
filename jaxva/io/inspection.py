"""What was read from a case or a book, as plain data. Nothing is built, so nothing is compiled."""

import collections
import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from jaxva.collateral.agreement import Agreement
from jaxva.dates.calendars import Calendar
from jaxva.errors import held_warnings
from jaxva.io.books import read_book
from jaxva.io.cases import read_case
from jaxva.io.document import inline, toml_key, toml_table
from jaxva.io.drafts import Draft, drafts_in
from jaxva.io.mapping.account import Account, Entry, LeftOut
from jaxva.io.mapping.pasted import mapping_of
from jaxva.io.mapping.propose import open_columns
from jaxva.io.source import Source
from jaxva.io.trades.fields import TRADES
from jaxva.market.curves import Pillars
from jaxva.products.trades import Trade

_CURVE_DEFAULTS = {"zero_rates": ("compounding", "continuous"), "par_rates": ("frequency", 1)}
"""For each form of curve that has one, its term and what that means when it is left as None."""


def inspect_document(read: Callable[[], Mapping[str, Any]], folder: Path) -> dict[str, Any]:
    """`read` returns a case or a book. A table that is refused is listed, and does not stop the others."""
    source = Source(folder, refusals=[])
    with held_warnings() as held:
        document = read()
        if "counterparties" in document:
            book = read_book(document, source)
            parties = {name: one.party for name, one in book.counterparties.items()}
            drafts = {**book.shared, "agreement": book.agreement, "counterparties": parties}
        else:
            drafts = {"agreement": Draft(Agreement, {})} | read_case(document, source).fields
    return summarise(source, held, drafts)


def summarise(source: Source, held: list[str], drafts: dict[str, Any]) -> dict[str, Any]:
    """Returns what `jaxva inspect --json` prints. `held` has the warnings that the reading gave."""
    written = [(path, draft) for path, draft in drafts_in(drafts) if not draft.is_from_table]
    trades = [draft for _, draft in written if issubclass(draft.kind, Trade)]
    return {
        "tables": [_table(account) for account in source.accounts],
        "curves": {path: draft.fields for path, draft in written if issubclass(draft.kind, Pillars)},
        "trades": [{"type": draft.kind.type, **_terms(draft)} for draft in trades],
        "defaults": _defaults(written),
        "warnings": source.doubts(held),
        "errors": source.refusals,
        "mapping": _mapping(source.accounts),
        "currency": source.currency,
    }


def _table(account: Account) -> dict[str, Any]:
    left_out = list(account.left_out)
    for column in () if account.is_closed else open_columns(account):
        left_out.append(LeftOut(f"column {column.title}", account.passed_over.get(column, "it is not understood")))
    given = [f"The {field} is {value} where no cell gives it." for field, value in account.defaults.items()]
    return {
        "file": account.request.name,
        "key": account.request.key or None,
        "kind": account.kind,
        "header_row": account.sheet.header_row or None,
        "columns": [_column(entry) for entry in account.entries if entry.column not in account.unused],
        "defaults": list(dict.fromkeys([*given, *account.filled_in])),
        "left_out": [one._asdict() for one in left_out],
        "contents": list(account.contents()),
    }


def _column(entry: Entry) -> dict[str, Any]:
    scale = f"× {entry.scale:,.15g}" if entry.scale not in (None, 1) else None
    mark = "decimal comma" if entry.decimal == "," else None
    joined = [f"the column {entry.column.joined!r} gives the unit"] if entry.column.joined else []
    return {
        "column": entry.column.name or entry.column.position,
        "field": entry.field,
        "holds": entry.holds,
        "unit": ", ".join(filter(None, (entry.unit, scale, entry.order, mark))) or None,
        "values": entry.values,
        "evidence": "the XML" if entry.column.owners else "; ".join(dict.fromkeys([*entry.evidence, *joined])),
    }


def _terms(trade: Draft) -> dict[str, Any]:
    defaults = {key: value for key, value in _left_to_default(trade).items() if value is not None}
    return _plain(trade) | defaults


def _plain(value: Any) -> Any:
    if isinstance(value, Draft):
        return {key: _plain(entry) for key, entry in value.fields.items()}
    if isinstance(value, Calendar):
        return value.name
    if hasattr(value, "_asdict"):
        return {key: _plain(entry) for key, entry in value._asdict().items()}
    return [_plain(entry) for entry in value] if isinstance(value, list) else value


def _left_to_default(draft: Draft) -> dict[str, Any]:
    if issubclass(draft.kind, Pillars):
        terms = [term for form, term in _CURVE_DEFAULTS.items() if form in draft.fields]
        return {key: value for key, value in terms if not {key, "index"} & set(draft.fields)}
    fields = [field for field in dataclasses.fields(draft.kind) if field.init and field.name not in draft.fields]
    return {field.name: field.default for field in fields if field.default is not dataclasses.MISSING}


def _defaults(drafts: list[tuple[str, Draft]]) -> list[str]:
    """Returns a line for each set of keys that are left to their defaults, with the tables that leave them."""
    paths = collections.defaultdict(list)
    for path, draft in drafts:
        left = _left_to_default(draft)
        parts = [f"{key} = {inline(value)}" for key, value in left.items() if value is not None]
        if unset := [key for key, value in left.items() if value is None]:
            parts.append(f"not given: {', '.join(unset)}")
        if parts:
            paths["; ".join(parts)].append(path)
    return [f"{_some(tables)}: {defaults}" for defaults, tables in paths.items()]


def _some(paths: list[str]) -> str:
    return ", ".join(paths) if len(paths) < 3 else f"{paths[0]} and {len(paths) - 1:,} more"


def _mapping(accounts: list[Account]) -> str:
    """Returns TOML that may be added to the end of the case or the book. The trades come first."""
    uses = collections.defaultdict(list)
    for account in sorted(accounts, key=lambda account: account.kind != TRADES.name):
        if account.entries:
            uses[account.request.name].append(account)
    tables = []
    for name, (first, *others) in uses.items():
        is_trades = first.kind == TRADES.name
        file = f"files.{toml_key(name if first.request.key else Path(name).name)}"
        tables.append(toml_table("columns" if is_trades else f"{file}.columns", mapping_of([first, *others])))
        if first.sheet.encoding:
            tables.append(toml_table(file, {"encoding": first.sheet.encoding}))
    return "\n\n".join(tables)
