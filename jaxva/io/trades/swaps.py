"""The swaps, FRAs and swaptions of a trade file that have one row each."""

import dataclasses
import functools
from collections.abc import Hashable, Sequence
from typing import Any, ClassVar

import numpy as np

from jaxva.dates.days import month_of
from jaxva.dates.legs import LegConventions
from jaxva.io.mapping.reader import Reader, each, first_of, only_in, repeated
from jaxva.io.parsers.descriptions import DIRECTIONS, LEG_FEATURES, SIDES, SWAPS, Facts
from jaxva.io.parsers.indices import OVERNIGHT, TERM
from jaxva.io.trades.amounts import check_range
from jaxva.io.trades.currencies import UNKNOWN, or_home
from jaxva.io.trades.descriptions import DESCRIPTIONS, NO_FACTS, says
from jaxva.io.trades.floating_rates import FloatingRates
from jaxva.io.trades.leg_currencies import check_exchanges_are_stated, check_own_notionals, stated_currencies
from jaxva.io.trades.leg_schedules import LegSchedules
from jaxva.io.trades.leg_terms import LegTerms
from jaxva.io.trades.legs import FIXED, FLOATING, PAY, RECEIVE, Legs, stated_directions
from jaxva.io.trades.market import Market
from jaxva.io.trades.notionals import SIZES, read_notionals
from jaxva.io.trades.product import Product
from jaxva.io.trades.swap_dates import ENDS, SwapDates, read_dates
from jaxva.io.trades.swap_terms import lend
from jaxva.products.legs import MultiLeg
from jaxva.products.swaps import Conventions, DatedSwap, DatedSwaption
from jaxva.products.trades import Trade
from jaxva.schema import RATE

_BASIS: Facts = frozenset({"basis", "basis swap"})


