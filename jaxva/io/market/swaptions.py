"""Swaption volatilities at the money: a list, or a matrix of expiries by tenors."""

import datetime
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxva.dates.tenors import DAYS_A_YEAR, label_of
from jaxva.errors import InputError, check_choice
from jaxva.io.mapping.account import Entry
from jaxva.io.mapping.cell_types import CellType, Frequency, Quoted, Time
from jaxva.io.mapping.closing import close
from jaxva.io.mapping.fields import Count, Field, Kind
from jaxva.io.mapping.headers import Header
from jaxva.io.mapping.propose import add_entry, remap, unmap
from jaxva.io.mapping.reader import Reader, is_none
from jaxva.io.market import fields, picking
from jaxva.io.market.fields import quotes_field
from jaxva.io.market.layout import is_wide, propose_layout, quote_entries
from jaxva.io.market.series import Point, at_mid, read_series, report_gaps, time_of_column
from jaxva.io.parsers.cells import is_missing, text_of
from jaxva.io.parsers.numbers import is_number, parse_rate
from jaxva.io.parsers.tenors import Length
from jaxva.io.parsers.terms import is_term
from jaxva.io.parsers.vocabulary import BUSINESS_DAYS_A_YEAR

KINDS = ("normal", "black")
_SIZES = {
    "normal": {"decimal": (0, 0.05), "percent": (0.2, 3), "bp": (10, 1000)},
    "black": {"decimal": (0, 1), "percent": (5, 500)},
}
_MOST_BP_A_DAY = 25
_OFFSET = re.compile(
    r"atmf?\W{0,2}[-+−]\W?0*[1-9]|(?<![\w.])[-+−] ?0*\.?0*[1-9][\d.]* ?(?:bps?\b|%|\)|$)", re.IGNORECASE
)
"""This finds a strike away from the money, as in ATM+100 and -50bp."""
_PAIR = re.compile(r"(\d+ ?[ymwd]) ?(?:[-x×/_]|into)? ?(\d+ ?[ym])", re.IGNORECASE)
_TIME = Time(of_quotes=True)

# fmt: off
SWAPTIONS = Kind(
    name="swaptions",
    fields=(
        fields.COMMENT,
        fields.DERIVED,
        Field(
            "expiry", _TIME, "The time until the swaption can be exercised.",
            names="expiry|exercise date|tenor|term|time?, option tenor|term|maturity|expiry|length?; maturity",
            marks="expiry, exercise, option tenor|term|maturity", count=Count.FIRST,
        ),
        Field(
            "tenor", _TIME, "The length of its swap.",
            names="swap|underlying? tenor|term|length, swap|underlying maturity?, tail", marks="tenor", count=Count.FIRST,
        ),
        Field(
            "strike", CellType(), "ATM, or the distance from it. Only quotes at the money are read.",
            marks="strike, moneyness, offset", count=Count.ALL,
        ),
        Field(
            "shift", CellType(), "The shift of a lognormal volatility, which must be 0.",
            names="shift|displacement size?", count=Count.ALL,
        ),
        Field(
            "fixed_period", Frequency(), "How often the swaps' fixed legs pay.",
            loose="fixed leg? frequency|period|tenor",
        ),
        Field(
            "floating_period", Frequency(), "How often their floating legs pay, which changes no volatility.",
            loose="floating leg? frequency|period|tenor",
        ),
        quotes_field("black", "Lognormal volatilities.", marks="black, lognormal"),
        quotes_field("normal", "Normal volatilities.", marks="normal, bachelier, nvol, bpvol"),
        fields.DATE, fields.NAME, fields.LABEL, fields.UNIT, fields.SIDE, fields.QUOTE,
    ),
    options=(*fields.FILE_OPTIONS, "fixed_period"),
    is_header=fields.is_market_header,
    fillers=fields.FILLERS | {"volatility", "swaption", "implied", "atm", "iv", "annual", "daily"},
)
# fmt: on


