"""Books in several currencies: their trade files, their market tables and their correlations."""

import copy
import json
import tomllib

import pytest
from ore_portfolios import BOOK
from support import INPUTS, ROOT

import jaxva
from jaxva import InputError
from jaxva.io.inspection import inspect_document

FORWARD = "Product,Buy currency,Buy amount,Sell currency,Sell amount,Maturity|FX forward,EUR,100,USD,112,2029-03-15"
ON_PAIR = "Type,Side,Pair,Strike,Quantity,Expiry|"
BY_AMOUNTS = "Type,Side,Pair,Buy currency,Buy amount,Sell currency,Sell amount,Expiry|"
SWAP = "Direction,Notional,Fixed rate (%),Start,End,Index,Currency|Pay,1000,3,2027-06-15,2030-06-15,"
LEGS = (
    "Id,Product,Leg,Direction,Currency,Notional,Fixed rate (%),Index,Start,End,Notional exchange|"
    "X,Cross-currency swap,1,Receive,EUR,100,2.7,,2027-06-15,2030-06-15,Yes|"
    "X,Cross-currency swap,2,Pay,USD,112,,SOFR,2027-06-15,2030-06-15,Yes"
)
ONE_ROW = (
    "Receive currency,Receive notional,Receive rate (%),Pay currency,Pay notional,Pay index,Start,End,Notional exchange"
    "|EUR,100,2.7,USD,112,SOFR,2027-06-15,2030-06-15,Yes"
)
PREMIUM = (
    "Type,Side,Pair,Strike,Quantity,Expiry,Premium,Premium date,Premium currency|Call,Buy,EURUSD,1,5,1,2,2027-04-01,"
)


@pytest.fixture
def document(tmp_path):
    """Returns a book with these trades. `tables` gives a table, or one and its keys, by the path of its key."""

    def written(trades=FORWARD, name="table.csv", **tables):
        book = copy.deepcopy(BOOK) | {"trades": str(tmp_path / "trades.csv")}
        (tmp_path / "trades.csv").write_text(trades.replace("|", "\n"), encoding="utf-8")
        for path, table in tables.items():
            text, keys = table if isinstance(table, tuple) else (table, {})
            (tmp_path / name).write_text(text.replace("|", "\n"))
            owner = book if path == "correlations" else book["currencies"]["EUR"]
            owner[path] = {"quotes" if path == "short_rate" else "file": str(tmp_path / name), **keys}
        return book

    return written


def inspected(book):
    return inspect_document(lambda: book, ROOT)


def contents(book, *keys):
    found = inspected(book)
    assert not found["errors"]
    return [tuple(row[key] for key in keys) for row in found["tables"][0]["contents"]]


@pytest.mark.parametrize(
    ("trades", "expected"),
    [
        (FORWARD, ("forward", "EURUSD", 100, 1.12)),
        (FORWARD.replace("Maturity", "Value date").replace("112", "-112"), ("forward", "EURUSD", 100, 1.12)),
        (FORWARD.replace("EUR,100,USD,112", "USD,125,EUR,100"), ("forward", "USDEUR", 125, 0.8)),
        ("Bought amount,Sold amount,Maturity|EUR 1M,JPY 160M,2029-03-15", ("forward", "EURJPY", 1e6, 160)),
        (BY_AMOUNTS + "Forward,,EUR/USD,USD,112,EUR,100,1", ("forward", "EURUSD", -100, 1.12)),
        (BY_AMOUNTS + "Put,Buy,EURUSD,USD,112,EUR,100,1", ("put", "EURUSD", 100, 1.12)),
        (BY_AMOUNTS + "Call,Sell,EURUSD,USD,112,EUR,100,1", ("call", "EURUSD", -100, 1.12)),
        (ON_PAIR + "Call,Sell,usd-jpy,140,5,1", ("call", "USDJPY", -5, 140)),
        (ON_PAIR + "Put,Buy,JPYUSD,0.007,5,1", ("put", "JPYUSD", 5, 0.007)),
    ],
)
def test_fx_trades(document, trades, expected):
    assert contents(document(trades), "type", "asset", "quantity", "strike") == [pytest.approx(expected)]


@pytest.mark.parametrize(
    ("trades", "currencies"),
    [
        (SWAP + "ESTR,", ["EUR"]),
        (SWAP + "overnight,EUR", ["EUR"]),
        (SWAP.replace("1000", "€1000") + ",", ["EUR"]),
        (SWAP + "SOFR,USD", [None]),
        (SWAP + ",", [None]),
        (LEGS, ["EUR", None]),
        (
            LEGS.replace("Cross-currency ", "").replace("EUR", "").replace("USD", "").replace("SOFR", "ESTR"),
            ["EUR"] * 2,
        ),
        ("Type,Direction,Amount,Currency,Maturity|Fee,Pay,5,JPY,2028-01-14", ["JPY"]),
        ("Type,Side,Notional,Strike (%),Index,End|Cap,Buy,5,3,Euribor 6M,2030-03-12", ["EUR"]),
    ],
)
def test_the_currency_of_each_leg(document, trades, currencies):
    case = jaxva.load_book(document(trades)).cases["Heron"]
    assert [leg.currency for trade in case.trades for leg in getattr(trade, "legs", [trade])] == currencies


