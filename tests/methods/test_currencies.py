"""Prices, profiles and Greeks in several currencies."""

import jax
import numpy as np
import pytest
from support import SIMULATION, assert_honest, assert_matches, black_scholes_call, each_row, paper, reference, size

import jaxva
from jaxva import Call, Cap, Forward, Payment, Put, Swap, Swaption
from jaxva.pricing.price import prepare
from jaxva.schema import numbers

ROWS = reference("currencies") + [row for row in reference("legs") if "currencies" in row["case"]]
CASES = {row["name"]: jaxva.load_case(row["case"]) for row in ROWS}
THREE = CASES["yen, quoted the other way, and a cross"]
QUICK = ("FX forward", "cross-currency swap")
"""These two share their programs."""
SWAP = {"side": "payer", "notional": 100, "fixed_rate": 0.025, "maturity": 5}


def default_free(case, *trades):
    return sum(row["Value"] for row in jaxva.cash_flows(jaxva.replace(case, {"trades": trades})))


@pytest.mark.parametrize(
    "row", [pytest.param(x, id=x["name"], marks=[] if x["name"] in QUICK else pytest.mark.slow) for x in ROWS]
)
def test_reference_values(row):
    found = jaxva.price(CASES[row["name"]])
    assert (found.route, found.currency) == ("sobol-paths", "USD")
    assert float(found.default_free) == pytest.approx(row["expected"]["default_free"], abs=1e-8)
    assert_matches(found, row["expected"], 2e-3 * size(row["expected"]))
    assert_honest(found, row, 2e-3)


@pytest.mark.slow
@each_row("ore_currencies")
def test_exposures_agree_with_ore(row):
    profile = jaxva.exposure(jaxva.load_case(row["case"]), np.array(row["days"]) / 365)
    assert profile.currency == "USD"
    np.testing.assert_allclose([profile.epe, profile.ene], [row["epe"], row["ene"]], rtol=6e-3, atol=1e-6)


@pytest.mark.parametrize(("pair", "strike"), [("EURUSD", 1.2), ("USDJPY", 130), ("EURJPY", 150), ("JPYEUR", 0.007)])
def test_a_call_less_a_put_is_a_forward(pair, strike):
    terms = {"asset": pair, "strike": strike, "maturity": 4}
    options = default_free(THREE, Call(**terms), Put(**terms, quantity=-1))
    assert options == pytest.approx(default_free(THREE, Forward(**terms)), abs=1e-13)


def test_a_call_on_a_pair_is_a_put_on_its_inverse():
    put = Put(asset="JPYEUR", strike=1 / 150, quantity=150, maturity=4)
    assert default_free(THREE, Call(asset="EURJPY", strike=150, maturity=4)) == pytest.approx(default_free(THREE, put))


def test_the_triangle_of_three_currencies_closes():
    forwards = [
        Forward(asset="EURUSD", strike=1.2, maturity=3),
        Forward(asset="USDJPY", strike=125, quantity=1.2, maturity=3),
        Forward(asset="EURJPY", strike=150, quantity=-1, maturity=3),
    ]
    assert default_free(THREE, *forwards) == pytest.approx(0, abs=1e-14)

    # With no random rate, the volatility of the cross follows from the other two and their correlation.
    flat = {f"{path}.short_rate": None for path in ("rates", "currencies.EUR", "currencies.JPY")}
    flat |= {"correlations": {"EUR": {"JPY": 0.4}}, "investor": None, "currencies.JPY.volatility": 0.1}
    deviation = np.sqrt(3 * (0.12**2 + 0.1**2 - 2 * 0.4 * 0.12 * 0.1))
    in_yen = np.exp(-0.012) * black_scholes_call(1.1 / 0.0068 * np.exp(3 * (0.004 - 0.025)), 150, deviation)
    found = default_free(jaxva.replace(THREE, flat), Call(asset="EURJPY", strike=150, maturity=3))
    assert found == pytest.approx(0.0068 * in_yen, rel=1e-12)


