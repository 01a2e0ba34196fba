"""The caps and floors of a trade file."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any, ClassVar

import numpy as np

from jaxva.io.mapping.reader import Reader, each, is_none
from jaxva.io.parsers.descriptions import CAPS, SIDES, Facts
from jaxva.io.trades.currencies import or_home
from jaxva.io.trades.descriptions import DESCRIPTIONS, says
from jaxva.io.trades.floating_rates import FloatingRates
from jaxva.io.trades.leg_currencies import stated_currencies
from jaxva.io.trades.leg_schedules import LegSchedules
from jaxva.io.trades.leg_terms import LegTerms
from jaxva.io.trades.legs import FLOATING, Legs
from jaxva.io.trades.market import Market
from jaxva.io.trades.notionals import SIZES, read_notionals
from jaxva.io.trades.product import Product
from jaxva.io.trades.swap_dates import ENDS, read_dates
from jaxva.io.trades.swap_terms import lend
from jaxva.products.caps import DatedCap, DatedFloor
from jaxva.products.trades import Trade


@dataclasses.dataclass
class Caps(Product):
    """Options on each period of a floating leg. The sign of that leg is 1 if we have bought them."""

    signs: ClassVar[Facts] = CAPS
    facts: ClassVar[Facts] = CAPS | SIDES | {"option", "forward start", "floating"}
    codes: ClassVar[dict[str, str]] = {}
    may_ignore_products: ClassVar[bool] = False
    refusal: ClassVar[str] = (
        "is not a plain cap or floor that is bought or sold, so jaxva cannot price it. Mend it, or remove the trade."
    )

    is_floor: np.ndarray
    strikes: np.ndarray
    leg: LegTerms

    @classmethod
    def read(cls, reader: Reader, facts: np.ndarray, market: Market) -> "Caps":
        market.require_today()
        lend(reader, "strike", "fixed_rate")
        reader.require(SIZES, ["fixed_rate", "cap", "floor"], [*ENDS, "expiry"], of="the caps have")
        is_floor, always = says(facts, "floor"), np.ones(len(facts), bool)
        reader.refuse(DESCRIPTIONS, is_floor & says(facts, "cap"), "is both a cap and a floor. Give each its own row.")
        legs = Legs.single(reader, np.zeros(len(facts), int))
        rates = FloatingRates.read(legs, FLOATING, market)
        # Caps do not pay as often as the swaps on their index, so there is no usual period.
        lacks_period = is_none(rates.months) & ("floating_frequency" not in market.swap_terms)
        reader.refuse(["frequency", "index"], lacks_period, "gives no period for the cap. Add a frequency, such as 3M.")
        dates = read_dates(reader, ~always, rates, market)
        schedules = LegSchedules.read(legs, FLOATING, always, rates, dates, market)
        (notionals,) = read_notionals(legs, [FLOATING], always)
        currencies = or_home(reader, stated_currencies(legs, FLOATING, always, rates, market), market)
        signs = np.where(says(facts, "sell", "short") | (notionals.sizes < 0), -1, 1)
        stated = legs.read("fixed_rate", -FLOATING).astype(float)
        leg = LegTerms.read(legs, FLOATING, always, rates, schedules, signs, notionals, stated, currencies, market)
        own, other = np.where(is_floor, leg.floor, leg.cap), np.where(is_floor, leg.cap, leg.floor)
        strikes = np.where(np.isnan(stated), own, stated)
        faults = (
            (["fixed_rate", "cap", "floor"], np.isnan(strikes), "is empty. Give the strike."),
            (["cap", "floor"], np.abs(own - stated) > 1e-12, "is at odds with the strike. Keep one of the two."),
            (["cap", "floor"], np.abs(other) > 0, "gives a cap and a floor at once. Give each its own row."),
            (
                ["spread", "index"],
                ~np.isnan(leg.rate),
                "is a spread, but a cap is on the index. Take it off the strike.",
            ),
            (
                ["notionals", "notional"],
                notionals.counts > 0,
                "amortises a cap. Give each notional a row, with its own dates.",
            ),
            (["dates"], schedules.listed_counts > 0, "lists a cap's dates. Give its start, its end and its frequency."),
            (["notional_exchange"], leg.exchanges.astype(bool), "is an exchange, which a cap lacks. Leave it empty."),
        )
        for fields, rows, cure in faults:
            reader.sound().refuse(fields, rows, cure)
        reader.skip("trade_date", "settlement")
        return cls(reader.rows, is_floor, strikes, leg)

    def features(self) -> np.ndarray:
        return each(lambda is_floor: frozenset({"floor" if is_floor else "cap"}), self.is_floor.tolist())

    def is_over(self) -> np.ndarray:
        return self.leg.is_over()

    def sides(self) -> np.ndarray:
        return self.leg.signs

    def currencies(self) -> np.ndarray:
        return self.leg.currencies

    def keys(self) -> Sequence[Sequence[Hashable]]:
        return [self.is_floor.tolist(), *self.leg.keys()]

    def trade(self, rows: list[int]) -> Trade:
        leg = self.leg
        return (DatedFloor if self.is_floor[rows[0]] else DatedCap)(
            strike=self.strikes[rows],
            index=leg.index_name(rows[0]),
            fixing=leg.numbers("fixing", rows),
            currency=leg.currency(rows[0]),
            **leg.notionals.signed(rows, leg.signs[rows]),
            **leg.schedules.times(rows),
        )

    def shown(self, row: int) -> dict[str, Any]:
        terms = self.leg.shown(row) | {"cap": None, "floor": None, "strike": float(self.strikes[row])}
        side = "buy" if self.leg.signs[row] > 0 else "sell"
        return {"type": "floor" if self.is_floor[row] else "cap", "side": side, **terms}
