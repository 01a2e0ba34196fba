"""Reads a case from a file or a mapping. The fields that a class declares say how its table is read.

The readers of tables, and the calibration, are imported where a document needs them, which keeps a short run short.
"""

import functools
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from jaxva.case.case import Case, Party
from jaxva.credit import INTENSITY_MODELS, Intensity
from jaxva.dates.tenors import parse_period
from jaxva.errors import InputError, check_choice, suggestion
from jaxva.io.dated_trades import dated, has_dates
from jaxva.io.document import read_document, without_format
from jaxva.io.drafts import Draft, build, check_keys, keys_of
from jaxva.io.frames import is_frame
from jaxva.io.request import is_table
from jaxva.io.source import Source
from jaxva.io.text import PathLike, naming
from jaxva.market.curves import Pillars
from jaxva.market.fixings import Fixings
from jaxva.market.fx_quotes import BasisQuotes, ForwardPoints
from jaxva.market.short_rate import HullWhite, ShortRate
from jaxva.market.unpriced import unpriced_kind
from jaxva.products.catalogue import TRADE_TYPES
from jaxva.products.coupons import FIXED
from jaxva.products.legs import Leg, MultiLeg
from jaxva.products.trades import Trade
from jaxva.schema import Declaration, Table, declarations

Reader: TypeAlias = Callable[[Any, str, Source], Any]
"""A reader takes a key's value and its path, and returns a draft."""


def load_case(source: PathLike | Mapping[str, Any], *, strict: bool = False) -> Case:
    """Reads and checks a case: a TOML or JSON file, or a mapping of the same shape.

    Args:
        source: The file's path, or the mapping. In a mapping, a pandas or Polars frame may stand for a table's path.
        strict: Refuse the case if anything in a table that it names has to be guessed or left out.

    Raises:
        InputError: Names the file, the place in it and the cure.

    Examples:
        >>> jaxva.load_case("examples/paper.toml").counterparty.lgd
        0.6
    """
    if isinstance(source, Mapping):
        return case_from(lambda: source, Path(), strict)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"load_case takes a path or a mapping, not a {type(source).__name__}.")
    with naming(source):
        return case_from(lambda: read_document(source), Path(source).parent, strict)


def case_from(read: Callable[[], Mapping[str, Any]], folder: Path, strict: bool) -> Case:
    """`read` returns the document, and `folder` is where the paths of its tables start from."""
    source = Source(folder)
    with source.strictly(strict):
        draft = read_case(read(), source)
    return build(draft)


def read_case(document: Mapping[str, Any], source: Source) -> Draft:
    if "counterparties" in document:
        raise InputError("this is a book, as it has [counterparties]. Use `jaxva book` or jaxva.load_book.")
    draft = read_table(Case, source.take_keys(without_format(dict(document))), "", source)
    source.check_files_are_used()
    return draft


def read_table(kind: type[Table], table: Any, path: str, source: Source) -> Any:
    """Returns the draft of this class that a document's table describes. An object or a draft stands as it is."""
    if isinstance(table, kind | Draft):
        return table
    keys = keys_of(kind)
    check_keys(table, keys.known, keys.required, path, keys.nullable)
    prefix = f"{path}." if path else ""
    return Draft(kind, {key: read_field(kind, key, value, prefix + key, source) for key, value in table.items()})


def read_field(owner: type, key: str, value: Any, path: str, source: Source) -> Any:
    """Returns what a document's value means for a field of the class `owner`, going by the field's declaration."""
    declaration = declarations(owner)[key]
    if owner is Case and key in ("valuation_date", "indices", "fixings"):
        return _read_calendar_key(key, value, source)
    if declaration.nested and (is_table(value) or _names_a_table(value)):
        from jaxva.io.market_files import correlations_in_document

        return correlations_in_document(value, path, source)
    if value is None or declaration.role == "setting":
        return value
    if declaration.role == "number":
        return _read_number(declaration, value, path, source)
    (kind,) = declaration.kinds
    read = _READERS.get(kind, functools.partial(read_table, kind))
    if declaration.container is dict:
        if not isinstance(value, Mapping) or not all(isinstance(entry, Mapping | kind) for entry in value.values()):
            raise InputError(f"{path} must hold a table under each name, as in [{path}.NAME].")
        return {str(name): read(entry, f"{path}.{name}", source) for name, entry in value.items()}
    if declaration.container is tuple:
        if not isinstance(value, list | tuple):
            raise InputError(f"{path} must be a list of tables: start each with [[{path}]], in double brackets.")
        return [read(entry, f"{path}.{index}", source) for index, entry in enumerate(value)]
    return read(value, path, source)


