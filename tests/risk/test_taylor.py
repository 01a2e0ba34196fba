import pytest
from support import SIMULATION, each_row, paper

import jaxva


@each_row("taylor")
def test_matches_the_reference(row):
    series = jaxva.taylor(jaxva.load_case(row["case"]), order=2)
    for key, expected in row["coefficients"].items():
        assert series[tuple(map(int, key.split(",")))] == pytest.approx(expected, abs=1e-7)


def test_a_long_series_sums_to_the_price():
    case = paper({"counterparty.correlation": 0.6, "investor.correlation": -0.7})
    total = sum(value * 0.6**n * (-0.7) ** m for (n, m), value in jaxva.taylor(case, order=9).coefficients.items())
    assert total == pytest.approx(float(jaxva.price(case).value), abs=1e-8)


def test_a_power_beyond_the_order_is_an_error_not_a_zero():
    with pytest.raises(KeyError, match="order, 2"):
        jaxva.taylor(paper())[2, 1]


def test_the_cross_check_finds_the_papers_flaw():
    result = jaxva.check(paper(), SIMULATION)
    assert result.agree
    assert not result.matches["paper"]["g2"]
    assert 0 < result.standard_errors["g1"] < 0.05 * abs(result.coefficients["autodiff"]["g1"])
