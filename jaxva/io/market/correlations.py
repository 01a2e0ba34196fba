"""Correlations as a matrix with the names down its side and across its header, or as a list of pairs."""

import dataclasses
from typing import TypeAlias

import numpy as np

from jaxva.errors import InputError
from jaxva.io.mapping.account import Entry
from jaxva.io.mapping.cell_types import Parser, Quoted
from jaxva.io.mapping.closing import close
from jaxva.io.mapping.fields import Count, Field, Kind
from jaxva.io.mapping.propose import add_entry, open_columns
from jaxva.io.mapping.reader import Reader, is_none, repeated
from jaxva.io.mapping.staleness import check_date
from jaxva.io.market import fields
from jaxva.io.market.quote_units import given_unit, unit_in_title
from jaxva.io.market.times import date_in_title
from jaxva.io.parsers.cells import Cell
from jaxva.io.parsers.numbers import is_number
from jaxva.io.parsers.vocabulary import RATE_UNITS, split_words
from jaxva.io.request import Request

CorrelationTable: TypeAlias = dict[str, dict[str, float]]
"""Each pair stands once, as under `[correlations]`."""
_ROUNDING = 1e-9


class Correlation(Quoted):
    """A number from −1 to 1, which may be written in percent."""

    units = ("decimal", "percent")

    def parser(self, entry: Entry, request: Request) -> Parser:
        parse = super().parser(entry, request)
        unit = entry.unit or "decimal"

        def parse_correlation(cell: Cell) -> float:
            figure = parse(cell)
            if abs(value := figure.number / RATE_UNITS[figure.unit or unit]) > 1 + _ROUNDING:
                cure = request.spelling.option("unit")
                raise InputError(f"is not between −1 and 1. If the numbers are in percent, give {cure} as percent.")
            return float(np.clip(value, -1, 1))

        return parse_correlation


# fmt: off
CORRELATIONS = Kind(
    name="correlations",
    fields=(
        dataclasses.replace(fields.COMMENT, marks="", names="source, comment"),
        Field("factor", fields.Text(), "The factor or the party that the row is of.", names="factor|name 1?, first"),
        Field("other", fields.Text(), "In a list of pairs, the second of each.", names="factor|name 2, second, other"),
        Field(
            "correlation", Correlation(), "The correlations with the row's `other`, or with the name in the header.",
            loose="correlation|corr|rho|value", count=Count.ALL, holds=("name",),
        ),
    ),
    options=("columns", "unit", "sheet", "encoding"),
    is_header=lambda names: {"factor", "other"} <= set(names),
    signs="correlation, correlations, corr",
)
# fmt: on


def read_correlations(reader: Reader) -> CorrelationTable:
    account = reader.account
    unit = given_unit(reader, Correlation.units) or unit_in_title(reader)
    _propose_columns(reader)
    reader.require(["factor"], ["correlation"])
    factors, others = reader.read("factor"), reader.read("other")
    found: dict[frozenset[str], tuple[str, str, float]] = {}
    for entry in account.of("correlation"):
        names = repeated(entry.holds["name"], len(factors)) if "name" in entry.holds else others
        entry.unit = entry.unit or unit
        values = reader.read_entry(entry)
        is_filled = ~is_none(values)
        cure = "has no name beside it, or none above it. Name both of the things that it is between."
        reader.refuse_cells(entry.column, is_filled & (is_none(factors) | is_none(names) | (names == "")), cure)
        is_odd, is_second = np.zeros((2, len(values)), bool)
        for row in np.flatnonzero(reader.sound().rows & is_filled).tolist():
            first, second, value = factors[row], names[row], values[row]
            if first == second:
                is_odd[row] = abs(value - 1) > _ROUNDING
            else:
                _, _, earlier = found.setdefault(frozenset((first, second)), (first, second, value))
                is_second[row] = abs(earlier - value) > _ROUNDING
        cure = "is a name's correlation with itself, so it must be 1. Check that this is no matrix of covariances."
        reader.refuse_cells(entry.column, is_odd, cure)
        cure = "differs from another cell for the same pair. Make the two the same, or leave one empty."
        reader.refuse_cells(entry.column, is_second, cure)
    reader.check()
    if not found:
        raise InputError("the table holds no correlation between two names. Fill in one or more.")
    _check_no_gap(reader, found, {*factors[~is_none(factors)]})
    # The pairs are sorted, so that the order of the rows changes no Greek's name.
    pairs = sorted((min(first, second), max(first, second), value) for first, second, value in found.values())
    # A whole matrix has a cell for the two parties, which are independent in every case.
    pairs = [pair for pair in pairs if pair != ("counterparty", "investor", 0)]
    table: CorrelationTable = {}
    for first, second, value in pairs:
        table.setdefault(first, {})[second] = value
    check_date(account, date_in_title(reader))
    account.contents = lambda: ({"factor": first, "other": second, "correlation": x} for first, second, x in pairs)
    close(reader)
    return table


def _propose_columns(reader: Reader) -> None:
    """The first columns of text hold the names. In a matrix, each column of numbers is of the name in its header."""
    account, kind = reader.account, reader.kind
    texts = [column for column in open_columns(account) if column.sample and not column.mostly(is_number)]
    for field in ("factor", "other"):
        if texts and not account.of(field):
            add_entry(account, kind, texts.pop(0), field, "it holds names")
    is_list = bool(account.of("other"))
    for column in (column for column in open_columns(account) if column.sample and column.mostly(is_number)):
        if not is_list or not account.of("correlation"):
            add_entry(account, kind, column, "correlation", "it holds numbers")
    # A header may have been put in capitals or into words, so it is spelt as its row is.
    down = [name for entry in account.of("factor") for name in entry.column.texts()]
    spellings = {tuple(split_words(name.lower())): name for name in down}
    for entry in () if is_list else account.of("correlation"):
        name = entry.column.name
        entry.holds.setdefault("name", name if name in down else spellings.get(tuple(split_words(name.lower())), name))
    if is_list and len(account.of("correlation")) == 1 and len(open_columns(account)) > 1:
        raise InputError(
            "there are two columns of names, as in a list of pairs, but several of numbers, as in a matrix. Remove "
            f"the columns that do not belong, or name them in {account.mapping('ignore = [...]')}."
        )


def _check_no_gap(reader: Reader, found: dict[frozenset[str], tuple[str, str, float]], rows: set[str]) -> None:
    """A matrix may be a triangle, but a pair that is empty on both sides of the diagonal was more likely lost."""
    account = reader.account
    headers = {entry.holds["name"] for entry in account.of("correlation") if "name" in entry.holds}
    gaps = {frozenset((row, header)) for row in rows for header in headers if row != header} - found.keys()
    if gaps:
        pairs = "; ".join(sorted(" and ".join(sorted(pair)) for pair in gaps))
        account.assume("missing quotes", f"These pairs have no correlation, so they are left out: {pairs:.400}.")