def test_a_cross_currency_swap_in_one_row_or_in_two(document):
    one, two = (jaxva.load_book(document(text), strict=True).cases["Heron"].trades[0] for text in (ONE_ROW, LEGS))
    for own, other in zip(one.legs, two.legs, strict=True):
        assert (own.currency, own.notional, own.conventions) == (other.currency, other.notional, other.conventions)
        assert own.exchange


def test_a_premium_has_its_own_currency(document):
    _, premium = jaxva.load_book(document(PREMIUM + "EUR"), strict=True).cases["Heron"].trades
    assert (premium.currency, premium.amount) == ("EUR", -2)


@pytest.mark.parametrize(
    ("trades", "words"),
    [
        (SWAP + "SONIA,", r"is in GBP.*\[currencies.GBP\]"),
        (SWAP + "SOFR,EUR", "is in USD, but another cell puts the same amounts in EUR"),
        (FORWARD.replace("EUR", "GBP"), r"\[currencies.GBP\]"),
        (FORWARD.replace("EUR", "USD"), "bought too"),
        (FORWARD.replace("EUR,100", "JPY,100").replace("112", "15000"), "rate for USDJPY rather than for JPYUSD"),
        (FORWARD.replace("FX forward", "Swap"), "only an FX forward or option"),
        (FORWARD.replace("FX forward", "Sell forward"), "at odds with the currency that is bought"),
        (ON_PAIR + "Call,Buy,JPYUSD,150,5,1", "rate for USDJPY rather than for JPYUSD"),
        (ON_PAIR + "Call,Buy,GBPUSD,1.3,5,1", "lacks GBP or USD"),
        (ON_PAIR + "Call,Buy,EURUSD,1.1,5,1|Call,Buy,EUR,1.1,5,1", "which way round"),
        ("Type,Pair,Strike,Notional,Currency,Expiry|Call,EURUSD,1.1,5,USD,1", "Notional currency"),
        (BY_AMOUNTS + "Put,Buy,,EUR,100,USD,112,1", "call or a put on"),
        (BY_AMOUNTS + "Put,Buy,EURUSD,EUR,100,USD,112,1", "A call buys the first"),
        (BY_AMOUNTS + "Forward,,EURJPY,EUR,100,USD,112,1", "is not the pair"),
        (LEGS.replace("Yes", ""), "whether its notionals are exchanged"),
        (LEGS.replace("EUR", ""), "no terms that make it so"),
        (LEGS.replace("Cross", "MtM cross"), "notional that resets"),
        (LEGS.replace("Cross", "Resettable cross"), "notional that resets"),
        (LEGS.replace("exchange", "exchange,FX reset").replace("Yes", "Yes,Yes"), "notional that resets"),
        (ONE_ROW.replace("Pay notional", "Desk"), "one notional for legs in different currencies"),
        (PREMIUM, "Premium currency"),
    ],
)
def test_trades_that_are_refused(document, trades, words):
    with pytest.raises(InputError, match=words):
        jaxva.load_book(document(trades))


def test_a_sign_that_fits_two_currencies_is_refused(document):
    book = document(SWAP.replace("1000", "$1000") + ",")
    book["currencies"]["CAD"] = book["currencies"]["EUR"]
    with pytest.raises(InputError, match="Write the code"):
        jaxva.load_book(book)


@pytest.mark.parametrize(
    ("key", "table", "words"),
    [
        ("risk_free", "Currency,Tenor,Zero rate (%)|EUR,1Y,2|EUR,5Y,3", None),
        ("risk_free", "EUR discounting under USD collateral||Tenor,Zero rate (%)|1Y,2|5Y,3", None),
        ("risk_free", "Currency,Tenor,Zero rate (%)|USD,1Y,2|USD,5Y,3", "name USD, but they are given for EUR"),
        ("risk_free", "Tenor,SOFR par rate (%)|1Y,2|5Y,3", "names USD"),
        ("risk_free", ("Currency,Tenor,Zero rate (%)|USD,1Y,4|EUR,1Y,2", {"name": "EUR"}), None),
        ("risk_free", ("Currency,Tenor,Zero rate (%)|USD,1Y,4|EUR,1Y,2", {"name": "USD"}), "given for EUR"),
        ("volatility", "Pair,Tenor,ATM vol (%)|USDEUR,1Y,9|USDEUR,5Y,10", None),
        ("volatility", "Tenor,EURGBP ATM vol (%)|1Y,9|5Y,10", "given for EURUSD"),
        ("volatility", "Pair,Tenor,ATM vol (%)|EURGBP,1Y,9|EURGBP,5Y,10", "given for EURUSD"),
        ("short_rate", ("Currency,Expiry,Tenor,Normal (bp)|JPY,1Y,5Y,40", {"speed": 0.03}), "name JPY"),
    ],
)
def test_a_tables_label_must_be_its_currency(document, key, table, words):
    errors = "".join(inspected(document(**{key: table}))["errors"])
    assert words in errors if words else not errors


