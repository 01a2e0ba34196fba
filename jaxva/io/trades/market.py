"""What a book tells the reader of its trade file, and the check that it has each currency."""

import dataclasses
import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxva.errors import InputError
from jaxva.io.mapping.reader import Reader, each, is_none
from jaxva.io.parsers.terms import code_of
from jaxva.io.tables.column import Column
from jaxva.market.currencies import pair_of
from jaxva.market.fixings import Fixings
from jaxva.market.indices import Indices

MIXED_CURRENCIES = "Amounts in different currencies cannot be added as they stand."


@dataclasses.dataclass
class Market:
    """What is known outside the trade file.

    Attributes:
        assets: The currency of each asset's price, or None if it is not stated. It is None if there is no book.
            Each pair of the book's currencies is an asset too.
        currency: The book's own. If it states none, the first trade that has one sets it.
        others: The spot of each of the book's `[currencies]`, or NaN if that is not a number.
        swap_terms: The terms in the book's `[swaps]`, parsed. Its holidays are in `indices`.
    """

    today: datetime.date | None
    assets: Mapping[str, str | None] | None = None
    currency: str | None = None
    swap_terms: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    indices: Indices = dataclasses.field(default_factory=Indices)
    applies_conventions: bool = True
    fixings: Fixings = dataclasses.field(default_factory=Fixings)
    others: Mapping[str, float] = dataclasses.field(default_factory=dict)

    def require_today(self) -> None:
        if self.today is None:
            raise InputError("swaps have real dates, so the book needs a line such as valuation_date = 2026-12-31.")

    def check_currency(self, reader: Reader, column: Column, currencies: np.ndarray) -> None:
        """Refuses the cells of the column that put their row in a currency that the book does not have."""
        stated = reader.rows & ~is_none(currencies)
        if not stated.any() or self.assets is None:
            return
        self.currency = self.currency or code_of(currencies[stated][0], None)
        codes = each(lambda currency: currency and code_of(currency, self.currency), currencies)
        for code in set(codes[stated]) - {self.currency, *self.others}:
            reader.refuse_cells(column, codes == code, self.lacks(code))

    def lacks(self, code: str) -> str:
        """Returns what is said of a cell in a currency that the book does not have."""
        known = " and ".join(filter(None, (self.currency, *self.others))) or "no currency"
        return (
            f"is in {code}, but the book has {known}. {MIXED_CURRENCIES} Give the currency of [rates] as `currency`, "
            f"and any other a table such as [currencies.{code}], with its spot, its volatility and its risk_free."
        )

    def code_for(self, currency: str | None, expected: str | None) -> str | None:
        """Returns the code for a code or a sign. It is None if the sign stands for several of the book's."""
        if currency is None or code_of(currency, expected) == expected:
            return currency and expected
        fitting = {code for code in (self.currency, *self.others) if code_of(currency, code) == code}
        return None if len(fitting) > 1 else next(iter(fitting), code_of(currency, None))

    def pair_for(self, first: str | None, second: str | None) -> str | None:
        """Returns the book's asset for two currencies, in this order if it has the choice, or else their two codes."""
        if first is None or second is None:
            return None
        pairs = (first, second), (second, first)
        return next((name for pair in pairs for name in self.assets or () if pair_of(name) == pair), first + second)

    def spot_of(self, asset: str | None) -> float:
        """Returns today's rate for a pair of the book's currencies, and NaN for any other asset."""
        spots = {self.currency or "": 1.0, **self.others}
        return spots.get(asset[:3], np.nan) / spots.get(asset[3:], np.nan) if asset and self.others else np.nan
