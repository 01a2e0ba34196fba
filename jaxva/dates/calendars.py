"""Business days, and the ways to roll a date on to one."""

import datetime
import functools
from typing import Any, NamedTuple

import numpy as np

from jaxva.dates.centres import CENTRES, holidays_of
from jaxva.dates.days import DAY, MONTH, day_of, month_of, on_day
from jaxva.errors import InputError

ROLLS = ("modified following", "following", "preceding", "modified preceding", "unadjusted")
_MARGIN = 45 * DAY
"""No roll or lag moves a date further than this."""


class Calendar(NamedTuple):
    """The days on which a market is open. It is closed at weekends.

    Attributes:
        centres: The keys of `CENTRES` whose holidays it keeps.
        holidays: The other days on which it is closed.
    """

    centres: tuple[str, ...] = ()
    holidays: tuple[datetime.date, ...] = ()

    def rolled(self, dates: np.ndarray, roll: str = ROLLS[0]) -> Any:
        """Returns the business days on to which the dates roll, by one of `ROLLS`."""
        if roll == "unadjusted":
            return dates
        return self._offset(dates, 0, roll.replace(" ", ""))

    def advanced(self, dates: np.ndarray, days: int) -> np.ndarray:
        """Returns the dates so many business days later, or earlier. With no days, a holiday rolls forward."""
        return self._offset(dates, days, "preceding" if days > 0 else "following")

    def ends_month(self, dates: np.ndarray) -> np.ndarray:
        """Returns whether no business day follows each date in its month."""
        return month_of(self.advanced(dates, 1)) != month_of(dates)

    def months_after(self, dates: np.ndarray, months: Any) -> np.ndarray:
        """Returns the ends of tenors, not rolled. One that starts at a month's end finishes at a month's end."""
        return on_day(month_of(dates) + months * MONTH, np.where(self.ends_month(dates), 31, day_of(dates)))

    def business_days(self, first: np.datetime64, last: np.datetime64) -> np.ndarray:
        """Returns the business days from the first date up to the last, which is left out."""
        days = np.arange(first, last, DAY)
        return days[self.rolled(days, "following") == days]

    def covers(self, dates: np.ndarray) -> np.ndarray:
        """Returns whether the holidays around each date are known."""
        first, last = self.years
        return (dates >= np.datetime64(f"{first}-01-01")) & (dates <= np.datetime64(f"{last}-12-31"))

    @property
    def years(self) -> tuple[int, int]:
        """The first and the last year whose holidays are known."""
        centres = [CENTRES[name] for name in self.centres]
        first = max((centre.first_year for centre in centres), default=datetime.MINYEAR + 999)
        return first, min((centre.last_year for centre in centres), default=datetime.MAXYEAR)

    @property
    def name(self) -> str:
        return " + ".join(self.centres) or "weekends"

    def range_fault(self) -> str:
        """Returns the end of a message about a date that the calendar does not cover."""
        first, last = self.years
        return (
            f"is outside the calendar {self.name}, whose holidays are known from {first} to {last}. Mend the date, "
            'or give the index calendar = "weekends" and its holidays, under [indices].'
        )

    def _offset(self, dates: np.ndarray, days: int, roll: Any) -> np.ndarray:
        if not self.centres or not np.size(dates):
            return np.busday_offset(dates, days, roll, busdaycal=_open_days(self, 0, 0))
        ends = np.array([np.min(dates), np.max(dates)])
        for date in ends[~self.covers(ends)]:
            raise InputError(f"The date {date} {self.range_fault()}")
        # Holidays are slow to list, so only the decades that the dates reach are.
        first, last = ((ends + np.array([-_MARGIN, _MARGIN])).astype("datetime64[Y]").astype(int) + 1970) // 10
        return np.busday_offset(dates, days, roll, busdaycal=_open_days(self, int(first), int(last)))


@functools.lru_cache(maxsize=256)
def _open_days(calendar: Calendar, first_decade: int, last_decade: int) -> np.busdaycalendar:
    decades = range(first_decade, last_decade + 1)
    closed = [holidays_of(centre, decade) for centre in calendar.centres for decade in decades]
    return np.busdaycalendar(holidays=np.concatenate([np.array(calendar.holidays, "datetime64[D]"), *closed]))
