"""Swaps with real dates, against QuantLib."""

import datetime

import pytest
import QuantLib as ql
from support import write_book

import jaxva
from jaxva.pricing.price import prepare

BOOK = """valuation_date = 2026-12-21
trades = "trades.csv"
rates = { risk_free = 0.03, projection = 0.034, short_rate = { speed = 0.05, volatility = 0.01, model = "hull-white" } }
swaps = { holidays = [2027-05-31, 2027-06-30, 2028-03-15] }
counterparties.A = { lgd = 0.6, intensity = { model = "constant", rate = 0.02 } }
"""
HEADER = "Product,Pay/Receive,Notional,Fixed Rate (%),Start,End,Expiry,"
HEADER += "Fixed Freq,Float Freq,Fixed DCC,Float DCC,Index,Fixing (%)\n"
BASES = {
    "ACT/360": ql.Actual360(),
    "Act/365F": ql.Actual365Fixed(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
}


def values(tmp_path, text, book=BOOK):
    loaded = jaxva.load_book(write_book(tmp_path, text, book))
    return {name: float(prepare(case, None).netting_set.default_free()) for name, case in loaded.cases.items()}


@pytest.fixture
def market():
    ql.Settings.instance().evaluationDate = today = ql.Date(21, 12, 2026)
    calendar = ql.BespokeCalendar("book")
    for day in (ql.Saturday, ql.Sunday):
        calendar.addWeekend(day)
    for day in ("2027-05-31", "2027-06-30", "2028-03-15"):
        calendar.addHoliday(ql.DateParser.parseISO(day))
    yield calendar, *(ql.YieldTermStructureHandle(ql.FlatForward(today, x, ql.Actual365Fixed())) for x in (0.03, 0.034))
    ql.IndexManager.instance().clearHistories()


def schedule(calendar, start, end, period):
    dates = map(ql.DateParser.parseISO, (start, end))
    rule = ql.ModifiedFollowing, ql.ModifiedFollowing, ql.DateGeneration.Backward, False
    return ql.Schedule(*dates, ql.Period(period), calendar, *rule)


@pytest.mark.parametrize(
    ("start", "end", "fixed", "floating", "fixed_basis", "floating_basis"),
    [
        ("2026-12-23", "2036-12-23", "1Y", "6M", "30/360", "ACT/360"),
        ("2024-05-31", "2031-05-31", "6M", "3M", "30E/360", "ACT/360"),
        ("2025-01-10", "2030-03-15", "1Y", "6M", "Act/365F", "Act/365F"),
        ("2028-01-29", "2033-08-31", "6M", "1M", "30/360", "ACT/360"),
    ],
)
def test_a_term_swap(tmp_path, market, start, end, fixed, floating, fixed_basis, floating_basis):
    calendar, discount, projection = market
    index = ql.IborIndex(
        "term",
        ql.Period(floating),
        0,
        ql.USDCurrency(),
        calendar,
        ql.ModifiedFollowing,
        False,
        BASES[floating_basis],
        projection,
    )
    legs = [schedule(calendar, start, end, period) for period in (fixed, floating)]
    past = [day for day in legs[1] if day < ql.Date(21, 12, 2026)]
    index.addFixings(past, [0.041] * len(past))
    swap = ql.VanillaSwap(
        ql.Swap.Receiver, 1e6, legs[0], 0.0325, BASES[fixed_basis], legs[1], index, 0, BASES[floating_basis]
    )
    swap.setPricingEngine(ql.DiscountingSwapEngine(discount))
    row = f"IRS,Receive,1000000,3.25,{start},{end},,{fixed},{floating},"
    row += f"{fixed_basis},{floating_basis},term,{'4.1' * bool(past)}"
    assert values(tmp_path, HEADER + row)["A"] == pytest.approx(swap.NPV(), abs=1e-4)


def test_a_running_overnight_swap(tmp_path, market):
    calendar, discount, _ = market
    index = ql.OvernightIndex("night", 0, ql.USDCurrency(), calendar, ql.Actual360(), discount)
    days = calendar.businessDayList(ql.Date(15, 9, 2026), ql.Date(21, 12, 2026))
    index.addFixings(days[:-1], [0.04] * (len(days) - 1))
    growth = 1.0
    for day, later in zip(days, days[1:], strict=False):  # noqa: RUF007
        growth *= 1 + 0.04 * (later - day) / 360
    swap = ql.OvernightIndexedSwap(
        ql.Swap.Payer, 1e6, schedule(calendar, "2026-09-15", "2031-09-15", "1Y"), 0.03, ql.Actual360(), index
    )
    swap.setPricingEngine(ql.DiscountingSwapEngine(discount))
    row = f"OIS,Pay,1000000,3,2026-09-15,2031-09-15,,,,,,overnight,{100 * (growth - 1) * 360 / (days[-1] - days[0])}"
    assert values(tmp_path, HEADER + row)["A"] == pytest.approx(swap.NPV(), abs=1e-4)


def test_a_sold_swaption(tmp_path, market):
    calendar, discount, _ = market
    dates, basis = schedule(calendar, "2028-03-17", "2035-03-17", "1Y"), ql.Actual360()
    index = ql.IborIndex(
        "term", ql.Period("1Y"), 0, ql.USDCurrency(), calendar, ql.ModifiedFollowing, False, basis, discount
    )
    swap = ql.VanillaSwap(ql.Swap.Payer, 1e6, dates, 0.03, basis, dates, index, 0, basis)
    theirs = ql.Swaption(swap, ql.EuropeanExercise(ql.Date(16, 3, 2028)))
    theirs.setPricingEngine(ql.JamshidianSwaptionEngine(ql.HullWhite(discount, 0.05, 0.01)))
    row = "Swaption,Sell Payer,1000000,3,2028-03-17,2035-03-17,2028-03-15,,,,,,"
    assert values(tmp_path, HEADER + row)["A"] == pytest.approx(-theirs.NPV(), abs=0.1)


def test_swaps_and_options_share_a_file_and_the_book_sets_the_defaults(tmp_path):
    book = BOOK.replace("swaps = {", 'assets.X = { spot = 100, volatility = 0.2 }\nswaps = { index = "Euribor 6M",')
    text = "id,type,side,quantity,strike,maturity,fixed rate\no,call,sell,5,100,2,\ns,swap,pay floating,100,,5Y,3%\n"
    with pytest.warns(jaxva.JaxvaWarning, match=r"totals|expired"):
        loaded = jaxva.load_book(write_book(tmp_path, text + "old,swap,pay,1,,2020-01-01,3%\nTotal,,,105,,,\n", book))
    assert loaded.expired == ("old",)
    call, swap = loaded.cases["A"].trades
    assert (loaded.trade_ids["A"], call.quantity, swap.side, swap.floating_period) == (("o", "s"), -5, "receiver", 0.5)
    # The swap starts on the spot date of its index.
    assert swap.maturity == (datetime.date(2031, 12, 23) - datetime.date(2026, 12, 21)).days / 365


@pytest.mark.parametrize(
    ("product", "extra", "cell", "message"),
    [
        ("Collar", "Desk", "", "not a plain swap"),
        ("Bermudan swaption", "Desk", "", "not a plain swap"),
        ("Swap", "Amortisation", "linear", "cannot price"),
        ("Swap", "Structure", "Amortizing", "cannot price"),
        ("Swap", "Ccy", "EUR", "in EUR"),
        ("Swap", "Index", "SONIA", "in GBP"),
        ("Swap", "Day Count", "Act/Act ICMA", "not a day count"),
        ("Cap", "Desk", "", "not a plain cap"),
        ("Swaption", "Desk", "", "no expiry"),
    ],
)
def test_what_cannot_be_priced_is_refused_by_row(tmp_path, product, extra, cell, message):
    text = f"Type,Direction,Notional,Rate,Maturity,{extra}\nSwap,Pay,100,3%,5Y,\n{product},Pay,100,3%,5Y,{cell}\n"
    with pytest.raises(jaxva.InputError, match=f"trades.csv: row 3, .*{message}"):
        values(tmp_path, text, 'currency = "USD"\n' + BOOK)
