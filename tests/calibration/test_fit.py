import jax
import numpy as np
import optax
import pytest
from scipy.optimize import least_squares, minimize

import jaxva
from jaxva import InputError, JaxvaWarning, cds
from jaxva.calibration.fit import search

pytestmark = pytest.mark.filterwarnings("ignore::jaxva.JaxvaWarning")
TIMES = np.array([0.5, 1, 2, 3, 5, 7, 10])
SPREADS = np.array([112, 125, 151, 170, 203, 224, 247]) / 1e4
BOUNDS = np.array([[0, 0.001, 0, 0.001], [3, 5, 2, 1]])


def bond(parameters, times=TIMES):
    """The textbook formula."""
    initial, speed, mean, volatility = parameters
    k = np.sqrt(speed**2 + 2 * volatility**2)
    denominator = 2 * k + (speed + k) * np.expm1(k * times)
    level = 2 * speed * mean / volatility**2 * (np.log(2 * k / denominator) + (speed + k) * times / 2)
    return np.exp(level - initial * 2 * np.expm1(k * times) / denominator)


def parameters_of(fit):
    return [getattr(fit.intensity, name) for name in ("initial", "speed", "mean", "volatility")]


def says(fit, words):
    return any(words in message for message in fit.warnings)


def test_curves_with_no_noise_are_matched():
    truths = np.exp(np.random.default_rng(0).uniform(np.log([1e-3, 0.01, 3e-3, 0.02]), np.log([1, 4, 1, 0.9]), (41, 4)))
    fits = jaxva.calibrate(times=TIMES, survival=[bond(truth) for truth in truths])
    for truth, fit in zip(truths, fits, strict=True):
        assert fit.converged
        assert bond(parameters_of(fit)) == pytest.approx(bond(truth), abs=1e-10)


@pytest.mark.parametrize(
    "truth", [[0.1585, 0.6557, 0.5558, 0.6598], [0.0292, 1.5178, 0.0677, 0.8133], [0.002, 2.12, 0.424, 0.026]]
)
def test_curved_valleys_and_twin_minima_do_not_stop_the_fit(truth):
    times = np.array([1.0, 3, 5, 7, 10])
    assert jaxva.calibrate(times=times, survival=bond(truth, times)).misfit < 1e-10


def test_a_long_table_of_probabilities_is_matched():
    times = np.arange(1, 61) / 4
    fit = jaxva.calibrate(times=times, survival=bond([0.02, 0.3, 0.05, 0.1], times))
    assert parameters_of(fit) == pytest.approx([0.02, 0.3, 0.05, 0.1], rel=1e-6)


def test_parameters_come_back_from_spreads():
    truth = jaxva.CIR(initial=0.03, speed=0.4, mean=0.08, volatility=0.3)
    terms = {"recovery": 0.25, "rate": 0.03, "date": "2024-05-06"}
    times = [*TIMES, 30]
    fit = jaxva.calibrate(times=times, spreads=cds.par_spread(truth, times, **terms), **terms)
    assert parameters_of(fit) == pytest.approx([0.03, 0.4, 0.08, 0.3], rel=1e-5)
    assert not fit.feller


@pytest.mark.parametrize(
    "hazards",
    [
        [1, 1.3, 2.2, 2, 3.5, 3, 4],
        [90, 60, 30, 25, 12, 10, 9],
        [0, 0, 0.01, 0, 0.03, 0.07, 0.09],
        [2, 9, 3, 8, 2, 1, 5],
    ],
    ids=["rising", "distressed", "zero and repeated", "ragged"],
)
def test_misfit_is_no_worse_than_scipy_from_30_starts(hazards):
    survival = np.exp(-np.cumsum(np.diff(TIMES, prepend=0) * hazards) / 100)
    starts = np.exp(np.random.default_rng(0).uniform(np.log(0.002), 0, (30, 4))) * BOUNDS[1]
    best = min(least_squares(lambda x: bond(x) - survival, start, bounds=BOUNDS, max_nfev=60).cost for start in starts)
    fit = jaxva.calibrate(times=TIMES, survival=survival)
    assert fit.misfit == pytest.approx(np.sqrt(np.mean((bond(parameters_of(fit)) - survival) ** 2)), rel=1e-4)
    assert fit.misfit <= 1.001 * np.sqrt(2 * best / len(TIMES))


def test_feller_is_enforced_only_on_request():
    survival = bond([0.02, 0.2, 0.05, 0.5])
    free, held = (jaxva.calibrate(times=TIMES, survival=survival, feller=feller) for feller in (False, True))
    assert (free.feller, held.feller) == (False, True)
    assert says(held, "Feller limit")
    condition = {"type": "ineq", "fun": lambda x: 2 * x[1] * x[2] - x[3] ** 2}
    best = minimize(
        lambda x: 1e6 * np.mean((bond(x) - survival) ** 2),
        [0.02, 0.5, 0.03, 0.1],
        bounds=BOUNDS.T,
        constraints=condition,
    )
    assert held.misfit <= 1.001 * np.sqrt(best.fun / 1e6)


