"""The terms of a swap's two legs: from the row, or else from the book's `[swaps]`, or else the defaults."""

import datetime
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxva.dates.tenors import as_date, label_of
from jaxva.errors import InputError
from jaxva.io.mapping.account import Entry
from jaxva.io.mapping.cell_types import passes
from jaxva.io.mapping.propose import add_entry
from jaxva.io.mapping.reader import Reader, each, first_of, is_none, only_in, parse_alone, repeated
from jaxva.io.parsers.cells import text_of
from jaxva.io.parsers.indices import OVERNIGHT, FloatingRate
from jaxva.io.parsers.terms import is_term, parse_leg_type
from jaxva.io.request import Request
from jaxva.io.text import naming
from jaxva.io.trades.fields import TRADES
from jaxva.io.trades.legs import FIXED, FLOATING, Legs
from jaxva.io.trades.market import Market

DEFAULTS: dict[str, Any] = {
    "fixed_frequency": 12,
    "floating_frequency": 12,
    "fixed_day_count": "Act/360",
    "floating_day_count": "Act/360",
    "index": FloatingRate(OVERNIGHT),
}
"""These are the keys of `[swaps]` beside `holidays`. Their values are those of a dollar swap on SOFR."""


def parse_swaps_table(table: Mapping[str, Any]) -> tuple[dict[str, Any], tuple[datetime.date, ...]]:
    """Returns the terms and the holidays in a book's `[swaps]`. A term is written as its cell would be."""
    terms = {}
    for key in (key for key in DEFAULTS if key in table):
        field = TRADES[key.removeprefix("fixed_").removeprefix("floating_")]
        with naming(f"swaps.{key}"):
            terms[key] = parse_alone(field.cells, str(table[key]), Request("", "", {}))
    if not isinstance(holidays := table.get("holidays", []), list | tuple):
        raise InputError("swaps.holidays must be a list of dates, such as [2027-01-01, 2027-12-24].")
    days = {as_date(str(day), f"swaps.holidays[{index}]") for index, day in enumerate(holidays)}
    return terms, tuple(sorted(filter(None, days)))


class Leg(NamedTuple):
    """One leg of each swap. Beyond the first two, a term that is not given is None.

    Attributes:
        months: The length of its periods.
        has_own_day_count: The row or the book gives the day count.
        exchanges: For each of its columns of notional exchanges, what that says.
    """

    months: np.ndarray
    day_count: np.ndarray
    has_own_day_count: np.ndarray
    roll: np.ndarray
    payment_lag: np.ndarray
    stub: np.ndarray
    compounding: np.ndarray
    spread: np.ndarray
    cap: np.ndarray
    floor: np.ndarray
    exchanges: np.ndarray


def read_legs(legs: Legs, is_ois: np.ndarray, market: Market) -> tuple[np.ndarray, Leg, Leg]:
    """Returns each swap's `Index`, its fixed leg and its floating leg."""
    reader = legs.reader
    conventions = reader.read("convention")
    by_convention = each(lambda convention: convention and FloatingRate(convention.index), conventions)
    stated = _stated_rates(legs)
    differs = ~is_none(stated) & ~is_none(conventions) & (stated != by_convention)
    reader.refuse("convention", differs, "is at odds with the index. Mend one of the two.")
    stated = first_of(stated, by_convention)
    if market.swap_terms.get("index", DEFAULTS["index"]).index.kind != "overnight":
        stated = first_of(stated, only_in(is_ois, repeated(DEFAULTS["index"], len(stated))))
    rates = _or_default(reader, market, "index", stated)
    indices = each(lambda rate: rate.index, rates)
    place = next(iter(reader.account.of("index", "convention")), None)
    column = place.column if place else reader.account.sheet.columns[0]
    market.check_currency(reader, column, each(lambda index: index.currency, indices))

    fixed_months = first_of(legs.read("frequency", FIXED), each(lambda one: one and one.fixed_months, conventions))
    floating_months = _floating_months(legs, indices)
    fixed = _leg(legs, FIXED, _or_default(reader, market, "fixed_frequency", fixed_months), market)
    floating = _leg(legs, FLOATING, _or_default(reader, market, "floating_frequency", floating_months), market)
    beside_index = each(lambda rate: rate.spread or None, rates)
    reader.refuse("spread", ~is_none(beside_index) & floating.spread.astype(bool), "is a second spread. Keep one.")
    return indices, fixed, floating._replace(spread=first_of(beside_index, floating.spread))