def test_the_value_is_the_same_from_either_currency():
    in_dollars = CASES["a share in euros"]
    euro, dollar = in_dollars.currencies["EUR"], in_dollars.rates
    # The dollar's price in euros is the inverse, so its correlations change their signs.
    in_euros = jaxva.Case(
        currency="EUR",
        rates=jaxva.Rates(risk_free=euro.risk_free, short_rate=euro.short_rate),
        currencies={"USD": jaxva.Currency(spot=1 / 1.1, volatility=0.12, risk_free=0.04, short_rate=dollar.short_rate)},
        assets={"DAX": in_dollars.assets["DAX"].unchecked(correlation={"USD": 0.35, "rates": 0.2})},
        correlations={"rates_USD": {"rates": 0.5, "USD": 0.2}, "USD": {"rates": -0.3}},
        counterparty=in_dollars.counterparty.unchecked(correlation=0.0),
        trades=in_dollars.trades,
    )
    trades = [
        *in_dollars.trades,
        Call(asset="EURUSD", strike=1.2, maturity=6, quantity=100),
        Swaption(**SWAP, expiry=2, currency="EUR"),
        Cap(notional=100, strike=0.04, maturity=4, currency="USD"),
    ]
    assert default_free(in_dollars, *trades) == pytest.approx(1.1 * default_free(in_euros, *trades), rel=1e-12)


def test_implied_volatilities_are_repriced_beside_random_rates():
    times, implied = np.array([1.0, 5, 10]), np.array([0.1, 0.11, 0.13])
    case = jaxva.replace(THREE, {"currencies.EUR.volatility": jaxva.VolatilityCurve(times=times, implied=implied)})
    found = [default_free(case, Call(asset="EURUSD", strike=1.2, maturity=time)) for time in times]
    quoted = np.exp(-0.04 * times) * black_scholes_call(1.1 * np.exp(0.015 * times), 1.2, implied * np.sqrt(times))
    np.testing.assert_allclose(found, quoted, rtol=1e-10)


@pytest.mark.parametrize("method", [None, pytest.param(jaxva.PDE(), marks=pytest.mark.slow), jaxva.Expansion()])
def test_an_option_on_one_pair_is_one_on_an_asset_with_no_repo(method):
    as_asset = paper({"rates.repo": None, "assets.ACME.dividend_yield": 0.02})
    euro = jaxva.Currency(spot=100, volatility=0.4, risk_free=0.02)
    changes = {"currency": "USD", "currencies.EUR": euro, "trades.0.asset": "EURUSD", "rates.repo": 0.05}
    found, expected = (jaxva.price(case, method) for case in (jaxva.replace(as_asset, changes), as_asset))
    assert found.route == expected.route
    assert_matches(found, expected, 1e-12)


MIXED = jaxva.replace(
    CASES["a share in euros"],
    {
        "rates.repo": None,
        "rates.short_rate": None,
        "correlations": {"EUR": {"rates_EUR": 0.5}},
        "currencies.EUR.volatility": 0.2,
        "currencies.EUR.short_rate.volatility": 0.02,
        "trades": [
            Call(asset="DAX", strike=90, maturity=3),
            Put(asset="USDEUR", strike=0.9, maturity=4, quantity=100),
            Payment(amount=20, maturity=2.5, currency="EUR"),
            Swap(**SWAP, index="term", currency="EUR"),
            Cap(notional=300, strike=0.025, maturity=4, currency="EUR"),
            Swaption(**SWAP, expiry=1.5, currency="EUR", settlement="physical"),
        ],
    },
)
"""Every kind of row, in a foreign currency beside a flat rate at home."""


@pytest.mark.slow
def test_every_discounted_asset_is_a_martingale_on_the_paths():
    """The simulation has no control. Under full collateral, its lva is the integral of the mean discounted value."""
    never = jaxva.Party(lgd=0.6, intensity=jaxva.Constant(rate=0.0))
    changes = {"counterparty": never, "investor": None, "rates.funding": None, "agreement.collateralization": 1}
    assets = [*MIXED.trades[:3], MIXED.trades[4]]
    for held in range(len(assets)):
        sizes = [{"amount", "notional", "quantity"} & set(trade.numbers()) for trade in assets]
        idle = {f"trades.{place}.{key}": 0 for place, keys in enumerate(sizes) for key in keys if place != held}
        case = jaxva.replace(MIXED, changes | {"trades": assets} | idle)
        expected = 0.002 * sum(row["Value"] * row["PaymentTime"] for row in jaxva.cash_flows(case))
        found = jaxva.price(case, SIMULATION)
        assert float(found.error) < 3e-3 * expected
        assert float(found.lva) == pytest.approx(expected, abs=4 * float(found.error))


