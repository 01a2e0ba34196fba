"""Each refusal is tested by following its advice, which must give what the table means."""

import re
import tomllib

import pytest
from layouts import SWAP

from jaxva.io.lone_tables import TABLES

HEADER, ROW = SWAP.split("|")
TEN_YEARS = {"side": "payer", "notional": 1e7, "fixed_rate": 0.042, "start": "2027-03-10", "end": "2037-03-10"}


def mappings_in(message):
    """Returns each `columns = { … }` of a message, which ends where its braces balance."""
    found = []
    for start in (match.start() for match in re.finditer(r"columns = \{", message)):
        ends = (match.end() for match in re.finditer(r"\}", message) if match.end() > start)
        found.append(next(text for end in ends if (text := message[start:end]).count("{") == text.count("}")))
    return found


# fmt: off
BY_MAPPING = [
    # The role, the table, which of the mappings is taken, what the user fills in, and what the table means.
    ("trades", SWAP.replace("Notional", "Volumen"), 0, {"HEADER": "Volumen"}, TEN_YEARS),
    (
        "trades", SWAP.replace("Notional", "Volumen (mm)").replace("10000000", "10"),
        0, {"HEADER": "Volumen (mm)"}, TEN_YEARS,
    ),
    ("trades", SWAP.replace("Notional", "Betrag TUSD").replace("0000,", "0,"), 0, {"HEADER": "Betrag TUSD"}, TEN_YEARS),
    ("trades", SWAP.replace("Fixed rate (%)", "Satz (%)"), 0, {"HEADER": "Satz (%)"}, TEN_YEARS),
    (
        "trades", SWAP.replace("Pay", "-1"),
        0, {"HEADER": "Direction", 'CELL = "pay"': '"-1" = "pay"', "CELL": "1"}, TEN_YEARS,
    ),
    ("trades", SWAP.replace("Pay", "Zahler"), 0, {"CELL = MEANING": 'Zahler = "pay"'}, TEN_YEARS),
    (
        "trades", SWAP.replace("Direction", "Client side").replace("Pay", "Receive"),
        0, {"CELL = MEANING": 'Receive = "pay"'}, TEN_YEARS,
    ),
    ("trades", SWAP.replace(" (%)", "").replace("4.2", "0.42"), 0, {"…": '"percent"'}, {"fixed_rate": 0.0042}),
    ("trades", SWAP.replace("End", "Tenor").replace("2037-03-10", "120"), 0, {"…": '"months"'}, TEN_YEARS),
    ("trades", f"{HEADER},Notional|{ROW},5000", 0, {}, {"notional": 5000}),
    ("trades", f"{HEADER},Principal|{ROW},5000", 0, {}, {"notional": 5000}),
    ("trades", f"{HEADER},Quantity|{ROW},3", 0, {"HEADER": "Notional"}, TEN_YEARS),
    ("trades", f"{HEADER},Leg 1 frequency|{ROW},6M", 0, {}, {"fixed_frequency": "6M", "floating_frequency": "1Y"}),
    ("trades", f"{HEADER},Status|{ROW},Live|S2,Pay,5,4,1Y,2Y,Novated", 0, {}, TEN_YEARS),
    ("trades", "Direction,Notional,Fixed rate (%),Start,Maturity|Pay,1000,4,3,7", 0, {}, {"end": "2034-03-10"}),
    ("trades", "Direction,Notional,Fixed rate (%),Start,Maturity|Pay,1000,4,3,7", 1, {}, {"end": "2037-03-10"}),
    ("trades", f"{HEADER[3:]},Day|{ROW[3:]},2027-03-10|{ROW[3:]},2027-03-09", 0, {}, TEN_YEARS | {"row": 2}),
    (
        "curve", "Bucket number,Zero rate (%)|1,4|5,4.2",
        0, {"HEADER": "Bucket number"}, {"time": 5, "zero_rates": 0.042},
    ),
    ("curve", "Zero rates (%)|Date,1Y,2Y,Proxy 5Y|2027-03-10,4,4.2,9", 0, {}, {"time": 2, "zero_rates": 0.042}),
    ("swaptions", "Normal vols (bp)|Tenor,1Y,5Y|2Y,100,90", 0, {}, {"expiry": "2Y", "tenor": "5Y", "normal": 0.009}),
    ("swaptions", "Normal vols (bp)|Tenor,1Y,5Y|2Y,100,90", 1, {}, {"expiry": "5Y", "tenor": "2Y", "normal": 0.009}),
    ("swaptions", "Expiry,Lauf,Normal vol (bp)|1Y,5Y,100", 0, {"HEADER": "Lauf"}, {"tenor": "5Y", "normal": 0.01}),
    ("swaptions", "Expiry,Tenor,Normal vol (bp)|1Y,120,100", 0, {"…": '"months"'}, {"tenor": "10Y"}),
]
BY_KEY = [
    (
        "trades", SWAP.replace("2027-03-10", "04/03/2027").replace("2037-03-10", "04/03/2037"),
        {"date_order": "month-first"}, {"end": "2037-04-03"},
    ),
    ("curve", "Tenor,Rate (%)|1Y,4|5Y,4.2", {"kind": "zero_rates"}, {"zero_rates": 0.042}),
    ("curve", "Tenor,Zero rate|1Y,0.4|5Y,0.5", {"unit": "percent"}, {"zero_rates": 0.005}),
    ("curve", "Tenor,Discount factor|1Y,96|5Y,81", {"unit": "percent"}, {"discount_factors": 0.81}),
    ("curve", "Tenor,Zero rate (%)|12,4|60,4.2", {"tenor_unit": "months"}, {"time": 5}),
    ("curve", "Tenor,USD zero (%),EUR zero (%)|1Y,4,2|5Y,4.2,2.2", {"name": "USD zero (%)"}, {"zero_rates": 0.042}),
    ("curve", "Curve,Tenor,Zero rate (%)|A,1Y,4|A,5Y,4.2|B,1Y,3|B,5Y,3.2", {"name": "A"}, {"zero_rates": 0.042}),
    ("curve", "Tenor,Zero rate (%),Par rate (%)|1Y,4,3|5Y,4.2,3.2", {"kind": "par_rates"}, {"par_rates": 0.032}),
    (
        "curve", "Zero rates (%)|Date,1Y,5Y|2027-03-08,4,4.2|2027-03-09,5,5.2",
        {"date": "2027-03-09"}, {"zero_rates": 0.052},
    ),
    ("volatility", "Tenor,Volatility (%)|1Y,20|5Y,22", {"kind": "implied"}, {"implied": 0.22}),
    ("credit", "Name,Tenor,Spread (bp)|A,5Y,100|B,5Y,200", {"name": "A"}, {"spreads": 0.01}),
    ("credit", "Tenor,Spread (bp)|12,100|60,120", {"tenor_unit": "months"}, {"tenor": "5Y"}),
    ("credit", "Tenor,Spread|1Y,1.1|5Y,1.5", {"unit": "percent"}, {"spreads": 0.015}),
    ("credit", "Tenor,Upfront (%)|1Y,1|5Y,3", {"coupon": 0.01}, {"upfronts": 0.03}),
    ("swaptions", "Expiry,Tenor,Vol (%)|1Y,5Y,20", {"kind": "lognormal"}, {"black": 0.2}),
    ("swaptions", "Expiry,Tenor,Normal vol|1Y,5Y,6", {"unit": "bp/day"}, {"normal": 6e-4 * 252**0.5}),
    ("swaptions", "Expiry,Tenor,Normal (bp),Black (%)|1Y,5Y,100,24", {"kind": "black"}, {"black": 0.24}),
    ("swaptions", "Currency,Expiry,Tenor,Normal (bp)|USD,1Y,5Y,100|EUR,1Y,5Y,70", {"name": "USD"}, {"normal": 0.01}),
]
BY_MENDING = [
    # The table, the advice, the mended table, and what it means.
    (SWAP.replace("10000000", "-10000000"), "Write it positive", SWAP, TEN_YEARS),
    (f"{HEADER},Side|{ROW},Sell", "Write only pay or receive", SWAP, TEN_YEARS),
    (f"{HEADER},Leg|{ROW},1", "give it the type loan", f"{HEADER},Leg,Type|{ROW},1,Loan", {"notional_exchange": "yes"}),
    (f"{HEADER},Tenor|{ROW},5Y", "Keep one of the two", SWAP, TEN_YEARS),
    (f"{HEADER},Index|{ROW},Prime", "or overnight or term", f"{HEADER},Index|{ROW},term", {"index": "term"}),
    (
        f"{HEADER},Floating rate|{ROW.replace('2027', '2026')},5%", "head its column Fixing",
        f"{HEADER},Fixing|{ROW.replace('2027', '2026')},5%", {"fixing": 0.05},
    ),
]
# fmt: on


