"""What the user may say in `columns`, what a workbook's formats say, and how the fields are declared."""

import ast
import graphlib
import tomllib
from pathlib import Path

import openpyxl
import pytest
from layouts import BOOK, SWAP

import jaxva.io
from jaxva.io.inspection import inspect_document
from jaxva.io.lone_tables import TABLES
from jaxva.io.mapping.account import ASSUMPTIONS

HEADER, ROW = SWAP.split("|")


def test_an_entry_gives_the_unit_the_scale_the_order_and_the_meanings(read_as):
    columns = {
        "direction": {"column": "A", "values": {"Z": "pay"}},
        "notional": {"column": "B", "scale": 1e6},
        "fixed_rate": {"column": 3, "unit": "bp"},
        "maturity": {"column": "D", "order": "month-first"},
        "fixed_day_count": {"default": "30/360"},
    }
    found = read_as("trades", "A,B,C,D|Z,85,420,04/03/2037", columns=columns)
    assert found.holds(side="payer", notional=85e6, fixed_rate=0.042, end="2037-04-03", fixed_day_count="30/360")
    assert not found.warnings


def test_the_header_and_rows_to_leave_out_may_be_given_by_number(read_as):
    table = f"{HEADER}|S0,Pay,1,1,1Y,2Y|{HEADER.replace('Id', 'Ref')}|{ROW}|S2,Pay,ten,1,1Y,2Y"
    found = read_as("trades", table, columns={"header_row": 3, "ignore_rows": [5]})
    assert [row["id"] for row in found.rows] == ["S1"]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"notionl": "Notional"}, "Did you mean 'notional'"),
        ({"notional": "Nominal"}, "has no header 'Nominal'"),
        ({"notional": {"scale": 1e6}}, "columns.notional.column is missing"),
        ({"notional": {"column": "Notional", "unit": "bp"}}, "columns.notional.unit is not a known key"),
        ({"notional": {"column": "Notional", "scale": 0}}, "must be a number other than 0"),
        ({"notional": "Notional", "ignore": ["notional"]}, "twice"),
        ({"fixed_frequency": {"default": "often"}}, "columns.fixed_frequency.default: 'often' is not a frequency"),
        ({"accept": ["anything"]}, "columns.accept"),
        ("Notional", "columns must be a table"),
    ],
)
def test_a_faulty_mapping_is_refused(read_as, columns, message):
    assert message in read_as("trades", SWAP, columns=columns).errors


@pytest.mark.parametrize(
    "table",
    [
        "Zero rates (%)|,0.5,1,2,3,4,5|2027-03-10,4,4,4,4,4,4.1",
        "Tenor,Zero up (%),Zero down (%),Zero (%)|1Y,5,3,4|5Y,5,3,4.1",
    ],
)
def test_a_mapping_is_not_misled_by_cells_or_columns_that_look_like_its_own(read_as, table):
    again = read_as("curve", table, read_as("curve", table).mapping)
    assert again.holds(time=5, zero_rates=0.041)
    assert not again.warnings


def test_a_mapping_for_a_file_that_is_not_read_is_refused(read_as):
    with pytest.raises(jaxva.InputError, match=r"Did you mean 'market\.csv'"):
        read_as("curve", "Tenor,Zero rate (%)|1Y,4", '[files."markets.csv".columns]\ntenor = "Tenor"')


@pytest.mark.parametrize(
    ("column", "value", "code", "expected"),
    [
        (3, 85, '0"M"', {"notional": 85e6}),
        (3, 85, '#,##0.0 "mm"', {"notional": 85e6}),
        (3, 85_000_000, "#,##0,", {"notional": 85e6}),
        (3, 85_000_000, '0.0,,"M"', {"notional": 85e6}),
        (4, 0.0042, "0.00%", {"fixed_rate": 0.0042}),
        (4, 0.42, '0.00"%"', {"fixed_rate": 0.0042}),
        (4, 42, '0 "bp"', {"fixed_rate": 0.0042}),
        (6, 18, '0"M"', {"end": "2028-09-10"}),
    ],
)
def test_a_number_format_is_a_unit(tmp_path, column, value, code, expected):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Counterparty", "Direction", "Notional", "Fixed rate", "Start", "Tenor"])
    workbook.active.append(["Heron", "Pay", 1000, "4%", "2027-03-10", "5Y"])
    workbook.active.cell(2, column, value).number_format = code
    workbook.save(tmp_path / "trades.xlsx")
    (table,) = inspect_document(lambda: tomllib.loads(BOOK) | {"trades": "trades.xlsx"}, tmp_path)["tables"]
    (trade,) = table["contents"]
    assert {key: str(trade[key]) if key == "end" else trade[key] for key in expected} == pytest.approx(expected)


def test_an_error_in_a_workbook_is_not_taken_as_an_empty_cell(tmp_path):
    workbook = openpyxl.Workbook()
    for row in (["Tenor", "Spread (bp)"], ["1Y", 80], ["3Y", "#DIV/0!"], ["5Y", 120]):
        workbook.active.append(row)
    workbook.save(tmp_path / "spreads.xlsx")
    with pytest.raises(jaxva.InputError, match=r"row 3 \(#DIV/0!\)"):
        jaxva.load_quotes(tmp_path / "spreads.xlsx", rate=0, recovery=0.4, strict=True)


@pytest.mark.parametrize("kind", TABLES, ids=lambda kind: kind.name)
def test_each_field_is_declared_once_with_a_sentence(kind):
    names = [field.name for field in kind.fields]
    assert len(set(names)) == len(names)
    assert all(field.meaning[0].isupper() and field.meaning.endswith(".") for field in kind.fields)


def test_the_manual_lists_every_assumption():
    page = (Path(__file__).parents[2] / "docs" / "reading-tables.md").read_text()
    assert [name for name in ASSUMPTIONS if f"`{name}`" not in page] == []


def test_the_readers_import_in_no_circle():
    folder = Path(jaxva.io.__file__).parent
    paths = {
        ".".join(path.relative_to(folder.parents[1]).with_suffix("").parts).removesuffix(".__init__"): path
        for path in folder.rglob("*.py")
    }
    imports = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                named = [f"{node.module}.{alias.name}" for alias in node.names]
                imports[module] |= {name if name in paths else node.module for name in named} & set(paths)
    assert set(graphlib.TopologicalSorter(imports).static_order()) == set(paths)
