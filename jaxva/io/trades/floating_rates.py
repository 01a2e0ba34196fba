"""The floating rate of each row, and the conventions that come with its index."""

import dataclasses
from typing import Any

import numpy as np

from jaxva.io.mapping.account import Entry
from jaxva.io.mapping.cell_types import passes
from jaxva.io.mapping.reader import Reader, each, first_of, is_none, only_in, repeated
from jaxva.io.parsers.cells import text_of
from jaxva.io.parsers.indices import OVERNIGHT, FloatingRate, Index
from jaxva.io.parsers.terms import is_term, parse_leg_type
from jaxva.io.trades.coded import Coded
from jaxva.io.trades.fields import TRADES
from jaxva.io.trades.legs import Legs
from jaxva.io.trades.market import Market
from jaxva.io.trades.swap_terms import lend, or_usual
from jaxva.market.indices import RateIndex

_A_YEAR = 12
_COLUMNS = ("names", "spreads", "months", "fixed_months", "follows_index", "currencies")


@dataclasses.dataclass(frozen=True)
class FloatingRates:
    """One floating rate for each row.

    Attributes:
        names: The name of its index, as it is shown.
        indices: The conventions of that index.
        spreads: What is written after the name, as in `SOFR + 150bp`, or None.
        months: The floating period if the row gives it, and `fixed_months` the fixed one, or None.
        follows_index: The index has conventions, and the book applies them.
        currencies: That of its index, or None.
    """

    names: np.ndarray
    indices: Coded[RateIndex]
    spreads: np.ndarray
    months: np.ndarray
    fixed_months: np.ndarray
    follows_index: np.ndarray
    currencies: np.ndarray

    @classmethod
    def read(cls, legs: Legs, role: Any, market: Market, implied: np.ndarray | None = None) -> "FloatingRates":
        """Reads the rates of the legs with this role. `implied` has the kind of `Index` that a row's product needs."""
        reader, count = legs.reader, len(legs.reader.rows)
        conventions = reader.read("convention")
        by_convention = each(lambda convention: convention and FloatingRate(convention.index), conventions)
        stated = _stated_rates(legs, role)
        differs = ~is_none(stated) & ~is_none(conventions) & (stated != by_convention)
        reader.refuse("convention", differs, "is at odds with the index. Mend one of the two.")
        default = market.swap_terms.get("index", FloatingRate(OVERNIGHT))
        kinds = repeated(None, count) if implied is None else implied
        by_product = each(lambda kind: FloatingRate(kind) if kind and kind.kind != default.index.kind else None, kinds)
        rates = or_usual(reader, market, "index", first_of(stated, by_convention, by_product), repeated(default, count))
        written = each(lambda rate: rate.index, rates)
        currencies = each(lambda index: index.currency, written)

        months = _floating_months(legs, role, written)
        tenor = market.swap_terms.get("floating_frequency", _A_YEAR)
        names = each(lambda index, own: _name_of(index, own or tenor, market), written, months)
        indices = Coded.of(lambda name, index: _conventions(name, index, market), names, written)
        is_known = indices.column(lambda index: index.is_named)
        is_unknown = reader.rows & each(lambda index: index.is_named, written).astype(bool) & ~is_known
        _warn_of_unknown_conventions(reader, names, is_unknown & market.applies_conventions)
        spreads = each(lambda rate: rate.spread or None, rates)
        fixed_months = each(lambda convention: convention and convention.fixed_months, conventions)
        return cls(names, indices, spreads, months, fixed_months, is_known & market.applies_conventions, currencies)

    @property
    def is_term(self) -> np.ndarray:
        return self.indices.column(lambda index: index.kind == "term")

    def where(self, rows: np.ndarray, others: "FloatingRates") -> "FloatingRates":
        """Returns these rates in the rows that are marked, and the others elsewhere."""
        known = self.indices.values + others.indices.values
        codes = np.where(rows, self.indices.codes, len(self.indices.values) + others.indices.codes)
        columns = {key: np.where(rows, getattr(self, key), getattr(others, key)) for key in _COLUMNS}
        return FloatingRates(indices=Coded.of(known.__getitem__, codes.tolist()), **columns)

    def of_rows(self, rows: np.ndarray) -> "FloatingRates":
        """Returns, in each row, the rate of the row whose position it holds."""
        columns = {key: getattr(self, key)[rows] for key in _COLUMNS}
        return FloatingRates(indices=Coded(self.indices.codes[rows], self.indices.values), **columns)


def _name_of(index: Index, months: int, market: Market) -> str:
    """Returns the name with the tenor of a term rate, which is that of its periods if it is not written."""
    lacks_tenor = index.is_named and index.kind == "term" and not market.indices.knows(index.name) and not index.months
    return f"{index.name}{months}M" if lacks_tenor else index.name


def _conventions(name: str, written: Index, market: Market) -> RateIndex:
    plain = market.indices.find(written.kind)
    if not market.applies_conventions:
        return plain._replace(name=market.indices.find(name).name) if market.indices.knows(name) else plain
    if market.indices.knows(name):
        return market.indices.find(name)
    day_count = written.day_count or plain.floating_day_count
    return plain._replace(fixed_day_count=day_count, floating_day_count=day_count)


def _warn_of_unknown_conventions(reader: Reader, names: np.ndarray, rows: np.ndarray) -> None:
    for name in sorted(set(names[rows])):
        reader.account.assume(
            "no conventions",
            f"The conventions of {name} are not known, so it has no holidays and no lags in row "
            f"{reader.account.numbers(rows & (names == name))}. Give them as [indices.{name}].",
        )


def _stated_rates(legs: Legs, role: Any) -> np.ndarray:
    """Returns the floating rates. Where the legs are numbered, a floating leg may name its index under Rate."""
    reader = legs.reader
    lend(reader, "asset", "index")
    found = [legs.read("index", role)]
    for entry in reader.account.of("fixed_rate", "index"):
        if entry.leg and entry.field == "fixed_rate":
            floating = legs.view(entry, role)
            found.append(floating.only(~says_nothing(entry)).read_entry(entry, TRADES["index"].cells))
            reader.account.mark_used(entry, floating.rows & says_nothing(entry))
        elif entry.leg:
            reader.account.mark_used(entry, legs.view(entry, -role).rows & says_nothing(entry))
    return first_of(*found)


def says_nothing(entry: Entry) -> np.ndarray:
    """Returns where a cell is 0, or only repeats that its leg is fixed or floating."""
    return entry.column.where(lambda cell: not is_term(text_of(cell)) or passes(parse_leg_type, cell))


def _floating_months(legs: Legs, role: Any, indices: np.ndarray) -> np.ndarray:
    reader = legs.reader
    months = legs.read("frequency", role)
    own = only_in(reader.rows, each(lambda index: index.months, indices))
    is_term_rate = each(lambda index: index.kind == "term", indices).astype(bool)
    beside = reader.only(is_term_rate).read("index_tenor")
    reader.only(~is_term_rate).skip("index_tenor")
    for first, second in ((months, own), (months, beside), (own, beside)):
        differs = is_term_rate & ~is_none(first) & ~is_none(second) & (first != second)
        cure = "has another tenor than the floating periods, which jaxva cannot price. Mend it, or remove the trade."
        reader.refuse(["index", "index_tenor", "frequency"], differs, cure)
    return first_of(months, own, beside)
