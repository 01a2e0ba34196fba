"""The tenors of a table, in years or as dates."""

from collections.abc import Sequence

from jaxva.dates.tenors import DAYS_A_YEAR, PERIODS, Tenor, parse_period
from jaxva.errors import InputError
from jaxva.io.quotes.layout import Field
from jaxva.io.tables.cells import parse_number
from jaxva.io.tables.dates import DATE_ORDERS, parse_date

TENOR_UNITS = ("years", "months", "days")


def read_tenors(
    field: Field, unit: str | None, date_order: str | None, notes: list[str]
) -> Sequence[Tenor | InputError]:
    """A cell that cannot be read gives its error, which spoils only its own curve."""
    column, mark = field.column, field.column.decimal_mark()
    tenors: dict[int, Tenor | None] = {}
    counts, dated = {}, []
    for index, (cell, text) in enumerate(zip(column.cells, column.texts(), strict=True)):
        number = parse_number(cell, mark) or parse_number(cell, ",")
        if (years := parse_period(text)) is not None:
            tenors[index] = years
        elif any(parse_date(cell, order) for order in DATE_ORDERS):
            dated.append(index)
        elif number and not number[1]:
            counts[index] = number[0]
    tenors |= zip(dated, column.select(dated).dates(date_order, "--date-order"), strict=True)
    if counts:
        per_year = _per_year(field, [count for count in counts.values() if count], unit, notes)
        tenors |= {index: count / per_year for index, count in counts.items()}
    cure = "is not a tenor. Write it like 6M, 5Y, 0.5 or 2030-06-20."
    return [column.fault(i, cure) if (tenor := tenors.get(i)) is None else tenor for i in range(len(column.cells))]


def _per_year(field: Field, counts: list[float], unit: str | None, notes: list[str]) -> float:
    stated = field.header.per_year
    if unit and stated and PERIODS[unit] != stated:
        raise InputError(f"--tenor-unit {unit} is at odds with the header of the tenors. Leave it out.")
    if not (per_year := PERIODS[unit] if unit else stated):
        longest = max(counts, default=0)
        if longest > 600 and min(counts) >= 7:
            unit = "days"
        elif longest <= 50 and not (longest >= 12 and all(count % 3 == 0 or count == 1 for count in counts)):
            unit = "years"
        else:
            raise InputError(
                f"the tenors, up to {longest:g}, have no unit. Give --tenor-unit as years, months or days, "
                "or write them like 6M and 5Y."
            )
        notes.append(f"The tenors have no unit, and are read as {unit}. If that is wrong, give --tenor-unit.")
        per_year = PERIODS[unit]
    if per_year == DAYS_A_YEAR and all(count % 30 == 0 for count in counts) and any(n % 360 == 0 for n in counts):
        notes.append("The days are all multiples of 30, so 360 of them are read as a year.")
        return 360.0
    return per_year
