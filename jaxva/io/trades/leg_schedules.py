"""The schedule of one leg in each row: its dates, its period and its conventions."""

import dataclasses
import functools
from typing import Any

import numpy as np

from jaxva.dates.days import DAY, DAY_COUNTS, years_from
from jaxva.dates.legs import Accruals, LegConventions
from jaxva.io.mapping.reader import Reader, each, first_of, is_none, only_in, repeated
from jaxva.io.trades.coded import Coded
from jaxva.io.trades.floating_rates import FloatingRates
from jaxva.io.trades.legs import Legs
from jaxva.io.trades.market import Market
from jaxva.io.trades.swap_dates import ENDS, MARGIN, SwapDates
from jaxva.io.trades.swap_terms import UNKNOWN_DAY_COUNT, or_usual
from jaxva.market.indices import LONGEST_LAG, RateIndex

_DAYS_A_MONTH = 365.25 / 12
_TERMS = ("day_count", "roll", "payment_lag", "stub", "roll_day", "fixing_lag")
_ROLLING = 10
"""Rolls change a period's length by fewer days than this."""


@dataclasses.dataclass(frozen=True)
class LegSchedules:
    """One schedule for each row. Its start and its end are not yet rolled.

    Attributes:
        rows: Whether each row has such a leg, and its dates are sound.
        listed: The row's own dates, from the start to the end, or None.
    """

    rows: np.ndarray
    start: np.ndarray
    end: np.ndarray
    months: np.ndarray
    listed: np.ndarray
    conventions: Coded[LegConventions]

    @classmethod
    def read(
        cls, legs: Legs, role: Any, is_floating: np.ndarray, rates: FloatingRates, dates: SwapDates, market: Market
    ) -> "LegSchedules":
        """Reads the legs with this role. A fixed one follows the conventions of the row's floating rate too."""
        reader, listed = legs.reader, legs.read("dates", role)

        def term(name: str, attribute: str, stated: np.ndarray, wanted: Any = True) -> np.ndarray:
            """Returns a term whose key and whose usual value depend on whether the leg is fixed or floating."""
            found = []
            for kind, rows in (("fixed", ~is_floating), ("floating", is_floating)):
                usual = rates.indices.column(lambda index, key=f"{kind}_{attribute}": getattr(index, key))  # type: ignore[misc]
                view = reader.only(rows & wanted)
                found.append(or_usual(view, market, f"{kind}_{name}", stated, usual, rates.follows_index))
            return np.where(is_floating, found[1], found[0])

        fixed_months = first_of(legs.only(~is_floating).read("frequency", role), rates.fixed_months)
        months = term("frequency", "months", np.where(is_floating, rates.months, fixed_months), is_none(listed))
        day_counts = term("day_count", "day_count", legs.read("day_count", role))
        is_other = each(lambda name: name not in DAY_COUNTS, day_counts).astype(bool)
        reader.refuse("day_count", is_other, f"{UNKNOWN_DAY_COUNT} Remove the trade.")
        others = [
            first_of(legs.read(key, role), repeated(market.swap_terms.get(key), len(months)))
            for key in ("roll", "payment_lag", "stub")
        ]
        is_late = each(lambda lag: (lag or 0) > LONGEST_LAG, others[1]).astype(bool)
        reader.refuse("payment_lag", is_late, f"is over {LONGEST_LAG} business days. Mend it.")

        # A file's own calendars are often only a label, so the index's stands unless the user maps their column.
        has_calendar = any(entry.is_given for entry in reader.account.of("calendar"))
        centres = legs.read("calendar", role) if has_calendar else repeated(None, len(months))
        fixing_lags = reader.only(is_floating).read("fixing_lag")
        is_lookback = is_floating & ~rates.is_term & fixing_lags.astype(bool)
        reader.refuse("fixing_lag", is_lookback, "is a lookback on an overnight rate, which cannot be priced.")
        is_early = each(lambda lag: (lag or 0) > LONGEST_LAG, fixing_lags).astype(bool)
        reader.refuse("fixing_lag", is_early, f"is over {LONGEST_LAG} business days. Mend it.")
        others += [legs.read("roll_day", role), fixing_lags]

        def conventions(code: int, floats: bool, *terms: Any) -> LegConventions:
            return _conventions(rates.indices.values[code], floats, market, *terms)

        coded = Coded.of(conventions, rates.indices.codes.tolist(), is_floating.tolist(), centres, day_counts, *others)
        for own, places in coded.groups(reader.rows & ~is_none(centres)):
            is_covered = own.calendar.covers(dates.start - MARGIN) & own.calendar.covers(dates.end + MARGIN)
            is_own = np.isin(np.arange(len(months)), places)
            reader.refuse([*ENDS, "dates"], is_own & ~is_covered, own.calendar.range_fault())
        rows = reader.sound().rows
        schedules = cls(rows, dates.start, dates.end, months.astype(int), only_in(rows, listed), coded)
        schedules._check(reader.sound(), is_floating & rates.is_term)
        return dataclasses.replace(schedules, rows=reader.sound().rows)

    @functools.cached_property
    def opens(self) -> np.ndarray:
        """The start of each leg, rolled."""
        return self.conventions.mapped(LegConventions.rolled, self.rows, self.start)

    @functools.cached_property
    def closes(self) -> np.ndarray:
        """The end of each leg, rolled."""
        return self.conventions.mapped(LegConventions.rolled, self.rows, self.end)

    @functools.cached_property
    def last_payment(self) -> np.ndarray:
        return self.conventions.mapped(LegConventions.payment_dates, self.rows, self.closes)

    @functools.cached_property
    def listed_counts(self) -> np.ndarray:
        """How many dates each row lists."""
        return each(lambda dates: len(dates or ()), self.listed).astype(int)

    def accruals(self, conventions: LegConventions, rows: np.ndarray) -> Accruals:
        """Returns all the periods of the rows at these positions. The owner of each is its row."""
        regular = rows[self.listed_counts[rows] == 0]
        found = conventions.accruals(self.start[regular], self.end[regular], self.months[regular])
        parts = [found._replace(owner=regular[found.owner])]
        for row in rows[self.listed_counts[rows] > 0].tolist():
            dates = conventions.rolled(np.array(self.listed[row], "datetime64[D]"))
            parts.append(Accruals(np.full(len(dates) - 1, row), dates[:-1], dates[1:]))
        return Accruals(*map(np.concatenate, zip(*parts, strict=True)))

    def period_counts(self, rows: np.ndarray) -> np.ndarray:
        """Returns how many periods each of these rows has, with those that are paid."""
        owners = [self.accruals(*group).owner for group in self.conventions.groups(rows & self.rows)]
        return np.bincount(np.concatenate([np.zeros(0, int), *owners]), minlength=len(rows))

    def times(self, rows: list[int]) -> dict[str, Any]:
        """Returns the keys of a dated leg, for rows that share their conventions."""
        conventions = self.conventions[rows[0]]
        if self.listed_counts[rows[0]]:
            dates = np.array(self.listed[rows].tolist(), "datetime64[D]")
            return {"dates": years_from(conventions.today, dates), "conventions": conventions}
        start, maturity = (conventions.years(dates[rows]) for dates in (self.start, self.end))
        return {"start": start, "maturity": maturity, "period": self.months[rows] / 12, "conventions": conventions}

    def _check(self, reader: Reader, is_term: np.ndarray) -> None:
        ends, closes = [*ENDS, "dates", "expiry"], self.closes
        is_empty = (closes <= self.opens) & (closes > np.datetime64(self.conventions[0].today))
        reader.refuse(ends, is_empty, "is not after the start, once both are rolled. Mend one of the two.")
        for conventions, rows in self.conventions.groups(self.rows & (self.listed_counts > 0)):
            owner, starts, finishes = self.accruals(conventions, rows)
            days, whole = (finishes - starts) / DAY, _DAYS_A_MONTH * self.months[owner]
            is_inner = (starts > self.opens[owner]) & (finishes < closes[owner])
            is_odd = np.where(is_inner, np.abs(days - whole) > _ROLLING, days > 2 * whole - _ROLLING)
            faults = {
                "has dates that do not rise, once they are rolled. Sort them, and remove repeats.": days <= 0,
                "has periods unlike the tenor of the term rate. Give each leg its own dates.": is_odd & is_term[owner],
            }
            for cure, periods in faults.items():
                reader.sound().refuse("dates", np.isin(np.arange(len(is_term)), owner[periods]), cure)


def _conventions(
    index: RateIndex, is_floating: bool, market: Market, centres: tuple[str, ...] | None, *terms: Any
) -> LegConventions:
    """Returns the conventions of the index, with the centres and those of `_TERMS` in their place that are not None."""
    assert market.today is not None
    usual = index.floating_leg(market.today) if is_floating else index.fixed_leg(market.today)
    given = {key: term for key, term in zip(_TERMS, terms, strict=True) if term is not None}
    if centres is not None:
        given["calendar"] = usual.calendar._replace(centres=centres)
    conventions = usual._replace(**given)
    if market.applies_conventions:
        return conventions
    # Fixings by date are quoted on the index's own day count, whatever the schedule is.
    has_fixings = is_floating and market.fixings.has(index)
    own_day_count = market.indices.find(index.name).floating_day_count if has_fixings else None
    return conventions._replace(roll_day=given.get("roll_day", "written"), index_day_count=own_day_count)
