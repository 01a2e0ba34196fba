import numpy as np
import pytest
from scipy.stats import norm
from support import SPREADS, black_scholes_call, paper

import jaxva
from jaxva.numerics.rules import clustered

FORWARD = paper(SPREADS | {"trades": [jaxva.Forward(strike=105, maturity=2)], "investor.correlation": 0.4})


def test_integrating_the_profiles_given_default_returns_cva_and_dva():
    nodes, weights = clustered(40)
    profile, price = jaxva.exposure(FORWARD, 2 * nodes), jaxva.price(FORWARD)
    assert 2 * weights @ (profile.cva_weight * profile.epe_given_default) == pytest.approx(float(price.cva), rel=1e-7)
    assert 2 * weights @ (profile.dva_weight * profile.ene_given_default) == pytest.approx(float(price.dva), rel=1e-7)


def test_a_forwards_profile_has_closed_forms():
    times = np.array([0.5, 1, 2])
    profile = jaxva.exposure(FORWARD, times, quantile=0.99)
    forward, deviation, factor = 100 * np.exp(0.06 + 0.005 * times), 0.4 * np.sqrt(times), 0.5 * np.exp(-0.06)
    np.testing.assert_allclose(profile.epe, factor * black_scholes_call(forward, 105, deviation), rtol=1e-8)
    np.testing.assert_allclose(profile.epe - profile.ene, factor * (forward - 105), rtol=1e-7)
    np.testing.assert_allclose(
        profile.pfe, factor * (forward * np.exp(deviation * (norm.ppf(0.99) - deviation / 2)) - 105), rtol=3e-3
    )
    assert (profile.epe_given_default > profile.epe).all()


def test_nothing_is_owed_after_the_last_maturity():
    profile = jaxva.exposure(FORWARD, [0, 2.001])
    assert profile.epe[0] == pytest.approx(0.5 * float(jaxva.price(FORWARD).default_free))
    assert (profile.epe[1], profile.ene[1], profile.pfe[1]) == (0, 0, 0)


@pytest.mark.parametrize("arguments", [{"times": [-1]}, {"quantile": 95}])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(jaxva.InputError, match=next(iter(arguments))):
        jaxva.exposure(FORWARD, **arguments)
