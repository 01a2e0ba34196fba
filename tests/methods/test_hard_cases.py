"""Cases on which a shortcut could give a wrong number beside a small error."""

import numpy as np
import pytest
from support import SIMULATION, assert_matches, paper, size, swaps

import jaxva


def payer(**terms):
    return jaxva.Swap(side="payer", fixed_rate=0.03, **terms)


@pytest.mark.parametrize("method", [None, pytest.param(SIMULATION, marks=pytest.mark.slow)])
def test_600_equal_swaps_are_one_of_600_times_the_size(method):
    terms = {"start": 0.25, "maturity": 1, "floating_period": 0.25, "fixed_period": 0.25}
    one = jaxva.price(swaps(payer(notional=600e6, **terms)))
    many = jaxva.price(swaps(payer(notional=np.full(600, 1e6), **terms)), method)
    assert_matches(many, one, 4 * many.error if method else 1e-5 * size(one))


def test_the_greek_by_maturity_of_a_swap_whose_payments_fall_on_round_dates():
    case = swaps(payer(notional=10e6, maturity=50))
    cvas = [jaxva.price(jaxva.replace(case, {"trades.0.maturity": 50 + step})).cva for step in (-1e-4, 0)]
    found = jaxva.greeks(case, of="cva").gradient["trades.0.maturity"]
    assert found == pytest.approx(float(cvas[1] - cvas[0]) / 1e-4, rel=1e-3)
    assert found == pytest.approx(4693, rel=0.01)


@pytest.mark.parametrize("index", ["overnight", "term"])
def test_the_greek_by_start_of_a_swap_that_starts_today(index):
    case = swaps(payer(notional=10e6, maturity=10, index=index))
    cvas = [jaxva.price(jaxva.replace(case, {"trades.0.start": step})).cva for step in (0, 1e-6)]
    found = jaxva.greeks(case, of="cva").gradient["trades.0.start"]
    assert found == pytest.approx(float(cvas[1] - cvas[0]) / 1e-6, rel=5e-3)


def forward_on(volatility):
    party = jaxva.Party(
        lgd=0.6, correlation=0.9, intensity=jaxva.CIR(initial=0.03, speed=0.4, mean=0.05, volatility=0.18)
    )
    return jaxva.Case(
        assets={"A": jaxva.Asset(spot=100, volatility=volatility)},
        rates=jaxva.Rates(risk_free=0.001),
        counterparty=party,
        trades=jaxva.Forward(strike=100, maturity=2),
    )


@pytest.mark.parametrize("resolution", [1, *(pytest.param(x, marks=pytest.mark.slow) for x in (2, 3))])
def test_a_volatility_curve_gives_the_same_at_every_resolution(resolution):
    method = jaxva.Quadrature(resolution=resolution)
    level = jaxva.price(forward_on(jaxva.VolatilityCurve(times=[1, 2], values=[0.4, 0.4])), method)
    assert level.cva == pytest.approx(1.34266, abs=1e-5)
    late = forward_on(jaxva.VolatilityCurve(times=[1, 2], values=[0, 0.4]))
    found, solved = jaxva.price(late, method), jaxva.price(late, jaxva.PDE())
    assert_matches(found, solved, found.error + solved.error)


def test_a_swaption_on_a_far_swap_under_fast_reversion_is_worthless():
    swaption = jaxva.Swaption(side="payer", notional=10e6, fixed_rate=0.04, expiry=1, start=20, maturity=27)
    assert jaxva.price(swaps(swaption, {"rates.short_rate.speed": 3})).value == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The quadrature method does not resolve")
def test_reversion_that_is_fast_beside_the_horizon_keeps_an_honest_error():
    party = {"counterparty.intensity": paper().counterparty.intensity, "counterparty.correlation": 0.7}
    case = swaps(payer(notional=100, maturity=20), party | {"rates.short_rate.speed": 3})
    found, simulated = jaxva.price(case), jaxva.price(case, SIMULATION)
    assert_matches(found, simulated, 3 * found.error + 4 * simulated.error)


@pytest.mark.parametrize(("notional", "cva"), [(100e6, 11_048), (25e6, 5_221), (10e6, 4_656), (5e6, 3_423), (1e6, 707)])
def test_a_minimum_transfer_of_any_size_beside_the_set(notional, cva):
    """The expected values are from a simulation of daily margin calls."""
    agreement = jaxva.Agreement(collateralization=1, minimum_transfer=500_000, margin_period=14 / 365)
    changes = {"rates.risk_free": 0.04, "counterparty.intensity.rate": 0.02, "investor": None, "agreement": agreement}
    at_par = jaxva.Swap(side="payer", notional=notional, fixed_rate=np.expm1(0.04), maturity=5)
    assert jaxva.price(swaps(at_par, changes)).cva == pytest.approx(cva, rel=0.1)


@pytest.mark.slow
def test_a_rate_curve_may_have_100_000_pillars():
    times = np.linspace(1e-4, 10, 100_000)
    rising = paper({"rates.funding": jaxva.Curve(times=times, rates=0.01 + 0.002 * times)})
    coarser = paper({"rates.funding": jaxva.Curve(times=times[199::200], rates=0.01 + 0.002 * times[100::200])})
    assert_matches(jaxva.price(rising), jaxva.price(coarser), 1e-5 * size(jaxva.price(coarser)))


def test_a_volatility_curve_has_a_stated_limit_on_its_pillars():
    times = np.linspace(0.01, 10, 3000)
    with pytest.raises(jaxva.InputError, match="3,000 pillars, over the limit of 2,048"):
        paper({"assets.ACME.volatility": jaxva.VolatilityCurve(times=times, values=0.3 + 0 * times)})
