"""The trades of a trade file that have a row for each leg, and loans, which have one leg."""

import dataclasses
import functools
import itertools
from collections.abc import Hashable, Sequence
from typing import Any, ClassVar

import numpy as np

from jaxva.dates.days import DAY
from jaxva.io.mapping.propose import remap
from jaxva.io.mapping.reader import Reader, each, first_of, repeated
from jaxva.io.parsers.cells import text_of
from jaxva.io.parsers.descriptions import DIRECTIONS, LEG_FEATURES, Facts
from jaxva.io.parsers.vocabulary import words_of
from jaxva.io.trades.amounts import check_range
from jaxva.io.trades.currencies import UNKNOWN, or_home, shared_by_legs
from jaxva.io.trades.descriptions import DESCRIPTIONS, NO_FACTS, says
from jaxva.io.trades.floating_rates import FloatingRates, says_nothing
from jaxva.io.trades.leg_currencies import check_exchanges_are_stated, stated_currencies
from jaxva.io.trades.leg_schedules import LegSchedules
from jaxva.io.trades.leg_terms import LegTerms
from jaxva.io.trades.legs import FIXED, FLOATING, Legs, stated_directions
from jaxva.io.trades.market import Market
from jaxva.io.trades.notionals import SIZES, read_notionals
from jaxva.io.trades.product import Product
from jaxva.io.trades.swap_dates import ENDS, read_dates
from jaxva.io.trades.swap_terms import lend
from jaxva.products.legs import MultiLeg
from jaxva.products.trades import Trade
from jaxva.schema import RATE

_KINDS = {"fixed": FIXED, "floating": FLOATING}
_BASIS: Facts = frozenset({"basis", "basis swap"})
_SWAPS: Facts = _BASIS | {"swap", "ois", "cross currency"}
_ROLLING = 7 * DAY
"""One step of a leg may end this long after the next starts, as only one of the two dates may be rolled."""


