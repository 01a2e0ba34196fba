"""The single payments of a trade file: rows of their own, and the premiums of other trades that are still to pay."""

import dataclasses
import datetime
from collections.abc import Hashable, Sequence
from typing import Any, ClassVar

import numpy as np

from jaxva.dates.tenors import DAYS_A_YEAR
from jaxva.io.mapping.reader import Reader, each, first_of, is_none, only_in, repeated
from jaxva.io.parsers.descriptions import DIRECTIONS, PAYMENTS, Facts
from jaxva.io.trades import currencies
from jaxva.io.trades.amounts import check_range, row_scales
from jaxva.io.trades.descriptions import DESCRIPTIONS
from jaxva.io.trades.legs import stated_directions
from jaxva.io.trades.market import Market
from jaxva.io.trades.options import read_maturities
from jaxva.io.trades.product import Product
from jaxva.io.trades.times import find_payment_dates
from jaxva.products.payments import Payment
from jaxva.products.trades import Trade
from jaxva.schema import ANY

_AMOUNTS = ("notional", "quantity", "premium")
_DATES = ("maturity", "expiry", "time_to_maturity", "tenor")


@dataclasses.dataclass
class Payments(Product):
    """Known amounts on known days. Those that we receive are positive.

    Attributes:
        codes_paid: The currency of each, or "" for the book's own.
    """

    signs: ClassVar[Facts] = PAYMENTS
    facts: ClassVar[Facts] = PAYMENTS | DIRECTIONS
    codes: ClassVar[dict[str, str]] = {"p": "pay", "r": "receive"}
    refusal: ClassVar[str] = "is not a single payment that we pay or receive. Write payment, and pay or receive."

    amounts: np.ndarray
    years: np.ndarray
    codes_paid: np.ndarray

    @classmethod
    def read(cls, reader: Reader, facts: np.ndarray, market: Market) -> "Payments":
        find_payment_dates(reader)
        reader.require(_AMOUNTS, [*_DATES, "premium_date"], of="the payments have")
        written = [reader.read(field) for field in _AMOUNTS]
        has_two = np.sum([~is_none(amounts) for amounts in written], axis=0) > 1
        reader.refuse(_AMOUNTS[::-1], has_two, "is a second amount for one payment. Keep one.")
        amounts = check_range(reader, _AMOUNTS, first_of(*written), ANY) * row_scales(reader, _AMOUNTS[0])
        directions = np.where(stated_directions(facts) == 0, _premium_directions(reader), stated_directions(facts))
        if (is_signed := reader.rows & (directions == 0) & (amounts > 0)).any():
            rows = reader.account.numbers(is_signed)
            warning = f"A payment with no direction is taken as received, as it is positive, in row {rows}."
            reader.account.assume("signed quantities", warning)
        cure = "is at odds with the negative amount. Write the amount positive."
        reader.refuse([*DESCRIPTIONS[::-1], "premium_direction"], (directions < 0) & (amounts < 0), cure)
        has_premium_date = reader.filled("premium_date") & ~reader.filled(*_DATES)
        years = read_maturities(reader.only(~has_premium_date), market)
        years = np.where(has_premium_date, _years_to_premiums(reader.only(has_premium_date), market.today), years)
        stated = _stated_currencies(reader, ["currency", "premium_currency"], _AMOUNTS, market)
        reader.skip("trade_date")
        amounts = np.where(directions > 0, -np.abs(amounts), amounts)
        return cls(reader.rows, amounts, years, currencies.or_home(reader, stated, market))

    def is_over(self) -> np.ndarray:
        return self.years <= 0

    def currencies(self) -> np.ndarray:
        return self.codes_paid

    def keys(self) -> Sequence[Sequence[Hashable]]:
        return [self.codes_paid.tolist()]

    def trade(self, rows: list[int]) -> Trade:
        return Payment(amount=self.amounts[rows], maturity=self.years[rows], currency=self.codes_paid[rows[0]] or None)

    def shown(self, row: int) -> dict[str, Any]:
        side = "pay" if self.amounts[row] < 0 else "receive"
        terms = {"amount": float(self.amounts[row]), "maturity": float(self.years[row])}
        return {"type": "payment", "side": side, "currency": self.codes_paid[row] or None, **terms}


