"""CDS spreads, survival probabilities and default rates from CSV, TSV and xlsx files."""

import datetime
import os

from jaxva.calibration.quotes import Quotes
from jaxva.errors import InputError, warn
from jaxva.io.quotes.file import QuotesFile
from jaxva.io.text import PathLike, naming
from jaxva.market.curves import Curve
from jaxva.numerics.arrays import Real


def load_quotes(
    path: PathLike,
    *,
    name: str | None = None,
    date: datetime.date | str | None = None,
    recovery: Real | None = None,
    rate: Real | Curve | None = None,
    unit: str | None = None,
    kind: str | None = None,
    tenor_unit: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
) -> list[Quotes]:
    """Every curve of a file. Messages name each option by its flag, as in --unit.

    Args:
        name: Only the curves with this name or label.
        date: The day of the quotes. In a file with dates, only that day's curves.
        recovery: In the place of the file's, or of 0.4.
        rate: In the place of the file's zero rates, or of 0.
        unit: "bp", "percent" or "decimal", for numbers that state none.
        kind: "spreads", "survival" or "default", which is cumulative.
        tenor_unit: "years", "months" or "days", for tenors that state none.
        date_order: "day-first" or "month-first".
        sheet: The worksheet, if several hold a table.

    Raises:
        InputError: The file cannot be read, or none of its curves can be used.

    Warns:
        JaxvaWarning: A curve that cannot be used is left out.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load_quotes takes a path, not a {type(path).__name__}. For arrays, use jaxva.Quotes.")
    with naming(path):
        file = QuotesFile(
            path, date=date, unit=unit, kind=kind, tenor_unit=tenor_unit, date_order=date_order, sheet=sheet
        )
        found = list(file.quotes(name, recovery=recovery, rate=rate))
        faults = [one for one in found if isinstance(one, InputError)]
        if len(faults) == len(found):
            raise faults[0]
    for fault in faults:
        warn(f"{path}: {fault} The curve is left out.")
    return [one for one in found if isinstance(one, Quotes)]
