import json

import pytest
from support import PAPER_FILE, SIMULATION, paper

import jaxva
from jaxva.risk import crosscheck

FEW_PATHS = ("--paths", SIMULATION.paths)


def test_price_prints_only_json_with_overrides(command):
    code, out, err = command(
        "price", PAPER_FILE, "--json", "--set", "counterparty.correlation=.5", "--set", "trades.0.type=put"
    )
    expected = jaxva.price(paper({"counterparty.correlation": 0.5, "trades": [jaxva.Put(strike=100, maturity=2)]}))
    assert (code, err) == (0, "")
    assert json.loads(out)["value"] == expected.value


def test_price_prints_a_table(command):
    assert f"{jaxva.price(paper()).value:.6f}" in command("price", PAPER_FILE)[1]


def test_a_simulation_shows_progress_on_standard_error(command):
    code, out, err = command("price", PAPER_FILE, "--json", "--method", "monte-carlo", *FEW_PATHS)
    assert (code, json.loads(out)["value"]) == (0, jaxva.price(paper(), SIMULATION).value)
    assert "100%" in err


def test_check_exits_with_1_only_on_disagreement(command, monkeypatch):
    code, out, _ = command("check", PAPER_FILE, *FEW_PATHS)
    assert code == 0
    assert "differs in g1, g2" in out
    monkeypatch.setattr(crosscheck, "STANDARD_ERRORS", -1)
    code, out, _ = command("check", PAPER_FILE, "--json", *FEW_PATHS)
    assert (code, json.loads(out)["agree"]) == (1, False)


def test_greeks_are_labelled_by_path(command):
    expected = jaxva.greeks(paper())
    assert json.loads(command("greeks", PAPER_FILE, "--json")[1])["gradient"] == expected.gradient
    assert f"{expected.gamma['ACME']:.8g}" in command("greeks", PAPER_FILE)[1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.toml"], "missing.toml: there is no such file"),
        ([PAPER_FILE, "--set", "counterparty.lgd=60"], "paper.toml: counterparty.lgd is 60"),
        ([PAPER_FILE, "--set", "assets.ACNE.spot=1"], "Did you mean 'ACME'"),
        ([PAPER_FILE, "--set", "lgd"], "PATH=VALUE"),
        ([PAPER_FILE, "--method", "montecarlo"], "Did you mean 'monte-carlo'"),
        ([PAPER_FILE, "--paths", "1000"], "--method monte-carlo"),
        ([PAPER_FILE, "--method", "monte-carlo", "--paths", 10**15], "paths is"),
        ([PAPER_FILE, "--method", "paper", "--set", "trades.0.type=forward"], "change sign"),
    ],
)
def test_bad_input_exits_with_2(command, arguments, words):
    code, out, err = command("price", *arguments)
    assert (code, out) == (2, "")
    assert words in err


def test_init_writes_a_case_that_prices_and_overwrites_nothing(command, tmp_path):
    path = tmp_path / "case.toml"
    assert command("init", path)[0] == 0
    assert json.loads(command("price", path, "--json")[1])["cva"] > 0
    path.write_text("mine")
    assert (command("init", path)[0], path.read_text()) == (2, "mine")


@pytest.mark.parametrize("name", ["price", "greeks", "check", "calibrate", "book", "report", "init"])
def test_each_command_is_listed_and_has_help(command, name):
    assert f"\n  {name} " in command("--help")[1]
    assert f"Usage: jaxva {name}" in command(name, "--help")[1]


def test_version(command):
    assert command("--version")[1].startswith(f"jaxva {jaxva.__version__} ")