class SwaptionTable(NamedTuple):
    """Volatilities as they were understood, as decimals a year, in order of expiry and tenor."""

    kind: str
    expiries: list[float]
    tenors: list[float]
    volatilities: list[float]
    fixed_period: Any

    def keys(self) -> dict[str, Any]:
        """Returns the arguments of `SwaptionQuotes`."""
        times = {"expiries": self.expiries, "tenors": self.tenors, "fixed_period": self.fixed_period}
        return times | {self.kind: self.volatilities}


def read_swaptions(reader: Reader) -> SwaptionTable:
    account, request = reader.account, reader.account.request
    if (given := request.option("kind")) is not None:
        check_choice(account.option("kind"), given, KINDS)
    reader = propose_layout(reader, is_matrix=True)
    down, across = _axes(reader)
    picked = _at_the_money(picking.pick_name(picking.pick_day(reader)))
    picked = picking.pick_columns(picked, [given] if given else KINDS)
    reader, entries = picked.reader, picked.entries
    said = [entries[0].header, *picking.surroundings(reader)]
    _check_plain(reader, entries, said)
    others = reader.read_entry(down)
    reader.check()
    all_series = read_series(reader, entries, across or time_of_column(reader), picked.days)
    all_series = at_mid(all_series, lambda point: (point.time, others[point.row]))
    points = [point for series in all_series for point in series.points]
    for series in (series for series in all_series if series.fault):
        raise series.fault  # type: ignore[misc]
    if not points:
        raise InputError("the table holds no quote. Fill in one or more.")
    # A matrix is often sparse, so only an error is a gap.
    report_gaps(reader, [(x, text) for one in all_series for x, text in one.gaps if not is_missing(text)])
    kind = _kind(reader, entries[0], said, points)
    unit = _unit(reader, entries, points, kind, said)
    found: dict[tuple[float, float], Point] = {}
    for point in points:
        times = [_years(reader, time, point, picked.date) for time in (others[point.row], point.time)]
        expiry, tenor = times if down.field == "expiry" else times[::-1]
        if (first := found.setdefault((expiry, tenor), point)) is not point:
            cure = f"Keep one, or if the table has several surfaces pick one with {account.option('name')}."
            raise InputError(
                f"{point.place}: {label_of(expiry)}x{label_of(tenor)} is quoted twice, as in {first.place}. {cure}"
            )
    order = sorted(found)
    volatilities = [picking.as_decimal(found[key], unit) for key in order]
    table = SwaptionTable(kind, [x for x, _ in order], [y for _, y in order], volatilities, _fixed_period(reader))
    account.contents = lambda: (
        {"expiry": label_of(expiry), "tenor": label_of(tenor), kind: value}
        for (expiry, tenor), value in zip(order, volatilities, strict=True)
    )
    reader.skip("floating_period")
    close(reader)
    return table


def _axes(reader: Reader) -> tuple[Entry, Entry | None]:
    """Returns the column of expiries and that of tenors. In a matrix one of them is the header, and None is returned."""
    account = reader.account
    if is_wide(reader):
        return _rows_of_matrix(reader), None
    _split_pairs(reader)
    expiries, tenors = account.of("expiry"), account.of("tenor")
    if not (expiries and tenors and quote_entries(reader)):
        cure = account.mapping(
            'expiry = "HEADER"' if not expiries else 'tenor = "HEADER"' if not tenors else 'quote = "HEADER"'
        )
        raise InputError(
            f"row {account.sheet.header_row} must head one column each for the expiry, the tenor and the volatility, "
            f"or be the tenors of a matrix. Say which a column is, as in {cure}."
        )
    return expiries[0], tenors[0]


