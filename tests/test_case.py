import jax
import numpy as np
import pytest
from support import paper

import jaxva
from jaxva.pricing.price import prepare


def test_replace_checks_once_after_every_change_and_leaves_the_original():
    case = paper({"counterparty.correlation": 0.9})
    swapped = jaxva.replace(case, {"investor.correlation": 0.9, "counterparty.correlation": 0})
    assert (swapped.investor.correlation, case.investor.correlation) == (0.9, 0)


def test_replace_reaches_names_with_dots_and_entries_of_curves():
    case = paper(
        {
            "assets": {"BRK.B": jaxva.Asset(spot=1, volatility=0.2)},
            "rates.repo": jaxva.Curve(times=[1, 2], rates=[0, 0]),
        }
    )
    case = jaxva.replace(case, {"assets.BRK.B.spot": 5, "rates.repo.rates[1]": 0.02})
    assert (case.assets["BRK.B"].spot, list(case.rates.repo.rates)) == (5, [0, 0.02])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"counterparty.corelation": 0.1}, "Did you mean 'correlation'"),
        ({"assets.ACNE.spot": 1}, "Did you mean 'ACME'"),
        ({"trades.1.strike": 1}, "position from 0 to 0"),
        ({"assets.ACME.spot": [1, 2]}, "jax.vmap"),
        ({"assets.ACME.spot": None}, "assets.ACME.spot must be a number"),
        ({"counterparty.intensity": 0.03}, "must be a jaxva Intensity"),
        ({"counterparty.intensity.initial": jaxva.Curve(times=[1], rates=[0])}, "initial must be a number"),
        ({"trades": [jaxva.Call(strike=[1, 2], maturity=[1, 2, 3])]}, "unlike shapes"),
    ],
)
def test_bad_changes_are_refused(changes, words):
    with pytest.raises(jaxva.InputError, match=words):
        paper(changes)


def test_an_impossible_correlation_matrix_names_its_factors():
    correlations = {"A": {"B": 0.9, "D": 0.9}, "B": {"D": -0.9}, "C": {}, "D": {}}
    assets = {name: jaxva.Asset(spot=1, volatility=0.2, correlation=row) for name, row in correlations.items()}
    with pytest.raises(jaxva.InputError, match=r"between assets\.A, assets\.B and assets\.D cannot"):
        paper({"assets": assets, "trades.0.asset": "A", "counterparty.correlation": 0})


@pytest.mark.parametrize(("field", "good", "bad"), [("times", [1, 2], [2, 1]), ("probabilities", [1, 1], [0.9, 0.98])])
def test_a_traced_curve_out_of_order_is_invalid(field, good, bad):
    case = paper({"counterparty.intensity.survival": jaxva.SurvivalCurve(times=[1, 3], probabilities=[0.98, 0.9])})
    valid = jax.vmap(
        lambda x: (
            prepare(jaxva.replace(case, {f"counterparty.intensity.survival.{field}": x}), None).netting_set.validity
        )
    )
    np.testing.assert_array_equal(valid(np.array([good, bad], float)), [1, np.nan])


def test_a_case_does_not_change_with_the_array_that_it_was_made_from():
    strikes = np.array([90.0, 110.0])
    case = paper({"trades": jaxva.Call(strike=strikes, maturity=2)})
    strikes[0] = 1.0
    assert list(case.trades[0].strike) == [90, 110]
    with pytest.raises(ValueError, match="read-only"):
        case.trades[0].strike[0] = 1.0


def test_impossible_correlations_are_named_under_grad():
    def value(correlation):
        return jaxva.price(paper({"counterparty.correlation": correlation, "investor.correlation": correlation})).value

    with pytest.raises(jaxva.InputError, match=r"counterparty.correlation \(0.8\) and investor.correlation \(0.8\)"):
        jax.grad(value)(0.8)
