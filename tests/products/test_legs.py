"""Legs, payments and the table of cash flows. Their values today come from that table, which compiles little."""

import csv
import datetime
import json

import jax
import numpy as np
import pytest
from support import SWAP_CASE, assert_matches, black_scholes_call, simple, size, swaps, write_book

import jaxva
from jaxva import Cap, Floor, Leg, MultiLeg, Payment, Swap, Swaption
from jaxva.dates.legs import LegConventions
from jaxva.pricing.price import prepare
from jaxva.products.legs import DatedLeg

RATE = SWAP_CASE.rates.risk_free
TODAY = datetime.date(2027, 3, 10)


def of_legs(*legs, changes=None):
    return swaps([MultiLeg(legs=legs)], changes)


def column(case, name, kind=None):
    return [row[name] for row in jaxva.cash_flows(case) if kind in (None, row["Type"])]


def value_today(*trades, changes=None):
    return sum(column(swaps(trades, changes), "Value"))


def test_a_swap_is_shorthand_for_two_legs():
    swap = Swap(side="payer", notional=100, fixed_rate=0.035, maturity=4.4, floating_period=0.25, spread=0.004)
    fixed = Leg(notional=-100, maturity=4.4, rate=0.035)
    floating = Leg(notional=100, maturity=4.4, period=0.25, index="overnight", rate=0.004)
    assert jaxva.cash_flows(swaps([swap])) == jaxva.cash_flows(of_legs(fixed, floating))
    found = jaxva.price(of_legs(fixed, floating))
    assert found.route == "kernel-grid"
    assert_matches(found, jaxva.price(swaps([swap])), 1e-12)
    assert float(found.default_free) == pytest.approx(value_today(swap))


def test_a_floating_loan_is_worth_nothing_and_is_repaid_as_it_amortises():
    case = of_legs(Leg(notionals=[50, 80, 80, 30], start=0.5, maturity=4, index="term", exchange=True))
    assert column(case, "Amount", "notional") == pytest.approx([-50, -30, 50, 30])
    assert column(case, "PaymentTime", "notional") == pytest.approx([0.5, 1, 3, 4])
    assert sum(column(case, "Value")) == pytest.approx(0, abs=1e-12)


def test_a_running_leg_counts_its_notionals_from_its_start_and_has_lent_them_already():
    listed = of_legs(Leg(notionals=[90, 60, 30], dates=[-1.5, -0.5, 0.5, 1.5], rate=0.04, exchange=True))
    even = of_legs(Leg(notionals=[90, 60, 30], start=-1.5, maturity=1.5, rate=0.04, exchange=True))
    assert column(listed, "Amount") == column(even, "Amount") == pytest.approx([2.4, 30, 1.2, 30])


def test_each_index_is_forecast_on_its_own_curve():
    six_months = Leg(notional=100, maturity=1, period=0.5, index="EURIBOR6M")
    overnight = Leg(notional=-100, maturity=1, index="ESTR", rate=0.002)
    case = of_legs(six_months, overnight, changes={"rates.projections": {"EURIBOR6M": 0.036}})
    assert column(case, "Rate") == pytest.approx([2 * np.expm1(0.018)] * 2 + [np.expm1(RATE) + 0.002])


def test_a_swaption_that_is_sure_to_be_exercised_is_its_swap_on_any_curve():
    terms = {"side": "payer", "notional": 100, "fixed_rate": -0.3, "maturity": 5, "index": "ESTR", "spread": 0.003}
    changes = {"rates.projections": {"ESTR": 0.036}}
    expected = value_today(Swap(start=2, **terms), changes=changes)
    assert value_today(Swaption(expiry=2, **terms), changes=changes) == pytest.approx(expected)


def test_a_dated_coupon_counts_until_it_is_paid():
    """The period ended yesterday. The index is quoted on Act/360, and the leg pays it on Act/365F."""
    conventions = LegConventions(TODAY, day_count="Act/365F", payment_lag=2, index_day_count="Act/360")
    times = {"start": -91 / 365, "maturity": -1 / 365, "conventions": conventions}
    (row,) = jaxva.cash_flows(of_legs(DatedLeg(notional=100, index="overnight", rate=0.01, fixing=0.04, **times)))
    assert (row["EndDate"], row["PaymentDate"]) == (datetime.date(2027, 3, 9), datetime.date(2027, 3, 11))
    assert row["Value"] == pytest.approx(100 * 0.05 * 90 / 365 * np.exp(-RATE / 365))


