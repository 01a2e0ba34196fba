"""`jaxva calibrate-rates`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import jaxva
from jaxva.cli import options
from jaxva.cli.options import option
from jaxva.cli.terminal import print_json, print_table, say
from jaxva.dates.tenors import as_date
from jaxva.errors import InputError
from jaxva.io.cases import read_field
from jaxva.io.document import inline
from jaxva.io.drafts import build
from jaxva.io.overrides import parse_value
from jaxva.io.request import FLAGS, Spelling
from jaxva.io.source import Source
from jaxva.market.assets import Rates

_CURVE = "The risk-free curve: a flat rate, a curve file, or a table as in a case file."
_IN_CURVE = Spelling("""--curve '{{ file = …, {key} = … }}'""", """--curve '{{ file = …, columns = {{ {entry} }} }}'""")


def calibrate_rates(
    path: Annotated[
        Path, typer.Argument(metavar="FILE", help="Swaption volatilities: a list or a matrix.", show_default=False)
    ],
    curve: Annotated[str, option("--curve", "CURVE", _CURVE)],
    speed: Annotated[str, option("--speed", "A", "The mean reversion, such as 0.03, or the word fit.")],
    flat: Annotated[bool, typer.Option("--flat", help="Fit one volatility, not one up to each expiry.")] = False,
    kind: Annotated[str | None, option("--kind", "KIND", "normal or black, if the file does not say.")] = None,
    unit: options.Unit = None,
    fixed_period: Annotated[float | None, option("--fixed-period", "YEARS", "Of the swaps (the file's, or 1).")] = None,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    as_json: options.AsJson = False,
    name: options.Name = None,
    date: options.Date = None,
    date_order: options.DateOrder = None,
    columns: options.Columns = None,
    strict: options.Strict = False,
) -> None:
    """Fit a Hull-White short rate to swaption volatilities."""
    from jaxva.io.market_files import swaptions_draft

    held: Any = None if speed == "fit" else parse_value(speed)
    if isinstance(held, str):
        raise InputError(f"--speed is {speed!r:.40}. Give a number such as 0.03, or the word fit.")
    source = Source(spelling=_IN_CURVE)
    picks = {"kind": kind, "name": name, "date": date, "fixed_period": fixed_period}
    form = {"unit": unit, "date_order": date_order, "sheet": sheet, "encoding": encoding}
    with source.strictly(strict):
        form["columns"] = options.take_columns(source, columns)
        source.today = as_date(date)
        risk_free = read_field(Rates, "risk_free", parse_value(curve), "--curve", source)
        volatilities = swaptions_draft(source.request(path, picks | form, spelling=FLAGS), source)
        source.check_files_are_used()
    quotes = build(volatilities)
    fit = jaxva.calibrate_rates(quotes, build(risk_free), speed=held, flat=flat)
    if as_json:
        print_json(fit.to_dict())
        return
    scale, words = (1e4, "bp") if quotes.kind == "normal" else (100, "%")
    rows = [
        (label, *(f"{scale * value:z.2f}" for value in (market, model, model - market)))
        for label, market, model in zip(quotes.labels, fit.market, fit.model, strict=True)
    ]
    print_table([("swaption", "market", "model", "difference"), *rows])
    say(f"\nmisfit {scale * fit.misfit:.2f} {words} of {quotes.kind} volatility (root mean square)\n")
    say(f"short_rate = {inline(fit.to_dict()['short_rate'])}")
