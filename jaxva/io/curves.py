"""Curves of rates or volatilities from users' tables. Tenors may run down the table or across it."""

import datetime
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jaxva.dates.tenors import as_date, label_of, years_to
from jaxva.errors import InputError, check_choice, suggestion, warn
from jaxva.io.quotes.curves import read_cell
from jaxva.io.quotes.headers import UNIT_WORDS, UNITS, header_score
from jaxva.io.quotes.layout import Field, fields_of, is_text, tenor_field
from jaxva.io.quotes.tenors import TENOR_UNITS, read_tenors
from jaxva.io.quotes.units import RATE_UNITS, unit_of_bare
from jaxva.io.tables import Sheet, read_table
from jaxva.io.tables.cells import words_of
from jaxva.io.tables.column import Column
from jaxva.io.text import naming
from jaxva.market.curves import COMPOUNDINGS, FREQUENCIES, Curve, Pillars
from jaxva.schema import check_numbers

KEYS = (
    "file",
    "kind",
    "date",
    "name",
    "unit",
    "frequency",
    "compounding",
    "tenor_unit",
    "date_order",
    "sheet",
    "encoding",
)
_MEGABYTES = 16
_FORMS = {
    "discount_factors": r"discount factors?|dfs?|zero (coupon )?(bond )?prices?|^discount$",
    "zero_rates": r"zeros?(?! (coupon )?(bond )?price)|zc|spot (rates?|yields?|curve)",
    "par_rates": r"par|swap rates?",
    "rates": r"instantaneous( forward)?( rates?)?",
    "implied": r"implied|atm|iv|at the money",
    "values": r"instantaneous|(forward|fwd) vol\w*",
}
"""The words that name each form. A bare rate, yield, forward rate or volatility names none."""
_COMPOUNDING_WORDS = {
    "continuous": r"continuous(ly)?|cont|cc",
    "semiannual": r"semi ?annual(ly)?|semi|bond equivalent|bey",
    "annual": r"(?<!semi )annual(ly)?",
    "quarterly": r"quarterly",
    "monthly": r"monthly",
    "simple": r"simple",
}
_VOLATILITY_UNITS = {"decimal": (0.0, 1.0), "percent": (5.0, 500.0)}


class _Point(NamedTuple):
    years: float
    value: float
    unit: str | None
    place: str


def read_curve(
    kind: type[Pillars], options: Mapping[str, Any], path: str, folder: Path, today: datetime.date | None
) -> Pillars:
    """`today` stands in for the option `date` where a date is needed."""
    if not isinstance(file := options["file"], str | Path):
        raise InputError(f'{path}.file must be the path of a file, such as "curve.csv", not {file!r:.40}.')
    for key, choices in (("kind", kind.forms), ("unit", list(UNIT_WORDS)), ("tenor_unit", TENOR_UNITS)):
        if key in options:
            check_choice(f"{path}.{key}", options[key], choices)
    notes: list[str] = []
    with naming(f"{path}: {file}"):
        try:
            where = {key: options.get(key) for key in ("sheet", "encoding")}
            sheet = read_table(folder / str(file).replace("\\", "/"), header_score, megabytes=_MEGABYTES, **where)
            curve = _CurveTable(sheet, kind, options, today, notes).curve()
        except InputError as error:
            raise InputError(with_keys(str(error))) from None
        check_numbers(curve, "the curve")
    for note in notes:
        warn(f"{path}: {file}: {with_keys(note)}")
    return curve


def with_keys(message: str) -> str:
    return re.sub(r"--([a-z]+(?:-[a-z]+)?)", lambda flag: f"the key `{flag[1].replace('-', '_')}`", message)


def _named(patterns: Mapping[str, str], text: str, among: Sequence[str]) -> list[str]:
    words = " ".join(words_of(text))
    return [name for name in among if re.search(rf"\b(?:{patterns[name]})\b", words)]


