"""What must hold for any case, over wide ranges of its numbers."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import PARTS, SIMULATION, assert_matches, paper, simple, size

import jaxva
from jaxva.products.trades import OPTION_TYPES

# A case that is not resolved says so through its error, which each comparison allows for.
pytestmark = pytest.mark.filterwarnings("ignore:The quadrature method does not resolve")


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
    assert min(result.cva, result.dva) >= -3 * result.error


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
    assert_matches(jaxva.price(jaxva.replace(case, changes)), expected, factor * base.error)


@given(cases())
def test_full_collateral_removes_cva_and_dva(case):
    result = jaxva.price(jaxva.replace(case, {"agreement.collateralization": 1}))
    assert (result.cva, result.dva) == (0, 0)


@settings(max_examples=25)
@given(cases(), st.lists(trades, min_size=2, max_size=4))
def test_netting_never_raises_cva_and_leaves_funding_alone(case, several):
    netted = jaxva.price(jaxva.replace(case, {"trades": several}))
    alone = jaxva.standalone(jaxva.replace(case, {"trades": several}))
    slack = 3 * (netted.error + alone.error.sum())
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
    assert abs(simulated.value - exact.value) <= 4.5 * simulated.error + 3 * exact.error


@settings(max_examples=25)
@given(st.lists(trades, min_size=2, max_size=4), log_between(1e-3, 1))
def test_a_netting_sets_greeks_are_finite(several, volatility):
    greeks = jaxva.greeks(simple({"trades": several, "assets.ACME.volatility": volatility}))
    assert np.isfinite([row.value for row in greeks.rows()]).all()