@dataclasses.dataclass
class Swaps(Product):
    """Swaps of two legs, and options on those of a fixed rate for a floating one.

    Attributes:
        is_payer: We pay the leg `fixed`.
        is_sold: It is a swaption that we have sold.
        expiry: That of a swaption, rolled.
        fixed: In a basis swap this leg floats too.
    """

    signs: ClassVar[Facts] = SWAPS | _BASIS | {"fra", "cross currency"}
    facts: ClassVar[Facts] = signs | DIRECTIONS | SIDES | LEG_FEATURES | {"option", "forward start", "floating"}
    codes: ClassVar[dict[str, str]] = {"p": "pay", "r": "receive"}
    may_ignore_products: ClassVar[bool] = False
    refusal: ClassVar[str] = (
        "is not a plain swap, an FRA or a European swaption, so jaxva cannot price it as one. Remove the trade."
    )

    is_option: np.ndarray
    is_fra: np.ndarray
    is_payer: np.ndarray
    is_sold: np.ndarray
    is_physical: np.ndarray
    expiry: np.ndarray
    fixed: LegTerms
    floating: LegTerms

    @classmethod
    def read(cls, reader: Reader, facts: np.ndarray, market: Market) -> "Swaps | None":
        lend(reader, "strike", "fixed_rate")
        has_both_dates = reader.filled("expiry") & bool(reader.account.of(*ENDS))
        is_option = says(facts, "swaption", "option") | (~says(facts, *cls.signs) & has_both_dates)
        is_fra = says(facts, "fra")
        legs = _read_directions(reader, facts, is_option).sound()
        reader = legs.reader
        if not reader.rows.any():
            return None  # they may be no swaps at all, so more faults would only mislead
        market.require_today()
        rate = [["fixed_rate"]] * bool((reader.rows & ~legs.is_basis).any())
        reader.require(SIZES, *rate, [*ENDS, "expiry", "dates"], of="the swaps have")
        implied = np.where(
            is_fra, repeated(TERM, len(facts)), only_in(says(facts, "ois"), repeated(OVERNIGHT, len(facts)))
        )
        rates = FloatingRates.read(legs, FLOATING, market, implied)
        dates = read_dates(reader, is_option, rates, market)
        fixed, floating = _read_legs(legs, is_option, is_fra, rates, dates, market)
        swaps = cls(
            rows=reader.rows,
            is_option=is_option,
            is_fra=is_fra,
            is_payer=legs.directions == PAY,
            is_sold=is_option & (says(facts, "sell", "short") | (fixed.notionals.sizes < 0)),
            is_physical=reader.only(is_option).read("settlement") == "physical",
            expiry=fixed.schedules.conventions.mapped(LegConventions.rolled, fixed.schedules.rows, dates.expiry),
            fixed=fixed,
            floating=floating,
        )
        reader.skip("trade_date", *["settlement"] * _holds_settlements(reader))
        swaps._check(reader.sound())
        return swaps

    @functools.cached_property
    def _is_plain(self) -> np.ndarray:
        """Whether a `Swap` can hold the row. Equal exchanges on its two legs cancel."""
        fixed, floating = self.fixed, self.floating
        is_alike = np.isclose(fixed.notionals.sizes, floating.notionals.sizes, rtol=1e-12)
        is_alike &= (fixed.exchanges == floating.exchanges) & (fixed.currencies == floating.currencies)
        is_alike &= ~fixed.repays | (fixed.schedules.last_payment == floating.schedules.last_payment)
        return is_alike & fixed.is_plain & floating.is_plain & ~fixed.is_floating

    def _check(self, reader: Reader) -> None:
        reader.refuse(
            ["cap", "floor", "notionals", "dates", "notional_exchange", "notional", "type"],
            self.is_option & ~self._is_plain,
            "makes it an option on a swap that is not plain, which jaxva cannot price. Remove the trade.",
        )
        cure = "is a fixing, but the swaption's swap has not started. Leave it empty."
        reader.refuse("fixing", self.is_option & self.floating.has_fixing & (self.floating.fixing != 0), cure)
        for leg in (self.fixed, self.floating):
            leg.check_exchanges(reader.sound().only(~self._is_plain))

    def features(self) -> np.ndarray:
        def own(fixed: Facts, floating: Facts, is_option: bool, is_fra: bool, is_basis: bool, is_cross: bool) -> Facts:
            kinds = {"swaption"} if is_option else {"fra"} if is_fra else _BASIS if is_basis else NO_FACTS
            return fixed.union(floating, kinds, ["cross currency"] * is_cross)

        flags = self.is_option, self.is_fra, self.fixed.is_floating, self.currencies() == UNKNOWN
        return each(own, self.fixed.features(), self.floating.features(), *(flag.tolist() for flag in flags))

    def is_over(self) -> np.ndarray:
        today = self.fixed.today
        # An FRA is settled when its period starts.
        is_paid = np.where(
            self.is_fra, self.fixed.schedules.opens <= today, self.fixed.is_over() & self.floating.is_over()
        )
        return np.where(self.is_option, self.expiry < today, is_paid)

    def sides(self) -> np.ndarray:
        return np.where(self.is_sold, -1, 1) * self.is_option

    def currencies(self) -> np.ndarray:
        return np.where(self.fixed.currencies == self.floating.currencies, self.fixed.currencies, UNKNOWN)

    def keys(self) -> Sequence[Sequence[Hashable]]:
        flags = ~self._is_plain, self.is_option, self.is_payer, self.floating.rates.is_term, self.is_physical
        return [*(flag.tolist() for flag in flags), *self.floating.keys(), *self.fixed.keys()]

    def trade(self, rows: list[int]) -> Trade:
        first, fixed, floating = rows[0], self.fixed, self.floating
        if not self._is_plain[first]:
            return MultiLeg(legs=[fixed.leg(rows), floating.leg(rows)])
        times, floating_times = fixed.schedules.times(rows), floating.schedules.times(rows)
        terms: dict[str, Any] = {
            "side": "payer" if self.is_payer[first] else "receiver",
            "notional": self._notionals(rows),
            "fixed_rate": fixed.rate[rows],
            "maturity": times["maturity"],
            "fixed_period": times["period"],
            "floating_period": floating_times["period"],
            "index": floating.index_name(first),
            "spread": floating.numbers("rate", rows),
            "currency": floating.currency(first),
            "conventions": Conventions(times["conventions"], floating_times["conventions"]),
        }
        if not self.is_option[first]:
            return DatedSwap(start=times["start"], fixing=floating.numbers("fixing", rows), **terms)
        expiry = times["conventions"].years(self.expiry[rows])
        settlement = "physical" if self.is_physical[first] else "cash"
        return DatedSwaption(expiry=expiry, start=np.maximum(times["start"], expiry), settlement=settlement, **terms)

    def _notionals(self, rows: list[int]) -> np.ndarray:
        return np.abs(self.fixed.notionals.sizes[rows]) * np.where(self.is_sold[rows], -1.0, 1.0)

    def shown(self, row: int) -> dict[str, Any]:
        fixed, floating, is_option = self.fixed.shown(row), self.floating.shown(row), self.is_option[row]
        terms = {
            "type": "swaption" if is_option else "fra" if self.is_fra[row] else "swap",
            "side": "payer" if self.is_payer[row] else "receiver",
            "notional": float(self._notionals([row])[0]),
            "fixed_rate": fixed["fixed_rate"],
            "expiry": self.expiry[row].item() if is_option else None,
            **{key: floating[key] for key in ("start", "end", "index")},
            **{f"fixed_{key}": fixed[key] for key in ("frequency", "day_count")},
            **{f"floating_{key}": floating[key] for key in ("frequency", "day_count")},
            "fixing": floating["fixing"],
            "settlement": "physical" if self.is_physical[row] else None,
        }
        if self.is_fra[row]:
            terms |= {"fixed_frequency": None, "floating_frequency": None}
        # The floating leg's other terms stand for both legs, unless the first leg has its own.
        others = {key: value for key, value in floating.items() if key not in ("frequency", "day_count", *terms)}
        own = [key for key in others if fixed[key] not in (None, floating[key])]
        own += ["index", "fixing"] * bool(self.fixed.is_floating[row])
        unlike = {"floating_notional": floating["notional"]} if floating["notional"] != fixed["notional"] else {}
        if fixed["currency"] != floating["currency"]:
            own = [key for key in own if key != "currency"]
            unlike["first_leg_currency"] = fixed["currency"] or "the book's"
        return terms | others | unlike | {f"first_leg_{key}": fixed[key] for key in own}


