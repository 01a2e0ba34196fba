"""How an input is declared.

An input is a field of a `Table`. Its one declaration gives it a key in case files, a range that is checked, a path
that labels its Greek, and its name and unit in reports.
"""

from jaxva.schema.fields import Declaration, Module, Table, as_numbers, declarations, number, setting, table
from jaxva.schema.ranges import (
    ANY,
    BASIS_POINT,
    CORRELATION,
    DAY,
    HUNDREDTH,
    NON_NEGATIVE,
    PILLARS,
    POINT,
    POSITIVE,
    RATE,
    SHARE,
    VOLATILITY,
    YEARS,
    Move,
    Range,
)
from jaxva.schema.walk import Input, check_number, check_numbers, numbers, walk

__all__ = [
    "ANY",
    "BASIS_POINT",
    "CORRELATION",
    "DAY",
    "HUNDREDTH",
    "NON_NEGATIVE",
    "PILLARS",
    "POINT",
    "POSITIVE",
    "RATE",
    "SHARE",
    "VOLATILITY",
    "YEARS",
    "Declaration",
    "Input",
    "Module",
    "Move",
    "Range",
    "Table",
    "as_numbers",
    "check_number",
    "check_numbers",
    "declarations",
    "number",
    "numbers",
    "setting",
    "table",
    "walk",
]
