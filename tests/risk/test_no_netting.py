"""Trades that do not net, each of which is a claim of its own."""

import numpy as np
import pytest
from support import bumped, simple

import jaxva

TRADES = [jaxva.Call(strike=[95, 110], maturity=2), jaxva.Forward(strike=100, maturity=1, quantity=-1)]
GROSS = simple({"trades": TRADES, "agreement.netting": False})
ALONE = [jaxva.Call(strike=95, maturity=2), jaxva.Call(strike=110, maturity=2), TRADES[1]]
CLAIMS = [simple({"trades": trade}) for trade in ALONE]


def test_the_value_its_shares_and_an_increment_are_those_of_the_trades_alone():
    cvas = np.array([jaxva.price(claim).cva for claim in CLAIMS])
    assert jaxva.price(GROSS).cva == pytest.approx(cvas.sum(), rel=1e-12)
    assert cvas.sum() > 1.1 * jaxva.price(simple({"trades": TRADES})).cva
    np.testing.assert_allclose(jaxva.allocate(GROSS).cva, cvas, rtol=1e-9)
    assert jaxva.incremental(GROSS, TRADES[1]).cva == pytest.approx(cvas[2], rel=1e-9)
    assert jaxva.taylor(GROSS, 0)[0, 0] == pytest.approx(float(jaxva.price(GROSS).value), rel=1e-9)


def test_greeks_match_bumps():
    gradient = jaxva.greeks(GROSS).gradient
    assert gradient["assets.ACME.spot"] == pytest.approx(bumped(GROSS, "assets.ACME.spot", 100, 0.01), rel=1e-5)
    assert gradient["trades.0.maturity"] == pytest.approx(bumped(GROSS, "trades.0.maturity", 2, 1e-4), rel=1e-5)
    assert gradient["trades.0.strike"][1] == pytest.approx(bumped(GROSS, "trades.0.strike.1", 110, 0.01), rel=1e-5)


def test_a_books_profile_integrates_to_its_cva():
    with pytest.warns(jaxva.JaxvaWarning, match="the PFE is the sum"):
        result = jaxva.price_book(jaxva.Book(cases={"A": GROSS}, trade_ids={"A": ["1", "2", "3"]}))
    times, losses = np.transpose([(row["Time"], row["CVAWeight"] * row["EPEGivenDefault"]) for row in result.exposure])
    assert np.trapezoid(losses, times) == pytest.approx(result.total()["CVA"], rel=5e-3)
    assert result.total()["CVA"] == pytest.approx(float(jaxva.price(GROSS).cva), rel=1e-9)
    assert {row["TradeId"] for row in result.greeks} == {None, "1", "2", "3"}


def test_netting_is_true_or_false():
    with pytest.raises(jaxva.InputError, match=r"agreement\.netting is 'no'"):
        simple({"agreement.netting": "no"})
