"""The cells of a table, and which of them are empty."""

import dataclasses
import datetime
import re
import unicodedata
from typing import TypeAlias

UNCALCULATED = "#UNCALCULATED!"
"""This stands in the place of a formula that has no value yet."""

_MISSING = re.compile(r"|[-–—.?]|--|n[./]?[ad]\.?|nan|nat|null|none|<na>|#n/a(?: .*)?", re.IGNORECASE)
_ERROR = re.compile(r"#(?:value|ref|div/0|name|num|null|spill|calc|error|uncalculated)[!?]|#{3,}", re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"))


@dataclasses.dataclass(frozen=True)
class Shown:
    """A workbook's number as its format shows it, with the unit that the format adds, as in 0.8% or 85M."""

    number: float
    unit: str


Cell: TypeAlias = str | float | datetime.date | Shown


def text_of(cell: Cell) -> str:
    """Returns the cell as a spreadsheet shows it, with plain single spaces."""
    if isinstance(cell, str):
        if not cell.isascii():
            cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
        text = " ".join(cell.split())
        return text[2:-1] if text.startswith('="') and text.endswith('"') else text
    if isinstance(cell, datetime.date):
        return cell.isoformat()[:10]
    if isinstance(cell, Shown):
        return f"{cell.number:.15g}{cell.unit}"
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def is_missing(cell: Cell) -> bool:
    """Returns whether the cell is empty, or holds a marker such as #N/A."""
    return isinstance(cell, str) and not cell[:1].isdigit() and _MISSING.fullmatch(text_of(cell)) is not None


def is_error(cell: Cell) -> bool:
    """Returns whether the cell holds a spreadsheet's error, such as #DIV/0!."""
    return isinstance(cell, str) and "#" in cell and _ERROR.fullmatch(text_of(cell)) is not None


def is_blank(cell: Cell) -> bool:
    """Returns whether the cell tells nothing of what its column holds."""
    return is_missing(cell) or is_error(cell)
