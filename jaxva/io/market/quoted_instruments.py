"""What the par rates of a curve file are quoted on: their index, their instruments and their periods."""

import datetime
import itertools
from typing import Any, NamedTuple

import numpy as np

from jaxva.dates.days import add_months
from jaxva.dates.tenors import DAYS_A_YEAR, Tenor
from jaxva.errors import InputError
from jaxva.io.mapping.headers import Header
from jaxva.io.mapping.reader import Reader, parse_alone
from jaxva.io.market.series import Point
from jaxva.io.parsers.indices import Index, find_index
from jaxva.io.text import naming

_FORWARDS = ("fra", "future")
_LEAST_PRICE = 50.0
"""A future's quote above this is its price, which is 100 less its rate in percent."""
_LONGEST_DEPOSIT = 1.02
"""A deposit of up to so many periods is the same as a par rate."""


class Pillar(NamedTuple):
    """One point of a curve. The attributes from `start` on are read only for par rates.

    Attributes:
        tenor: As it is written: a label such as 5Y, or a date.
        start: The years until its period starts, or that date, if it is not the spot date, as for an FRA.
        end: The date on which it ends, if it is given by that and not by a tenor.
        has_whole_period: Its tenor gives both ends of its period, as 6x12 does.
    """

    years: float
    value: float
    tenor: str
    place: str
    start: Tenor | None = None
    instrument: str | None = None
    day_count: str | None = None
    end: datetime.date | None = None
    has_whole_period: bool = False


def as_rates(reader: Reader, points: list[Point]) -> list[Point]:
    """Returns the quotes with a rate in the place of each future's price."""
    instruments = reader.read("instrument")
    if not (futures := [point for point in points if instruments[point.row] == "future"]):
        return points
    places = ", ".join(point.place for point in futures)
    reader.account.assume("futures", f"Futures are taken as forward rates, with no convexity, in {places:.200}.")
    prices = {point for point in futures if point.number > _LEAST_PRICE and point.unit != "bp"}
    return [point._replace(number=100 - point.number, unit="percent") if point in prices else point for point in points]


def with_periods(reader: Reader, pillars: list[Pillar], today: datetime.date | None) -> list[Pillar]:
    """Returns the pillars in order of time, with both ends of each FRA and future."""
    pillars = sorted(_with_ends(pillars, today), key=lambda pillar: pillar.years)
    for before, pillar in itertools.pairwise(pillars):
        if np.isclose(before.years, pillar.years):
            raise InputError(f"{pillar.place}: this quote ends when that of {before.place} does. Keep one.")
    return _with_starts(reader, pillars)


def _with_ends(pillars: list[Pillar], today: datetime.date | None) -> list[Pillar]:
    """Beside a start of its own, a tenor may be the period's length. It is so if it cannot be the time to its end."""

    def opening(pillar: Pillar) -> float:
        if isinstance(pillar.start, datetime.date):
            return (pillar.start - (today or pillar.start)).days / DAYS_A_YEAR
        return pillar.start or 0.0

    def ended(pillar: Pillar) -> Pillar:
        if not isinstance(pillar.start, datetime.date):
            return pillar._replace(years=opening(pillar) + pillar.years)
        end = add_months(np.array(pillar.start, "datetime64[D]"), round(12 * pillar.years)).item()
        return pillar._replace(years=opening(pillar) + (end - pillar.start).days / DAYS_A_YEAR, end=end)

    unsettled = [pillar for pillar in pillars if pillar.start and not pillar.end and not pillar.has_whole_period]
    have_one_tenor = len(unsettled) > 1 and len({pillar.years for pillar in unsettled}) == 1
    are_lengths = have_one_tenor or any(pillar.years < opening(pillar) + 1 / 24 for pillar in unsettled)
    return [ended(pillar) if are_lengths and pillar in unsettled else pillar for pillar in pillars]


def _with_starts(reader: Reader, pillars: list[Pillar]) -> list[Pillar]:
    """An FRA with no start runs from the pillar before it, if all such FRAs then have one length."""
    openings = dict(zip(pillars, [None, *pillars], strict=False))
    if not (loose := [pillar for pillar in pillars if pillar.instrument in _FORWARDS and not pillar.start]):
        return pillars
    starts = {one: before for one in loose if (before := openings[one]) and one.instrument == "fra"}
    months = {round(12 * (one.years - before.years)) for one, before in starts.items()}
    if len(starts) < len(loose) or len(months) > 1 or max(months) > 12:
        raise InputError(
            f"{loose[0].place}: this is the rate of an FRA or a future, but nothing says when its period starts. "
            "Write its tenor like 6x12, or add a column Start."
        )
    reader.account.assume(
        "chained FRAs",
        f"Each FRA is taken to run for {max(months)} months, from the quote before it to its own tenor. If it does "
        "not, write its tenor like 6x12.",
    )
    return [one._replace(start=starts[one].end or starts[one].years) if one in starts else one for one in pillars]


def index_of(reader: Reader, in_column: Index | None, said: list[Header]) -> str | None:
    """Returns the name of the index: from the user, from a column, from the curve's key, or else from a header."""
    account, request = reader.account, reader.account.request
    option = account.option("index")
    if (given := request.option("index")) is not None:
        with naming(option):
            name = parse_alone(reader.kind["index"].cells, str(given), request).name
        if in_column and not name.startswith(in_column.name):
            raise InputError(f"{option} is {name}, but the file says {in_column.name}. Mend one of the two.")
        return request.indices.find(name, option).name
    implied = request.key.partition("projections.")[2]
    if implied and not (in_column and request.indices.knows(in_column.name)):
        return request.indices.find(implied, "its key").name
    if request.today is None or not (request.applies_conventions or implied):
        return None
    name = in_column.name if in_column else next(filter(None, map(_index_in, said)), None)
    if name and not request.indices.knows(name):
        account.warnings.append(
            f"The par rates are of {name} swaps, whose conventions are not known, so they accrue by their tenors. "
            f"Give {option} with its tenor, as in EURIBOR6M, or define the index under [indices]."
        )
        return None
    return name


def _index_in(header: Header) -> str | None:
    if (family := find_index(" ".join(header.words))) is None:
        return None
    return family.name + (header.says("tenor") or "").upper() if family.kind == "term" else family.name


def quote_terms(pillars: list[Pillar], index: str | None, day_count: str | None, frequency: Any) -> dict[str, Any]:
    """Returns the keys of `Curve` that say more of the quotes than that they are par rates."""
    periods = frequency if isinstance(frequency, int) else 1
    has_long_deposit = any(x.instrument == "deposit" and x.years * periods > _LONGEST_DEPOSIT for x in pillars)
    day_counts = [pillar.day_count for pillar in pillars]
    if not (index or day_count or any(day_counts) or has_long_deposit or any(pillar.start for pillar in pillars)):
        return {}
    lists: dict[str, list[Any]] = {
        "day_count": [own or day_count for own in day_counts] if any(day_counts) else [],
        "instruments": ["swap" if pillar.instrument == "bond" else pillar.instrument for pillar in pillars],
        "starts": [pillar.start or 0.0 for pillar in pillars],
        "ends": [pillar.end for pillar in pillars],
    }
    terms = {"index": index, "day_count": day_count} | {key: values for key, values in lists.items() if any(values)}
    return {key: value for key, value in terms.items() if value}
