import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import SIMULATION, SPREADS, each_row, paper, simple, size

import jaxva
from jaxva.credit.stepping import Shock


def assert_within_errors(simulated, exact, errors=4):
    assert abs(simulated.value - exact.value) <= errors * simulated.error + 1e-7 * size(exact)


@each_row("single_trades")
def test_matches_the_reference(row):
    result = jaxva.price(jaxva.load_case(row["case"]), SIMULATION)
    assert abs(result.value - row["expected"]["value"]) <= 4 * result.error
    assert result.error < 0.05 * size(row["expected"])


@pytest.mark.slow
def test_an_intensity_that_reverts_within_a_step_leaves_no_bias():
    fast = jaxva.CIR(initial=0.02, speed=2, mean=0.04, volatility=0.5)
    changes = {"counterparty.intensity": fast, "counterparty.correlation": 0.8, "investor.intensity.mean": 0.02}
    case = paper(
        SPREADS | changes | {"trades": [jaxva.Forward(strike=150, maturity=30)], "assets.ACME.volatility": 0.2}
    )
    assert_within_errors(jaxva.price(case, SIMULATION), jaxva.price(case))


@jax.jit
def scheme_default_probability(intensity, maturity, tilt):
    """1 − E[exp(−∫λ) exp(tilt · B − tilt² T / 2)] over 32 steps, on a grid of states, so with no noise."""
    roots, draws = np.linspace(0, 3, 1500), np.linspace(-6, 8, 141)
    extras, extra_weights = np.polynomial.hermite_e.hermegauss(7)
    weights = np.outer(np.exp(-(draws**2) / 2), extra_weights).ravel()
    shock = Shock(np.repeat(draws, len(extras))[None], np.tile(extras, len(draws))[None])

    def back(survival, length):
        step = intensity.step(roots[:, None] ** 2, 0.0, length, shock)
        tilting = tilt * length**0.5 * shock.brownian - tilt**2 * length / 2
        later = jnp.interp(step.state**0.5, roots, survival)
        return (jnp.exp(tilting - step.integral) * later) @ weights / weights.sum(), None

    lengths = maturity * np.diff(np.linspace(0, 1, 33) ** 1.5)[::-1]
    return 1 - jnp.interp(intensity.initial**0.5, roots, jax.lax.scan(back, jnp.ones(len(roots)), lengths)[0])


@pytest.mark.parametrize("correlation", [-1, 1])
@pytest.mark.parametrize(("numbers", "maturity"), [((0.03, 0.5, 0.05, 0.5), 5), ((0.02, 0.1, 0.02, 0.6), 2)])
def test_failing_the_feller_condition_leaves_no_bias(numbers, maturity, correlation):
    intensity = jaxva.CIR(**dict(zip(("initial", "speed", "mean", "volatility"), numbers, strict=True)))
    party = jaxva.Party(lgd=1, correlation=correlation, intensity=intensity)
    changes = {"counterparty": party, "investor.intensity.initial": 0, "investor.intensity.mean": 0}
    changes |= {"rates.funding": 0.001, "agreement.collateralization": 0, "assets.ACME.volatility": 0.27}
    exact = jaxva.price(paper(changes | {"trades.0.strike": 0, "trades.0.maturity": maturity})).cva / 100
    # The standard error at default settings is 2.5e-3 of it or more.
    assert scheme_default_probability(intensity, maturity, 0.27 * correlation) == pytest.approx(
        float(exact), rel=1.5e-3
    )


@pytest.mark.parametrize("kind", [jaxva.Call, jaxva.DigitalCall])
def test_with_no_volatility_a_price_that_crosses_the_strike_is_right(kind):
    still = SPREADS | {"assets.ACME.volatility": 0, "rates.repo": 0.03, "rates.risk_free": 0.02}
    case = paper(still | {"trades": [kind(strike=108, maturity=3)]})
    assert_within_errors(jaxva.price(case, SIMULATION), jaxva.price(case))


def test_the_seed_fixes_the_result_and_the_error_is_its_spread():
    results = [jaxva.price(simple(), dataclasses.replace(SIMULATION, seed=seed)) for seed in [0, *range(16)]]
    assert results[0].value == results[1].value
    assert np.std([result.value for result in results[1:]], ddof=1) == pytest.approx(float(results[0].error), rel=0.5)


@pytest.mark.parametrize("kind", [jaxva.Call, jaxva.Forward, jaxva.DigitalPut])
def test_the_papers_recipe_agrees(kind):
    case = paper(SPREADS | {"trades": [kind(strike=100, maturity=2)]})
    assert_within_errors(
        jaxva.price(case, jaxva.MonteCarlo(paths=16_384, steps=100, recipe="paper")), jaxva.price(case)
    )


@pytest.mark.parametrize("maturity", [0, 1e-12])
def test_an_expiring_trade_has_no_adjustment(maturity):
    result = jaxva.price(paper({"trades.0.maturity": maturity, "trades.0.strike": 90}), SIMULATION)
    assert result.value == pytest.approx(10, abs=1e-9)


@pytest.mark.parametrize(
    "setting",
    [{"paths": 0}, {"paths": 10**12}, {"steps": 0.5}, {"seed": -1}, {"seed": jax.random.key(1)}, {"recipe": "euler"}],
)
def test_bad_settings_are_refused(setting):
    with pytest.raises(jaxva.InputError, match=next(iter(setting))):
        jaxva.MonteCarlo(**setting)