@pytest.mark.parametrize(("role", "table", "choice", "answers", "meaning"), BY_MAPPING)
def test_a_mapping_that_is_advised(read_as, role, table, choice, answers, meaning):
    advice = mappings_in(read_as(role, table).errors)[choice]
    for blank, answer in answers.items():
        advice = advice.replace(blank, answer)
    assert read_as(role, table, **tomllib.loads(advice)).holds(**meaning)


@pytest.mark.parametrize("header", ["Size (x1e6)", "Size (10^6)", "Size (1,000,000)"])
def test_a_header_that_is_named_as_advised_does_not_lose_its_scale(read_as, header):
    table = SWAP.replace("Notional", f'"{header}"').replace("10000000", "10")
    (first,) = mappings_in(read_as("trades", table).errors)
    (second,) = mappings_in(read_as("trades", table, **tomllib.loads(first.replace("HEADER", header))).errors)
    assert read_as("trades", table, **tomllib.loads(second.replace("…", "1e6"))).holds(**TEN_YEARS)


def test_a_word_that_may_be_a_scale_gets_a_warning(read_as):
    table = SWAP.replace("Notional", "Montant (milliers)").replace("10000000", "10")
    found = read_as("trades", table, columns={"notional": "Montant (milliers)"})
    assert "'milliers' in 'Montant (milliers)' is not taken as a scale" in found.warnings
    assert not read_as("trades", table, found.mapping).warnings


