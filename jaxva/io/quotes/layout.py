"""Finds the quotes in a table, whether tenors run across it or down it."""

import collections
import dataclasses
import re
from collections.abc import Sequence

from jaxva.dates.tenors import PERIODS, parse_period
from jaxva.errors import InputError
from jaxva.io.quotes.headers import KINDS, UNIT_WORDS, UNITS, Header, read_header
from jaxva.io.tables import Sheet
from jaxva.io.tables.cells import Cell, is_missing, parse_number, text_of, words_of
from jaxva.io.tables.column import Column
from jaxva.io.tables.dates import DATE_ORDERS, parse_date

_TERMS = ("date", "recovery", "lgd", "weight", "rate", "discount", "unit", "coupon")
_STANDARD_COUPONS = {coupon / scale for coupon in (25, 100, 500, 1000) for scale in UNITS.values()}
_CHOICES = (*KINDS[:4], "probability", *KINDS[4:])
_IDLE = ("other", "slope", "maturities")
_RECOVERY = r"(?:recovery(?: rate)?|lgd)"
_FIGURES = re.compile(
    rf"(?:{_RECOVERY}(?: of)?\W*)?\d[\d.,]* ?(?:%|bps?\b|percent)(?: {_RECOVERY})?|{_RECOVERY}\W*\d", re.I
)
"""In a title, as in "recovery 40%": they say nothing of the quotes."""


@dataclasses.dataclass(frozen=True, eq=False)
class Field:
    column: Column
    header: Header


@dataclasses.dataclass
class Layout:
    """The part that each column plays.

    Attributes:
        tenors: One for each row; or, in a wide table, one for each field of `values`. None if it has one quote a name.
        labels: The columns that tell curves apart, those that hold names first.
        terms: The columns of dates, recoveries, coupons, weights and rates, by role.
        context: What the title, the corner of the table or a column of kinds say.
        unused: The headers of the other columns.
    """

    is_wide: bool
    tenors: Field | None
    values: list[Field]
    labels: list[Field]
    terms: dict[str, Field]
    context: Header
    unused: list[str]


def layout_of(sheet: Sheet, kind: str | None, has_date: bool) -> Layout:
    fields = _with_coupons(fields_of(sheet))
    across = [field for field in fields if field.header.tenor and field.header.role not in (*_TERMS, *_IDLE)]
    down = tenor_field([field for field in fields if field not in across], has_date)
    if across and not any(field.header.role or not field.column.name for field in fields):
        _check_has_header(sheet, fields, across)
    is_wide = len(across) > 1 or (bool(across) and not down)
    if is_wide and down and down.header.role == "tenor" and any(map(parse_period, down.column.texts())):
        is_wide = False  # names such as 3M, or dates, head the columns
    if not (is_wide or down or _is_one_quote_a_name(fields)):
        raise InputError(
            f"no tenor is to be found in the header (row {sheet.header_row}) or in a column. Add a column named "
            "tenor, or head the columns 1Y, 5Y, …. If the dates are maturities, give the day of the quotes with --date."
        )
    rest = [field for field in fields if (field not in across if is_wide else field is not down)]
    terms = _terms([field for field in rest if not is_wide or field.header.role not in ("rate", "discount")])
    rest = [field for field in rest if field not in terms.values()]
    texts = [field for field in rest if field.header.role in ("name", "label") or is_text(field.column)]
    texts = [field for field in texts if field.header.role != "maturities"]
    if not is_wide:
        texts = [field for field in texts if field.header.role not in (*KINDS, "tenor")]
        across = [field for field in rest if field not in texts and field.header.role not in ("tenor", *_IDLE)]
        if not across:  # a column such as Counterparty may hold the quotes themselves
            across = [field for field in texts if not is_text(field.column)]
        elif not any(field.header.role for field in across):
            across += [field for field in texts if _is_quotes(field.column)]
        texts = [field for field in texts if field not in across]
    values = _chosen_values(across, kind, sheet.header_row)
    if is_wide:
        values = _headed_alike(values)
    unused = [field.column.name for field in fields if field not in (*values, *texts, *terms.values(), down)]
    corner = fields[0].column.name if is_wide and fields[0] not in (*across, *terms.values()) else ""
    context = read_header(f"{_FIGURES.sub('', sheet.title[:150])} {corner}")
    context = context._replace(role=_kind_in_cells(texts) or context.role)
    for field in (field for field in fields if field.column.name not in unused):
        field.column.check_calculated()
    if is_wide:
        cells = [field.header.tenor or "" for field in values]
        tenors = Field(
            Column("header", cells, [sheet.header_row] * len(cells), None, ","),
            read_header(corner)._replace(role="tenor"),
        )
    labels = sorted(texts, key=lambda field: field.header.role != "name")
    return Layout(is_wide, tenors if is_wide else down, values, labels, terms, context, unused)


