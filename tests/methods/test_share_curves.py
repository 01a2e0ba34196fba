"""The collateral share and the lgds as curves, against integrals that constant intensities make elementary."""

import numpy as np
import pytest
from support import SIMULATION, black_scholes_call, simple

import jaxva

CURVES = {
    "agreement.collateralization": jaxva.Schedule(times=[0.5, 1.5, 3], values=[0.8, 1.0, 0.1]),
    "counterparty.lgd": jaxva.Schedule(times=[0.5, 1], values=[0.3, 0.9]),
    "rates.repo": 0.03,
}
EDGES, SHARES, LGDS = np.array([0, 0.5, 1.5, 2]), np.array([0.8, 1.0, 0.1]), np.array([0.3, 0.9, 0.9])
MEAN_PAYOFF = black_scholes_call(100 * np.exp(0.06), 100, 0.4 * 2**0.5)


def each_method(*methods):
    return pytest.mark.parametrize("method", [*methods, jaxva.PDE(), SIMULATION], ids=lambda method: method.name)


def allowance(result):
    return 4 * float(result.error) if result.method == "monte-carlo" else 1e-6


@each_method(jaxva.Quadrature(), jaxva.Expansion())
def test_risk_free_close_out(method):
    result = jaxva.price(simple(CURVES), method)
    decay = 0.045 - 0.03 + 0.04 + 0.02
    exposures = np.exp(-0.06) * MEAN_PAYOFF * -np.diff(np.exp(-decay * EDGES)) / decay
    rates = [(1 - SHARES) * LGDS * 0.04, 0 * SHARES, -0.015 * (1 - SHARES), 0.005 * SHARES]
    np.testing.assert_allclose(result.parts, rates @ exposures, rtol=0, atol=allowance(result))
    assert result.error < 0.01


@each_method()
def test_replacement_close_out(method):
    result = jaxva.price(simple(CURVES | {"agreement.close_out": "replacement"}), method)
    no_default = MEAN_PAYOFF * np.exp(-((1 - SHARES) * 0.045 + SHARES * 0.025) @ np.diff(EDGES))
    cva = no_default * -np.expm1(-((1 - SHARES) * LGDS * 0.04) @ np.diff(EDGES))
    assert (result.value, result.cva) == pytest.approx((no_default - cva, cva), abs=allowance(result))
    assert result.lva == pytest.approx(np.exp(-0.06) * MEAN_PAYOFF * np.expm1(0.005 * SHARES @ np.diff(EDGES)))
    assert result.error < 0.01
