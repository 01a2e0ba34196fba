"""Every number of one rich case, against a bump. A new kind of input belongs in this case."""

import jax
import numpy as np
import pytest
from support import SIMULATION, paper

import jaxva
from jaxva.case import market_layout
from jaxva.market.steps import Steps
from jaxva.schema import numbers

RICH = {
    "assets": {
        "ACME": {"spot": 100, "volatility": 0.3, "dividend_yield": 0.01, "correlation": {"BOLT": 0.4}},
        "BOLT": {"spot": 50, "volatility": 0.25, "dividend_yield": 0.02},
    },
    "rates": {
        "risk_free": {"times": [0.7, 3], "rates": [0.04, 0.03]},
        "repo": 0.036,
        "funding": {"times": [1.2, 3], "rates": [0.05, 0.045]},
        "collateral": 0.025,
    },
    "counterparty": {
        "lgd": {"times": [1, 3], "values": [0.6, 0.7]},
        "correlation": {"ACME": 0.5, "BOLT": -0.2},
        "intensity": {"model": "cir", "initial": 0.03, "speed": 0.4, "mean": 0.05, "volatility": 0.15}
        | {"survival": {"times": [0.9, 3], "probabilities": [0.96, 0.85]}},
    },
    "investor": {
        "lgd": 0.5,
        "correlation": -0.3,
        "intensity": {"model": "vasicek", "initial": 0.02, "speed": 0.3, "mean": 0.03, "volatility": 0.01},
    },
    "agreement": {"collateralization": {"times": [0.5, 3], "values": [0.2, 0.4]}},
    "trades": [
        {"type": "forward", "asset": "ACME", "strike": 104, "maturity": 2.1},
        {"type": "put", "asset": "BOLT", "strike": [48, 55], "maturity": 1.6, "quantity": [2, -1]},
        {"type": "digital-call", "asset": "ACME", "strike": 110, "maturity": 1.3, "quantity": -10},
    ],
}
ONE_ASSET = RICH | {"trades": [trade | {"asset": "ACME", "strike": 97} for trade in RICH["trades"]]}
TERMS = {
    "collateralization": 0.9,
    "threshold": {"counterparty": 6, "investor": 3},
    "minimum_transfer": 2,
    "independent_amount": 1,
    "initial_margin": {"counterparty": 1.5, "investor": 0.5},
    "margin_period": 0.06,
    "initial_margin_confidence": 0.8,
}
MARGINED = ONE_ASSET | {"agreement": TERMS, "rates": RICH["rates"] | {"lending": 0.032}}
CURVED = ONE_ASSET | {
    "assets": {
        "ACME": {
            "spot": 100,
            "volatility": {"times": [0.5, 1.5, 3], "implied": [0.4, 0.33, 0.3]},
            "dividend_yield": {"times": [1, 3], "zero_rates": [0.01, 0.015], "compounding": "annual"},
        }
    },
    "rates": RICH["rates"]
    | {
        "risk_free": {"times": [0.25, 2, 3], "par_rates": [0.04, 0.035, 0.033], "frequency": 2},
        "funding": {"times": [1.2, 3], "discount_factors": [0.94, 0.87]},
    },
    "counterparty": RICH["counterparty"] | {"correlation": 0.5},
}
SWAP = {"type": "swap", "side": "payer", "notional": 100, "fixed_rate": 0.035, "floating_period": 0.5}
RATES = {
    "rates": CURVED["rates"]
    | {
        "projection": 0.038,
        "short_rate": {"model": "hull-white", "speed": 0.1, "volatility": {"times": [1, 3], "values": [0.012, 0.009]}},
    },
    "counterparty": CURVED["counterparty"],
    "investor": RICH["investor"],
    "agreement": {"collateralization": 0.3},
    "trades": [
        SWAP | {"start": -0.75, "maturity": 3.3, "index": "term", "fixing": 0.04},
        SWAP | {"side": "receiver", "start": 0.6, "maturity": 2.45},
        SWAP | {"type": "swaption", "notional": -50, "expiry": 1.6, "maturity": 4.2},
    ],
}
CASES = {"one asset": (ONE_ASSET, 2e-5), "two assets": (RICH, 1e-3), "every term": (MARGINED, 2e-4)}
CASES |= {"curves": (CURVED, 2e-5), "rates": (RATES, 2e-4)}
QUICK = ("curves",)


