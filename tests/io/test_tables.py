import datetime

import pytest
from support import INPUTS

from jaxva import InputError, JaxvaWarning
from jaxva.io.mapping.cell_types import Amount, Date, Rate
from jaxva.io.tables import read_table
from jaxva.io.tables.column import Column


def column(*cells, separator=","):
    return Column("x", cells, range(2, len(cells) + 2), None, separator)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("separator", "mark"), [",.", ";,", ";.", "\t,", "|."])
def test_any_encoding_and_separator(tmp_path, read_column, encoding, separator, mark):
    body = "Name!Size\r\nSociété ! 1.5\r\n!\r\n\r\nB!#N/A\r\nC!2\r\n".replace(".", mark).replace("!", separator)
    (path := tmp_path / "a.csv").write_bytes(f"Report, final\r\n\r\n{body}".encode(encoding))
    table = read_table(path, encoding="cp1252" if encoding == "cp1252" else None)
    assert (table.header, table.rows, table.header_row) == (["Name", "Size"], [4, 7, 8], 3)
    assert table.columns[0].texts() == ["Société", "B", "C"]
    assert read_column(table.columns[1], Amount()) == [1.5, None, 2]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Société Générale – Crédit", "cp1252"),
        ("Ørsted Mærsk", "cp1252"),
        ("São João Ação", "cp1252"),
        ("Łódź Spółka", "cp1250"),
        ("Škoda Kříž", "cp1250"),
        ("Doğuş Çimento", "cp1254"),
        ("Сбербанк России", "cp1251"),
        ("中国工商银行", "gb18030"),
        ("华为 腾讯控股", "gb18030"),
        ("トヨタ自動車", "cp932"),
        ("三菱UFJ銀行", "cp932"),
        ("삼성전자", "cp949"),
        ("Газпром", "cp1251"),
        ("Εθνική Τράπεζα", "cp1253"),
        ("בנק לאומי", "cp1255"),
    ],
)
def test_a_guessed_code_page_is_told(tmp_path, name, encoding):
    (path := tmp_path / "a.csv").write_bytes(f"name,size\n{name},1\nAcme,2\n".encode(encoding))
    with pytest.warns(JaxvaWarning, match=f"a.csv .* read as {encoding}, .*--encoding"):
        assert read_table(path).columns[0].texts() == [name, "Acme"]


@pytest.mark.parametrize(("page", "name"), [("cp1250", "Česká továrna Příbram"), ("cp1254", "İş Kıyı Taşımacılık")])
def test_czech_and_turkish_names(page, name):
    with pytest.warns(JaxvaWarning, match=page):
        assert read_table(INPUTS / f"names_{page}.csv").columns[0].texts()[0] == name


def test_a_stated_encoding_is_obeyed_or_refused(tmp_path):
    (path := tmp_path / "a.csv").write_bytes("name,size\n台積電,1\n".encode("big5"))
    assert read_table(path, encoding="big5").columns[0].texts() == ["台積電"]
    for encoding, words in (
        ("utf-8", "not in utf-8"),
        ("klingon", "not known"),
        ("zip", "not known"),
        (5, "not known"),
    ):
        with pytest.raises(InputError, match=words):
            read_table(path, encoding=encoding)
    path.write_text("name,size\nA,1\n", "utf-8-sig")
    with pytest.raises(InputError, match="at odds"):
        read_table(path, encoding="cp1250")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (("1,000", "(500)", "−2", "$1,234.50", "3-", "1e3"), [1000, -500, -2, 1234.5, -3, 1000]),
        (("85M", "2.5 bn", "USD 300k", "10mm EUR", "£1.5m"), [85e6, 2.5e9, 3e5, 1e7, 1.5e6]),
        (("1.000", "2,5", "1\u00a0234,5", "1'000"), [1000, 2.5, 1234.5, 1000]),
        (("1,000", "0,125"), [1, 0.125]),
        ((1.234, "2,5", ""), [1.234, 2.5, None]),
    ],
)
def test_numbers(read_column, cells, expected):
    assert read_column(column(*cells), Amount()) == expected


def test_rates(read_column):
    assert read_column(column("5%", "120 bps", "(0.5%)", "4 per cent"), Rate()) == [0.05, 0.012, -0.005, 0.04]


@pytest.mark.parametrize(
    "cell", ["abc", "1e999", "inf", "1_0", "5%", "1.2.3", "(-5)", "1 2", "TRUE", "5 apples", "#DIV/0!"]
)
def test_what_is_not_a_number_is_refused(read_column, cell):
    with pytest.raises(InputError, match="row 3, column 'x'"):
        read_column(column("2", cell), Amount())


@pytest.mark.parametrize("cell", ["1,250", "1.250"])
def test_an_unsettled_decimal_mark_is_refused(read_column, cell):
    with pytest.raises(InputError, match="may be"):
        read_column(column(cell, "2", separator=";"), Amount())


def test_what_settles_a_decimal_mark(read_column):
    assert read_column(column("1,000", "(500)", separator="\t"), Amount()) == [1000, -500]
    assert read_column(column("1.000", "500", separator=";"), Amount()) == [1000, 500]
    assert column("4,051", separator=";").decimal_mark(small=True) == ","


def test_dates(read_column):
    forms = ["2021-05-04", "4-May-21", "May 4th, 2021", "04.05.2021", "20210504", 44320.0, "2021/5/4 00:00:00"]
    assert set(read_column(column(*forms), Date())) == {datetime.date(2021, 5, 4)}
    assert read_column(column("5/4/2021", "5/13/2021", ""), Date())[::2] == [datetime.date(2021, 5, 4), None]
    assert read_column(column("5/4/2021"), Date(), date_order="day-first") == [datetime.date(2021, 4, 5)]
    with pytest.raises(InputError, match=r"row 2.*--date-order"):
        read_column(column("5/4/2021"), Date())
    with pytest.raises(InputError, match="not a date"):
        read_column(column("13/4/2021", "4/13/2021"), Date())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"a,b\n", "nothing under"),
        (b"a,b\n1,2\n1,2\n1,000,3\n", "row 4 has 3 cells"),
        (b'a,b\n1,"2\n3,4\n', "row 2 has a quote"),
        ("a,b\nÉléonore Noël,1\n".encode() + b"\xff,2", "damaged"),
        (b"PK\x03\x04 broken", "damaged"),
    ],
)
def test_broken_files(tmp_path, content, message):
    (path := tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_table(path)