def test_a_file_named_for_another_currency_is_doubted(document):
    with pytest.raises(InputError, match="name says USD"):
        jaxva.load_book(document(name="usd_curve.csv", risk_free="Tenor,Zero rate (%)|1Y,2"), strict=True)


@pytest.mark.parametrize(
    "table",
    [
        "Tenor,EURUSD forward points|1Y,160|2Y,330",
        "Pair,Tenor,Fwd pts,Outright|EUR/USD,ON,0.4,1.1|EUR/USD,1Y,160,1.116|EUR/USD,2Y,330,1.133",
        ("Tenor,Bid,Ask|1Y,159,161|2Y,328,332", {"pair": "EURUSD"}),
        "Pair,1Y,2Y|EURUSD,160,330",
    ],
)
def test_forward_points(document, table):
    found = contents(document(forward_points=table), "time", "points", "pair")
    assert found == [(1, 160, "EURUSD"), (2, 330, "EURUSD")]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("Tenor,Points|1Y,160|2Y,330", "which way round"),
        (("Tenor,USDEUR points|1Y,-130", {"pair": "EURUSD"}), "the file says USDEUR"),
        ("Tenor,EURUSD points|2Y,330|10Y,1.650", "thousands"),
        ("Tenor,EURUSD|1Y,1.116|2Y,1.133", "outright"),
        ("Tenor,EURUSD points (%)|1Y,1.5|2Y,3", "has a unit"),
    ],
)
def test_forward_points_that_are_refused(document, table, words):
    assert words in "".join(inspected(document(forward_points=table))["errors"])


def test_basis_quotes(document):
    book = document(basis="Tenor,EURUSD basis (bp)|2Y,-12|5Y,-15")
    assert contents(book, "time", "spreads") == [(2, -0.0012), (5, -0.0015)]
    assert not inspected(book)["warnings"]


@pytest.mark.parametrize(
    "table",
    [
        ",RATES,Eur,Counterparty|rates,1,-0.2,0|EUR,-0.2,1,0.3|counterparty,0,0.3,1",
        "Factor;counterparty;EUR;rates|counterparty;1;;|EUR;0,3;1;|rates;0;-0,2;1",
        "Correlations (%)||,rates,EUR,counterparty|rates,100,-20,0|EUR,,100,30|counterparty,,,100",
        "Factor 1,Factor 2,Correlation|rates,EUR,-20%|EUR,counterparty,30%|counterparty,rates,0",
    ],
)
def test_correlations(document, table):
    book = document(correlations=table)
    pasted = tomllib.loads(inspected(book)["mapping"])
    for keys in ({}, pasted):
        case = jaxva.load_book(book | keys, strict=True).cases["Heron"]
        assert case.correlations == {"EUR": {"counterparty": 0.3, "rates": -0.2}, "counterparty": {"rates": 0}}


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (",rates,EUR|rates,1,-0.2|EUR,0.2,1", "differs from another cell"),
        (",rates,EUR|rates,0.01,0.002|EUR,0.002,0.04", "covariances"),
        (",rates,EUR|rates,100,20|EUR,20,100", "as percent"),
        (",rates,GBP|rates,1,0.2|GBP,0.2,1", "GBP"),
        (",rates,EUR,JPY|rates,1,0.2,|EUR,0.2,1,0|JPY,,0,1", "JPY and rates"),
        (",rates,EUR,JPY|rates,1,,|EUR,0.9,1,|JPY,-0.9,0.9,1", "semi-?definite"),
    ],
)
def test_correlations_that_are_refused(document, table, words):
    with pytest.raises(InputError, match=words):
        jaxva.load_book(document(correlations=table), strict=True)


def test_a_leg_that_resets_is_refused_by_name_in_a_case():
    legs = [{"notional": 1, "maturity": 1, "rate": 0.03, "currency": "EUR", "notional_reset": True}]
    case = {key: BOOK[key] for key in ("currency", "rates", "currencies")}
    case |= {"counterparty": BOOK["counterparties"]["Heron"], "trades": [{"type": "multi-leg", "legs": legs}]}
    with pytest.raises(InputError, match=r"trades.0.legs.0.notional_reset is for a notional that resets"):
        jaxva.load_case(case)


def test_the_commands_say_the_currency(command):
    book = INPUTS / "market" / "euro_dollar.toml"
    assert "are in USD." in command("inspect", book)[1]
    printed = command("cash-flows", book)[1]
    assert "Values are in USD." in printed
    assert "exchange rate" in printed
    assert json.loads(command("cash-flows", book, "--json")[1])["currency"] == "USD"
