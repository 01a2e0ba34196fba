"""Caps, floors and swaptions that deliver. Most tests share one shape of case, which has a trade of each kind."""

import datetime

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm
from support import SIMULATION, assert_matches, reference, size

import jaxva
from jaxva import Cap, Floor, Swap, Swaption
from jaxva.dates.legs import LegConventions
from jaxva.products.caps import DatedCap
from jaxva.products.swaps import Conventions, DatedSwap, DatedSwaption
from jaxva.schema import numbers

ROWS = [row for row in reference("legs") if "currencies" not in row["case"]]
MARKET = jaxva.load_case(ROWS[-1]["case"])
RATE, SPEED, VOLATILITY = 0.04, 0.03, 0.01
SWAP = {"fixed_rate": 0.041, "maturity": 7.7}
EXPIRY_NOISE = 0.01
"""A path is rough in time, so the Greek in an expiry has this standard error, as a share of the adjustments a year."""


def holding(*trades, changes=None):
    return jaxva.replace(MARKET, {"trades": trades} | (changes or {}))


def delivering(side, notional, **terms):
    return Swaption(side=side, notional=notional, settlement="physical", **SWAP | {"expiry": 2} | terms)


def mixed(cap=0.0, swaption=0.0, swap=0.0, changes=None):
    """These notionals of a cap, of a swaption that delivers and of a swap that hedges it."""
    return holding(
        Cap(notional=cap, strike=0.042, start=0.3, maturity=5.1, period=0.5, index="term"),
        delivering("payer", swaption),
        Swap(side="receiver", notional=swap, start=2, **SWAP),
        changes=changes,
    )


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["name"])
def test_reference_values(row):
    found, expected = jaxva.price(jaxva.load_case(row["case"])), row["expected"]
    assert float(found.default_free) == pytest.approx(expected["default_free"], abs=1e-9)
    assert_matches(found, expected, min(2e-3 * size(expected), 3 * found.error))


@pytest.mark.parametrize(("ours", "theirs"), [(Cap, ql.Cap), (Floor, ql.Floor)])
def test_a_cap_and_a_floor_match_quantlib(ours, theirs):
    today, basis, calendar = ql.Date(15, 1, 2027), ql.Thirty360(ql.Thirty360.BondBasis), ql.NullCalendar()
    ql.Settings.instance().evaluationDate = today
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, basis))
    index = ql.IborIndex("plain", ql.Period("6M"), 0, ql.USDCurrency(), calendar, ql.Unadjusted, False, basis, curve)
    dates = ql.MakeSchedule(today + ql.Period("6M"), today + ql.Period("10Y"), ql.Period("6M"), calendar=calendar)
    option = theirs(ql.IborLeg([100], dates, index), [0.045])
    option.setPricingEngine(ql.AnalyticCapFloorEngine(ql.HullWhite(curve, SPEED, VOLATILITY)))
    trade = ours(notional=100, strike=0.045, start=0.5, maturity=10, period=0.5, index="term")
    assert float(jaxva.price(holding(trade)).default_free) == pytest.approx(option.NPV(), abs=1e-9)


@pytest.mark.parametrize("index", ["term", "overnight"])
def test_a_bought_caps_epe_is_the_value_of_the_caplets_that_are_left(index):
    case = holding(Cap(notional=100, strike=0.042, maturity=5, index=index))
    caplets = np.array([row["Value"] for row in jaxva.cash_flows(case)])
    profile = jaxva.exposure(case, [0.5, 2, 2.6, 4.9, 5])
    assert profile.epe == pytest.approx([caplets[first:].sum() for first in (0, 2, 2, 4, 5)], rel=1e-5)
    assert profile.ene == pytest.approx(0, abs=1e-6)


def test_a_delivered_payer_less_a_receiver_is_a_forward_swap():
    both = jaxva.price(holding(delivering("payer", 100), delivering("receiver", -100)))
    expected = jaxva.price(holding(Swap(side="payer", notional=100, start=2, **SWAP)))
    assert (both.route, expected.route) == ("sobol-paths", "kernel-grid")
    assert_matches(both, expected, both.error + expected.error)


def test_with_no_volatility_a_swaption_delivers_or_lapses():
    still = {"rates.short_rate.volatility": 0}
    expected = jaxva.price(
        holding(Swap(side="payer", notional=100, fixed_rate=0.03, start=2, maturity=7.7), changes=still)
    )
    found = jaxva.price(holding(delivering("payer", 100, fixed_rate=[0.03, 0.05]), changes=still))
    assert_matches(found, expected, found.error + expected.error)


