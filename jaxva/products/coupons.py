"""The one way from legs to rows. Swaps, caps, floors and trades of any legs all take it."""

import abc
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxva.dates.days import dates_after
from jaxva.dates.schedules import MOMENT
from jaxva.errors import InputError, warn
from jaxva.market.indices import RateIndex
from jaxva.numerics.arrays import Real, concrete, is_traced, namespace
from jaxva.products.periods import MOST_PERIODS, LegPeriods, Timing, refuse_any
from jaxva.products.trades import Directory, Trade, amounts_paid
from jaxva.rows.caplets import CapletRows
from jaxva.rows.coupons import LONG_PERIOD, CouponRows
from jaxva.rows.flows import FlowRows
from jaxva.rows.portfolio import Rows, full_columns, join_rows

FIXED = "fixed"
"""This stands for the index of a leg that has none."""
FIXING_LEAD = 7 / 365
"""A term rate is fixed at most this long before its period starts."""


class Option(NamedTuple):
    """An option on each of a leg's coupons.

    Attributes:
        side: 1 for caplets, and −1 for floorlets.
        sign: 1 if whoever receives the leg holds it, and −1 if they have sold it.
    """

    strike: Real
    side: int
    sign: int


class LegTerms(NamedTuple):
    """One leg of each of some trades. To give rows, its numbers must be vectors.

    Attributes:
        notional: It is positive if the leg is received. If it `amortises`, it has a column for each period.
        rate: The fixed rate, or the spread over the index.
        fixing: The rate of the running period, as `Swap` has it.
        options: Its caplets, its floorlets, or both in that order.
        has_coupons: False for a leg that is only its options.
        has_long_periods: Whether the trade's structure says that a period is long. The route depends on that.
        currency: The code of its currency, or None for the case's own.
    """

    timing: Timing
    notional: Real
    index_name: str
    rate: Real | None
    fixing: Real | None = None
    amortises: bool = False
    exchange: bool = False
    options: tuple[Option, ...] = ()
    has_coupons: bool = True
    has_long_periods: bool = False
    currency: str | None = None

    def rows(self, directory: Directory, subject: str) -> Rows:
        """Returns the leg's rows. `subject` is what a warning calls it."""
        periods = self.timing.periods()
        flows = [self._exchanges(periods, directory)] if self.exchange else []
        if self.index_name == FIXED:
            return Rows(flows=join_rows([self.fixed_coupons(periods, directory), *flows]), validity=self.validity())
        coupons, is_right = self._with_past_rates(
            self.floating_coupons(periods, directory), periods, directory, subject
        )
        if self.has_coupons and not self.has_long_periods and is_traced(longest := self.timing.longest_period()):
            is_right &= (longest <= LONG_PERIOD).all()
        if len(self.options) == 2 and is_traced(strikes := concrete([option.strike for option in self.options])):
            is_right &= (strikes[0] >= strikes[1]).all()
        return Rows(
            flows=join_rows(flows),
            coupons=coupons if self.has_coupons else None,
            caplets=join_rows([_caplets(coupons, option) for option in self.options]),
            validity=self.validity(is_right),
            has_long_periods=self.has_long_periods,
        )

    def validity(self, is_right: Real = True) -> Real:
        """Returns 1, or NaN if traced numbers turn out to be ones that would be refused, or else are not right."""
        if self.timing.is_traced:
            is_right &= self.timing.holds()
            if self.amortises:
                is_right &= namespace(is_right).all(self.timing.total_count() == np.shape(self.notional)[-1])
        return namespace(is_right).where(is_right, 1.0, np.nan) if is_traced(is_right) else 1.0

    def _notionals(self, periods: LegPeriods, later: int = 0) -> Real:
        """Returns the notional of each period, or of the one that comes so many later."""
        if not self.amortises:
            return self.notional[periods.owner] * periods.is_used
        position = periods.terms.position + later
        xp = namespace((self.notional, position))
        notionals = self.notional if xp is np else xp.asarray(self.notional)
        return notionals[periods.owner, xp.minimum(position, np.shape(notionals)[-1] - 1)] * periods.is_used

    def fixed_coupons(self, periods: LegPeriods, directory: Directory) -> FlowRows:
        assert self.rate is not None
        rows = FlowRows(
            owner=periods.owner,
            currency=directory.currency(self.currency),
            notional=self._notionals(periods),
            rate=self.rate[periods.owner],
            start=periods.start,
            end=periods.end,
            extra_accrual=periods.terms.extra_accrual,
            payment=periods.payment,
        )
        return full_columns(rows)

    def floating_coupons(self, periods: LegPeriods, directory: Directory) -> CouponRows:
        """Returns the coupons, with none of their rates known."""
        terms, is_term = periods.terms, directory.index(self.index_name).kind == "term"
        rows = CouponRows(
            owner=periods.owner,
            currency=directory.currency(self.currency),
            curve=directory.forecast_curve(self.index_name, self.currency),
            notional=self._notionals(periods),
            is_term=is_term,
            is_first=terms.is_first,
            is_last=terms.is_last,
            fixing=periods.start + terms.fixing if is_term else periods.start,
            start=periods.start,
            end=periods.end,
            payment=periods.payment,
            has_rate=False,
            rate=0.0,
            spread=0.0 if self.rate is None else self.rate[periods.owner],
            extra_accrual=terms.extra_accrual,
            extra_index_accrual=terms.extra_index_accrual,
            extra_known=terms.extra_index_accrual if is_term else terms.extra_elapsed,
        )
        return full_columns(rows)

    def _with_past_rates(
        self, coupons: CouponRows, periods: LegPeriods, directory: Directory, subject: str
    ) -> tuple[CouponRows, Real]:
        """Returns the coupons with the rates that are known, and whether no fixing of the case had to be left out.

        The leg's own fixing is for the period that is running, and the case's fixings are for any other.
        """
        fixing, start, end = concrete((coupons.fixing, coupons.start, coupons.end))
        is_own: Real = np.zeros(len(coupons.owner), bool)
        if self.fixing is not None and directory.index(self.index_name).kind == "term":
            is_own = ((start < MOMENT) | coupons.is_first) & ((end >= MOMENT) | coupons.is_last) & periods.is_used
        elif self.fixing is not None:
            is_own = (start < -MOMENT) & ((end >= -MOMENT) | coupons.is_last)

        has_rate, rate, is_right = is_own, coupons.rate, True
        if not self.timing.is_traced:
            is_past, rate = directory.past_rates(self.index_name, fixing, start, end, ~is_own)
            has_rate = is_own | is_past
            if (is_missing := (fixing < -MOMENT) & ~has_rate).any():
                self._warn_of_missing_fixings(coupons.owner[is_missing], fixing[is_missing].min(), directory, subject)
        elif directory.has_fixings(self.index_name):
            # Fixings are looked up by date, which a traced time does not have.
            is_right = (is_own | (fixing >= MOMENT) | ~periods.is_used).all()
        if self.fixing is not None:
            rate = namespace((is_own, self.fixing)).where(is_own, self.fixing[coupons.owner], rate)
        return coupons._replace(has_rate=has_rate, rate=rate), is_right

    def _warn_of_missing_fixings(self, owners: np.ndarray, first: float, directory: Directory, subject: str) -> None:
        count, index = len(np.unique(owners)), directory.index(self.index_name)
        lack = f"A running {subject} has" if count == 1 else f"{count:,} running {subject}s have"
        cure = "Give the fixing."
        if directory.today is not None and index.is_named:
            cure = f"Give the fixing, or the fixings of {index.name} from {dates_after(directory.today, first)}."
        warn(f"{lack} no fixing, so today's forward rate is taken for the current period. {cure}")

    def _exchanges(self, periods: LegPeriods, directory: Directory) -> FlowRows:
        """Returns the notional's flows: it is lent at a start that is still to come, and is repaid as it falls."""
        terms, notional = periods.terms, self._notionals(periods)
        opens = terms.is_first & (concrete(periods.start) > MOMENT)
        flows = [(-notional, periods.start, opens), (notional, periods.payment, terms.is_last | self.amortises)]
        if self.amortises:
            flows.append((-self._notionals(periods, later=1), periods.payment, ~terms.is_last))
        rows, currency = [], directory.currency(self.currency)
        for amount, time, is_paid in flows:
            kept = slice(None) if is_traced(is_paid) else np.flatnonzero(is_paid)
            rows.append(amounts_paid(periods.owner[kept], currency, (amount * is_paid)[kept], (time * is_paid)[kept]))
        return join_rows(rows)

    def check(self, path: str, subject: str, count: int) -> None:
        """Raises `InputError` if the times of these `count` legs are out of order, or do not fit their notionals."""
        timing = self.timing.known()
        if timing.is_traced:
            return
        if timing.dates is None:
            message = f"{path}.maturity must be after the {subject}'s start. Both are years from today."
            refuse_any(np.greater_equal(timing.start, timing.maturity), message)
        elif not timing.holds():
            raise InputError(f"{path}.dates must rise. List the start, and then the end of each period.")
        if np.mean(timing.counts()[0]) * count > MOST_PERIODS:
            raise InputError(f"{path} has over {MOST_PERIODS:,} periods, which is the limit. Split the set.")
        if self.amortises:
            counts, given = np.ravel(timing.total_count()), np.shape(self.notional)[-1]
            refuse_any(
                counts != given,
                f"{path}.notionals has {given} entries, but the leg has {counts[np.argmax(counts != given)]:.0f} "
                "periods from its start to its maturity. Give one for each, with those that are past.",
            )

    def check_fixing(self, path: str, subject: str, index: RateIndex) -> None:
        """Raises `InputError` for a fixing that no period has. The reader of a trade with real dates does that."""
        start = concrete(self.timing.start)
        if self.fixing is None or self.timing.conventions is not None or is_traced(start):
            return
        latest = FIXING_LEAD if index.kind == "term" else -MOMENT
        if np.min(start) > latest:
            raise InputError(
                f"{path}.fixing has no effect, as the {subject} has not started. Remove it, or give a start below 0."
            )
        if index.kind == "term":
            refuse_any(
                start > latest, f"{path}.fixing is also given for a {subject} that starts later. Set that apart."
            )


