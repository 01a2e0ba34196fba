"""No filled cell that may change a price is dropped: it is honoured, refused, or shown in a warning."""

import math

import pytest
from layouts import SWAP

from jaxva.io.parsers.indices import parse_index

HEADER, ROW = SWAP.split("|")


def swap_with(header, cell):
    return f"{HEADER},{header}|{ROW},{cell}"


@pytest.mark.parametrize(
    ("header", "cell", "cause"),
    [
        ("Index", "SOFR floored at 0%", "is not an index"),
        ("Index", "2 x SOFR", "is not an index"),
        ("Index", "USD-SOFR ICE Swap Rate 10Y", "is not an index"),
        ("Index", "Prime interest rate", "is not an index"),
        ("Index", "WIBOR 6M", "PLN"),
        ("Break date", "2032-03-10", "is a break"),
        ("Mandatory termination date", "2032-03-10", "is a break"),
        ("Day count", "Act/Act ICMA", "is not a day count that jaxva can price"),
        ("Compounding", "Averaged", "is an average of rates"),
        ("Index", "EUR CMS 10Y", "a CMS rate"),
        ("Index", "SOFR average", "an average of rates"),
        ("Index", "UKRPI", "an inflation rate"),
        ("Product", "Bermudan swaption", "is not a plain swap"),
        ("Product", "Inflation swap", "is not a plain swap"),
        ("Product", "Capped swap", "has no terms that make it so"),
        ("Product", "Basis swap", "has no terms that make it so"),
        ("Notional schedule", "10M; 5M", "has 2 notionals, but its leg has 10 periods"),
        ("Payment lag", "30", "is over 10 business days"),
        ("Status", "Novated", "has ended"),
        ("Status", "Compressed", "has ended"),
        ("Product", "Deposit", "is not a plain swap"),
        ("Structure", "Amortising swap", "is not a plain swap"),
        ("Client side", "Pay", "may be the counterparty's side"),
    ],
)
def test_a_term_that_cannot_be_priced_is_refused_at_its_cell(read_as, header, cell, cause):
    errors = read_as("trades", swap_with(header, cell)).errors
    assert f"row 2, column {header!r}: {cell!r}" in errors
    assert cause in errors


@pytest.mark.parametrize(
    ("header", "cell", "terms"),
    [
        ("Index", "SOFR + 150bp", {"index": "SOFR", "spread": 0.015, "payment_lag": 2}),
        ("Spread (bp)", "25", {"spread": 0.0025}),
        ("Floor", "0%", {"floor": 0.0}),
        ("Cap rate", "6%", {"cap": 0.06}),
        ("Payment lag", "2", {"payment_lag": 2}),
        ("Stub", "LongFinal", {"stub": "long last"}),
        ("Day count", "30U/360", {"fixed_day_count": "30U/360", "floating_day_count": "30U/360"}),
        ("Day count", "Act/Act", {"fixed_day_count": "Act/Act"}),
        ("Business day convention", "Following", {"roll": "following"}),
        ("Floating notional", "5000000", {"notional": 1e7, "floating_notional": 5e6}),
        ("Netting allowed", "No", {"netting": "no"}),
        ("Compounding", "OIS", {"index": "overnight"}),
        ("Stub", "ShortInitial", {"fixed_frequency": "1Y"}),
        ("Payment lag", "0", {"fixed_frequency": "1Y"}),
        ("Floor", "None", {"index": "overnight"}),
        ("Status", "Verified", {"side": "payer"}),
        ("Fixed period", "12", {"fixed_frequency": "1Y"}),
        ("Floating leg frequency", "Quarterly", {"fixed_frequency": "1Y", "floating_frequency": "3M"}),
        ("Index", "CME Term SOFR 3M", {"index": "TERMSOFR3M", "floating_frequency": "3M"}),
    ],
)
def test_a_term_that_can_be_priced_is_read(read_as, header, cell, terms):
    assert read_as("trades", swap_with(header, cell)).holds(**terms)


@pytest.mark.parametrize(
    ("header", "cell"), [("Tweak", "0.5"), ("Review", "2030-01-15"), ("Calendar", "TARGET"), ("Status", "Pending")]
)
def test_a_column_that_is_not_understood_is_named_with_a_cell(read_as, header, cell):
    assert f"{header!r} (row 2: {cell!r})" in read_as("trades", swap_with(header, cell)).warnings
    assert not read_as("trades", swap_with(header, cell), columns={"ignore": [header]}).warnings


