"""The schedule of a leg in ORE: its dates, its calendars and its day count."""

import dataclasses
import datetime
import functools
import re
from typing import Any, TypeAlias

import numpy as np

from jaxva.dates.calendars import Calendar
from jaxva.dates.days import DAY
from jaxva.dates.legs import LegConventions
from jaxva.io.ore.elements import Node
from jaxva.market.indices import LONGEST_LAG

Row: TypeAlias = dict[str, Any]
"""The cells of one row of a trade file, under the keys of its mapping."""


def _by_spelling(spellings: dict[str, str]) -> dict[str, str]:
    return {spelling: meaning for meaning, some in spellings.items() for spelling in some.split(", ")}


_DAY_COUNTS = _by_spelling(
    {
        "Act/360": "a360, actual/360, act/360",
        "Act/365F": "a365, a365f, actual/365 (fixed), act/365.fixed, act/365",
        "30U/360": "30/360, t360, 30/360 us, 30/360 (us), 30u/360, 30us/360",
        "30/360": "30/360 (bond basis)",
        "30E/360": "30e/360, 30e/360 (eurobond basis)",
        "Act/Act": "act/act, actactisda, act/act.isda, actual/actual (isda), actualactual (isda)",
    }
)
_ROLLS = _by_spelling(
    {
        "modified following": "mf, modifiedfollowing, modified following, modifiedf",
        "following": "f, following",
        "preceding": "p, preceding",
        "modified preceding": "mp, modifiedpreceding, modified preceding, modifiedp",
        "unadjusted": "u, unadjusted, indiff",
    }
)
_CENTRES = _by_spelling(
    {
        "TARGET": "target, tgt, eur",
        "US settlement": "us, usd, usa, nyb, usny, us-set, us settlement",
        "New York": "us-fed",
        "US government securities": "us-sofr",
        "London": "uk, gb, gbp, gbr, lnb, gblo, london",
        "Tokyo": "jp, jpy, jpn, tkb, jpto, japan",
        "Zurich": "ch, chf, che, zub, chzu, switzerland",
        "Toronto": "ca, cad, can, trb, cato, canada",
        "Sydney": "au, aud, aus, syb, ausy, australia",
        "Wellington": "nz, nzd, nzl",
        "Stockholm": "se, sek, swe",
        "Oslo": "no, nok, nor",
        "Copenhagen": "dk, dkk, dnk",
        "Warsaw": "pl, pln, pol",
        "Prague": "cz, czk, cze",
        "Johannesburg": "za, zar, zaf",
        "": "weekendsonly",
    }
)
_ALWAYS_OPEN = "nullcalendar"
_STUBS = {"forward": "short last", "backward": "short first"}
_TENOR = re.compile(r"([1-9]\d{0,2})([MY])", re.IGNORECASE)
_MARGIN = 45 * DAY
"""No roll or lag moves a date further than this."""


@dataclasses.dataclass(frozen=True)
class Schedule:
    """A leg's dates.

    Attributes:
        conventions: They roll the dates, and `paid` turns the end of each period into its payment.
        written: The start and the end, or if `months` is None all the dates. They are not yet rolled.
        last_roll: How the end is rolled.
    """

    conventions: LegConventions
    paid: LegConventions
    written: np.ndarray
    months: int | None
    last_roll: str

    @functools.cached_property
    def dates(self) -> np.ndarray:
        """The start, and the end of each period."""
        conventions, written = self.conventions, self.written
        if self.months is None:
            return conventions.rolled(written)
        periods = conventions.accruals(written[:1], written[1:], np.array([self.months]))
        return np.append(periods.start, conventions.calendar.rolled(written[1:], self.last_roll))

    def cells(self, periods: slice = slice(None)) -> Row:
        """Returns the cells for these periods. If no rule of a trade file gives their dates, they are listed."""
        conventions, (start, *_, end) = self.conventions, self.written
        rolled_ends = {conventions.calendar.rolled(end, roll) for roll in (conventions.roll, self.last_roll)}
        is_regular = self.months and len(rolled_ends) == 1 and conventions.calendar == self.paid.calendar
        terms = {"calendar": self.paid.calendar.name, "payment_lag": str(self.paid.payment_lag)}
        terms |= {"day_count": conventions.day_count, "stub": conventions.stub, "roll_day": conventions.roll_day}
        if is_regular and periods == slice(None):
            times = {"start": str(start), "maturity": str(end), "frequency": f"{self.months}M"}
            return terms | times | {"roll": conventions.roll}
        dates = self.dates[periods.start : periods.stop and periods.stop + 1]
        return terms | {"dates": "; ".join(map(str, dates)), "roll": "unadjusted"}

    def with_lag(self, lag: int) -> "Schedule":
        return dataclasses.replace(self, paid=self.paid._replace(payment_lag=lag))


