"""`jaxva cash-flows`."""

import datetime
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

import jaxva
from jaxva.case.book import Book
from jaxva.cli import options
from jaxva.cli.terminal import print_json, print_table, say_currency, tell
from jaxva.io.cases import case_from
from jaxva.io.output import check_writable, csv_text, write_atomically
from jaxva.io.text import naming
from jaxva.numerics.rounding import decimals_for
from jaxva.pricing.cash_flows import COLUMNS, TIMES, Row

_LABELS = {
    "NettingSetId": "counterparty",
    "TradeId": "trade",
    "Leg": "leg",
    "Type": "type",
    "Index": "index",
    "Currency": "currency",
}
_MOST_ROWS = 2000
"""A longer table is of more use as a file."""


def cash_flows(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A case or a book, TOML or JSON.", show_default=False)],
    output: Annotated[Path | None, options.option("--output -o", "FILE", "Write the table here, as CSV.")] = None,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
    strict: options.Strict = False,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
) -> None:
    """List every future payment of a case or a book.

    Each has its dates, its rate, its amount and its value today, with which to tie a trade out against another system.
    """
    from jaxva.io.books import book_from

    if output is not None:
        check_writable(output.parent, [output.name])
    read = options.document_reader(path, settings, date_order=date_order, encoding=encoding)
    with naming(path):
        load = book_from if "counterparties" in read() else case_from
        loaded = load(read, path.parent, strict)
        rows = [{name: _as_text(cell) for name, cell in row.items()} for row in jaxva.cash_flows(loaded)]
    currency = loaded.currency if isinstance(loaded, Book) else loaded.result_currency
    if output is not None:
        write_atomically(output.parent, {output.name: csv_text(COLUMNS, rows)})
        tell(f"Wrote {len(rows):,} cash flows to {output}.")
    if as_json:
        print_json({"cash_flows": rows, "currency": currency})
    elif output is None:
        _print(rows, currency)
        say_currency(currency, "Values")


def _as_text(cell: Any) -> Any:
    return cell.isoformat() if isinstance(cell, datetime.date) else cell


def _print(rows: Sequence[Row], currency: str | None) -> None:
    """Prints the columns that are filled. Dates stand in the place of times, if there are any."""
    shown, total = rows[:_MOST_ROWS], sum(row["Value"] for row in rows)
    money = f"z,.{decimals_for((row['Amount'] for row in shown), 7)}f"
    formats = {column: (header, "") for column, header in _LABELS.items()}
    suffix, form = ("Date", "") if all(row["PaymentDate"] for row in shown) else ("Time", "z.4f")
    formats |= {time + suffix: (time.lower(), form) for time in TIMES}
    formats |= {
        "Notional": ("notional", ",.12g"),
        "Accrual": ("accrual", ".6f"),
        "Rate": ("rate", "z.5%"),
        "Strike": ("strike", ",.8g"),
        "Amount": ("amount", money),
        "DiscountFactor": ("discount", ".8f"),
        "ExchangeRate": ("exchange rate", ".8g"),
        "Value": ("value", money),
    }
    if all(row["Currency"] == currency for row in rows):
        del formats["Currency"], formats["ExchangeRate"]
    filled = [column for column in formats if column == "Value" or any(row[column] is not None for row in shown)]
    lines = [["" if row[name] is None else format(row[name], formats[name][1]) for name in filled] for row in shown]
    last = [{"TradeId": "Total", "Value": format(total, money)}.get(name, "") for name in filled]
    print_table([[formats[name][0] for name in filled], *lines, last], "<" * sum(name in _LABELS for name in filled))
    if len(rows) > len(shown):
        tell(f"The total holds {len(rows) - len(shown):,} more rows. --output or --json has them all.")
