"""Swaps and curves under the conventions of each index, against QuantLib."""

import datetime
import json
import zlib

import jax
import numpy as np
import pytest
import QuantLib as ql
from dated_books import CALENDARS, DAY_COUNTS, MARKET, default_free_values, load, values_by_id
from support import INPUTS

import jaxva
from jaxva import InputError, JaxvaWarning
from jaxva.market.indices import USUAL
from jaxva.pricing.price import prepare
from jaxva.runtime import programs

NAMED = [index for index in USUAL.values() if index.is_named]
BOOKS = json.loads((INPUTS / "market" / "expected.json").read_text())
TENORS = ["1W", "1M", "6M", "1Y", "18M", "2Y", "5Y", "10Y", "30Y"]
QUOTES = [0.0433, 0.0432, 0.0418, 0.0404, 0.0395, 0.039, 0.0389, 0.0403, 0.0401]
SWAP = "Id,Direction,Notional,Fixed rate (%),Start,End,Index\nS,Pay,1000000,4,2026-09-15,2031-09-15,SOFR"


@pytest.fixture(autouse=True)
def clean_quantlib():
    yield
    ql.IndexManager.instance().clearHistories()


def flat(today, rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))


def their_index(index, curve):
    calendar, basis = CALENDARS[index.calendar.name], DAY_COUNTS[index.floating_day_count]
    if index.kind == "overnight":
        return ql.OvernightIndex(index.name, 0, ql.USDCurrency(), calendar, basis, curve)
    tenor, roll = ql.Period(index.floating_months, ql.Months), ql.ModifiedFollowing
    return ql.IborIndex(index.name, tenor, index.fixing_lag, ql.USDCurrency(), calendar, roll, True, basis, curve)


def random_dates(generator, calendar, today):
    """Yields a start, an end as a file gives it, and how QuantLib gets the same schedule."""
    start = today + int(generator.integers(-900, 400))
    yield start, start + ql.Period(int(generator.integers(3, 12)), ql.Years), ql.DateGeneration.Forward, None
    start = ql.Date(int(generator.integers(1, 12)), int(generator.integers(1, 13)), 2026)
    yield (
        start,
        ql.Date(int(generator.integers(18, 29)), int(generator.integers(1, 13)), 2033),
        ql.DateGeneration.Backward,
        None,
    )
    start, end = (calendar.endOfMonth(today + int(generator.integers(*days))) for days in ((-900, 400), (900, 4000)))
    yield start, end, ql.DateGeneration.Backward, None
    # This end is a holiday. A file may give it as it is, or already rolled.
    holidays = [day for day in calendar.holidayList(today + 1200, today + 2500) if day.dayOfMonth() < 27]
    end = holidays[generator.integers(len(holidays))]
    yield end - ql.Period(8, ql.Years), end, ql.DateGeneration.Backward, calendar.adjust(end, ql.ModifiedFollowing)
    # This one has a period that ended a day ago, which a payment lag leaves unpaid.
    start = calendar.advance(today, -1, ql.Days) - ql.Period(2, ql.Years)
    yield start, start + ql.Period(int(generator.integers(2, 5)) + 1, ql.Years), ql.DateGeneration.Forward, None


def their_value(index, floating, dates, rate, spread, discount):
    start, end, rule, _ = dates
    calendar, roll = floating.fixingCalendar(), ql.ModifiedFollowing
    at_month_ends = calendar.isEndOfMonth(start) and calendar.isEndOfMonth(end)
    fixed, periods = (
        ql.Schedule(start, end, ql.Period(months, ql.Months), calendar, roll, roll, rule, at_month_ends)
        for months in (index.fixed_months, index.floating_months)
    )
    basis = DAY_COUNTS[index.fixed_day_count]
    if index.kind == "overnight":
        swap = ql.OvernightIndexedSwap(ql.Swap.Payer, 1e6, fixed, rate, basis, floating, spread, index.payment_lag)
    else:
        swap = ql.VanillaSwap(ql.Swap.Payer, 1e6, fixed, rate, basis, periods, floating, spread, floating.dayCounter())
    swap.setPricingEngine(ql.DiscountingSwapEngine(discount))
    return swap.NPV()