@dataclasses.dataclass
class LegRows(Product):
    """Trades of any number of legs. A row's direction is that of its own leg's coupons.

    Attributes:
        trades: The rows of each trade, in an order that does not depend on the file's.
        labels: What each row calls its leg, or "".
    """

    signs: ClassVar[Facts] = frozenset({"loan"})
    facts: ClassVar[Facts] = signs | _SWAPS | DIRECTIONS | LEG_FEATURES | {"forward start", "floating"}
    codes: ClassVar[dict[str, str]] = {"p": "pay", "r": "receive"}
    may_ignore_products: ClassVar[bool] = False
    refusal: ClassVar[str] = (
        "is not a swap or a loan whose leg we pay or receive, so jaxva cannot price it by its legs. Remove the trade, "
        "or give it one row."
    )

    trades: list[list[int]]
    labels: np.ndarray
    is_loan: np.ndarray
    legs: LegTerms

    @classmethod
    def read(cls, reader: Reader, facts: np.ndarray, market: Market) -> "LegRows | None":
        market.require_today()
        lend(reader, "strike", "fixed_rate")
        lend(reader, "asset", "index")
        needs = [["id"]] * bool(reader.filled("leg").any())
        reader.require(*needs, SIZES, [*ENDS, "expiry", "dates"], DESCRIPTIONS[::-1], of="the legs have")
        labels = first_of(reader.read("leg"), repeated("", len(facts)))
        roles = _roles(reader, labels, facts)
        is_floating, never = roles == FLOATING, np.zeros(len(roles), bool)
        legs = Legs.single(reader, _directions(reader, facts, is_floating)).sound()
        reader = legs.reader
        if not reader.rows.any():
            return None
        trades = _rows_by_trade(reader, labels)
        rates = _rates(legs, is_floating, trades, market)
        dates = read_dates(reader, never, rates, market)
        schedules = LegSchedules.read(legs, roles, is_floating, rates, dates, market)
        (notionals,) = read_notionals(legs, [roles], never)
        stated = stated_currencies(legs, roles, is_floating, rates, market)
        currencies = or_home(reader, shared_by_legs(reader.sound(), stated, trades), market)
        fixed = legs.only(~is_floating)
        fixed_rate = check_range(fixed.reader, ["fixed_rate"], fixed.read("fixed_rate", FIXED), RATE)
        signs = -legs.directions
        terms = LegTerms.read(
            legs, roles, is_floating, rates, schedules, signs, notionals, fixed_rate, currencies, market
        )
        is_loan = says(facts, "loan")
        lends = is_loan & ~reader.filled("notional_exchange")
        exchanges = np.where(lends, repeated(frozenset({"start", "end"}), len(lends)), terms.exchanges)
        terms = dataclasses.replace(terms, exchanges=exchanges)
        terms.check_exchanges(reader.sound())
        reader.skip("trade_date")
        found = cls(reader.rows, trades, labels, is_loan, terms)
        found._check_trades(reader.sound(), says(facts, *_SWAPS))
        check_exchanges_are_stated(reader.sound().only(~is_loan), found.currencies() == UNKNOWN)
        return found

    def _check_trades(self, reader: Reader, is_swap: np.ndarray) -> None:
        """Refuses the trades whose legs cannot belong together."""
        signs, schedules = self.legs.signs, self.legs.schedules
        is_one_way, is_repeat = np.zeros((2, len(signs)), bool)
        for rows in (rows for rows in self.trades if reader.rows[rows].all()):
            is_lent = self.is_loan[rows].all() or (
                len(rows) == 1 and self.legs.repays[rows[0]] and not is_swap[rows[0]]
            )
            is_one_way[rows[-1]] = len(set(signs[rows])) == 1 and not is_lent
            # Both legs of a basis swap may be called floating.
            names = {row: (self.labels[row], signs[row] * (self.labels[row] in _KINDS)) for row in rows}
            for one, other in itertools.pairwise(sorted(rows, key=lambda row: (names[row], schedules.start[row]))):
                is_repeat[other] = names[one] == names[other] and schedules.end[one] > schedules.start[other] + _ROLLING
        reader.refuse(
            "leg", is_repeat, "is a leg that its trade has already, at the same time. Give it another number."
        )
        reader.sound().refuse(
            DESCRIPTIONS[::-1],
            is_one_way,
            "is the direction of all the legs of its trade, but a swap pays one and receives another. Give each leg a "
            "row with the trade's id, and its own direction. If it is no swap, give it the type loan.",
        )

    def _by_trade(self, values: np.ndarray, combine: Any) -> np.ndarray:
        """Returns in each row what `combine` makes of the values in all the rows of its trade."""
        found = values.copy()
        for rows in self.trades:
            found[rows] = repeated(combine(values[rows]), len(rows))
        return found

    def features(self) -> np.ndarray:
        found, legs = self.legs.features(), self.legs
        is_basis = self._by_trade(legs.is_floating, lambda flags: flags.sum() > 1)
        is_cross = self.currencies() == UNKNOWN
        # Notionals in different currencies differ without being steps.
        has_steps = np.zeros(len(is_cross), bool)
        for rows in self.trades:
            amounts = {(legs.currencies[row], legs.notionals.sizes[row]) for row in rows}
            has_steps[rows] = len(amounts) > len({currency for currency, _ in amounts})

        def own(facts: Facts, is_loan: bool, is_basis: bool, has_steps: bool, is_cross: bool) -> Facts:
            flags = {"loan": is_loan, "amortising": has_steps, "cross currency": is_cross}
            return facts.union(_BASIS if is_basis else (), (word for word, flag in flags.items() if flag))

        flags = (flag.tolist() for flag in (self.is_loan, is_basis, has_steps, is_cross))
        return each(own, self._by_trade(found, lambda facts: NO_FACTS.union(*facts)), *flags)

    def currencies(self) -> np.ndarray:
        return self._by_trade(self.legs.currencies, lambda codes: codes[0] if len(set(codes)) == 1 else UNKNOWN)

    def is_over(self) -> np.ndarray:
        return self._by_trade(self.legs.is_over(), np.all)

    @functools.cached_property
    def _live_rows(self) -> dict[int, list[int]]:
        """The rows of each trade's legs that have something left to pay, under the first of them."""
        is_over = self.legs.is_over()
        live = ([row for row in rows if not is_over[row]] for rows in self.trades)
        return {rows[0]: rows for rows in live if rows}

    def heads(self) -> np.ndarray:
        return np.isin(np.arange(len(self.rows)), list(self._live_rows))

    def keys(self) -> Sequence[Sequence[Hashable]]:
        own = list(zip(*self.legs.keys(), strict=True))
        return [[tuple(own[row] for row in self._live_rows.get(head, ())) for head in range(len(own))]]

    def trade(self, rows: list[int]) -> Trade:
        by_leg = zip(*(self._live_rows[head] for head in rows), strict=True)
        return MultiLeg(legs=[self.legs.leg(list(own)) for own in by_leg])

    def shown(self, row: int) -> dict[str, Any]:
        side = "receive" if self.legs.signs[row] > 0 else "pay"
        return {"type": "leg", "leg": self.labels[row] or None, "side": side, **self.legs.shown(row)}


