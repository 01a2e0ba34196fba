"""The start, the end and the expiry of swaps and swaptions, as dates that are not yet rolled."""

import datetime
from typing import Any, NamedTuple

import numpy as np

from jaxva.dates.days import DAY, add_months, years_from
from jaxva.dates.tenors import DAYS_A_YEAR
from jaxva.io.mapping.account import quoted
from jaxva.io.mapping.reader import Reader, each
from jaxva.io.trades.floating_rates import FloatingRates
from jaxva.io.trades.market import Market
from jaxva.io.trades.times import Times, read_times, years_since_trade
from jaxva.market.indices import RateIndex

ENDS = ("maturity", "tenor", "time_to_maturity")
_ROLLING = 7 * DAY
"""Two columns that give the same date may differ by this much, as one may be rolled."""
MARGIN = 21 * DAY
"""A fixing or a payment lies no further than this outside its leg."""


class SwapDates(NamedTuple):
    """The expiry of a swap is its end."""

    start: np.ndarray
    end: np.ndarray
    expiry: np.ndarray


def read_dates(reader: Reader, is_option: np.ndarray, rates: FloatingRates, market: Market) -> SwapDates:
    """Reads the dates of each row. Where the index has conventions, tenors count from its spot date."""
    date = market.today
    assert date is not None
    today = np.datetime64(date, "D")
    todays = np.full(len(is_option), today)
    columns = {field: read_times(reader, field, date) for field in ("expiry", "start", *ENDS)}
    _add_listed_dates(reader, columns, date)
    openings = [*columns["expiry"], *columns["start"]]
    lacks_start = reader.rows & ~is_option & ~reader.filled("start", "dates")
    counts_from_trade = np.logical_or.reduce([lacks_start, *(times.is_tenor for times in openings)])
    elapsed = years_since_trade(reader, counts_from_trade, date)
    traded = today - np.round(DAYS_A_YEAR * elapsed).astype(int) * DAY

    def by_index(function: Any, dates: np.ndarray, *others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the rows whose index has conventions for these dates, and the function's result in them."""
        rows = reader.rows & rates.follows_index & _is_covered(rates, dates)
        return rows, rates.indices.mapped(function, rows, dates, *others)

    def months_after(origin: np.ndarray, months: np.ndarray) -> np.ndarray:
        rows, later = by_index(lambda index, *given: index.calendar.months_after(*given), origin, months)
        return np.where(rows, later, add_months(origin, months))

    def dates_of(field: str, origin: np.ndarray, bare_origin: np.ndarray) -> list[tuple[Times, np.ndarray]]:
        add = add_months if field in ("expiry", "time_to_maturity") else months_after
        return [(x, x.dates(today, np.where(x.is_bare, bare_origin, origin), add)) for x in columns[field]]

    expiry = _agreed(reader, dates_of("expiry", traded, todays))
    _, exercised = by_index(lambda index, dates: index.calendar.rolled(dates, index.roll), expiry)
    _, spot = by_index(RateIndex.spot_dates, traded)
    start = _agreed(reader, dates_of("start", spot, todays))
    has_start = ~np.isnat(start) | is_option
    start = np.where(np.isnat(start), np.where(is_option, expiry, spot), start)
    _note_default_starts(reader, rates, lacks_start & (traded == today), is_option & ~reader.filled("start"))
    origin = np.where(np.isnat(start), today, start)
    for times in columns["maturity"]:
        _check_origin(reader, times, openings, is_later=(origin != today) & (has_start | (traded != today)))
    ends = [*dates_of("maturity", origin, origin), *dates_of("tenor", origin, origin)]
    end = _agreed(reader, [*ends, *dates_of("time_to_maturity", todays, todays)])
    # Beside options, a swap's last day may stand in their column.
    end = np.where(np.isnat(end) & ~is_option, expiry, end)
    faults = {
        "has no end. Give the swap's last date.": np.isnat(end),
        "is a swaption with no expiry. Give it in a column Expiry.": is_option & np.isnat(expiry),
        "is a swap, but has an expiry apart from its end. If it is a swaption, say so.": (
            ~is_option & ~np.isnat(expiry) & (expiry != end)
        ),
        "is not after the swap's start. Mend one of the two.": has_start & (end <= start),
        "is of a swap that starts before the swaption's expiry. Mend one of the two.": (
            is_option & (start < np.minimum(expiry, exercised))
        ),
    }
    for cure, rows in faults.items():
        reader.sound().refuse([*ENDS, "expiry"], rows, cure)
    for fields, days in ((["start", "dates", "trade_date"], start), ([*ENDS, "dates"], end), (["expiry"], expiry)):
        for index, rows in rates.indices.groups(reader.rows & ~np.isnat(days) & ~_is_covered(rates, days)):
            reader.sound().refuse(fields, np.isin(np.arange(len(days)), rows), index.calendar.range_fault())
    dates = start, end, np.where(is_option, expiry, end)
    return SwapDates(*(np.where(np.isnat(days), today, days) for days in dates))


def _is_covered(rates: FloatingRates, dates: np.ndarray) -> np.ndarray:
    """Returns whether the calendar of each row reaches well beyond its date."""
    covered = np.zeros(len(dates), bool)
    for index, rows in rates.indices.groups(~covered):
        covered[rows] = index.calendar.covers(dates[rows] - MARGIN) & index.calendar.covers(dates[rows] + MARGIN)
    return covered


def _add_listed_dates(reader: Reader, columns: dict[str, list[Times]], today: datetime.date) -> None:
    """A leg's own list of dates gives its start and its end, as their columns would."""
    never = np.zeros(len(reader.rows), bool)
    for entry in reader.account.of("dates"):
        listed = reader.read_entry(entry)
        for field, pick in (("start", min), ("maturity", max)):
            dates = each(lambda own, pick=pick: own and pick(own), listed).astype("datetime64[D]")
            years = np.where(np.isnat(dates), np.nan, years_from(today, dates))
            columns[field].append(Times(entry, years, never, never))


def _agreed(reader: Reader, columns: list[tuple[Times, np.ndarray]]) -> np.ndarray:
    """Returns one date for each row, or NaT. One that is written as a date comes first. The rest must be near it."""
    found = np.full(len(reader.rows), np.datetime64("NaT", "D"))
    for takes_lengths in (False, True):
        for times, dates in columns:
            found = np.where(np.isnat(found) & (times.is_length == takes_lengths), dates, found)
    for times, dates in columns:
        if times.entry:
            cure = "is at odds with the date or the tenor in another column. Keep one of the two."
            reader.refuse_cells(times.entry.column, np.abs(dates - found) > _ROLLING, cure)
    return found


def _check_origin(reader: Reader, maturity: Times, openings: list[Times], is_later: np.ndarray) -> None:
    """A maturity of 7 beside a start of 3 may be in year 7 or in year 10. A case file would mean the first."""
    if maturity.entry is None:
        return
    account, column = reader.account, maturity.entry.column
    starts = np.fmax.reduce(
        [np.full(len(is_later), np.nan), *(np.where(x.is_length, x.years, np.nan) for x in openings)]
    )
    beside_length = reader.rows & is_later & maturity.is_length & ~np.isnan(starts)
    is_fractional = ~np.isclose(12 * maturity.years, np.round(12 * maturity.years))
    is_open = reader.rows & is_later & maturity.is_bare & (beside_length | is_fractional)
    from_start, from_today = (account.mapping(f"{field} = {quoted(column)}") for field in ENDS[1:])
    if is_open.any() and not (beside_length & (maturity.years <= starts)).any():
        cure = f"may count from today or from the start. If from today, give {from_today}; if not, {from_start}."
        reader.refuse_cells(column, is_open, cure)
    elif beside_length.any():
        warning = (
            f"The times in {column.title} count from each swap's start. If they count from today, give {from_today}."
        )
        account.assume("tenor from start", warning)


def _note_default_starts(reader: Reader, rates: FloatingRates, today: np.ndarray, at_expiry: np.ndarray) -> None:
    defaults = {
        "the valuation date": today & ~rates.follows_index,
        "the spot date": today & rates.follows_index,
        "the swaption's expiry": at_expiry,
    }
    for default, rows in defaults.items():
        if (rows := rows & reader.rows).any():
            reader.account.filled_in.append(f"The start is {default}, in row {reader.account.numbers(rows)}.")
