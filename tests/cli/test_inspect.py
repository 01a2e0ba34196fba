"""`jaxva inspect`, and the strict reading that its mapping passes."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import jaxva
from jaxva import InputError

EXAMPLES = Path(__file__).parents[2] / "examples"
MARKET = """rates.risk_free = "curve.csv"
rates.short_rate = { quotes = "swaptions.csv", speed = 0.03 }
"""
BOOK = f"""{MARKET}trades = "trades.csv"
valuation_date = 2027-03-10

[counterparties.Heron]
lgd = 0.6
intensity = {{ quotes = "spreads.csv" }}
"""
CASE = f"""{MARKET}counterparty = {{ lgd = 0.6, intensity = {{ model = "constant", rate = 0.02 }} }}
trades = [{{ type = "swap", side = "payer", notional = 1e6, fixed_rate = 0.04, maturity = 5 }}]
"""
FILES = {
    "book.toml": BOOK,
    "case.toml": CASE,
    "trades.csv": "Deal,Way,Nominal (mm),Coupon,End,Tweak\nS1,Rec,85,4.2,15/06/2034,0.5\nTotal,,85,,,\n",
    "curve.csv": "Tenor,Par rate\n1Y,3.5\n5Y,3.9\n10Y,4.1\n",
    "swaptions.csv": "Expiry,Tenor,Normal vol\n1Y,5Y,95\n5Y,5Y,90\n",
    "spreads.csv": "Tenor,Spread\n1Y,80\n5Y,120\n",
    "fixings.csv": "Date,SOFR\n2027-03-08,4.31\n2027-03-09,4.33\n",
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def mapping_in(output):
    return output[output.index("# The mapping") :]


def test_it_shows_the_columns_the_defaults_what_is_left_out_and_the_contents(command):
    code, output, errors = command("inspect", "book.toml")
    assert (code, errors) == (0, "")
    lines = [" ".join(line.split()) for line in output.splitlines()]
    for line in (
        "Nominal (mm) notional × 1,000,000 its header; the header gives the scale",
        "Coupon fixed_rate percent its header; percent is a guess from the sizes",
        "Way direction its cells",
        "The start is the valuation date, in row 2.",
        "The fixed_day_count is Act/360, by default, in row 2.",
        "row 3: a total or a footnote",
        "column 'Tweak': it is not understood (row 2: '0.5')",
        "5Y 5 0.039 1",
        "2 S1 Heron swap receiver 85,000,000 0.042 2027-03-10 2034-06-15 overnight 1Y Act/360 1Y Act/360",
    ):
        assert line in lines
    assert tomllib.loads(mapping_in(output))["columns"]["notional"] == {"column": "Nominal (mm)", "scale": 1e6}


def test_json_gives_the_same(command):
    found = json.loads(command("inspect", "book.toml", "--json")[1])
    assert [table["kind"] for table in found["tables"]] == ["curve", "swaptions", "credit", "trades"]
    assert found["tables"][-1]["contents"][0]["end"] == "2034-06-15"
    assert mapping_in(command("inspect", "book.toml")[1]).strip().endswith(found["mapping"])


def test_a_case_shows_its_own_trades_with_their_defaults(command):
    (trade,) = json.loads(command("inspect", "case.toml", "--json")[1])["trades"]
    assert (trade["type"], trade["side"], trade["start"]) == ("swap", "payer", 0)


def test_a_refusal_does_not_hide_the_other_tables(command):
    Path("curve.csv").write_text("Tenor,Rate\n1Y,3.5\n")
    code, output, errors = command("inspect", "book.toml")
    assert code == 2
    assert "nothing says what the numbers are" in errors
    assert "85,000,000" in output


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("trades", "trades"),
        ("curve", "curve"),
        ("swaptions", "swaptions"),
        ("spreads", "credit"),
        ("fixings", "fixings"),
    ],
)
def test_one_table_is_known_by_its_header_and_passes_strictly_with_its_mapping(command, name, kind):
    line = ["inspect", f"{name}.csv", *["--date", "2027-03-10"] * (kind == "trades")]
    code, output, _ = command(*line)
    assert code == 0
    assert f"read as {kind}" in output
    assert command(*line, "--strict")[0] == 2
    Path("mapping.toml").write_text(mapping_in(output))
    assert command(*line, "--strict", "--columns", "mapping.toml")[::2] == (0, "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["book.toml", "--unit", "bp"], "--unit is for one table"),
        (["curve.csv", "--set", "a=1"], "--set is for a case or a book"),
        (["curve.csv", "--table", "curves"], "Did you mean 'curve'"),
        (["trades.csv", "--tenor-unit", "days"], "--tenor-unit has no meaning for a table of trades"),
        (["curve.csv", "--columns", "tenor = Tenor"], "is not TOML"),
        (["none.csv"], "none.csv"),
    ],
)
def test_a_flag_that_does_not_apply_is_refused(command, arguments, message):
    code, _, errors = command("inspect", *arguments)
    assert code == 2
    assert message in errors


@pytest.mark.parametrize(
    "line",
    [
        ["price", "case.toml"],
        ["greeks", "case.toml"],
        ["check", "case.toml"],
        ["report", "case.toml", "-o", "report.html"],
        ["report", "book.toml", "-o", "report.html"],
        ["book", "book.toml"],
        ["calibrate", "spreads.csv"],
        ["calibrate-rates", "swaptions.csv", "--curve", "0.03", "--speed", "0.03"],
        ["inspect", "book.toml"],
    ],
    ids=lambda line: " ".join(line[:2]),
)
def test_every_command_that_reads_a_table_can_be_strict(command, line):
    code, _, errors = command(*line, "--strict")
    assert code == 2
    assert "a strict reading allows no guess" in errors
    assert "have no unit" in errors


@pytest.mark.parametrize(
    ("load", "name"),
    [
        ("load_book", "book.toml"),
        ("load_case", "case.toml"),
        ("load_quotes", "spreads.csv"),
        ("load_swaption_quotes", "swaptions.csv"),
    ],
)
def test_every_loader_can_be_strict(load, name):
    with pytest.raises(InputError, match="a strict reading allows no guess"):
        getattr(jaxva, load)(name, strict=True)


def test_a_book_passes_strictly_with_its_mapping_until_a_column_is_added(command):
    Path("book.toml").write_text(BOOK + mapping_in(command("inspect", "book.toml")[1]))
    assert command("inspect", "book.toml", "--strict")[::2] == (0, "")
    assert jaxva.load_book("book.toml", strict=True).trade_ids == {"Heron": ("S1",)}
    Path("curve.csv").write_text("Tenor,Par rate,Vendor\n1Y,3.5,Acme\n5Y,3.9,Acme\n")
    assert "'Vendor'" in command("inspect", "book.toml", "--strict")[2]


def test_a_file_in_another_encoding_passes_strictly_with_its_mapping(command):
    Path("trades.csv").write_bytes(FILES["trades.csv"].replace("S1", "Société").encode("cp1252"))
    Path("book.toml").write_text(BOOK + mapping_in(command("inspect", "book.toml")[1]))
    assert command("inspect", "book.toml", "--strict")[::2] == (0, "")


def test_it_compiles_nothing():
    script = """
import sys, jax
from jaxva.cli import run
events = []
jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: events.append(event))
codes = [run(["inspect", name]) for name in sys.argv[1:]]
sys.exit(f"{codes} {events}" if any(codes) or events else 0)
"""
    names = [*FILES, str(EXAMPLES / "rates" / "book.toml")]
    done = subprocess.run([sys.executable, "-c", script, *names], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