def _rows_of_matrix(reader: Reader) -> Entry:
    account = reader.account
    if given := [entry for entry in account.of("expiry", "tenor") if entry.is_given]:
        return given[0]
    taken = {
        entry.column for entry in account.entries if entry.field not in ("expiry", "tenor") and entry.field != "quote"
    }
    taken |= {entry.column for entry in quote_entries(reader)} | set(account.ignored)
    columns = [column for column in account.sheet.columns if column not in taken or fields.has_periods(column)]
    columns = [column for column in columns if _TIME.fits(column, account.request)]
    if not columns:
        raise InputError("the matrix has no column of expiries. Add one, headed Expiry.")
    words = reader.kind.header(columns[0].heading).words
    is_expiry = bool({"expiry", "exercise", "option"} & set(words))
    starts_with_tenor = bool(words) and words[0] in ("tenor", "swap", "underlying", "length", "term")
    if starts_with_tenor and not is_expiry:
        cures = [account.mapping(f'{field} = "{columns[0].name:.40}"') for field in ("expiry", "tenor")]
        raise InputError(
            f"the rows are headed {columns[0].title}, so they may be the options' or the swaps'. If they are the "
            f"expiries, give {cures[0]}; if they are the lengths of the swaps, {cures[1]}."
        )
    return remap(
        account, reader.kind, columns[0], "tenor" if starts_with_tenor else "expiry", "it labels the matrix's rows"
    )


def _split_pairs(reader: Reader) -> None:
    """Maps a column of labels such as 5Yx10Y to both the expiry and the tenor."""
    account = reader.account
    for column in account.sheet.columns:
        is_free = column not in account.ignored and not any(x.is_given and x.column is column for x in account.entries)
        if (
            is_free
            and column.holds_only(lambda cell: _PAIR.fullmatch(text_of(cell)))
            and not (account.of("expiry") and account.of("tenor"))
        ):
            pairs = {text_of(cell): _PAIR.fullmatch(text_of(cell)) for cell in column.distinct}
            unmap(account, column)
            for part, field in enumerate(("expiry", "tenor"), 1):
                entry = add_entry(account, reader.kind, column, field, "each cell is an expiry and a tenor")
                entry.values = {text: pair[part] for text, pair in pairs.items() if pair}


def _at_the_money(picked: picking.Picked) -> picking.Picked:
    """Returns the quotes at the money, from a table that may have columns or rows for other strikes too."""
    reader, account = picked.reader, picked.reader.account
    away = [entry for entry in picked.entries if _OFFSET.search(entry.column.name)]
    rows = np.zeros(len(reader.rows), bool)
    for entry in account.of("strike"):
        is_relative = bool({"offset", "spread", "relative"} & set(entry.header.words)) or any(
            (figure := parse_rate(cell)) and figure.number < 0 for cell in entry.column.sample
        )
        strikes = reader.read_entry(entry)
        rows |= [text is not None and not _is_at_the_money(text, is_relative) for text in strikes]
        if not (reader.rows & ~rows).any():
            raise InputError(
                f"the column {entry.column.title} cannot be honoured. Give quotes at the money, marked ATM."
            )
    if away and len(away) == len(picked.entries):
        raise InputError(f"the column {away[0].column.title} is away from the money. Give quotes at the money.")
    if away or rows.any():
        picking.set_aside(reader, away, "it is away from the money")
        account.leave_rows(rows, "it is away from the money")
        account.assume(
            "other strikes", "Only the volatilities at the money are read, and those of other strikes are left out."
        )
    return picked._replace(reader=reader.only(~rows), entries=[entry for entry in picked.entries if entry not in away])


def _is_at_the_money(text: str, is_relative: bool) -> bool:
    bare = re.sub(r"^(?:atmf?|at the money)", "", text, flags=re.IGNORECASE).strip()
    return not bare or ((is_relative or bare != text) and is_number(bare) and not is_term(bare))


