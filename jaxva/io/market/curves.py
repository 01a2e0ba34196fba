"""Curves of rates or of volatilities. The tenors may run down the table or across it."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxva.dates.tenors import label_of
from jaxva.errors import InputError, check_choice
from jaxva.io.mapping import units
from jaxva.io.mapping.account import Entry, quoted
from jaxva.io.mapping.closing import close
from jaxva.io.mapping.headers import Header
from jaxva.io.mapping.reader import Reader, is_none
from jaxva.io.market import picking
from jaxva.io.market.curve_fields import CURVE, TENOR_UNITS
from jaxva.io.market.layout import is_wide, propose_layout
from jaxva.io.market.pillar_times import Timeline
from jaxva.io.market.series import Point, Series, at_mid, read_series, report_gaps, time_entry, time_of_column
from jaxva.io.parsers.indices import Index, find_index
from jaxva.io.parsers.numbers import is_number
from jaxva.io.parsers.terms import parse_compounding
from jaxva.market.curves import COMPOUNDINGS, FREQUENCIES


class Pillar(NamedTuple):
    """One point of a curve.

    Attributes:
        tenor: As it is written: a label such as 5Y, or a date.
        start: The years until its period starts, if that is not today's spot date, as for an FRA.
    """

    years: float
    value: float
    tenor: str
    place: str
    instrument: str | None = None
    start: float | None = None
    day_count: str | None = None


class CurveTable(NamedTuple):
    """A curve as it was understood.

    Attributes:
        form: What the numbers are: a key of `Curve` or of `VolatilityCurve`, or "spreads".
        pillars: They are in order of time.
        index: The one whose swaps the par rates are of, where there is a valuation date to apply it from.
    """

    form: str
    pillars: list[Pillar]
    frequency: int | None = None
    compounding: str | None = None
    index: Index | None = None

    def keys(self) -> dict[str, Any]:
        """Returns the table that a case file would give for it."""
        terms = {"frequency": self.frequency, "compounding": self.compounding}
        numbers = {"times": [x.years for x in self.pillars], self.form: [x.value for x in self.pillars]}
        return numbers | {key: value for key, value in terms.items() if value is not None}


def read_curve(reader: Reader) -> CurveTable:
    """Reads the one curve that the options pick. The reader's kind says whether it is of rates or of volatilities."""
    account, request = reader.account, reader.account.request
    forms = [
        field.name for field in reader.kind.fields if "side" in field.holds and field.name not in ("quote", "spreads")
    ]
    for key, choices in (("kind", forms), ("tenor_unit", TENOR_UNITS)):
        if request.option(key) is not None:
            check_choice(account.option(key), request.option(key), choices)
    reader = propose_layout(reader)
    time = None if is_wide(reader) else _time_entry(reader)
    picked = picking.pick_name(picking.pick_day(reader))
    picked = picking.pick_columns(picked, [request.option("kind")] if request.option("kind") else forms)
    reader = picked.reader
    all_series = at_mid(read_series(reader, picked.entries, time or time_of_column(reader), picked.days))
    points = _one_curve(reader, all_series)
    said = _words_about(reader, picked.entries, all_series)
    form = _form(reader, picked.entries, said, forms)
    timeline = Timeline.of(reader, time, points, picked.date, form)
    values = _values(reader, picked.entries, points, form)
    curve = _with_terms(reader, CurveTable(form, _pillars(reader, timeline, points, values, form)), said)
    account.contents = lambda: ({"tenor": x.tenor, "time": x.years, form: x.value} for x in curve.pillars)
    _check_no_pillar_is_left(reader)
    reader.check()
    close(reader)
    return curve


def _time_entry(reader: Reader) -> Entry:
    account = reader.account
    entry = time_entry(reader, picking.given_date(reader) or account.request.today)
    if entry is None:
        cure = account.mapping('tenor = "HEADER"')
        if account.of("date") and not (picking.given_date(reader) or account.request.today):
            cure += f". If the dates are maturities, give the day of the curve with {account.option('date')}"
        raise InputError(
            f"no tenor is to be found in the header (row {account.sheet.header_row}) or in a column. Head the columns "
            f"1Y, 5Y and so on, or add a column of tenors, or say which it is, as in {cure}."
        )
    return entry


