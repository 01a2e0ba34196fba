"""`jaxva report`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxva.cli import options
from jaxva.cli.book import read_book
from jaxva.cli.terminal import print_json, tell
from jaxva.errors import InputError
from jaxva.io.document import read_document
from jaxva.io.output import check_writable, write_atomically
from jaxva.io.text import TABLE_SUFFIXES, naming

_INPUT_SUFFIXES = (".toml", ".json", ".txt", ".xml", *TABLE_SUFFIXES)


def report(
    path: Annotated[Path, typer.Argument(metavar="CASE_OR_BOOK", help="A case or book file.", show_default=False)],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The page.")] = Path("report.html"),
    settings: options.Settings = None,
    as_json: options.AsJson = False,
    date_order: options.DateOrder = None,
    details: Annotated[
        int, typer.Option("--details", metavar="N", help="How many of a book's counterparties get a full section.")
    ] = 10,
    encoding: options.Encoding = None,
    strict: options.Strict = False,
) -> None:
    """Write an HTML report on a case or a book.

    One self-contained page: value, inputs, wrong-way risk, exposures, Greeks, the cross-check and any fit.
    """
    from jaxva.report import html_report

    with naming(path):
        is_book = "counterparties" in read_document(path)
    check_writable(output.parent, [output.name])
    if output.suffix.lower() in _INPUT_SUFFIXES or (output.exists() and output.samefile(path)):
        raise InputError(f"-o {output} could overwrite an input. Name another file, ending in .html.")
    if encoding and not is_book:
        raise InputError("--encoding is for a book's trade file. In a case, give `encoding` beside `quotes`.")
    subject = (
        read_book(path, settings, strict, date_order=date_order, encoding=encoding)
        if is_book
        else options.read_case(path, settings, strict)
    )
    with naming(path):
        page = html_report(subject, title=f"XVA report: {path.name}", details=details)
    write_atomically(output.parent, {output.name: page})
    if as_json:
        print_json({"report": str(output)})
    else:
        tell(f"Wrote {output}.")
