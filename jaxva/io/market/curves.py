"""Curves of rates or of volatilities. The tenors may run down the table or across it."""

import dataclasses
import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxva.dates.tenors import label_of
from jaxva.errors import InputError, check_choice
from jaxva.io.mapping import units
from jaxva.io.mapping.account import Entry, LeftOut, quoted
from jaxva.io.mapping.closing import close
from jaxva.io.mapping.headers import Header
from jaxva.io.mapping.propose import open_columns
from jaxva.io.mapping.reader import Reader, is_none, parse_alone
from jaxva.io.market import picking, quote_units
from jaxva.io.market.currency_labels import check_currency_label
from jaxva.io.market.curve_fields import CURVE
from jaxva.io.market.fields import TENOR_UNITS, kinds_of_quote
from jaxva.io.market.layout import is_wide, propose_layout
from jaxva.io.market.pillar_times import Timeline
from jaxva.io.market.quoted_instruments import Pillar, as_rates, index_of, quote_terms, with_periods
from jaxva.io.market.series import Point, Series, at_mid, points_of, read_series, report_gaps, time_of_column
from jaxva.io.market.times import no_tenor, time_entry
from jaxva.io.parsers.numbers import is_number
from jaxva.io.parsers.tenors import parse_tenor
from jaxva.io.text import naming
from jaxva.market.curves import COMPOUNDINGS, FREQUENCIES

_LARGEST_FACTOR = 5.0
"""A larger discount factor is more likely the price of 100."""


@dataclasses.dataclass(frozen=True)
class CurveTable:
    """A curve as it was understood.

    Attributes:
        form: What the numbers are: a key of `Curve` or of `VolatilityCurve`, or "spreads".
        pillars: They are in order of time.
        index: The name of the one whose conventions the par rates follow.
        today: The day from which they count.
    """

    form: str
    pillars: list[Pillar]
    frequency: int | None = None
    compounding: str | None = None
    index: str | None = None
    day_count: str | None = None
    today: datetime.date | None = None

    def keys(self) -> dict[str, Any]:
        """Returns the table that a case file would give for it."""
        numbers = {"times": [x.years for x in self.pillars], self.form: [x.value for x in self.pillars]}
        terms: dict[str, Any] = {"frequency": self.frequency, "compounding": self.compounding}
        if self.form == "par_rates" and (own := quote_terms(self.pillars, self.index, self.day_count, self.frequency)):
            terms |= own | {"valuation_date": self.today}
        return numbers | {key: value for key, value in terms.items() if value is not None}

    def shown(self) -> list[dict[str, Any]]:
        frequency = (self.frequency or 1) if self.form == "par_rates" and not self.index else self.frequency
        compounding = (self.compounding or "continuous") if self.form == "zero_rates" else None
        terms = {"frequency": frequency, "compounding": compounding, "index": self.index}
        return [
            {"tenor": x.tenor, "time": x.years, self.form: x.value, "instrument": x.instrument, **terms}
            | {"start": label_of(x.start) if x.start else None, "day_count": x.day_count or self.day_count}
            for x in self.pillars
        ]


class CurvePoints(NamedTuple):
    """The quotes of one curve, as they are written.

    Attributes:
        time: The column that gives their times, or None if the header does.
        said: The words that may say what the numbers are, the nearest first.
    """

    picked: picking.Picked
    time: Entry | None
    points: list[Point]
    said: list[Header]


def pick_points(reader: Reader, forms: Sequence[str]) -> CurvePoints:
    """Returns the one curve that the options pick, for choice from columns whose headers name one of the forms."""
    account, request = reader.account, reader.account.request
    for key, choices in (("kind", forms), ("tenor_unit", TENOR_UNITS)):
        if request.option(key) is not None:
            check_choice(account.option(key), request.option(key), choices)
    reader = propose_layout(reader)
    time = None if is_wide(reader) else time_entry(reader, picking.given_date(reader) or request.today)
    if time is None and not is_wide(reader):
        raise no_tenor(reader)
    picked = picking.pick_name(picking.pick_day(reader))
    picked = picking.pick_columns(picked, [request.option("kind")] if request.option("kind") else forms)
    reader, entries = picked.reader, picked.entries
    all_series = at_mid(read_series(reader, entries, time or time_of_column(reader), picked.days))
    points = _one_curve(reader, all_series)
    check_currency_label(picked)
    return CurvePoints(picked, time, points, _words_about(reader, entries, all_series))


