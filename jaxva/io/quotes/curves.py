"""Groups a table's quotes into named curves, with their numbers still as they are written."""

import dataclasses
import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

from jaxva.dates.tenors import DAYS_A_YEAR, Tenor
from jaxva.errors import InputError
from jaxva.io.quotes.headers import UNIT_WORDS, read_header
from jaxva.io.quotes.layout import Field, Layout, are_dates
from jaxva.io.quotes.units import is_small
from jaxva.io.tables.cells import is_missing, parse_number, text_of


class Entry(NamedTuple):
    tenor: Tenor
    value: float
    unit: str | None
    """From the cell, its header or a column of units."""
    row: int
    """Its position among the table's rows."""
    place: str


@dataclasses.dataclass
class WrittenCurve:
    labels: tuple[str, ...]
    date: datetime.date | None
    place: str
    name: str = ""
    entries: list[Entry] = dataclasses.field(default_factory=list)
    rows: list[int] = dataclasses.field(default_factory=list)
    """The positions of all its rows, with a quote or not."""
    gaps: list[str] = dataclasses.field(default_factory=list)
    """The places of missing quotes."""
    fault: InputError | None = None


def read_cell(field: Field, index: int, mark: str) -> tuple[float, str | None] | None:
    """The number and the unit that it or its header states. None if the cell is missing."""
    if is_missing(cell := field.column.cells[index]):
        return None
    if not (number := parse_number(cell, mark)) or (number[1] and number[1] not in UNIT_WORDS):
        raise field.column.fault(index, f"is not a number. Write it like 12{mark}5, or leave the cell empty.")
    return number[0], UNIT_WORDS.get(number[1], field.header.unit)


def group(
    layout: Layout, tenors: Sequence[Tenor | InputError], date_order: str | None, notes: list[str], *, small: bool
) -> list[WrittenCurve]:
    """`small`: the options or the title say that no quote reaches 1,000."""
    rows = _rows_with_quotes(layout, tenors, notes)
    dates, units = _dates(layout, rows, tenors, date_order, notes), _units(layout, rows)
    labels = _labels(layout, rows, dates, tenors, notes)
    curves: dict[tuple, WrittenCurve] = {}
    for position, field in enumerate(layout.values):
        column = field.column
        mark = column.decimal_mark(small=small or is_small(field.header.role, field.header.unit))
        is_named = not layout.is_wide and (len(layout.values) > 1 or not (field.header.role or any(labels)))
        for index, row_labels, date, unit in zip(rows, labels, dates, units, strict=True):
            row = f"row {column.rows[index]}"
            own = (*row_labels, column.name) if is_named else row_labels
            if not (curve := curves.get(key := (date, *(label.casefold() for label in own)))):
                curve = curves[key] = WrittenCurve(own, date, row)
            curve.rows.append(index)
            place = column.place(index) if len(layout.values) > 1 else row
            try:
                if (number := read_cell(field, index, mark)) is None:
                    curve.gaps.append(place)
                elif isinstance(tenor := tenors[position if layout.is_wide else index], InputError):
                    raise tenor
                else:
                    curve.entries.append(Entry(tenor, number[0], number[1] or unit, index, place))
            except InputError as fault:
                curve.fault = curve.fault or fault
    _name(list(curves.values()), sum(field.header.role == "name" for field in layout.labels))
    return list(curves.values())


def _rows_with_quotes(layout: Layout, tenors: Sequence[Tenor | InputError], notes: list[str]) -> list[int]:
    """All but rows of dashes or maturities, and footnotes: rows with no tenor and no quote, and at most a sentence."""
    down = [layout.tenors] if layout.tenors and not layout.is_wide else []
    fields = [*layout.labels, *down, *layout.terms.values(), *layout.values]

    def is_footnote(index: int) -> bool:
        texts = [text_of(cell) for field in fields if not is_missing(cell := field.column.cells[index])]
        if not texts or any(re.match(r"(sources?|notes?) ?:", text, re.IGNORECASE) for text in texts[:1]):
            return True
        if layout.is_wide and are_dates(texts[1:]) and read_header(texts[0]).role in ("tenor", "date"):
            return True
        if len(texts) > 1 or parse_number(texts[0]) or parse_number(texts[0], ","):
            return False
        if any(text_of(field.column.cells[index]) for field in layout.values):
            return False
        if not isinstance(tenors[index], InputError) if down else len(texts[0].split()) < 4:
            return False
        notes.append(
            f"Row {fields[0].column.rows[index]}, {texts[0]!r:.40}, has no quotes, and is taken as a footnote."
        )
        return True

    return [index for index in range(len(fields[0].column.cells)) if not is_footnote(index)]


