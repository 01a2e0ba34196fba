"""The route of Sobol paths, and the choice among the routes."""

import jax
import numpy as np
import pytest
from support import SIMULATION, SWAP_CASE, assert_matches, each_row, paper, reference, size

import jaxva
from jaxva.methods.quadrature import routes
from jaxva.pricing.price import prepare

HYBRID = jaxva.load_case(reference("several_factors")[2]["case"])
UNLIKE = jaxva.load_case(reference("unlike_factors")[0]["case"])
CURVE = jaxva.VolatilityCurve(times=[1, 2], values=[0.3, 0.2])
BOLT = {"assets.BOLT": jaxva.Asset(spot=50, volatility=0.2)}
ON_BOTH = BOLT | {"trades": [jaxva.Call(strike=60, maturity=2, asset=name) for name in ("ACME", "BOLT")]}
SWAP = {"rates": SWAP_CASE.rates, "trades": SWAP_CASE.trades}
PERIOD = {"agreement.margin_period": 0.04}


@pytest.mark.parametrize(
    ("changes", "route"),
    [
        ({}, "kernel-grid"),
        (PERIOD | {"assets.ACME.volatility": CURVE}, "kernel-grid"),
        (BOLT | {"trades.0.asset": "ACME"}, "kernel-grid"),
        (SWAP, "kernel-grid"),
        (ON_BOTH, "kernel-samples"),
        (SWAP | PERIOD, "kernel-samples"),
        (ON_BOTH | {"assets.ACME.volatility": CURVE}, "sobol-paths"),
        ({"rates": SWAP_CASE.rates}, "sobol-paths"),
        (SWAP | {"trades.0.floating_period": 5}, "sobol-paths"),
    ],
)
def test_the_route_follows_from_the_structure(changes, route):
    assert routes.choose_route(prepare(paper(changes), None).netting_set) == route


def test_a_valuation_reports_its_route():
    assert [jaxva.price(paper(), method).route for method in (None, SIMULATION)] == ["kernel-grid", "monte-carlo"]


def assert_matches_reference(row):
    found = jaxva.price(jaxva.load_case(row["case"]))
    assert found.route == "sobol-paths"
    assert_matches(found, row["expected"], min(1e-3 * size(row["expected"]), found.error + row["reference_error"]))


@each_row("unlike_factors")
def test_factors_of_unlike_shapes(row):
    assert_matches_reference(row)


@each_row("long_horizons")
def test_long_horizons(row):
    assert_matches_reference(row)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "index"), [("single_trades", 10), ("agreements", 10), ("rates", 4), ("rates", 7)])
def test_paths_agree_with_the_kernel_where_both_hold(name, index, monkeypatch):
    case, times = jaxva.load_case(reference(name)[index]["case"]), [0.3, 0.9, 1.7]
    exact, exact_profile = jaxva.price(case), jaxva.exposure(case, times)
    monkeypatch.setattr(routes, "choose_route", lambda _: "sobol-paths")
    found, profile = jaxva.price(case), jaxva.exposure(case, times)
    assert_matches(found, exact, min(found.error + exact.error, 2e-3 * size(exact)))
    for column in ("epe", "ene", "epe_given_default", "ene_given_default", "pfe", "cva_weight", "collateral"):
        expected = getattr(exact_profile, column)
        np.testing.assert_allclose(
            getattr(profile, column), expected, atol=0.02 * np.abs(expected).max(), err_msg=column
        )


def test_a_price_on_paths_is_repeatable_and_its_shares_add_up():
    shares = jaxva.allocate(UNLIKE)
    assert float(shares.total.cva) == float(jaxva.price(UNLIKE).cva)
    assert shares.cva.sum() == pytest.approx(float(shares.total.cva), rel=1e-6)


@pytest.mark.slow
def test_splitting_a_swap_on_paths_changes_nothing():
    swap = next(index for index, trade in enumerate(HYBRID.trades) if trade.type == "swap")
    whole, notional = jaxva.price(HYBRID), HYBRID.trades[swap].notional
    for pieces, share in ((3, 1e-3), (200, 1e-3)):
        split = jaxva.price(jaxva.replace(HYBRID, {f"trades.{swap}.notional": np.full(pieces, notional / pieces)}))
        assert_matches(split, whole, min(share * size(whole), split.error + whole.error))


@pytest.mark.slow
def test_greeks_on_paths_agree_with_a_simulation():
    ours, theirs = jaxva.greeks(UNLIKE, of="cva"), jaxva.greeks(UNLIKE, jaxva.MonteCarlo(paths=65_536), of="cva")
    for own, other in zip(ours.rows(), theirs.rows(), strict=True):
        slack = (0.1 if own.label.startswith("gamma") else 0.01) * abs(own.value)
        assert abs(own.value - other.value) <= 4.5 * other.error + slack + 1e-9, own.label


@pytest.mark.slow
def test_under_jit_the_paths_are_the_same():
    assert float(jax.jit(jaxva.price)(UNLIKE).cva) == pytest.approx(float(jaxva.price(UNLIKE).cva), rel=1e-7)