class _CurveTable(NamedTuple):
    sheet: Sheet
    kind: type[Pillars]
    options: Mapping[str, Any]
    today: datetime.date | None
    notes: list[str]

    def curve(self) -> Pillars:
        fields = fields_of(self.sheet)
        count, across = len(fields[0].column.cells), [field for field in fields if field.header.tenor]
        down = tenor_field([field for field in fields if field not in across], has_date=False)
        dated = [field for field in fields if field.header.role == "date" and field is not down]
        if len(across) > 1 and not (down and count > 1 and down.header.role == "tenor"):
            down = None
        elif down is None and dated:
            down = dated.pop()  # the dates are maturities
        elif down is None:
            raise InputError(
                f"no tenor is to be found in the header (row {self.sheet.header_row}) or in a column. Add a column "
                "named tenor, or head the columns 1Y, 5Y, …."
            )
        rest = [field for field in fields if field not in (down, *dated, *([] if down else across))]
        labels = [field for field in rest if is_text(field.column)]
        rows, date = self._rows(count, dated[0] if dated else None, labels, is_wide=down is None)
        if down is None:
            cells = [(field, rows[0]) for field in across]
            tenors = Column(
                "header", [field.header.tenor or "" for field in across], [self.sheet.header_row] * len(across)
            )
            header, words = fields[0].header._replace(per_year=None), f"{fields[0].column.name} {across[0].column.name}"
        else:
            chosen = self._column([field for field in rest if field not in labels])
            cells, tenors = [(chosen, row) for row in rows], down.column.select(rows)
            header, words = down.header, chosen.column.name
        said = [words, " ".join(field.column.texts()[rows[0]] for field in labels), self.sheet.title]
        form = self._form(said)
        points = self._points(Field(tenors, header), cells, date)
        return self._pillars(form, said, points)

    def _rows(self, count: int, dates: Field | None, labels: list[Field], *, is_wide: bool) -> tuple[list[int], Any]:
        """Those of the one curve that the options pick, and its date."""
        rows, date = list(range(count)), as_date(self.options.get("date"))
        if dates is not None:
            found = dates.column.dates(self.options.get("date_order"), "--date-order")
            days = sorted(set(filter(None, found)))
            if (date := date or (days[0] if len(days) == 1 else self.today)) not in days:
                fault = f"has no curve for {date}" if date else f"has {len(days):,} dates"
                raise InputError(f"the file {fault}. Give --date as one of them, from {days[0]} to {days[-1]}.")
            rows = [row for row in rows if found[row] == date or (len(days) == 1 and not is_wide)]
        names = [[field.column.texts()[row] for field in labels] for row in rows] if labels else []
        if "name" in self.options and any(self._is_name(text) for texts in names for text in texts):
            rows = [row for row, texts in zip(rows, names, strict=True) if any(map(self._is_name, texts))]
        elif "name" in self.options and is_wide:
            known = [text for texts in names for text in texts]
            raise InputError(f"no row is named {self.options['name']!r:.60}. {suggestion(self.options['name'], known)}")
        if is_wide and len(rows) > 1:
            raise InputError(f"there are {len(rows)} curves, one a row. Pick one with --name or --date, or keep one.")
        return rows, date or self.today

    def _is_name(self, text: str) -> bool:
        return text.casefold() == " ".join(str(self.options["name"]).split()).casefold()

    def _column(self, fields: list[Field]) -> Field:
        """The one that has the name, or the form; of several such, the mid quotes."""
        names = [field.column.name for field in fields]
        if "name" in self.options:
            if named := [field for field in fields if self._is_name(field.column.name)]:
                return named[0]
            if not any(self._is_name(text) for column in self.sheet.columns for text in column.texts()):
                raise InputError(
                    f"no curve is named {self.options['name']!r:.60}. {suggestion(self.options['name'], names)}"
                )
        forms = [self.options["kind"]] if "kind" in self.options else self.kind.forms
        fields = [field for field in fields if _named(_FORMS, field.column.name, forms)] or fields
        fields = [field for field in fields if field.header.side == "mid"] or fields
        if len(fields) != 1:
            shown = ", ".join(repr(field.column.name) for field in fields)
            raise InputError(
                f"the columns {shown:.200} may each be the curve. Pick one with --name."
                if fields
                else "there is no column of numbers beside the tenors. Add one."
            )
        return fields[0]

    def _form(self, said: list[str]) -> str:
        """From the nearest words that name one: the header, the row's labels, or the title."""
        stated = next((found for text in said if (found := _named(_FORMS, text, self.kind.forms))), [])
        if (given := self.options.get("kind")) and stated and given not in stated:
            raise InputError(f"--kind is {given}, but the file says {stated[0]}. Leave it out, or mend the header.")
        if not given and len(stated) != 1:
            raise InputError(
                f"nothing says what the numbers are. Write {{ file = …, kind = … }} with one of: "
                f"{', '.join(self.kind.forms)}. Or put that word in the header."
            )
        return given or stated[0]

    def _points(self, tenors: Field, cells: list[tuple[Field, int]], date: datetime.date | None) -> list[_Point]:
        """In order of time, each tenor once, and none for today."""
        column = tenors.column
        overnight = [
            "1D" if re.fullmatch(r"o/?n|overnight", text, re.I) else cell
            for cell, text in zip(column.cells, column.texts(), strict=True)
        ]
        tenors = Field(Column(column.name, overnight, column.rows, column.table_mark, column.separator), tenors.header)
        found = read_tenors(tenors, self.options.get("tenor_unit"), self.options.get("date_order"), self.notes)
        kept: dict[float, _Point] = {}
        for tenor, (field, row) in zip(found, cells, strict=True):
            field.column.check_calculated()
            place = field.column.place(row)
            if (number := read_cell(field, row, field.column.decimal_mark(small=True))) is None:
                if not isinstance(tenor, InputError):  # or else it is a footnote
                    self.notes.append(f"The missing quote in {place} is left out.")
            elif isinstance(tenor, InputError):
                raise tenor
            elif tenor not in (0, date):
                with naming(place):
                    point = _Point(years_to(tenor, date), *number, place)
                if (first := kept.setdefault(round(point.years, 9), point))[1:3] != point[1:3]:
                    raise InputError(
                        f"{place}: the tenor {label_of(tenor)} has another value in {first.place}. Keep one, or pick "
                        "a curve with --name."
                    )
        if not kept:
            raise InputError("the table holds no quote. Fill in one or more.")
        return [kept[years] for years in sorted(kept)]

    def _pillars(self, form: str, said: list[str], points: list[_Point]) -> Pillars:
        unit = self._unit(form, points)
        table = {"times": [x.years for x in points], form: [x.value / UNITS[x.unit or unit] for x in points]}
        terms = {key: self.options[key] for key in ("frequency", "compounding") if key in self.options}
        if terms and self.kind is not Curve:
            raise InputError(f"--{next(iter(terms))} has no effect on volatilities. Leave it out.")
        stated = next((found[0] for text in said if (found := _named(_COMPOUNDING_WORDS, text, COMPOUNDINGS))), None)
        key, value = ("frequency", FREQUENCIES.get(stated or "")) if form == "par_rates" else ("compounding", stated)
        if value and form in ("par_rates", "zero_rates") and terms.setdefault(key, value) != value:
            raise InputError(f"--{key} is {terms[key]}, but the file says {stated}. Leave it out, or mend the header.")
        if form == "par_rates" and "frequency" not in terms:
            self.notes.append("The par rates are taken to be paid once a year. If not, give --frequency.")
        return self.kind(**table, **terms)

    def _unit(self, form: str, points: list[_Point]) -> str:
        """Of the numbers that state none."""
        given = UNIT_WORDS.get(self.options.get("unit", ""))
        stated, bare = {point.unit for point in points}, [abs(point.value) for point in points if point.unit is None]
        if given and not bare and given not in stated:
            raise InputError(f"--unit is {given}, but the file says {points[0].unit}. Leave it out.")
        if given or not bare or form == "discount_factors":
            return given or "decimal"
        what, sure = ("rates", RATE_UNITS) if self.kind is Curve else ("volatilities", _VOLATILITY_UNITS)
        return unit_of_bare(what, bare, sure, self.notes)
