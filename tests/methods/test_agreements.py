"""Thresholds, the margin period, initial margin and the lending rate, by each method."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm
from support import SIMULATION, assert_matches, each_claim, each_row, paper, random_trades, reference, simple, size

import jaxva

FORWARD = [jaxva.Forward(strike=104, maturity=2)]
EVERY_TERM = reference("agreements")[-1]["case"]


def under(trades=FORWARD, changes=None, **terms):
    agreement = jaxva.Agreement(**{"collateralization": 1} | terms)
    return simple({"trades": trades, "agreement": agreement} | (changes or {}))


@each_row("agreements")
def test_matches_the_reference_within_its_own_error(row):
    case = jaxva.load_case(row["case"])
    result, share = jaxva.price(case), 1e-4 if case.agreement.margin_period else 1e-5
    assert_matches(result, row["expected"], min(share * size(result), result.error) + row["reference_error"])


@pytest.mark.slow
def test_a_simulation_agrees_on_every_term():
    case = jaxva.load_case(EVERY_TERM)
    simulated = jaxva.price(case, SIMULATION)
    assert_matches(simulated, jaxva.price(case), 4 * simulated.error)


@pytest.mark.slow
def test_several_assets_agree_with_a_simulation_and_with_one_asset():
    def on_two_assets(correlation):
        assets = {"ACME": {"spot": 100, "volatility": 0.4, "correlation": {"TWIN": correlation}}}
        trades = [
            trade | {"asset": name} for trade, name in zip(EVERY_TERM["trades"], ["ACME", "TWIN", "ACME"], strict=True)
        ]
        assets["TWIN"] = {"spot": 100, "volatility": 0.4}
        return jaxva.load_case(EVERY_TERM | {"assets": assets, "trades": trades})

    one = jaxva.price(jaxva.load_case(EVERY_TERM | {"assets": {"ACME": {"spot": 100, "volatility": 0.4}}}))
    assert_matches(jaxva.price(on_two_assets(1.0)), one, 1e-3 * size(one))
    simulated = jaxva.price(on_two_assets(0.6), SIMULATION)
    assert_matches(simulated, jaxva.price(on_two_assets(0.6)), 4 * simulated.error)


@pytest.mark.slow
def test_a_rollback_honours_the_margin_period():
    trades, terms = random_trades(64), {"threshold": 20, "margin_period": 0.04, "initial_margin_confidence": 0.7}
    halves = [jaxva.replace(under([t]), {"trades.0.quantity": t.quantity / 2}).trades[0] for t in each_claim(trades)]
    summed, rolled = (jaxva.price(under(one, **terms)) for one in (trades, 2 * halves))
    assert_matches(rolled, summed, min(3e-4 * size(summed), rolled.error + summed.error))


@pytest.mark.slow
def test_the_pde_honours_all_but_the_margin_period():
    case = under(changes={"rates.lending": 0.035}, threshold=8, minimum_transfer=3, initial_margin={"investor": 2})
    solved = jaxva.price(case, jaxva.PDE())
    assert_matches(solved, jaxva.price(case), solved.error)


def test_terms_of_zero_change_nothing():
    zeros = dict.fromkeys(["threshold", "minimum_transfer", "independent_amount", "margin_period", "initial_margin"], 0)
    plain = jaxva.price(under(collateralization=0.4))
    assert_matches(jaxva.price(under(collateralization=0.4, **zeros)), plain, 1e-6 * size(plain))


@pytest.mark.slow
def test_infinite_thresholds_equal_no_collateral_and_have_no_greek():
    plain, never = jaxva.greeks(under(collateralization=0)), jaxva.greeks(under(threshold=np.inf))
    assert_matches(never.valuation, plain.valuation, 1e-6 * size(plain.valuation))
    assert never.gradient["agreement.threshold"] == 0
    assert np.isfinite([row.value for row in never.rows()]).all()


def test_a_threshold_of_zero_has_the_derivative_of_a_rise():
    slope = jaxva.greeks(under(threshold=0), of="cva").gradient["agreement.threshold"]
    assert slope == pytest.approx(float(jaxva.price(under(threshold=1e-3)).cva) / 1e-3, rel=1e-3)


amounts = st.floats(0, 20)


@settings(max_examples=8)
@given(amounts, amounts, st.floats(0, 5), st.floats(-5, 5), st.floats(0.3, 1))
def test_swapping_the_parties_negates_the_value(first, second, transfer, independent, share):
    def valuation(sign):
        parties = dict(zip(["counterparty", "investor"][::sign], base.parties.values(), strict=True))
        return jaxva.price(
            under(
                [jaxva.Forward(strike=104, maturity=2, quantity=sign)],
                parties,
                collateralization=share,
                threshold=dict(zip(parties, (first, second), strict=True)),
                minimum_transfer=transfer,
                independent_amount=sign * independent,
                margin_period=0.04,
            )
        )

    base = simple()
    ours, theirs = valuation(1), valuation(-1)
    np.testing.assert_allclose([theirs.value, theirs.dva, theirs.fba], [-ours.value, ours.cva, -ours.fca], atol=1e-9)


def test_cva_never_falls_as_the_threshold_rises():
    terms = {"minimum_transfer": 1, "margin_period": 0.04}
    cvas = [jaxva.price(under(threshold={"counterparty": x}, **terms)).cva for x in (0, 0.1, 1, 5, 20, 100, np.inf)]
    assert (np.diff(cvas) > 0).all()


def test_with_no_threshold_cva_grows_like_the_root_of_the_period():
    # The forward moves by S(e^(aξ − a²/2) − 1), whose positive part has the mean S(2Φ(a/2) − 1).
    periods = np.array([1e-4, 1e-3, 0.01, 0.04])
    cvas = np.array([jaxva.price(under(minimum_transfer=0, margin_period=period)).cva for period in periods])
    mean_loss = 0.6 * 0.04 * 100 * -np.expm1(-2 * (0.06 + 0.045 - 0.035)) / (0.06 + 0.045 - 0.035)
    np.testing.assert_allclose(cvas, mean_loss * (2 * norm.cdf(0.2 * np.sqrt(periods)) - 1), rtol=3e-5)
    np.testing.assert_allclose(cvas / cvas[0], np.sqrt(periods / periods[0]), rtol=1e-3)


@pytest.mark.parametrize(
    ("theirs", "ours", "bound"),
    [(0.3, 0.3, 0.012), (0.6, 0.6, 0.012), (2, 2, 0.1), (0.3, 1, 0.05), (1, 0.3, 0.05), (4, 1, 0.1), (30, 0, 0.15)],
)
def test_the_minimum_transfer_is_close_to_daily_margin_calls(theirs, ours, bound):
    """The counterparty's and the investor's transfers are in standard deviations of ten days.

    With no transfer of ours the balance is the value's lowest so far. A daily one is 8% nearer than a continuous one.
    """
    random, day, paths = np.random.default_rng(0), 1 / 250, 40_000
    deviation = 0.2 * np.sqrt(10 * day)
    transfers = {"counterparty": 100 * deviation * theirs, "investor": 100 * deviation * ours}
    price, balance = np.full(paths, 100.0), np.zeros(paths)
    for _ in range(100):
        price *= np.exp(0.2 * np.sqrt(day) * random.standard_normal(paths) - 0.02 * day)
        call = price - 100 - balance
        balance += np.where((call >= transfers["counterparty"]) | (-call >= transfers["investor"]), call, 0)
    strike = 100 + balance
    d1 = np.log(price / strike) / deviation + deviation / 2
    losses = price * norm.cdf(d1) - strike * norm.cdf(d1 - deviation)

    market = {"assets.ACME.volatility": 0.2, "rates": jaxva.Rates(risk_free=0)}
    case = under([jaxva.Forward(strike=100, maturity=2)], market, minimum_transfer=transfers, margin_period=10 * day)
    (epe,) = jaxva.exposure(case, [100 * day]).epe
    assert abs(epe - losses.mean()) <= bound * losses.mean() + 4 * losses.std() / np.sqrt(paths)


def test_profiles_are_net_of_collateral_after_the_margin_period():
    case = under(changes={"rates": jaxva.Rates(risk_free=0)}, minimum_transfer=0, margin_period=0.04)
    profile = jaxva.exposure(jaxva.replace(case, {"agreement.initial_margin_confidence": 0.9}), [0, 1])
    margin = 100 * 0.08 * norm.ppf(0.9)
    np.testing.assert_allclose([profile.initial_margin_held, profile.initial_margin_posted], margin, rtol=1e-5)
    np.testing.assert_allclose(profile.collateral, -4, rtol=1e-5)
    assert profile.pfe[0] == pytest.approx(100 * np.expm1(0.08 * norm.ppf(0.95) - 0.0032) - margin, rel=5e-3)


@pytest.mark.slow
def test_the_agreement_has_a_share_of_its_own():
    case = jaxva.load_case(EVERY_TERM)
    shares, gradient, terms = jaxva.allocate(case), jaxva.greeks(case, of="cva").gradient, case.agreement
    amounts = {"minimum_transfer": 2, "independent_amount": 1, "initial_margin.counterparty": 1.5}
    amounts |= {f"threshold.{role}": amount for role, amount in terms.threshold.items()}
    assert shares.cva.shape == (4,)
    by_quantity = [trade.quantity * gradient[f"trades.{index}.quantity"] for index, trade in enumerate(case.trades)]
    np.testing.assert_allclose(shares.cva[:-1], by_quantity, rtol=1e-9)
    assert shares.cva[-1] == pytest.approx(sum(x * gradient[f"agreement.{name}"] for name, x in amounts.items()))


def test_a_longer_trade_extends_the_agreement_in_its_increment():
    case, longer = under(initial_margin=5, threshold=3), jaxva.Put(strike=90, maturity=4)
    before, after = jaxva.price(case), jaxva.price(jaxva.replace(case, {"trades": [*FORWARD, longer]}))
    change = jaxva.incremental(case, longer)
    np.testing.assert_allclose([change.value, change.mva], [after.value - before.value, after.mva - before.mva])


@pytest.mark.slow
def test_standalone_honours_the_lending_rate():
    trades = random_trades(400, kinds=(jaxva.Call, jaxva.Forward))
    case = simple({"trades": trades, "rates.lending": 0.034})
    alone = jaxva.standalone(case)
    for index, trade in list(enumerate(each_claim(trades)))[::40]:
        one = jaxva.price(jaxva.replace(case, {"trades": [trade]}))
        found = {name: getattr(alone, name)[index] for name in ("value", "fva", "fca", "fba")}
        assert_matches(one, found, 1e-5 * size(one))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"threshold": -1}, r"agreement.threshold is -1, but must be 0 or more"),
        ({"threshold": {"bank": 1}}, r"agreement.threshold.bank is not a party"),
        ({"margin_period": 10}, r'margin_period is 10, .* in years: .*"10d"'),
        ({"margin_period": 0.04, "initial_margin_confidence": 99}, r"write 99% as 0.99"),
        ({"collateralization": 0, "threshold": 5}, r"threshold has no effect, as collateralization is 0"),
        ({"initial_margin_confidence": 0.99}, r"confidence has no effect, as margin_period"),
        ({"close_out": "replacement", "threshold": 5}, r"replacement close-out cannot honour agreement.threshold"),
    ],
)
def test_bad_terms_are_refused_with_the_cure(terms, message):
    with pytest.raises(jaxva.InputError, match=message):
        under(**terms)


@pytest.mark.parametrize(
    ("method", "path"),
    [
        (jaxva.PDE(), "agreement.margin_period"),
        (jaxva.Expansion(), "agreement.threshold"),
        (jaxva.Expansion(), "rates.lending"),
        (jaxva.MonteCarlo(recipe="paper"), "agreement.initial_margin"),
    ],
)
def test_a_method_refuses_a_term_by_name(method, path):
    with pytest.raises(jaxva.InputError, match=path):
        jaxva.price(paper({path: 0.02}), method)


def test_a_term_that_infinite_thresholds_leave_idle_gets_a_warning():
    with pytest.warns(jaxva.JaxvaWarning, match="independent_amount has no effect"):
        jaxva.price(under(threshold=np.inf, independent_amount=2))


def test_files_may_spell_periods_and_infinity():
    terms = {"collateralization": 1, "margin_period": "2W", "threshold": {"investor": "inf"}}
    agreement = jaxva.load_case(EVERY_TERM | {"agreement": terms}).agreement
    assert (agreement.margin_period, agreement.threshold) == (pytest.approx(14 / 365), {"investor": np.inf})