def read_curve(reader: Reader) -> CurveTable:
    """Reads the one curve that the options pick. The reader's kind says whether it is of rates or of volatilities."""
    account, request = reader.account, reader.account.request
    forms = [form for form in kinds_of_quote(reader.kind) if form != "spreads"]
    picked, time, points, said = pick_points(reader, forms)
    reader, entries = picked.reader, picked.entries
    form = _form(reader, entries[0], said, forms)
    if form == "spreads":
        raise InputError(
            "the table holds spreads over another curve, and jaxva cannot price with those. Give the outright rates."
        )
    for key in ("index", "day_count") if form != "par_rates" else ():
        if request.option(key) is not None:
            raise InputError(f"{account.option(key)} is for par_rates, and has no effect on {form}. Leave it out.")
    points = as_rates(reader, points) if form == "par_rates" else points
    timeline = Timeline.of(reader, time, points, picked.date, form)
    pillars = pillars_of(reader, timeline, points, _values(reader, entries, points, form), form)
    curve = CurveTable(form, pillars, request.option("frequency"), request.option("compounding"))
    if form == "zero_rates":
        curve = _with_compounding(reader, curve, said)
    if form == "par_rates":
        curve = _with_swap_terms(reader, dataclasses.replace(curve, today=request.today or timeline.date), said)
    account.contents = curve.shown
    check_no_pillar_is_left(reader)
    reader.check()
    close(reader)
    return curve


def _one_curve(reader: Reader, all_series: list[Series]) -> list[Point]:
    """Returns the points of all the series, if they are parts of one curve, as its deposits and its swaps are."""
    filled = [series for series in all_series if series.points]
    times = [time for series in filled for time in {point.time for point in series.points}]
    columns = {series.points[0].entry for series in filled}
    if len(set(times)) < len(times) or (len(columns) > 1 and not is_wide(reader)):
        names = ", ".join(repr(" ".join(filter(None, series.labels))) for series in filled)
        forms = sorted({entry.field for entry in columns} - {"quote"})
        by_form = f", or {reader.account.option('kind')} as {' or '.join(forms)}" if len(forms) > 1 else ""
        raise InputError(
            f"there are {len(filled)} curves: {names:.200}. Pick one with {reader.account.option('name')}{by_form}."
        )
    report_gaps(reader, [gap for series in all_series for gap in series.gaps])
    return points_of(all_series)


def _words_about(reader: Reader, entries: Sequence[Entry], all_series: list[Series]) -> list[Header]:
    """Returns the words that may say what the numbers are, the nearest first."""
    corner, title = picking.surroundings(reader)
    labels = set.intersection(*(set(series.labels) for series in all_series))
    return [entries[0].header, corner, reader.kind.header(" ".join(sorted(labels))), title]


def _form(reader: Reader, entry: Entry, said: list[Header], forms: list[str]) -> str:
    account = reader.account
    given, option = account.request.option("kind"), account.option("kind")
    if entry.field == "spreads" or _is_of_spreads(reader, entry, said[1:]):
        return "spreads"
    stated = [entry.field] if entry.field in forms else picking.fields_named(reader, said[1:], forms)
    if any({"price", "prices"} & set(header.words) for header in said) and "discount_factors" in stated:
        stated = ["discount_factors"]  # the prices of zero-coupon bonds are no zero rates
    if given and stated and given not in stated:
        raise InputError(f"{option} is {given}, but the file says {stated[0]}. Leave it out, or mend the header.")
    if not given and not stated and account.of("instrument"):
        stated = ["par_rates"]
    if not given and len(stated) != 1:
        raise InputError(
            f"nothing says what the numbers are. Give {option} as one of: {', '.join(forms)}. "
            f"Or put that word in the header. `{forms[-1]}` is only for {reader.kind[forms[-1]].meaning.lower()}"
        )
    return given or stated[0]


def _is_of_spreads(reader: Reader, entry: Entry, said: list[Header]) -> bool:
    """Returns whether the title, a label or the file's name speaks of spreads, and no other column explains that."""
    account = reader.account
    others = [reader.kind.header(column.name) for column in account.sheet.columns if column is not entry.column]
    if (entry.is_given and entry.field != "quote") or (
        not is_wide(reader) and picking.fields_named(reader, others, ["spreads"])
    ):
        return False
    in_name = [reader.kind.header(account.request.stem)] if entry.field == "quote" else []
    return bool(picking.fields_named(reader, [*said, *in_name], ["spreads"]))


def _values(reader: Reader, entries: Sequence[Entry], points: list[Point], form: str) -> list[float]:
    given = quote_units.given_unit(reader)
    if form == "discount_factors" and not given:
        factors = [quote_units.as_decimal(point, "decimal") for point in points]
        if max(factors) > _LARGEST_FACTOR:
            raise units.unsettled_unit("discount factors", max(factors), reader.account.option("unit"), ["percent"])
        return factors
    what, sizes = ("rates", units.RATE_SIZES) if reader.kind is CURVE else ("volatilities", units.VOLATILITY_SIZES)
    if not given and not entries[0].is_given and entries[0].header.says("unit"):
        units.check_percent(reader.account, entries[0], [point.number for point in points], sizes)
    unit = quote_units.settle_unit(reader, entries, points, what, quote_units.by_sizes(sizes, entries), given=given)
    return [quote_units.as_decimal(point, unit) for point in points]


