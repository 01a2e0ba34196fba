"""What the reader of workbooks does not tell: where the cells are, before it reads them, and how they are shown.

It gives 0.008 for 0.8%, 85 for 85M, nothing for #DIV/0!, and 0 or nothing for a formula that was never calculated.
"""

import functools
import io
import struct
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias
from xml.etree.ElementTree import Element, iterparse

from jaxva.io.parsers.cells import UNCALCULATED
from jaxva.io.tables.formats import PERCENT, Format, format_of_code, format_of_text


class Spot(NamedTuple):
    """A filled cell, whose row and column count from 0.

    Attributes:
        length: Of its text.
        shown: Its number format, if that gives it a unit.
        error: The text of an error that stands in the place of its value.
    """

    row: int
    column: int
    length: int
    shown: Format | None = None
    error: str | None = None


Spots: TypeAlias = Iterator[tuple[str, Iterator[Spot]]]
"""The spots under the name of each sheet."""

_BUILT_IN_FORMATS = {9: "0%", 10: "0.00%"}
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
"""The errors by their codes in xls and xlsb."""
_OTHER_ERROR = "#ERROR!"


class Archive(zipfile.ZipFile):
    @functools.cached_property
    def parts(self) -> dict[str, str]:
        return {name.lower().replace("\\", "/"): name for name in self.namelist()}

    def elements(self, part: str, *names: str) -> Iterator[Element]:
        """Those with these names, in any namespace. Each is emptied after use, which bounds the memory."""
        if part in self.parts:
            with self.open(self.parts[part]) as file:
                for _, element in iterparse(file):
                    if _local(element.tag) in names:
                        yield element
                        element.clear()

    def records(self, part: str) -> Iterator[tuple[int, bytes]]:
        """Yields the type and the content of each record of an xlsb part."""
        if part in self.parts:
            file = io.BytesIO(self.read(self.parts[part]))
            while (kind := _varint(file)) is not None:
                yield kind, file.read(_varint(file))

    def sheet_parts(self, workbook: str) -> dict[str, str]:
        """By the id of the relationship."""
        links = self.elements(f"xl/_rels/{workbook}.rels", "Relationship")
        return {
            link.attrib["Id"]: "xl/" + link.attrib["Target"].lower().removeprefix("/").removeprefix("xl/")
            for link in links
        }


@functools.lru_cache(256)
def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {_local(key): value for key, value in element.attrib.items()}


def _formats_by_style(styles: list[int], codes: Mapping[int, str]) -> dict[int, Format | None]:
    """`styles` holds the id of each style's number format, and `codes` the formats that the workbook defines."""
    formats = {key: format_of_code(code) for key, code in {**codes, **_BUILT_IN_FORMATS}.items()}
    return {index: formats.get(key) for index, key in enumerate(styles)}


def xlsx_spots(archive: Archive) -> Spots:
    codes, styles = {}, []
    for group in archive.elements("xl/styles.xml", "numFmts", "cellXfs"):
        if _local(group.tag) == "numFmts":
            codes = {int(one.get("numFmtId", 0)): one.get("formatCode", "") for one in group}
        else:
            styles = [int(one.get("numFmtId", 0)) for one in group]
    formats, parts = _formats_by_style(styles, codes), archive.sheet_parts("workbook.xml")
    lengths = [sum(map(len, text.itertext())) for text in archive.elements("xl/sharedstrings.xml", "si")]
    # A program that cannot calculate writes 0 for a formula's value, and asks the spreadsheet to do so on opening.
    is_stale = any(one.get("fullCalcOnLoad") in ("1", "true") for one in archive.elements("xl/workbook.xml", "calcPr"))

    def spots(part: str) -> Iterator[Spot]:
        row = -1
        for cells in archive.elements(part, "row"):
            # An address is optional: without it, a row or a cell follows the one before.
            row, column = int(cells.get("r", row + 2)) - 1, -1
            for cell in cells:
                place, column = row, column + 1
                if address := cell.get("r"):
                    letters = address.rstrip("0123456789")
                    place, column = int(address[len(letters) :]) - 1, _column_index(letters)
                if not len(cell):
                    continue
                children = {_local(child.tag): child.text for child in cell}
                value, kind = children.get("v"), cell.get("t")
                is_uncalculated = "f" in children and (
                    (is_stale and value in ("0", "0.0")) if value else (is_stale or kind != "str")
                )
                length = lengths[int(value)] if kind == "s" and value else 0
                error = UNCALCULATED if is_uncalculated else (value or _OTHER_ERROR) if kind == "e" else None
                yield Spot(place, column, length, formats.get(int(cell.get("s") or 0)), error)

    for sheet in map(_attributes, archive.elements("xl/workbook.xml", "sheet")):
        yield sheet["name"], spots(parts.get(sheet["id"], ""))


