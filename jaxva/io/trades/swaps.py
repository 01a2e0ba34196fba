"""The swaps and swaptions of a trade file, with their real dates."""

import dataclasses
import functools
from collections.abc import Hashable, Sequence
from typing import Any, ClassVar

import numpy as np

from jaxva.dates.schedules import Calendar
from jaxva.errors import InputError
from jaxva.io.mapping.reader import Reader, each, first_of, is_none, repeated
from jaxva.io.parsers.descriptions import DIRECTIONS, SIDES, SWAPS, Facts
from jaxva.io.trades.amounts import check_range, currencies_beside, row_scales
from jaxva.io.trades.descriptions import DESCRIPTIONS, NO_FACTS, says
from jaxva.io.trades.legs import FIXED, FLOATING, PAY, RECEIVE, Legs
from jaxva.io.trades.market import Market
from jaxva.io.trades.product import Product
from jaxva.io.trades.swap_dates import ENDS, SwapDates, read_dates
from jaxva.io.trades.swap_terms import Leg, lend, read_legs, shown_term
from jaxva.products.coupons import FIXING_LEAD
from jaxva.products.swaps import Conventions, DatedSwap, DatedSwaption
from jaxva.products.trades import Trade
from jaxva.schema import ANY, RATE

_SWAPTION: Facts = frozenset({"swaption"})