def read_schedule(leg: Node, today: datetime.date) -> Schedule:
    data = leg["ScheduleData"]
    if bool(data["Rules"]) == bool(data["Dates"]):
        raise data.fault("must hold either <Rules> or <Dates>. Give one of the two.")
    node = data["Rules"] or data["Dates"]
    calendar = _calendar(node["Calendar"])
    roll = node["Convention"].choice(_ROLLS, "MF")
    last_roll = node["TermConvention"].choice(_ROLLS, roll) if data["Rules"] else roll
    if calendar is None:
        roll = last_roll = "unadjusted"
    conventions = LegConventions(today, calendar or Calendar(), leg["DayCounter"].choice(_DAY_COUNTS), roll)
    ends = [node["StartDate"], node["EndDate"]] if data["Rules"] else node["Dates"].children("Date")
    written = np.array([end.date() for end in ends], "datetime64[D]")
    if len(written) < 2 or (written[1:] <= written[:-1]).any():
        raise node.fault("needs a start and later dates, in order. Mend them.")
    payment_calendar = _calendar(leg["PaymentCalendar"]) if leg["PaymentCalendar"] else calendar
    for own in (own for own in (calendar, payment_calendar) if own is not None):
        if not (own.covers(written - _MARGIN) & own.covers(written + _MARGIN)).all():
            raise node.fault(f"has a date outside the years {own.years[0]} to {own.years[1]} of its calendar. Mend it.")
    paid = LegConventions(today, payment_calendar or Calendar(), payment_lag=read_lag(leg["PaymentLag"]))
    if data["Rules"]:
        conventions = conventions._replace(stub=node["Rule"].choice(_STUBS, "Forward"))
        conventions = conventions._replace(roll_day=_roll_day(node, conventions, written))
    else:
        node["Tenor"].skip()
        conventions = conventions._replace(roll_day="written")
    schedule = Schedule(conventions, paid, written, _months(node["Tenor"]) if data["Rules"] else None, last_roll)
    _check_payments(leg, schedule, payment_calendar)
    return schedule


def read_lag(node: Node) -> int:
    if not (found := re.fullmatch(r"([0-9]{1,2})D?", node.text("0"))) or int(found[1]) > LONGEST_LAG:
        raise node.fault(f"must be 0 to {LONGEST_LAG} business days. Mend it, or remove the trade.")
    return int(found[1])


def _calendar(node: Node) -> Calendar | None:
    """Returns None for the calendar that is open on every day, weekends too."""
    names = {name.strip().lower() for name in re.sub(r"^JoinHolidays\((.*)\)$", r"\1", node.text("")).split(",")}
    if not (names := names - {_ALWAYS_OPEN, ""}):
        return None
    if unknown := sorted(names - _CENTRES.keys()):
        raise node.fault(
            f"has a calendar that jaxva lacks, {unknown[0]:.40}. List the leg's rolled dates under <Dates>, with the "
            "calendar WeekendsOnly."
        )
    return Calendar(tuple(sorted({_CENTRES[name] for name in names} - {""})))


def _months(node: Node) -> int:
    if not (found := _TENOR.fullmatch(node.text())):
        raise node.fault("must be whole months or years, such as 6M. For other periods, list the leg's <Dates>.")
    return int(found[1]) * (12 if found[2].upper() == "Y" else 1)


def _roll_day(rules: Node, conventions: LegConventions, ends: np.ndarray) -> str:
    """Periods end with their month if the flag is set, and the date from which they are counted ends its own."""
    is_month_end = conventions.calendar.ends_month(ends)
    if not rules["EndOfMonth"].flag("false") or not is_month_end[int(conventions.stub == "short first")]:
        return "written"
    if not is_month_end.all() or conventions.roll == "following":
        raise rules["EndOfMonth"].fault("is set, but the leg does not keep to month ends. List its <Dates> instead.")
    return "month end"


def _check_payments(leg: Node, schedule: Schedule, calendar: Calendar | None) -> None:
    """jaxva pays on the first business day from a period's end, or from its lag, which is nearly always ORE's day."""
    roll, lag = leg["PaymentConvention"].choice(_ROLLS, "F"), schedule.paid.payment_lag
    is_rolled = "unadjusted" not in (schedule.conventions.roll, schedule.last_roll)
    if calendar is not None and (lag or (is_rolled and calendar == schedule.conventions.calendar)):
        return
    ends = schedule.dates[1:]
    theirs = ends + lag * DAY if calendar is None else calendar.rolled(ends, roll)
    is_other = (theirs != schedule.paid.payment_dates(ends)) & (ends + _MARGIN > np.datetime64(schedule.paid.today))
    for day in theirs[is_other]:
        raise leg["PaymentConvention"].fault(
            f"puts a payment on {day}, but jaxva pays on the first business day from a period's end. If a few days do "
            "not matter, give the leg a calendar and the payment convention Following."
        )
