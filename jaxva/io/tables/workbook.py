"""The cells of a workbook, surveyed first: its reader would allocate whatever a file asks for."""

import io
import struct
import zipfile
import zlib
from typing import Any
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from jaxva.errors import InputError
from jaxva.io.parsers.cells import Cell
from jaxva.io.tables.surveys import Archive, Spot, Spots, ods_spots, xls_spots, xlsb_spots, xlsx_spots

_MOST_CELLS = 30_000_000
_MOST_EMPTY_CELLS = 2_000_000
_MOST_COMPRESSION = 100
"""Real sheets shrink by about ten times."""
_BYTES_A_CELL = 16
_SURVEYS = {"xl/workbook.xml": xlsx_spots, "xl/workbook.bin": xlsb_spots, "content.xml": ods_spots}
_DAMAGE = (
    *(CalamineError, zipfile.BadZipFile, zlib.error, ParseError, struct.error),
    *(EOFError, OSError, RuntimeError, ValueError, ArithmeticError, LookupError),
)


def read_worksheets(data: bytes, most_bytes: int) -> dict[str, list[list[Cell]]]:
    """Returns the rows of each visible worksheet of an xlsx, xlsb, xls or ods file, from A1."""
    most_bytes = min(most_bytes, max(_MOST_COMPRESSION * len(data), 2**24))
    try:
        special = _special_cells(_survey(data, most_bytes), most_bytes)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        worksheets: dict[str, Any] = {
            sheet.name: workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in workbook.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        }
        for name, rows in worksheets.items():
            _mark(rows, special[name])
        return worksheets
    except InputError:
        raise
    except BaseException as error:
        # A panic in the reader arrives as a BaseException whose class cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            "the workbook is damaged or has a password. Open it in a spreadsheet, and save it as xlsx or CSV."
        ) from None


def _survey(data: bytes, most_bytes: int) -> Spots:
    if not data.startswith(b"PK"):
        return xls_spots(data)
    archive = Archive(io.BytesIO(data))
    if sum(entry.file_size for entry in archive.infolist()) > most_bytes:
        raise _too_large(most_bytes)
    for part, survey in _SURVEYS.items():
        if part in archive.parts:
            return survey(archive)
    raise InputError("this is an archive, but not a workbook. Save the table as xlsx or CSV.")


def _too_large(most_bytes: int) -> InputError:
    return InputError(f"the workbook unpacks to over {most_bytes // 2**20} MB. Save the table alone, as CSV.")


def _special_cells(sheets: Spots, most_bytes: int) -> dict[str, list[Spot]]:
    """Returns each sheet's errors and numbers with units, if the workbook is not too large to read."""
    special: dict[str, list[Spot]] = {}
    area = filled = size = 0
    for name, spots in sheets:
        special[name], last_row, last_column = [], 0, 0
        for spot in spots:
            last_row, last_column, filled = max(last_row, spot.row), max(last_column, spot.column), filled + 1
            if (size := size + _BYTES_A_CELL + spot.length) > most_bytes:
                raise _too_large(most_bytes)
            if spot.shown or spot.error:
                special[name].append(spot)
        area += (last_row + 1) * (last_column + 1)
    if area > min(_MOST_CELLS, 10 * filled + _MOST_EMPTY_CELLS):
        raise InputError(
            f"the workbook spans {area:,} cells, of which {filled:,} are filled. "
            "Delete stray cells far from the table, or save the table alone, as CSV."
        )
    return special


def _mark(rows: list[list[Cell]], special: list[Spot]) -> None:
    for row, column, _, shown, error in special:
        # The reader leaves out the last rows and columns if they hold no value.
        rows += ([] for _ in range(row + 1 - len(rows)))
        rows[row] += [""] * (column + 1 - len(rows[row]))
        if error:
            rows[row][column] = error
        elif shown and type(value := rows[row][column]) in (int, float):
            rows[row][column] = shown.applied_to(value)  # type: ignore[arg-type]
    width = max(map(len, rows), default=0)
    for cells in rows:
        cells += [""] * (width - len(cells))
        if bool in map(type, cells):  # or else True would pass for 1
            cells[:] = [str(cell).upper() if isinstance(cell, bool) else cell for cell in cells]