def _read_calendar_key(key: str, value: Any, source: Source) -> Any:
    """The source has read the valuation date and the indices already, as its tables need them."""
    if key != "fixings":
        return source.today if key == "valuation_date" else source.indices
    if not (is_table(value) or _names_a_table(value)):
        return Fixings.of(value)
    from jaxva.io.market_files import fixings_in_document

    return fixings_in_document(value, key, source)


def _read_number(declaration: Declaration, value: Any, path: str, source: Source) -> Any:
    """Reads a number, or what its declaration allows in its place: a curve, numbers by name, or a tenor."""
    curves = [kind for kind in declaration.kinds if issubclass(kind, Pillars)]
    if dict in declaration.kinds and curves:
        return _read_curves_by_name(declaration, value, path, source)
    if declaration.file and _names_a_table(value):
        from jaxva.io.market_files import curve_in_document

        return curve_in_document(curves[0], value, path, source)
    if isinstance(value, Mapping) and curves:
        return _read_inline_curve(curves[0], value, path, source)
    if isinstance(value, Mapping):
        return {name: _read_number(declaration, entry, f"{path}.{name}", source) for name, entry in value.items()}
    if isinstance(value, list) and declaration.tenor:
        return [_read_number(declaration, entry, f"{path}[{index}]", source) for index, entry in enumerate(value)]
    if isinstance(value, str) and declaration.tenor:
        if (years := parse_period(value)) is None:
            raise InputError(f'{path} is {value!r:.40}. Give years, or calendar time such as "10d" or "2W".')
        return years
    may_be_infinite = declaration.allowed is not None and declaration.allowed.high == math.inf
    if may_be_infinite and isinstance(value, str) and value.lower() in ("inf", "infinity"):
        return math.inf  # JSON has no number for it
    return value


def _read_curves_by_name(declaration: Declaration, value: Any, path: str, source: Source) -> dict[str, Any]:
    if not isinstance(value, Mapping) or {"file", "times"} & set(value):
        raise InputError(f'{path} must name each index, as in {{ EURIBOR6M = "euribor.csv" }}.')
    one = declaration._replace(kinds=tuple(kind for kind in declaration.kinds if kind is not dict))
    return {str(name): _read_number(one, entry, f"{path}.{name}", source) for name, entry in value.items()}


def _names_a_table(value: Any) -> bool:
    if isinstance(value, Mapping):
        return "file" in value
    return is_frame(value) or (isinstance(value, str | Path) and Path(value).suffix[1:].isalpha())


def _read_inline_curve(kind: type[Pillars], given: Mapping[str, Any], path: str, source: Source) -> Draft:
    """The numbers that each hold up to a time may be called `rates` or `values`, wherever they stand."""
    table = dict(given)
    for own, other in (("rates", "values"), ("values", "rates")):
        if own in kind.forms and other in table and own not in table:
            table[own] = table.pop(other)
    unknown = [key for key in table if key not in keys_of(kind).known]
    if unknown and len(kind.forms) > 1:
        # The nearest name could be that of another form, which would give a wrong price.
        forms = ", ".join(kind.forms)
        raise InputError(f"{path}.{unknown[0]!s:.60} is not a known key. Give times, and one of: {forms}.")
    if source.today and {"index", "day_count", "starts", "ends"} & set(table):
        table["valuation_date"] = source.today
    return read_table(kind, table, path, source)


