"""Finds the cells that a workbook shows in percent. Its reader gives 0.008 for 0.8%, and no formats."""

import html
import re
import zipfile

from jaxva.io.tables.cells import Cell, Percentage

_BUILT_IN = {"9", "10"}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')
_PLACE = re.compile(r"\$?([A-Za-z]{1,3})\$?([0-9]{1,7})")


def mark_percentages(archive: zipfile.ZipFile, worksheets: dict[str, list[list[Cell]]]) -> None:
    """Turns each such number into a `Percentage`, in place."""
    parts = {name.lower(): name for name in archive.namelist()}

    def read(part: str) -> str:
        return archive.read(parts[part]).decode(errors="replace") if part in parts else ""

    if not (styles := _percent_styles(read("xl/styles.xml"))):
        return
    targets = {
        tag.get("Id"): tag.get("Target", "") for tag in _tags("Relationship", read("xl/_rels/workbook.xml.rels"))
    }
    styled = rf"""(?=[^<>]*?\ss\s*=\s*["'](?:{"|".join(styles)})["'])"""
    for sheet in _tags("sheet", read("xl/workbook.xml")):
        rows = worksheets.get(sheet.get("name", ""), [])
        part = "xl/" + targets.get(sheet.get("id"), "").lower().removeprefix("/").removeprefix("xl/")
        for cell in _tags("c" + styled, read(part) if rows else ""):
            if place := _PLACE.fullmatch(cell.get("r", "")):
                row, column = int(place[2]) - 1, column_number(place[1].encode()) - 1
                if 0 <= row < len(rows) and column < len(rows[row]) and isinstance(value := rows[row][column], float):
                    rows[row][column] = Percentage(value)


def column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    return sum((code & 31) * 26**place for place, code in enumerate(letters[:8][::-1]))


def _percent_styles(xml: str) -> list[str]:
    codes = {tag.get("numFmtId"): tag.get("formatCode", "") for tag in _tags("numFmt", xml)}
    formats = _BUILT_IN | {key for key, code in codes.items() if "%" in _LITERAL.sub("", code)}
    of_cells = xml.partition("cellXfs")[2].partition("cellXfs")[0]
    return [str(index) for index, tag in enumerate(_tags("xf", of_cells)) if tag.get("numFmtId") in formats]


def _tags(name: str, xml: str) -> list[dict[str, str]]:
    """The attributes of each tag whose name matches, without their namespaces."""
    return [
        {key: html.unescape(value[1:-1]) for key, value in re.findall(r"""\b(\w++)\s*=\s*("[^"]*"|'[^']*')""", tag)}
        for tag in re.findall(rf"""<(?:\w+:)?{name}(?=[\s/>])((?:[^<>"']|"[^"<]*"|'[^'<]*')*+)>""", xml)
    ]
