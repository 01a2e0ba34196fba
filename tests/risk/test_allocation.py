import pytest
from support import PARTS, assert_matches, netted

import jaxva

TRADES = [jaxva.Call(strike=100, maturity=2), jaxva.Put(strike=[90, 10], maturity=[1, 3], quantity=-2)]


def test_shares_sum_to_the_total_and_are_marginal():
    shares = jaxva.allocate(netted(TRADES))
    for name in ("value", "default_free", *PARTS):
        assert getattr(shares, name).sum() == pytest.approx(float(getattr(shares.total, name)), rel=1e-9)
    up, down = (jaxva.price(netted(TRADES, {"trades.1.quantity": [-2 * scale, -2]})).cva for scale in (1.001, 0.999))
    assert shares.cva[1] == pytest.approx(float(up - down) / 0.002, rel=1e-5)
    assert shares.cva[1] < 0 < shares.cva[0]


def test_the_incremental_value_is_the_change_in_the_price():
    hedge = jaxva.Forward(strike=100, maturity=2, quantity=-0.5)
    before, after = jaxva.price(netted(TRADES)), jaxva.price(netted([*TRADES, hedge]))
    change = {name: getattr(after, name) - getattr(before, name) for name in ("value", "default_free", *PARTS)}
    result = jaxva.incremental(netted(TRADES), hedge)
    assert_matches(result, change, 3 * result.error)
