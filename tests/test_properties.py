"""What must hold for any case, over wide ranges of its numbers."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import PARTS, SIMULATION, assert_matches, paper, simple, size, swaps

import jaxva
from jaxva.products.trades import OPTION_TYPES

# A few of the wildest cases are not resolved. `allowance` holds each comparison to a share of the adjustments anyway.
pytestmark = pytest.mark.filterwarnings("ignore:The quadrature method does not resolve")
MOST_ERROR = 0.01


def allowance(*valuations):
    """Three times the results' own errors, but no more than a fixed share of their adjustments."""
    errors = sum(np.sum(valuation.error) for valuation in valuations)
    most = sum(MOST_ERROR * np.abs(valuation.flows).sum() + np.sum(valuation.tolerance) for valuation in valuations)
    return min(3 * errors, most)


def between(low, high):
    return st.integers(0, 1000).map(lambda step: low + (high - low) * step / 1000)


def log_between(low, high):
    return between(math.log(low), math.log(high)).map(math.exp)


rates = between(-0.03, 0.12)
intensities = st.builds(
    jaxva.CIR, initial=between(0, 0.5), speed=between(0, 3), mean=between(0, 0.5), volatility=between(0, 0.5)
)
trades = st.builds(
    lambda kind, **fields: kind(**fields),
    st.sampled_from(list(OPTION_TYPES.values())),
    strike=log_between(30, 300),
    maturity=log_between(1e-3, 30),
    quantity=between(-5, 5),
)


@st.composite
def cases(draw):
    radius, angle = draw(between(0, 1)), draw(between(0, 2 * math.pi))
    changes = {f"rates.{name}": rates for name in ("risk_free", "repo", "funding", "collateral")}
    changes |= {"assets.ACME.volatility": log_between(0.02, 1), "assets.ACME.dividend_yield": rates}
    changes |= {
        f"{role}.{name}": kind
        for role in ("counterparty", "investor")
        for name, kind in (("lgd", between(0, 1)), ("intensity", intensities))
    }
    changes |= {"agreement.collateralization": between(0, 1), "trades": st.tuples(trades)}
    correlations = {
        "counterparty.correlation": radius * math.cos(angle),
        "investor.correlation": radius * math.sin(angle),
    }
    return paper(draw(st.fixed_dictionaries(changes)) | correlations)


@given(cases())
def test_the_greeks_are_finite_and_scaling_the_quantity_or_an_lgd_gives_back_the_price(case):
    greeks = jaxva.greeks(case)
    result, gradient = greeks.valuation, greeks.gradient
    assert all(math.isfinite(row.value) for row in greeks.rows())
    assert case.trades[0].quantity * gradient["trades.0.quantity"] == pytest.approx(float(result.value), rel=1e-8)
    assert case.counterparty.lgd * gradient["counterparty.lgd"] == pytest.approx(-float(result.cva), rel=1e-8)
    assert min(result.cva, result.dva) >= -allowance(result)


@given(cases())
def test_swapping_the_parties_and_the_side_negates_the_value(case):
    changes = {
        "counterparty": case.investor,
        "investor": case.counterparty,
        "trades.0.quantity": -case.trades[0].quantity,
    }
    ours, theirs = jaxva.price(case), jaxva.price(jaxva.replace(case, changes))
    expected = {"value": -ours.value, "cva": ours.dva, "dva": ours.cva, "fva": -ours.fva, "lva": -ours.lva}
    assert_matches(theirs, expected, 1e-10 * size(ours) + 1e-250)  # below that, terms underflow


@given(cases(), log_between(1e-3, 1e9), st.sampled_from([1e-6, 1e4]))
def test_the_value_scales_with_the_quantity_and_the_currency(case, multiple, unit):
    trade, base = case.trades[0], jaxva.price(case)
    changes = {
        "assets.ACME.spot": 100 * unit,
        "trades.0.strike": trade.strike * unit,
        "trades.0.quantity": trade.quantity * multiple,
    }
    factor = multiple * (1 if trade.digital else unit)
    expected = {name: factor * getattr(base, name) for name in ("value", *PARTS)}
    assert_matches(jaxva.price(jaxva.replace(case, changes)), expected, factor * allowance(base) / 3)


@given(cases())
def test_full_collateral_removes_cva_and_dva(case):
    result = jaxva.price(jaxva.replace(case, {"agreement.collateralization": 1}))
    assert (result.cva, result.dva) == (0, 0)


@settings(max_examples=25)
@given(cases(), st.lists(trades, min_size=2, max_size=4))
def test_netting_never_raises_cva_and_leaves_funding_alone(case, several):
    netted = jaxva.price(jaxva.replace(case, {"trades": several}))
    alone = jaxva.standalone(jaxva.replace(case, {"trades": several}))
    slack = allowance(netted, alone)
    assert netted.cva <= alone.cva.sum() + slack
    assert_matches(netted, {"fva": alone.fva.sum(), "lva": alone.lva.sum()}, slack)


@settings(max_examples=15)
@given(cases())
@pytest.mark.slow
def test_simulation_agrees_within_the_stated_errors(case):
    trade = case.trades[0]
    # Far from the money, too few paths see any exposure for their spread to mean anything.
    assume(abs(math.log(trade.strike / 100)) < 2 * case.assets["ACME"].volatility * math.sqrt(trade.maturity) < 3)
    exact, simulated = jaxva.price(case), jaxva.price(case, SIMULATION)
    assert abs(simulated.value - exact.value) <= 4.5 * simulated.error + allowance(exact)