@pytest.mark.slow
def test_a_delivered_swap_nets_against_its_hedge():
    """On a reset date the exposure is a double integral, over the short rate at the expiry and on that date."""

    def loading(time):
        return -np.expm1(-SPEED * time) / SPEED

    def variance(time):
        return VOLATILITY**2 * -np.expm1(-2 * SPEED * time) / (2 * SPEED)

    def swap_value(time, rate):
        """The rate has a mean of 0 under the measure of the bond to this time."""
        ends = np.arange(7.7, time + 1e-9, -1.0)[::-1]
        flows = SWAP["fixed_rate"] * np.diff(ends, prepend=time) + (ends == ends[-1])
        b = loading(ends - time)
        bonds = (
            np.exp(-RATE * (end - time) - x * rate - x**2 * variance(time) / 2) for end, x in zip(ends, b, strict=True)
        )
        return 1 - sum(flow * bond for flow, bond in zip(flows, bonds, strict=True))

    draws = norm.ppf((np.arange(2000) + 0.5) / 2000)
    early, move = variance(2) ** 0.5 * draws[:, None], variance(1.7) ** 0.5 * draws[None]
    is_exercised = swap_value(2, early - loading(1.7) * variance(2)) > 0
    later = swap_value(3.7, np.exp(-SPEED * 1.7) * early + move)
    expected = 100 * np.exp(-RATE * 3.7) * np.maximum((is_exercised - 0.5) * later, 0).mean()
    assert jaxva.exposure(mixed(swaption=100, swap=50), [3.7]).epe[0] == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize(
    ("notionals", "steps"),
    [
        ({"cap": 100}, {"trades.0.strike": 1e-3, "trades.0.start": 0.02, "trades.0.maturity": 0.02}),
        ({"swaption": 100}, {"trades.1.fixed_rate": 2e-3, "trades.1.expiry": 0.1, "trades.1.maturity": 0.1}),
        ({"swaption": 100, "swap": 50}, {"trades.1.fixed_rate": 2e-3}),
    ],
    ids=["cap", "swaption", "hedged swaption"],
)
@pytest.mark.slow
def test_greeks_match_bumps(notionals, steps):
    """The bumps are wide enough to carry many paths over the boundary of exercise."""
    case = mixed(**notionals)
    gradient, at = jaxva.greeks(case, of="xva").gradient, {entry.path: entry.value for entry in numbers(case)}
    steps |= {"rates.risk_free": 2e-3, "rates.short_rate.volatility": 1e-3, "counterparty.correlation": 0.1}
    for path, step in steps.items():
        prices = [jaxva.price(jaxva.replace(case, {path: at[path] + k * step})) for k in (-2, -1, 1, 2)]
        expected = np.dot([1, -8, 8, -1], [x.value - x.default_free for x in prices]) / (12 * step)
        noise = 3 * EXPIRY_NOISE if path.endswith("expiry") else 2e-3
        assert gradient[path] == pytest.approx(expected, rel=1e-2, abs=noise * size(prices[0])), path


@pytest.mark.parametrize(
    "changes",
    [{"trades.0.start": 0, "trades.1.expiry": 0}, {"rates.short_rate.volatility": 1e-8}, {"trades.1.fixed_rate": 0.3}],
    ids=["today", "next to no volatility", "never exercised"],
)
@pytest.mark.slow
def test_greeks_stay_finite_at_the_edges(changes):
    found = jaxva.greeks(mixed(100, 100, 10, changes))
    assert [row.label for row in found.rows() if not abs(row.value) < 1e4] == []


@pytest.mark.slow
def test_the_vega_at_no_volatility_comes_with_a_warning():
    with pytest.warns(jaxva.JaxvaWarning, match="lost in rounding"):
        jaxva.greeks(mixed(100, 100, 10, {"rates.short_rate.volatility": 0}))


@pytest.mark.slow
def test_shares_add_up():
    shares = jaxva.allocate(mixed(-60, 100, 30))
    assert shares.value.sum() == pytest.approx(float(shares.total.value), rel=1e-6)
    assert shares.cva.sum() == pytest.approx(float(shares.total.cva), rel=1e-6)


@pytest.mark.slow
def test_a_simulation_agrees_under_an_agreement():
    terms = jaxva.Agreement(collateralization=1, threshold=1, minimum_transfer=0.2, margin_period=14 / 365)
    case = mixed(-60, 100, 30, {"agreement": terms})
    found, simulated = jaxva.price(case), jaxva.price(case, SIMULATION)
    assert_matches(found, simulated, 4 * simulated.error + found.error)


@pytest.mark.slow
def test_a_simulation_agrees_on_real_dates_with_long_lags():
    today = datetime.date(2027, 3, 10)
    late = LegConventions(today, payment_lag=20)
    early = late._replace(fixing_lag=10)
    swap = {"side": "payer", "fixed_rate": 0.04, "maturity": 4.0, "floating_period": 0.5, "index": "term"}
    case = holding(
        DatedCap(notional=-80, strike=0.04, start=-0.2, maturity=3.3, period=0.5, fixing=0.05, conventions=late),
        DatedSwaption(notional=100, expiry=1, settlement="physical", conventions=Conventions(late, early), **swap),
        DatedSwap(notional=-30, start=1, conventions=Conventions(late, early), **swap),
    )
    found, simulated = jaxva.price(case), jaxva.price(case, SIMULATION)
    assert_matches(found, simulated, 4 * simulated.error + found.error)


@pytest.mark.parametrize("method", [jaxva.PDE(), jaxva.Expansion()])
def test_other_methods_refuse_them(method):
    with pytest.raises(jaxva.InputError, match=r"rates\.short_rate"):
        jaxva.price(mixed(1, 1), method)
