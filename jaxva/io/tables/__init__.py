"""Delimited text, workbooks and data frames as named columns, whatever saved them."""

from pathlib import Path
from typing import Any

from jaxva.errors import InputError, check_choice
from jaxva.io.encodings import decode
from jaxva.io.frames import frame_rows, is_frame
from jaxva.io.parsers.cells import Cell
from jaxva.io.tables.delimited import split_rows
from jaxva.io.tables.sheet import HeaderScore, Sheet, arrange, top_rows, width_of
from jaxva.io.text import read_bytes

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(
    source: Any,
    score: HeaderScore | None = None,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    megabytes: int = 256,
    sheet_option: str = "--sheet",
    encoding_option: str = "--encoding",
) -> Sheet:
    """Reads the one table of a file or a frame. Errors do not name the file: wrap the call in `naming`.

    Args:
        sheet: The worksheet, if several hold a table.
        encoding: Of a text file. By default it is found, or guessed with a warning.
        sheet_option: How the user gives the sheet, for messages. `encoding_option` is the same for the encoding.
    """
    if is_frame(source):
        if sheet is not None or encoding is not None:
            raise InputError("a frame has no sheet and no encoding. Leave them out.")
        return arrange(frame_rows(source), score, "", header_row or 1)
    data = read_bytes(source, megabytes)
    if data.startswith(_WORKBOOKS):
        if encoding is not None:
            raise InputError("this is a workbook, which states its own encoding. Leave the encoding out.")
        from jaxva.io.tables.workbook import read_worksheets

        worksheets = read_worksheets(data, 4 * megabytes * 2**20)
        return arrange(_choose(worksheets, score, sheet, sheet_option), score, "", header_row)
    if sheet is not None:
        raise InputError(f"this is a text file, so it has no sheet {sheet!r:.60}. Leave the sheet out.")
    cure = f"name its encoding with {encoding_option}, or save the file as UTF-8"
    text, guessed = decode(data, Path(source).name, cure, encoding)
    rows, separator = split_rows(text)
    return arrange(rows, score, separator, header_row)._replace(encoding=guessed)


def _choose(
    worksheets: dict[str, list[list[Cell]]], score: HeaderScore | None, name: str | None, option: str
) -> list[list[Cell]]:
    if name is not None:
        check_choice("sheet", name, list(worksheets))
        return worksheets[name]
    tops = {name: top_rows(rows) for name, rows in worksheets.items()}
    filled = [name for name, top in tops.items() if top]
    tables = [name for name in filled if len(tops[name]) > 1 and max(map(width_of, tops[name].values())) > 1]
    known = [name for name in tables if score and any(map(score, tops[name].values()))]
    if len(names := known or tables or filled) > 1:
        raise InputError(f"several sheets hold a table: {', '.join(names):.200}. Name the sheet with {option}.")
    return worksheets[names[0]] if names else []
