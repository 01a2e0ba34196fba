"""Swaps and swaptions as users write them. Each is shorthand for a fixed leg and a floating one."""

import abc
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from jaxva.dates.legs import LegConventions
from jaxva.dates.schedules import MOMENT
from jaxva.errors import InputError, check_choice
from jaxva.numerics.arrays import Real, concrete, is_traced, namespace, padded_size
from jaxva.products.coupons import FIXED, LegTerms, LegTrade, check_floating
from jaxva.products.periods import PAST_OR_FUTURE, PERIOD, Timing, has_long_periods, refuse_any
from jaxva.products.trades import Directory
from jaxva.rows.coupons import CouponRows
from jaxva.rows.deliveries import MOST_RUNNING
from jaxva.rows.portfolio import Rows, full_columns
from jaxva.rows.swaptions import SwaptionRows
from jaxva.schema import ANY, RATE, YEARS, number, setting

SIDES, SETTLEMENTS = ("payer", "receiver"), ("cash", "physical")


class Conventions(NamedTuple):
    """What turns the times of each of a swap's legs into real dates."""

    fixed: LegConventions | None = None
    floating: LegConventions | None = None


class RateTrade(LegTrade):
    """A trade on a swap of a fixed rate for a floating one."""

    maturity: Real = number(YEARS, many=True)
    side: str = setting()
    notional: Real = number(ANY, many=True)
    fixed_rate: Real = number(RATE, many=True)
    fixed_period: Real = number(PERIOD, many=True, grid=True, tenor=True, default=1.0)
    floating_period: Real = number(PERIOD, many=True, grid=True, tenor=True, default=1.0)
    index: str = setting(default="overnight")
    currency: str | None = setting(default=None)

    @property
    def currency_codes(self) -> dict[str, str | None]:
        return {"currency": self.currency}

    def check(self, path: str) -> None:
        super().check(path)
        check_choice(f"{path}.side", self.side, SIDES)
        check_floating(path, self.index)
        for leg in self.leg_terms():
            leg.check(path, "swap", self.count)

    @abc.abstractmethod
    def _start(self) -> Real: ...

    def _conventions(self) -> Conventions:
        return Conventions()

    @property
    def _sign(self) -> int:
        """1 for a payer of the fixed rate, and −1 for a receiver."""
        return 1 if self.side == "payer" else -1

    def _legs(self, notional: Real, spread: Real | None) -> tuple[LegTerms, LegTerms]:
        """Returns the fixed leg and the floating one."""
        times, conventions = (self._start(), self.maturity), self._conventions()
        fixed = Timing(*times, self.fixed_period, conventions=conventions.fixed)
        floating = Timing(*times, self.floating_period, conventions=conventions.floating)
        return (
            LegTerms(fixed, -self._sign * notional, FIXED, self.fixed_rate, currency=self.currency),
            LegTerms(floating, self._sign * notional, self.index, spread, currency=self.currency),
        )


class Swap(RateTrade):
    """An interest-rate swap. With arrays for its numbers, it is many swaps.

    Attributes:
        side: "payer" or "receiver", of the fixed rate.
        start: The start in years, which is below 0 for a swap that is running.
        fixed_period: The length of a fixed period in years. Periods roll back from the maturity, and the first may
            be short.
        index: "overnight", which is compounded in arrears; "term", which is fixed in advance; or an index's name.
        fixing: The simple rate of the floating period that is running: all of it for a term rate, and up to today
            for an overnight one. Without it the case's fixings are taken, or else today's forward rate, with a warning.
        spread: It is added to the floating rate, and is not compounded.
        currency: That of the notional and of the index, which by default is the case's.
    """

    type = "swap"
    start: Real = number(PAST_OR_FUTURE, many=True, default=0.0)
    fixing: Real | None = number(RATE, None, many=True, default=None)
    spread: Real | None = number(RATE, None, many=True, default=None)
    # The route depends on this, so it is kept in the tree's structure, where `jit` leaves it known.
    has_long_periods: bool = setting(default=False, init=False, repr=False)

    def __post_init__(self) -> None:
        self.has_long_periods = self._is_long(self.floating_period)

    def unchecked(self, **fields: Any) -> Self:
        period = fields.get("floating_period", self.floating_period)
        return super().unchecked(**fields, has_long_periods=self._is_long(period))

    def _is_long(self, period: Any) -> bool:
        timing = Timing(None, None, period, conventions=self._conventions().floating)
        return has_long_periods(timing, self.has_long_periods)

    def _start(self) -> Real:
        return self.start

    def leg_terms(self) -> list[LegTerms]:
        fixed, floating = self._legs(self.notional, self.spread)
        return [fixed, floating._replace(fixing=self.fixing, has_long_periods=self.has_long_periods)]


