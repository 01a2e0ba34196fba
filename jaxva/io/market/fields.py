"""The fields that every table of market data may have."""

import dataclasses

from jaxva.io.mapping.account import Evidence
from jaxva.io.mapping.cell_types import CellType, Date, Quoted, Time, Words
from jaxva.io.mapping.fields import Count, Field, Kind
from jaxva.io.parsers import terms
from jaxva.io.parsers.cells import text_of
from jaxva.io.parsers.numbers import is_number
from jaxva.io.parsers.tenors import parse_forward_period, parse_tenor
from jaxva.io.request import Request
from jaxva.io.tables.column import Column

FILE_OPTIONS = ("columns", "date", "name", "unit", "kind", "date_order", "sheet", "encoding")
TENOR_UNITS = ("years", "months", "days")
OF_QUOTES = ("tenor", "side", "date", "name")
"""What the header of a column of quotes may say of all of them."""
FILLERS = frozenset(
    {"curve", "market", "quote", "quotes", "quoted", "value", "values", "level", "last", "close", "px", "per year"}
)


class Text(CellType):
    """Anything but numbers."""

    keeps_markers = True

    def fits(self, column: Column, request: Request) -> bool:
        return not column.sample or not column.mostly(is_number)


@dataclasses.dataclass(frozen=True)
class Tenor(Time):
    """A column of these is known under any header."""

    of_quotes: bool = True

    def recognises(self, column: Column, request: Request) -> Evidence | None:
        return Evidence.CELLS if has_periods(column) else None


def has_periods(column: Column) -> bool:
    """Returns whether most cells are tenors with a unit, such as 6M."""
    texts = [text_of(cell) for cell in column.sample]
    return 2 * sum(bool(parse_tenor(text) or parse_forward_period(text)) for text in texts) > len(texts)


def quotes_field(name: str, meaning: str, names: str = "", marks: str = "", cells: Quoted | None = None) -> Field:
    """Declares a kind of quote. A table may have many columns of it: one for each tenor, name or day."""
    return Field(name, cells or Quoted(), meaning, names=names, marks=marks, count=Count.ALL, holds=OF_QUOTES)


def holds_quotes(field: Field) -> bool:
    return field.holds == OF_QUOTES


def kinds_of_quote(kind: Kind) -> list[str]:
    """Returns the fields that say what their quotes are."""
    return [field.name for field in kind.fields if holds_quotes(field) and field.name != "quote"]


# fmt: off
COMMENT = Field("comment", CellType(), "Free text.", names="source", marks="comment", count=Count.ALL, is_idle=True)
DERIVED = Field(
    "derived", CellType(), "A figure that is worked out from the quotes, such as their change.",
    names="high, low, open, previous|prev close?, delta, error, std, stdev",
    marks="change, slope, volume, notional, dv 01",
    count=Count.ALL, is_idle=True,
)
DATE = Field(
    "date", Date(), "The day of the quotes.",
    names="as of date?, quote|valuation|curve|observation|trade|business|cob|ref|report|fixing date, timestamp; date",
    loose="time period?, period, days, value date, cob", marks="date, as of", count=Count.FIRST,
)
TENOR = Field(
    "tenor", Tenor(), "The time to each quote's maturity, or its date.",
    names="tenor|term|terms|horizon|pillar|maturity|expiry id|code|label|length|bucket?, time|years|months|days to "
    "maturity, ttm; time, t, years, months, weeks, days, period, year fraction|frac",
    marks="tenor, maturity, horizon", count=Count.ALL,
)
MATURITY = Field(
    "maturity", Date(), "The date on which each quote's period ends, beside its tenor or in the place of it.",
    loose="maturity|end|expiry|pillar|payment|pay|node date, end", count=Count.FIRST,
)
NAME = Field(
    "name", Text(), "The name of the curve that the row belongs to.",
    names="name, ticker, entity, issuer, obligor, company, counterparty|credit|country|symbol id?",
    marks="name, ticker, entity, issuer, obligor, company", count=Count.ALL,
)
LABEL = Field(
    "label", Text(), "Anything else that tells curves apart, such as the seniority or the currency.",
    names="curve id?",
    marks="sector, region, rating, ratings, grade, seniority, tier, currency, pair, clause, restructuring",
    count=Count.ALL,
)
UNIT = Field("unit", Words(terms.parse_unit), "The row's unit: bp, percent or decimal.", names="unit, units")
SIDE = Field(
    "side", Words(terms.parse_quote_side, lambda text: text.casefold() in ("bid", "ask", "mid"), needs_all=True),
    "Whether the row's quotes are bid, ask or mid. The mid is taken, or else the middle of the other two.",
    loose="side, bid ask",
)
QUOTE = quotes_field("quote", "Quotes whose header does not say what they are.")
# fmt: on


def is_market_header(fields: list[str]) -> bool:
    """Returns whether a row names the tenors, or is a row of them, or names the curves and something else."""
    has_names = "name" in fields and bool(set(fields) - {"name", "label", "number", "date", "comment", "derived"})
    return bool({"tenor", "expiry", "maturity"} & set(fields)) or fields.count("period") > 1 or has_names
