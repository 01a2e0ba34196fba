"""The part of a mapping that the user gives, under the key `columns`."""

import datetime
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from jaxva.errors import InputError, check_choice, check_setting, suggestion
from jaxva.io.mapping.account import ASSUMPTIONS
from jaxva.io.mapping.fields import Field, Kind
from jaxva.io.mapping.headers import LEGS, SIDES
from jaxva.io.parsers.cells import text_of
from jaxva.io.parsers.dates import DATE_ORDERS
from jaxva.io.tables.column import Column
from jaxva.io.tables.sheet import Sheet

SETTINGS = {
    "ignore": "The columns that are left out, with no warning.",
    "ignore_rows": "The numbers of the rows that are left out, with no warning.",
    "header_row": "The number of the header's row.",
    "accept": "The assumptions that need no warning.",
}
"""The keys of `columns` that are no fields."""
_CHOICES = {"order": DATE_ORDERS, "decimal": (".", ","), "leg": LEGS, "side": SIDES}


class Given(NamedTuple):
    """A checked `columns`.

    Attributes:
        entries: For each field, the tables that each have a `column`.
        settings: The values of `SETTINGS`. Each but `header_row` is a list.
    """

    entries: dict[str, list[dict[str, Any]]]
    defaults: dict[str, Any]
    settings: dict[str, Any]

    def over(self, shared: "Given") -> "Given":
        """Returns this mapping, with whatever it leaves unsaid taken from one that holds for every use of the file."""
        theirs = {_key(entry["column"]): (field, entry) for field, some in shared.entries.items() for entry in some}
        entries: dict[str, list[dict[str, Any]]] = {}
        for field, some in self.entries.items():
            pairs = [(theirs.get(_key(entry["column"]), (field, {})), entry) for entry in some]
            entries[field] = [(below if other == field else {}) | entry for (other, below), entry in pairs]
        own = {_key(entry["column"]) for some in entries.values() for entry in some}
        own |= set(map(_key, self.settings.get("ignore", [])))
        displaced = []
        for field, some in shared.entries.items():
            if rest := [entry for entry in some if _key(entry["column"]) not in own]:
                displaced += [entry["column"] for entry in rest if field in self.entries]
                entries.setdefault(field, rest)
        settings = shared.settings | self.settings
        ignored = [column for column in shared.settings.get("ignore", []) if _key(column) not in own]
        settings["ignore"] = [*self.settings.get("ignore", []), *ignored, *displaced]
        settings["accept"] = [*self.settings.get("accept", []), *shared.settings.get("accept", [])]
        return Given(entries, shared.defaults | self.defaults, settings)

    def headers(self) -> dict[str | int, str]:
        """Returns the field of each header that is named, under its key."""
        named = {_key(entry["column"]): field for field, some in self.entries.items() for entry in some}
        return dict.fromkeys(map(_key, self.settings.get("ignore", [])), "ignore") | named


def read_given(columns: Any, kind: Kind) -> Given:
    if not isinstance(columns := {} if columns is None else columns, Mapping):
        example = f'{kind.fields[0].name} = "HEADER"'
        raise InputError(f"columns must be a table, such as {{ {example} }}, not {columns!r:.40}.")
    given = Given({}, {}, {})
    shorthands = {
        f"{leg}_{field.name}": (field, {"leg": leg})
        for field in kind.fields
        for leg in ("fixed", "floating")
        if "leg" in field.holds
    }
    fields: dict[str, tuple[Field, dict[str, str]]] = shorthands | {field.name: (field, {}) for field in kind.fields}
    for key, value in columns.items():
        if key not in fields:
            check_choice("a key of columns", key, [*(field.name for field in kind.fields), *SETTINGS, *shorthands])
            given.settings[key] = _setting(key, value)
            continue
        field, implied = fields[key]
        for written in _as_list(value):
            entry = _entry(written, field, f"columns.{key}")
            if "default" in entry:
                given.defaults[key] = entry.pop("default")
            if entry:
                given.entries.setdefault(field.name, []).append(implied | entry)
    mapped = {_key(entry["column"]) for some in given.entries.values() for entry in some}
    for header in given.settings.get("ignore", []):
        if _key(header) in mapped:
            raise InputError(f"columns names {header!r:.60} twice. Keep one.")
    return given


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _setting(key: str, value: Any) -> Any:
    if key == "header_row":
        check_setting("columns.header_row", value, 1, 1_000_000)
        return int(value)
    for one in _as_list(value):
        if key == "accept":
            check_choice("columns.accept", one, list(ASSUMPTIONS))
        elif key == "ignore":
            _check_column(one, "columns.ignore")
        else:
            check_setting("a number in columns.ignore_rows", one, 1, 100_000_000)
    return _as_list(value)


def _check_column(column: Any, path: str) -> None:
    if not isinstance(column, str | int) or isinstance(column, bool):
        raise InputError(f"{path} must be a header in quotes, the number of a column, or a list of them.")


def _entry(written: Any, field: Field, path: str) -> dict[str, Any]:
    entry = dict(written) if isinstance(written, Mapping) else {"column": written}
    known = ["column", "values", "default", *field.cells.keys, *field.holds]
    for key, value in entry.items():
        if key not in known:
            raise InputError(f"{path}.{key!s:.60} is not a known key. {suggestion(key, known)}")
        if key == "column":
            _check_column(value, path)
        elif key == "values":
            entry[key] = _meanings(value, f"{path}.values")
        elif key == "scale":
            if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < abs(value) < 1e100:
                raise InputError(f"{path}.scale is {value!r:.40}, but must be a number other than 0, such as 1e6.")
        elif key == "unit" or key in _CHOICES:
            entry[key] = str(value) if isinstance(value, int) else value
            check_choice(f"{path}.{key}", entry[key], _CHOICES.get(key, field.cells.units))
        else:
            entry[key] = _plain(value, f"{path}.{key}")
    if "column" not in entry and set(entry) != {"default"}:
        raise InputError(f'{path}.column is missing. Add it, as in {{ column = "HEADER", … }}.')
    return entry


def _meanings(values: Any, path: str) -> dict[str, str]:
    if not isinstance(values, Mapping):
        raise InputError(f'{path} must give the meaning of each code, as in {{ P = "pay", R = "receive" }}.')
    return {text_of(str(code)): text_of(_plain(meaning, f"{path}.{code}")) for code, meaning in values.items()}


def _plain(value: Any, path: str) -> Any:
    """Returns a value that stands in the place of a cell."""
    if isinstance(value, bool):
        return str(value)
    is_number = isinstance(value, int | float) and abs(value) < 1e100 and math.isfinite(value)
    if not (is_number or isinstance(value, str | datetime.date)):
        raise InputError(f"{path} is {value!r:.40}, but must be what a cell could hold: text, a number or a date.")
    return value


def _key(column: str | int) -> str | int:
    return text_of(column).casefold() if isinstance(column, str) else column


def find_columns(sheet: Sheet, column: str | int) -> list[Column]:
    """Returns the columns that have this header, in any case, or this number."""
    return [one for one in sheet.columns if _key(column) in (one.name.casefold(), one.position)]
