"""The sizes of trades, and the currencies that are written beside them."""

from collections.abc import Sequence

import numpy as np

from jaxva.io.mapping.account import Entry
from jaxva.io.mapping.reader import Reader, each, first_of, is_none, only_in, repeated
from jaxva.io.parsers.numbers import currency_beside, parse_number
from jaxva.schema import Range


def check_range(reader: Reader, fields: Sequence[str], values: np.ndarray, allowed: Range) -> np.ndarray:
    """Returns the values as floats. Those that are missing or out of range are refused, unless they have been."""
    is_list = np.array([type(value) is tuple for value in values.tolist()], bool)
    reader.refuse(fields, is_list, "is a list, which only the leg of a swap or a loan can have. Give one number.")
    reader, values = reader.only(~is_list), only_in(~is_list, values)
    numbers = values.astype(float)
    is_empty = ~reader.filled(*fields) & is_none(values)
    reader.refuse(fields, is_empty, f"must be a finite number. Give the trade's {fields[0].replace('_', ' ')}.")
    reader.refuse(fields, ~(allowed.holds(numbers) | is_none(values)), f"{allowed.wording}.")
    return numbers


def row_scales(reader: Reader, field: str) -> np.ndarray:
    """Returns the factor that a column of scales gives to each row's size."""
    scales = reader.read("scale")
    for entry in reader.account.of(field):
        has_suffix = entry.column.where(lambda cell: (figure := parse_number(cell)) and figure.unit)
        is_scaled = has_suffix | (entry.scale not in (None, 1))
        cure = f"is a second scale, as column {entry.column.title} has its own. Keep one."
        reader.refuse("scale", is_scaled & ~is_none(scales), cure)
    return first_of(scales, repeated(1.0, len(scales))).astype(float)


def currencies_beside(entry: Entry) -> np.ndarray:
    """Returns the currency that each amount states, in its own cell or else in its header, or None."""
    in_header = entry.header.says("currency") or currency_beside(entry.column.name)
    return each(lambda cell: currency_beside(cell) or in_header, entry.column.distinct)[entry.column.codes]