def test_a_missing_fixing_is_named_with_its_date():
    cap = Cap(notional=100, strike=0.02, start=-0.2, maturity=0.3, period=0.5, index="EURIBOR6M")
    with pytest.warns(jaxva.JaxvaWarning, match="running cap has no fixing.*EURIBOR6M from 2026-12-27"):
        value_today(cap, changes={"valuation_date": TODAY})
    known = {"valuation_date": TODAY, "fixings": {"EURIBOR6M": {"2026-12-24": 0.05}}}
    assert value_today(cap, changes=known) == pytest.approx(100 * 0.5 * 0.03 * np.exp(-0.3 * RATE))


@pytest.mark.parametrize("index", ["term", "overnight"])
def test_a_cap_less_a_floor_is_a_swap_and_a_collar_of_no_width_is_a_fixed_leg(index):
    terms = {"notional": 100, "start": -0.3, "maturity": 4.7, "index": index, "fixing": 0.05}
    swap = value_today(Swap(side="payer", fixed_rate=0.035, **terms))
    assert value_today(Cap(strike=0.035, **terms)) - value_today(Floor(strike=0.035, **terms)) == pytest.approx(swap)
    collar = MultiLeg(legs=[Leg(cap=0.035, floor=0.035, rate=0.002, **terms)])
    assert value_today(collar) == pytest.approx(100 * 0.037 * np.exp(-RATE * (0.7 + np.arange(5))).sum())


@pytest.mark.parametrize(("start", "accrued"), [(2.0, 1.0), (-0.25, 1.0125)])
def test_a_caplet_in_arrears_has_the_variance_of_the_rates_integral(start, accrued):
    end, model = start + 1, SWAP_CASE.rates.short_rate
    times = (np.arange(100_000) + 0.5) / 100_000 * end
    loading = (np.exp(-model.speed * np.maximum(start - times, 0)) - np.exp(-model.speed * (end - times))) / model.speed
    deviation = model.volatility * np.sqrt(end * np.mean(loading**2))
    growth = accrued * np.exp(RATE * (end - max(start, 0)))
    cap = Cap(notional=100, strike=0.033, start=start, maturity=end, fixing=0.05 if start < 0 else None)
    assert value_today(cap) == pytest.approx(100 * np.exp(-RATE * end) * black_scholes_call(growth, 1.033, deviation))


def test_arrays_in_the_legs_make_many_trades():
    def trade(scale, rate):
        return MultiLeg(legs=[Leg(notionals=np.multiply.outer(scale, [3, 2, 1]), maturity=3, rate=rate)])

    longer = MultiLeg(legs=[Leg(notionals=[4, 3, 2, 1], maturity=4, rate=0.01)])
    many = jaxva.cash_flows(swaps([trade([1, -2], [0.03, 0.04]), longer]))
    assert many == jaxva.cash_flows(swaps([trade(1, 0.03), trade(-2, 0.04), longer]))
    assert [row["TradeId"] for row in many] == list("0001112222")


@pytest.mark.slow
def test_a_book_has_a_greek_for_each_of_a_legs_notionals():
    fixed, floating = Leg(notionals=[-90, -50], maturity=2, rate=0.04), Leg(notional=70, maturity=2, index="term")
    case = of_legs(fixed, floating)
    result = jaxva.price_book(jaxva.Book(cases={"Alder": case}, trade_ids={"Alder": ["A-1"]}))
    found = {row["Input"]: row["Derivative"] for row in result.greeks if row["TradeId"] == "A-1"}
    up, down = (jaxva.price(jaxva.replace(case, {"trades.0.legs.0.notionals.1": x})).value for x in (-49.99, -50.01))
    assert found["legs.0.notionals.1"] == pytest.approx(float(up - down) / 0.02, rel=1e-5)


def test_a_payment_needs_no_short_rate_and_nets_against_an_option():
    alone = jaxva.price(simple({"trades": [Payment(amount=10, maturity=2)], "rates.funding": None}))
    value, unsecured = 10 * np.exp(-0.06), 1 - simple().agreement.collateralization
    assert float(alone.default_free) == pytest.approx(value)
    assert float(alone.cva) == pytest.approx(0.6 * unsecured * value * 0.04 / 0.06 * -np.expm1(-0.12))

    # A forward with a premium that is due at its maturity is one with a higher strike.
    with_premium = simple({"trades": [jaxva.Forward(strike=90, maturity=2), Payment(amount=-15, maturity=2)]})
    expected = jaxva.price(simple({"trades": [jaxva.Forward(strike=105, maturity=2)]}))
    assert_matches(jaxva.price(with_premium), expected, 1e-6 * size(expected))
    assert column(with_premium, "Amount") == pytest.approx([100 * np.exp(0.06) - 90, -15])


