import datetime
import random
import struct
import zipfile

import openpyxl
import pytest
from support import BOOK, INPUTS, write_book

import jaxva
from jaxva import InputError
from jaxva.io.tables import read_table

ROWS = [["Tenor", "Spread (%)"], ["1Y", 0.008], ["3Y", 0.01], ["5Y", 0.012]]
"""The numbers are shown in percent."""


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for place, value in cells.items():
            sheet[place] = value
    book.save(path)
    return path


def archive(path, parts):
    with zipfile.ZipFile(path, "w") as file:
        for name, content in parts.items():
            file.writestr(name, content)
    return path


def ods(path, more=""):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="percentage" office:value="{value}"/>'

    gap = '<table:table-cell table:number-columns-repeated="2"/>'
    rows = [f'<table:table-row table:number-rows-repeated="3">{gap}</table:table-row>']
    rows += [f"<table:table-row>{gap}{''.join(map(cell, row))}</table:table-row>" for row in ROWS]
    spaces = " ".join(f'xmlns:{x}="urn:oasis:names:tc:opendocument:xmlns:{x}:1.0"' for x in ("office", "table", "text"))
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="CDS">{"".join(rows)}{more}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return archive(path, {"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def xlsb(path, stray=False):
    def record(kind, content=b""):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(content)]) + content

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    def cell(column, value):
        if isinstance(value, str):
            return record(6, struct.pack("<II", column, 0) + text(value))
        return record(5, struct.pack("<IId", column, 1, value))

    cells = [record(0, struct.pack("<I13x", n)) + cell(0, row[0]) + cell(1, row[1]) for n, row in enumerate(ROWS)]
    cells += [record(0, struct.pack("<I13x", 999_999)) + cell(16_000, 1.0)] * stray
    styles = [record(47, struct.pack("<HH12x", 0, key)) for key in (0, 164)]
    formats = record(615, struct.pack("<I", 1)) + record(44, struct.pack("<H", 164) + text("0.0%")) + record(616)
    link = '<Relationships><Relationship Id="a" Target="worksheets/sheet1.bin"/></Relationships>'
    root = link.replace('"worksheets/sheet1.bin"', '"xl/workbook.bin" Type="/relationships/officeDocument"')
    return archive(
        path,
        {
            "_rels/.rels": root,
            "xl/workbook.bin": record(156, bytes(8) + text("a") + text("CDS")) + record(144) + record(132),
            "xl/_rels/workbook.bin.rels": link,
            "xl/styles.bin": formats + record(617, struct.pack("<I", 2)) + b"".join(styles) + record(618),
            "xl/worksheets/sheet1.bin": b"".join([record(148, bytes(16)), record(145), *cells, record(146)]),
        },
    )


def samples(folder):
    names = ("cells_with_no_address.xlsx", "old_workbook.xls", "old_percentages.xls")
    return [*(INPUTS / name for name in names), ods(folder / "q.ods"), xlsb(folder / "q.xlsb")]


def test_workbook(tmp_path):
    cells = {"A1": "Title", "B3": "Day", "C3": "Size", "B5": datetime.date(2021, 5, 4), "C5": 1.234}
    table = read_table(workbook(tmp_path / "a.xlsx", notes={"A1": "Read me"}, data=cells))
    assert (table.header, table.rows, table.title) == (["Day", "Size"], [5], "Title")
    assert [column.cells for column in table.columns] == [[datetime.date(2021, 5, 4)], [1.234]]
    with pytest.raises(InputError, match="one, two"):
        read_table(workbook(tmp_path / "b.xlsx", one=cells, two=cells))
    assert read_table(tmp_path / "b.xlsx", sheet="two").rows == [5]


