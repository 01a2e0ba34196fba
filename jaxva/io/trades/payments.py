"""The single payments of a trade file: rows of their own, and the premiums of other trades that are still to pay."""

import dataclasses
import datetime
from collections.abc import Hashable, Sequence
from typing import Any, ClassVar

import numpy as np

from jaxva.dates.tenors import DAYS_A_YEAR
from jaxva.io.mapping.propose import remap
from jaxva.io.mapping.reader import Reader, each, first_of, is_none
from jaxva.io.parsers.descriptions import DIRECTIONS, PAYMENTS, Facts
from jaxva.io.trades.amounts import check_range, currencies_beside, row_scales
from jaxva.io.trades.descriptions import DESCRIPTIONS
from jaxva.io.trades.legs import stated_directions
from jaxva.io.trades.market import Market
from jaxva.io.trades.options import read_maturities
from jaxva.io.trades.product import Product
from jaxva.products.payments import Payment
from jaxva.products.trades import Trade
from jaxva.schema import ANY

_AMOUNTS = ("notional", "quantity", "premium")
_DATES = ("maturity", "expiry", "time_to_maturity", "tenor")
_OF_DAYS = {"payment", "pay", "value", "settlement", "due"}


@dataclasses.dataclass
class Payments(Product):
    """Known amounts on known days. Those that we receive are positive."""

    signs: ClassVar[Facts] = PAYMENTS
    facts: ClassVar[Facts] = PAYMENTS | DIRECTIONS
    codes: ClassVar[dict[str, str]] = {"p": "pay", "r": "receive"}
    refusal: ClassVar[str] = "is not a single payment that we pay or receive. Write payment, and pay or receive."

    amounts: np.ndarray
    years: np.ndarray

    @classmethod
    def read(cls, reader: Reader, facts: np.ndarray, market: Market) -> "Payments":
        _find_payment_dates(reader)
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
        _check_currencies(reader, _AMOUNTS, market)
        reader.skip("trade_date")
        return cls(reader.rows, np.where(directions > 0, -np.abs(amounts), amounts), years)

    def is_over(self) -> np.ndarray:
        return self.years <= 0

    def keys(self) -> Sequence[Sequence[Hashable]]:
        return []

    def trade(self, rows: list[int]) -> Trade:
        return Payment(amount=self.amounts[rows], maturity=self.years[rows])

    def shown(self, row: int) -> dict[str, Any]:
        side = "pay" if self.amounts[row] < 0 else "receive"
        return {"type": "payment", "side": side, "amount": float(self.amounts[row]), "maturity": float(self.years[row])}


class Premiums(Payments):
    """The premiums that are not yet paid. Each is a payment beside its trade, with an id of its own."""

    suffix: ClassVar[str] = "/premium"

    @classmethod
    def beside(cls, reader: Reader, products: Sequence[Product], market: Market) -> "Premiums":
        years = _years_to_premiums(reader, market.today)
        amounts = reader.only(years > 0).read("premium").astype(float)
        reader.only(~np.isnan(years)).skip("premium", "premium_direction")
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
        _check_currencies(reader, ["premium"], market)
        if reader.rows.any():
            rows = reader.account.numbers(reader.rows)
            reader.account.filled_in.append(
                f"The premium is the whole amount, and not one for each unit, in row {rows}."
            )
        return cls(reader.rows, -directions * np.abs(amounts), years)


def _find_payment_dates(reader: Reader) -> None:
    """A header such as `Payment date` gives the maturity, if only the rows of payments fill its column."""
    account = reader.account
    for column in account.sheet.columns:
        words = set(reader.kind.header(column.heading).words)
        is_named = "date" in words and len(words) == 2 and bool(words & _OF_DAYS)
        is_given = column in account.ignored or any(x.is_given and x.column is column for x in account.entries)
        if is_named and not is_given and column.filled.any() and reader.rows[column.filled].all():
            remap(account, reader.kind, column, "maturity", "it is filled in the rows of payments")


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


def _check_currencies(reader: Reader, fields: Sequence[str], market: Market) -> None:
    for entry in reader.account.of("currency") if reader.rows.any() else ():
        market.check_currency(reader, entry.column, reader.read_entry(entry))
    for entry in reader.account.of(*fields):
        market.check_currency(reader, entry.column, currencies_beside(entry))
