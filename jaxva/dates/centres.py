"""The holidays of financial centres. They are those of the `holidays` package, mended where a market differs."""

import datetime
import functools
from typing import NamedTuple

import numpy as np

_GOOD_FRIDAY, _EASTER_MONDAY, _FRIDAY_AFTER_ASCENSION = -2, 1, 40
_SUNDAY = 6


class Days(NamedTuple):
    """Some days of every year.

    Attributes:
        dates: Each is a month and a day.
        from_easter: Each is a number of days after Easter Sunday.
    """

    dates: tuple[tuple[int, int], ...] = ()
    from_easter: tuple[int, ...] = ()

    def of(self, years: range) -> set[datetime.date]:
        from dateutil.easter import easter

        fixed = {datetime.date(year, *date) for year in years for date in self.dates}
        return fixed | {easter(year) + datetime.timedelta(days) for year in years for days in self.from_easter}


class Centre(NamedTuple):
    """Where a centre's holidays come from.

    Attributes:
        code: The country or the market, as the `holidays` package knows it.
        closed: The days on which the market is closed too, and `opened` those of the package on which it is not.
        moves_only_sundays: A holiday on a Sunday moves to the Monday, but one on a Saturday is lost.
        opened_once: Single holidays of the package on which the market was open.
    """

    code: str
    region: str | None = None
    categories: tuple[str, ...] = ("public",)
    closed: Days = Days()
    opened: Days = Days()
    moves_only_sundays: bool = False
    first_year: int = 1990
    last_year: int = 2099
    opened_once: tuple[datetime.date, ...] = ()


CENTRES = {
    # SOFR is not published on Good Friday, even in the years in which the bond market opens.
    "US government securities": Centre("USGS", closed=Days(from_easter=(_GOOD_FRIDAY,)), first_year=1996),
    "New York": Centre("US", moves_only_sundays=True),
    "US settlement": Centre("US", opened_once=(datetime.date(2021, 6, 18),)),  # the first Juneteenth
    "TARGET": Centre("ECB", first_year=1999),
    "London": Centre("GB", "ENG"),
    "Tokyo": Centre("JP", categories=("public", "bank")),
    "Zurich": Centre("CH", "ZH", closed=Days(((1, 2),))),
    "Toronto": Centre("CA", "ON", ("public", "government", "optional"), opened=Days(from_easter=(_EASTER_MONDAY,))),
    "Sydney": Centre("AU", "NSW", ("public", "bank")),
    "Wellington": Centre("NZ", "WGN"),
    "Stockholm": Centre("SE", categories=("public", "de_facto")),
    "Oslo": Centre("NO", closed=Days(((12, 24),))),
    "Copenhagen": Centre("DK", closed=Days(((6, 5), (12, 24), (12, 31)), (_FRIDAY_AFTER_ASCENSION,))),
    "Warsaw": Centre("PL"),
    "Prague": Centre("CZ"),
    "Johannesburg": Centre("ZA", first_year=1995),
}


@functools.cache
def holidays_of(name: str, decade: int) -> np.ndarray:
    """Returns a centre's holidays in the ten years from 10 · decade."""
    import holidays  # It is slow to import, and most cases have no dates.

    centre = CENTRES[name]
    years = range(max(10 * decade, centre.first_year), min(10 * decade + 9, centre.last_year) + 1)
    listed = getattr(holidays, centre.code)(
        years=years, subdiv=centre.region, categories=centre.categories, observed=not centre.moves_only_sundays
    )
    days = set(listed) - set(centre.opened_once)
    if centre.moves_only_sundays:
        days |= {day + datetime.timedelta(1) for day in days if day.weekday() == _SUNDAY}
    return np.array(sorted((days | centre.closed.of(years)) - centre.opened.of(years)), "datetime64[D]")