def test_workbooks_that_would_fill_memory_are_refused(tmp_path):
    with pytest.raises(InputError, match="stray cells"):
        read_table(workbook(tmp_path / "sparse.xlsx", data={"A1": 1, "XFD1048576": 2}))
    with zipfile.ZipFile(workbook(tmp_path / "bomb.xlsx", data={"A1": 1}), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet9.xml", bytes(20 * 2**20))
    with pytest.raises(InputError, match="unpacks"):
        read_table(tmp_path / "bomb.xlsx")


def test_every_format_is_read_as_it_is_shown(tmp_path):
    for path in samples(tmp_path):
        (quotes,) = jaxva.load_quotes(path)
        assert (quotes.labels, list(quotes.spreads)) == (["1Y", "3Y", "5Y"], [0.008, 0.01, 0.012]), path


def test_far_or_repeated_cells_are_refused_in_every_format(tmp_path):
    cell = '<table:table-cell office:value-type="float" office:value="1" table:number-columns-repeated="9999"/>'
    repeated = ods(tmp_path / "q.ods", f'<table:table-row table:number-rows-repeated="999999">{cell}</table:table-row>')
    for path in (INPUTS / "wide_cells_with_no_address.xlsx", xlsb(tmp_path / "q.xlsb", stray=True), repeated):
        with pytest.raises(InputError, match=r"stray cells|unpacks"):
            read_table(path)


def load_trades(folder, path):
    return jaxva.load_book(write_book(folder, book=BOOK.replace("trades.csv", str(path)).split("[counterparties.B")[0]))


def test_a_formula_that_was_never_calculated_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"row 3, column .* never calculated"):
        load_trades(tmp_path, INPUTS / "uncalculated_formulas.xlsx")
    cells = {"A1": "Tenor", "B1": "Spread (bp)", "C1": "Recovery", "A2": "1Y", "B2": 100, "C2": "=1/4"}
    row = '<table:table-cell table:number-columns-repeated="3"/><table:table-cell table:formula="of:=1"/>'
    formula = f"<table:table-row>{row}</table:table-row>"
    for path in (workbook(tmp_path / "q.xlsx", data=cells), ods(tmp_path / "q.ods", formula)):
        with pytest.raises(InputError, match="never calculated"):
            jaxva.load_quotes(path)


def test_a_calculated_formula_is_read_even_if_it_is_zero(tmp_path):
    with zipfile.ZipFile(INPUTS / "uncalculated_formulas.xlsx") as file:
        parts = {name: file.read(name).replace(b'fullCalcOnLoad="1"', b"") for name in file.namelist()}
    assert read_table(archive(tmp_path / "a.xlsx", parts)).columns[2].cells == [100, 0]


def test_formulas_outside_the_trades_do_no_harm(tmp_path):
    rows = [["type", "strike", "maturity", "qty", "cost"], ["call", 100, 1, 5, "=D2*9"], ["Total", None, None, "=D2"]]
    cells = {f"{'ABCDE'[j]}{i}": value for i, row in enumerate(rows, 1) for j, value in enumerate(row)}
    with pytest.warns(jaxva.JaxvaWarning, match="totals|not used"):
        book = load_trades(tmp_path, workbook(tmp_path / "a.xlsx", data=cells))
    assert list(book.cases["ALPHA"].trades[0].quantity) == [5]


def test_damaged_workbooks_are_read_or_refused(tmp_path):
    generator, read = random.Random(0), []
    for sample in samples(tmp_path):
        for _ in range(40):
            if zipfile.is_zipfile(sample):
                with zipfile.ZipFile(sample) as file:
                    parts = {name: bytearray(file.read(name)) for name in file.namelist()}
                part = parts[generator.choice(sorted(parts))]
                part[generator.randrange(len(part))] = generator.choice(b"09A \0\x7f")
                path = archive(tmp_path / "damaged", parts)
            else:
                (data := bytearray(sample.read_bytes()))[generator.randrange(2000)] = generator.randrange(256)
                (path := tmp_path / "damaged").write_bytes(data)
            try:
                read.append(len(read_table(path).rows))
            except InputError:
                read.append(None)
    assert (read.count(3) > 40, read.count(None) > 20) == (True, True)
