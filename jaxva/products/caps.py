"""Caps and floors, on term and on overnight rates."""

from typing import ClassVar

from jaxva.dates.legs import LegConventions
from jaxva.numerics.arrays import Real
from jaxva.products.coupons import LegTerms, LegTrade, Option, check_floating
from jaxva.products.periods import PAST_OR_FUTURE, PERIOD, Timing
from jaxva.schema import ANY, RATE, YEARS, number, setting


class CapOrFloor(LegTrade):
    """An option on the rate of each period of a floating leg, which is paid at the period's end."""

    maturity: Real = number(YEARS, many=True)
    notional: Real = number(ANY, many=True)
    strike: Real = number(RATE, many=True)
    start: Real = number(PAST_OR_FUTURE, many=True, default=0.0)
    period: Real = number(PERIOD, many=True, grid=True, tenor=True, default=1.0)
    index: str = setting(default="overnight")
    fixing: Real | None = number(RATE, None, many=True, default=None)
    currency: str | None = setting(default=None)

    side: ClassVar[int]
    """It pays above the strike (1) or below it (−1)."""

    @property
    def currency_codes(self) -> dict[str, str | None]:
        return {"currency": self.currency}

    def _conventions(self) -> LegConventions | None:
        return None

    def leg_terms(self) -> list[LegTerms]:
        timing = Timing(self.start, self.maturity, self.period, conventions=self._conventions())
        options = (Option(self.strike, self.side, sign=1),)
        leg = LegTerms(timing, self.notional, self.index, None, self.fixing, currency=self.currency)
        return [leg._replace(options=options, has_coupons=False)]

    def check(self, path: str) -> None:
        super().check(path)
        check_floating(path, self.index)
        self.leg_terms()[0].check(path, self.type, self.count)


class Cap(CapOrFloor):
    """Pays notional · accrual · max(rate − strike, 0) for each period. With arrays for its numbers, it is many caps.

    Attributes:
        notional: It is negative for a sale.
        start: The start in years, which is below 0 if it is running. The first period counts too.
        period: In years. Periods roll back from the maturity, and the first may be short.
        index: "overnight", which is compounded in arrears; "term", which is fixed in advance; or an index's name.
        fixing: The simple rate of the period that is running, as for a `Swap`.
        currency: That of the notional and of the index, which by default is the case's.
    """

    type = "cap"
    side = 1


class Floor(CapOrFloor):
    """Pays notional · accrual · max(strike − rate, 0) for each period. Its arguments are those of a `Cap`."""

    type = "floor"
    side = -1


class _Dated(CapOrFloor):
    """A cap or a floor from a book. `start` and `maturity` stand for its dates before they are rolled."""

    maturity: Real = number(PAST_OR_FUTURE, many=True)
    conventions: LegConventions = setting()

    def _conventions(self) -> LegConventions:
        return self.conventions


class DatedCap(_Dated, Cap):
    """A cap from a book."""


class DatedFloor(_Dated, Floor):
    """A floor from a book."""
