"""A known amount on a known date."""

import numpy as np

from jaxva.numerics.arrays import Real
from jaxva.products.trades import Directory, Trade, amounts_paid
from jaxva.rows.portfolio import Rows
from jaxva.schema import ANY, YEARS, number, setting


class Payment(Trade):
    """A fee, or a premium that is not yet paid. It needs no short rate. With arrays for its numbers, it is many.

    Attributes:
        maturity: The time of the payment, in years.
        amount: It is positive if it is received.
        currency: That of the amount, which by default is the case's.
    """

    type = "payment"
    maturity: Real = number(YEARS, many=True)
    amount: Real = number(ANY, many=True)
    currency: str | None = setting(default=None)

    @property
    def ends(self) -> Real:
        return self.maturity

    @property
    def currency_codes(self) -> dict[str, str | None]:
        return {"currency": self.currency}

    @property
    def floating_currencies(self) -> list[str | None]:
        return []

    def rows(self, directory: Directory) -> Rows:
        owner = np.arange(len(self.maturity))
        return Rows(flows=amounts_paid(owner, directory.currency(self.currency), self.amount, self.maturity))
