"""Tells the columns of a market table that give the quotes' times from those that give their day."""

import dataclasses
import datetime
from collections.abc import Sequence

import numpy as np

from jaxva.dates.tenors import DAYS_A_YEAR
from jaxva.errors import InputError
from jaxva.io.mapping.account import Entry
from jaxva.io.mapping.propose import open_columns, remap, unmap
from jaxva.io.mapping.reader import Reader, filled_down
from jaxva.io.mapping.staleness import is_fresh
from jaxva.io.mapping.units import propose_order
from jaxva.io.market.fields import has_periods
from jaxva.io.market.layout import is_wide
from jaxva.io.parsers.dates import DATE_ORDERS, dates_in, is_date, parse_date
from jaxva.io.parsers.tenors import Length
from jaxva.io.tables.column import Column

_LONGEST_WEEKEND = 4
_HALF_A_YEAR = 0.5
"""A standard CDS matures within this long of its tenor."""


def time_entry(reader: Reader, today: datetime.date | None) -> Entry | None:
    """Returns the column of a long table that gives each quote's time, or None.

    Dates that rise with the tenors, or that lie ahead in a table with none, are those of the pillars.
    """
    account = reader.account
    tenors = sorted(account.of("tenor"), key=lambda entry: (not has_periods(entry.column), entry.basis))
    days = [entry.column for entry in account.of("date") if not entry.is_given]
    for column in (*(column for column in open_columns(account) if column.holds_only(is_date)), *days):
        if account.of("maturity"):
            break
        readings = [[parse_date(cell, order) for cell in column.cells] for order in _possible_orders(column)]
        if tenors:
            are_pillars = any(_follow(dates, reader.parse(tenors[0])) for dates in readings)
        else:
            is_beside_day = bool(account.of("date")) and column not in days
            are_pillars = is_beside_day or (bool(readings) and all(_lie_ahead(dates, today) for dates in readings))
        if are_pillars:
            remap(account, reader.kind, column, "maturity", "its dates are those of the pillars")
    return next(iter([*tenors, *account.of("maturity")]), None)


def _possible_orders(column: Column) -> list[str]:
    return [order for order in DATE_ORDERS if all(parse_date(cell, order) for cell in column.sample if is_date(cell))]


def _follow(dates: Sequence[datetime.date | None], tenors: np.ndarray) -> bool:
    """Returns whether each date is about its tenor after one day. Two curves may roll the same tenor differently."""
    pairs = {
        (date, tenor.years) for date, tenor in zip(dates, tenors, strict=True) if date and isinstance(tenor, Length)
    }
    starts = [date.toordinal() / DAYS_A_YEAR - years for date, years in pairs]
    has_one_tenor_each = len(pairs) == len({date for date, _ in pairs})
    return has_one_tenor_each and len({years for _, years in pairs}) > 1 and max(starts) - min(starts) < _HALF_A_YEAR


def _lie_ahead(dates: Sequence[datetime.date | None], today: datetime.date | None) -> bool:
    """Returns whether dates can be a curve's pillars: none is past, and they are not a short run of business days."""
    days = sorted({date.toordinal() for date in dates if date})
    if today is not None and len(days) > 2 and days[0] < today.toordinal() < days[1]:
        days = days[1:]  # the first may be the day of a stale curve
    if today is None or not days or days[0] < today.toordinal() or days[-1] == today.toordinal():
        return False
    is_daily = len(days) > 1 and np.median(np.diff(days)) <= _LONGEST_WEEKEND
    return not is_daily or days[-1] - days[0] > 2 * DAYS_A_YEAR


def no_tenor(reader: Reader) -> InputError:
    account = reader.account
    cure = account.mapping('tenor = "HEADER"')
    if account.of("date") and not (account.request.option("date") or account.request.today):
        cure += f". If the dates are maturities, give the day of the quotes with {account.option('date')}"
    if account.of("date"):
        cure += ". A history of one rate, day by day, is no curve"
    return InputError(
        f"no tenor is to be found in the header (row {account.sheet.header_row}) or in a column. Head the columns 1Y, "
        f"5Y and so on, or add a column of tenors, or say which it is, as in {cure}."
    )


def pass_over_other_times(reader: Reader, time: Entry | None) -> None:
    """Drops the columns of times that are not in use, so that they are reported."""
    for entry in reader.account.of("tenor", "maturity"):
        if time is not None and entry is not time and not entry.was_read:
            unmap(reader.account, entry.column, f"{time.column.title} gives the tenor")


def days_of_rows(reader: Reader) -> np.ndarray:
    """Returns the day of each row's quotes, or None."""
    days = reader.read("date")
    reader.check()
    return days if is_wide(reader) else filled_down(days)


def dates_in_headers(reader: Reader, entries: Sequence[Entry]) -> dict[Entry, datetime.date]:
    """Returns the day of each column that is headed by one, and writes it into the entry in a form that is certain."""
    if not (dated := [entry for entry in entries if "date" in entry.holds]):
        return {}
    column = Column("header", [entry.holds["date"] for entry in dated], [reader.account.sheet.header_row] * len(dated))
    order = propose_order(reader.account, dataclasses.replace(dated[0], column=column), column.cells)
    dates = [parse_date(cell, order or "day-first") for cell in column.cells]
    found = {}
    for index, (entry, date) in enumerate(zip(dated, dates, strict=True)):
        if date is None:
            raise column.fault(index, "is not a date in the form of the others. Write it as YYYY-MM-DD.")
        found[entry], entry.holds["date"] = date, date.isoformat()
    return found


def date_in_title(reader: Reader) -> datetime.date | None:
    """Returns the date in the table's title or its file's name. Of several, it is a fresh one or else the latest."""
    request = reader.account.request
    dates = dates_in(reader.account.sheet.title) or dates_in(request.stem.replace("_", " "))
    fresh = [date for date in dates if request.today and is_fresh(date, request.today)]
    return max(fresh or dates, default=None)
