"""Inspects one table that no case or book names. Its kind is given, or else its words tell it."""

import contextlib
import dataclasses
import datetime
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jaxva.dates.tenors import as_date
from jaxva.errors import InputError, check_choice, held_warnings
from jaxva.io import market_files
from jaxva.io.inspection import summarise
from jaxva.io.mapping.account import Account
from jaxva.io.mapping.fields import Kind
from jaxva.io.mapping.reader import reading
from jaxva.io.market.correlations import CORRELATIONS
from jaxva.io.market.credit_fields import CREDIT
from jaxva.io.market.curve_fields import CURVE, VOLATILITY
from jaxva.io.market.fields import has_periods, kinds_of_quote
from jaxva.io.market.fixings import FIXINGS
from jaxva.io.market.fx_quotes import BASIS, FORWARD_POINTS
from jaxva.io.market.swaption_fields import SWAPTIONS
from jaxva.io.parsers.tenors import parse_tenor
from jaxva.io.request import Request
from jaxva.io.source import Source
from jaxva.io.tables.sheet import Sheet
from jaxva.io.trades.fields import TRADES
from jaxva.io.trades.market import Market
from jaxva.io.trades.table import read_trades
from jaxva.market.curves import Curve, VolatilityCurve
from jaxva.market.fx_quotes import BasisQuotes, ForwardPoints


def _read_trades(request: Request, source: Source) -> None:
    today = source.today or datetime.date.today()
    account = read_trades(request, Market(today), source.accounts).account
    if source.today is None:
        account.filled_in.insert(0, f"The valuation date is today, {today}.")


def _read_credit(request: Request, source: Source) -> None:
    for curve in market_files.credit_drafts(request, source):
        with source.attempt():
            if isinstance(curve, InputError):
                raise curve


TABLES: dict[Kind, Callable[[Request, Source], object]] = {
    TRADES: _read_trades,
    CORRELATIONS: market_files.correlations_of,
    FORWARD_POINTS: functools.partial(market_files.fx_quotes_draft, ForwardPoints),
    BASIS: functools.partial(market_files.fx_quotes_draft, BasisQuotes),
    SWAPTIONS: market_files.swaptions_draft,
    CREDIT: _read_credit,
    VOLATILITY: lambda request, source: market_files.curve_draft(VolatilityCurve, request, source),
    FIXINGS: market_files.fixings_of,
    CURVE: lambda request, source: market_files.curve_draft(Curve, request, source),
}
"""Every kind of table, and how it is read by itself. A table is taken as the first kind whose signs it has."""


def inspect_table(path: Path, name: str | None, options: dict[str, Any], source: Source) -> dict[str, Any]:
    """`name` is that of the kind of table, if the user gives it."""
    kinds = {kind.name: kind for kind in TABLES}
    if name is not None:
        check_choice("--table", name, list(kinds))
        return _inspect_as(kinds[name], path, options, source)
    kind = _likely_kind(source.request(path, options | {"columns": None}, shared={}))
    if kind is CURVE:
        # A history of fixings has no word of its own, and looks like a curve's until it is read.
        fixings = _inspect_as(FIXINGS, path, options, source)
        if not fixings["errors"]:
            return fixings
    return _inspect_as(kind, path, options, source)


def _inspect_as(kind: Kind, path: Path, options: dict[str, Any], source: Source) -> dict[str, Any]:
    source = dataclasses.replace(source, accounts=[], refusals=[], opened={})
    if "date" not in kind.options:
        source.today, options = as_date(options.get("date")), options | {"date": None}
    request = source.request(path, options)
    with held_warnings() as held, source.attempt():
        for key in (key for key in request.options if key not in kind.options):
            option = source.spelling.option(key)
            raise InputError(f"{option} has no meaning for a table of {kind.name}. Leave it out, or give --table.")
        TABLES[kind](request, source)
    return summarise(source, held, {})


def _likely_kind(request: Request) -> Kind:
    if request.is_xml:
        return TRADES
    for kind in reversed(TABLES):
        if request.option("kind") in kinds_of_quote(kind):
            return CREDIT if request.option("kind") == "spreads" else kind
    header = _sheet_as(TRADES, request).header
    if TRADES.has_sign(header) and len(header) > 3:
        return TRADES
    sheet = _sheet_as(CREDIT, request)
    if len(sheet.columns) > 2 and sheet.columns[0].texts() == sheet.header[1:]:
        return CORRELATIONS
    if sheet.columns and has_periods(sheet.columns[0]) and sum(map(bool, map(parse_tenor, sheet.header))) > 1:
        return SWAPTIONS
    texts = [*sheet.header, sheet.title, request.stem]
    marked = {field.name for text in sheet.header for field in CREDIT.marked(CREDIT.header(text))}
    signed = (kind for kind in TABLES if kind is not TRADES and kind.has_sign(texts))
    return next(signed, CREDIT if marked & {"name", "spreads"} else CURVE)


def _sheet_as(kind: Kind, request: Request) -> Sheet:
    """Returns the table under the header that this kind would find. It is empty if the file cannot be read."""
    accounts: list[Account] = []
    with held_warnings(), contextlib.suppress(InputError), reading(kind, request, accounts):
        pass
    return accounts[0].sheet
