"""FX forward points and cross-currency basis spreads. Their tables are laid out as those of curves are."""

import re
from typing import Any

import numpy as np

from jaxva.errors import InputError
from jaxva.io.mapping.account import Account, Entry
from jaxva.io.mapping.cell_types import CellType
from jaxva.io.mapping.closing import close
from jaxva.io.mapping.fields import Count, Field, Kind
from jaxva.io.mapping.reader import Reader
from jaxva.io.market import fields, quote_units
from jaxva.io.market.currency_labels import pairs_in, texts_about
from jaxva.io.market.curve_fields import LAYOUT
from jaxva.io.market.curves import CurvePoints, check_no_pillar_is_left, pick_points, pillars_of
from jaxva.io.market.fields import quotes_field
from jaxva.io.market.pillar_times import Timeline
from jaxva.io.parsers.cells import text_of
from jaxva.io.parsers.numbers import parse_number
from jaxva.market.currencies import split_pair

_SAYS_POINTS = re.compile(r"points?\b|pts\b|pips?\b", re.IGNORECASE)
_SHORT_DATES = re.compile(r"[OTS]/?N|spot|SP", re.IGNORECASE)
"""These rows are the spot itself, or swaps of one day around it, whose points do not count from the spot."""
_LEVEL = 1.5
"""Points grow with the tenor. Numbers that all lie within this factor of one another are more likely outright rates."""
_BASIS_SIZES = {"decimal": (0.0, 0.01), "bp": (3.0, 2000.0)}
_OPTIONS = ("columns", "date", "name", "date_order", "sheet", "encoding", "tenor_unit")
_FILLERS = fields.FILLERS | {"fx", "forward", "swap", "cross currency"}


# fmt: off
FORWARD_POINTS = Kind(
    name="forward-points",
    fields=(
        fields.COMMENT,
        fields.DERIVED,
        quotes_field("points", "The forward price less the spot price, in pips.", marks="points, pips, forward pts"),
        Field(
            "outright", CellType(), "The forward price itself, or the spot.",
            names="forward|spot rate|price?, all in rate?", count=Count.ALL, holds=("side", "currency"), is_idle=True,
        ),
        *LAYOUT,
    ),
    options=(*_OPTIONS, "pair", "pip"),
    is_header=fields.is_market_header,
    signs="forward points, pips",
    fillers=_FILLERS,
)
BASIS = Kind(
    name="basis",
    fields=(
        fields.COMMENT,
        fields.DERIVED,
        quotes_field("spreads", "The spreads on the foreign leg of basis swaps.", marks="basis, spread, basis swap"),
        *LAYOUT,
    ),
    options=(*_OPTIONS, "unit", "day_count"),
    is_header=fields.is_market_header,
    signs="xccy",
    fillers=_FILLERS | {"par"},
)
# fmt: on


def read_forward_points(reader: Reader) -> dict[str, Any]:
    """Returns the keys of `ForwardPoints`."""
    account = reader.account
    found = pick_points(_without_short_dates(reader), ["points"])
    texts = [text for some in texts_about(found.picked).values() for text in some]
    for entry in found.picked.entries:
        _check_no_unit(account, entry)
        _check_thousands(found.picked.reader, entry)
    numbers = [point.number for point in found.points]
    is_named = any(entry.field == "points" for entry in found.picked.entries) or any(map(_SAYS_POINTS.search, texts))
    if not is_named and 0 < max(numbers) < _LEVEL * min(numbers):
        raise InputError(
            "the numbers may be outright rates. Give each forward less the spot, in pips, in a column headed Points."
        )
    terms = {"pair": _pair(account, [*texts, account.request.stem.upper()]), "pip": account.request.option("pip")}
    return _closed(found, "points", numbers, terms)


def read_basis(reader: Reader) -> dict[str, Any]:
    """Returns the keys of `BasisQuotes`."""
    found = pick_points(reader, ["spreads"])
    reader, entries = found.picked.reader, found.picked.entries
    by_size, given = quote_units.by_sizes(_BASIS_SIZES, entries), quote_units.given_unit(reader)
    unit = quote_units.settle_unit(reader, entries, found.points, "spreads", by_size, given=given)
    spreads = [quote_units.as_decimal(point, unit) for point in found.points]
    if (day_count := reader.account.request.option("day_count")) is None:
        reader.account.filled_in.append("The spreads accrue by their times, by default.")
    return _closed(found, "spreads", spreads, {"day_count": day_count})


def _without_short_dates(reader: Reader) -> Reader:
    columns = [entry.column for entry in reader.account.of("tenor")]
    masks = [column.where(lambda cell: _SHORT_DATES.fullmatch(text_of(cell))) for column in columns]
    is_short = np.logical_or.reduce([~reader.rows, *masks])
    return reader.without_rows(is_short, "it is the spot, or a swap of one day beside it")


def _check_no_unit(account: Account, entry: Entry) -> None:
    """Points have no unit of a rate, though `pts` is read as percent in other tables."""
    is_rate = entry.column.where(lambda cell: (x := parse_number(cell, entry.decimal or ".")) and x.unit)
    if is_rate.any() or account.of("unit") or re.search(r"%|percent|\bbps?\b", entry.column.heading, re.IGNORECASE):
        raise InputError(f"the column {entry.column.title} has a unit, as a rate would. Give bare points, in pips.")
    entry.unit, entry.evidence = None, [reason for reason in entry.evidence if "unit" not in reason]


def _check_thousands(reader: Reader, entry: Entry) -> None:
    """Points run from a few to thousands, so their sizes cannot tell 2.020 from 2020 as those of rates can."""
    if entry.decimal == "." and entry.column.where(lambda cell: re.fullmatch(r"-?\d{3}", text_of(cell))).any():
        is_open = entry.column.where(lambda cell: re.fullmatch(r"-?[1-9]\d?\.\d{3}", text_of(cell)))
        cure = "may have a point for its thousands, as other cells are whole. Leave that out, or add a decimal place."
        reader.refuse_cells(entry.column, is_open & (not entry.is_decimal_given), cure)


def _pair(account: Account, texts: list[str]) -> str | None:
    """Returns the pair that is given, or that the table or its name has. A table by itself need not have one."""
    given, option, named = account.request.option("pair"), account.option("pair"), pairs_in(texts)
    if given is None and not named and account.request.key:
        raise InputError(
            f"nothing says which way round the points are quoted. Give {option}, such as EURUSD, or put the pair in "
            "the header."
        )
    if given is not None and named and "".join(split_pair(given) or ()) != named[0]:
        raise InputError(f"{option} is {given!r:.40}, but the file says {named[0]}. Leave it out, or mend the file.")
    return given or next(iter(named), None)


def _closed(found: CurvePoints, form: str, numbers: list[float], terms: dict[str, Any]) -> dict[str, Any]:
    """Closes the account, and returns the pillars with those of the terms that are not None."""
    reader = found.picked.reader
    timeline = Timeline.of(reader, found.time, found.points, found.picked.date, form)
    pillars = pillars_of(reader, timeline, found.points, numbers, form)
    reader.account.contents = lambda: [{"tenor": x.tenor, "time": x.years, form: x.value, **terms} for x in pillars]
    check_no_pillar_is_left(reader)
    reader.check()
    close(reader)
    lists = {"times": [pillar.years for pillar in pillars], form: [pillar.value for pillar in pillars]}
    return lists | {key: value for key, value in terms.items() if value is not None}
