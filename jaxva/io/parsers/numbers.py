"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from jaxva.io.parsers.cells import Cell, Shown, text_of
from jaxva.io.parsers.vocabulary import rate_unit_of, scale_of
from jaxva.market.currencies import TRADED

_BARE = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]{1,30})?")
_NUMBER = re.compile(
    r"(?P<open>\()?(?P<sign>[-+]?) ?[$€£¥]? ?(?P<late>-?)(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)(?P<power>e[-+]?\d+)?"
    r" ?[$€£¥]?(?P<trailing>-?) ?(?P<suffix>%|[a-z][a-z./ ]*)?(?(open)\))",
    re.ASCII,
)
_GROUPED = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{2,3}})*[{other}' ]\d{{3}})(?:[{mark}](\d*))?")
    for mark, other in (".,", ",.")
}
_CURRENCY = re.compile(r"[$€£¥]|(?<![A-Za-z])[A-Z]{3}(?![A-Za-z])")


class Figure(NamedTuple):
    """A number, and the unit that is written after it, or "" if there is none."""

    number: float
    unit: str


def parse_number(cell: Cell, mark: str = ".") -> Figure | None:
    """Returns the cell's finite number and whatever word follows it, or None. `mark` is the decimal mark."""
    if isinstance(cell, Shown):
        return Figure(cell.number, cell.unit.strip(". ").lower())
    if not isinstance(cell, str):
        return Figure(float(cell), "") if isinstance(cell, int | float) and math.isfinite(cell) else None
    if mark == "." and _BARE.fullmatch(cell):
        return Figure(float(cell), "")
    if len(text := text_of(cell)) > 64:
        return None
    text = re.sub("[−–‐‑]", "-", unicodedata.normalize("NFKC", text)).replace("’", "'").lstrip("'").lower()
    if not (found := _NUMBER.fullmatch(text)) or not (parts := _GROUPED[mark].fullmatch(found["digits"])):
        return None
    signs = "".join(found[name] or "" for name in ("open", "sign", "late", "trailing"))
    value = float(f"0{re.sub(r'[^0-9]', '', parts[1])}.{parts[2] or 0}{found['power'] or ''}")
    if len(signs) > 1 or not math.isfinite(value):
        return None
    return Figure(-value if signs in ("(", "-") else value, (found["suffix"] or "").strip(". "))


def parse_rate(cell: Cell, mark: str = ".") -> Figure | None:
    """Returns a rate as it is written, such as 3.25% or 120 bp. Its unit is a key of `RATE_UNITS`, or ""."""
    figure = parse_number(cell, mark)
    if figure is None or not figure.unit:
        return figure
    unit = rate_unit_of(figure.unit)
    return None if unit is None else Figure(figure.number, unit)


def parse_amount(cell: Cell, mark: str = ".", scale: float = 1.0) -> float | None:
    """Returns an amount such as 1,000, 85M or USD 2.5bn. `scale` is that of one that states none."""
    figure = parse_number(cell, mark)
    if (figure is None or figure.unit) and (currency := currency_beside(cell)):
        figure = parse_number(text_of(cell).replace(currency, "", 1), mark)
    if figure is None:
        return None
    factor = scale_of(figure.unit) if figure.unit else scale
    return None if factor is None else figure.number * factor


def currency_beside(cell: Cell) -> str | None:
    """Returns the code or the sign of a currency that is written beside an amount."""
    found = _CURRENCY.search(cell) if isinstance(cell, str) else None
    return found[0] if found and (len(found[0]) == 1 or found[0] in TRADED) else None


def is_number(cell: Cell) -> bool:
    """Returns whether the cell is a bare number or a rate, with either decimal mark."""
    return bool(parse_rate(cell, ".") or parse_rate(cell, ","))


def decimal_mark(cells: Iterable[Cell]) -> str | None:
    """Returns the mark that the cells prove, as `0,5` does and `1,000` does not, or None for neither or both."""
    proven: set[str] = set()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark in ".," if parse_number(cell, mark)]
            proven.update(marks if len(marks) == 1 else ())
    return proven.pop() if len(proven) == 1 else None
