"""The functions that load one table of quotes."""

import datetime
from collections.abc import Iterator, Mapping
from typing import Any

from jaxva.calibration import Quotes, SwaptionQuotes
from jaxva.errors import InputError, warn
from jaxva.io.drafts import Draft, build
from jaxva.io.market_files import credit_drafts, swaptions_draft
from jaxva.io.request import FLAGS, Request, is_table
from jaxva.io.source import Source
from jaxva.io.text import PathLike, naming
from jaxva.market.curves import Curve
from jaxva.numerics.arrays import Real


def load_quotes(
    path: PathLike | Any,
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
    coupon: Real | None = None,
    encoding: str | None = None,
    columns: Mapping[str, Any] | None = None,
    strict: bool = False,
) -> list[Quotes]:
    """Reads every credit curve of a table. Messages name each option by its flag, as in --unit.

    Args:
        path: Delimited text, a workbook, or a pandas or Polars frame.
        name: Only the curves with this name or label.
        date: The day of the quotes. In a file with dates, only that day's curves.
        recovery: In the place of the file's, or of 0.4.
        rate: In the place of the file's zero rates, or of 0.
        unit: "bp", "percent" or "decimal", for numbers that state none.
        kind: "spreads", "conventional_spreads", "upfronts", "hazard_rates", "survival" or "default" (cumulative).
        tenor_unit: "years", "months" or "days", for tenors that state none.
        date_order: "day-first" or "month-first".
        sheet: The worksheet, if several hold a table.
        coupon: For upfronts and conventional spreads, in the place of the file's.
        encoding: Of a text file that is not Unicode.
        columns: Which column is which field, as `jaxva inspect` prints it.
        strict: Refuse the table if anything in it has to be guessed or left out.

    Raises:
        InputError: The file cannot be read, or none of its curves can be used.

    Warns:
        JaxvaWarning: A curve that cannot be used is left out.

    Examples:
        >>> quotes = jaxva.load_quotes("examples/rates/cds_spreads.csv", rate=0.03)
        >>> quotes[0].labels
        ['1Y', '3Y', '5Y', '7Y', '10Y']
    """
    if not is_table(path):
        raise InputError(f"load_quotes takes a path or a frame, not a {type(path).__name__}. For arrays, use Quotes.")
    picks = {"name": name, "date": date, "recovery": recovery, "rate": rate, "coupon": coupon, "kind": kind}
    form = {"unit": unit, "tenor_unit": tenor_unit, "date_order": date_order, "sheet": sheet, "encoding": encoding}
    source = Source(spelling=FLAGS)
    with source.strictly(strict):
        found = list(each_curve(source.request(path, picks | form | {"columns": columns}), source))
        faults = [one for one in found if isinstance(one, InputError)]
        if len(faults) == len(found):
            raise faults[0]
        for fault in faults:
            warn(f"{fault} The curve is left out.")
    return [one for one in found if isinstance(one, Quotes)]


def each_curve(request: Request, source: Source, *, exact: bool = False) -> Iterator[Quotes | InputError]:
    """Yields each credit curve, or why it cannot be fitted, or if `exact` is true why it cannot be met."""
    for draft in credit_drafts(request, source):
        yield _built(draft, exact) if isinstance(draft, Draft) else draft


def _built(draft: Draft, exact: bool) -> Quotes | InputError:
    try:
        quotes = build(draft)
        if exact:
            with naming(draft.place):
                quotes.survival_curve()
    except InputError as fault:
        return fault
    return quotes


def load_swaption_quotes(
    path: PathLike | Any,
    *,
    kind: str | None = None,
    unit: str | None = None,
    fixed_period: float = 1.0,
    sheet: str | None = None,
    encoding: str | None = None,
    name: str | None = None,
    date: datetime.date | str | None = None,
    date_order: str | None = None,
    columns: Mapping[str, Any] | None = None,
    strict: bool = False,
) -> SwaptionQuotes:
    """Reads at-the-money swaption volatilities. Messages name each option by its flag, as in --kind.

    Args:
        path: A list with columns for the expiry, the tenor and the volatility, or an expiry-by-tenor matrix. It may
            be a pandas or Polars frame.
        kind: "normal" or "black", if no header or title says so.
        unit: "bp", "bp/day", "percent" or "decimal", for numbers that state none.
        fixed_period: Of the swaps, in years. A column for it takes the place of the default.
        sheet: The worksheet, if several hold a table.
        encoding: Of a text file that is not Unicode.
        name: The surface, if the table has several.
        date: The day, if the table has several.
        date_order: "day-first" or "month-first".
        columns: Which column is which field, as `jaxva inspect` prints it.
        strict: Refuse the table if anything in it has to be guessed or left out.

    Examples:
        >>> jaxva.load_swaption_quotes("examples/rates/swaption_volatilities.csv").labels[:2]
        ['1Yx2Y', '1Yx5Y']
    """
    if not is_table(path):
        raise InputError(
            f"load_swaption_quotes takes a path or a frame, not a {type(path).__name__}. For lists, use SwaptionQuotes."
        )
    picks = {"kind": kind, "name": name, "date": date, "fixed_period": None if fixed_period == 1 else fixed_period}
    form = {"unit": unit, "date_order": date_order, "sheet": sheet, "encoding": encoding, "columns": columns}
    source = Source(spelling=FLAGS)
    with source.strictly(strict):
        return build(swaptions_draft(source.request(path, picks | form), source))