def pillars_of(reader: Reader, timeline: Timeline, points: list[Point], values: list[float], form: str) -> list[Pillar]:
    """Returns each time once, in order, and none for today."""
    nothing = np.full(len(reader.rows), None)
    instruments, day_counts = (reader.read(x) if form == "par_rates" else nothing for x in ("instrument", "day_count"))
    reader.skip("instrument")  # beside a zero rate it only tells where the pillar came from
    kept: dict[tuple[float, Any], Pillar] = {}
    for point, value in zip(points, values, strict=True):
        instrument = instruments[point.row]
        years, tenor = timeline.years(point), label_of(point.tenor)
        start = timeline.start(point, is_forward=instrument in ("fra", "future"))
        if years == 0:
            reader.account.left_out.append(LeftOut(point.place, "a quote for today has no period"))
            continue
        if start and form != "par_rates":
            raise InputError(f"{point.place}: this is a forward period, which {form} cannot have. Give a tenor.")
        end = point.time if isinstance(point.time, datetime.date) else None
        is_whole = bool(getattr(point.time, "start", None))
        pillar = Pillar(years, value, tenor, point.place, start, instrument, day_counts[point.row], end, is_whole)
        if (first := kept.setdefault((round(years, 9), start), pillar)).value != value:
            cure = reader.account.mapping('label = "HEADER"')
            raise InputError(
                f"{point.place}: the tenor {tenor} has another value in {first.place}. Keep one. "
                f"If a column tells several curves apart, say which, as in {cure}."
            )
    if not kept:
        raise InputError("the table holds no quote after today. Fill in one or more.")
    if form == "par_rates":
        return with_periods(reader, list(kept.values()), timeline.date)
    return sorted(kept.values(), key=lambda pillar: pillar.years)


def _compounding_in(said: list[Header]) -> str | None:
    return next((word for header in said for word in header.words if word in COMPOUNDINGS), None)


def _with_compounding(reader: Reader, curve: CurveTable, said: list[Header]) -> CurveTable:
    stated = _one_value(reader, "compounding") or _compounding_in(said)
    compounding = _agreed(reader, "compounding", curve.compounding, stated)
    if compounding is None:
        reader.account.filled_in.append("The zero rates are continuously compounded, by default.")
    return dataclasses.replace(curve, compounding=compounding)


def _with_swap_terms(reader: Reader, curve: CurveTable, said: list[Header]) -> CurveTable:
    """Returns par rates with their frequency, their index and their day count."""
    account = reader.account
    is_swap = np.array([instrument in (None, "swap", "bond") for instrument in reader.read("instrument")])
    months = _one_value(reader.only(is_swap), "frequency")
    reader.skip("frequency")
    if months and 12 % months:
        raise InputError(f"the par rates are paid every {months} months, which does not divide a year. Mend it.")
    stated = 12 // months if months else FREQUENCIES.get(_compounding_in(said) or "")
    may_name_index = account.request.today is not None or account.request.option("index")
    index = index_of(reader, _one_value(reader, "index") if may_name_index else None, said)
    if (frequency := _agreed(reader, "frequency", curve.frequency, stated)) is None and index is None:
        cure = account.option("frequency")
        account.take("frequency", 1, f"The par rates are taken to be paid once a year. If not, give {cure}.")
    if (day_count := account.request.option("day_count")) is not None:
        with naming(account.option("day_count")):
            day_count = parse_alone(reader.kind["day_count"].cells, str(day_count), account.request)
    return dataclasses.replace(curve, frequency=frequency, index=index, day_count=day_count)


def _one_value(reader: Reader, field: str) -> Any:
    """Returns what a column, or else the user's default, gives for the whole curve, or None."""
    values = reader.read(field)
    first = next(filter(None, values), None)
    differs = ~is_none(values) & np.array([value != first for value in values])
    reader.refuse(field, differs, "differs from the rest of its curve. Give one value.")
    return first


def _agreed(reader: Reader, key: str, given: Any, stated: Any) -> Any:
    is_only_a_default = not reader.account.of(key) and key in reader.account.defaults
    if given is not None and stated and given != stated and not is_only_a_default:
        option = reader.account.option(key)
        raise InputError(f"{option} is {given!r:.40}, but the file says {stated}. Leave it out, or mend the header.")
    return stated if given is None else given


def check_no_pillar_is_left(reader: Reader) -> None:
    """In a wide table, a column of numbers that is not read may be a pillar whose header is unlike the others."""
    account = reader.account
    read = {parse_tenor(entry.holds["tenor"]) for entry in account.entries if "tenor" in entry.holds}
    for column in open_columns(account) if read else ():
        tenor = reader.kind.header(column.heading).says("tenor")
        has_quotes = column.mostly(is_number) and (reader.rows & column.filled).any()
        if tenor and parse_tenor(tenor) not in read and has_quotes:
            raise InputError(
                f"the column {column.title} may be a pillar of the curve, but its header is unlike the others. "
                f"If it is one, head it like them. If not, give {account.mapping(f'ignore = [{quoted(column)}]')}."
            )