def _dates(
    layout: Layout, rows: list[int], tenors: Sequence[Tenor | InputError], order: str | None, notes: list[str]
) -> Sequence[datetime.date | None]:
    """The day of each row's quotes. Dates that move with the tenors are maturities, and tell no day."""
    if "date" not in layout.terms:
        return [None] * len(rows)
    column = layout.terms["date"].column.select(rows)
    dates = _filled_down(column.dates(order, "--date-order"))
    pairs = {(date, tenors[index]) for date, index in zip(dates, rows, strict=True)} if not layout.is_wide else set()
    starts = [date.toordinal() / DAYS_A_YEAR - years for date, years in pairs if date and isinstance(years, float)]
    if len(starts) == len(set(dates)) == len({years for _, years in pairs}) > 1 and max(starts) - min(starts) < 0.5:
        notes.append(f"The column {column.name!r:.60} holds maturities, so it is not the day of the quotes.")
        return [None] * len(rows)
    return dates


def _units(layout: Layout, rows: list[int]) -> list[str | None]:
    if "unit" not in layout.terms:
        return [None] * len(rows)
    column = layout.terms["unit"].column.select(rows)
    for index, text in enumerate(texts := _filled_down(column.texts())):
        if text and text.lower() not in UNIT_WORDS:
            raise column.fault(index, "is not a unit. Write bp, percent or decimal.")
    return [UNIT_WORDS.get(text.lower()) for text in texts]


def _filled_down(cells: Sequence, within: Sequence = ()) -> list:
    """Merged cells, and people, give a name or a date only in the first row that it holds for.

    Args:
        within: Nothing is carried into a row where this changes.
    """
    filled = list(cells)
    for index in range(1, len(filled)):
        if not filled[index] and (not within or within[index] == within[index - 1]):
            filled[index] = filled[index - 1]
    return filled


def _labels(
    layout: Layout, rows: list[int], dates: Sequence, tenors: Sequence[Tenor | InputError], notes: list[str]
) -> list[tuple[str, ...]]:
    texts = {field: field.column.select(rows).texts() for field in layout.labels}
    if layout.is_wide:
        unnamed = [(f"row {layout.values[0].column.rows[index]}",) for index in rows]
        labels = list(zip(*texts.values(), strict=True)) or [()] * len(rows)
        return [
            own if any(own) or date or len(rows) == 1 else row
            for own, date, row in zip(labels, dates, unnamed, strict=True)
        ]
    # A column of remarks must not split a curve, so an unknown one counts only if a tenor would repeat without it.
    kept = {field: _filled_down(cells) for field, cells in texts.items() if field.header.role == "name"}
    names = list(zip(*kept.values(), strict=True))
    kept |= {
        field: _filled_down(cells, names) for field, cells in texts.items() if field.header.role and field not in kept
    }
    for field, cells in texts.items():
        quotes = list(zip(dates, (tenors[index] for index in rows), *kept.values(), strict=True))
        filled = _filled_down(cells)
        separates = len(set(zip(quotes, filled, strict=True))) > len(set(quotes)) and 2 * len(set(filled)) <= len(rows)
        is_name = layout.tenors is None and not names and field is layout.labels[0]
        if field not in kept and (separates or is_name or len(set(cells)) == 1):
            kept[field] = filled
        elif field not in kept:
            notes.append(f"The column {field.column.name!r:.60} is not used. If it holds names, head it 'name'.")
    return list(zip(*kept.values(), strict=True)) or [()] * len(rows)


def _name(curves: list[WrittenCurve], name_columns: int) -> None:
    """The name itself if there is one, then whatever else is needed to tell the curves apart."""
    width = max((len(curve.labels) for curve in curves), default=0)
    parts = [(*curve.labels, *[""] * (width - len(curve.labels)), str(curve.date or "")) for curve in curves]
    varying = [index for index in range(width + 1) if len({part[index] for part in parts}) > 1]
    shown = [0] if width and (name_columns or not set(varying) - {width}) else []
    for index in varying:
        told_apart = [len({tuple(part[i] for i in kept) for part in parts}) for kept in (shown, [*shown, index])]
        if told_apart[1] > told_apart[0]:
            shown.append(index)
    for curve, part in zip(curves, parts, strict=True):
        curve.name = "".join(filter(str.isprintable, " ".join(part[index] for index in shown if part[index])))
