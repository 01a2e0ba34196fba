"""Trades of any legs: basis, amortising and cross-currency swaps, FRAs and loans."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from jaxva.dates.legs import LegConventions
from jaxva.errors import InputError
from jaxva.numerics.arrays import Real, concrete, is_traced
from jaxva.products.coupons import FIXED, LegTerms, LegTrade, Option
from jaxva.products.periods import PAST_OR_FUTURE, PERIOD, Timing, has_long_periods, refuse_any
from jaxva.products.trades import Terms
from jaxva.schema import ANY, RATE, YEARS, number, setting, table


class Leg(Terms):
    """A series of coupons, each of notional · accrual · (index + rate). It is one of the legs of a `MultiLeg`.

    Attributes:
        notional: It is positive if the coupons are received.
        notionals: In its place, one for each period from the start, with those that are past.
        start: In years from today, and 0 by default. It is below 0 for a leg that is running.
        period: In years, and 1 by default. Periods roll back from the maturity, and the first may be short.
        dates: In the place of those three, the start and then the end of each period, in years from today.
        index: "fixed"; "overnight", which is compounded in arrears; "term", which is fixed in advance; or a name.
        rate: The fixed rate, or the spread over the index, which is not compounded.
        cap: The most that the index may be, before the spread, and `floor` is the least.
        exchange: Whether the notional goes out at the start, unless that is today or past, and comes back as it falls.
        fixing: The simple rate of the period that is running, as for a `Swap`.
        currency: That of the notional and of the index, which by default is the case's.
    """

    lists = ("notionals", "dates")
    notional: Real | None = number(ANY, None, many=True, default=None)
    notionals: Real | None = number(ANY, None, many=True, default=None)
    start: Real | None = number(PAST_OR_FUTURE, None, many=True, default=None)
    maturity: Real | None = number(YEARS, None, many=True, default=None)
    period: Real | None = number(PERIOD, None, many=True, grid=True, tenor=True, default=None)
    dates: Real | None = number(PAST_OR_FUTURE, None, many=True, grid=True, default=None)
    index: str = setting(default=FIXED)
    rate: Real | None = number(RATE, None, many=True, default=None)
    cap: Real | None = number(RATE, None, many=True, default=None)
    floor: Real | None = number(RATE, None, many=True, default=None)
    exchange: bool = setting(default=False)
    fixing: Real | None = number(RATE, None, many=True, default=None)
    currency: str | None = setting(default=None)
    # The route depends on this, so it is kept in the tree's structure, where `jit` leaves it known.
    has_long_periods: bool = setting(default=False, init=False, repr=False)

    def __post_init__(self) -> None:
        self.has_long_periods = self._is_long()

    def unchecked(self, **fields: Any) -> Self:
        changed = super().unchecked(**fields)
        return Terms.unchecked(changed, has_long_periods=changed._is_long())

    def _is_long(self) -> bool:
        period = 1.0 if self.period is None else self.period
        return has_long_periods(Timing(None, None, period, self.dates, self._conventions()), self.has_long_periods)

    def _conventions(self) -> LegConventions | None:
        return None

    def terms(self) -> LegTerms:
        if self.dates is None:
            zeros = np.zeros(getattr(self.maturity, "shape", ()))
            start = zeros if self.start is None else self.start
            period = zeros + 1 if self.period is None else self.period
            timing = Timing(start, self.maturity, period, conventions=self._conventions())
        else:
            timing = Timing.between(self.dates, self._conventions())
        # Whoever receives a capped coupon has sold a caplet, and whoever receives a floored one holds a floorlet.
        options = Option(self.cap, side=1, sign=-1), Option(self.floor, side=-1, sign=1)
        return LegTerms(
            timing=timing,
            notional=self.notional if self.notionals is None else self.notionals,
            index_name=self.index,
            rate=self.rate,
            fixing=self.fixing,
            amortises=self.notionals is not None,
            exchange=self.exchange,
            options=tuple(option for option in options if option.strike is not None),
            has_long_periods=self.has_long_periods,
            currency=self.currency,
        )

    def check(self, path: str) -> None:
        self._check_keys(path)
        super().check(path)
        self.terms().check(path, "leg", self.count)
        if self.cap is not None and self.floor is not None and not is_traced((self.cap, self.floor)):
            refuse_any(np.less(self.cap, self.floor), f"{path}.cap is below its floor. Swap them, or remove one.")

    def _check_keys(self, path: str) -> None:
        given = self.numbers()
        if ("notional" in given) == ("notionals" in given):
            raise InputError(f"{path} needs either notional, or notionals with one for each period. Give one of them.")
        if "notionals" in given and np.ndim(given["notionals"]) == 0:
            raise InputError(f"{path}.notionals must be a list, with one for each period. For one number use notional.")
        if "dates" in given:
            for key in (key for key in ("start", "maturity", "period") if key in given):
                raise InputError(f"{path} has both dates and {key}, but dates is the whole schedule. Remove one.")
            if np.shape(given["dates"])[-1:] < (2,):
                raise InputError(f"{path}.dates must list the start, and then the end of each period.")
        elif "maturity" not in given:
            raise InputError(f"{path}.maturity is missing. Add it, or list the leg's dates.")
        if not isinstance(self.exchange, bool):
            raise InputError(f"{path}.exchange is {self.exchange!r:.40}, but must be true or false.")
        if self.index == FIXED:
            for unused in (key for key in ("cap", "floor", "fixing") if key in given):
                raise InputError(f"{path}.{unused} has no effect on a fixed leg. Remove it, or give the leg's index.")
            if "rate" not in given:
                raise InputError(f"{path}.rate is missing. Give the fixed rate, or the index of a floating leg.")


class DatedLeg(Leg):
    """A leg from a book. Its times stand for its dates before they are rolled, so it may end before it is paid."""

    maturity: Real | None = number(PAST_OR_FUTURE, None, many=True, default=None)
    conventions: LegConventions = setting()

    def _conventions(self) -> LegConventions:
        return self.conventions


def _as_legs(legs: Any) -> Any:
    return tuple(legs) if isinstance(legs, list | tuple) else (legs,)


class MultiLeg(LegTrade):
    """A trade of one leg or more. With arrays for the numbers of its legs, it is many trades.

    Examples:
        >>> floating = jaxva.Leg(notionals=[100, 60, 30], maturity=3, index="overnight")
        >>> fixed = jaxva.Leg(notionals=[-100, -60, -30], maturity=3, rate=0.03)
        >>> jaxva.MultiLeg(legs=[floating, fixed]).count
        1
    """

    type = "multi-leg"
    legs: Sequence[Leg] = table(Leg, tuple, words="leg", converter=_as_legs)

    def leg_terms(self) -> list[LegTerms]:
        return [leg.terms() for leg in self.legs]

    @property
    def subject(self) -> str:
        return "leg"

    def leg_path(self, leg: int) -> str:
        return f".legs.{leg}"

    @property
    def currency_codes(self) -> dict[str, str | None]:
        return {f"legs.{place}.currency": leg.currency for place, leg in enumerate(self.legs)}

    @property
    def floating_currencies(self) -> list[str | None]:
        return [leg.currency for leg in self.legs if leg.index != FIXED]

    def shapes(self) -> dict[str, tuple[int, ...]]:
        legs = enumerate(self.legs)
        return {f"legs.{place}.{name}": shape for place, leg in legs for name, shape in leg.shapes().items()}

    def list_lengths(self) -> tuple[int, ...]:
        return tuple(length for leg in self.legs for length in leg.list_lengths())

    def stack(self, alike: Sequence[Self], shapes: Sequence[tuple[int, ...]]) -> Self:
        by_leg = zip(*(trade.legs for trade in alike), strict=True)
        return self.unchecked(legs=tuple(legs[0].stack(legs, shapes) for legs in by_leg))

    def check(self, path: str) -> None:
        if not self.legs:
            raise InputError(f"{path}.legs is empty. Give one leg or more.")
        for place, leg in enumerate(self.legs):
            if not isinstance(leg, Leg):
                raise InputError(f"{path}.legs.{place} must be a jaxva Leg, not a {type(leg).__name__}.")
        super().check(path)
        if not is_traced(ends := concrete(self.ends)):
            refuse_any(ends <= 0, f"{path} has nothing left to pay, as all its legs have ended. Remove it.")
