"""Legs, caps, FRAs and payments, from trade files and from case files with dates."""

import datetime
import math
import tomllib

import numpy as np
import pytest
import QuantLib as ql
from dated_books import MARKET, default_free_values, load, values_by_id

import jaxva
from jaxva import InputError, JaxvaWarning
from jaxva.io.inspection import inspect_document

ONE_ROW = "Id,Direction,Notional,Fixed rate (%),Start,End,Index,Spread (bp)\n"
BY_LEG = "Id,Leg,Direction,Notional,Fixed rate (%),Start,End,Index,Spread (bp)\n"
DATES = "2027-06-15,2030-06-15"
FIXED_LEG, FLOATING_LEG = f"S,1,Pay,3e6,3,{DATES},,\n", f"S,2,Receive,3e6,,{DATES},Euribor 6M,25\n"
TIMES = {"start": datetime.date(2027, 6, 15), "maturity": "2030-06-15"}


@pytest.fixture
def value(tmp_path):
    return lambda text, **keys: math.fsum(values_by_id(load(tmp_path, text, **keys)).values())


def as_case(*trades, **keys):
    case = {"valuation_date": "2027-03-10", "rates": MARKET["rates"], "trades": list(trades)}
    return case | {"counterparty": MARKET["counterparties"]["Heron"]} | keys


def case_value(*trades):
    return default_free_values(jaxva.load_case(as_case(*trades))).sum()


@pytest.mark.parametrize(
    "text",
    [
        BY_LEG + FIXED_LEG + FLOATING_LEG,
        BY_LEG + FLOATING_LEG + FIXED_LEG.replace(",,", ",Fixed,0"),
        BY_LEG + FIXED_LEG.replace("1,Pay", "Fixed,Pay fixed") + FLOATING_LEG.replace("2,Receive", "Float,Pay fixed"),
        BY_LEG + FIXED_LEG + FLOATING_LEG.replace("Receive", "Receive floating"),
        BY_LEG.replace("Leg", "Leg type")
        + FIXED_LEG.replace("1,Pay", "Fixed,Pay").replace(",,", ",Euribor 6M,")
        + FLOATING_LEG.replace("2,Receive", "Floating,Receive"),
        BY_LEG + FIXED_LEG.replace("2030", "2028") + FIXED_LEG.replace("2027", "2028") + FLOATING_LEG,
        ONE_ROW + f"S,Pay,3M,3,{DATES},Euribor 6M,25",
    ],
)
def test_one_swap_however_it_is_written(value, text):
    swap = {
        "type": "swap",
        "side": "payer",
        "notional": 3e6,
        "fixed_rate": 0.03,
        "index": "EURIBOR6M",
        "spread": 0.0025,
    }
    assert value(text) == pytest.approx(case_value(swap | TIMES), abs=1e-6)


def test_an_amortising_swap_is_a_sum_of_plain_ones(value):
    plain = "".join(f"S{year},Pay,1e6,3,2027-06-15,{year}-06-15,ESTR,10\n" for year in (2028, 2029, 2030))
    listed = ONE_ROW + f"S,Pay,3M; 2M; 1M,3,{DATES},ESTR,10"
    by_dates = "Product,Direction,Notionals (mm),Rate (%),Dates,Index\n"
    by_dates += "Amortising swap,Pay,3|2|1,3,2027-06-15;2028-06-15;2029-06-15;2030-06-15,ESTR + 10bp"
    assert [value(listed), value(by_dates)] == pytest.approx([value(ONE_ROW + plain)] * 2, abs=1e-6)


def test_a_basis_swap_in_one_row_or_two(value):
    rates = {"projections": {"EURIBOR3M": 0.032, "EURIBOR6M": 0.034}}
    two = BY_LEG + f"B,1,Pay,1e6,,{DATES},Euribor 3M,12\nB,2,Receive,1e6,,{DATES},Euribor 6M,"
    paid = f"Product,Notional,Start,End,Pay index,Receive index\nBasis swap,1e6,{DATES},Euribor 3M + 12bp,Euribor 6M"
    numbered = "Notional,Start,End,Leg 1 direction,Leg 1 index,Leg 2 index,Leg 2 spread (bp)\n"
    numbered += f"1e6,{DATES},Receive,Euribor 6M,Euribor 3M,12"
    swaps = ONE_ROW + f"A,Receive,1e6,0,{DATES},Euribor 3M,12\nB,Pay,1e6,0,{DATES},Euribor 6M,"
    found = [value(text, rates=rates) for text in (two, paid, numbered)]
    assert found == pytest.approx([value(swaps, rates=rates)] * 3, abs=1e-6)


