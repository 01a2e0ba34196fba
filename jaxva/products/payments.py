"""A known amount on a known date."""

import numpy as np

from jaxva.numerics.arrays import Real
from jaxva.products.coupons import amounts_paid
from jaxva.products.trades import Directory, Trade
from jaxva.rows.portfolio import Rows
from jaxva.schema import ANY, YEARS, number


class Payment(Trade):
    """A fee, or a premium that is not yet paid. It needs no short rate. With arrays for its numbers, it is many.

    Attributes:
        maturity: The time of the payment, in years.
        amount: It is positive if it is received.
    """

    type = "payment"
    maturity: Real = number(YEARS, many=True)
    amount: Real = number(ANY, many=True)

    @property
    def ends(self) -> Real:
        return self.maturity

    @property
    def needs_short_rate(self) -> bool:
        return False

    def rows(self, directory: Directory) -> Rows:
        return Rows(flows=amounts_paid(np.arange(len(self.maturity)), self.amount, self.maturity))