def _check_plain(reader: Reader, entries: Sequence[Entry], said: list[Header]) -> None:
    """Refuses volatilities that are shifted, or that the title puts away from the money."""
    account = reader.account
    labels = [text for entry in account.of("name", "label") for text in set(reader.read_entry(entry)) if text]
    texts = [account.sheet.title, *account.sheet.header, *labels, account.request.stem.replace("_", " ")]
    words = {word for header in (*said, *map(reader.kind.header, texts[-1 - len(labels) :])) for word in header.words}
    has_shifts = any(text and is_term(text) for entry in account.of("shift") for text in set(reader.read_entry(entry)))
    if (
        has_shifts
        or words & {"shifted", "displaced", "sln", "displacement"}
        or ("shift" in words and not account.of("shift"))
    ):
        raise InputError("shifted volatilities cannot be fitted. Give normal ones, or lognormal ones with no shift.")
    corner = [column.name for column in account.sheet.columns[:1] if is_wide(reader)]
    for text in (account.sheet.title, *corner, *labels):
        if (offset := _OFFSET.search(text)) and "atm" not in entries[0].header.words and not account.of("strike"):
            raise InputError(
                f"the volatilities are away from the money, at {text[offset.start() :]!r:.40}. Give those at it."
            )


def _kind(reader: Reader, entry: Entry, said: list[Header], points: list[Point]) -> str:
    account = reader.account
    given, option = account.request.option("kind"), account.option("kind")
    named = ([field.name for field in reader.kind.marked(header) if field.name in KINDS] for header in said[1:])
    stated = [entry.field] if entry.field in KINDS else next(filter(None, named), [])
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
    given = picking.given_unit(reader, Quoted.units)
    stated = next(filter(None, (header.says("unit") for header in said[1:])), None)
    if given and stated and given != stated and {given, stated} != {"bp", "bp/day"}:
        raise InputError(f"{account.option('unit')} is {given}, but the file says {stated}. Leave it out.")
    by_size = picking.by_sizes(_SIZES[kind], entries)
    is_open = not given and not any(entry.is_given and entry.unit for entry in entries)
    unit = picking.settle_unit(
        reader, entries, points, "volatilities", lambda x: "bp/day" if stated == "bp/day" else by_size(x), given=given
    )
    largest = max(picking.as_decimal(point, unit) for point in points)
    is_daily = any({"daily", "days"} & set(header.words) for header in said)
    if is_open and "bp/day" in {unit, points[0].unit}:
        account.filled_in.append(f"A volatility a day is multiplied by the root of {BUSINESS_DAYS_A_YEAR}.")
    elif is_open and is_daily and largest < (_MOST_BP_A_DAY / 1e4 if kind == "normal" else 0.05):
        raise InputError("the volatilities seem to be per day. Give them for a year, or head normal ones `bp/day`.")
    return unit


def _years(reader: Reader, time: Any, point: Point, date: datetime.date | None) -> float:
    today = date or reader.account.request.today
    if isinstance(time, datetime.date) and today is not None:
        time = Length((time - today).days / DAYS_A_YEAR)
    if not isinstance(time, Length) or time.years <= 0 or time.start:
        raise InputError(f"{point.place}: the quote has no expiry and tenor from today. Write them like 6M and 5Y.")
    return time.years


def _fixed_period(reader: Reader) -> Any:
    """Returns the swaps' fixed period in years. If the rows differ in it, its column is left to be reported."""
    account = reader.account
    given = account.request.option("fixed_period")
    is_uniform = all(len(entry.column.sample) == 1 for entry in account.of("fixed_period"))
    months = reader.read("fixed_period") if is_uniform else reader.default("fixed_period")
    reader.check()
    if is_none(months).all():
        account.filled_in += ["The swaps' fixed period is 1Y, by default."] * (given is None)
        return 1.0 if given is None else given
    stated = next(filter(None, months)) / 12
    if given is not None and given != stated:
        raise InputError(
            f"{account.option('fixed_period')} is {given!r:.40}, but the file says {stated:g}. Leave it out."
        )
    return stated
