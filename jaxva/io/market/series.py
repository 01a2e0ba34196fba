"""A table's quotes, grouped into curves by their name and their day. The numbers are still as they are written."""

import dataclasses
import datetime
import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxva.dates.tenors import DAYS_A_YEAR
from jaxva.errors import InputError
from jaxva.io.mapping.account import Entry
from jaxva.io.mapping.propose import remap, unmap
from jaxva.io.mapping.reader import Reader, Refusal, each, is_none, parse_alone
from jaxva.io.mapping.staleness import is_fresh
from jaxva.io.mapping.units import propose_order
from jaxva.io.market.fields import has_periods
from jaxva.io.market.layout import is_wide
from jaxva.io.parsers.cells import UNCALCULATED, is_error, text_of
from jaxva.io.parsers.dates import dates_in, parse_date
from jaxva.io.parsers.numbers import Figure
from jaxva.io.parsers.tenors import Length
from jaxva.io.tables.column import Column

Time = datetime.date | Length
_SIDE = re.compile(r"[-_ (]*(?:bid|ask|offer|mid)\)?", re.IGNORECASE)
_LONGEST_WEEKEND = 4


class Point(NamedTuple):
    """One quote.

    Attributes:
        row: Its position among the table's rows.
        unit: From its cell, its column or its row, or "" if none states one.
    """

    time: Time
    number: float
    unit: str
    entry: Entry
    row: int
    place: str


@dataclasses.dataclass
class Series:
    """The quotes that share their labels, their day and their side of the market.

    Attributes:
        labels: Those of its rows, then that of its column if that tells it from others.
        date: From a column of dates.
        headed: The date in its column's header.
        rows: The positions of all its rows, with a quote or not.
        gaps: The place and the text of each cell that should have held a quote.
        fault: The first cell that cannot be read. It spoils no other series.
    """

    labels: tuple[str, ...]
    date: datetime.date | None
    headed: datetime.date | None
    side: str | None
    place: str
    points: list[Point] = dataclasses.field(default_factory=list)
    rows: list[int] = dataclasses.field(default_factory=list)
    gaps: list[tuple[str, str]] = dataclasses.field(default_factory=list)
    fault: InputError | None = None

    @property
    def day(self) -> datetime.date | None:
        return self.date or self.headed


def time_entry(reader: Reader, date: datetime.date | None) -> Entry | None:
    """Returns the column of a long table that gives each quote's time, or None. `date` is the day of the quotes.

    A column of dates that rise with the tenors holds their maturities, and not the day of the quotes.
    """
    account = reader.account
    tenors = sorted(account.of("tenor"), key=lambda entry: (not has_periods(entry.column), entry.basis))
    for entry in [entry for entry in account.of("date") if not entry.is_given and not account.of("maturity")]:
        guess, entry.guess = entry.guess, None
        dates = reader.parse(entry)
        entry.guess = guess
        if _follow(dates, reader.parse(tenors[0])) if tenors else _lie_ahead(dates, date):
            remap(
                account, reader.kind, entry.column, "maturity", "its dates are those of the pillars"
            ).order = entry.order
            del account.used[entry.column]
    return next(iter([*tenors, *account.of("maturity")]), None)


def _follow(dates: np.ndarray, tenors: np.ndarray) -> bool:
    pairs = {(date, tenor.years) for date, tenor in zip(dates, tenors, strict=True) if _are_read(date, tenor)}
    starts = [date.toordinal() / DAYS_A_YEAR - years for date, years in pairs]
    is_one_to_one = len(pairs) == len({date for date, _ in pairs}) == len({years for _, years in pairs}) > 1
    return is_one_to_one and max(starts) - min(starts) < 0.5


def _are_read(date: Any, tenor: Any) -> bool:
    return isinstance(date, datetime.date) and isinstance(tenor, Length)


