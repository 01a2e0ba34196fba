"""What a case of several currencies refuses, which factors it lays out, and the curves that its quotes give."""

import datetime
import re
import tomllib

import numpy as np
import pytest
from support import reference

import jaxva
from jaxva import Call, Forward, Leg, MultiLeg, Payment, Swap
from jaxva.case.layout import lay_out
from jaxva.case.semi_definite import nearest_valid

ROWS = {row["name"]: row["case"] for row in reference("currencies")}
THREE = jaxva.load_case(ROWS["yen, quoted the other way, and a cross"])
FLAT = jaxva.load_case(ROWS["FX forward, no random rates"])
SWAP = {"side": "payer", "notional": 100, "fixed_rate": 0.02, "maturity": 5}
SHARE = jaxva.Asset(spot=100, volatility=0.2)
POINTS = jaxva.ForwardPoints(pair="EURUSD", times=[0.5, 1], points=[90, 170])
BASIS = jaxva.BasisQuotes(times=[2, 5], spreads=[-0.001, -0.002])


def call(asset, strike=1.0):
    return Call(asset=asset, strike=strike, maturity=1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"trades": Swap(**SWAP, currency="GBP")}, r"trades.0 is in GBP.*\[currencies.GBP\]"),
        ({"trades": Payment(amount=1, maturity=1, currency="eur")}, "trades.0.currency is 'eur'"),
        ({"trades": MultiLeg(legs=Leg(notional=1, maturity=1, rate=0, currency="CHF"))}, "trades.0.legs.0 is in CHF"),
        ({"trades": call("GBPUSD")}, r"\[currencies.GBP\]"),
        ({"trades": call("EUR")}, 'which way round.*"EURUSD"'),
        ({"trades": call(None)}, "which way round"),
        ({"trades": call("JPYUSD", 150)}, 'other way round.*"USDJPY"'),
        ({"currencies.JPY.spot": 150}, "price of one JPY in USD.*0.00666"),
        ({"currency": None}, "currency is missing"),
        ({"currencies.USD": THREE.currencies["EUR"]}, "the case's own currency"),
        ({"currencies.EUX.spot": 1}, "no such currency"),
        ({"assets.EURUSD": SHARE}, "Rename the asset"),
        ({"assets.rates_EUR": SHARE}, "Rename the asset"),
        ({"assets.BP": SHARE.unchecked(currency="GBP"), "trades": call("BP")}, "assets.BP is in GBP"),
        ({"trades": Swap(**SWAP, index="ESTR")}, 'ESTR is a rate of EUR.*currency = "EUR"'),
        ({"trades": Swap(**SWAP, index="SOFR", currency="EUR")}, "SOFR is a rate of USD"),
        ({"rates.projections.EURIBOR6M": 0.03}, "Move it to the rates of EUR"),
        ({"trades": Swap(**SWAP, currency="EUR"), "currencies.EUR.short_rate": None}, "EUR.short_rate is needed"),
        ({"currencies.EUR.short_rate": None}, "EUR has no random rate"),
        ({"currencies.EUR.risk_free": None}, "risk_free is missing"),
        ({"currencies.JPY.forward_points": POINTS}, "must be JPYUSD or USDJPY"),
        ({"currencies.JPY.forward_points": POINTS.unchecked(pair="JPYUSD")}, "pip is missing"),
        ({"currencies.EUR.forward_points": POINTS.unchecked(pip=1.0)}, "forward_points are in pips"),
        ({"currencies.EUR.basis": BASIS, "currencies.EUR.risk_free": None}, "Give its risk_free"),
        ({"currencies.EUR.basis": jaxva.BasisQuotes(times=[1], spreads=[-15])}, "write -15 bp as"),
        ({"correlations.counterparty.investor": 0.3}, "counterparty with the investor"),
        ({"correlations.EUR.rates": 0.1}, "also given under correlations.*Give each pair once"),
        ({"correlations.counterparty.JPY": 0.1}, "also given under counterparty.correlation"),
        ({"correlations.EUR.EUR": 1}, "with itself"),
        ({"correlations.EUR.JPX": 0.1}, "Did you mean 'JPY'"),
        ({"correlations.EUR.rates_JPY": 30}, "write 30% as 0.3"),
        ({"correlations.EUR": 0.3}, "a table under each name"),
        ({"correlations.investor.EUR": 0.1, "investor": None}, "the case has none"),
        ({"agreement.close_out": "replacement"}, "cannot honour rates.short_rate"),
    ],
)
def test_bad_input_is_refused_with_its_cure(changes, words):
    with pytest.raises(jaxva.InputError, match=words):
        jaxva.replace(THREE, changes)


def test_what_a_method_cannot_honour_is_refused():
    with pytest.raises(jaxva.InputError, match="cannot honour a trade that pays in EUR"):
        jaxva.replace(FLAT, {"agreement.close_out": "replacement"})
    foreign_rate = {"trades": call("EURUSD"), "currencies.EUR": THREE.currencies["EUR"], "investor": None}
    for method in (jaxva.PDE(), jaxva.Expansion(), jaxva.MonteCarlo(recipe="paper")):
        with pytest.raises(jaxva.InputError, match="a trade that pays in EUR"):
            jaxva.price(jaxva.replace(FLAT, {"trades": call("USDEUR")}), method)
        with pytest.raises(jaxva.InputError, match=r"currencies\.EUR\.short_rate"):
            jaxva.price(jaxva.replace(FLAT, foreign_rate), method)


def test_a_notional_that_resets_is_refused_by_name():
    with pytest.raises(jaxva.InputError, match="a notional that resets"):
        jaxva.load_case(ROWS["FX forward"] | {"trades": [{"type": "mtm-cross-currency-swap"}]})