def _one_curve(reader: Reader, all_series: list[Series]) -> list[Point]:
    """Returns the points of all the series, if they are parts of one curve."""
    account = reader.account
    quoted_series = [series for series in all_series if series.points or series.fault]
    times = [time for series in quoted_series for time in {point.time for point in series.points}]
    columns = {series.points[0].entry for series in quoted_series if series.points}
    if len(set(times)) < len(times) or (len(columns) > 1 and not is_wide(reader)):
        names = ", ".join(repr(" ".join(filter(None, series.labels))) for series in quoted_series)
        raise InputError(
            f"there are {len(quoted_series)} curves: {names:.200}. Pick one with {account.option('name')}."
        )
    for series in (series for series in quoted_series if series.fault):
        raise series.fault  # type: ignore[misc]
    if not times:
        raise InputError("the table holds no quote. Fill in one or more.")
    report_gaps(reader, [gap for series in all_series for gap in series.gaps])
    return [point for series in quoted_series for point in series.points]


def _words_about(reader: Reader, entries: Sequence[Entry], all_series: list[Series]) -> list[Header]:
    """Returns the words that may say what the numbers are, the nearest first."""
    corner, title = picking.surroundings(reader)
    labels = set.intersection(*(set(series.labels) for series in all_series))
    return [entries[0].header, corner, reader.kind.header(" ".join(sorted(labels))), title]


def _form(reader: Reader, entries: Sequence[Entry], said: list[Header], forms: list[str]) -> str:
    account, own = reader.account, entries[0].field
    given, option = account.request.option("kind"), account.option("kind")
    if own == "spreads" or (reader.kind is CURVE and _is_of_spreads(reader, entries[0], said[1:])):
        return "spreads"
    named = ([field.name for field in reader.kind.marked(words) if field.name in forms] for words in said[1:])
    stated = [own] if own in forms else next(filter(None, named), [])
    if stated == ["discount_factors", "zero_rates"] and not given:
        stated = stated[:1] * ("price" in said[-1].words or "prices" in said[-1].words)
    if given and stated and given not in stated:
        raise InputError(f"{option} is {given}, but the file says {stated[0]}. Leave it out, or mend the header.")
    if not given and not stated and not is_none(reader.read("instrument") if reader.kind is CURVE else [None]).all():
        stated = ["par_rates"]
    if not given and len(stated) != 1:
        raise InputError(
            f"nothing says what the numbers are. Give {option} as one of: {', '.join(forms)}. "
            "Or put that word in the header."
        )
    return given or stated[0]


def _is_of_spreads(reader: Reader, entry: Entry, said: list[Header]) -> bool:
    """Returns whether the title, a label or the file's name speaks of spreads, which no other column explains."""
    account = reader.account
    has_own_column = any(
        column is not entry.column and "spread" in reader.kind.header(column.name).words
        for column in account.sheet.columns
    )
    if (entry.is_given and entry.field != "quote") or has_own_column:
        return False
    if entry.field == "quote":
        said = [*said, reader.kind.header(account.request.stem)]
    return any(field.name == "spreads" for words in said for field in reader.kind.marked(words))


def _values(reader: Reader, entries: Sequence[Entry], points: list[Point], form: str) -> list[float]:
    given = picking.given_unit(reader)
    what, sizes = ("rates", units.RATE_SIZES) if reader.kind is CURVE else ("volatilities", units.VOLATILITY_SIZES)
    if form == "spreads":
        sizes = {"decimal": (0.0, 0.05), "percent": (0.05, 10.0), "bp": (10.0, 1e4)}
    if form == "discount_factors" and not given:
        return [picking.as_decimal(point, "decimal") for point in points]
    is_headed = "the header gives the unit" in entries[0].evidence
    unit = picking.settle_unit(reader, entries, points, what, picking.by_sizes(sizes, entries), given=given)
    if is_headed and not given:
        units.check_percent(reader.account, entries[0], [point.number for point in points], sizes)
    return [picking.as_decimal(point, unit) for point in points]


