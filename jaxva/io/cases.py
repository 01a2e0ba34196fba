"""Builds a case from a file or a mapping. The fields that a class declares say how its table is read."""

import contextlib
import dataclasses
import datetime
import functools
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

from jaxva.case.case import Case, Party
from jaxva.credit import INTENSITY_MODELS, Intensity
from jaxva.dates.tenors import parse_period
from jaxva.errors import InputError, check_choice, suggestion
from jaxva.io.document import read_document, without_format
from jaxva.io.text import PathLike, naming
from jaxva.market.curves import Pillars
from jaxva.market.hull_white import HullWhite, ShortRate
from jaxva.products.catalogue import TRADE_TYPES
from jaxva.products.trades import Trade
from jaxva.schema import Declaration, Table, declarations

Built = TypeVar("Built", bound=Table)
Reader: TypeAlias = Callable[[Any, str], Any]
"""A reader takes a key's value and its path."""


def load_case(source: PathLike | Mapping[str, Any]) -> Case:
    """Read and check a case: a TOML or JSON file, or a mapping of the same shape.

    Args:
        source: The file's path, or the mapping.

    Raises:
        InputError: Names the file, the place in it and the cure.

    Examples:
        >>> jaxva.load_case("examples/paper.toml").counterparty.lgd
        0.6
    """
    if isinstance(source, Mapping):
        return case_from(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"load_case takes a path or a mapping, not a {type(source).__name__}.")
    with naming(source):
        return case_from(read_document(source), Path(source).parent)


class Source(NamedTuple):
    """What a case or a book gives to the files that it names."""

    folder: Path
    today: datetime.date | None
    opened: dict[str, Any]


_source: ContextVar[Source | None] = ContextVar("source", default=None)


@contextlib.contextmanager
def files_from(folder: PathLike, today: datetime.date | None = None) -> Iterator[None]:
    """Within it, the paths of files start from `folder`, and each quotes file is read once."""
    token = _source.set(Source(Path(folder), today, {}))
    try:
        yield
    finally:
        _source.reset(token)


def _current_source() -> Source:
    return _source.get() or Source(Path(), None, {})


def case_from(document: Mapping[str, Any], folder: PathLike = ".") -> Case:
    """`folder` is where the paths of files start from."""
    if "counterparties" in document:
        raise InputError("this is a book, as it has [counterparties]. Use `jaxva book` or jaxva.load_book.")
    with files_from(folder):
        return build(Case, without_format(dict(document)), "")


def build(kind: type[Built], table: Any, path: str) -> Built:
    """Returns the object of this class that a file's table describes."""
    if isinstance(table, kind):
        return table
    keys = _keys(kind)
    check_keys(table, keys.known, keys.required, path, keys.nullable)
    prefix = f"{path}." if path else ""
    return kind(**{key: read_field(kind, key, value, prefix + key) for key, value in table.items()})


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
    nullable = _keys(Case).nullable if nullable is None else nullable
    if empty := [key for key in known if key in table and table[key] is None and key not in nullable]:
        raise InputError(f"{prefix}{empty[0]} is null. Give it a value, or leave the key out.")


class _Keys(NamedTuple):
    known: list[str]
    required: list[str]
    nullable: list[str]
    """The keys for which JSON's null means the same as leaving them out."""


@functools.cache
def _keys(kind: type) -> _Keys:
    fields = dataclasses.fields(kind)
    return _Keys(
        known=[field.name for field in fields],
        required=[field.name for field in fields if field.default is field.default_factory is dataclasses.MISSING],
        nullable=[field.name for field in fields if field.default is None],
    )


def read_field(owner: type, key: str, value: Any, path: str) -> Any:
    """Returns what a file's value means for a field of the class `owner`, going by the field's declaration."""
    declaration = declarations(owner)[key]
    if value is None or declaration.role == "setting":
        return value
    if declaration.role == "number":
        return _read_number(declaration, value, path)
    (kind,) = declaration.kinds
    read = _READERS.get(kind, functools.partial(build, kind))
    if declaration.container is dict:
        if not isinstance(value, Mapping) or not all(isinstance(entry, Mapping | kind) for entry in value.values()):
            raise InputError(f"{path} must hold a table under each name, as in [{path}.NAME].")
        return {str(name): read(entry, f"{path}.{name}") for name, entry in value.items()}
    if declaration.container is tuple:
        if not isinstance(value, list | tuple):
            raise InputError(f"{path} must be a list of tables: start each with [[{path}]], in double brackets.")
        return [read(entry, f"{path}.{index}") for index, entry in enumerate(value)]
    return read(value, path)


