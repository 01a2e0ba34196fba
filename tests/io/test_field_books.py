"""Books in the shapes of public files are read as their first lines say, or are refused for the right cause."""

import json
import math
import re
import tomllib
import warnings

import pytest
from dated_books import default_free_values
from support import INPUTS

import jaxva
from jaxva import InputError, JaxvaWarning
from jaxva.io.inspection import inspect_document

FIELD = INPUTS / "field"
EXPECTED = json.loads((FIELD / "expected.json").read_text())
REFUSED = {
    "03-history-as-curve": "no curve is named '20'",
    "20-years-from-today": "may count from today or from the start",
    "27-payment-dates-one-pillar": "holds the pillars' own dates",
}
TRADES = {
    "04-physical-swaption": {"settlement": ["physical"]},
    "05-terms-by-leg": {"fixed_frequency": ["6M"], "fixed_day_count": ["30/360"], "floating_frequency": ["3M"]},
    "06-index-conventions": {"fixed_day_count": ["Act/365F"], "calendar": ["London"]},
    "07-netting": {"netting_set": ["HER-BILATERAL", "HER-CLEARED"]},
    "11-strike-and-payer": {"type": ["swap"] * 2, "side": ["payer", "receiver"], "fixed_rate": [0.0365, 0.034]},
    "12-pay-fixed-flag": {"side": ["payer", "receiver"]},
    "13-buy-sell-convention": {"side": ["payer"], "index": ["SOFR"]},
    "16-numbered-parties": {"counterparty": ["1", "2"]},
    "18-csa-terms": {"side": ["payer"]},
    "19-no-fixing": {"fixing": [0.052], "index": ["EURIBOR6M"]},
    "21-pays-floating": {"side": ["receiver"]},
    "22-notional-in-millions": {"notional": [85e6]},
    "23-unpaid-premium": {"id": ["W1", "W1/premium"], "type": ["swaption", "payment"]},
    "24-principal-on-one-leg": {"notional_exchange": [None], "first_leg_notional_exchange": ["yes"]},
    "25-netting-not-allowed": {"netting": ["no", "no"]},
    "26-daily-snapshots": {"notional": [16e6]},
    "30-rolled-end-date": {"fixing": [0.0345]},
}
PILLARS = {
    "01-par-day-count": (10, {"time": 0.25, "par_rates": 0.0431, "index": "SOFR"}),
    "02-dropped-pillars": (8, {"time": 1 / 12, "par_rates": 0.0291}),
    "03-history-refused": (5, {"time": 1, "zero_rates": 0.0311}),
    "09-tenor-beside-date": (4, {"time": 187 / 365, "discount_factors": 0.979715}),
    "10-fra-as-par": (6, {"time": 0.5, "instrument": "deposit"}),
    "14-bid-ask-curve": (4, {"time": 0.5, "par_rates": 0.03416}),
    "15-coded-tenors": (3, {"time": 1, "zero_rates": 0.0231}),
    "27-payment-dates": (6, {"time": 7 / 365, "discount_factors": 0.999521}),
    "28-long-curve": (9, {"time": 1, "zero_rates": 0.0262, "compounding": "annual"}),
    "29-sigma-list": (3, {"expiry": "1Y", "tenor": "5Y", "normal": 0.0074}),
}


def expected_of(name):
    """The figure of the FRAs' book is a discount factor, which has a test of its own."""
    return {} if name == "10-fra-as-par" else EXPECTED.get(f"{name}.toml", {})


def document(name):
    return tomllib.loads((FIELD / f"{name}.toml").read_text())


def tables(name):
    found = inspect_document(lambda: document(name), FIELD)
    assert found["errors"] == []
    return [table["contents"] for table in found["tables"]]


def load(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", JaxvaWarning)
        return jaxva.load_book(FIELD / f"{name}.toml")


def test_every_book_is_tested():
    assert {path.stem for path in FIELD.glob("*.toml")} == {*REFUSED, *TRADES, *PILLARS}


@pytest.mark.parametrize(("name", "cause"), REFUSED.items())
def test_a_refusal_names_its_cause(name, cause):
    with pytest.raises(InputError, match=cause):
        load(name)


@pytest.mark.parametrize(("name", "columns"), TRADES.items())
def test_trades(name, columns):
    trades = tables(name)[-1]
    for key, values in columns.items():
        assert [trade[key] for trade in trades] == pytest.approx(values)


@pytest.mark.parametrize("name", PILLARS)
def test_pillars(name):
    pillars, (count, first) = tables(name)[0], PILLARS[name]
    assert len(pillars) == count
    assert {key: pillars[0][key] for key in first} == pytest.approx(first)


@pytest.mark.parametrize("name", [*TRADES, *PILLARS])
def test_the_pasted_mapping_leaves_no_doubt_and_changes_nothing(name):
    found = inspect_document(lambda: document(name), FIELD)
    again = inspect_document(lambda: document(name) | tomllib.loads(found["mapping"]), FIELD)
    assert (again["errors"], again["warnings"]) == ([], [])
    assert [table["contents"] for table in again["tables"]] == tables(name)


def test_a_cube_gives_its_quotes_at_the_money():
    with pytest.warns(JaxvaWarning, match="away from the money are left out"):
        quotes = jaxva.load_swaption_quotes(FIELD / "17-cube-with-atm.csv")
    assert quotes.labels == ["1Yx5Y", "5Yx5Y", "10Yx10Y"]


def test_fras_are_forward_rates():
    curve = load("10-fra-as-par").cases["Heron"].rates.risk_free
    assert math.exp(-curve.steps().integral(2.0)) == pytest.approx(1 / (1.01 * 1.015 * 1.02 * 1.025), abs=1e-12)


def test_years_from_today_give_their_total_once_that_is_said(monkeypatch):
    monkeypatch.chdir(FIELD)
    name = "20-years-from-today"
    with pytest.raises(InputError) as refusal:
        load(name)
    advice = re.search(r"If from today, give (columns = \{.*?\})", str(refusal.value))[1]
    (case,) = jaxva.load_book(document(name) | tomllib.loads(advice)).cases.values()
    expected = EXPECTED[f"{name}.toml"]
    assert default_free_values(case).sum() == pytest.approx(expected["default_free"], abs=expected["within"])


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in (*TRADES, *PILLARS) if "within" in expected_of(name)])
def test_totals(name):
    expected = EXPECTED[f"{name}.toml"]
    figure = "cva" if "cva" in expected else "default_free"
    total = math.fsum(getattr(jaxva.price(case), figure) for case in load(name).cases.values())
    assert total == pytest.approx(expected[figure], abs=expected["within"])
