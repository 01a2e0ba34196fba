"""Swaps and swaptions under Hull-White, alone and beside assets."""

import jax
import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm
from support import SIMULATION, assert_honest, assert_matches, each_row, reference, size

import jaxva
from jaxva import HullWhite, Swap, Swaption

ROWS = reference("rates")
HYBRID = reference("several_factors")[2]
INDEPENDENT, WRONG_WAY = (jaxva.load_case(row["case"]) for row in ROWS[:2])


def holding(trades, changes=None, case=INDEPENDENT):
    return jaxva.replace(case, {"trades": trades} | (changes or {}))


def random_swaps(count, dates=None, seed=0):
    random = np.random.default_rng(seed)
    maturity = random.uniform(1, 10, count) if dates is None else random.choice(dates, count)
    terms = {"notional": random.normal(size=count), "fixed_rate": random.uniform(0.02, 0.04, count)}
    return Swap(side="payer", maturity=maturity, floating_period=0.25, index="term", **terms)


@each_row("rates")
def test_reference_values(row):
    has_swaps = any(trade["type"] == "swap" for trade in row["case"]["trades"])
    assert_honest(jaxva.price(jaxva.load_case(row["case"])), row, 2e-4 if has_swaps else 1e-5)


def test_the_hybrid():
    assert_honest(jaxva.price(jaxva.load_case(HYBRID["case"])), HYBRID, 3e-3)


@pytest.mark.parametrize("row", [ROWS[7], HYBRID], ids=lambda row: row["name"])
@pytest.mark.slow
def test_a_simulation_of_real_fixings(row):
    found = jaxva.price(jaxva.load_case(row["case"]), SIMULATION)
    assert_matches(found, row["expected"], 4 * found.error + row["reference_error"])


def test_a_simulation_agrees_where_the_coupons_are_all_the_risk():
    terms = {"notional": 100, "fixed_rate": 0.03, "maturity": 4}
    case = holding([Swap(side="payer", **terms), Swap(side="receiver", index="term", **terms)], case=WRONG_WAY)
    simulated, found = jaxva.price(case, SIMULATION), jaxva.price(case)
    assert_matches(found, simulated, 4 * simulated.error + found.error)


@pytest.mark.parametrize(("side", "speed", "rate"), [("payer", 0.1, 0.035), ("receiver", 0.005, -0.004)])
def test_a_swaption_matches_quantlib(side, speed, rate):
    today, basis, calendar = ql.Date(15, 1, 2027), ql.Thirty360(ql.Thirty360.BondBasis), ql.NullCalendar()
    ql.Settings.instance().evaluationDate = today
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, rate - 0.002, basis))
    index = ql.IborIndex("plain", ql.Period("1Y"), 0, ql.USDCurrency(), calendar, ql.Unadjusted, False, basis, curve)
    dates = ql.MakeSchedule(today + ql.Period("3Y"), today + ql.Period("10Y"), ql.Period("1Y"), calendar=calendar)
    swap = ql.VanillaSwap(getattr(ql.Swap, side.title()), 100, dates, rate, basis, dates, index, 0, basis)
    theirs = ql.Swaption(swap, ql.EuropeanExercise(dates[0]))
    theirs.setPricingEngine(ql.JamshidianSwaptionEngine(ql.HullWhite(curve, speed, 0.01)))
    trade = Swaption(side=side, notional=100, fixed_rate=rate, expiry=3, maturity=10)
    ours = jaxva.price(holding([trade], {"rates.risk_free": rate - 0.002, "rates.short_rate.speed": speed}))
    assert float(ours.default_free) == pytest.approx(theirs.NPV(), abs=1e-6)


def test_hull_and_whites_put_on_a_bond():
    """Hull and White (1996) give 1.8093 for a three-year put at 63 on a nine-year bond of 100."""
    zero = np.interp([3, 9], np.array([731, 1096, 2922, 3287]) / 365, [0.0579733, 0.0630595, 0.0730852, 0.073979])
    put = Swaption(side="payer", notional=63, fixed_rate=(100 / 63 - 1) / 6, expiry=3, maturity=9, fixed_period=6)
    curve = jaxva.Curve(times=[3, 9], zero_rates=zero)
    case = holding([put], {"rates.risk_free": curve, "rates.short_rate.speed": 0.1})
    assert float(jaxva.price(case).default_free) == pytest.approx(1.8093, abs=5e-5)


def test_a_swaps_epe_on_a_reset_date_is_the_swaptions_price():
    options = Swaption(side="payer", notional=100, fixed_rate=0.03, expiry=[1, 4, 9], maturity=10)
    expected = jaxva.standalone(holding([options])).default_free
    assert jaxva.exposure(INDEPENDENT, [1, 4, 9, 10]).epe == pytest.approx([*expected, 0], rel=2e-5)


def test_with_no_volatility_the_exposure_is_the_forward_value():
    case = holding([Swap(side="payer", notional=100, fixed_rate=0.02, maturity=3)], {"rates.short_rate.volatility": 0})
    coupons = 100 * (np.expm1(0.03) - 0.02) * np.exp(-0.03 * np.arange(1, 4))
    assert jaxva.exposure(case, [0.5, 2.5]).epe == pytest.approx([coupons.sum(), coupons[-1]], rel=1e-7)