@pytest.mark.parametrize("method", [jaxva.PDE(), jaxva.Expansion(), jaxva.MonteCarlo(recipe="paper")])
def test_the_papers_methods_refuse_a_payment(method):
    with pytest.raises(jaxva.InputError, match="cannot price a payment"):
        jaxva.price(simple({"trades": [Payment(amount=10, maturity=2)]}), method)


def test_the_replacement_close_out_refuses_a_payment():
    with pytest.raises(jaxva.InputError, match=r"cannot honour the payment at trades\.0"):
        simple({"trades": [Payment(amount=10, maturity=2)], "agreement.close_out": "replacement"})


def test_traced_legs_have_the_same_value_or_nan_if_they_would_be_refused():
    listed = Leg(notional=-70, dates=[-1.4, -0.4, 0.6, 1.6], index="term", fixing=0.04, cap=0.035, floor=0.02)
    case = of_legs(Leg(notionals=[90, 60, 30], start=0.5, maturity=3, rate=0.04, exchange=True), listed)

    @jax.jit
    def value(case):
        netting_set = prepare(case, None).netting_set
        return netting_set.validity * netting_set.default_free()

    assert float(value(case)) == pytest.approx(sum(column(case, "Value")))
    for old, new in ((3.0, 4.0), (0.035, 0.01)):
        changed = jax.tree.map(lambda x, old=old, new=new: new if np.ndim(x) == 0 and x == old else x, case)
        assert np.isnan(value(changed))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"notional": None}, "legs.0 needs either notional, or notionals"),
        ({"notional": None, "notionals": [2, 1]}, "notionals has 2 entries, but the leg has 3 periods"),
        ({"notional": None, "notionals": 2}, "notionals must be a list"),
        ({"dates": [0, 1]}, "has both dates and maturity"),
        ({"maturity": None, "dates": [0, 2, 1]}, "dates must rise"),
        ({"maturity": None, "dates": 2}, "dates must list the start"),
        ({"maturity": None}, "maturity is missing"),
        ({"start": 4}, "maturity must be after the leg's start"),
        ({"start": -1, "maturity": 0}, "nothing left to pay"),
        ({"rate": None}, "rate is missing"),
        ({"cap": 0.05}, "cap has no effect on a fixed leg"),
        ({"index": "term", "cap": 0.01, "floor": 0.02}, "cap is below its floor"),
        ({"index": "SOFR", "fixing": 0.01}, r"legs\.0\.fixing has no effect"),
        ({"index": "SOFER"}, r"legs\.0\.index is 'SOFER'.*SOFR"),
        ({"exchange": "no"}, "must be true or false"),
        ({"notional": [1, 2], "rate": [0.01, 0.02, 0.03]}, "unlike shapes"),
    ],
)
def test_a_legs_faults_name_their_cure(terms, message):
    with pytest.raises(jaxva.InputError, match=message):
        of_legs(Leg(**{"notional": 1, "maturity": 3, "rate": 0.03} | terms))


@pytest.mark.parametrize(
    ("trade", "message"),
    [
        (MultiLeg(legs=[]), "legs is empty"),
        (MultiLeg(legs=[{"notional": 1}]), "must be a jaxva Leg"),
        (Cap(notional=1, strike=4, maturity=2), "write 3% as 0.03"),
        (Floor(notional=1, strike=0.04, maturity=2, index="fixed"), 'index cannot be "fixed"'),
        (Swaption(side="payer", notional=1, fixed_rate=0, expiry=1, maturity=2, settlement="swap"), "cash, physical"),
    ],
)
def test_a_trades_faults_name_their_cure(trade, message):
    with pytest.raises(jaxva.InputError, match=message):
        swaps([trade])


def test_the_command_lists_a_books_cash_flows(command, tmp_path):
    book = write_book(tmp_path)
    code, out, _ = command("cash-flows", book, "--json", "--strict", "--output", tmp_path / "flows.csv")
    rows = json.loads(out)["cash_flows"]
    with (tmp_path / "flows.csv").open() as file:
        assert [float(row["Value"]) for row in csv.DictReader(file)] == [row["Value"] for row in rows]
    assert (code, rows[0]["NettingSetId"], rows[0]["TradeId"], rows[0]["Type"]) == (0, "ALPHA", "a1", "call")
    assert rows[0]["Amount"] == pytest.approx(1000 * black_scholes_call(100 * np.exp(0.06), 100, 0.4 * 2**0.5))
    assert command("cash-flows", book)[1].splitlines()[-1].split()[0] == "Total"
