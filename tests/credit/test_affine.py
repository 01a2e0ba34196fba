import jax
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import assert_matches, paper

import jaxva
from jaxva.pricing.price import prepare

SIMULATION = jaxva.MonteCarlo(paths=8192, steps=24)
TIMES = [0.5, 1.2, 3]
VARYING = {
    "initial": 0.05,
    "drift_slope": [-1.0, 0.3, -0.2],
    "drift_intercept": [0.2, 0.01, 0.05],
    "variance_slope": [0.3, 0.1, 0.0],
    "variance_intercept": [-0.003, 0.001, 0.002],
    "times": TIMES,
}
REVERTING = {"initial": 0.03, "speed": 0.5, "mean": 0.05}


def flat(slope, intercept):
    """In pieces that are all alike, so that it shares compiled code with the varying one."""
    values = {"drift_slope": -0.5, "drift_intercept": 0.025, "variance_slope": slope, "variance_intercept": intercept}
    return jaxva.Affine(initial=0.03, times=TIMES, **{name: [value] * 3 for name, value in values.items()})


SPECIAL_CASES = pytest.mark.parametrize(
    ("affine", "special"),
    [
        (flat(0.25, 0), jaxva.CIR(**REVERTING, volatility=0.5)),
        (flat(0, 0.0025), jaxva.Vasicek(**REVERTING, volatility=0.05)),
    ],
    ids=["cir", "vasicek"],
)


def case_with(intensity, correlation=0.8):
    changes = {"counterparty.intensity": intensity, "counterparty.correlation": correlation}
    return paper(changes | {"investor.intensity": jaxva.Constant(rate=0.02), "rates.funding": 0.001})


@jax.jit
def survival(intensity, times):
    return intensity.survival_probability(times)


@SPECIAL_CASES
def test_survival_reduces(affine, special):
    times = np.array([0, 0.5, 2, 30])
    np.testing.assert_allclose(survival(affine, times), survival(special, times), rtol=1e-12)


def test_survival_solves_the_riccati_equations():
    def slopes(time, state):
        piece = np.searchsorted(TIMES[:-1], time)
        gamma, beta, eta, delta = (VARYING[name][piece] for name in list(VARYING)[1:5])
        return [-beta * state[1] - delta * state[1] ** 2 / 2, 1 - gamma * state[1] - eta * state[1] ** 2 / 2]

    times = np.array([0.3, 1.2, 2, 10])
    ends = [solve_ivp(slopes, (time, 0), [0, 0], rtol=1e-12, atol=1e-14).y[:, -1] for time in times]
    np.testing.assert_allclose(survival(jaxva.Affine(**VARYING), times), np.exp(np.dot(ends, [1, 0.05])), rtol=1e-9)


@SPECIAL_CASES
def test_prices_reduce(affine, special):
    result = jaxva.price(case_with(affine), SIMULATION)
    assert_matches(result, jaxva.price(case_with(special)), 4 * result.error)


@pytest.mark.slow
def test_simulated_losses_and_greeks_follow_the_survival():
    # With no correlation and no second default, cva is the default-free value times the expected loss.
    case = jaxva.replace(
        case_with(jaxva.Affine(**VARYING), 0), {"investor.intensity.rate": 0, "rates.collateral": 0.001}
    )
    greeks = jaxva.greeks(case, SIMULATION)
    exposed = 0.5 * 0.6 * greeks.valuation.default_free
    probability, slopes = jax.jit(jax.value_and_grad(survival))(case.counterparty.intensity, 2.0)
    assert greeks.valuation.cva == pytest.approx(
        float(exposed * (1 - probability)), abs=4 * float(greeks.valuation.error)
    )
    for name in list(VARYING)[:5]:
        path = f"counterparty.intensity.{name}"
        gap = np.abs(greeks.gradient[path] - exposed * getattr(slopes, name))
        assert np.all(gap <= 4 * greeks.gradient_error[path]), name


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": None}, "drift_slope is a list, so counterparty.intensity.times is needed"),
        ({"times": [1, 2]}, "2 times and 3 values of drift_slope"),
        ({"times": [2, 1, 3]}, "rising"),
        ({"times": 1}, "must be a list"),
        ({"variance_slope": -0.1}, "variance_slope is -0.1"),
        ({"variance_intercept": [0, 0, -0.1]}, r"times\[2\]: variance_slope is 0 and variance_intercept is negative"),
        ({"initial": 0.005}, r"times\[0\]: λ can start below its floor"),
        ({"variance_intercept": [0, -0.001, 0]}, r"times\[1\]: λ can start below its floor"),
        ({"variance_slope": [0, 0.1, 0], "variance_intercept": 0.001}, r"times\[1\]: λ can start below its floor"),
        ({"drift_intercept": 0}, r"times\[0\]: the drift is negative at the floor"),
    ],
)
def test_inadmissible_coefficients_are_refused(changes, message):
    with pytest.raises(jaxva.InputError, match=message):
        case_with(jaxva.Affine(**VARYING | changes))


def test_traced_inadmissible_coefficients_give_nan():
    assert np.isnan(survival(jaxva.Affine(**VARYING | {"initial": 0.005}), np.ones(4))).all()


def test_a_case_file_gets_the_simulation():
    document = {
        "assets": {"ACME": {"spot": 100, "volatility": 0.4}},
        "rates": {"risk_free": 0.01},
        "counterparty": {"lgd": 0.6, "intensity": {"model": "affine", **VARYING}},
        "trades": [{"type": "forward", "strike": 100, "maturity": 2}],
    }
    case = jaxva.load_case(document)
    assert prepare(case, None)[0].name == "monte-carlo"
    for method in (jaxva.Quadrature(), jaxva.Expansion(), jaxva.PDE()):
        with pytest.raises(jaxva.InputError, match="cannot price the affine intensity"):
            jaxva.price(case, method)