@pytest.mark.parametrize("product", ["Deposit", "FRA", "FX Swap", "Cap", "Cross currency swap", "Swaption"])
@pytest.mark.parametrize("header", ["Product", "Family"])
def test_to_ignore_a_column_does_not_make_a_swap(read_as, header, product):
    found = read_as("trades", swap_with(header, product), columns={"ignore": [header]})
    assert "does not change what the trade is" in found.errors


def test_a_negative_notional_never_reverses_a_direction(read_as):
    assert "is negative" in read_as("trades", SWAP.replace(",10000000", ",-10000000")).errors


def test_a_swap_with_no_start_runs_from_its_trade_date(read_as):
    found = read_as("trades", "Direction,Notional,Fixed rate (%),Trade date,Tenor|Pay,1000000,4,2025-06-16,10Y")
    assert found.holds(start="2025-06-16", end="2035-06-16")
    assert "trade date" in found.warnings


def test_our_own_entities_do_not_net(read_as):
    table = f"{HEADER},Legal entity|{ROW},London|{ROW.replace('S1', 'S2')},Dublin"
    assert [row["entity"] for row in read_as("trades", table).rows] == ["London", "Dublin"]


def test_a_leg_may_be_named_by_its_index(read_as):
    table = "Pay leg,Receive leg,Notional,Fixed rate (%),End|Fixed,SOFR,1000000,4,5Y|SOFR,Fixed,1000000,4,5Y"
    assert [(row["side"], row["index"]) for row in read_as("trades", table).rows] == [
        ("payer", "SOFR"),
        ("receiver", "SOFR"),
    ]


@pytest.mark.parametrize(
    ("role", "table"),
    [
        ("trades", swap_with("As of date", "2026-11-30")),
        ("curve", "Date,Tenor,Zero rate (%)|2026-11-30,1Y,4|2026-11-30,5Y,4.2"),
        ("curve", "Zero curve as of 2026-11-30|Tenor,Zero rate (%)|1Y,4|5Y,4.2"),
        ("curve", "Date,Discount factor|2026-11-30,1|2027-11-30,0.96|2031-11-30,0.8"),
        ("credit", "Date,Tenor,Spread (bp)|2026-11-30,1Y,100|2026-11-30,5Y,120"),
        ("swaptions", "Date,Expiry,Tenor,Normal vol (bp)|2026-11-30,1Y,5Y,100"),
    ],
)
def test_a_stale_table_gets_a_warning_that_its_mapping_does_not_silence(read_as, role, table):
    found = read_as(role, table)
    assert "dated 2026-11-30, 100 days before the valuation date" in found.warnings
    assert "stale" in read_as(role, table, found.mapping).warnings
    assert "stale" not in read_as(role, table, columns={"accept": ["stale"]}).warnings


@pytest.mark.parametrize(
    ("role", "table", "expected"),
    [
        ("curve", "Zero rates (%)|Date,1Y,5Y|2027-03-09,1,2|2027-03-10,4,4.3|2027-03-11,7,8", {"zero_rates": 0.043}),
        ("curve", "Zero rates (%)|Tenor,2027-03-10,2027-03-11|1Y,4,7|5Y,4.3,8", {"zero_rates": 0.043}),
        ("credit", "CDS spreads (bp)|Date,1Y,5Y|2027-03-10,100,120|2027-03-09,90,110", {"spreads": 0.012}),
        ("swaptions", "Date,Expiry,Tenor,Normal (bp)|2027-03-10,1Y,5Y,100|2027-03-09,1Y,5Y,90", {"normal": 0.01}),
    ],
)
def test_a_history_gives_the_valuation_date(read_as, role, table, expected):
    found = read_as(role, table)
    assert found.holds(**expected)
    assert not found.warnings


@pytest.mark.parametrize(
    "table",
    [
        "Expiry,Tenor,Normal vol (bp/day)|5Y,5Y,6",
        "Normal vols in bp per day|Expiry,1Y,5Y|5Y,7,6",
        "normal bp/day,1Y,5Y|1Y,7,7|5Y,7,6",
    ],
)
def test_volatilities_a_day_are_made_annual(read_as, table):
    assert read_as("swaptions", table).holds(normal=6e-4 * math.sqrt(252))


