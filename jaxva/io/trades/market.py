"""What a book tells the reader of its trade file, and the check that all amounts are in one currency."""

import dataclasses
import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxva.errors import InputError
from jaxva.io.mapping.reader import Reader, each, is_none
from jaxva.io.parsers.terms import code_of
from jaxva.io.tables.column import Column
from jaxva.market.fixings import Fixings
from jaxva.market.indices import Indices

MIXED_CURRENCIES = "Amounts in different currencies cannot be added. Give each currency a book of its own."


@dataclasses.dataclass
class Market:
    """What is known outside the trade file.

    Attributes:
        assets: The currency of each asset's price, or None if it is not stated. It is None if there is no book.
        currency: That of every amount. If the book states none, the first trade that has one sets it.
        swap_terms: The terms in the book's `[swaps]`, parsed. Its holidays are in `indices`.
    """

    today: datetime.date | None
    assets: Mapping[str, str | None] | None = None
    currency: str | None = None
    swap_terms: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    indices: Indices = dataclasses.field(default_factory=Indices)
    applies_conventions: bool = True
    fixings: Fixings = dataclasses.field(default_factory=Fixings)

    def require_today(self) -> None:
        if self.today is None:
            raise InputError("swaps have real dates, so the book needs a line such as valuation_date = 2026-12-31.")

    def check_currency(self, reader: Reader, column: Column, currencies: np.ndarray) -> None:
        """Refuses the cells of the column that put their row in another currency than the rest of the book."""
        stated = reader.rows & ~is_none(currencies)
        if not stated.any():
            return
        self.currency = self.currency or code_of(currencies[stated][0], None)
        codes = each(lambda currency: currency and code_of(currency, self.currency), currencies)
        for code in set(codes[stated]) - {self.currency}:
            cure = f"is in {code}, but the rest of the book is in {self.currency}. {MIXED_CURRENCIES}"
            reader.refuse_cells(column, codes == code, cure)
