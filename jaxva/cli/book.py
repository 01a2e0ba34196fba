"""`jaxva book`."""

import dataclasses
from pathlib import Path
from typing import Annotated

import jax
import typer

from jaxva.case.book import Book
from jaxva.cli import options
from jaxva.cli.terminal import print_json, print_table, tell
from jaxva.io.output import check_writable
from jaxva.io.text import naming
from jaxva.numerics.rounding import decimals_for
from jaxva.risk.book import BookResult, price_book

Quantile = Annotated[float, typer.Option("--quantile", metavar="Q", help="The quantile of the PFE.")]
NoGreeks = Annotated[bool, typer.Option("--no-greeks", help="Leave out the Greeks, which take most of the time.")]


def book(
    path: Annotated[Path, typer.Argument(metavar="BOOK", help="A book file, TOML or JSON.", show_default=False)],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Write xva.csv, exposure.csv and greeks.csv here."),
    ] = None,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
    quantile: Quantile = 0.95,
    date_order: options.DateOrder = None,
    no_greeks: NoGreeks = False,
    method: options.MethodName = None,
    resolution: options.Resolution = None,
    paths: options.Paths = None,
    steps: options.Steps = None,
    seed: options.Seed = None,
    encoding: options.Encoding = None,
    strict: options.Strict = False,
) -> None:
    """Price a book of many counterparties.

    It gives each netting set and trade its XVA, with allocations, exposure profiles and Greeks.
    """
    from jaxva.io.books import RESULT_FILES, write_results

    chosen = options.choose_method(method, resolution=resolution, paths=paths, steps=steps, seed=seed)
    writes = output is not None and jax.process_index() == 0
    if output is not None and writes:
        check_writable(output, RESULT_FILES)
    loaded = read_book(path, settings, strict, date_order=date_order, encoding=encoding)
    with naming(path):
        result = price_book(loaded, chosen, quantile=quantile, greeks=not no_greeks and (as_json or output is not None))
    if output is not None and writes:
        write_results(result, output)
        tell(f"Wrote {', '.join(RESULT_FILES)} to {output}.")
    if as_json:
        tables = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
        print_json(tables | {"expired": loaded.expired})
    else:
        _print(loaded, result)


def read_book(path: Path, settings: list[str] | None, strict: bool, **keys: str | None) -> Book:
    """`keys` are the flags that stand for keys of the book."""
    from jaxva.io.books import book_from

    with naming(path):
        return book_from(options.document_reader(path, settings, **keys), path.parent, strict)


def _print(book: Book, result: BookResult) -> None:
    columns = ("DefaultFree", "CVA", "DVA", "FVA", "LVA", "Value")
    sets, total = result.netting_sets(), result.total()
    places = decimals_for((row[column] for row in [*sets, total] for column in columns), 7)
    counts = [len(book.trade_ids[row["NettingSetId"]]) for row in sets]
    rows = [
        [
            row["NettingSetId"],
            f"{count:,}",
            *(f"{row[column]:z,.{places}f}" for column in columns),
            f"{row['Error']:.1e}",
        ]
        for row, count in zip([*sets, total], [*counts, sum(counts)], strict=True)
    ]
    print_table([["counterparty", "trades", "default_free", "cva", "dva", "fva", "lva", "value", "error"], *rows])