def _read_number(declaration: Declaration, value: Any, path: str) -> Any:
    """Reads a number, or what its declaration allows in its place: a curve, numbers by name, or a tenor."""
    curves = [kind for kind in declaration.kinds if issubclass(kind, Pillars)]
    if declaration.file and _names_a_file(value):
        from jaxva.io.curves import KEYS, read_curve

        options = value if isinstance(value, Mapping) else {"file": value}
        check_keys(options, KEYS, ["file"], path)
        return read_curve(curves[0], options, path, *_current_source()[:2])
    if isinstance(value, Mapping) and curves:
        return _read_inline_curve(curves[0], value, path)
    if isinstance(value, Mapping):
        return {name: _read_number(declaration, entry, f"{path}.{name}") for name, entry in value.items()}
    if isinstance(value, list) and declaration.tenor:
        return [_read_number(declaration, entry, f"{path}[{index}]") for index, entry in enumerate(value)]
    if isinstance(value, str) and declaration.tenor:
        if (years := parse_period(value)) is None:
            raise InputError(f'{path} is {value!r:.40}. Give years, or calendar time such as "10d" or "2W".')
        return years
    may_be_infinite = declaration.allowed is not None and declaration.allowed.high == math.inf
    if may_be_infinite and isinstance(value, str) and value.lower() in ("inf", "infinity"):
        return math.inf  # JSON has no number for it
    return value


def _names_a_file(value: Any) -> bool:
    if isinstance(value, Mapping):
        return "file" in value
    return isinstance(value, str | Path) and Path(value).suffix[1:].isalpha()


def _read_inline_curve(kind: type[Pillars], given: Mapping[str, Any], path: str) -> Pillars:
    """The numbers that each hold up to a time may be called `rates` or `values`, wherever they stand."""
    table = dict(given)
    for own, other in (("rates", "values"), ("values", "rates")):
        if own in kind.forms and other in table and own not in table:
            table[own] = table.pop(other)
    unknown = [key for key in table if key not in _keys(kind).known]
    if unknown and len(kind.forms) > 1:
        # The nearest name could be that of another form, which would give a wrong price.
        forms = ", ".join(kind.forms)
        raise InputError(f"{path}.{unknown[0]!s:.60} is not a known key. Give times, and one of: {forms}.")
    return build(kind, table, path)


def _one_of(tag: str, kinds: Mapping[str, type[Table]]) -> Reader:
    """Returns the reader of a table whose class is named by the key `tag`."""

    def read(table: Any, path: str) -> Table:
        if isinstance(table, Table):
            return table
        if not isinstance(table, Mapping):
            raise InputError(f'{path} must be a table, such as {{ {tag} = "{next(iter(kinds))}", … }}.')
        if tag not in table:
            raise InputError(f"{path}.{tag} is missing. {suggestion('', kinds)}")
        check_choice(f"{path}.{tag}", table[tag], list(kinds))
        return build(kinds[table[tag]], {key: value for key, value in table.items() if key != tag}, path)

    return read


def _read_intensity(table: Any, path: str) -> Table:
    read_model = _one_of("model", INTENSITY_MODELS)
    if isinstance(table, Mapping) and set(table) == {"survival"}:
        return read_model({"model": "constant", **table}, path)
    if not (isinstance(table, Mapping) and "quotes" in table):
        return read_model(table, path)
    from jaxva.calibration import Quotes
    from jaxva.io.quotes.reference import KEYS, read_calibrated

    check_keys(table, KEYS, ["quotes"], path)
    if "rate" in table:
        table = {**table, "rate": read_field(Quotes, "rate", table["rate"], f"{path}.rate")}
    return read_calibrated(table, path, _current_source().folder, _current_source().opened)


def _read_short_rate(table: Any, path: str) -> Any:
    if not (isinstance(table, Mapping) and "quotes" in table):
        return _one_of("model", {HullWhite.model: HullWhite})(table, path)
    from jaxva.calibration import SwaptionQuotes
    from jaxva.io.swaptions import SHORT_RATE_KEYS, read_fitted

    check_keys(table, SHORT_RATE_KEYS, ["quotes"], path)
    return read_fitted(table, path, _current_source().folder, functools.partial(build, SwaptionQuotes))


def read_party(table: Any, path: str) -> Party:
    """`quotes = FILE` is short for `intensity = { quotes = FILE }`."""
    if isinstance(table, Mapping) and "quotes" in table:
        if "intensity" in table:
            raise InputError(f"{path} has both quotes and intensity. Move quotes into the intensity's table.")
        others = {key: value for key, value in table.items() if key != "quotes"}
        table = others | {"intensity": {"quotes": table["quotes"]}}
    return build(Party, table, path)


_READERS: dict[type, Reader] = {
    Trade: _one_of("type", TRADE_TYPES),
    Intensity: _read_intensity,
    ShortRate: _read_short_rate,
    Party: read_party,
}
"""The tables that need more than `build`: those with several kinds, or with a shorthand."""
