import numpy as np
import pytest
import QuantLib
from support import paper

import jaxva


def test_the_papers_survivals():
    survivals = [party.intensity.survival_probability([0.5, 2]) for party in paper().parties.values()]
    np.testing.assert_allclose(survivals, [[0.9848, 0.9371], [0.9660, 0.7399]], atol=5e-5)


@pytest.mark.parametrize("volatility", [0, 1e-10, 1e-5])
def test_cir_survival_as_the_volatility_vanishes(volatility):
    cir = jaxva.CIR(initial=0.03, speed=0.1, mean=0.05, volatility=volatility)
    assert cir.survival_probability(10) == pytest.approx(np.exp(-0.5 + 0.2 * (1 - np.exp(-1))), rel=1e-9)


@pytest.mark.parametrize("time", [0.01, 3, 30])
def test_survivals_are_quantlibs_bond_prices(time):
    fields = {"initial": 0.03, "speed": 0.4, "mean": 0.06}
    cir, vasicek = QuantLib.CoxIngersollRoss(0.03, 0.06, 0.4, 0.2), QuantLib.Vasicek(0.03, 0.4, 0.06, 0.02)
    assert jaxva.CIR(**fields, volatility=0.2).survival_probability(time) == pytest.approx(
        cir.discountBond(0, time, 0.03), rel=1e-12
    )
    assert jaxva.Vasicek(**fields, volatility=0.02).survival_probability(time) == pytest.approx(
        vasicek.discountBond(0, time, 0.03), rel=1e-12
    )


def test_cir_plus_plus_has_the_market_survivals():
    curve = jaxva.SurvivalCurve(times=[1, 3], probabilities=[0.98, 0.9])
    cir = jaxva.CIR(initial=0.03, speed=0.4, mean=0.06, volatility=0.2, survival=curve)
    np.testing.assert_allclose(cir.survival_probability([1, 2, 3, 5]), [0.98, np.sqrt(0.98 * 0.9), 0.9, 0.81 / 0.98])