def test_the_nearest_matrix_is_highams():
    given = np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]])
    np.testing.assert_allclose(nearest_valid(given, False)[0], [1, 0.7607, 0.1573], atol=2e-4)


def test_impossible_correlations_are_refused_with_some_that_load():
    table = {"rates": {"EUR": 0.9, "JPY": 0.9, "counterparty": 0.4}, "EUR": {"JPY": -0.9, "investor": 0.4}}
    changes = {"correlations": table, "counterparty.correlation": 0, "investor.correlation": 0}
    with pytest.raises(jaxva.InputError, match=r"Most to blame: [^.]*\(-?0\.9\)") as refusal:
        jaxva.replace(THREE, changes)
    nearest = tomllib.loads(re.search(r"these entries: (.*)\.$", str(refusal.value))[1].replace("; ", "\n"))
    mended = jaxva.replace(THREE, changes | {"correlations": nearest})
    assert 0 <= np.linalg.eigvalsh(mended.correlation_matrix())[0] < 1e-3


def test_an_entry_of_the_table_comes_before_a_partys_one_number():
    case = jaxva.replace(THREE, {"counterparty.correlation": 0.1, "correlations.JPY.counterparty": 0.3})
    assert case.given_correlations.of_party("counterparty", ["rates", "JPY"]) == [0.1, 0.3]


@pytest.mark.parametrize(
    ("trade", "factors"),
    [
        (Swap(**SWAP), ["rates"]),
        (Swap(**SWAP, currency="USD"), ["rates"]),
        (call("EUR/USD"), ["rates", "rates_EUR", "EUR"]),
        (Payment(amount=1, maturity=1, currency="JPY"), ["rates", "rates_JPY", "JPY"]),
        (Forward(asset="EURJPY", strike=150, maturity=1), ["rates", "rates_EUR", "rates_JPY", "EUR", "JPY"]),
    ],
)
def test_a_set_has_only_the_factors_that_its_trades_use(trade, factors):
    assert lay_out(jaxva.replace(THREE, {"trades": trade})).factors == factors


def values(case, changes):
    """The default-free value of each trade."""
    case = jaxva.replace(case, changes)
    rows = jaxva.cash_flows(case)
    return np.bincount([int(row["TradeId"]) for row in rows], [row["Value"] for row in rows])


@pytest.mark.parametrize(("pair", "spot", "pip"), [("JPYUSD", 0.0068, 1e-7), ("USDJPY", 1 / 0.0068, None)])
@pytest.mark.parametrize("risk_free", [None, 0.004])
def test_a_forward_at_its_quoted_points_is_worth_nothing(pair, spot, pip, risk_free):
    quotes = jaxva.ForwardPoints(pair=pair, times=[0.25, 1, 3], points=[-130, -500, -1400], pip=pip)
    forwards = Forward(asset=pair, strike=spot + quotes.points * (pip or 0.01), maturity=quotes.times)
    changes = {"currencies.JPY.forward_points": quotes, "currencies.JPY.risk_free": risk_free, "trades": forwards}
    np.testing.assert_allclose(values(THREE, changes), 0, atol=1e-12)


def test_a_basis_swap_at_its_quoted_spread_is_worth_nothing():
    terms = {"maturity": BASIS.times, "period": 0.25, "index": "overnight", "exchange": True}
    swaps = MultiLeg(legs=[Leg(notional=1, rate=BASIS.spreads, currency="EUR", **terms), Leg(notional=-1.1, **terms)])
    changes = {
        "currencies.EUR.risk_free": jaxva.Curve(times=[1, 3, 7], zero_rates=[0.02, 0.024, 0.027]),
        "currencies.EUR.forward_points": POINTS,
        "currencies.EUR.basis": BASIS,
        "trades": [swaps, Forward(asset="EURUSD", strike=1.117, maturity=1)],
    }
    np.testing.assert_allclose(values(THREE, changes), 0, atol=1e-12)


def test_each_currency_forecasts_from_its_own_curves():
    projections = {"rates.projection": 0.05, "currencies.EUR.projection": 0.03, "currencies.JPY.projection": 0.01}
    trades = [Swap(**SWAP, index="term", currency=code) for code in ("USD", "EUR", "JPY")]
    case = jaxva.replace(THREE, projections | {"currencies.EUR.basis": BASIS, "trades": trades})
    rates = {row["Currency"]: row["Rate"] for row in jaxva.cash_flows(case) if row["Type"] == "floating"}
    assert rates == pytest.approx({"USD": np.expm1(0.05), "EUR": np.expm1(0.03), "JPY": np.expm1(0.01)})


def test_a_foreign_curve_is_quoted_on_the_cases_date():
    curve = jaxva.Curve(times=[1, 5], par_rates=[0.02, 0.025], index="ESTR")
    case = jaxva.replace(THREE, {"currencies.EUR.risk_free": curve, "valuation_date": "2027-03-10"})
    assert case.currencies["EUR"].risk_free.valuation_date == datetime.date(2027, 3, 10)


def test_a_cash_flow_is_in_its_own_currency_and_its_value_in_the_cases():
    rows = {row["Currency"]: row for row in jaxva.cash_flows(FLAT)}
    assert {code: row["Amount"] for code, row in rows.items()} == pytest.approx({"EUR": 100, "USD": -118})
    assert (rows["EUR"]["DiscountFactor"], rows["EUR"]["ExchangeRate"]) == pytest.approx((np.exp(-0.125), 1.1))
    assert rows["EUR"]["Value"] == pytest.approx(110 * np.exp(-0.125))