@pytest.mark.parametrize(
    ("role", "table", "cause"),
    [
        ("swaptions", "Expiry,Tenor,Black vol (%),Shift|1Y,5Y,20,0.02", "shifted"),
        ("swaptions", "Expiry,Tenor,Shifted lognormal vol (%)|1Y,5Y,20", "shifted"),
        ("swaptions", "Displaced Black vols|Expiry,1Y,5Y|1Y,20,21", "shifted"),
        ("swaptions", "Expiry,Tenor,Strike,Normal vol (bp)|1Y,5Y,ATM+100,100", "at the money"),
        ("swaptions", "Normal vols (bp) at ATM+50|Expiry,1Y,5Y|1Y,100,101", "away from the money"),
        ("swaptions", "Normal vols (bp)|Expiry,Tenor,3%,4%|1Y,5Y,110,100", "away from the money"),
        ("swaptions", "Expiry,Tenor,Premium (bp)|1Y,5Y,100", "prices"),
        ("swaptions", "Swaption premiums in bp|Expiry,1Y,5Y|1Y,50,100", "prices"),
        ("swaptions", "Expiry,Tenor,Daily Black vol (%)|1Y,5Y,1.3", "per day"),
        ("curve", "Tenor,Funding spread (bp)|1Y,40|5Y,60", "spreads over another curve"),
    ],
)
def test_quotes_of_another_kind_are_refused(read_as, role, table, cause):
    assert cause in read_as(role, table).errors


def test_a_smile_gives_its_column_at_the_money(read_as):
    found = read_as("swaptions", "Normal vols (bp)|Expiry,Tenor,-100,-50,0,50,100|1Y,5Y,110,105,100,104,109")
    assert [row["normal"] for row in found.rows] == [0.01]
    assert "away from the money are left out" in found.warnings


@pytest.mark.parametrize(
    ("role", "table"),
    [
        ("curve", "Tenor,Zero rate (%)|1Y,4|2Y,#DIV/0!|5Y,4.2"),
        ("credit", "Tenor,Spread (bp)|1Y,100|2Y,#DIV/0!|5Y,150"),
        ("swaptions", "Normal vols (bp)|Expiry,1Y,5Y|1Y,100,#DIV/0!"),
        ("fixings", "Date,SOFR (%)|2027-03-08,#DIV/0!|2027-03-09,4.1"),
    ],
)
def test_an_error_among_quotes_is_reported(read_as, role, table):
    assert "(#DIV/0!)" in read_as(role, table).warnings


def test_an_empty_volatility_is_reported_in_a_list_but_not_in_a_matrix(read_as):
    assert "left out: row 3" in read_as("swaptions", "Expiry,Tenor,Normal vol (bp)|1Y,5Y,100|2Y,5Y,").warnings
    assert not read_as("swaptions", "Normal vols (bp)|Expiry,1Y,5Y|1Y,100,").warnings


def test_a_row_of_units_may_have_dashes(read_as):
    found = read_as("trades", "Direction,Notional,Fixed rate,End|-,mm,%,-|Pay,85,0.5,5Y")
    assert found.holds(notional=85e6, fixed_rate=0.005)


def test_a_column_of_units_belongs_to_the_times_before_it(read_as):
    curve = read_as("curve", "Term,Unit,Zero (%)|6,MO,4|2,YR,4.1")
    assert ([row["time"] for row in curve.rows], curve.warnings) == ([0.5, 2], "")
    swap = read_as("trades", "Direction,Notional,Fixed rate (%),Tenor,Unit|Pay,15,4,6,M")
    assert swap.holds(notional=15, end="2027-09-10")


def test_an_error_among_trades_is_refused(read_as):
    assert "'#REF!' is a spreadsheet's error" in read_as("trades", swap_with("Fixed frequency", "#REF!")).errors


def test_fixings_have_a_column_for_each_index(read_as):
    found = read_as("fixings", "Date,SOFR (%),Euribor 6M (%)|2027-03-08,4,|2027-03-09,4.1,2.5")
    assert [(row["index"], row["fixings"]) for row in found.rows] == [("SOFR", 2), ("EURIBOR6M", 1)]
    assert not found.errors


@pytest.mark.parametrize(
    ("text", "index"),
    [
        ("USD-SOFR-COMPOUND", ("SOFR", "overnight", None, "USD")),
        ("€STR", ("ESTR", "overnight", None, "EUR")),
        ("GBP-SONIA", ("SONIA", "overnight", None, "GBP")),
        ("Euribor 6M", ("EURIBOR6M", "term", 6, "EUR")),
        ("6m EURIBOR", ("EURIBOR6M", "term", 6, "EUR")),
        ("USD-LIBOR-BBA 3M", ("USDLIBOR3M", "term", 3, "USD")),
        ("overnight", ("overnight", "overnight", None, None)),
    ],
)
def test_an_index_has_one_name(text, index):
    assert parse_index(text)[:4] == index
    assert parse_index(index[0])[:4] == index


@pytest.mark.parametrize(
    "text", ["Prime interest rate", "Illinois", "EUR-SOFR", "SOFR SONIA", "SOFR average", "CMS 10Y"]
)
def test_a_name_with_any_other_word_is_no_index(text):
    assert parse_index(text) is None