def lend(reader: Reader, lender: str, field: str) -> None:
    """Beside options, a swap's fixed rate may stand under Strike, and its index under Underlying."""
    account = reader.account
    for entry in account.of(lender):
        is_named = any(match.field.name == field for match in reader.kind.matches(entry.header))
        is_new = all(other.column is not entry.column for other in account.of(field))
        is_meant = is_named or (entry.is_given and lender == "strike")
        if is_meant and is_new and (reader.rows & entry.column.filled).any():
            add_entry(account, reader.kind, entry.column, field, "it is filled in the rows of swaps")


def _stated_rates(legs: Legs) -> np.ndarray:
    """Returns the floating rates. Where the legs are numbered, a floating leg may name its index under Rate."""
    reader = legs.reader
    lend(reader, "asset", "index")
    found = [legs.read("index", FLOATING)]
    for entry in reader.account.of("fixed_rate", "index"):
        if entry.leg and entry.field == "fixed_rate":
            floating = legs.view(entry, FLOATING)
            found.append(floating.only(~_says_nothing(entry)).read_entry(entry, TRADES["index"].cells))
            reader.account.mark_used(entry, floating.rows & _says_nothing(entry))
        elif entry.leg:
            reader.account.mark_used(entry, legs.view(entry, FIXED).rows & _says_nothing(entry))
    return first_of(*found)


def _says_nothing(entry: Entry) -> np.ndarray:
    """Returns where a cell is 0, or only repeats that its leg is fixed or floating."""
    return entry.column.where(lambda cell: not is_term(text_of(cell)) or passes(parse_leg_type, cell))


def _floating_months(legs: Legs, indices: np.ndarray) -> np.ndarray:
    reader = legs.reader
    months = legs.read("frequency", FLOATING)
    own = each(lambda index: index.months, indices)
    is_term_rate = each(lambda index: index.kind == "term", indices).astype(bool)
    beside = reader.only(is_term_rate).read("index_tenor")
    reader.only(~is_term_rate).skip("index_tenor")
    for first, second in ((months, own), (months, beside), (own, beside)):
        differs = is_term_rate & ~is_none(first) & ~is_none(second) & (first != second)
        cure = "has another tenor than the floating periods, which jaxva cannot price. Mend it, or remove the trade."
        reader.refuse(["index", "index_tenor", "frequency"], differs, cure)
    return first_of(months, own, beside)


def _leg(legs: Legs, role: int, months: np.ndarray, market: Market) -> Leg:
    key = "fixed_day_count" if role == FIXED else "floating_day_count"
    day_counts = legs.read("day_count", role)
    return Leg(
        months=months.astype(int),
        day_count=_or_default(legs.reader, market, key, day_counts),
        has_own_day_count=~is_none(day_counts) | (key in market.swap_terms),
        roll=legs.read("roll", role),
        payment_lag=legs.read("payment_lag", role),
        stub=legs.read("stub", role),
        compounding=_floating_term(legs, "compounding", role),
        spread=_floating_term(legs, "spread", role),
        cap=_floating_term(legs, "cap", role),
        floor=_floating_term(legs, "floor", role),
        exchanges=_exchanges(legs, role),
    )


def _floating_term(legs: Legs, field: str, role: int) -> np.ndarray:
    """Returns a term that is the floating leg's, unless its header says otherwise."""
    return legs.read(field, role, shares=role == FLOATING)


def _exchanges(legs: Legs, role: int) -> np.ndarray:
    """Returns, for each row, the set of times at which the leg pays its notional: "start", "end" or both."""
    found = repeated(frozenset(), len(legs.directions))
    for entry in legs.reader.account.of("notional_exchange"):
        words = entry.header.words
        covered = {"start"} if "initial" in words else {"end"} if "final" in words else {"start", "end"}
        times = {"yes": frozenset(covered), "start": frozenset({"start"}), "end": frozenset({"end"})}
        said = legs.view(entry, role).read_entry(entry)
        found = found | each(lambda word, times=times: times.get(word, frozenset()), said)
    return found


def _or_default(reader: Reader, market: Market, key: str, values: np.ndarray) -> np.ndarray:
    """Returns the values with the book's term, or else the default, where there is none."""
    default = market.swap_terms.get(key, DEFAULTS[key])
    if (is_open := reader.rows & is_none(values)).any():
        source = "as [swaps] says" if key in market.swap_terms else "by default"
        rows = reader.account.numbers(is_open)
        reader.account.filled_in.append(f"The {key} is {shown_term(default)}, {source}, in row {rows}.")
    return first_of(values, repeated(default, len(values)))


def shown_term(term: Any) -> str:
    if isinstance(term, FloatingRate):
        return term.index.name
    return term if isinstance(term, str) else label_of(term / 12)
