import numpy as np
import pytest
from support import SIMULATION, assert_matches, bumped, each_row, netted, simple, size

import jaxva
from jaxva import Call, DigitalCall, Forward, Put
from jaxva.schema import numbers

MIXED = [
    Call(strike=100, maturity=2),
    Put(strike=95, maturity=2, quantity=-2),
    DigitalCall(strike=110, maturity=0.7, quantity=-25),
    Forward(strike=104, maturity=1.3, quantity=-0.6),
]


@each_row("netting_sets")
def test_quadrature_matches_the_reference(row):
    result = jaxva.price(jaxva.load_case(row["case"]))
    share = 1e-5 if len(row["case"]["assets"]) == 1 else 1e-3
    assert_matches(result, row["expected"], share * size(row["expected"]) + row["reference_error"])
    assert_matches(result, row["expected"], 3 * result.error + row["reference_error"])


@each_row("netting_sets")
def test_simulation_matches_the_reference(row):
    result = jaxva.price(jaxva.load_case(row["case"]), SIMULATION)
    assert abs(result.value - row["expected"]["value"]) <= 4 * result.error + row["reference_error"]


def test_a_call_less_a_put_is_a_forward():
    pair = netted([Call(strike=105, maturity=3), Put(strike=105, maturity=3, quantity=-1)])
    forward = jaxva.price(netted([Forward(strike=105, maturity=3)]))
    assert_matches(jaxva.price(pair), forward, 1e-7 * size(forward))


def test_greeks_match_bumps():
    case = netted(MIXED)
    exact = jaxva.greeks(case)
    for path, at, *_ in numbers(case):
        if path not in ("trades.0.maturity", "trades.1.maturity"):  # the value has a kink where they meet
            assert exact.gradient[path] == pytest.approx(
                bumped(case, path, at, 1e-3 * max(at, 0.1)), rel=1e-5, abs=1e-6
            ), path
    deltas = [
        jaxva.greeks(jaxva.replace(case, {"assets.ACME.spot": 100 + h})).gradient["assets.ACME.spot"]
        for h in (-0.01, 0.01)
    ]
    assert exact.gamma["ACME"] == pytest.approx((deltas[1] - deltas[0]) / 0.02, rel=1e-4)


@pytest.mark.slow
def test_greeks_match_a_simulation():
    case = netted(MIXED)
    for simulated, expected in zip(jaxva.greeks(case, SIMULATION).rows(), jaxva.greeks(case).rows(), strict=True):
        assert abs(simulated.value - expected.value) <= 4.5 * simulated.error + 1e-8, simulated.label


def test_assets_that_move_as_one_price_as_one():
    one = jaxva.load_case(
        next(row for row in each_row("netting_sets").args[1] if row["name"] == "risk reversal")["case"]
    )
    twins = {"ACME": one.assets["ACME"], "TWIN": jaxva.Asset(spot=100, volatility=0.4, correlation={"ACME": 1})}
    two = jaxva.price(jaxva.replace(one, {"assets": twins, "trades.0.asset": "ACME", "trades.1.asset": "TWIN"}))
    assert_matches(two, jaxva.price(one), min(1e-3 * size(two), 3 * two.error))


@pytest.mark.slow
def test_greeks_on_several_assets_match_an_exchange_option():
    # Two opposed forwards with no strike: the exposure is Margrabe's option, which is one call in the ratio.
    assets = {
        "A": jaxva.Asset(spot=100, volatility=0.3, correlation={"B": 0.4}),
        "B": jaxva.Asset(spot=95, volatility=0.2),
    }
    trades = [Forward(strike=0, maturity=2, asset="A"), Forward(strike=0, maturity=2, quantity=-1, asset="B")]
    rates = jaxva.Rates(risk_free=0, repo=0, funding=0.01, collateral=0)
    two = jaxva.greeks(simple({"assets": assets, "trades": trades, "rates": rates}))
    spread = np.sqrt(0.3**2 + 0.2**2 - 2 * 0.4 * 0.3 * 0.2)
    ratio = simple({"assets.ACME.volatility": spread, "trades": [Forward(strike=95, maturity=2)], "rates": rates})
    assert_matches(two.valuation, jaxva.price(ratio), 3 * two.valuation.error)
    vega = bumped(ratio, "assets.ACME.volatility", spread, 1e-3)
    assert two.gradient["assets.A.correlation.B"] == pytest.approx(vega * -0.3 * 0.2 / spread, rel=1e-3)
    values = [jaxva.price(jaxva.replace(ratio, {"assets.ACME.spot": spot})).value for spot in (99.9, 100, 100.1)]
    assert two.gamma["A"] == pytest.approx(np.dot([1, -2, 1], values) / 0.01, rel=0.02)
