import jax
import numpy as np
import pytest
from support import SIMULATION, assert_matches, black_scholes_call, each_row, paper, reference, simple, size

import jaxva
from jaxva.pricing.price import prepare

REPLACEMENT = {"agreement.close_out": "replacement"}
FORWARD = jaxva.Forward(strike=105, maturity=2)
CALL, PUT = jaxva.Call(strike=100, maturity=2), jaxva.Put(strike=90, maturity=1)
SOLD_PUT = jaxva.Put(strike=90, maturity=1, quantity=-1)
SHARES = jaxva.Schedule(times=[0.5, 2], values=[0.8, 0.1])
AFFINE = jaxva.Affine(initial=0.03, drift_slope=-0.5, drift_intercept=0.02, variance_slope=0.04)
LINEAR_ROWS = pytest.mark.parametrize("row", reference("replacement_close_out")[:2], ids=lambda row: row["name"])


def on_two_assets(sign):
    trades = [
        jaxva.Call(strike=100, maturity=2, asset="ACME"),
        jaxva.Put(strike=50, maturity=1, quantity=sign, asset="BOLT"),
    ]
    return {"assets.BOLT": jaxva.Asset(spot=50, volatility=0.3), "trades": trades}


def call_with_no_default(share):
    """The call of `simple`, which drifts at the repo rate."""
    return np.exp(-2 * ((1 - share) * 0.045 + share * 0.025)) * black_scholes_call(
        100 * np.exp(0.07), 100, 0.4 * 2**0.5
    )


@each_row("replacement_close_out")
@pytest.mark.slow
def test_reference_values(row):
    result, expected = jaxva.price(jaxva.load_case(row["case"])), row["expected"]["value"]
    assert abs(result.value - expected) <= 3 * result.error + row["reference_error"]
    assert abs(result.value - expected) <= 1e-4 * abs(expected - result.default_free) + row["reference_error"]


@LINEAR_ROWS
def test_every_method_gives_the_same_parts(row):
    case = jaxva.load_case(row["case"])
    exact, solved, simulated = (jaxva.price(case, method) for method in (None, jaxva.PDE(), SIMULATION))
    assert exact.method == "quadrature"
    assert_matches(solved, exact, solved.error)
    assert_matches(simulated, exact, 4 * simulated.error)


@pytest.mark.parametrize("method", [jaxva.Quadrature(), jaxva.PDE()], ids=lambda method: method.name)
class TestClosedForms:
    @pytest.mark.parametrize("share", [0, 0.3, 1])
    def test_with_no_default_only_the_discounting_changes(self, method, share):
        safe = {f"{party}.intensity.rate": 0 for party in ("counterparty", "investor")}
        result = jaxva.price(simple(REPLACEMENT | safe | {"agreement.collateralization": share}), method)
        assert result.value == pytest.approx(call_with_no_default(share), rel=1e-11)
        assert (result.cva, result.dva) == pytest.approx((0, 0), abs=1e-12)
        assert (result.lva == 0) == (share == 0)

    @pytest.mark.parametrize(("quantity", "loss_rate"), [(1, 0.6 * 0.04), (-1, 0.6 * 0.02)])
    def test_burgard_and_kjaer_discount_at_the_debtors_loss_rate(self, method, quantity, loss_rate):
        result = jaxva.price(simple(REPLACEMENT | {"trades.0.quantity": quantity}), method)
        assert result.value == pytest.approx(quantity * call_with_no_default(0.5) * np.exp(-loss_rate), rel=1e-8)
        assert (result.dva if quantity > 0 else result.cva) == pytest.approx(0, abs=1e-9)


def test_equal_loss_rates_make_a_forward_linear():
    result = jaxva.price(simple(REPLACEMENT | {"trades": [FORWARD], "investor.intensity.rate": 0.04}))
    assert result.method == "pde"
    assert result.value == pytest.approx(np.exp(-0.07 - 0.024) * (100 * np.exp(0.07) - 105), rel=1e-8)