def fields_of(sheet: Sheet) -> list[Field]:
    columns = sheet.columns
    names = collections.Counter(column.name.casefold() for column in columns if column.name)
    if repeated := [column.name for column in columns if names[column.name.casefold()] > 1]:
        raise InputError(
            f"row {sheet.header_row} has the header {repeated[0]!r:.60} more than once, as if there were several "
            "tables side by side. Keep one table, with a column of names or a column for each name."
        )
    second = [word for column in columns for word in words_of(text_of(column.cells[0]))]
    if len(sheet.rows) > 1 and second and all(word in UNIT_WORDS or word in PERIODS for word in second):
        below = range(1, len(sheet.rows))  # a row of units belongs to the header
        return [Field(one.select(below), read_header(f"{one.name} {text_of(one.cells[0])}")) for one in columns]
    return list(map(_field, columns))


def _field(column: Column) -> Field:
    header = read_header(column.name)
    if header.role in ("name", "label") and header.unknown and not is_text(column):
        header = read_header(column.name, but=("name", "label"))  # the quotes of a name such as Southern Company
    if _holds_maturities(column, header):
        header = header._replace(role="maturities", tenor=None)
    return Field(column, header)


def _holds_maturities(column: Column, header: Header) -> bool:
    """Dates that would pass for quotes: under a tenor, as in 5Y Maturity, or written as numbers, such as 46741."""
    if not (header.tenor or (column.name and header.role is None and not is_text(column))):
        return False
    cells = [cell for cell in column.cells[:200] if not is_missing(cell)]
    if header.role in KINDS or (header.tenor and header.role is None and not header.unknown):
        cells = cells if is_text(column) else []  # a spread too may have five digits
    return are_dates(cells)


def are_dates(cells: Sequence[Cell]) -> bool:
    return bool(cells) and all(any(parse_date(cell, order) for order in DATE_ORDERS) for cell in cells)


def _is_one_quote_a_name(fields: list[Field]) -> bool:
    """A history has no names. A table whose names repeat has tenors, in a column that has not been recognised."""
    kinds = [field.header.role for field in fields if field.header.role in KINDS]
    if not kinds or len(set(kinds)) < len(kinds) or {"survival", "default"} & set(kinds):
        return False
    names = [field for field in fields if field.header.role == "name"]
    names = names or [field for field in fields[:1] if field.header.role in (None, "label") and is_text(field.column)]
    keys = [*names, *(field for field in fields if field.header.role in ("label", "date"))]
    rows = [row for row in zip(*(field.column.texts() for field in keys), strict=True) if any(row)]
    return bool(names) and len(set(rows)) == len(rows) == sum(map(bool, names[0].column.texts()))


def _kind_in_cells(texts: list[Field]) -> str | None:
    """From a column such as Quote Type."""
    for field in (field for field in texts if field.header.role is None):
        if len(cells := set(field.column.texts()) - {""}) > 10:
            continue
        kinds = {None if header.unknown else header.role for header in map(read_header, cells)}
        if kinds and kinds <= set(KINDS):
            if len(kinds) > 1:
                raise InputError(f"the column {field.column.name!r:.60} mixes kinds of quotes. Give each its own file.")
            return kinds.pop()
    return None