@pytest.mark.parametrize("fix", [{"volatility": 0}, {"speed": 0}, {"mean": 0.05, "initial": 0.02}, {"volatility": 2}])
def test_fixed_parameters_are_kept(fix):
    fit = jaxva.calibrate(times=TIMES, spreads=SPREADS, fix=fix)
    assert {name: getattr(fit.intensity, name) for name in fix} == fix
    assert fit.converged
    assert not fix.keys() & fit.uncertainty.keys()
    assert fit.model == pytest.approx(np.asarray(cds.par_spread(fit.intensity, TIMES)), abs=1e-9)


def test_weights_pull_the_fit():
    survival = bond([0.02, 0.3, 0.05, 0.1]) - 0.004 * (TIMES == 3)
    fit = jaxva.calibrate(times=TIMES, survival=survival, weights=1.0 * (TIMES != 3))
    assert parameters_of(fit) == pytest.approx([0.02, 0.3, 0.05, 0.1], rel=1e-5)


def test_uncertainty_matches_the_scatter_of_fits():
    noise = 1e-4 * np.random.default_rng(0).standard_normal((200, len(TIMES)))
    truth, fix = bond([0.02, 0.3, 0.05, 0.1]), {"volatility": 0.1}
    clean, *noisy = jaxva.calibrate([jaxva.Quotes(TIMES, survival=truth + row) for row in [0, *noise]], fix=fix)
    scatter = np.std([parameters_of(fit)[:3] for fit in noisy], axis=0)
    assert list(clean.uncertainty.values()) == pytest.approx(scatter, rel=0.15)


def test_what_the_quotes_cannot_tell_is_said():
    with pytest.warns(JaxvaWarning, match="wrong-way risk"):
        jaxva.calibrate(times=TIMES, spreads=SPREADS)
    assert jaxva.calibrate(times=TIMES, spreads=SPREADS, fix={"volatility": 0.1}).warnings == ()
    assert says(jaxva.calibrate(times=TIMES, spreads=0.001 + 1e-4 * TIMES**2), "ends on a bound")


@pytest.mark.parametrize("spreads", [[0.7], [0.01, 0.012], [0.01, 0.012, 0.013]])
def test_too_few_quotes_are_met_and_never_silent(spreads):
    fit = jaxva.calibrate(times=[1, 3, 5][: len(spreads)], spreads=spreads)
    assert fit.misfit < 1e-10
    assert fit.intensity.volatility == pytest.approx(0.1)
    assert says(fit, "fewer quotes")


def test_exact_reprices_and_warns_of_a_negative_shift():
    terms = {"rate": jaxva.Curve(times=[1, 5], rates=[0.01, 0.03]), "date": "2024-05-06"}
    fit = jaxva.calibrate(times=TIMES, spreads=SPREADS, exact=True, **terms)
    assert np.asarray(cds.par_spread(fit.intensity, TIMES, **terms)) == pytest.approx(SPREADS, abs=1e-12)
    assert fit.misfit < 1e-12
    assert says(fit, "shift is negative")
    low = {"initial": 0.01, "speed": 0.2, "mean": 0.02, "volatility": 0.1}
    assert jaxva.calibrate(times=TIMES, spreads=SPREADS, exact=True, fix=low).warnings == ()


def test_an_optimiser_of_ones_own_runs_and_an_unfinished_fit_says_so(monkeypatch):
    monkeypatch.setattr(search, "_MOST_NEWTON_STEPS", 1)
    fit = jaxva.calibrate(times=TIMES, spreads=SPREADS, optimizer=optax.adam(0.05))
    assert fit.misfit < 2e-4  # the starts miss by tens of basis points
    assert not fit.converged
    assert says(fit, "did not converge")


def test_lowers_for_cuda_with_no_host_callback():
    def volatility(spreads):
        return jaxva.calibrate(times=TIMES, spreads=spreads, exact=True).intensity.volatility

    exported = jax.export.export(jax.jit(jax.vmap(jax.grad(volatility))), platforms=["cuda"])(np.tile(SPREADS, (2, 1)))
    assert "stablehlo.custom_call" not in exported.mlir_module()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"survival": [0.9, 0.95]}, r"survival\[1\]: survival rises"),
        ({"survival": [98, 95]}, "between 0 and 1"),
        ({"spreads": [100, 120]}, "write 120 bp as 0.012"),
        ({"spreads": [0.01]}, "2 times and 1 spreads"),
        ({"spreads": [0.01, 0.01], "survival": [0.9, 0.8]}, "either"),
        ({"spreads": [0.01, 0.01], "times": [2, 2]}, "must rise"),
        ({"spreads": [0.01, 0.01], "times": ["2030-06-20", "2031-06-20"]}, "date of the quotes"),
        ({"survival": [0.9, 0.8], "recovery": 0.4}, "no effect"),
        ({"survival": [0.9, 0], "exact": True}, "survival to 0"),
        ({"survival": [0.9, 0.8], "fix": {"vol": 0.1}}, "volatility"),
        ({"survival": [0.9, 0.8], "fix": {"volatility": -1}}, "volatility is -1"),
        ({"survival": [0.9, 0.8], "fix": {"mean": 0.001, "volatility": 0.5}, "feller": True}, "cannot hold"),
        ({"survival": [0.9, 0.8], "weights": [0, 0]}, "weights"),
        ({"survivals": [0.9, 0.8]}, "Did you mean 'survival'"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        jaxva.calibrate(**{"times": [1, 2]} | arguments)