@settings(max_examples=25)
@given(st.lists(trades, min_size=2, max_size=4), log_between(1e-3, 1))
def test_a_netting_sets_greeks_are_finite(several, volatility):
    greeks = jaxva.greeks(simple({"trades": several, "assets.ACME.volatility": volatility}))
    assert np.isfinite([row.value for row in greeks.rows()]).all()


quarters = st.integers(1, 120).map(lambda count: count / 4)
periods = st.sampled_from([0.25, 0.5, 1.0])


@st.composite
def rate_swaps(draw):
    """A swap on round dates, which tie with one another and with the pillars."""
    start = draw(st.sampled_from([0.0, 0.0, 0.5, 2.0]))
    return jaxva.Swap(
        side=draw(st.sampled_from(["payer", "receiver"])),
        index=draw(st.sampled_from(["overnight", "term"])),
        notional=draw(between(10, 100)),
        fixed_rate=draw(between(0.01, 0.05)),
        start=start,
        maturity=start + draw(quarters),
        fixed_period=draw(periods),
        floating_period=draw(periods),
    )


@st.composite
def swap_cases(draw, trades=st.lists(rate_swaps(), min_size=1, max_size=3)):  # noqa: B008
    mild = st.builds(
        jaxva.CIR,
        initial=between(0.01, 0.1),
        speed=between(0.1, 1),
        mean=between(0.02, 0.1),
        volatility=between(0, 0.15),
    )
    changes = {
        "rates.risk_free": between(-0.01, 0.06),
        "rates.funding": between(0, 0.07),
        "rates.short_rate.speed": between(-0.01, 0.5),
        "rates.short_rate.volatility": between(0.002, 0.02),
        "counterparty.intensity": mild,
        "counterparty.correlation": between(-0.8, 0.8),
    }
    return swaps(draw(trades), draw(st.fixed_dictionaries(changes)))


def split(swap, pieces):
    return dataclasses.replace(swap, notional=np.full(pieces, swap.notional / pieces))


@settings(max_examples=20)
@given(swap_cases(), st.sampled_from([2, 5]))
def test_splitting_a_swap_changes_nothing(case, pieces):
    whole = jaxva.price(case)
    parts = jaxva.price(jaxva.replace(case, {"trades.0": split(case.trades[0], pieces)}))
    assert_matches(parts, whole, 3e-5 * size(whole))


@pytest.mark.slow
@settings(max_examples=10)
@given(swap_cases(st.tuples(rate_swaps())))
def test_splitting_a_swap_into_a_large_set_changes_nothing(case):
    whole = jaxva.price(case)
    parts = jaxva.price(jaxva.replace(case, {"trades": split(case.trades[0], 100)}))
    assert_matches(parts, whole, 3e-5 * size(whole))


@pytest.mark.slow
@settings(max_examples=25)
@given(st.one_of(cases(), swap_cases()))
def test_a_finer_resolution_agrees_within_the_error(case):
    usual, finer = jaxva.price(case), jaxva.price(case, jaxva.Quadrature(resolution=2))
    assert_matches(usual, finer, allowance(usual, finer))


@st.composite
def bought_swaptions(draw):
    expiry = draw(quarters)
    start = expiry + draw(st.sampled_from([0, 0, 19]))
    terms = {
        "expiry": expiry,
        "start": start,
        "maturity": start + draw(quarters),
        "fixed_rate": draw(between(-0.02, 0.1)),
    }
    return jaxva.Swaption(side=draw(st.sampled_from(["payer", "receiver"])), notional=100, fixed_period=0.25, **terms)


@pytest.mark.slow
@settings(max_examples=40)
@given(swap_cases(st.tuples(bought_swaptions())), between(0, 3))
def test_a_bought_swaption_is_never_worth_less_than_0(case, speed):
    result = jaxva.price(jaxva.replace(case, {"rates.short_rate.speed": speed}))
    assert min(result.default_free, result.cva) >= -1e-12
    assert abs(result.dva) <= 1e-12


@pytest.mark.slow
@settings(max_examples=20)
@given(swap_cases())
def test_a_greek_by_a_round_date_matches_its_bump_on_one_side(case):
    """A whole number of periods is a kink, as a stub appears, so the two sides of it may differ.

    A tie with another trade's dates is a second kink, which may be taken from the other side. So those are moved.
    """
    first, *others = case.trades
    others = [trade.unchecked(maturity=trade.maturity + 0.013) for trade in others]
    others = [trade.unchecked(start=trade.start + 0.013 * (trade.start > 0)) for trade in others]
    case = jaxva.replace(case, {"trades": [first, *others]})
    found, step = jaxva.greeks(case, of="cva"), 1e-6
    for field in ("maturity", "start"):
        at, path = getattr(case.trades[0], field), f"trades.0.{field}"
        sides = [sign for sign in (-1, 1) if at + sign * step >= 0]
        bumped = [jaxva.price(jaxva.replace(case, {path: at + sign * step})).cva for sign in sides]
        slopes = [float(cva - found.valuation.cva) / (sign * step) for cva, sign in zip(bumped, sides, strict=True)]
        misses = np.abs(np.subtract(slopes, found.gradient[path]))
        assert misses.min() <= 2e-3 * (np.abs(slopes).max() + found.valuation.cva) + 1e-12, (
            path,
            slopes,
            found.gradient[path],
        )