def _lie_ahead(dates: np.ndarray, today: datetime.date | None) -> bool:
    """Returns whether dates can be a curve's pillars: none is past, and they are not a short run of business days."""
    days = sorted({date.toordinal() for date in dates if isinstance(date, datetime.date)})
    if today is None or not days or days[0] < today.toordinal() or days[-1] == today.toordinal():
        return False
    return len(days) == 1 or np.median(np.diff(days)) > _LONGEST_WEEKEND or days[-1] - days[0] > 2 * DAYS_A_YEAR


def days_of_rows(reader: Reader) -> np.ndarray:
    """Returns the day of each row's quotes, or None."""
    days = reader.read("date")
    reader.check()
    return days if is_wide(reader) else filled_down(days)


def filled_down(values: np.ndarray, within: Sequence[Hashable] = ()) -> np.ndarray:
    """Merged cells, and people, give a name or a date only in the first row that it holds for.

    Args:
        within: Nothing is carried into a row where this changes.
    """
    filled = values.copy()
    for row in np.flatnonzero(is_none(values)).tolist():
        if row and (not within or within[row] == within[row - 1]):
            filled[row] = filled[row - 1]
    return filled


def date_in_title(reader: Reader) -> datetime.date | None:
    """Returns the date in the table's title or its file's name. Of several, it is a fresh one or else the latest."""
    request = reader.account.request
    dates = dates_in(reader.account.sheet.title) or dates_in(request.stem.replace("_", " "))
    fresh = [date for date in dates if request.today and is_fresh(date, request.today)]
    return max(fresh or dates, default=None)


def labels_of_rows(reader: Reader) -> list[tuple[str, ...]]:
    """Returns each row's names, then its other labels."""
    account, carries = reader.account, not is_wide(reader)
    whole = dataclasses.replace(reader, rows=np.ones(len(reader.rows), bool))
    names = [whole.read_entry(entry) for entry in account.of("name")]
    names = [filled_down(values) if carries else values for values in names]
    owners = list(zip(*names, strict=True))
    labels = [whole.read_entry(entry) for entry in account.of("label")]
    labels = [filled_down(values, owners) if carries else values for values in labels]
    columns = [each(lambda text: text or "", values) for values in (*names, *labels)]
    return list(zip(*columns, strict=True)) or [()] * len(reader.rows)


def read_series(
    reader: Reader, entries: Sequence[Entry], time: Entry | Callable[[Entry], Any], days: np.ndarray
) -> list[Series]:
    """Returns the quotes in these columns, in the rows of the view.

    Args:
        time: The column that gives each row's time, or a function that gives the time of each column.
    """
    labels, rows = labels_of_rows(reader), np.flatnonzero(reader.rows).tolist()
    row_units, row_sides = filled_down(reader.read("unit")), reader.read("side")
    reader.check()
    down = reader.parse(time) if isinstance(time, Entry) else None
    header_dates, has_labels = dates_in_headers(reader, entries), any(map(any, labels))
    found: dict[Hashable, Series] = {}
    for entry in entries:
        column, figures = entry.column, reader.parse(entry)
        across = None if isinstance(time, Entry) else time(entry)
        own = _label_of_column(entry, len(entries), has_labels)
        headed = header_dates.get(entry)
        for row in rows:
            number, side = f"row {column.rows[row]}", entry.holds.get("side") or row_sides[row]
            key = days[row], headed, side, *(label.casefold() for label in (*labels[row], *own))
            if key not in found:
                found[key] = Series((*labels[row], *own), days[row], headed, side, number)
            series, place = found[key], column.place(row) if len(entries) > 1 else number
            series.rows.append(row)
            tenor, figure = across if down is None else down[row], figures[row]
            if isinstance(figure, Figure) and isinstance(tenor, datetime.date | Length):
                series.points.append(
                    Point(tenor, figure.number, figure.unit or entry.unit or row_units[row] or "", entry, row, place)
                )
            elif figure is None or (is_error(column.cells[row]) and column.cells[row] != UNCALCULATED):
                series.gaps += [(place, text_of(column.cells[row]))] * (tenor is not None)
            else:
                series.fault = series.fault or _fault(entry, figure, time, tenor, row)
    return list(found.values())


