import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import lognorm
from support import SIMULATION, assert_matches, netted, simple, size

import jaxva


def gap_call(price):
    """A call at 100, and 5 more above 120."""
    return jnp.maximum(price - 100, 0) + 5 * (price > 120)


CUSTOM = simple({"trades": [jaxva.European(payoff=gap_call, maturity=2)]})
VANILLA = netted([jaxva.Call(strike=100, maturity=2), jaxva.DigitalCall(strike=120, maturity=2, quantity=5)])


@pytest.mark.slow
def test_value_and_greeks_match_the_same_payoff_in_vanillas():
    custom, vanilla = jaxva.greeks(CUSTOM), jaxva.greeks(VANILLA)
    assert_matches(custom.valuation, vanilla.valuation, 1e-7 * size(vanilla.valuation))
    for path in ("assets.ACME.spot", "assets.ACME.volatility", "rates.repo"):
        assert custom.gradient[path] == pytest.approx(vanilla.gradient[path], rel=1e-6)
    assert custom.gamma["ACME"] == pytest.approx(vanilla.gamma["ACME"], rel=1e-6)


def test_a_payoff_with_an_infinite_slope_has_finite_derivatives():
    root = jaxva.European(payoff=lambda price: jnp.sqrt(jnp.maximum(price - 100, 0)), maturity=1).payoffs().function
    assert [jax.grad(root)(price) for price in (90.0, 100.0, 104.0)] == [0, 0, 0.25]
    assert [jax.hessian(root)(price) for price in (90.0, 104.0)] == [0, -1 / 32]


def test_simulation_agrees():
    result = jaxva.price(CUSTOM, jaxva.MonteCarlo(paths=SIMULATION.paths // 4, steps=16))
    assert abs(result.value - jaxva.price(VANILLA).value) <= 4 * result.error


def test_a_payoff_of_both_signs_nets_with_vanillas():
    forward, put = jaxva.European(payoff=lambda price: price - 100, maturity=2), jaxva.Put(strike=90, maturity=1)
    expected = jaxva.price(netted([jaxva.Forward(strike=100, maturity=2), put]))
    assert_matches(jaxva.price(netted([forward, put])), expected, 1e-6 * size(expected))


@pytest.mark.parametrize(
    ("payoff", "kinks"),
    [
        (lambda s: jnp.maximum(1 - jnp.abs(s - 100), 0), [99, 100, 101]),
        (lambda s: 1e6 * (jnp.maximum(s - 1.0, 0) - jnp.maximum(s - 1.1, 0)), [1, 1.1]),
        (lambda s: (s > 3e-4) & (s < 3.01e-4), [3e-4, 3.01e-4]),
    ],
)
def test_kinks_and_jumps_are_found(payoff, kinks):
    np.testing.assert_allclose(jaxva.European(payoff=payoff, maturity=1).payoffs().kinks, kinks, rtol=1e-6)


@pytest.mark.parametrize(
    "payoff",
    [lambda s: jax.nn.sigmoid((s - 100) * 2), lambda s: jnp.sqrt(jnp.maximum(s - 90, 0)), lambda s: s**3, jnp.log],
)
def test_other_shapes_match_adaptive_quadrature(payoff):
    trade = jaxva.European(payoff=payoff, maturity=1)
    law = lognorm(0.5, scale=100 * np.exp(-0.125))
    expected = quad(
        lambda s: float(payoff(s)) * law.pdf(s), 1e-3, 2e4, points=[90, 95, 100, 105, 500], epsrel=1e-10, limit=200
    )[0]
    assert jax.jit(lambda payoffs: payoffs.mean(np.log(100), 0.5))(trade.payoffs()) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("payoff", "words"), [(lambda s: max(s, 1), "jax.numpy"), (jnp.floor, "kinks"), (3, "jax.numpy")]
)
def test_unusable_payoffs_are_refused(payoff, words):
    with pytest.raises(jaxva.InputError, match=f"trades.0.payoff.*{words}"):
        simple({"trades": [jaxva.European(payoff=payoff, maturity=1)]})


def test_a_payoff_is_read_again_when_a_variable_in_it_has_changed():
    strike, levels = 100.0, np.array([1.0])
    case = simple({"trades": [jaxva.European(payoff=lambda s: levels[0] * jnp.maximum(s - strike, 0), maturity=2)]})
    jaxva.price(case)
    strike, levels[0] = 120.0, 2.0
    expected = jaxva.price(simple({"trades": [jaxva.Call(strike=120, maturity=2, quantity=2)]}))
    assert_matches(jaxva.price(case), expected, 1e-6 * size(expected))
