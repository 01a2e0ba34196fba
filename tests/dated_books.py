"""Books of trades with real dates, and QuantLib's view of the same markets."""

import datetime

import numpy as np
import QuantLib as ql

import jaxva
from jaxva.case.layout import lay_out
from jaxva.runtime.stages import run

MARKET = {
    "rates": {"risk_free": 0.03, "short_rate": {"model": "hull-white", "speed": 0.03, "volatility": 0.01}},
    "counterparties": {"Heron": {"lgd": 0.6, "intensity": {"model": "constant", "rate": 0.02}}},
}
DAY_COUNTS = {
    "Act/360": ql.Actual360(),
    "Act/365F": ql.Actual365Fixed(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "30U/360": ql.Thirty360(ql.Thirty360.USA),
    "Act/Act": ql.ActualActual(ql.ActualActual.ISDA),
}


def _also_closed(calendar, days):
    others = ql.BespokeCalendar(f"{calendar.name()} since")
    for day in days:
        others.addHoliday(ql.Date.from_date(day))
    return ql.JointCalendar(calendar, others)


# QuantLib lacks two recent changes: the Mondays after Anzac Day in 2026 and 2027, and Christmas Eve in Poland.
CALENDARS = {
    "US government securities": ql.UnitedStates(ql.UnitedStates.SOFR),
    "New York": ql.UnitedStates(ql.UnitedStates.FederalReserve),
    "US settlement": ql.UnitedStates(ql.UnitedStates.Settlement),
    "TARGET": ql.TARGET(),
    "London": ql.UnitedKingdom(),
    "Tokyo": ql.Japan(),
    "Zurich": ql.Switzerland(),
    "Toronto": ql.Canada(),
    "Sydney": _also_closed(ql.Australia(), [datetime.date(2026, 4, 27), datetime.date(2027, 4, 26)]),
    "Wellington": ql.NewZealand(),
    "Stockholm": ql.Sweden(),
    "Oslo": ql.Norway(),
    "Copenhagen": ql.Denmark(),
    "Warsaw": _also_closed(ql.Poland(), [datetime.date(year, 12, 24) for year in range(2025, 2100)]),
    "Prague": ql.CzechRepublic(),
    "Johannesburg": ql.SouthAfrica(),
}


def load(folder, trades, today="2027-03-10", rates=None, **keys):
    """Returns a book of these lines of a trade file. Any other key that holds lines is written to a file too."""

    def written(name, value):
        if not (isinstance(value, str) and "\n" in value):
            return value
        (folder / f"{name}.csv").write_text(value)
        return str(folder / f"{name}.csv")

    rates = MARKET["rates"] | {key: written(key, value) for key, value in (rates or {}).items()}
    keys = {key: written(key, value) for key, value in (keys | {"trades": trades}).items()}
    return jaxva.load_book(MARKET | {"valuation_date": today, "rates": rates} | keys)


def default_free_values(case):
    return np.array([run(lay_out(case, scales).stage).default_free() for scales in np.eye(case.trade_count)])


def values_by_id(book):
    return {
        trade_id: float(value)
        for name, case in book.cases.items()
        for trade_id, value in zip(book.trade_ids[name], default_free_values(case), strict=True)
    }