@pytest.mark.parametrize("index", NAMED, ids=lambda index: index.name)
def test_random_swaps(tmp_path, index):
    generator, calendar = np.random.default_rng(zlib.crc32(index.name.encode())), CALENDARS[index.calendar.name]
    today = calendar.adjust(ql.Date(1, 1, 2027) + int(generator.integers(365)))
    ql.Settings.instance().evaluationDate = today
    floating, past = their_index(index, flat(today, 0.034)), calendar.businessDayList(today - 400, today - 1)
    fixings = generator.uniform(0.02, 0.05, len(past)).round(5).tolist()
    floating.addFixings(past, fixings)
    lines, expected = ["Id,Direction,Notional,Fixed rate,Start,End,Index,Spread (bp)"], {}
    for place, dates in enumerate(random_dates(generator, calendar, today)):
        rate, spread = round(generator.uniform(2, 5), 3), int(generator.integers(1, 80))
        lines.append(
            f"T{place},Pay,1000000,{rate}%,{dates[0].ISO()},{(dates[3] or dates[1]).ISO()},{index.name},{spread}"
        )
        expected[f"T{place}"] = their_value(index, floating, dates, rate / 100, spread / 1e4, flat(today, 0.03))
    history = {index.name: {day.ISO(): fixing for day, fixing in zip(past, fixings, strict=True)}}
    book = load(tmp_path, "\n".join(lines), today.ISO(), {"projections": {index.name: 0.034}}, fixings=history)
    assert values_by_id(book) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", BOOKS)
def test_books_on_quoted_curves(name):
    expected = {trade_id: trade["default_free"] for trade_id, trade in BOOKS[name].items()}
    assert values_by_id(jaxva.load_book(INPUTS / "market" / name, strict=True)) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("today", ["2027-03-10", "2027-02-24", "2027-12-22", "2028-04-12"])
@pytest.mark.parametrize("name", ["SOFR", "ESTR", "SONIA", "TONA", "SARON"])
def test_an_overnight_curve(name, today):
    index, day = USUAL[name], ql.DateParser.parseISO(today)
    ql.Settings.instance().evaluationDate = day
    floating = their_index(index, ql.YieldTermStructureHandle())
    helpers = [
        ql.OISRateHelper(index.spot_lag, ql.Period(tenor), quote, floating, paymentLag=index.payment_lag)
        for tenor, quote in zip(TENORS, QUOTES, strict=True)
    ]
    dates, factors = zip(*ql.PiecewiseLogLinearDiscount(day, helpers, ql.Actual365Fixed()).nodes()[1:], strict=True)
    times = [7 / 365, 1 / 12, 0.5, 1, 1.5, 2, 5, 10, 30]
    steps = jaxva.Curve(times=times, par_rates=QUOTES, index=name, valuation_date=today).steps()
    assert (365 * steps.times).round().tolist() == [date - day for date in dates]
    np.testing.assert_allclose(np.exp(-np.cumsum(steps.values * np.diff(steps.times, prepend=0))), factors, atol=1e-10)


@pytest.mark.parametrize("today", ["2027-02-24", "2027-04-28", "2027-05-29"])
@pytest.mark.parametrize("name", ["SOFR", "SONIA", "EURIBOR3M", "BBSW6M"])
def test_a_quoted_swap_is_worth_nothing(tmp_path, name, today):
    quotes = list(zip(TENORS, QUOTES, strict=True))[3:]
    curve = {"times": [tenor for tenor, _ in quotes], "par_rates": [quote for _, quote in quotes]}
    lines = ["Direction,Notional,Fixed rate,Tenor,Index", *(f"Pay,1e8,{100 * x:.4f}%,{t},{name}" for t, x in quotes)]
    (case,) = load(tmp_path, "\n".join(lines), today, {"projections": {name: curve}}).cases.values()
    assert default_free_values(case) == pytest.approx(0, abs=1e-4)


def test_deposits_fras_and_futures_give_their_own_rates(tmp_path):
    quotes = """Instrument,Start,End,Rate (%)
Deposit,,2027-06-14,2.4
Future,2027-06-16,2027-09-16,97.45
FRA,2027-09-16,2027-12-16,2.7
Swap,,2030-03-12,2.9"""
    trades = """Product,Side,Notional,Rate (%),Start,End,Index
FRA,Buy,1e8,2.4,2027-03-12,2027-06-14,Euribor 3M
FRA,Buy,1e8,2.55,2027-06-16,2027-09-16,Euribor 3M
FRA,Sell,1e8,2.7,2027-09-16,2027-12-16,Euribor 3M"""
    (tmp_path / "euribor.csv").write_text(quotes)
    with pytest.warns(JaxvaWarning, match="no convexity, in row 3"):
        book = load(tmp_path, trades, rates={"projections": {"EURIBOR3M": str(tmp_path / "euribor.csv")}})
    assert default_free_values(book.cases["Heron"]) == pytest.approx(0, abs=1e-4)


