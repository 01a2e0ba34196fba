"""The fields of a table of credit quotes."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Sequence

from jaxva.errors import InputError
from jaxva.io.mapping.account import Account, Entry
from jaxva.io.mapping.cell_types import CellType, Quoted, Words
from jaxva.io.mapping.fields import Count, Field, Kind
from jaxva.io.mapping.headers import read_header
from jaxva.io.market import fields
from jaxva.io.market.fields import quotes_field
from jaxva.io.parsers.cells import Cell, text_of
from jaxva.io.parsers.numbers import parse_rate

KINDS = ("spreads", "conventional_spreads", "survival", "default", "upfronts", "hazard_rates")
"""Where a table has several of these, the first is read."""
WORDS = {
    "spreads": "CDS spreads",
    "conventional_spreads": "conventional spreads",
    "survival": "survival probabilities",
    "default": "cumulative default probabilities",
    "upfronts": "upfronts",
    "hazard_rates": "hazard rates",
}


@dataclasses.dataclass(frozen=True)
class Sized(Quoted):
    """A term whose size tells its unit, cell by cell, as a recovery of 40 is in percent."""

    unit_of: Callable[[float], str]
    is_small: bool = True

    def settle(self, entry: Entry, cells: Sequence[Cell], account: Account) -> None:
        entry.decimal = entry.decimal or entry.column.decimal_mark(small=self.is_small)
        super().settle(entry, cells, account)
        figures = {text_of(cell): parse_rate(cell, entry.decimal) for cell in cells}
        bare = {text: figure.number for text, figure in figures.items() if figure and not figure.unit}
        if entry.unit or not bare:
            return
        units = {text: self.unit_of(number) for text, number in bare.items()}
        ((entry.unit, _),) = Counter(units.values()).most_common(1)
        entry.values |= {text: f"{text} {unit}" for text, unit in units.items() if unit != entry.unit}
        entry.evidence.append("the unit is a guess from the sizes")
        for unit, text in {unit: text for text, unit in units.items()}.items():
            if unit != "decimal" or entry.field == "coupon":
                account.warnings.append(f"The {entry.field} of {text} is read as {unit}.")


def _parse_kind(text: str) -> str:
    header = CREDIT.header(text)
    named = [field.name for field in CREDIT.marked(header) if field.name in KINDS]
    if not named or set(header.words) - CREDIT.lexicon - {"convention"}:
        raise InputError(f"is not a kind of quote. Write one of: {', '.join(KINDS)}.")
    return named[0]


def _is_kind(text: str) -> bool:
    try:
        return bool(_parse_kind(text)) and read_header(text).says("tenor") is None
    except InputError:
        return False


_SHARE = Sized(lambda number: "percent" if number > 2 else "decimal")
_COUPON = Sized(lambda number: "bp" if number >= 20 else "percent" if number >= 0.2 else "decimal", is_small=False)
"""Coupons run from 25 to 1,000 bp, so their size tells their unit."""

# fmt: off
CREDIT = Kind(
    name="credit",
    fields=(
        fields.COMMENT,
        Field(
            "recovery", _SHARE, "The share of the notional that the CDS contracts recover.",
            names="rec|rr rate?", marks="recovery",
        ),
        Field("lgd", _SHARE, "One less the recovery.", marks="lgd, loss given"),
        Field("weight", Quoted(), "The weight of the quote's squared error in the fit.", names="weight|weights"),
        Field(
            "derived", CellType(), "A figure that is worked out from the quotes, such as an annual default rate.",
            names=fields.DERIVED.names + ", forward rate|spread?",
            marks=fields.DERIVED.marks + ", marginal, conditional, forward default|pd, incremental default|pd, "
            "annual|annualised|annualized default|pd, dirty|cash upfront, upfront dirty|cash|amount|date, "
            "cumulative|integrated|average hazard, coupon date|dates|frequency|type, forward cds? spread",
            count=Count.ALL, is_idle=True,
        ),
        quotes_field("upfronts", "What the buyer of protection pays, clean of accrued premium.", marks="upfront"),
        quotes_field(
            "conventional_spreads", "Spreads that each stand for an upfront at one flat hazard rate.",
            marks="conventional, convention|quoted|flat cds? spread",
        ),
        Field(
            "coupon", _COUPON, "The running coupon of upfronts and conventional spreads.",
            marks="coupon, fixed|deal|contract rate|spread",
        ),
        quotes_field("hazard_rates", "Hazard rates, each from the tenor before up to its own.", marks="hazard"),
        quotes_field("survival", "Survival probabilities.", names="sp, q t?, s t", marks="survival"),
        quotes_field("spreads", "The par spreads of CDS contracts.", names="par", marks="spread, premium"),
        quotes_field("default", "Cumulative default probabilities.", marks="default, pd, pds, cpd, cumulative"),
        fields.MATURITY, fields.DATE, fields.TENOR, fields.NAME, fields.LABEL, fields.UNIT, fields.SIDE,
        Field(
            "kind", Words(_parse_kind, _is_kind, needs_all=True), "What the row's quote is, such as an upfront.",
            loose="type, kind, convention",
        ),
        Field(
            "discount", Quoted(), "The discount factor at the tenor.", names="discount", marks="discount factor",
        ),
        Field(
            "rate", Quoted(), "The continuously compounded zero rate at the quote's tenor.",
            names="r, rate, treasury|government|bond? yield",
            marks="zero, sofr, libor, euribor, estr, sonia, ois, risk free, riskfree, interest|discount|swap rate",
        ),
        quotes_field("probability", "Probabilities of either survival or default.", marks="probability"),
        fields.QUOTE,
    ),
    options=(*fields.FILE_OPTIONS, "tenor_unit", "recovery", "rate", "coupon"),
    is_header=fields.is_market_header,
    signs="cds, recovery, lgd, survival, hazard, default, pd, upfront, seniority, rating, conventional, par spread",
    fillers=fields.FILLERS | {"cds", "par", "running", "implied"},
    lists_unused=True,
    most_cells=500_000,
)
# fmt: on