@dataclasses.dataclass
class Swaps(Product):
    """Swaps of a fixed rate for a floating one, and options on them.

    Attributes:
        notional: That of the fixed leg. It is negative for a swaption that is sold.
        indices: The `Index` of each.
        fixing: The rate of the running period, or NaN.
        settlement: "cash" or "physical" for a swaption that states it.
    """

    signs: ClassVar[Facts] = SWAPS
    facts: ClassVar[Facts] = SWAPS | DIRECTIONS | SIDES | {"option", "forward start", "floating"}
    codes: ClassVar[dict[str, str]] = {"p": "pay", "r": "receive"}
    may_ignore_products: ClassVar[bool] = False
    refusal: ClassVar[str] = "is not a plain swap or a European swaption, so jaxva cannot price it. Remove the trade."

    calendar: Calendar
    is_option: np.ndarray
    is_payer: np.ndarray
    notional: np.ndarray
    floating_notional: np.ndarray
    fixed_rate: np.ndarray
    dates: SwapDates
    indices: np.ndarray
    fixed: Leg
    floating: Leg
    fixing: np.ndarray
    settlement: np.ndarray

    @classmethod
    def read(cls, reader: Reader, facts: np.ndarray, market: Market) -> "Swaps | None":
        lend(reader, "strike", "fixed_rate")
        is_named = says(facts, *SWAPS)
        has_both_dates = reader.filled("expiry") & bool(reader.account.of(*ENDS))
        is_option = says(facts, "swaption", "option") | (~is_named & has_both_dates)
        legs = _read_directions(reader, facts, is_option).sound()
        reader = legs.reader
        if not reader.rows.any():
            return None  # they may be no swaps at all, so more faults would only mislead
        if market.today is None:
            raise InputError("swaps have real dates, so the book needs a line such as valuation_date = 2026-12-31.")
        reader.require(["quantity", "notional"], ["fixed_rate"], [*ENDS, "expiry"], of="the swaps have")
        notional, floating_notional = _notionals(legs, is_option, market)
        indices, fixed, floating = read_legs(legs, says(facts, "ois"), market)
        swaps = cls(
            rows=reader.rows,
            calendar=Calendar(market.today, market.holidays),
            is_option=is_option,
            is_payer=legs.directions == PAY,
            notional=np.where(is_option & says(facts, "sell", "short"), -np.abs(notional), notional),
            floating_notional=floating_notional,
            fixed_rate=check_range(reader, ["fixed_rate"], legs.read("fixed_rate", FIXED), RATE),
            dates=read_dates(reader, is_option, market.today),
            indices=indices,
            fixed=fixed,
            floating=floating,
            fixing=legs.read("fixing", FLOATING).astype(float),
            settlement=reader.only(is_option).read("settlement"),
        )
        reader.sound().refuse("fixed_rate", np.isnan(swaps.fixed_rate), "is not the fixed leg's rate. Give that.")
        reader.skip("trade_date", *["settlement"] * _holds_settlements(reader))
        swaps._check_fixings(reader.sound())
        return swaps

    @functools.cached_property
    def _is_term(self) -> np.ndarray:
        return each(lambda index: index.kind == "term", self.indices).astype(bool)

    @functools.cached_property
    def _opens(self) -> np.ndarray:
        """The years to each rolled start."""
        return self.calendar.years(self.calendar.rolled(self.dates.start))

    @functools.cached_property
    def _closes(self) -> np.ndarray:
        """The years to each rolled expiry, which for a swap is its end."""
        return self.calendar.years(self.calendar.rolled(self.dates.expiry))

    @functools.cached_property
    def _has_fixing(self) -> np.ndarray:
        is_running = ~self.is_option & np.where(self._is_term, self._opens <= FIXING_LEAD, self._opens < 0)
        return is_running & ~np.isnan(self.fixing)

    def _check_fixings(self, reader: Reader) -> None:
        is_early = ~np.isnan(self.fixing) & ~self._has_fixing & (self.fixing != 0)
        reader.refuse("fixing", is_early, "is a fixing, but no floating period has started. Leave it empty.")
        lacks_fixing = reader.rows & ~self.is_option & (self._opens < 0) & ~self.is_over() & np.isnan(self.fixing)
        if lacks_fixing.any():
            rows = reader.account.numbers(lacks_fixing)
            reader.account.filled_in.append(f"The fixing is today's forward rate, in row {rows}.")

    def foreign(self, named: np.ndarray) -> np.ndarray:
        swaptions = np.where(self.is_option, repeated(NO_FACTS, len(named)), each(_SWAPTION.intersection, named))
        return super().foreign(named) | swaptions

    def is_over(self) -> np.ndarray:
        return np.where(self.is_option, self._closes < 0, self._closes <= 0)

    def keys(self) -> Sequence[Sequence[Hashable]]:
        flags = self.is_option, self.is_payer, self._is_term, self._has_fixing
        return [column.tolist() for column in (*flags, self.fixed.day_count, self.floating.day_count)]

    def trade(self, rows: list[int]) -> Trade:
        first = rows[0]
        terms: dict[str, Any] = {
            "side": "payer" if self.is_payer[first] else "receiver",
            "notional": self.notional[rows],
            "fixed_rate": self.fixed_rate[rows],
            # A start is a number of its own, but the schedule rolls back from the end as it was written.
            "start": self._opens[rows],
            "maturity": np.maximum(self.calendar.years(self.dates.end[rows]), 0.0),
            "fixed_period": self.fixed.months[rows] / 12,
            "floating_period": self.floating.months[rows] / 12,
            "index": self.indices[first].kind,
            "conventions": Conventions(self.calendar, self.fixed.day_count[first], self.floating.day_count[first]),
        }
        if self.is_option[first]:
            return DatedSwaption(expiry=self._closes[rows], **terms)
        return DatedSwap(fixing=self.fixing[rows] if self._has_fixing[first] else None, **terms)

    def shown(self, row: int) -> dict[str, Any]:
        is_option = self.is_option[row]
        return {
            "type": "swaption" if is_option else "swap",
            "side": "payer" if self.is_payer[row] else "receiver",
            "notional": float(self.notional[row]),
            "fixed_rate": float(self.fixed_rate[row]),
            "expiry": self.dates.expiry[row].item() if is_option else None,
            "start": self.dates.start[row].item(),
            "end": self.dates.end[row].item(),
            "index": self.indices[row].name,
            "fixed_frequency": shown_term(self.fixed.months[row]),
            "fixed_day_count": self.fixed.day_count[row],
            "floating_frequency": shown_term(self.floating.months[row]),
            "floating_day_count": self.floating.day_count[row],
            "fixing": float(self.fixing[row]) if self._has_fixing[row] else None,
        }