def test_caps_and_floors_match_quantlib(tmp_path):
    ql.Settings.instance().evaluationDate = today = ql.Date(10, 3, 2027)
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, ql.Actual365Fixed()))
    index, roll = ql.Euribor6M(curve), ql.ModifiedFollowing
    ends = ql.Date(15, 6, 2027), ql.Date(15, 6, 2030)
    schedule = ql.Schedule(*ends, ql.Period("6M"), ql.TARGET(), roll, roll, ql.DateGeneration.Backward, False)
    expected = {}
    for name, kind, sign in (("C", ql.Cap, 1), ("F", ql.Floor, -1)):
        option = kind(ql.IborLeg([1e6], schedule, index), [0.032])
        option.setPricingEngine(ql.AnalyticCapFloorEngine(ql.HullWhite(curve, 0.03, 0.01), curve))
        expected[name] = sign * option.NPV()
    text = "Id,Product,Side,Notional,Strike (%),Start,End,Index\n"
    text += f"C,Cap,Buy,1e6,3.2,{DATES},Euribor 6M\nF,Interest rate floor,Sell,1e6,3.2,{DATES},Euribor 6M"
    # QuantLib's engine lets each rate move until its period starts, which is two days after it is fixed.
    book = load(tmp_path, text, indices={"EURIBOR6M": {"fixing_lag": 0}})
    assert values_by_id(book) == pytest.approx(expected, abs=1e-3)


def test_a_capped_coupon_is_a_swap_less_a_cap(value):
    capped = ONE_ROW.replace("\n", ",Cap (%)\n") + f"S,Pay,3e6,3,{DATES},Euribor 6M,25,3.5"
    cap = {"type": "cap", "notional": -3e6, "strike": 0.035, "index": "EURIBOR6M"} | TIMES
    assert value(capped) == pytest.approx(value(BY_LEG + FIXED_LEG + FLOATING_LEG) + case_value(cap), abs=1e-6)


def test_a_floating_loan_is_worth_par(value):
    text = f"Product,Direction,Notional,Start,End,Index\nLoan,Receive,3M; 2M; 1M,{DATES},SONIA"
    loan = {"notionals": [3e6, 2e6, 1e6], "index": "SONIA", "exchange": True} | TIMES
    assert [value(text), case_value({"type": "multi-leg", "legs": [loan]})] == pytest.approx([0, 0], abs=1e-6)
    assert value(text.replace(DATES, "2027-03-10,2030-03-10")) == pytest.approx(3e6, abs=1e-6)


def test_payments_and_unpaid_premiums(tmp_path):
    text = """Id,Product,Direction,Notional,Strike (%),Expiry,End,Premium,Premium date
W,Swaption,Sell payer,1e6,3,2028-03-10,2033-03-10,20000,2028-03-09
Old,Swaption,Buy payer,1e6,3,2027-03-01,2033-03-10,5000,2028-03-09
Paid,Swaption,Buy payer,1e6,3,2028-03-10,2033-03-10,20000,2027-03-10
F,Fee,Pay,700,,,2028-03-09,,"""
    with pytest.warns(JaxvaWarning, match="expired, and are left out: Old"):
        values = values_by_id(load(tmp_path, text))
    assert values.pop("W") == pytest.approx(-values.pop("Paid"))
    amounts = {"W/premium": 20000, "Old/premium": -5000, "F": -700}
    assert values == pytest.approx({name: amount * math.exp(-0.03) for name, amount in amounts.items()})


def test_a_payment_may_have_a_column_for_its_day(value):
    text = "Type,Direction,Amount,Payment date\nPayment,Receive,100,2028-03-09"
    assert value(text) == pytest.approx(100 * math.exp(-0.03))


