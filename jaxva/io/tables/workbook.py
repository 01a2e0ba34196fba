"""The cells of an xlsx workbook, measured first: its reader would allocate whatever a file asks for."""

import io
import re
import zipfile
import zlib
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from jaxva.errors import InputError
from jaxva.io.tables.cells import Cell
from jaxva.io.tables.percentages import column_number, mark_percentages

_MOST_CELLS = 30_000_000
_MOST_EMPTY_CELLS = 2_000_000
_MOST_COMPRESSION = 100
"""Real sheets shrink by about ten times."""
_FILLED_CELL = re.compile(rb"""[<:]c\s(?:[^<>]*?\s)??r\s*=\s*["']\$?([A-Za-z]+)\$?(\d+)[^<>]*+(?<!/)>""")
_SHARED_TEXT = re.compile(rb"""t=["']s["'][^<>]*+>\s*<(?:\w+:)?v>(\d{1,9})<""")
_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, OverflowError)


def read_worksheets(data: bytes, most_bytes: int) -> dict[str, list[list[Cell]]]:
    """The rows of each visible worksheet, from A1."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_size(archive, min(most_bytes, max(_MOST_COMPRESSION * len(data), 2**24)))
            workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
            worksheets: dict[str, Any] = {
                sheet.name: workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                for sheet in workbook.sheets_metadata
                if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
            }
            mark_percentages(archive, worksheets)
        return worksheets
    except InputError:
        raise
    except BaseException as error:
        # A panic in the reader arrives as a BaseException whose class cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise InputError("the workbook is damaged. Open it in a spreadsheet, and save it as xlsx or CSV.") from None


def _check_size(archive: zipfile.ZipFile, most_bytes: int) -> None:
    too_large = InputError(f"the workbook unpacks to over {most_bytes // 2**20} MB. Save the table alone, as CSV.")
    if sum(entry.file_size for entry in archive.infolist()) > most_bytes:
        raise too_large
    names = {name.lower(): name for name in archive.namelist()}
    if "xl/workbook.xml" not in names:
        raise InputError("this is an archive, but not an xlsx workbook. Save the table as xlsx or CSV.")
    shared = archive.read(names["xl/sharedstrings.xml"]) if "xl/sharedstrings.xml" in names else b""
    lengths = [len(text) for text in re.split(rb"[<:]si[\s>]", shared)[1:]]
    area = filled = copied = 0
    for entry in archive.infolist():
        content = archive.read(entry)
        count, size = _extent(content)
        filled, area = filled + count, area + size
        if max(lengths, default=0) * count > most_bytes:
            copied += sum(lengths[int(index)] for index in _SHARED_TEXT.findall(content) if int(index) < len(lengths))
    if copied > most_bytes:
        raise too_large
    if area > min(_MOST_CELLS, 10 * filled + _MOST_EMPTY_CELLS):
        raise InputError(
            f"the workbook spans {area:,} cells, of which {filled:,} are filled. "
            "Delete stray cells far from the table, or save the table alone, as CSV."
        )


def _extent(content: bytes) -> tuple[int, int]:
    """How many cells are filled, and the area from A1 that holds them."""
    count, last_row, letters = 0, 0, set()
    for cell in _FILLED_CELL.finditer(content):
        count += 1
        letters.add(cell[1])
        if (row := int(cell[2])) > last_row:
            last_row = row
    return count, last_row * max(map(column_number, letters), default=0)