def tenor_field(fields: list[Field], has_date: bool) -> Field | None:
    def has_periods(field: Field) -> bool:
        texts = [text for text in field.column.texts()[:100] if text]
        return 2 * sum(parse_period(text) is not None for text in texts) > len(texts)

    named = [field for field in fields if field.header.role == "tenor"]
    first = [
        field for field in fields[:1] if words_of(field.column.name)[:1] in ([], ["t"]) and not is_text(field.column)
    ]
    dated = [field for field in fields if field.header.role == "date" and has_date]
    periods = [field for field in [*named, *fields] if field.header.role != "name" and has_periods(field)]
    return next(iter([*periods, *named, *first, *dated]), None)


def _check_has_header(sheet: Sheet, fields: list[Field], across: list[Field]) -> None:
    if len(across) == len(fields) and not all(parse_period(field.column.name) for field in fields):
        raise InputError(
            f"row {sheet.header_row} holds numbers, not a header. Add one above it, such as tenor,spread_bp."
        )


def _terms(fields: list[Field]) -> dict[str, Field]:
    terms: dict[str, Field] = {}
    for field in fields:
        if (role := field.header.role) in terms:
            names = f"{terms[role].column.name!r:.60} and {field.column.name!r:.60}"
            raise InputError(f"the columns {names} both give the {role}. Keep one.")
        if role in _TERMS:
            terms[role] = field
    for preferred, other in (("recovery", "lgd"), ("discount", "rate")):
        if preferred in terms:
            terms.pop(other, None)
    return terms


def is_text(column: Column) -> bool:
    cells = [cell for cell in column.cells[:200] if not is_missing(cell)]
    numbers = [parse_number(cell, ".") or parse_number(cell, ",") for cell in cells]
    return 2 * sum(bool(number and (not number[1] or number[1] in UNIT_WORDS)) for number in numbers) < len(cells)


def _is_quotes(column: Column) -> bool:
    return not is_text(column) and len(set(column.cells)) > len(column.cells) / 2


def _with_coupons(fields: list[Field]) -> list[Field]:
    """Beside an upfront or a conventional spread, a running, standard or unvarying spread is the contract's coupon."""

    def is_coupon(field: Field) -> bool:
        words, cells = words_of(field.column.name), {cell for cell in field.column.cells if not is_missing(cell)}
        if field.header.role not in ("spreads", None) or field.header.tenor or "par" in words:
            return False
        numbers = {(parse_number(cell) or parse_number(cell, ",") or [0])[0] for cell in cells}
        is_fixed = numbers <= _STANDARD_COUPONS or len(cells) == 1 < len(field.column.cells)
        return "running" in words or (field.header.role == "spreads" and is_fixed)

    roles = {field.header.role for field in fields}
    if not roles & {"upfronts", "conventional_spreads"}:
        return fields
    role = "other" if "coupon" in roles else "coupon"
    return [Field(one.column, one.header._replace(role=role)) if is_coupon(one) else one for one in fields]


def _headed_alike(fields: list[Field]) -> list[Field]:
    """The largest group that differs only in the tenor, which leaves out the likes of 52W High."""
    counts = collections.Counter(field.header.unknown for field in fields)
    usual = max(counts, key=lambda words: (not words, counts[words]))
    return [field for field in fields if field.header.unknown == usual]


def _chosen_values(fields: list[Field], kind: str | None, header_row: int) -> list[Field]:
    """The columns of one kind, spreads for choice, and of those the mid quotes."""
    for role in (kind, *_CHOICES) if kind else _CHOICES:
        if chosen := [field for field in fields if field.header.role == role]:
            break
    else:
        chosen = [field for field in fields if field.column.name or len(fields) == 1]
    if not chosen:
        raise InputError(
            f"row {header_row} names no column of quotes. Name one par spread, conventional spread, upfront, "
            "hazard rate, survival or cumulative default. Marginal and annual default rates are not read: convert them."
        )
    mids = [[field for field in group if field.header.side == "mid"] for group in (chosen, fields)]
    return mids[0] or mids[1] or [field for field in chosen if not field.header.side] or chosen
