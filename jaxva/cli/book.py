"""`jaxva book`."""

import dataclasses
from pathlib import Path
from typing import Annotated

import jax
import typer

from jaxva.case.book import Book
from jaxva.cli import options
from jaxva.cli.digest import Digest
from jaxva.cli.terminal import print_json, print_table, say_currency, tell
from jaxva.io.output import check_writable
from jaxva.io.text import naming
from jaxva.numerics.rounding import decimals_for
from jaxva.risk.book import BookResult, price_sets
from jaxva.risk.book_tables import Request
from jaxva.runtime import progress
from jaxva.runtime.store import Journal

Quantile = Annotated[float, typer.Option("--quantile", metavar="Q", help="The quantile of the PFE.")]
NoGreeks = Annotated[bool, typer.Option("--no-greeks", help="Leave out the Greeks, which take most of the time.")]
NoStandalone = Annotated[bool, typer.Option("--no-standalone", help="Leave out what each trade would cost alone.")]
NoAllocation = Annotated[bool, typer.Option("--no-allocation", help="Leave out each trade's share of its set.")]
NoProfiles = Annotated[bool, typer.Option("--no-profiles", help="Leave out the exposure profiles.")]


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
    no_standalone: NoStandalone = False,
    no_allocation: NoAllocation = False,
    no_profiles: NoProfiles = False,
) -> None:
    """Price a book of many counterparties.

    It gives each netting set and trade its XVA, with allocations, exposure profiles and Greeks. If it is
    interrupted, the same command goes on from the netting sets that were finished.
    """
    from jaxva.io.books import RESULT_FILES, write_results

    chosen = options.choose_method(method, resolution=resolution, paths=paths, steps=steps, seed=seed)
    writes = output is not None and jax.process_index() == 0
    if output is not None and writes:
        check_writable(output, RESULT_FILES)
    digest, journal = Digest(output if writes else None), Journal()
    with digest.gathering():
        loaded = read_book(path, settings, strict, date_order=date_order, encoding=encoding)
    # The table on the screen has only the netting sets' own amounts.
    has_details = as_json or output is not None
    wanted = [has_details and not left_out for left_out in (no_greeks, no_standalone, no_allocation, no_profiles)]
    with digest.gathering(), naming(path):
        result = price_sets(loaded, Request(chosen, quantile, *wanted), journal)
    if output is not None and writes:
        write_results(result, output)
        tell(f"Wrote {', '.join(RESULT_FILES)} to {output}.")
    if as_json:
        tables = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
        print_json(tables | {"expired": loaded.expired})
    else:
        _print(loaded, result)
    journal.discard()
    if failed := result.not_finite():
        tell(
            f"error: these netting sets have results that are not finite, and so has the total: {', '.join(failed)}. "
            "Check the size of their inputs. The other sets are not affected."
        )
        raise typer.Exit(1)


def read_book(path: Path, settings: list[str] | None, strict: bool, **keys: str | None) -> Book:
    """`keys` are the flags that stand for keys of the book."""
    from jaxva.io.books import book_from

    with naming(path), progress.task("Reading"):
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
    say_currency(result.currency)