@pytest.mark.slow
def test_gamma_moves_every_row_as_a_new_spot_would():
    moved = prepare(jaxva.replace(MIXED, {"currencies.EUR.spot": 1.3}), None).netting_set
    bumped = prepare(MIXED, None).netting_set.with_log_spots(moved.log_spots)
    assert float(jax.jit(lambda x: x.default_free())(bumped)) == pytest.approx(float(moved.default_free()), rel=1e-12)
    for kind in ("flows", "payments", "coupons", "options", "caplets"):
        rows = [jax.tree.leaves(getattr(one.portfolio, kind)) for one in (bumped, moved)]
        for found, expected in zip(*rows, strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


QUOTED = jaxva.replace(
    CASES["cross-currency swap"],
    {
        "currencies.EUR.volatility": jaxva.VolatilityCurve(times=[2, 6], implied=[0.11, 0.13]),
        "currencies.EUR.forward_points": jaxva.ForwardPoints(pair="EURUSD", times=[1], points=[170]),
        "currencies.EUR.basis": jaxva.BasisQuotes(times=[3, 7], spreads=[-0.001, -0.002]),
        "currencies.JPY": THREE.currencies["JPY"],
        "correlations.counterparty.rates_EUR": 0.2,
    },
)


@pytest.mark.slow
def test_every_greek_of_the_currencies_matches_a_bump():
    found = jaxva.greeks(QUOTED)
    assert found.valuation.currency == "USD"

    def value(path, at):
        return float(jaxva.price(jaxva.replace(QUOTED, {path: at})).value)

    for entry in numbers(QUOTED):
        if entry.path.startswith(("currencies.EUR", "correlations")) and not entry.grid:
            step = 1e-5 * np.asarray(entry.value)
            bumped = (value(entry.path, entry.value + step) - value(entry.path, entry.value - step)) / 2
            assert np.sum(found.gradient[entry.path] * step) == pytest.approx(bumped, rel=1e-2, abs=1e-11), entry.path
    curvature = np.dot([1, -2, 1], [value("currencies.EUR.spot", spot) for spot in (1.07, 1.1, 1.13)]) / 0.03**2
    assert found.gamma["EUR"] == pytest.approx(curvature, rel=0.05)
    assert found.gamma["JPY"] == found.gradient["currencies.JPY.spot"] == 0


def test_trades_alone_and_the_change_from_one_more_say_their_currency():
    forward, swap = CASES["FX forward"], CASES["cross-currency swap"]
    alone = jaxva.standalone(jaxva.replace(forward, {"trades": [*forward.trades, *swap.trades]}))
    np.testing.assert_allclose(alone.cva, [jaxva.price(forward).cva, jaxva.price(swap).cva], rtol=1e-12)
    assert alone.currency == jaxva.incremental(forward, swap.trades).currency == "USD"


@pytest.mark.slow
def test_the_simulation_agrees_on_every_kind_of_row_under_a_margin_period():
    case = jaxva.replace(MIXED, {"agreement": jaxva.Agreement(collateralization=1, threshold=10, margin_period=0.04)})
    found, simulated = jaxva.price(case), jaxva.price(case, SIMULATION)
    assert_matches(found, simulated, 4 * simulated.error + found.error)


@pytest.mark.slow
def test_a_book_allocates_in_its_currency():
    forward, swap = CASES["FX forward"], CASES["cross-currency swap"]
    case = jaxva.replace(forward, {"trades": [*forward.trades, *swap.trades]})
    result = jaxva.price_book(jaxva.Book(cases={"A": case}, trade_ids={"A": ["F", "X"]}), greeks=False)
    total, *trades = result.xva
    assert sum(row["AllocatedCVA"] for row in trades) == pytest.approx(total["CVA"], rel=1e-6)
    assert {row["Currency"] for row in result.xva + result.exposure} == {result.currency} == {"USD"}