def test_a_payment_may_share_its_column_with_lists_of_notionals(value):
    text = f"Type,Direction,Notional,Start,End,Index\nLoan,Receive,3M; 2M; 1M,{DATES},SONIA\nFee,Pay,9,,2028-03-09,"
    assert value(text) == pytest.approx(-9 * math.exp(-0.03), abs=1e-6)


def test_the_pasted_mapping_of_a_mixed_file_leaves_no_doubt_and_changes_nothing(tmp_path):
    (tmp_path / "trades.csv").write_text(f"""Id,Product,Leg type,Direction,Notional,Rate,Start,End,Index,Payment date
A,Swap,Fixed,Pay,3M; 2M; 1M,2.85,{DATES},,
A,Swap,Floating,Receive,2M,,{DATES},Euribor 6M,
B,Cap,,Buy,1M,3.25,{DATES},Euribor 6M,
C,FRA,,Buy,5M,2.55,2027-07-15,2028-01-17,Euribor 6M,
D,Fee,,Pay,12500,,,,,2027-03-25""")
    book = MARKET | {"valuation_date": "2027-03-10", "trades": "trades.csv"}
    found = inspect_document(lambda: book, tmp_path)
    again = inspect_document(lambda: book | tomllib.loads(found["mapping"]), tmp_path)
    assert (found["errors"], again["errors"], again["warnings"]) == ([], [], [])
    assert [row["type"] for row in found["tables"][0]["contents"]] == ["leg", "leg", "cap", "fra", "payment"]
    assert again["tables"][0]["contents"] == found["tables"][0]["contents"]


def test_trades_that_may_not_be_netted_are_set_apart(tmp_path):
    text = "Id,Direction,Notional,Rate,Tenor,Netting allowed\nA,Pay,1,3%,5Y,Yes\nB,Pay,1,3%,5Y,No\nC,Pay,1,3%,5Y,"
    book = load(tmp_path, text)
    assert book.trade_ids == {"Heron": ("A", "C"), "Heron/unnetted": ("B",)}
    assert [case.agreement.netting for case in book.cases.values()] == [True, False]