def each_number(case):
    for entry in numbers(case):
        for index, at in np.ndenumerate(entry.value) if not entry.grid else ():
            yield entry.path, index, float(at)


@pytest.mark.parametrize(
    ("document", "tolerance"),
    [pytest.param(*row, id=name, marks=[] if name in QUICK else [pytest.mark.slow]) for name, row in CASES.items()],
)
def test_each_greek_matches_a_bump(document, tolerance):
    case = jaxva.load_case(document)
    gradients = {name: jaxva.greeks(case, of=name).gradient for name in ("value", "cva", "fva")}
    for path, index, at in each_number(case):
        step, place = 1e-5 * max(abs(at), 0.1), ".".join([path, *map(str, index)])
        down, up = (jaxva.price(jaxva.replace(case, {place: at + sign * step})) for sign in (-1, 1))
        for name, gradient in gradients.items():
            expected = float(getattr(up, name) - getattr(down, name)) / (2 * step)
            assert np.asarray(gradient[path])[index] == pytest.approx(expected, rel=tolerance, abs=1e-7), (name, place)


@pytest.mark.slow
def test_wrong_way_greeks_on_two_assets_match_a_simulation():
    case = jaxva.load_case(RICH)
    exact, simulated = jaxva.greeks(case, of="cva"), jaxva.greeks(case, SIMULATION, of="cva")
    for ours, theirs in zip(exact.rows(), simulated.rows(), strict=True):
        # Sampling the assets leaves up to 1% in the quadrature's own derivatives, and 5% in its gamma.
        slack = (0.05 if ours.label.startswith("gamma") else 0.01) * abs(ours.value)
        assert abs(ours.value - theirs.value) <= 4.5 * theirs.error + slack + 1e-9, ours.label
    assert (
        exact.gradient["counterparty.correlation.ACME"] > 10 * simulated.gradient_error["counterparty.correlation.ACME"]
    )


def test_the_greeks_of_the_parts_add_up():
    case = paper({"trades": [jaxva.Forward(strike=100, maturity=2)], "rates.repo": 0.01})
    found = {
        name: np.array([row.value for row in jaxva.greeks(case, of=name).rows()])
        for name in ("xva", "cva", "dva", "fva", "lva")
    }
    np.testing.assert_allclose(found["xva"], found["dva"] - found["cva"] + found["fva"] + found["lva"], atol=1e-10)
    delta = jaxva.greeks(case).gradient["assets.ACME.spot"] - jaxva.greeks(case, of="xva").gradient["assets.ACME.spot"]
    assert delta == pytest.approx(1, abs=1e-12)  # that of the forward itself


def test_an_unknown_amount_is_refused():
    with pytest.raises(jaxva.InputError, match=r"of is 'cav'.*cva"):
        jaxva.greeks(paper(), of="cav")


def test_an_input_that_the_layout_derives_keeps_its_greek(monkeypatch):
    expected, plain = jaxva.greeks(paper()).gradient["assets.ACME.volatility"], market_layout.Diffusion
    monkeypatch.setattr(market_layout, "Diffusion", lambda steps: plain(Steps(steps.times, 2 * steps.values)))
    halved = jaxva.greeks(paper({"assets.ACME.volatility": 0.2}))
    assert halved.gradient["assets.ACME.volatility"] == pytest.approx(2 * expected, rel=1e-12)


def test_arithmetic_that_the_layout_cannot_differentiate_is_refused(monkeypatch):
    plain = market_layout.Diffusion
    monkeypatch.setattr(market_layout, "Diffusion", lambda x: plain(Steps(x.times, x.values * x.values)))
    with pytest.raises(TypeError, match="would lose its derivative"):
        jaxva.greeks(paper())


@pytest.mark.slow
def test_under_jit_autodiff_gives_the_same_greeks():
    case = paper({"trades": [jaxva.Forward(strike=105, maturity=2)], "investor.intensity": jaxva.Constant(rate=0.02)})
    case = jaxva.replace(
        case, {"counterparty.intensity": jaxva.Vasicek(initial=0.03, speed=0.3, mean=0.04, volatility=0.02)}
    )
    traced, staged = jax.jit(jaxva.greeks)(case), jaxva.greeks(case)
    for path, derivative in staged.gradient.items():
        assert traced.gradient[path] == pytest.approx(derivative, rel=1e-9, abs=1e-12), path
    assert traced.gamma["ACME"] == pytest.approx(staged.gamma["ACME"], rel=1e-5)
