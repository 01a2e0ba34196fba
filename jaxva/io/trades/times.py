"""A trade's times as dates, whether they are written as dates, as tenors or as bare years."""

import datetime
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxva.dates.days import DAY, add_months
from jaxva.dates.tenors import DAYS_A_YEAR
from jaxva.io.mapping.account import Entry
from jaxva.io.mapping.propose import remap
from jaxva.io.mapping.reader import Reader, each
from jaxva.io.parsers.tenors import Length
from jaxva.schema import YEARS

_OF_DAYS = {"payment", "pay", "value", "settlement", "due"}


class Times(NamedTuple):
    """The cells of one column, with an entry for each row.

    Attributes:
        entry: None stands for the user's default.
        years: The length of time, or that from today to the date. It is NaN if the cell is empty.
        is_bare: It is a length with no unit in the cell.
    """

    entry: Entry | None
    years: np.ndarray
    is_length: np.ndarray
    is_bare: np.ndarray

    @property
    def is_filled(self) -> np.ndarray:
        return ~np.isnan(self.years)

    @property
    def is_tenor(self) -> np.ndarray:
        return self.is_length & ~self.is_bare

    def dates(
        self, today: np.datetime64, origin: np.ndarray, add: Callable[..., np.ndarray] = add_months
    ) -> np.ndarray:
        """Returns the dates, or NaT. A length counts from `origin`, and whole months are added by `add`."""
        years = np.nan_to_num(self.years)
        months = np.round(12 * years).astype(int)
        days = np.round(DAYS_A_YEAR * years).astype(int) * DAY
        later = np.where(np.isclose(months, 12 * years), add(origin, months), origin + days)
        return np.where(self.is_filled, np.where(self.is_length, later, today + days), np.datetime64("NaT", "D"))


def read_times(reader: Reader, field: str, today: datetime.date | None) -> list[Times]:
    """Returns the times in each column of the field."""
    found = [_times(reader, entry, reader.read_entry(entry), today) for entry in reader.account.of(field)]
    if field in reader.account.defaults:
        is_open = ~np.logical_or.reduce([np.zeros_like(reader.rows), *(times.is_filled for times in found)])
        found.append(_times(reader, None, reader.only(is_open).default(field), today))
    return found


def _times(reader: Reader, entry: Entry | None, values: np.ndarray, today: datetime.date | None) -> Times:
    def years_to(value: Any) -> float:
        if isinstance(value, Length):
            return value.years
        return np.nan if value is None or today is None else (value - today).days / DAYS_A_YEAR

    forms = each(lambda value: 2 + value.is_bare if isinstance(value, Length) else value is not None, values).astype(
        int
    )
    times = Times(entry, each(years_to, values).astype(float), forms >= 2, forms == 3)
    column = entry.column if entry else reader.account.sheet.columns[0]
    if today is None:
        first = np.cumsum(forms == 1) == 1
        cure = "is a date, so the book needs a line such as valuation_date = 2026-12-31."
        reader.refuse_cells(column, first & (forms == 1), cure)
    reader.refuse_cells(column, times.years > YEARS.high, f"is over {YEARS.high:g} years away. Check the year.")
    return times


def find_payment_dates(reader: Reader) -> None:
    """A header such as `Value date` gives the maturity, if only the rows of the view fill its column."""
    account = reader.account
    for column in account.sheet.columns:
        words = set(reader.kind.header(column.heading).words)
        is_named = "date" in words and len(words) == 2 and bool(words & _OF_DAYS)
        is_given = column in account.ignored or any(x.is_given and x.column is column for x in account.entries)
        if is_named and not is_given and column.filled.any() and reader.rows[column.filled].all():
            remap(account, reader.kind, column, "maturity", "it is filled in the rows of payments")


def years_since_trade(reader: Reader, rows: np.ndarray, today: datetime.date | None) -> np.ndarray:
    """Returns how long ago each of these rows was traded, or 0. They are the rows whose times count from that day."""
    account = reader.account
    if today is None or not rows.any():
        return np.zeros(len(rows))
    dates = reader.only(rows).read("trade_date")
    elapsed = each(lambda date: 0.0 if date is None else max((today - date).days, 0) / DAYS_A_YEAR, dates).astype(float)
    if elapsed.any():
        numbers = account.numbers(elapsed > 0)
        account.assume(
            "trade date",
            f"The trade in row {numbers} is taken to start on its trade date, and its tenors count from then. "
            "If it does not, give its dates.",
        )
    return elapsed
