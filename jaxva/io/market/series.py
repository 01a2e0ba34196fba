"""A table's quotes, grouped into curves by their name and their day. The numbers are still as they are written."""

import dataclasses
import datetime
import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from jaxva.dates.tenors import Tenor
from jaxva.errors import InputError
from jaxva.io.mapping.account import Entry
from jaxva.io.mapping.reader import Reader, Refusal, each, filled_down, parse_alone, repeated
from jaxva.io.market.layout import is_wide
from jaxva.io.market.times import dates_in_headers
from jaxva.io.parsers.cells import UNCALCULATED, is_error, text_of
from jaxva.io.parsers.numbers import Figure
from jaxva.io.parsers.tenors import Length

Time: TypeAlias = datetime.date | Length
_SIDE = re.compile(r"[-_ (]*(?:bid|ask|offer|mid)\)?", re.IGNORECASE)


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

    @property
    def tenor(self) -> Tenor:
        return self.time if isinstance(self.time, datetime.date) else self.time.years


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
    reader: Reader, entries: Sequence[Entry], time: Entry | Callable[[Entry], Time], days: np.ndarray
) -> list[Series]:
    """Returns the quotes in these columns, in the rows of the view.

    Args:
        time: The column that gives each row's time, or a function that gives the time of each column.
        days: The day of each row, or None.
    """
    labels, header_dates = labels_of_rows(reader), dates_in_headers(reader, entries)
    units, sides = filled_down(reader.read("unit")), reader.read("side")
    reader.check()
    row_times = reader.parse(time) if isinstance(time, Entry) else np.empty(0)
    has_labels = any(map(any, labels))
    found: dict[Hashable, Series] = {}
    for entry in entries:
        column, figures = entry.column, reader.parse(entry)
        times = row_times if isinstance(time, Entry) else repeated(time(entry), len(figures))
        own_label, headed = _label_of_column(entry, len(entries), has_labels), header_dates.get(entry)
        for row in np.flatnonzero(reader.rows).tolist():
            own, side = (*labels[row], *own_label), entry.holds.get("side") or sides[row]
            key = days[row], headed, side, *map(str.casefold, own)
            if key not in found:
                found[key] = Series(own, days[row], headed, side, f"row {column.rows[row]}")
            series, tenor, figure, cell = found[key], times[row], figures[row], column.cells[row]
            series.rows.append(row)
            place = column.place(row) if len(entries) > 1 else f"row {column.rows[row]}"
            if isinstance(figure, Figure) and isinstance(tenor, datetime.date | Length):
                unit = figure.unit or units[row] or entry.unit or ""
                series.points.append(Point(tenor, figure.number, unit, entry, row, place))
            elif figure is not None and (not is_error(cell) or cell == UNCALCULATED):
                series.fault = series.fault or _fault(entry, figure, time, tenor, row)
            elif tenor is not None:
                series.gaps.append((place, text_of(cell)))
    return list(found.values())


def points_of(all_series: Sequence[Series]) -> list[Point]:
    """Returns the points of some series that are all needed, so that a fault in any is an error."""
    for fault in filter(None, (series.fault for series in all_series)):
        raise fault
    if not (points := [point for series in all_series for point in series.points]):
        raise InputError("the table holds no quote. Fill in one or more.")
    return points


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


def time_of_column(reader: Reader) -> Callable[[Entry], Time]:
    """Returns the function that gives the time in a column's header."""
    return lambda entry: parse_alone(reader.kind["tenor"].cells, entry.holds["tenor"], reader.account.request)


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