def _read_legs(
    legs: Legs, is_option: np.ndarray, is_fra: np.ndarray, rates: FloatingRates, dates: SwapDates, market: Market
) -> tuple[LegTerms, LegTerms]:
    """Returns the fixed leg, which in a basis swap floats too, and the floating leg."""
    reader, is_basis, always = legs.reader, legs.is_basis, np.ones(len(is_fra), bool)
    is_unfit = ~rates.is_term | (rates.follows_index & ~rates.months.astype(bool))
    reader.refuse(
        "index", is_fra & is_unfit, "is no term rate with a tenor, as an FRA needs. Write it like Euribor 6M."
    )
    for field in ("spread", "cap", "floor", "fixing", "index"):
        for entry in (entry for entry in reader.account.of(field) if not entry.leg):
            cure = f"may be of either floating leg. Name the leg in its header, as in 'Leg 1 {field}'."
            reader.refuse_cells(entry.column, is_basis & entry.column.filled, cure)
    legs = legs.sound()
    notionals = read_notionals(legs, [FIXED, FLOATING], is_option)
    stated = legs.only(~is_basis).read("fixed_rate", FIXED)
    fixed_rate = check_range(reader.sound().only(~is_basis), ["fixed_rate"], stated, RATE)
    reader.sound().refuse("fixed_rate", ~is_basis & np.isnan(fixed_rate), "is not the fixed leg's rate. Give that.")
    first_rates = rates
    if (reader.rows & is_basis).any():
        first_rates = FloatingRates.read(legs.only(is_basis), FIXED, market).where(is_basis, rates)
    currencies = _read_currencies(legs, first_rates, rates, market)

    def leg(role: int, is_floating: np.ndarray, own_rates: FloatingRates, place: int) -> LegTerms:
        # An FRA is one period, in which both rates accrue by the index's day count.
        schedules = LegSchedules.read(legs, role, is_floating | is_fra, own_rates, dates, market)
        span = (month_of(dates.end) - month_of(dates.start)).astype(int)
        schedules = dataclasses.replace(schedules, months=np.where(is_fra, span + 1, schedules.months))
        signs = -role * legs.directions
        amounts = notionals[place], fixed_rate, currencies[place]
        return LegTerms.read(legs, role, is_floating, own_rates, schedules, signs, *amounts, market)

    return leg(FIXED, is_basis, first_rates, 0), leg(FLOATING, always, rates, 1)


