"""Swaption volatilities at the money: a list, or a matrix of expiries by tenors."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxva.dates.tenors import DAYS_A_YEAR, label_of
from jaxva.errors import InputError, check_choice
from jaxva.io.mapping.account import Entry
from jaxva.io.mapping.cell_types import Quoted
from jaxva.io.mapping.closing import close
from jaxva.io.mapping.headers import Header
from jaxva.io.mapping.reader import Reader, is_none
from jaxva.io.mapping.units import Sizes
from jaxva.io.market import picking, quote_units
from jaxva.io.market.currency_labels import check_currency_label
from jaxva.io.market.layout import propose_layout
from jaxva.io.market.series import Point, at_mid, points_of, read_series, report_gaps, time_of_column
from jaxva.io.market.swaption_fields import KINDS
from jaxva.io.market.swaption_layout import at_the_money, check_plain, propose_axes
from jaxva.io.parsers.cells import is_missing
from jaxva.io.parsers.tenors import Length
from jaxva.io.parsers.vocabulary import BUSINESS_DAYS_A_YEAR

_SIZES: dict[str, Sizes] = {
    "normal": {"decimal": (0, 0.05), "percent": (0.2, 3), "bp": (10, 1000)},
    "black": {"decimal": (0, 1), "percent": (5, 500)},
}
_MOST_A_DAY = {"normal": 0.0025, "black": 0.05}
"""Under a word such as daily, a smaller volatility is that of one day, and a larger one is in a daily report."""


class SwaptionTable(NamedTuple):
    """Volatilities as they were understood: decimals for a year, by the years of the expiry and of the tenor."""

    kind: str
    volatilities: dict[tuple[float, float], float]
    fixed_period: Any

    def keys(self) -> dict[str, Any]:
        """Returns the arguments of `SwaptionQuotes`."""
        expiries, tenors = zip(*self.volatilities, strict=True)
        times = {"expiries": expiries, "tenors": tenors, "fixed_period": self.fixed_period}
        return times | {self.kind: list(self.volatilities.values())}

    def shown(self) -> list[dict[str, Any]]:
        return [
            {"expiry": label_of(expiry), "tenor": label_of(tenor), self.kind: value}
            for (expiry, tenor), value in self.volatilities.items()
        ]


def read_swaptions(reader: Reader) -> SwaptionTable:
    account = reader.account
    given = _given_kind(reader)
    reader = propose_layout(reader, is_matrix=True)
    down, across = propose_axes(reader)
    picked = at_the_money(picking.pick_name(picking.pick_day(reader)))
    picked = picking.pick_columns(picked, [given] if given else KINDS)
    check_currency_label(picked)
    reader, entries = picked.reader, picked.entries
    check_plain(reader, entries)
    points = _points(picked, down, across)
    said = [entries[0].header, *picking.surroundings(reader)]
    kind = _kind(reader, entries[0], said, list(points.values()))
    unit = _unit(reader, entries, list(points.values()), kind, said)
    volatilities = {times: quote_units.as_decimal(points[times], unit) for times in sorted(points)}
    table = SwaptionTable(kind, volatilities, _fixed_period(reader))
    account.contents = table.shown
    reader.skip("floating_period")
    close(reader)
    return table


def _points(picked: picking.Picked, down: Entry, across: Entry | None) -> dict[tuple[float, float], Point]:
    """Returns each quote under its expiry and its tenor. `across` is None if that time is in the header."""
    reader, account = picked.reader, picked.reader.account
    row_times = reader.read_entry(down)
    reader.check()
    all_series = read_series(reader, picked.entries, across or time_of_column(reader), picked.days)
    all_series = at_mid(all_series, lambda point: (point.time, row_times[point.row]))
    gaps = [gap for series in all_series for gap in series.gaps]
    # A matrix is often sparse, so there only an error is a gap.
    report_gaps(reader, [(place, text) for place, text in gaps if across or not is_missing(text)])
    today = picked.date or account.request.today
    found: dict[tuple[float, float], Point] = {}
    for point in points_of(all_series):
        first, second = (_years(time, point, today) for time in (row_times[point.row], point.time))
        expiry, tenor = (first, second) if down.field == "expiry" else (second, first)
        if (earlier := found.setdefault((expiry, tenor), point)) is not point:
            option = account.option("name" if point.entry.field == earlier.entry.field else "kind")
            raise InputError(
                f"{point.place}: {label_of(expiry)}x{label_of(tenor)} is quoted twice, as in {earlier.place}. Keep "
                f"one, or if the table has several surfaces pick one with {option}."
            )
    return found


def _years(time: Any, point: Point, today: datetime.date | None) -> float:
    if isinstance(time, datetime.date) and today is not None:
        time = Length((time - today).days / DAYS_A_YEAR)
    if not isinstance(time, Length) or time.years <= 0 or time.start:
        raise InputError(f"{point.place}: the quote has no expiry and tenor from today. Write them like 6M and 5Y.")
    return time.years


def _given_kind(reader: Reader) -> str | None:
    if (given := reader.account.request.option("kind")) is not None:
        given = "black" if given == "lognormal" else given
        check_choice(reader.account.option("kind"), given, KINDS)
    return given


def _kind(reader: Reader, entry: Entry, said: list[Header], points: list[Point]) -> str:
    account = reader.account
    given, option = _given_kind(reader), account.option("kind")
    says_volatility = entry.field in KINDS or any("volatility" in header.words for header in said)
    if entry.field == "prices" or (not says_volatility and picking.fields_named(reader, said, ["prices"])):
        raise InputError("the table holds the swaptions' prices, which cannot be fitted. Give their volatilities.")
    stated = [entry.field] if entry.field in KINDS else picking.fields_named(reader, said[1:], KINDS)
    units = {point.unit for point in points} | {header.says("unit") for header in said}
    if not stated and units & {"bp", "bp/day"}:
        stated = ["normal"]
    if given and stated and given not in stated:
        raise InputError(f"{option} is {given}, but the file says {stated[0]}. Leave it out, or mend the header.")
    if not given and len(stated) != 1:
        raise InputError(
            f"nothing says whether the volatilities are normal or black. Give {option}, or put it in the header."
        )
    return given or stated[0]


def _unit(reader: Reader, entries: Sequence[Entry], points: list[Point], kind: str, said: list[Header]) -> str:
    account = reader.account
    given, stated = quote_units.given_unit(reader, Quoted.units), quote_units.unit_in_title(reader)
    if given and stated and given != stated and {given, stated} != {"bp", "bp/day"}:
        raise InputError(f"{account.option('unit')} is {given}, but the file says {stated}. Leave it out.")
    is_settled = bool(given) or any(entry.is_given and entry.unit for entry in entries)
    by_size = quote_units.by_sizes({} if stated == "bp/day" else _SIZES[kind], entries)
    unit = quote_units.settle_unit(reader, entries, points, "volatilities", by_size, given=given, choices=Quoted.units)
    largest = max(quote_units.as_decimal(point, unit) for point in points)
    says_daily = any({"daily", "days"} & set(header.words) for header in said)
    if "bp/day" in (unit, points[0].unit):
        account.filled_in.append(f"A volatility a day is multiplied by the root of {BUSINESS_DAYS_A_YEAR}.")
    elif says_daily and largest < _MOST_A_DAY[kind] and not is_settled:
        raise InputError("the volatilities seem to be per day. Give them for a year, or head normal ones `bp/day`.")
    return unit


def _fixed_period(reader: Reader) -> Any:
    """Returns the swaps' fixed period in years, or None. If the rows differ in it, its column is only reported."""
    account = reader.account
    given = account.request.option("fixed_period")
    is_uniform = all(len(entry.column.sample) == 1 for entry in account.of("fixed_period"))
    months = reader.read("fixed_period") if is_uniform else reader.default("fixed_period")
    reader.check()
    if is_none(months).all() and given is None:
        default = "that of the index" if account.request.option("index") else "1Y"
        account.filled_in.append(f"The swaps' fixed period is {default}, by default.")
        return None
    stated = next(filter(None, months), 0) / 12
    if stated and given is not None and given != stated:
        option = account.option("fixed_period")
        raise InputError(f"{option} is {given!r:.40}, but the file says {stated:g}. Leave it out.")
    return stated or given