def _one_of(tag: str, kinds: Mapping[str, type[Table]]) -> Reader:
    """Returns the reader of a table whose class is named by the key `tag`."""

    def read(table: Any, path: str, source: Source) -> Any:
        if isinstance(table, Table):
            return table
        if not isinstance(table, Mapping):
            raise InputError(f'{path} must be a table, such as {{ {tag} = "{next(iter(kinds))}", … }}.')
        if tag not in table:
            raise InputError(f"{path}.{tag} is missing. {suggestion('', kinds)}")
        check_choice(f"{path}.{tag}", table[tag], list(kinds))
        return read_table(kinds[table[tag]], {key: value for key, value in table.items() if key != tag}, path, source)

    return read


def _read_trade(table: Any, path: str, source: Source) -> Any:
    given = table.get("type") if isinstance(table, Mapping) else None
    if name := given and unpriced_kind(given):
        raise InputError(f"{path}.type is {given!r:.40}. jaxva cannot price a trade that has {name}. Remove it.")
    _refuse_unpriced_keys(table, path)
    if not isinstance(given, str) or given not in TRADE_TYPES:
        return _one_of("type", TRADE_TYPES)(table, path, source)
    kind, terms = TRADE_TYPES[given], {key: value for key, value in table.items() if key != "type"}
    if kind is MultiLeg and isinstance(legs := terms.get("legs"), list) and any(map(has_dates, legs)):
        terms["legs"] = _dated_legs(legs, f"{path}.legs", source)
    if has_dates(terms):
        kind, terms = dated(kind, terms, path, source)
    return read_table(kind, terms, path, source)


def _refuse_unpriced_keys(table: Any, path: str) -> None:
    """A key such as `notional_reset` is refused by what it is, as the nearest known key would be another trade."""
    for key in table if isinstance(table, Mapping) else ():
        if name := unpriced_kind(key):
            raise InputError(f"{path}.{key!s:.60} is for {name}, which jaxva cannot price. Remove the trade.")
    legs = table.get("legs") if isinstance(table, Mapping) else None
    for place, leg in enumerate(legs if isinstance(legs, list) else ()):
        _refuse_unpriced_keys(leg, f"{path}.legs.{place}")


def _dated_legs(legs: list[Any], path: str, source: Source) -> list[Any]:
    """A fixed leg follows the conventions of its trade's first floating leg."""
    for place in (place for place, leg in enumerate(legs) if not has_dates(leg)):
        raise InputError(f"{path}.{place} has no date, but another leg has. Give dates in all the legs, or in none.")
    floating = next((place for place, leg in enumerate(legs) if leg.get("index", FIXED) != FIXED), None)
    index = None if floating is None else source.indices.find(legs[floating]["index"], f"{path}.{floating}.index").name
    paths = [f"{path}.{place}" for place in range(len(legs))]
    return [read_table(*dated(Leg, leg, own, source, index), own, source) for leg, own in zip(legs, paths, strict=True)]


def _read_intensity(table: Any, path: str, source: Source) -> Any:
    if isinstance(table, Mapping) and "quotes" in table:
        return _read_quoted_intensity(table, path, source)
    if isinstance(table, Mapping) and set(table) == {"survival"}:
        table = {"model": "constant", **table}
    return _one_of("model", INTENSITY_MODELS)(table, path, source)