@pytest.mark.slow
def test_greeks_are_by_quote_on_both_curves():
    case = jaxva.load_book(INPUTS / "market" / "euro.toml").cases["Heron"]
    gradient = jaxva.greeks(case, of="value").gradient
    for path, place in (("rates.risk_free.par_rates", 7), ("rates.projections.EURIBOR6M.par_rates", 5)):
        curve = case.rates.risk_free if "risk_free" in path else case.rates.projections["EURIBOR6M"]
        moved = [jaxva.replace(case, {f"{path}.{place}": curve.par_rates[place] + step}) for step in (1e-6, -1e-6)]
        up, down = (float(jaxva.price(one).value) for one in moved)
        assert gradient[path][place] == pytest.approx((up - down) / 2e-6, rel=1e-3)


def test_a_curve_of_quotes_can_be_traced():
    curve = jaxva.Curve(times=[1, 5], par_rates=[0.04, 0.041], index="SOFR", valuation_date="2027-03-10")
    np.testing.assert_allclose(jax.jit(lambda curve: curve.steps().values)(curve), curve.steps().values, rtol=1e-12)


def test_the_next_day_compiles_nothing(tmp_path):
    def value_on(today, shift):
        curve = {"times": TENORS, "par_rates": [quote + shift for quote in QUOTES], "index": "SOFR"}
        book = load(tmp_path, SWAP.replace("2026", "2028"), today, {"risk_free": curve})
        return prepare(book.cases["Heron"], None).netting_set.default_free()

    value_on("2027-03-10", 0.0)
    compiled = programs._executable.cache_info().misses
    value_on("2027-03-11", 1e-4)
    assert programs._executable.cache_info().misses == compiled


def test_a_column_comes_before_the_book_and_the_book_before_the_index(tmp_path):
    text = "Direction,Notional,Fixed rate (%),Tenor,Index,Payment lag\nPay,1,4,5Y,ESTR,\nPay,1,4,5Y,ESTR,5"

    def lags(**keys):
        return [trade.conventions.fixed.payment_lag for trade in load(tmp_path, text, **keys).cases["Heron"].trades]

    assert lags() == [1, 5]
    assert lags(indices={"ESTR": {"payment_lag": 2}}) == [2, 5]
    assert lags(indices={"ESTR": {"payment_lag": 2}}, swaps={"payment_lag": 3}) == [3, 5]


def test_an_index_of_ones_own_prices_like_the_one_that_it_copies(tmp_path):
    terms = {"calendar": "TARGET", "spot_lag": 2, "kind": "term"}
    terms |= {"fixed_leg": "1Y, 30/360", "floating_frequency": "6M", "floating_day_count": "Act/360"}
    values = []
    for name in ("EURIBOR6M", "House rate"):
        text = f"Id,Direction,Notional,Fixed rate (%),Start,Tenor,Index\nS,Pay,1e6,4,2026-12-29,5Y,{name}"
        fixings = f"Date,{name} (%)\n2026-12-24,2.5\n2027-03-09,9"
        values.append(values_by_id(load(tmp_path, text, indices={"House rate": terms}, fixings=fixings)))
    assert values[0] == values[1]


def test_without_conventions_a_name_changes_nothing(tmp_path):
    text = "Id,Direction,Notional,Fixed rate (%),Start,End,Index\nS,Pay,1e6,4,2027-07-30,2032-07-30,{}"
    named, plain = (load(tmp_path, text.format(x), swaps={"conventions": False}) for x in ("SONIA", "overnight"))
    assert values_by_id(named) == values_by_id(plain) != values_by_id(load(tmp_path, text.format("overnight")))


def test_the_books_holidays_add_to_the_index(tmp_path):
    book = load(tmp_path, "Direction,Notional,Rate,Tenor,Index\nPay,1,4%,5Y,SOFR", swaps={"holidays": ["2027-03-11"]})
    assert 365 * book.cases["Heron"].trades[0].start == pytest.approx(5)