@pytest.mark.parametrize(("role", "table", "keys", "meaning"), BY_KEY)
def test_a_key_that_is_advised(read_as, role, table, keys, meaning):
    advised = re.findall(r"(?:the key `|`intensity\.)(\w+)`", read_as(role, table).errors)
    kind = next(kind for kind in TABLES if kind.name == role)
    assert set(keys) <= set(advised) <= set(kind.options)
    assert read_as(role, table, **keys).holds(**meaning)


@pytest.mark.parametrize(("table", "advice", "mended", "meaning"), BY_MENDING)
def test_a_change_to_the_file_that_is_advised(read_as, table, advice, mended, meaning):
    assert advice in read_as("trades", table).errors
    assert read_as("trades", mended).holds(**meaning)


# A command takes all the names in a table of credit quotes, and so refuses none for having several.
OF_COMMANDS = [case[:2] for case in (*BY_MAPPING, *BY_KEY) if case[0] != "trades" and not case[1].startswith("Name")]


@pytest.mark.parametrize(("role", "table"), OF_COMMANDS)
def test_a_command_is_only_advised_of_its_own_flags(command, tmp_path, role, table):
    (path := tmp_path / "table.csv").write_text(table.replace("|", "\n"))
    lines = {
        "credit": ["calibrate", path],
        "swaptions": ["calibrate-rates", path, "--curve", "0.03", "--speed", "0.03"],
        "curve": ["calibrate-rates", "none.csv", "--curve", path, "--speed", "0.03"],
    }
    for line in filter(None, (lines.get(role), ["inspect", path, "--table", role])):
        code, _, errors = command(*line)
        assert code == 2
        assert set(re.findall(r"--[\w-]+", errors)) <= set(re.findall(r"--[\w-]+", command(line[0], "--help")[1]))
        assert "the key `" not in errors