def _caplets(coupons: CouponRows, option: Option) -> CapletRows:
    held = coupons._replace(notional=option.sign * coupons.notional)
    return full_columns(CapletRows(coupons.owner, held, option.strike[coupons.owner], option.side))


class LegTrade(Trade):
    """A trade that is made of legs."""

    @abc.abstractmethod
    def leg_terms(self) -> list[LegTerms]: ...

    @property
    def subject(self) -> str:
        """What a message calls one of its legs."""
        return self.type

    def leg_path(self, leg: int) -> str:
        """Returns what comes between the trade's path and the keys of a leg."""
        return ""

    @property
    def ends(self) -> Real:
        times = concrete([leg.timing.last_payment() for leg in self.leg_terms()])
        xp = namespace(times)
        return xp.max(xp.stack(xp.broadcast_arrays(*times)), 0)

    @property
    def index_names(self) -> dict[str, str]:
        legs = enumerate(self.leg_terms())
        return {f"{self.leg_path(place)}.index"[1:]: leg.index_name for place, leg in legs if leg.index_name != FIXED}

    def check_fixings(self, path: str, find_index: Callable[[str], RateIndex]) -> None:
        for place, leg in enumerate(self.leg_terms()):
            if leg.index_name != FIXED:
                leg.check_fixing(path + self.leg_path(place), self.subject, find_index(leg.index_name))

    def rows(self, directory: Directory) -> Rows:
        return Rows.joined([leg.rows(directory, self.subject) for leg in self.leg_terms()])


def check_floating(path: str, index: str) -> None:
    if index == FIXED:
        raise InputError(f'{path}.index cannot be "{FIXED}". Give "overnight", "term" or the name of an index.')