def find_leg_column(reader: Reader) -> None:
    """A column that says fixed or floating tells the legs apart, if the rows of one id differ in it."""
    account = reader.account
    ids, kinds = account.of("id"), [entry for entry in account.of("leg_type") if not entry.leg]
    if not ids or not kinds or account.of("leg") or kinds[0].is_given:
        return
    pairs = np.unique(np.stack([ids[0].column.codes, kinds[0].column.codes]), axis=1)
    if pairs.shape[1] > len(ids[0].column.distinct):
        remap(account, reader.kind, kinds[0].column, "leg", "the rows of one id differ in it")


def _roles(reader: Reader, labels: np.ndarray, facts: np.ndarray) -> np.ndarray:
    """Returns whether each leg is `FIXED` or `FLOATING`: by what it is called, or else by the rate that it has."""
    account = reader.account
    kinds = reader.read("leg_type", [entry for entry in account.of("leg_type") if not entry.leg])
    stated = each(lambda kind, label: _KINDS.get(kind or label, 0), kinds, labels).astype(int)
    stated[(stated == 0) & says(facts, "floating")] = FLOATING
    has = {}
    for field in ("fixed_rate", "index"):
        masks = [entry.column.filled & ~says_nothing(entry) for entry in account.of(field)]
        has[field] = np.logical_or.reduce([np.zeros_like(reader.rows), *masks])
    is_fixed = has["fixed_rate"] | (reader.filled("fixed_rate") & ~has["index"] & ~reader.filled("spread"))
    roles = np.where(stated != 0, stated, np.where(is_fixed & ~has["index"], FIXED, FLOATING))
    reader.refuse(
        "fixed_rate",
        (roles == FLOATING) & has["fixed_rate"],
        "is a fixed rate in the row of a floating leg. A leg has a fixed rate or an index: give each leg its own row, "
        "and a floating one's spread in a column Spread.",
    )
    is_open = (stated == 0) & ~is_fixed & ~has["index"] & ~reader.filled("spread")
    reader.refuse(["leg", "type"], is_open, "is a leg with neither a fixed rate nor an index. Give one of the two.")
    for entry in account.of("fixed_rate", "index"):
        account.mark_used(entry, reader.rows & says_nothing(entry))
    return roles


def _directions(reader: Reader, facts: np.ndarray, is_floating: np.ndarray) -> np.ndarray:
    """Returns whether we `PAY` or `RECEIVE` each leg."""
    directions = stated_directions(facts)
    reader.refuse(DESCRIPTIONS[::-1], directions == 0, "does not say whether we pay or receive the leg. Write that.")

    def names_a_leg(words: tuple[str, ...]) -> bool:
        return bool(_KINDS.keys() & set(words) and DIRECTIONS & set(words))

    # Words such as "pay floating" are read as what they mean for the fixed rate.
    is_of_fixed_rate = np.zeros(len(facts), bool)
    for entry in reader.account.of(*DESCRIPTIONS):
        is_of_fixed_rate |= entry.column.where(lambda cell: names_a_leg(words_of(text_of(cell))))
        is_of_fixed_rate |= entry.column.filled & names_a_leg(entry.header.words)
    return np.where(is_floating & is_of_fixed_rate, -directions, directions)


def _rows_by_trade(reader: Reader, labels: np.ndarray) -> list[list[int]]:
    ids = reader.read("id")
    columns = [entry.column.cells for entry in reader.account.entries if not reader.kind[entry.field].is_idle]
    trades: dict[Hashable, list[int]] = {}
    for row in np.flatnonzero(reader.rows).tolist():
        trades.setdefault(ids[row] if labels[row] and ids[row] is not None else row, []).append(row)

    def order(row: int) -> tuple[str, ...]:
        return labels[row], *(str(cells[row]) for cells in columns)

    return [sorted(rows, key=order) for rows in trades.values()]


def _rates(legs: Legs, is_floating: np.ndarray, trades: list[list[int]], market: Market) -> FloatingRates:
    """Returns each leg's floating rate. A fixed leg gets that of its trade's first floating leg."""
    reader, sources = legs.reader, np.arange(len(is_floating))
    for rows in trades:
        if floating := [row for row in rows if is_floating[row]]:
            sources[[row for row in rows if not is_floating[row]]] = floating[0]
    rates = FloatingRates.read(legs.only(is_floating), FLOATING, market).of_rows(sources)
    for entry in reader.account.of("index"):
        # An export may repeat the trade's index on its fixed leg.
        is_repeat = entry.column.codes == entry.column.codes[sources]
        reader.account.mark_used(entry, reader.rows & is_repeat & (sources != np.arange(len(sources))))
    return rates