def _read_quoted_intensity(table: Mapping[str, Any], path: str, source: Source) -> Draft:
    from jaxva.calibration import Bootstrapped, Calibrated, Quotes
    from jaxva.io.market_files import CREDIT, one_credit_curve

    fitting = [key for key in keys_of(Calibrated).known if key != "quotes"]
    check_keys(table, ["model", "quotes", *CREDIT.options, *fitting], ["quotes"], path)
    settings = {key: table[key] for key in fitting if key in table}
    if (model := table.get("model", "cir")) not in ("cir", "constant"):
        raise InputError(
            f'{path}.model is {model!r:.40}, but quotes are fitted with "cir", the default, or for a plain hazard '
            'curve with "constant".'
        )
    if model == "constant" and settings:
        unused = next(iter(settings))
        raise InputError(f'{path}.{unused} has no effect on a plain hazard curve. Remove it, or use model = "cir".')
    if isinstance(quotes := table["quotes"], Quotes):
        for key in (key for key in CREDIT.options if key in table):
            raise InputError(f"{path}.{key} applies only to a quotes file. Set it where the Quotes are made.")
    else:
        rate = read_field(Quotes, "rate", table.get("rate"), f"{path}.rate", source)
        quotes = one_credit_curve({**table, "rate": rate}, path, source)
    return Draft(Bootstrapped if model == "constant" else Calibrated, {"quotes": quotes, **settings})


def _read_short_rate(table: Any, path: str, source: Source) -> Any:
    if not (isinstance(table, Mapping) and "quotes" in table):
        return _one_of("model", {HullWhite.model: HullWhite})(table, path, source)
    from jaxva.calibration import CalibratedHullWhite, SwaptionQuotes
    from jaxva.io.market_files import SWAPTIONS, swaptions_draft, with_swap_conventions

    check_keys(table, ["model", *keys_of(CalibratedHullWhite).known, *SWAPTIONS.options], ["quotes"], path)
    check_choice(f"{path}.model", table.get("model", HullWhite.model), [HullWhite.model])
    if "speed" not in table:
        raise InputError(f'{path}.speed is missing. Give the mean reversion, such as 0.03, or "fit" to fit it too.')
    options = {key: table[key] for key in SWAPTIONS.options if key in table}
    fields = {key: table[key] for key in keys_of(CalibratedHullWhite).known if key in table}
    if isinstance(table["quotes"], Mapping) and "file" in table["quotes"]:
        check_keys(table["quotes"], ["file", *SWAPTIONS.options], ["file"], f"{path}.quotes")
        options |= {key: value for key, value in table["quotes"].items() if key != "file"}
        table = {**table, "quotes": table["quotes"]["file"]}
    if is_table(table["quotes"]):
        with source.attempt():
            fields["quotes"] = swaptions_draft(source.request(table["quotes"], options, f"{path}.quotes"), source)
    elif options:
        raise InputError(f"{path}.{next(iter(options))} applies only to a quotes file. Remove it.")
    elif not isinstance(table["quotes"], SwaptionQuotes):
        lists = read_table(SwaptionQuotes, table["quotes"], f"{path}.quotes", source)
        keys = with_swap_conventions(lists.fields, f"{path}.quotes", source)
        fields["quotes"] = Draft(SwaptionQuotes, keys, f"{path}.quotes")
    if isinstance(table["speed"], str) and table["speed"] == "fit":
        fields["speed"] = None
    return Draft(CalibratedHullWhite, fields)


def _read_fx_quotes(kind: type[Pillars], table: Any, path: str, source: Source) -> Any:
    if not (is_table(table) or _names_a_table(table)):
        return read_table(kind, table, path, source)
    from jaxva.io.market_files import fx_quotes_in_document

    return fx_quotes_in_document(kind, table, path, source)


def read_party(table: Any, path: str, source: Source) -> Any:
    """`quotes = FILE` is short for `intensity = { quotes = FILE }`."""
    if isinstance(table, Mapping) and "quotes" in table:
        if "intensity" in table:
            raise InputError(f"{path} has both quotes and intensity. Move quotes into the intensity's table.")
        others = {key: value for key, value in table.items() if key != "quotes"}
        table = others | {"intensity": {"quotes": table["quotes"]}}
    return read_table(Party, table, path, source)


_READERS: dict[type, Reader] = {
    Trade: _read_trade,
    Intensity: _read_intensity,
    ShortRate: _read_short_rate,
    Party: read_party,
    **{kind: functools.partial(_read_fx_quotes, kind) for kind in (ForwardPoints, BasisQuotes)},
}
"""The tables that need more than `read_table`: those with several kinds, or with a shorthand."""
