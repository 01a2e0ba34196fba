"""Inputs that have been read, but not yet built. To build one checks it, which may bootstrap a curve and compile."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from jaxva.case.case import Case
from jaxva.errors import InputError, suggestion
from jaxva.io.text import naming
from jaxva.market.curves import Pillars
from jaxva.schema import check_numbers


@dataclasses.dataclass(frozen=True)
class Draft:
    """A class and its fields, any of which may hold drafts.

    Attributes:
        place: What its errors start with, if it does not know its own place, as when it was read from a table.
        is_from_table: Its fields are in that table's account.
    """

    kind: type[Any]
    fields: dict[str, Any]
    place: str = ""
    is_from_table: bool = False


def build(value: Any) -> Any:
    """Returns the value with an object in the place of each draft."""
    if isinstance(value, dict):
        return {key: build(entry) for key, entry in value.items()}
    if isinstance(value, list) and any(isinstance(entry, Draft) for entry in value):
        return [build(entry) for entry in value]
    if not isinstance(value, Draft):
        return value
    fields = build(value.fields)
    with naming(value.place) if value.place else contextlib.nullcontext():
        built = value.kind(**fields)
        # The index of a curve may be one that only its case knows, which then checks it.
        if value.is_from_table and isinstance(built, Pillars) and not fields.get("index"):
            check_numbers(built, "the curve")
    return built


def drafts_in(value: Any, path: str = "") -> Iterator[tuple[str, Draft]]:
    """Yields each draft with its path, before those that it holds."""
    if isinstance(value, Draft):
        yield path, value
        value = value.fields
    entries = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, entry in entries:
        yield from drafts_in(entry, f"{path}.{key}" if path else str(key))


def check_keys(
    table: Any, known: Sequence[str], required: Sequence[str], path: str, nullable: Sequence[str] | None = None
) -> None:
    """Raises `InputError` for a key that is unknown, missing or null. By default a case's optional keys may be null."""
    if not isinstance(table, Mapping):
        raise InputError(f"{path} must be a table with keys such as {', '.join(required or known)}, not {table!r:.40}.")
    prefix = f"{path}." if path else ""
    for key in table:
        if key not in known:
            raise InputError(f"{prefix}{key!s:.60} is not a known key. {suggestion(key, known)}")
    if missing := [prefix + key for key in required if table.get(key) is None]:
        ending = "is missing. Add it" if len(missing) == 1 else "are missing. Add them"
        raise InputError(f"{' and '.join(missing)} {ending}.")
    nullable = keys_of(Case).nullable if nullable is None else nullable
    if empty := [key for key in known if key in table and table[key] is None and key not in nullable]:
        raise InputError(f"{prefix}{empty[0]} is null. Give it a value, or leave the key out.")


class Keys(NamedTuple):
    known: list[str]
    required: list[str]
    nullable: list[str]
    """The keys for which JSON's null means the same as leaving them out."""


@functools.cache
def keys_of(kind: type) -> Keys:
    fields = [field for field in dataclasses.fields(kind) if field.init]
    return Keys(
        known=[field.name for field in fields],
        required=[field.name for field in fields if field.default is field.default_factory is dataclasses.MISSING],
        nullable=[field.name for field in fields if field.default is None],
    )