@functools.lru_cache(16_384)
def _column_index(letters: str) -> int:
    """0 for A, and 26 for AA."""
    return sum((ord(letter) & 31) * 26**place for place, letter in enumerate(letters.strip("$")[:8][::-1])) - 1


_ROW, _FIRST_VALUE, _SHARED_TEXT_CELL, _LAST_VALUE, _SHARED_TEXT = 0, 2, 7, 11, 19
_ERROR_CELLS = (3, 11)
_FORMAT, _STYLE, _SHEET, _START_OF_CELL_STYLES = 44, 47, 156, 617
"""The types of xlsb's records."""


def xlsb_spots(archive: Archive) -> Spots:
    codes, styles = {}, list[int]()
    for kind, content in archive.records("xl/styles.bin"):
        if kind == _FORMAT:
            codes[struct.unpack_from("<H", content)[0]] = _wide_text(content, 2)[0]
        elif kind == _START_OF_CELL_STYLES:
            styles.clear()
        elif kind == _STYLE:
            styles += struct.unpack_from("<H", content, 2)
    formats, parts = _formats_by_style(styles, codes), archive.sheet_parts("workbook.bin")
    lengths = [len(content) // 2 for kind, content in archive.records("xl/sharedstrings.bin") if kind == _SHARED_TEXT]

    def spots(part: str) -> Iterator[Spot]:
        row = 0
        for kind, content in archive.records(part):
            if kind == _ROW:
                (row,) = struct.unpack_from("<I", content)
            elif _FIRST_VALUE <= kind <= _LAST_VALUE:
                column, style = struct.unpack_from("<IH", content)
                length = lengths[struct.unpack_from("<I", content, 8)[0]] if kind == _SHARED_TEXT_CELL else 0
                error = _ERRORS.get(content[8], _OTHER_ERROR) if kind in _ERROR_CELLS else None
                yield Spot(row, column, length, formats.get(style), error)

    for kind, content in archive.records("xl/workbook.bin"):
        if kind == _SHEET:
            link, end = _wide_text(content, 8)
            yield _wide_text(content, end)[0], spots(parts.get(link, ""))


def _varint(file: io.BytesIO) -> int | None:
    """Seven bits a byte, the lowest first. None at the end of the file."""
    value = 0
    for shift in (0, 7, 14, 21):
        if not (byte := file.read(1)):
            return None
        value |= (byte[0] & 127) << shift
        if byte[0] < 128:
            break
    return value


def _wide_text(content: bytes, start: int) -> tuple[str, int]:
    """Returns the text after its length, and where it ends."""
    end = start + 4 + 2 * max(struct.unpack_from("<i", content, start)[0], 0)
    return content[start + 4 : end].decode("utf-16-le", "replace"), end


def xls_spots(data: bytes) -> Spots:
    import xlrd

    def spots(sheet: Any) -> Iterator[Spot]:
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                    error = _ERRORS.get(cell.value, _OTHER_ERROR) if cell.ctype == xlrd.XL_CELL_ERROR else None
                    yield Spot(row, column, len(str(cell.value)), formats.get(cell.xf_index), error)

    try:
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    except Exception as error:  # xlrd meets damage with errors of every kind
        raise ValueError from error
    codes = {key: one.format_str or "" for key, one in book.format_map.items()}
    formats = _formats_by_style([style.format_key for style in book.xf_list], codes)
    return ((sheet.name, spots(sheet)) for sheet in book.sheets())


def ods_spots(archive: Archive) -> Spots:
    blocks: list[
        tuple[range, range, tuple[int, Format | None, str | None]]
    ] = []  # one element may stand for many cells
    down = range(0)
    for element in archive.elements("content.xml", "table-row", "table"):
        if _local(element.tag) == "table":
            spots = (Spot(row, column, *facts) for rows, columns, facts in blocks for row in rows for column in columns)
            yield _attributes(element)["name"], spots
            blocks, down = [], range(0)
            continue
        down, across = _after(down, _attributes(element).get("number-rows-repeated")), range(0)
        for cell in element:
            facts = _attributes(cell)
            across, kind = _after(across, facts.get("number-columns-repeated")), facts.get("value-type")
            has_value = len(cell) > 0 or any(key.endswith("value") for key in facts)
            if has_value or kind or "formula" in facts:
                text = "".join(cell.itertext())
                length = len(text) + len(facts.get("string-value", ""))
                shown = PERCENT if kind == "percentage" else format_of_text(text, facts.get("value"))
                is_uncalculated = "formula" in facts and not has_value
                error = UNCALCULATED if is_uncalculated else _OTHER_ERROR if kind == "error" else None
                blocks.append((down, across, (length, shown, text if error and text.startswith("#") else error)))


def _after(before: range, repeats: str | None) -> range:
    return range(before.stop, before.stop + max(int(repeats or 1), 1))