def _fault(entry: Entry, figure: Any, time: Any, tenor: Any, row: int) -> InputError:
    if isinstance(figure, Refusal):
        return entry.column.fault(row, figure.cure)
    return time.column.fault(row, tenor.cure if tenor else "is not a tenor. Give the quote's, such as 5Y.")


def _label_of_column(entry: Entry, count: int, has_labels: bool) -> tuple[str, ...]:
    """Returns the column's header as a label, where the columns are curves."""
    if "name" in entry.holds:
        return (entry.holds["name"],)
    if "tenor" in entry.holds or (count == 1 and (entry.field != "quote" or has_labels)):
        return ()
    return (entry.column.name,)


def dates_in_headers(reader: Reader, entries: Sequence[Entry]) -> dict[Entry, datetime.date]:
    """Returns the day of each column that is headed by one, and writes it into the entry in a form that is certain."""
    if not (dated := [entry for entry in entries if "date" in entry.holds]):
        return {}
    column = Column("header", [entry.holds["date"] for entry in dated], [reader.account.sheet.header_row] * len(dated))
    order = propose_order(reader.account, dataclasses.replace(dated[0], column=column), column.cells)
    found = {}
    for index, entry in enumerate(dated):
        if (date := parse_date(entry.holds["date"], order or "day-first")) is None:
            raise column.fault(index, "is not a date in the form of the others. Write it as YYYY-MM-DD.")
        found[entry], entry.holds["date"] = date, date.isoformat()
    return found


def time_of_column(reader: Reader, field: str = "tenor") -> Callable[[Entry], Time]:
    """Returns the function that gives the time in a column's header."""
    return lambda entry: parse_alone(reader.kind[field].cells, entry.holds["tenor"], reader.account.request)


def at_mid(all_series: list[Series], key: Callable[[Point], Hashable] = lambda point: point.time) -> list[Series]:
    """Returns one series for each curve that is quoted on several sides: its mid, or the middle of its bid and ask."""
    groups: dict[Hashable, dict[str | None, Series]] = {}
    for series in all_series:
        groups.setdefault((series.day, *map(str.casefold, _without_side(series))), {})[series.side] = series
    found = []
    for sides in groups.values():
        if "mid" in sides or None in sides or len(sides) == 1:
            found.append(sides.get("mid") or sides.get(None) or next(iter(sides.values())))
        else:
            found.append(_middle(sides["bid"], sides["ask"], key))
    return found


def _without_side(series: Series) -> tuple[str, ...]:
    return tuple(_SIDE.sub("", label).strip("-_ ") for label in series.labels) if series.side else series.labels


def _middle(bid: Series, ask: Series, key: Callable[[Point], Hashable]) -> Series:
    middle = dataclasses.replace(bid, labels=_without_side(bid), side="mid", points=[], gaps=bid.gaps + ask.gaps)
    middle.fault = bid.fault or ask.fault
    asks = {key(point): point for point in ask.points}
    for point in bid.points:
        other = asks.pop(key(point), None)
        if other is None:
            middle.gaps.append((point.place, "a bid with no ask"))
        elif other.unit != point.unit:
            middle.fault = middle.fault or InputError(f"{other.place}: the ask has another unit than the bid. Mend it.")
        else:
            middle.points.append(point._replace(number=(point.number + other.number) / 2))
    middle.gaps += [(point.place, "an ask with no bid") for point in asks.values()]
    return middle


def report_gaps(reader: Reader, gaps: Sequence[tuple[str, str]]) -> None:
    if gaps:
        places = "; ".join(f"{place} ({text})" if text else place for place, text in gaps)
        reader.account.assume("missing quotes", f"Missing quotes are left out: {places:.400}.")


def pass_over_other_times(reader: Reader, time: Entry | None) -> None:
    """Drops the columns of times that are not the one in use, so that they are reported."""
    for entry in reader.account.of("tenor", "maturity"):
        if entry is not time and not entry.was_read and time is not None:
            unmap(reader.account, entry.column, f"{time.column.title} gives the tenor")