@pytest.mark.parametrize(("index", "grown"), [("term", 1.05 * np.exp(-0.03 * 0.75)), ("overnight", 1.0125)])
def test_a_running_swap_takes_its_fixing_or_warns(index, grown):
    terms = {"side": "payer", "notional": 100, "fixed_rate": 0.04, "start": -3.25, "maturity": 0.75, "index": index}
    found = jaxva.price(holding([Swap(fixing=0.05, **terms)])).default_free
    assert float(found) == pytest.approx(100 * (grown - 1.04 * np.exp(-0.03 * 0.75)))
    with pytest.warns(jaxva.JaxvaWarning, match="no fixing"):
        guessed = jaxva.price(holding([Swap(**terms)]))
    assert_matches(guessed, jaxva.price(holding([Swap(fixing=np.expm1(0.03 * 0.75) / 0.75, **terms)])), 1e-10)


@pytest.mark.slow
def test_implied_volatilities_are_repriced_beside_a_short_rate():
    curve = jaxva.VolatilityCurve(times=[1, 5], implied=[0.3, 0.2])
    case = jaxva.replace(jaxva.load_case(HYBRID["case"]), {"assets.ACME.volatility": curve, "trades.1.notional": 0})
    forward, deviation = 100 * np.exp(0.05), 0.2 * 5**0.5
    d1 = np.log(forward / 110) / deviation + deviation / 2
    expected = np.exp(-0.15) * (forward * norm.cdf(d1) - 110 * norm.cdf(d1 - deviation))
    assert float(jaxva.price(case).default_free) == pytest.approx(expected, rel=1e-10)
    with pytest.raises(jaxva.InputError, match=r"implied\[1\].*less than the short rate"):
        jaxva.price(jaxva.replace(case, {"assets.ACME.volatility.implied": [0.01, 0.01]}))


def test_many_swaps_are_priced_as_their_sum():
    dates, many = np.array([2.0, 5.0, 9.5]), random_swaps(300, [2.0, 5.0, 9.5])
    notional, coupons = (
        [x[many.maturity == date].sum() for date in dates] for x in (many.notional, many.notional * many.fixed_rate)
    )
    few = Swap(
        side="payer",
        notional=notional,
        fixed_rate=np.divide(coupons, notional),
        maturity=dates,
        floating_period=0.25,
        index="term",
    )
    expected = jaxva.price(holding([few], case=WRONG_WAY))
    assert_matches(jaxva.price(holding([many], case=WRONG_WAY)), expected, 1e-6 * size(expected))


@pytest.mark.slow
def test_more_payment_dates_than_panels_stay_within_the_error():
    case = holding([random_swaps(40)], case=WRONG_WAY)
    some, every_date = jaxva.price(case), jaxva.price(case, jaxva.Quadrature(resolution=4))
    assert_matches(some, every_date, min(some.error, 2e-4 * size(some)))


def test_shares_and_increments_add_up():
    trades = [INDEPENDENT.trades[0], Swap(side="receiver", notional=60, fixed_rate=0.035, maturity=4)]
    shares, change = jaxva.allocate(holding(trades)), jaxva.incremental(INDEPENDENT, trades[1])
    assert shares.cva.sum() == pytest.approx(float(shares.total.cva), rel=1e-5)
    assert float(change.cva) == pytest.approx(float(shares.total.cva - jaxva.price(INDEPENDENT).cva), abs=2e-5)


def test_a_traced_case_has_the_same_price_or_nan_if_it_has_too_many_periods():
    value = jax.jit(lambda case: jaxva.price(case).value)
    assert float(value(INDEPENDENT)) == pytest.approx(float(jaxva.price(INDEPENDENT).value), abs=1e-9)
    assert np.isnan(value(jaxva.replace(INDEPENDENT, {"trades.0.fixed_period": 1 / 52})))


@pytest.mark.parametrize("method", [jaxva.PDE(), jaxva.Expansion(), jaxva.MonteCarlo(recipe="paper")])
def test_other_methods_refuse_a_short_rate(method):
    with pytest.raises(jaxva.InputError, match=r"rates\.short_rate"):
        jaxva.price(INDEPENDENT, method)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rates.short_rate": None}, "trades.0 is a swap, so rates.short_rate is needed"),
        ({"rates.short_rate": HullWhite(speed=0.03, volatility=1.0)}, "write 100 bp as 0.01"),
        ({"trades.0.side": "long"}, "payer, receiver"),
        ({"trades.0.start": 11}, "maturity must be after"),
        ({"trades.0.fixing": 0.03}, "fixing has no effect"),
        ({"trades.0.fixed_period": 0}, "write six months as 0.5"),
        ({"agreement.close_out": "replacement"}, "cannot honour rates.short_rate"),
        ({"trades": [jaxva.Call(strike=1, maturity=1)]}, "is on an asset"),
    ],
)
def test_faults_name_their_cure(changes, message):
    with pytest.raises(jaxva.InputError, match=message):
        jaxva.replace(INDEPENDENT, changes)