def _read_currencies(legs: Legs, first_rates: FloatingRates, rates: FloatingRates, market: Market) -> list[np.ndarray]:
    """Returns the currencies of both legs. A leg that states none is in that of the other."""
    reader = legs.reader
    first = stated_currencies(legs, FIXED, legs.is_basis, first_rates, market)
    second = stated_currencies(legs.sound(), FLOATING, reader.rows, rates, market)
    found = [or_home(reader, first_of(own, other), market) for own, other in ((first, second), (second, first))]
    check_own_notionals(legs, [FIXED, FLOATING], found[0] != found[1])
    check_exchanges_are_stated(reader.sound(), found[0] != found[1])
    return found


def _read_directions(reader: Reader, facts: np.ndarray, is_option: np.ndarray) -> Legs:
    account = reader.account
    is_floating = says(facts, "floating")
    for entry in account.of("leg_type"):
        if not entry.leg:
            is_floating = is_floating | (reader.read_entry(entry) == "floating")
    cure = "is of a floating leg, so it is not clear which leg is paid. Write pay fixed or receive fixed in one column."
    reader.refuse(["leg_type", *DESCRIPTIONS], is_floating, cure)
    stated = stated_directions(facts)
    dealt = np.select([is_option, says(facts, "buy"), says(facts, "sell")], [0, PAY, RECEIVE])
    legs = Legs.of(reader, stated, otherwise=dealt)
    if not legs.directions[reader.rows].any():
        reader.require(["direction", *DESCRIPTIONS], of="the swaps have")
    if (is_dealt := reader.rows & ~legs.is_stated & (dealt != 0) & ~says(facts, "fra")).any():
        warning = f"To buy a swap is taken as to pay its fixed rate, in row {account.numbers(is_dealt)}."
        account.assume("buy pays fixed", f"{warning} If that is wrong, write pay or receive.")
    cure = account.mapping('direction = { column = "HEADER", values = { CELL = "pay", CELL = "receive" } }')
    reader.sound().refuse(
        ["direction", *DESCRIPTIONS],
        legs.directions == 0,
        f"is not a known type of trade until it says who pays the fixed rate. Write pay or receive; or if a column "
        f"says which we do, give it and the meaning of its cells, as in {cure}.",
    )
    is_sold = legs.is_stated & ~is_option & says(facts, "sell", "short")
    reader.refuse(
        ["side", *DESCRIPTIONS], is_sold, "is a swap that is sold, which is not clear. Write only pay or receive."
    )
    return legs


def _holds_settlements(reader: Reader) -> bool:
    """Returns whether the column for the settlement holds cash or physical, and not dates, say."""
    cells = reader.kind["settlement"].cells
    return all(cells.fits(entry.column, reader.account.request) for entry in reader.account.of("settlement"))
