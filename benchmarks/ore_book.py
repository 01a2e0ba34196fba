"""A whole book beside ORE: 100 counterparties of dated swaps, with CVA and DVA by netting set."""

import datetime
import tempfile
from pathlib import Path

import numpy as np

import jaxva
from benchmarks import ore_engine
from benchmarks.harness import command, report, shown
from benchmarks.ore_engine import TODAY

COUNTERPARTIES, PATHS, LONGEST = 100, 1024, 21
INTENSITY = '{ model = "cir", initial = 0.03, speed = 0.4, mean = 0.05, volatility = 0.18 }'
BOOK = f"""valuation_date = {TODAY}
trades = "trades.csv"
rates = {{ risk_free = 0.03, short_rate = {{ model = "hull-white", speed = 0.03, volatility = 0.01 }} }}
investor = {{ lgd = 0.6, intensity = {{ model = "constant", rate = 0.01 }} }}
swaps = {{ index = "term", fixed_day_count = "Act/365F", floating_day_count = "Act/365F" }}
"""
LEG = """<LegData><LegType>{kind}</LegType><Payer>{pays}</Payer><Currency>EUR</Currency>
<Notionals><Notional>{notional}</Notional></Notionals><DayCounter>A365</DayCounter>
<PaymentConvention>MF</PaymentConvention>{terms}<ScheduleData><Rules><StartDate>{start}</StartDate>
<EndDate>{end}</EndDate><Tenor>1Y</Tenor><Calendar>WeekendsOnly</Calendar><Convention>MF</Convention>
<TermConvention>MF</TermConvention><Rule>Backward</Rule></Rules></ScheduleData></LegData>"""
FLOATING = "<FloatingLegData><Index>EUR-PLAIN-1Y</Index><FixingDays>0</FixingDays></FloatingLegData>"


def swaps():
    """Yields swaps that start within half a year, so that neither engine needs a past fixing."""
    random = np.random.default_rng(0)
    for index in range(COUNTERPARTIES):
        for number in range(1 + 5 * index % 12):
            start = datetime.date(TODAY.year, random.integers(2, 7), random.integers(1, 27))
            yield {
                "id": f"C{index}-{number}",
                "set": f"C{index}",
                "side": random.choice(["Pay", "Receive"]),
                "notional": 1_000_000 * random.integers(1, 30),
                "rate": round(random.uniform(0.025, 0.035), 4),
                "start": start,
                "end": start.replace(year=start.year + random.integers(2, LONGEST)),
            }


def write_ours(folder):
    tables = [f"[counterparties.C{index}]\nlgd = 0.6\nintensity = {INTENSITY}" for index in range(COUNTERPARTIES)]
    rows = [",".join(map(str, swap.values())) for swap in swaps()]
    (folder / "book.toml").write_text("\n".join([BOOK, *tables]))
    (folder / "trades.csv").write_text(
        "\n".join(["Id,Counterparty,Direction,Notional,Fixed rate (decimal),Start,End", *rows])
    )
    return folder / "book.toml"


def trade_xml(swap):
    fixed = f"<FixedLegData><Rates><Rate>{swap['rate']}</Rate></Rates></FixedLegData>"
    legs = LEG.format(kind="Fixed", pays=str(swap["side"] == "Pay").lower(), terms=fixed, **swap)
    legs += LEG.format(kind="Floating", pays=str(swap["side"] != "Pay").lower(), terms=FLOATING, **swap)
    envelope = f"<Envelope><CounterParty>OTHER</CounterParty><NettingSetId>{swap['set']}</NettingSetId></Envelope>"
    return f'<Trade id="{swap["id"]}"><TradeType>Swap</TradeType>{envelope}<SwapData>{legs}</SwapData></Trade>'


def run_theirs(folder, case, setting):
    """Returns ORE's time, and each set's CVA and DVA, from a quarterly grid."""
    folder.mkdir()
    longest = jaxva.replace(case, {"trades": jaxva.Swap(side="payer", notional=1, fixed_rate=0, maturity=LONGEST)})
    ore_engine.write_inputs(folder, longest, np.arange(91, 365 * LONGEST, 91), paths=PATHS, setting=setting)
    (folder / "portfolio.xml").write_text(f"<Portfolio>{''.join(map(trade_xml, swaps()))}</Portfolio>")
    unsecured = "<NettingSet><NettingSetId>C{}</NettingSetId><ActiveCSAFlag>false</ActiveCSAFlag></NettingSet>"
    sets = "".join(map(unsecured.format, range(COUNTERPARTIES)))
    (folder / "netting.xml").write_text(f"<NettingSetDefinitions>{sets}</NettingSetDefinitions>")
    duration = ore_engine.run_in(folder)
    return duration, by_set(ore_engine.read_report(folder, "xva.csv"), "#TradeId", "")


def by_set(rows, trade_column, prefix):
    sets = sorted((row for row in rows if not row[trade_column]), key=lambda row: row["NettingSetId"])
    return np.array([[float(row[prefix + name]) for name in ("CVA", "DVA")] for row in sets])


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path = write_ours(folder)
        empty, full = (command("book", path, "-o", folder / "out", cache=folder / "cache") for _ in range(2))
        facts = {"jaxva": f"{shown(full)} with every Greek and table, or {shown(empty)} with an empty cache"}
        ours = by_set(ore_engine.read_report(folder, "xva.csv"), "TradeId", "Unilateral")
        facts["jaxva, amounts alone"] = shown(command("book", path, cache=folder / "cache"))
        for setting in ("one thread", "two threads", "regression"):
            duration, theirs = run_theirs(folder / setting, jaxva.load_book(path).cases["C0"], setting)
            gaps = np.abs(theirs - ours).sum(1) / ours.sum(1)
            cva, dva = theirs.sum(0) / ours.sum(0) - 1
            facts[f"ORE, {setting}"] = (
                f"{shown(duration)}; the sets are apart by {gaps.mean():.1%} on average and {gaps.max():.1%} at most, "
                f"and the book's CVA and DVA by {cva:+.1%} and {dva:+.1%}"
            )
    report(f"{COUNTERPARTIES} counterparties, beside {PATHS:,} paths", **facts)