def test_the_wrong_way_slope_in_the_share_survives_full_collateral():
    def cva(share):
        changes = {"agreement.collateralization": share, "counterparty.correlation": 0.9}
        return float(jaxva.price(paper(REPLACEMENT | changes)).cva)

    assert cva(1.0) == 0
    assert cva(1 - 1e-9) / 1e-9 == pytest.approx(cva(1 - 1e-4) / 1e-4, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "chosen"),
    [
        ({"trades": [CALL, PUT]}, "quadrature"),
        ({"trades": [SOLD_PUT]}, "quadrature"),
        (on_two_assets(1), "quadrature"),
        ({"trades": [FORWARD]}, "pde"),
        ({"trades": [CALL, SOLD_PUT]}, "pde"),
        ({"agreement.collateralization": SHARES}, "pde"),
        (on_two_assets(1) | {"counterparty.lgd": SHARES}, "monte-carlo"),
        ({"investor.intensity": AFFINE}, "monte-carlo"),
    ],
)
def test_price_picks_the_best_method(changes, chosen):
    assert prepare(simple(REPLACEMENT | changes), None)[0].name == chosen


@pytest.mark.parametrize(
    ("trades", "chosen"), [([SOLD_PUT], "quadrature"), ([FORWARD], "pde"), ([CALL, PUT], "pde")], ids=str
)
def test_the_choice_holds_for_any_traced_quantities(trades, chosen):
    def pick(case):
        assert prepare(case, None)[0].name == chosen

    jax.eval_shape(pick, simple(REPLACEMENT | {"trades": trades}))


def test_a_linear_method_gives_nan_for_a_traced_change_of_sign():
    case = simple(REPLACEMENT | {"trades": [CALL, PUT]})

    @jax.jit
    def value(quantity):
        return jaxva.price(jaxva.replace(case, {"trades.1.quantity": quantity}), jaxva.MonteCarlo(paths=100)).value

    assert value(1.0) > value(0.0) > 0
    assert np.isnan(value(-1.0))


@pytest.mark.parametrize(
    ("changes", "method", "message"),
    [
        (on_two_assets(-1), None, "can change sign, which no method can price on several assets"),
        ({"trades": [FORWARD], "investor.intensity": AFFINE}, None, "can only be simulated"),
        ({"trades": [FORWARD]}, jaxva.Quadrature(), "can change sign. Use the pde method"),
        ({"trades": [CALL, SOLD_PUT]}, jaxva.MonteCarlo(), "can change sign. Use the pde method"),
        ({"counterparty.lgd": SHARES}, jaxva.Quadrature(), "with a curve"),
        (on_two_assets(1), jaxva.PDE(), "several assets"),
        ({"investor.intensity": AFFINE}, jaxva.PDE(), "affine intensity. Use the monte-carlo"),
        ({}, jaxva.Expansion(), "replacement close-out"),
    ],
)
def test_refusals(changes, method, message):
    with pytest.raises(jaxva.InputError, match=message):
        jaxva.price(simple(REPLACEMENT | changes), method)


@pytest.mark.slow
def test_the_linear_case_weights_a_shift_and_a_gaussian_intensity():
    curve = jaxva.SurvivalCurve(times=[1, 3], probabilities=[0.95, 0.7])
    changes = {
        "counterparty.intensity": jaxva.CIR(initial=0.03, speed=0.5, mean=0.05, volatility=0.3, survival=curve),
        "investor.intensity": jaxva.Vasicek(initial=0.08, speed=0.3, mean=0.04, volatility=0.04),
        "investor.correlation": -0.7,
    }
    for quantity in (1, -1):
        case = simple(REPLACEMENT | changes | {"trades.0.quantity": quantity})
        exact, solved = jaxva.price(case), jaxva.price(case, jaxva.PDE(resolution=0.5))
        assert_matches(solved, exact, solved.error)
        assert solved.error < 1e-3 * size(exact)
