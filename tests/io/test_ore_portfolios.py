"""ORE's portfolios in XML, as the trades of a book."""

import collections
import json
import tomllib

import pytest
from ore_portfolios import BOOK, EURIBOR, TRADES, amounts, exchanged, leg, option, portfolio, rules, xml
from support import INPUTS

import jaxva
from jaxva import InputError
from jaxva.io.inspection import inspect_document
from jaxva.io.ore import elements

# ORE 1.8.17 gives these values in dollars for the same XML, on the same flat curves and volatilities.
ORE_VALUES = {
    "stub last": 133065.04, "stub first": -1322019.34, "month ends": -168746.71, "last roll": -955450.55,
    "dates": -733569.71, "steps": 304474.55, "capped": 414403.26, "cross": 147.57, "payments": -1328.67,
    "fra": 26087.89, "swaption": -538928.10, "collar": 249287.91, "floor": -49257.96, "forward": -5490.52,
    "fx swap": 226204.63, "put": -414763.12, "call": 634221.32, "digital": 369708.68, "share option": 1330547.63,
    "share forward": -19476.63,
}  # fmt: skip
FORWARD = "FxForward", xml(ValueDate="2029-03-15") + amounts()
FIXED = leg(True, 0.03)


@pytest.fixture
def book(tmp_path):
    def written(text, **keys):
        (tmp_path / "portfolio.xml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return BOOK | {"trades": str(tmp_path / "portfolio.xml")} | keys

    return written


@pytest.mark.slow
def test_every_kind_of_trade_has_ores_value(book):
    values = collections.Counter()
    for row in jaxva.cash_flows(jaxva.load_book(book(portfolio(TRADES)), strict=True)):
        values[row["TradeId"].split("/")[0]] += row["Value"]
    assert values == pytest.approx(ORE_VALUES, abs=0.01)


def test_ids_and_netting_sets(book):
    text = portfolio({name: TRADES[name] for name in ("collar", "put", "fx swap")})
    loaded = jaxva.load_book(book(text.replace("ISDA", "Old", 1)), strict=True)
    assert {name: sorted(ids) for name, ids in loaded.trade_ids.items()} == {
        "ISDA": ["fx swap/far", "fx swap/near", "put", "put/premium"],
        "Old": ["collar/cap", "collar/floor"],
    }


def floating(**terms):
    return "Swap", FIXED + leg(False, "EUR-ESTER", floating=xml(**terms))


REFUSED = {
    "is not a product that jaxva has": ("CreditDefaultSwap", xml(IssuerId="ACME")),
    "notional that resets": ("Swap", FIXED + leg(False, 0.04, "USD", exchanged(1e7) + xml(FXReset=xml(FXIndex="A")))),
    "IsAveraged": floating(IsAveraged="true"),
    "IsInArrears": floating(IsInArrears="false"),
    "Lookback": floating(Lookback="2D"),
    "lookback on an overnight rate": floating(FixingDays=2),
    "Gearing": floating(Gearings=xml(Gearing=2)),
    "Amortizations": ("Swap", leg(True, 0.03, Amortizations=xml(AmortizationData=xml(Value=1)))),
    "@currency": ("FxForward", FORWARD[1].replace("<SoldAmount>", '<SoldAmount currency="GBP">')),
    "LegType> 'CMS'": ("Swap", FIXED.replace(">Fixed<", ">CMS<")),
    "FirstDate": ("Swap", leg(True, 0.03, schedule=rules(FirstDate="2027-09-15"))),
    "calendar that jaxva lacks": ("Swap", leg(True, 0.03, schedule=rules(calendar="BRL"))),
    "puts a payment on 2029-12-15": ("Swap", leg(True, 0.03, schedule=rules(calendar="NullCalendar"))),
    "Style> 'American'": ("FxOption", option(Style="American") + amounts()),
    "par yield": ("Swaption", option(Settlement="Cash") + FIXED + EURIBOR),
    "more than once": ("FxForward", FORWARD[1] + xml(SoldAmount=5)),
    "[currencies.GBP]": ("FxForward", xml(ValueDate="2029-03-15") + amounts("GBP")),
    "puts the same amounts in USD": ("Swap", FIXED + leg(False, "EUR-ESTER", "USD")),
    "is not a date": ("FxForward", FORWARD[1].replace("2029-03-15", "03/04/2029")),
}


def test_each_fault_is_told_by_its_trade_in_one_go(book):
    trades = {f"T{number}": trade for number, trade in enumerate(REFUSED.values())}
    with pytest.raises(InputError) as refusal:
        jaxva.load_book(book(portfolio({"sound": FORWARD, **trades})))
    lines = str(refusal.value).splitlines()[1:]
    for name, words in zip(trades, REFUSED, strict=True):
        assert [line for line in lines if f"trade '{name}'" in line and words in line], (words, lines)
    assert "sound" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><Portfolio>&b;</Portfolio>', "entity"),
        ("<Portfolio>&b;</Portfolio>", "not valid XML"),
        ("<Portfolio><Trade>", "not valid XML"),
        ('<?xml version="1.0" encoding="none"?><Portfolio/>', "not valid XML"),
        ("<Simulation/>", "has <Portfolio>"),
        ("<Portfolio/>", "no trade"),
        (portfolio({"A": FORWARD, "B": FORWARD}).replace('"B"', '"A"'), "id of its own"),
        (portfolio({"A": FORWARD}).replace("desk>", "discount_curve>"), "curve of its own"),
        (portfolio({"A": ("FxForward", FORWARD[1] + "<a>" * 5000 + "1" + "</a>" * 5000)}), "may change the price"),
    ],
    ids=lambda text: text[:20],
)
def test_files_that_are_refused(book, text, words):
    with pytest.raises(InputError, match=words):
        jaxva.load_book(book(text))


def test_the_size_is_limited(book, monkeypatch):
    monkeypatch.setattr(elements, "MEGABYTES", 1)
    with pytest.raises(InputError, match="over the limit of 1 MB"):
        jaxva.load_book(book(portfolio({"A": FORWARD}) + " " * 2**20))


def test_the_printed_mapping_makes_a_strict_reading_pass(book, tmp_path):
    old = "FxForward", FORWARD[1].replace("2029", "2026")
    document = book(portfolio({"new": FORWARD, "old": old}).encode("utf-16"))
    with pytest.raises(InputError, match=r"expired.*old"):
        jaxva.load_book(document, strict=True)
    pasted = tomllib.loads(inspect_document(lambda: document, tmp_path)["mapping"])
    assert jaxva.load_book(document | pasted, strict=True).expired == ("old",)
    with pytest.raises(InputError, match="only `accept`"):
        jaxva.load_book(document | {"columns": {"ignore": ["sell_amount"]}})


@pytest.mark.parametrize("name", ["euro_dollar_ore.toml", "euro_dollar_portfolio.xml"])
def test_inspect(command, name):
    flags = ["--date", "2027-03-10"] if name.endswith(".xml") else []
    code, out, err = command("inspect", INPUTS / "market" / name, "--strict", "--json", *flags)
    assert code == 0, err
    assert [row["id"] for row in json.loads(out)["tables"][0]["contents"]] == ["F1", "X1", "X1", "S1", "S1"]
