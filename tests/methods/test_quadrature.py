import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import quad
from support import SIMULATION, assert_matches, black_scholes_call, each_row, paper, reference, simple, size

import jaxva


@each_row("single_trades")
def test_matches_the_reference_within_its_own_error(row):
    result = jaxva.price(jaxva.load_case(row["case"]))
    assert result.method == "quadrature"
    assert_matches(result, row["expected"], 1e-6 * size(row["expected"]) + row["reference_error"])
    assert_matches(result, row["expected"], 3 * result.error + row["reference_error"])


def test_constant_intensities_match_the_closed_form():
    # The paper's formula for constant intensities, with the sign of its first exponent mended.
    def mean_value(s):
        forward = 100 * np.exp(0.035 * s + 0.03 * (2 - s))
        return np.exp(-0.03 * (2 - s)) * black_scholes_call(forward, 100, 0.4 * np.sqrt(2))

    flow = 0.04 + 0.02 + 0.5 * (0.045 - 0.025) - 0.5 * 0.6 * 0.04
    expected = np.exp(-0.105 * 2) * mean_value(2) + flow * quad(lambda s: np.exp(-0.105 * s) * mean_value(s), 0, 2)[0]
    assert jaxva.price(simple()).value == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("maturity", [0.5, 2])
def test_matches_the_papers_own_simulation(maturity):
    data = reference("paper_simulated_prices")
    table = data[f"maturity {maturity}"]
    case = paper({"rates.repo": 0.005, "counterparty.lgd": 0.4, "investor.lgd": 0.4, "trades.0.maturity": maturity})

    def value(first, second):
        return jaxva.price(
            jaxva.replace(case, {"counterparty.correlation": first, "investor.correlation": second})
        ).value

    prices = [[value(first, second) for second in data["rho"]] for first in data["rho"]]
    np.testing.assert_allclose(prices, table["prices"], atol=table["agrees_with_exact_within"], rtol=0)
    assert value(0, 0) == pytest.approx({0.5: 11.3300, 2: 22.4252}[maturity], abs=1e-4)


@pytest.mark.parametrize(
    ("strike", "printed"),
    [(90, (16.3455, 16.4559, 16.5663)), (100, (11.2208, 11.2965, 11.3723)), (110, (7.4639, 7.5142, 7.5646))],
)
def test_matches_the_papers_g0_by_strike_and_collateral(strike, printed):
    changes = {"rates.repo": 0.005, "trades.0.maturity": 0.5, "trades.0.strike": strike, "counterparty.correlation": 0}
    changes |= {"counterparty.intensity.initial": 0.04, "investor.intensity.initial": 0.02}
    values = [jaxva.price(paper(changes | {"agreement.collateralization": share})).value for share in (0, 0.5, 1)]
    np.testing.assert_allclose(values, printed, atol=1.5e-4)


def test_a_case_beyond_the_defaults_says_so():
    wild = jaxva.CIR(initial=0.001, speed=0.01, mean=0.01, volatility=5.0)
    case = paper(
        {
            "counterparty.intensity": wild,
            "counterparty.correlation": 1,
            "investor.lgd": 0,
            "trades": [jaxva.Forward(strike=100, maturity=100)],
        }
    )
    with pytest.warns(jaxva.JaxvaWarning, match="does not resolve"):
        assert not jaxva.price(case).resolved


@pytest.mark.parametrize(
    "method", [jaxva.Quadrature(), jaxva.PDE(), jaxva.Expansion(), SIMULATION], ids=lambda method: method.name
)
def test_a_digital_with_no_volatility_is_right_by_every_method(method):
    # The repo spread carries it over its strike at one instant, where all of the repo term is earned.
    case = simple({"assets.ACME.volatility": 0, "trades": [jaxva.DigitalCall(strike=106.7, maturity=2)]})
    crossing, decay = (np.log(1.067) - 0.06) / 0.005, 0.045 + 0.06 - 0.03
    owed = np.exp(-0.06) * (np.exp(-decay * crossing) - np.exp(-decay * 2)) / decay
    repo = np.exp(-0.06 - decay * crossing)
    expected = {"cva": 0.3 * 0.04 * owed, "dva": 0, "fva": repo - 0.5 * 0.015 * owed, "lva": 0.5 * 0.005 * owed}
    assert_matches(jaxva.price(case, method), expected, 1e-6)


def test_a_digital_with_no_volatility_is_right_in_a_netting_set():
    digital, call = jaxva.DigitalCall(strike=106.7, maturity=2), jaxva.Call(strike=90, maturity=1.5)
    alone = jaxva.standalone(simple({"assets.ACME.volatility": 0, "trades": [digital, call]}))
    together = jaxva.price(simple({"assets.ACME.volatility": 0, "trades": [digital, call]}))
    assert_matches(together, {"cva": alone.cva.sum(), "fva": alone.fva.sum()}, 1e-8)


@pytest.mark.slow
def test_jit_vmap_and_hessian_pass_through_price():
    def value(spot):
        return jaxva.price(jaxva.replace(simple(), {"assets.ACME.spot": spot})).value

    spots = jnp.array([80.0, 100.0, 120.0])
    curvatures = jax.jit(jax.vmap(jax.hessian(value)))(spots)
    differences = [(value(x + 0.1) - 2 * value(x) + value(x - 0.1)) / 0.01 for x in np.asarray(spots)]
    np.testing.assert_allclose(curvatures, differences, rtol=1e-5)


def test_the_gradient_of_a_case_is_a_case():
    gradient = jax.grad(lambda case: jaxva.price(case).value)(simple())
    assert gradient.counterparty.lgd == pytest.approx(-float(jaxva.price(simple()).cva) / 0.6)


def test_traced_inputs_out_of_range_give_nan():
    def value(correlation, volatility):
        changes = {"counterparty.correlation": correlation, "assets.ACME.volatility": volatility}
        return jaxva.price(simple(changes | {"investor.correlation": 0.8})).value

    values = jax.vmap(value)(jnp.array([0.6, 0.7, 0.0]), jnp.array([0.4, 0.4, -0.4]))
    assert list(np.isnan(values)) == [False, True, True]


def test_float32_is_refused_with_the_cure():
    case = simple()
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="jax_enable_x64"):
        jaxva.price(case)
