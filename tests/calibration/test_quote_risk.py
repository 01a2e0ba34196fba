import jax
import numpy as np
import pytest
from support import ROOT, SIMULATION, paper

import jaxva

pytestmark = pytest.mark.filterwarnings("ignore::jaxva.JaxvaWarning")
TIMES = [0.5, 1, 2, 3, 5, 7, 10]
QUOTES = "counterparty.intensity.quotes"


def quoted(basis_points, **options):
    quotes = jaxva.Quotes(TIMES, spreads=np.divide(basis_points, 1e4), rate=0.03)
    return paper({"counterparty.intensity": jaxva.Calibrated(quotes, **options)})


def recalibrated(case, path, at, step):
    up, down = (float(jaxva.price(jaxva.replace(case, {path: at + bump})).value) for bump in (step, -step))
    return (up - down) / (2 * step)


@pytest.mark.parametrize(
    ("basis_points", "bound"),
    [
        ([112, 125, 151, 170, 203, 224, 247], None),
        ([10, 12, 20, 33, 65, 95, 135], "initial = 0"),
        ([100, 110, 131, 152, 196, 240, 303], "mean = 2"),
    ],
)
def test_greeks_match_bump_and_recalibrate(basis_points, bound):
    case = quoted(basis_points, volatility=0.1)
    quotes = case.counterparty.intensity.quotes
    told = " ".join(jaxva.calibrate(quotes, fix={"volatility": 0.1}).warnings)
    assert bound in told if bound else "bound" not in told
    result = jaxva.greeks(case)
    for index, label in enumerate(quotes.labels):
        expected = 1e-4 * recalibrated(case, f"{QUOTES}.spreads.{index}", quotes.spreads[index], 1e-5)
        assert result.per_basis_point[f"counterparty.{label}"] == pytest.approx(expected, rel=1e-4, abs=1e-8)
    others = {f"{QUOTES}.recovery": 0.4, f"{QUOTES}.rate": 0.03, "counterparty.intensity.volatility": 0.1}
    for path, at in (others | {"counterparty.correlation": 0.3, "investor.intensity.mean": 0.45}).items():
        assert result.gradient[path] == pytest.approx(recalibrated(case, path, at, 1e-4), rel=1e-4), path


@pytest.mark.parametrize("kind", ["upfronts", "conventional_spreads", "hazard_rates"])
def test_other_kinds_of_quotes_are_fitted_and_have_their_own_risk(kind):
    truth = jaxva.CIR(initial=0.02, speed=0.2, mean=0.08, volatility=0.1)
    terms = {} if kind == "hazard_rates" else {"coupon": 0.01, "rate": 0.03}
    values = np.asarray(jaxva.Quotes(TIMES, **{kind: np.full(7, 0.02)}, **terms).implied_by(truth.log_survival))

    def fit(values):
        return jaxva.calibrate(times=TIMES, **{kind: values}, **terms, fix={"volatility": 0.1})

    # Hazard rates that are flat between the tenors are close to CIR's, but not the same.
    assert (fit(values).intensity.mean, fit(values).misfit) == pytest.approx((0.08, 0), abs=1e-4)
    direction = np.linspace(1, 2, 7)
    slope = jax.grad(lambda values: fit(values).intensity.mean)(values) @ direction
    up, down = (fit(values + step * direction).intensity.mean for step in (1e-6, -1e-6))
    assert slope == pytest.approx((up - down) / 2e-6, rel=1e-4)


def test_an_exact_fit_on_the_feller_limit_is_differentiable_in_reverse():
    def summary(spreads):
        intensity = jaxva.calibrate(times=TIMES, spreads=spreads, exact=True, feller=True).intensity
        return intensity.volatility + intensity.mean + intensity.survival.probabilities[3]

    spreads = np.asarray(jaxva.cds.par_spread(jaxva.CIR(initial=0.02, speed=0.2, mean=0.08, volatility=0.4), TIMES))
    assert "Feller limit" in " ".join(jaxva.calibrate(times=TIMES, spreads=spreads, feller=True).warnings)
    differences = [(summary(spreads + bump) - summary(spreads - bump)) / 2e-6 for bump in 1e-6 * np.eye(len(TIMES))]
    assert np.asarray(jax.grad(summary)(spreads)) == pytest.approx(differences, rel=1e-4)


@pytest.mark.slow
def test_a_simulation_gives_each_quote_an_honest_error():
    case = quoted([112, 125, 151, 170, 203, 224, 247], volatility=0.1)
    exact, simulated = jaxva.greeks(case), jaxva.greeks(case, SIMULATION)
    for quote, change in exact.per_basis_point.items():
        error = simulated.per_basis_point_error[quote]
        assert 0 < error < 0.1 * abs(exact.per_basis_point["counterparty.2Y"])
        assert simulated.per_basis_point[quote] == pytest.approx(change, abs=4 * error)


def test_a_case_file_prices_as_its_fitted_parameters_do():
    case = jaxva.load_case(ROOT / "examples" / "quoted.toml")
    (quotes,) = jaxva.load_quotes(ROOT / "examples" / "cds_quotes.csv", name="northwind", rate=0.03)
    fitted = jaxva.calibrate(quotes, fix={"volatility": 0.1}).intensity
    assert jaxva.price(case).value == jaxva.price(jaxva.replace(case, {"counterparty.intensity": fitted})).value


def test_warnings_reach_whoever_prices():
    case = quoted([112, 125, 151, 170, 203, 224, 247])
    for _ in range(2):
        with pytest.warns(jaxva.JaxvaWarning, match="barely determine volatility"):
            jaxva.price(case)
