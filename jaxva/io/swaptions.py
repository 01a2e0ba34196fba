"""Swaption volatilities from users' tables: a list, or a matrix of expiries by tenors."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxva.calibration.short_rate import CalibratedHullWhite
from jaxva.calibration.swaptions import KINDS, SwaptionQuotes
from jaxva.dates.tenors import years_to
from jaxva.errors import InputError, check_choice, warn
from jaxva.io.curves import with_keys
from jaxva.io.quotes.curves import read_cell
from jaxva.io.quotes.headers import UNITS, header_score, read_header
from jaxva.io.quotes.layout import Field, fields_of, is_text
from jaxva.io.quotes.tenors import read_tenors
from jaxva.io.quotes.units import unit_of_bare
from jaxva.io.tables import Sheet, read_table
from jaxva.io.tables.cells import words_of
from jaxva.io.tables.column import Column
from jaxva.io.text import PathLike, naming
from jaxva.market.hull_white import HullWhite

_READING = ("kind", "unit", "fixed_period", "sheet", "encoding")
SHORT_RATE_KEYS = ("model", "quotes", "speed", "flat", *_READING)
_MEGABYTES = 16
_KIND_WORDS = {"normal": r"(?<!log )normal|bachelier|nvol|bps?|basis points?", "black": r"black|log ?normal"}
_EXPIRY, _TENOR = r"expir\w*|exercise|option", r"tenors?|swap|underlying|length|term"
_SURE_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "normal": {"decimal": (0, 0.05), "percent": (0.2, 3), "bp": (10, 1000)},
    "black": {"decimal": (0, 1), "percent": (5, 500)},
}


def load_swaption_quotes(
    path: PathLike,
    *,
    kind: str | None = None,
    unit: str | None = None,
    fixed_period: float = 1.0,
    sheet: str | None = None,
    encoding: str | None = None,
) -> SwaptionQuotes:
    """Read at-the-money swaption volatilities. Messages name each option by its flag, as in --kind.

    Args:
        path: A list with columns for the expiry, the tenor and the volatility, or an expiry-by-tenor matrix.
        kind: "normal" or "black", if no header or title says so.
        unit: "bp", "percent" or "decimal", for numbers that state none.
        fixed_period: Of the swaps, in years.
        sheet: The worksheet, if several hold a table.
        encoding: Of a text file that is not Unicode.

    Examples:
        >>> jaxva.load_swaption_quotes("examples/rates/swaption_volatilities.csv").labels[:2]
        ['1Yx2Y', '1Yx5Y']
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"load_swaption_quotes takes a path, not a {type(path).__name__}. For lists, use SwaptionQuotes."
        )
    for name, value, choices in (("the kind", kind, KINDS), ("the unit", unit, list(UNITS))):
        if value is not None:
            check_choice(name, value, choices)
    notes: list[str] = []
    with naming(path):
        table = read_table(path, header_score, sheet=sheet, encoding=encoding, megabytes=_MEGABYTES)
        quotes = _quotes(table, kind, unit, fixed_period, notes)
    for note in dict.fromkeys(notes):
        warn(f"{path}: {note}")
    return quotes


