import numpy as np
import pytest
from support import SPREADS, each_claim, paper, random_trades, simple, size

import jaxva
from jaxva.products.trades import OPTION_TYPES


@pytest.fixture(autouse=True)
def shared_tables(monkeypatch):
    """A few trades are priced one by one, which would compare `price` with itself."""
    monkeypatch.setattr("jaxva.pricing.standalone._TOO_FEW_TO_SHARE", 0)


def assert_each_matches_price(case, positions=slice(None)):
    together = jaxva.standalone(case)
    trades = each_claim(case.trades)
    for index in range(len(trades))[positions]:
        alone = jaxva.price(jaxva.replace(case, {"trades": [trades[index]]}))
        gap = np.abs(together.parts[:, index] - alone.parts).max()
        assert gap <= min(1e-5 * size(alone) + 1e-12, 3 * together.error[index] + alone.error), trades[index]
        assert together.default_free[index] == pytest.approx(float(alone.default_free), rel=1e-12)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"counterparty.correlation": 0.9, "counterparty.intensity.volatility": 0.35},
        {"assets.ACME.volatility": 0.03, "rates.repo": 0.07},
    ],
    ids=["mild", "strong wrong-way risk", "wide repo spread"],
)
def test_matches_price_for_each_kind(changes):
    trades = random_trades(30, kinds=list(OPTION_TYPES.values()))
    assert_each_matches_price(paper(SPREADS | {"trades": trades, "investor.correlation": -0.3} | changes))


def test_maturities_from_today_to_thirty_years():
    trade = jaxva.Call(strike=np.full(6, 101.0), maturity=[0, 1e-6, 1 / 365, 0.1, 3, 30], quantity=np.ones(6))
    assert_each_matches_price(paper(SPREADS | {"trades": [trade]}))


def test_curves_and_many_blocks():
    curve = jaxva.Curve(times=[0.5, 2, 5], rates=[0.04, 0.035, 0.03])
    case = simple(
        {"rates": jaxva.Rates(risk_free=curve, funding=0.05), "trades": random_trades(5000, kinds=[jaxva.Put])}
    )
    assert_each_matches_price(case, slice(None, None, 499))


def test_a_grid_keeps_its_shape_and_other_methods_apply():
    case = simple({"trades": [jaxva.Call(strike=[[90], [110]], maturity=[[1, 2, 3]])]})
    exact, simulated = jaxva.standalone(case), jaxva.standalone(case, jaxva.MonteCarlo(paths=2048, steps=8))
    assert exact.value.shape == (2, 3)
    assert (np.abs(simulated.value - exact.value) <= 4 * simulated.error).all()