def test_a_missing_fixing_is_named_with_its_row_and_its_date(tmp_path):
    history = (INPUTS / "market" / "sofr_fixings.csv").read_text()
    lacking = "".join(line for line in history.splitlines(True) if not line.startswith("2026-11-12"))
    with pytest.raises(InputError, match=r"row 2, .* needs the fixing of SOFR on 2026-11-12, .* Add it"):
        load(tmp_path, SWAP, fixings=lacking)
    load(tmp_path, SWAP.replace("Index", "Index,Fixing (%)") + ",4", fixings=lacking)
    case = load(tmp_path, SWAP, fixings=history).cases["Heron"]
    rates = {day: rate for day, rate in case.fixings["SOFR"].items() if day != datetime.date(2026, 11, 12)}
    with pytest.raises(InputError, match="fixings has no SOFR rate for 2026-11-12"):
        prepare(jaxva.replace(case, {"fixings": {"SOFR": rates}}), None)


def test_an_index_with_no_curve_of_its_own_gets_a_warning(tmp_path):
    curve = {"times": TENORS, "par_rates": QUOTES, "index": "ESTR"}
    book = load(tmp_path, SWAP.replace("2026", "2028").replace("SOFR", "EURIBOR6M"), rates={"risk_free": curve})
    with pytest.warns(JaxvaWarning, match=r"No curve forecasts EURIBOR6M.*rates\.projections\.EURIBOR6M"):
        prepare(book.cases["Heron"], None)


def test_swaption_volatilities_are_those_of_the_quoted_rate():
    terms = {"expiries": [1, 5], "tenors": [5, 5]}
    on_sofr = jaxva.SwaptionQuotes(normal=[0.0100, 0.0090], index="SOFR", **terms)
    in_years = jaxva.SwaptionQuotes(normal=np.array([0.0100, 0.0090]) * 365 / 360, **terms)
    fits = [jaxva.calibrate_rates(quotes, 0.03, speed=0.03).short_rate.volatility for quotes in (on_sofr, in_years)]
    np.testing.assert_allclose(fits[0].values, fits[1].values, rtol=1e-7)


QUOTED = {"times": [1, 2], "par_rates": [0.03, 0.03]}


@pytest.mark.parametrize(
    ("keys", "rates", "message"),
    [
        ({"indices": {"SOFR": {"lag": 2}}}, {}, r"indices\.SOFR\.lag is not a known key"),
        ({"indices": {"SOFR": {"calendar": "Londn"}}}, {}, "Did you mean 'London'"),
        ({"indices": {"SOFFR": {"spot_lag": 1}}}, {}, "is a new index, .* Did you mean 'SOFR'"),
        ({"indices": {"SOFR": {"fixing_lag": 5}}}, {}, "lookback cannot be priced"),
        ({"fixings": {"SOFR": {"2027-03-09": 4.3}}}, {}, r"fixings\.SOFR\.2027-03-09 is 4\.3"),
        (
            {"fixings": {"SOFR": {"2027-03-09": 0.04}}, "valuation_date": None},
            {},
            "needs a line such as valuation_date",
        ),
        ({"valuation_date": None}, {"risk_free": QUOTED | {"index": "SOFR"}}, "needs a line such as valuation_date"),
        ({}, {"risk_free": QUOTED | {"index": "SOFA"}}, r"rates\.risk_free\.index is 'SOFA'.* 'SOFR'"),
        ({}, {"risk_free": QUOTED | {"instruments": ["deposit", "fra"]}}, r"starts\[1\] is missing"),
        ({}, {"risk_free": QUOTED | {"instruments": ["swap"]}}, "an entry for each of the 2 times"),
        ({}, {"risk_free": {"times": [1], "zero_rates": [0.03], "index": "SOFR"}}, "has no effect on zero_rates"),
        ({}, {"risk_free": {"times": [1, 80], "par_rates": [0.03] * 2, "index": "SOFR"}}, "outside the calendar"),
        ({}, {"projections": {"CMS10Y": 0.03}}, "a CMS rate"),
        ({}, {"projections": {"EURIBOR6M": QUOTED | {"index": "EURIBOR3M"}}}, "which is another index"),
        ({}, {"projections": "euribor.csv"}, "must name each index"),
    ],
)
def test_bad_conventions_are_refused_with_their_place(keys, rates, message):
    case = {"valuation_date": "2027-03-10", "counterparty": MARKET["counterparties"]["Heron"]}
    case |= {"rates": MARKET["rates"] | rates, "trades": [{"type": "payment", "amount": 1, "maturity": 1}]}
    with pytest.raises(InputError, match=message):
        jaxva.load_case(case | keys)