def test_a_swaption_starts_at_its_rolled_expiry(tmp_path):
    text = "Product,Direction,Notional,Strike,Expiry,Tenor,Index,Settlement\n"
    text += "Swaption,Payer,1,3%,2027-03-26,5Y,SOFR,Physical"
    (from_file,) = load(tmp_path, text).cases["Heron"].trades
    terms = {"side": "payer", "notional": 1, "fixed_rate": 0.03, "index": "SOFR", "settlement": "physical"}
    (in_case,) = jaxva.load_case(
        as_case({"type": "swaption", "expiry": "2027-03-26", "maturity": "2032-03-26"} | terms)
    ).trades
    for trade in (from_file, in_case):
        assert [round(365 * np.sum(time)) for time in (trade.expiry, trade.start, trade.maturity)] == [19, 19, 1843]
        assert trade.settlement == "physical"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BY_LEG + FIXED_LEG + FLOATING_LEG.replace("Receive", "Pay"), "row 3, .* the direction of all the legs"),
        (BY_LEG + FIXED_LEG, "row 2, .* the direction of all the legs"),
        (BY_LEG + FIXED_LEG + FLOATING_LEG * 2, "a leg that its trade has already"),
        (BY_LEG + FIXED_LEG + FLOATING_LEG.replace(",,", ",3,"), "row 3, .* A leg has a fixed rate or an index"),
        (BY_LEG + FIXED_LEG.replace(",3,", ",,") + FLOATING_LEG, "row 2, .* neither a fixed rate nor an index"),
        (BY_LEG + FIXED_LEG.replace(",,", ",,5") + FLOATING_LEG, "row 2, .* spread on a fixed leg"),
        (f"Netting set,{BY_LEG}A,{FIXED_LEG}B,{FLOATING_LEG}", "row 3, .* another counterparty or netting set"),
        (f"Currency,{BY_LEG}USD,{FIXED_LEG}EUR,{FLOATING_LEG}", "different currencies"),
        (f"Product,{BY_LEG}Swaption,{FIXED_LEG}Swaption,{FLOATING_LEG}", "cannot price it by its legs"),
        (ONE_ROW + f"S,Pay,3M; 2M; 1M,3,{DATES},Euribor 6M,", "row 2, .* has 3 notionals, but its leg has 6 periods"),
        (ONE_ROW + "S,Pay,1,3,2027-06-15,2100-06-15,SOFR,", "row 2, column 'End'.* outside the calendar .* to 2099"),
        (ONE_ROW + "S,Pay,1,3,1998-06-15,2030-06-15,ESTR,", "row 2, column 'Start'.* outside the calendar TARGET"),
        (ONE_ROW + f"S,Pay,1,3,{DATES},SOFA,", r"row 2, column 'Index'.* define it under \[indices\]"),
        ("Direction,Notional,Rate,Dates,Index\nPay,1,3%,2027-06-15;2028-06-15,Euribor 6M", "unlike the tenor"),
        ("Direction,Notional,Rate,Dates\nPay,1,3%,2027-06-15;2029-06-15;2028-06-15", "dates that do not rise"),
        ("Direction,Notional,Tenor,Leg 1 index,Leg 2 index\nPay,1,5Y,ESTR,Euribor 6M", "as both legs float"),
        ("Notional,Tenor,Pay index,Receive index,Spread\n1,5Y,ESTR,Euribor 6M,5bp", "either floating leg"),
        ("Type,Direction,Amount,End\nFee,Pay,2; 1,1Y", "Give one number"),
        ("Product,Notional,Strike,Tenor,Index\nCap,1,3%,5Y,SOFR", "Add a frequency"),
        ("Product,Side,Notional,Rate,Start,Tenor,Index\nFRA,Buy,1,3%,3M,3M,SOFR", "no term rate"),
        ("Type,Direction,Notional,Rate,Expiry,Tenor,Cap\nSwaption,Pay,1,3%,1Y,5Y,5%", "a swap that is not plain"),
        ("Direction,Notional,Rate,Tenor,Premium,Premium date\nPay,1,3%,5Y,9,2028-01-04", "not clear who pays it"),
        ("Direction,Notional,Rate,Start,Tenor,Fixed final exchange\nPay,1,3%,1Y,5Y,Yes", "at one end alone"),
    ],
)
def test_a_faulty_row_is_refused_with_its_cure(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


CAP = {"type": "cap", "notional": 1, "strike": 0.03, "index": "SOFR"} | TIMES


@pytest.mark.parametrize(
    ("trade", "keys", "message"),
    [
        (CAP, {"valuation_date": None}, r"trades\.0 has a date\. .* valuation_date"),
        (CAP | {"period": "2W"}, {}, r"trades\.0\.period must be whole months"),
        (CAP | {"day_count": "Act/364"}, {}, r"trades\.0\.day_count is 'Act/364'"),
        (CAP | {"maturity": "2120-01-01"}, {}, r"trades\.0\.maturity, 2120-01-01, is outside the calendar"),
        (CAP | {"fixing": 0.03}, {}, r"trades\.0\.fixing has no effect"),
        (CAP | {"index": "USD CMS 10Y"}, {}, "a CMS rate"),
        (CAP | {"type": "bermudan-swaption"}, {}, "Bermudan exercise"),
        ({"type": "multi-leg", "legs": [TIMES, {"maturity": 1}]}, {}, r"trades\.0\.legs\.1 has no date"),
    ],
)
def test_a_faulty_trade_with_dates_is_refused_at_its_key(trade, keys, message):
    with pytest.raises(InputError, match=message):
        jaxva.load_case(as_case(trade, **keys))


def test_a_trade_with_dates_belongs_to_its_day():
    with pytest.raises(InputError, match=r"trades\.0 was read for 2027-03-10"):
        jaxva.replace(jaxva.load_case(as_case(CAP)), {"valuation_date": "2027-03-11"})


def test_inspect_shows_the_conventions_of_a_trade_with_dates(tmp_path):
    (trade,) = inspect_document(lambda: as_case(CAP), tmp_path)["trades"]
    assert (trade["type"], trade["conventions"]["calendar"]) == ("cap", "US government securities")
