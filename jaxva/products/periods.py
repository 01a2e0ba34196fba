"""When a leg accrues, fixes and pays: in periods of equal length or between listed times, and in years or on dates."""

from typing import Any, NamedTuple

import numpy as np

from jaxva.dates.legs import LegConventions
from jaxva.dates.schedules import MOMENT, Periods, count_back
from jaxva.errors import InputError
from jaxva.numerics.arrays import Real, concrete, is_traced, namespace
from jaxva.rows.coupons import LONG_PERIOD
from jaxva.schema import DAY, YEARS, Range

PERIOD = Range(1 / 366, YEARS.high, "must be in years, from a day to 200: write six months as 0.5")
PAST_OR_FUTURE = Range(-YEARS.high, YEARS.high, "must be between -200 and 200, in years from today", DAY)
MOST_PERIODS = 20_000_000
_TRACED_ROOM = 256
"""A leg whose dates are traced has room for this many periods. A longer one gives NaN."""


class LegPeriods(NamedTuple):
    """The unpaid periods of some legs, with their times in years. Each time moves with its leg's start or maturity.

    Attributes:
        is_used: False for the room that a leg with traced dates does not need. Its times are 0 there.
    """

    terms: Periods
    start: Real
    end: Real
    payment: Real
    is_used: Real

    @property
    def owner(self) -> np.ndarray:
        return self.terms.owner


class Timing(NamedTuple):
    """The times of one leg of each of some trades.

    Attributes:
        period: The length of a period, or None if `dates` lists their bounds along its last axis.
        conventions: They put the times on real dates. Without them a leg accrues by its times, and has no lags.
    """

    start: Real
    maturity: Real
    period: Real
    dates: Real = None
    conventions: LegConventions | None = None

    @classmethod
    def between(cls, dates: Real, conventions: LegConventions | None) -> "Timing":
        return cls(dates[..., 0], dates[..., -1], None, dates, conventions)

    def known(self) -> "Timing":
        """Returns the times as plain numbers, wherever they are known."""
        start, maturity, period, dates = concrete(self[:-1])
        return Timing(start, maturity, period, dates, self.conventions)

    @property
    def is_traced(self) -> bool:
        return is_traced(self.known()[:-1])

    def counts(self) -> tuple[Real, Real]:
        """Returns how many periods have not ended, and how many there are in all, going by the times alone."""
        start, maturity, period, dates, _ = self.known()
        xp = namespace((start, maturity, period))
        if dates is not None:
            return (dates[..., 1:] > MOMENT).sum(-1), np.shape(dates)[-1] - 1
        live = xp.ceil((maturity - xp.maximum(start, 0.0) - MOMENT) / period)
        return live, xp.ceil((maturity - start - MOMENT) / period)

    def total_count(self) -> Real:
        """Returns how many periods each leg has, with those that are paid."""
        if self.conventions is None or self.dates is not None:
            return self.counts()[1]
        times = np.broadcast_arrays(*self.known()[:3])
        return self.conventions.period_counts(*map(np.ravel, times)).reshape(times[0].shape)

    def last_payment(self) -> Real:
        if (conventions := self.conventions) is None:
            return self.maturity
        ends = conventions.rolled(conventions.dates(concrete(self.maturity)))
        return conventions.years(conventions.payment_dates(ends))

    def longest_period(self) -> Real:
        _, _, period, dates, conventions = self.known()
        if dates is not None:
            return dates[..., 1:] - dates[..., :-1]
        has_long_stub = conventions is not None and conventions.stub.startswith("long")
        return period * (1 + has_long_stub)

    def periods(self) -> LegPeriods:
        """Returns the periods, of times that are all vectors."""
        known = self.known()
        if self.conventions is None:
            terms, is_used = known._even_periods() if self.dates is None else known._listed_periods()
        elif self.is_traced:
            raise InputError(
                "The dates of a trade from a book set its schedule, so they cannot be traced. Close over them."
            )
        else:
            terms, is_used = known._dated_periods(self.conventions), True
        xp, owner = namespace((self.start, self.maturity, terms)), terms.owner
        start = xp.where(terms.is_first, self.start[owner], self.maturity[owner]) + terms.start
        end = self.maturity[owner] + terms.end
        if is_traced(is_used):
            start, end = (xp.where(is_used, time, 0.0) for time in (start, end))
        return LegPeriods(terms, start, end, end + terms.payment, is_used)

    def holds(self) -> Real:
        """Returns whether traced times are in order, and need no more periods than there is room for."""
        start, maturity, _, dates, _ = self.known()
        if dates is not None:
            return (dates[..., 1:] > dates[..., :-1] + MOMENT).all()
        return ((start < maturity) & (self.counts()[0] <= _TRACED_ROOM)).all()

    def _even_periods(self) -> tuple[Periods, Real]:
        """Returns periods that roll back from the maturity, and which of them are used."""
        live, total = self.counts()
        rooms = np.full(len(self.start), _TRACED_ROOM) if is_traced(live) else np.maximum(live, 0).astype(int)
        owner, back = count_back(rooms)
        xp, length = namespace(live), self.period[owner]
        position = xp.maximum(total[owner] - 1 - back, 0).astype(int)
        start = xp.where(position == 0, 0.0, -(back + 1) * length)
        return _in_years(owner, position, back == 0, start, -back * length), back < live[owner]

    def _listed_periods(self) -> tuple[Periods, Real]:
        live, total = self.counts()
        owner, back = count_back(np.full(len(self.start), total) if is_traced(live) else live)
        position, maturity = total - 1 - back, self.maturity[owner]
        start = namespace(live).where(position == 0, 0.0, self.dates[owner, position] - maturity)
        end = self.dates[owner, position + 1] - maturity
        return _in_years(owner, position, back == 0, start, end), back < live[owner]

    def _dated_periods(self, conventions: LegConventions) -> Periods:
        if self.dates is None:
            return conventions.periods(self.start, self.maturity, self.period)
        each = [conventions.periods_between(times) for times in self.dates]
        each = [periods._replace(owner=periods.owner + owner) for owner, periods in enumerate(each)]
        return Periods(*map(np.concatenate, zip(*each, strict=True)))


def _in_years(owner: np.ndarray, position: Real, is_last: np.ndarray, start: Real, end: Real) -> Periods:
    """Returns periods that accrue by their times. `start` and `end` are offsets, as `Periods` has them."""
    return Periods(owner, position == 0, is_last, start, end, 0.0, 0.0, position=position)


def has_long_periods(timing: Timing, otherwise: bool) -> bool:
    """Returns whether any period is too long for the credit kernel, or `otherwise` if the periods are not known."""
    given: Any = concrete(timing.period if timing.dates is None else timing.dates)
    kinds = np.ndarray if timing.dates is not None else float | np.ndarray
    if not isinstance(given, kinds) or np.size(given) == 0:
        return otherwise
    return bool(np.max(timing.longest_period(), initial=0.0) > LONG_PERIOD)


def refuse_any(faults: Real, message: str) -> None:
    if np.any(faults):
        raise InputError(message + f" The first fault is at position {np.argmax(faults)}." * (np.size(faults) > 1))
