"""The mapping that was used, as data that `columns` takes. With it, a table is read again with no guess."""

from collections.abc import Sequence
from typing import Any

from jaxva.io.mapping.account import Account, Entry
from jaxva.io.tables.column import Column


def mapping_of(accounts: Sequence[Account]) -> dict[str, Any]:
    """Returns the `columns` for one file, given the account of each use of it."""
    entries: dict[tuple[str, int], dict[str, Any]] = {}
    defaults: dict[str, Any] = {}
    ignored: dict[int, str | int] = {}
    assumed: dict[str, None] = {}
    for account in accounts:
        for entry in () if account.is_translated else account.entries:
            if entry.column not in account.unused:
                key = entry.field, entry.column.position
                entries[key] = _written(account, entry) | entries.get(key, {})
        defaults |= account.taken | account.defaults
        ignored |= {column.position: _label(account, column) for column in (*account.ignored, *account.unused)}
        # Stale quotes are a fault of the day, so only the user can accept them.
        assumed |= dict.fromkeys(key for key in account.assumed if key != "stale")
        assumed |= dict.fromkeys(account.given.get("accept", []))
    by_field: dict[str, list[Any]] = {}
    for (field, position), written in entries.items():
        by_field.setdefault(field, []).append(written if len(written) > 1 else written["column"])
        ignored.pop(position, None)
    for field, value in defaults.items():
        by_field.setdefault(field, []).append({"default": value})
    columns = {field: some if len(some) > 1 else some[0] for field, some in by_field.items()}
    settings = {key: accounts[0].given.get(key) for key in ("header_row", "ignore_rows")}
    settings |= {"ignore": [ignored[position] for position in sorted(ignored)], "accept": list(assumed)}
    return columns | {key: value for key, value in settings.items() if value}


def _written(account: Account, entry: Entry) -> dict[str, Any]:
    written: dict[str, Any] = {"column": _label(account, entry.column), **entry.holds}
    is_scale_open = len(entry.header.words) > 1 or entry.header.says("scale") or account.sheet.title
    keys = {
        "unit": entry.unit,
        "scale": entry.scale if entry.scale != 1 or is_scale_open else None,
        "order": entry.order,
        "decimal": entry.decimal if entry.is_decimal_given else None,
        "values": entry.values,
    }
    return written | {key: value for key, value in keys.items() if value}


def _label(account: Account, column: Column) -> str | int:
    """Returns the column's header, or its number if the header does not tell it from the others."""
    namesakes = [name for name in account.sheet.header if name.casefold() == column.name.casefold()]
    return column.name if column.name and len(namesakes) == 1 else column.position
