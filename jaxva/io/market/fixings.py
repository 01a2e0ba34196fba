"""Past fixings by date: a column for each index, or a list with a column that names it."""

import datetime
import re
from typing import TypeAlias

import numpy as np

from jaxva.errors import InputError
from jaxva.io.mapping.account import Entry, quoted
from jaxva.io.mapping.cell_types import Rate
from jaxva.io.mapping.closing import close
from jaxva.io.mapping.fields import Count, Field, Kind
from jaxva.io.mapping.index_names import IndexName
from jaxva.io.mapping.propose import add_entry, open_columns
from jaxva.io.mapping.reader import Reader, filled_down, is_none, parse_alone
from jaxva.io.mapping.staleness import check_date
from jaxva.io.market import fields, quote_units
from jaxva.io.market.curve_fields import parse_named_index
from jaxva.io.market.series import report_gaps
from jaxva.io.parsers.cells import UNCALCULATED, is_error, text_of
from jaxva.io.parsers.dates import is_date
from jaxva.io.parsers.indices import Index, parse_index
from jaxva.io.parsers.numbers import is_number
from jaxva.io.parsers.vocabulary import words_of
from jaxva.market.indices import Indices

FixingsTable: TypeAlias = dict[Index, dict[datetime.date, float]]
"""The rates of each index as decimals, in order of date."""

_UNITS = {"percent", "bp", "decimal", "in"}
_OF_RATES = _UNITS | {"fixing", "fixings", "rate", "value", "close", "last"}

# fmt: off
FIXINGS = Kind(
    name="fixings",
    fields=(
        fields.COMMENT,
        fields.DERIVED,
        Field(
            "date", fields.DATE.cells, "The day on which the rate was fixed.",
            names="fixing|reset|observation|start|ref? date, as of date?", loose="time period?, days", marks="date",
            count=Count.FIRST,
        ),
        Field(
            "index", IndexName(parse_named_index, lambda text: getattr(parse_index(text), "is_named", False)),
            "The index that the row's rate is of.",
            loose="index name|id?, rate type|name, name, ticker, benchmark, ref",
        ),
        Field(
            "rate", Rate(), "The fixings of the index that the header, or the row, names.",
            names="rate|fixing|fixings|value|close, fixing rate|value, obs|index value",
            count=Count.ALL, holds=("index",),
        ),
    ),
    options=("columns", "unit", "date_order", "sheet", "encoding"),
    is_header=lambda names: "date" in names,
    signs="fixing, fixings",
)
# fmt: on


def read_fixings(reader: Reader) -> FixingsTable:
    account = reader.account
    _propose_columns(reader)
    reader.require(["date"], ["rate"])
    dates, named = reader.read("date"), filled_down(reader.read("index"))
    found: FixingsTable = {}
    for entry in account.of("rate"):
        indices = _indices(reader, entry, named)
        rates = _rates(reader, entry)
        reader.sound().refuse("date", is_none(dates) & ~is_none(rates), "is empty. Give the day of the fixing.")
        is_repeat = np.zeros(len(rates), bool)
        for row in np.flatnonzero(reader.sound().rows & ~is_none(rates)).tolist():
            is_repeat[row] = found.setdefault(indices[row], {}).setdefault(dates[row], rates[row]) != rates[row]
        reader.refuse_cells(entry.column, is_repeat, "is a second fixing for its day. Keep one.")
    reader.check()
    if not found:
        raise InputError("the table holds no fixing. Fill in one or more.")
    fixings = {index: dict(sorted(rates.items())) for index, rates in found.items()}
    if account.request.today is not None:
        check_date(account, min(max(max(rates) for rates in fixings.values()), account.request.today))
    account.contents = lambda: (
        {
            "index": index.name,
            "fixings": len(rates),
            "first": min(rates),
            "last": max(rates),
            "latest": rates[max(rates)],
        }
        for index, rates in fixings.items()
    )
    close(reader)
    return fixings


def _propose_columns(reader: Reader) -> None:
    """Maps the columns that are headed by an index, and the first that holds dates."""
    account, indices = reader.account, reader.account.request.indices
    has_given = any(entry.is_given for entry in account.of("rate"))
    for column in open_columns(account):
        if column.holds_only(is_date) and not account.of("date"):
            add_entry(account, reader.kind, column, "date", "it holds dates")
        elif not has_given and column.mostly(is_number) and _index_in(column.heading, indices):
            add_entry(account, reader.kind, column, "rate", "its header names an index")
    for entry in account.of("rate"):
        if "index" not in entry.holds and (index := _index_in(entry.column.heading, indices)):
            entry.holds["index"] = index.name


def _index_in(header: str, indices: Indices) -> Index | None:
    """Returns the index that a header names, beside words such as fixing and a unit."""
    parts = re.split(r"[\s_()\[\]%]+", header)
    # The name of a user's own index may hold a word such as rate.
    names = (" ".join(part for part in parts if not set(words_of(part)) <= idle) for idle in (_UNITS, _OF_RATES))
    return next((index for name in names if (index := parse_index(name, indices)) and index.is_named), None)


def _indices(reader: Reader, entry: Entry, named: np.ndarray) -> list[Index]:
    account = reader.account
    if "index" in entry.holds:
        return [parse_alone(reader.kind["index"].cells, entry.holds["index"], account.request)] * len(named)
    if is_none(named).all():
        cure = account.mapping(f'rate = {{ column = {quoted(entry.column)}, index = "SOFR" }}')
        raise InputError(f"nothing says which index the column {entry.column.title} is of. Name it, as in {cure}.")
    reader.refuse("index", is_none(named) & entry.column.filled, "is empty. Name the index.")
    return named.tolist()


def _rates(reader: Reader, entry: Entry) -> np.ndarray:
    """Returns the rates. A holiday's cell is often empty, so only an error is reported as a gap."""
    column = entry.column
    entry.unit = entry.unit or (None if entry.header.says("unit") else quote_units.given_unit(reader))
    is_gap = column.where(lambda cell: is_error(cell) and cell != UNCALCULATED)
    report_gaps(
        reader, [(column.place(row), text_of(column.cells[row])) for row in np.flatnonzero(is_gap)[:100].tolist()]
    )
    reader.account.mark_used(entry, is_gap)
    return reader.only(~is_gap).read_entry(entry)