def _pillars(reader: Reader, timeline: Timeline, points: list[Point], values: list[float], form: str) -> list[Pillar]:
    """Returns each time once, in order, and none for today."""
    if reader.kind is CURVE:
        instruments = reader.read("instrument") if form == "par_rates" else [None] * len(reader.rows)
        reader.skip("instrument")
    else:
        instruments = [None] * len(reader.rows)
    day_counts = reader.read("day_count") if form == "par_rates" else [None] * len(reader.rows)
    kept: dict[tuple[float, float | None], Pillar] = {}
    for point, value in zip(points, values, strict=True):
        if (years := timeline.years(point)) == 0:
            reader.account.leave_rows(np.arange(len(reader.rows)) == point.row, "its quote for today has no period")
            continue
        tenor = label_of(point.time if isinstance(point.time, datetime.date) else point.time.years)
        start = timeline.start(point)
        pillar = Pillar(years, value, tenor, point.place, instruments[point.row], start, day_counts[point.row])
        if (first := kept.setdefault((round(years, 9), start), pillar)).value != value:
            raise InputError(f"{point.place}: the tenor {tenor} has another value in {first.place}. Keep one.")
    if not kept:
        raise InputError("the table holds no quote after today. Fill in one or more.")
    if form != "par_rates" and (forward := next((x for x in kept.values() if x.start), None)):
        raise InputError(
            f"{forward.place}: this is a forward period, which {form} cannot have. Give tenors from today."
        )
    return sorted(kept.values(), key=lambda pillar: pillar.years)


def _with_terms(reader: Reader, curve: CurveTable, said: list[Header]) -> CurveTable:
    """Returns the curve with its compounding, or with its frequency and its index."""
    account, request = reader.account, reader.account.request
    curve = curve._replace(frequency=request.option("frequency"), compounding=request.option("compounding"))
    in_words = next((word for header in said for word in header.words if word in COMPOUNDINGS), None)
    if curve.form == "zero_rates":
        stated = _one_value(reader, "compounding") or (in_words and parse_compounding(in_words))
        curve = curve._replace(compounding=_agreed(reader, "compounding", curve.compounding, stated))
        if curve.compounding is None:
            account.filled_in.append("The zero rates are continuously compounded, by default.")
    if curve.form == "par_rates":
        is_swap = reader.read("instrument") != "deposit"
        months = _one_value(reader.only(is_swap), "frequency")
        reader.skip("frequency")
        if months and 12 % months:
            raise InputError(f"the par rates are paid every {months} months, which does not divide a year. Mend it.")
        stated = 12 // months if months else FREQUENCIES.get(in_words or "")
        curve = curve._replace(
            frequency=_agreed(reader, "frequency", curve.frequency, stated), index=_index(reader, said)
        )
        if curve.frequency is None:
            cure = account.option("frequency")
            account.take("frequency", 1, f"The par rates are taken to be paid once a year. If not, give {cure}.")
    return curve


def _index(reader: Reader, said: list[Header]) -> Index | None:
    if reader.account.request.today is None:
        return None
    named = (find_index(" ".join(header.words)) for header in said)
    return _one_value(reader, "index") or next(filter(None, named), None)


def _one_value(reader: Reader, field: str) -> Any:
    """Returns what a column gives for the whole curve, or None."""
    values = reader.read(field)
    first = next(filter(None, values), None)
    reader.refuse(field, ~is_none(values) & [value != first for value in values], "differs from the rest of its curve.")
    return first


def _agreed(reader: Reader, key: str, given: Any, stated: Any) -> Any:
    is_default = not reader.account.of(key) and key in reader.account.defaults
    if given is not None and stated and given != stated and not is_default:
        option = reader.account.option(key)
        raise InputError(f"{option} is {given!r:.40}, but the file says {stated}. Leave it out, or mend the header.")
    return stated if given is None else given


def _check_no_pillar_is_left(reader: Reader) -> None:
    """In a wide table, a column of numbers that is not read may be a pillar whose header is not understood."""
    account = reader.account
    if not is_wide(reader):
        return
    mapped = {entry.column for entry in account.entries}
    read = {entry.holds.get("tenor", "").casefold().replace(" ", "") for entry in account.entries}
    for column in account.sheet.columns:
        header = reader.kind.header(column.heading)
        tenor = header.says("tenor")
        is_pillar = tenor and tenor.casefold().replace(" ", "") not in read
        is_open = column not in mapped and column not in account.ignored and column.mostly(is_number)
        if is_open and is_pillar and (reader.rows & column.filled).any():
            raise InputError(
                f"the column {column.title} may be a pillar of the curve, but its header is unlike the others. "
                f"If it is one, head it like them. If not, give {account.mapping(f'ignore = [{quoted(column)}]')}."
            )
