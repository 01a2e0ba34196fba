"""The units that a workbook's number formats give to its cells."""

import re
from typing import NamedTuple

from jaxva.dates.tenors import PERIODS
from jaxva.io.parsers.cells import Shown
from jaxva.io.parsers.numbers import parse_number
from jaxva.io.parsers.vocabulary import rate_unit_of, scale_of

_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_DIGITS = re.compile(r"[0#?](,*)(?![^0#?]*[0#?])")
"""This finds a format's last digit, and the commas after it, each of which divides the number by 1,000."""
_THOUSANDS = ("thousands", "millions", "billions")


class Format(NamedTuple):
    """A number is shown times `factor`, with `unit` after it."""

    factor: float
    unit: str

    def applied_to(self, value: float) -> Shown:
        return Shown(float(f"{self.factor * value:.15g}"), self.unit)


PERCENT = Format(100.0, "%")


def format_of_code(code: str) -> Format | None:
    """Returns the unit in a code such as `0.00%`, `0"M"` or `#,##0,`, or None if it has none."""
    masked = _LITERAL.sub(lambda literal: " " * len(literal[0]), code[:200]).partition(";")[0]
    if "%" in masked:
        return PERCENT
    if not (digits := _DIGITS.search(masked)):
        return None
    if commas := len(digits[1]):
        return _divided(commas)
    after = re.sub(r'[_*].|\[[^\]]*\]|["\\$€£¥()]', "", code[digits.end() : len(masked)])
    return _with_unit(after.strip())


def format_of_text(text: str, value: str | None) -> Format | None:
    """Returns the format by which a cell with this value came to be shown as this text. An ods file has both."""
    if not value or not (text[-1:].isalpha() or text.endswith("%")):
        return None
    for figure in filter(None, (parse_number(text, mark) for mark in ".,")):
        for commas in range(len(_THOUSANDS) + 1):
            if abs(float(value) / 1000**commas - figure.number) <= 0.5:
                return _divided(commas) if commas else _with_unit(figure.unit)
    return None


def _divided(commas: int) -> Format | None:
    return Format(1000.0**-commas, f" {_THOUSANDS[commas - 1]}") if commas <= len(_THOUSANDS) else None


def _with_unit(literal: str) -> Format | None:
    is_unit = rate_unit_of(literal) or scale_of(literal) or literal.lower() in PERIODS
    return Format(1.0, literal) if is_unit else None