def _read_directions(reader: Reader, facts: np.ndarray, is_option: np.ndarray) -> Legs:
    account = reader.account
    is_floating = says(facts, "floating")
    for entry in account.of("leg_type"):
        if not entry.leg:
            is_floating = is_floating | (reader.read_entry(entry) == "floating")
    cure = "is of a floating leg, so it is not clear which leg is paid. Write pay fixed or receive fixed in one column."
    reader.refuse(["leg_type", *DESCRIPTIONS], is_floating, cure)
    stated = np.select([says(facts, "pay"), says(facts, "receive")], [PAY, RECEIVE])
    dealt = np.select([is_option, says(facts, "buy"), says(facts, "sell")], [0, PAY, RECEIVE])
    legs = Legs.of(reader, stated, otherwise=dealt)
    if not legs.directions[reader.rows].any():
        reader.require(["direction", *DESCRIPTIONS], of="the swaps have")
    if (is_dealt := reader.rows & ~legs.is_stated & (dealt != 0)).any():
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


def _notionals(legs: Legs, is_option: np.ndarray, market: Market) -> tuple[np.ndarray, np.ndarray]:
    """Returns the notionals of the fixed and the floating legs. Only a swaption's may be negative."""
    reader, account = legs.reader, legs.reader.account
    fields = [field for field in ("notional", "quantity") if reader.filled(field).any()] or ["notional"]
    fields = [field for field in fields if any(entry.is_given for entry in account.of(field))] or fields
    if len(fields) > 1:
        differs = reader.filled("notional") & reader.filled("quantity")
        differs &= reader.only(differs).read("quantity") != legs.read("notional", FIXED)
        cure = account.mapping('notional = "HEADER"')
        reader.refuse("quantity", differs, f"and the notional both give the quantity. Say which does, as in {cure}.")
    fixed, floating = (first_of(*(legs.read(field, role) for field in fields)) for role in (FIXED, FLOATING))
    sizes = check_range(reader, fields, first_of(fixed, floating), ANY) * row_scales(reader, fields[0])
    ratios = np.where(is_none(fixed) | is_none(floating), 1.0, _ratios(floating, fixed))
    for entry in account.of("currency", "notional_currency"):
        market.check_currency(reader, entry.column, reader.read_entry(entry))
    for entry in account.of(*fields):
        market.check_currency(reader, entry.column, currencies_beside(entry))
    is_by_leg = any(entry.leg for entry in account.of(*fields))
    if not is_by_leg:
        _check_signs(legs, fields, sizes, is_option)
    sizes = np.where(is_option & (not is_by_leg), sizes, np.abs(sizes))
    return sizes, np.abs(sizes) * ratios


def _ratios(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.abs(first.astype(float) / second.astype(float)), nan=1.0)


def _check_signs(legs: Legs, fields: list[str], sizes: np.ndarray, is_option: np.ndarray) -> None:
    """Some systems sign a swap's notional by its direction, and others book an unwind as the same swap, negative."""
    account = legs.reader.account
    is_swap = legs.reader.rows & ~is_option & (np.abs(sizes) > 0)
    if not (is_negative := is_swap & (sizes < 0)).any():
        return
    is_by_direction = len(set(np.sign(sizes[is_swap]) * legs.directions[is_swap])) == 1 and (sizes[is_swap] > 0).any()
    if is_by_direction or account.accepts("signed quantities"):
        warning = f"The sign of the notional is taken to repeat the direction, in row {account.numbers(is_negative)}."
        account.assume("signed quantities", warning)
    else:
        cure = "is negative, which may repeat the direction or reverse it. Write it positive, with the true direction."
        legs.reader.refuse(fields, is_negative, cure)


def _holds_settlements(reader: Reader) -> bool:
    """Returns whether the column for the settlement holds cash or physical, and not dates, say."""
    cells = reader.kind["settlement"].cells
    return all(cells.fits(entry.column, reader.account.request) for entry in reader.account.of("settlement"))