class Swaption(RateTrade):
    """A European option on a swap, which is exercised if the swap's value at expiry is positive.

    Attributes:
        side: "payer" or "receiver", of the swap's fixed rate.
        notional: The swap's notional, which is negative for a sale.
        maturity: The end of the swap, in years from today.
        start: The start of the swap, if that is after the expiry.
        settlement: With "cash" it ends at expiry, paying the swap's value. With "physical" the swap lives on.
        spread: It is added to the swap's floating rate.
        currency: That of the notional and of the index, which by default is the case's.
    """

    type = "swaption"
    expiry: Real = number(YEARS, many=True)
    start: Real | None = number(YEARS, None, many=True, default=None)
    settlement: str = setting(default=SETTLEMENTS[0])
    spread: Real | None = number(RATE, None, many=True, default=None)

    def _start(self) -> Real:
        return self.expiry if self.start is None else self.start

    @property
    def _delivers(self) -> bool:
        return self.settlement == "physical"

    @property
    def ends(self) -> Real:
        return super().ends if self._delivers else self.expiry

    def leg_terms(self) -> list[LegTerms]:
        """Returns the legs of its swap, for a notional of 1."""
        return list(self._legs(np.ones(np.shape(self.notional)), self.spread))

    def check(self, path: str) -> None:
        super().check(path)
        check_choice(f"{path}.settlement", self.settlement, SETTLEMENTS)
        if not is_traced((self.start, self.expiry)):
            message = f"{path}.start is before its expiry. Mend it, or leave it out."
            refuse_any(self._start() < self.expiry - MOMENT, message)

    def rows(self, directory: Directory) -> Rows:
        (fixed, floating), count = self.leg_terms(), len(self.maturity)
        if self._has_one_floating_period(directory):
            floating = floating._replace(timing=floating.timing._replace(period=np.full(count, 2 * YEARS.high)))
        coupons = floating.floating_coupons(floating.timing.periods(), directory)
        if self._delivers:
            _check_overlaps(coupons)
        swaptions = SwaptionRows(
            owner=np.arange(count),
            currency=directory.currency(self.currency),
            notional=self.notional,
            expiry=self.expiry,
            side=self._sign,
            delivers=self._delivers,
            fixed=_as_matrix(fixed.fixed_coupons(fixed.timing.periods(), directory), count),
            floating=_as_matrix(coupons, count),
        )
        start, expiry = concrete((self._start(), self.expiry))
        validity = fixed.validity((start >= expiry - MOMENT).all()) * floating.validity()
        return Rows(swaptions=full_columns(swaptions), validity=validity, has_deliveries=self._delivers)

    def _has_one_floating_period(self, directory: Directory) -> bool:
        """Returns whether the floating periods are worth as much, at the expiry, as one that spans them all."""
        is_plain = self.spread is None and self._conventions().floating is None and not self._delivers
        is_overnight = directory.index(self.index).kind == "overnight"
        if not (is_plain and is_overnight):
            return False
        return directory.forecast_curve(self.index, self.currency) == directory.currency(self.currency)


def _check_overlaps(coupons: CouponRows) -> None:
    """Raises `InputError` if lags make more of a swap's coupons run at once than a delivery has room for."""
    fixing, payment = concrete((coupons.fixing, coupons.payment))
    if is_traced((fixing, payment)):
        return
    early, late = slice(None, -MOST_RUNNING), slice(MOST_RUNNING, None)
    if ((coupons.owner[early] == coupons.owner[late]) & (fixing[late] < payment[early] - MOMENT)).any():
        raise InputError(
            "A swaption delivers a swap whose lags are longer than a floating period, which cannot be priced. "
            "Shorten the payment lag or the fixing lag."
        )


def _as_matrix(rows: Any, count: int) -> Any:
    """Returns the rows of `count` swaps with a line for each swap. The places that are left over are 0."""
    lengths = np.bincount(rows.owner, minlength=count)
    columns = np.arange(padded_size(lengths.max(), step=4))[None]
    places = np.where(columns < lengths[:, None], (np.cumsum(lengths) - lengths)[:, None] + columns, len(rows.owner))
    return jax.tree.map(lambda x: namespace(x).concatenate([x, np.zeros(1, x.dtype)])[places], rows)


class DatedSwap(Swap):
    """A swap from a book. `start` and `maturity` stand for its dates before they are rolled."""

    maturity: Real = number(PAST_OR_FUTURE, many=True)
    conventions: Conventions = setting()

    def _conventions(self) -> Conventions:
        return self.conventions


class DatedSwaption(Swaption):
    """A swaption from a book. The swap's `start` and `maturity` stand for its dates before they are rolled."""

    conventions: Conventions = setting()

    def _conventions(self) -> Conventions:
        return self.conventions