def _has(pattern: str, text: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", " ".join(words_of(text))))


def _quotes(table: Sheet, kind: str | None, unit: str | None, fixed_period: float, notes: list[str]) -> SwaptionQuotes:
    # A matrix may have its rows' labels in any column.
    fields = sorted(fields_of(table), key=lambda field: bool(field.header.tenor) and not is_text(field.column))
    across, rows = [field for field in fields[1:] if field.header.tenor], range(len(fields[0].column.cells))
    if across:
        header = Column("header", [field.header.tenor or "" for field in across], [table.header_row] * len(across))
        down, tenors = (read_tenors(x, None, None, notes) for x in (fields[0], Field(header, read_header(""))))
        cells = [(down[row], tenor, field, row) for row in rows for field, tenor in zip(across, tenors, strict=True)]
        corner = fields[0].column.name
        if _has(_TENOR, (words_of(corner) or [""])[0]) and not corner.casefold().startswith("swaption"):
            if not _has(_EXPIRY, corner):
                raise InputError(
                    f"the rows are headed {corner!r:.40}. Head them Expiry if they are expiries, or Tenor/Expiry."
                )
            cells = [(tenor, expiry, field, row) for expiry, tenor, field, row in cells]
        said = f"{corner} {across[0].column.name}"
    else:
        expiry, tenor, field = _list_columns(fields, kind, table.header_row)
        times = [read_tenors(x, None, None, notes) for x in (expiry, tenor)]
        cells, said = [(times[0][row], times[1][row], field, row) for row in rows], field.column.name
    kind = _kind(kind, [said, table.title])
    stated = read_header(said).unit or read_header(table.title).unit
    if unit and stated and unit != stated:
        raise InputError(f"--unit is {unit}, but the file says {stated}. Leave it out.")

    found: list[Any] = []
    for expiry_time, tenor_time, field, row in cells:
        field.column.check_calculated()
        if (number := read_cell(field, row, field.column.decimal_mark(small=True))) is not None:
            for fault in (x for x in (expiry_time, tenor_time) if isinstance(x, InputError)):
                raise fault
            with naming(field.column.place(row)):
                found.append((years_to(expiry_time, None), years_to(tenor_time, None), *number))  # type: ignore[arg-type]
    if not found:
        raise InputError("the table holds no quote. Fill in one or more.")
    expiries, lengths, values, units = zip(*sorted(found, key=lambda quote: quote[:2]), strict=True)
    bare = [value for value, own in zip(values, units, strict=True) if own is None]
    unit = unit or stated or (unit_of_bare("volatilities", bare, _SURE_UNITS[kind], notes) if bare else "decimal")
    quoted = {kind: np.array(values) / [UNITS[own or unit] for own in units]}
    return SwaptionQuotes(expiries=expiries, tenors=lengths, fixed_period=fixed_period, **quoted)


def _list_columns(fields: list[Field], kind: str | None, header_row: int) -> tuple[Field, Field, Field]:
    expiries = [field for field in fields if _has(_EXPIRY, field.column.name)]
    tenors = [field for field in fields if _has(_TENOR, field.column.name) and field not in expiries]
    rest = [field for field in fields if field not in (*expiries, *tenors) and not is_text(field.column)]
    for column in (field.column for field in fields if _has("strike|moneyness|shift", field.column.name)):
        if {text.casefold() for text in column.texts()} - {"atm", "atmf", ""}:
            raise InputError(
                f"the column {column.name!r:.40} cannot be honoured. Keep only unshifted quotes at the money."
            )
    rest = [field for field in rest if _has(_KIND_WORDS[kind] if kind else r"vol\w*", field.column.name)] or rest
    if not len(expiries) == len(tenors) == len(rest) == 1:
        raise InputError(
            f"row {header_row} must head one column each for the expiry, the tenor and the volatility, or be the "
            "tenors of a matrix. If there are two kinds of volatility, pick one with --kind."
        )
    return expiries[0], tenors[0], rest[0]


def _kind(given: str | None, said: Sequence[str]) -> str:
    stated = next((found for text in said if (found := [x for x in KINDS if _has(_KIND_WORDS[x], text)])), [])
    if any(_has("shifted", text) for text in said):
        raise InputError("shifted volatilities cannot be fitted. Give normal ones.")
    if given and stated and given not in stated:
        raise InputError(f"--kind is {given}, but the file says {stated[0]}. Leave it out, or mend the header.")
    if not given and len(stated) != 1:
        raise InputError(
            "nothing says whether the volatilities are normal or black. Give --kind, or put it in the header."
        )
    return given or stated[0]


def read_fitted(
    table: Mapping[str, Any], path: str, folder: Path, read_lists: Callable[[Any, str], SwaptionQuotes]
) -> CalibratedHullWhite:
    """Reads a case's `short_rate` whose `quotes` are a file, or a table of lists."""
    check_choice(f"{path}.model", table.get("model", HullWhite.model), [HullWhite.model])
    if "speed" not in table:
        raise InputError(f'{path}.speed is missing. Give the mean reversion, such as 0.03, or "fit" to fit it too.')
    options = {key: table[key] for key in _READING if key in table}
    if isinstance(quotes := table["quotes"], str | Path):
        try:
            with naming(f"{path}.quotes"):
                quotes = load_swaption_quotes(folder / str(quotes).replace("\\", "/"), **options)
        except InputError as error:
            raise InputError(with_keys(str(error))) from None
    elif options:
        raise InputError(f"{path}.{next(iter(options))} applies only to a quotes file. Remove it.")
    else:
        with naming(f"{path}.quotes"):
            quotes = read_lists(quotes, f"{path}.quotes")
    speed = None if isinstance(table["speed"], str) and table["speed"] == "fit" else table["speed"]
    return CalibratedHullWhite(quotes, speed=speed, flat=table.get("flat", False))