class Premiums(Payments):
    """The premiums that are not yet paid. Each is a payment beside its trade, with an id of its own."""

    suffix: ClassVar[str] = "/premium"

    @classmethod
    def beside(cls, reader: Reader, products: Sequence[Product], market: Market) -> "Premiums":
        years = _years_to_premiums(reader, market.today)
        amounts = reader.only(years > 0).read("premium").astype(float)
        reader.only(~np.isnan(years)).skip("premium", "premium_direction")
        reader.skip("premium_currency")
        cure = "is the date of a premium that is not yet paid, but has no amount. Give it in a column Premium."
        reader.refuse("premium_date", (years > 0) & ~reader.filled("premium"), cure)
        reader = reader.only(np.abs(amounts) > 0)
        stated = _premium_directions(reader)
        # The buyer of an option pays for it.
        directions = np.where(stated != 0, stated, sum(product.sides() * product.rows for product in products))
        reader.refuse(
            "premium",
            (directions == 0) | ((directions < 0) & (amounts < 0)),
            "is a premium that is not yet paid, and it is not clear who pays it. Write it positive, and add a column "
            "Premium direction with pay or receive.",
        )
        paid_in = _premium_currencies(reader, products, market)
        if reader.rows.any():
            rows = reader.account.numbers(reader.rows)
            reader.account.filled_in.append(
                f"The premium is the whole amount, and not one for each unit, in row {rows}."
            )
        return cls(reader.rows, -directions * np.abs(amounts), years, paid_in)


def _premium_directions(reader: Reader) -> np.ndarray:
    """Returns 1 where we pay, −1 where we receive, and 0 where no cell says."""
    return each(lambda word: {"pay": 1, "receive": -1}.get(word, 0), reader.read("premium_direction")).astype(int)


def _years_to_premiums(reader: Reader, today: datetime.date | None) -> np.ndarray:
    dates = reader.read("premium_date")
    if today is None:
        cure = "is the date of a premium, so the book needs a line such as valuation_date = 2026-12-31."
        reader.refuse("premium_date", ~is_none(dates) & (reader.read("premium") != 0), cure)
        return np.full(len(dates), np.nan)
    return each(lambda date: np.nan if date is None else (date - today).days / DAYS_A_YEAR, dates).astype(float)


def _stated_currencies(reader: Reader, fields: Sequence[str], amounts: Sequence[str], market: Market) -> np.ndarray:
    """Returns the code that each row has in a column of these fields or beside these amounts, or None."""
    account = reader.account
    statements = [currencies.in_column(reader, entry, market) for entry in account.of(*fields) if reader.rows.any()]
    statements += currencies.stated_by_default(reader, fields[0])
    statements += [currencies.beside_amounts(reader, entry) for entry in account.of(*amounts)]
    return currencies.agreed(reader, statements, market)


def _premium_currencies(reader: Reader, products: Sequence[Product], market: Market) -> np.ndarray:
    """Returns the currency of each premium. If none is stated it is that of its trade, which must then have one."""
    if not reader.rows.any():
        return repeated("", len(reader.rows))
    stated = _stated_currencies(reader, ["premium_currency"], ["premium"], market)
    if not market.others:
        _stated_currencies(reader.only(is_none(stated)), ["currency"], [], market)
    of_trades = [only_in(product.rows, product.currencies()) for product in products]
    found = first_of(stated, *of_trades, repeated("", len(stated)))
    cure = "may be in either currency of its trade. Say which, in a column Premium currency."
    reader.refuse("premium", found == currencies.UNKNOWN, cure)
    return currencies.or_home(reader, found, market)
