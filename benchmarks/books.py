"""Writes seeded books as a desk would have them: files of quotes and of dated trades."""

import datetime
import shutil
from pathlib import Path

import numpy as np

DESK = Path(__file__).parents[1] / "tests" / "data" / "inputs" / "desk"
TODAY = datetime.date(2027, 3, 10)
AGREEMENT = 'agreement = { collateralization = 1, threshold = 5e5, minimum_transfer = 5e4, margin_period = "2W" }'
OPTIONS_MARKET = """
[assets.ACME]
spot = 100
volatility = 0.3

[rates]
risk_free = 0.03
funding = 0.04

[investor]
lgd = 0.6
correlation = -0.2
intensity = { model = "cir", initial = 0.012, speed = 0.3, mean = 0.02, volatility = 0.1 }
"""
SWAPS_MARKET = """
[rates]
risk_free = "par_rates.csv"
funding = 0.048
short_rate = { model = "hull-white", speed = 0.03, quotes = "swaptions.csv" }

[investor]
lgd = 0.6
intensity = { quotes = "cds.csv", name = "Us", rate = 0.04, volatility = 0.06, exact = true }
"""


def write(folder, tables, trades):
    folder.mkdir(parents=True)
    (folder / "book.toml").write_text(f'valuation_date = {TODAY}\ntrades = "trades.csv"\n' + "\n".join(tables))
    (folder / "trades.csv").write_text("\n".join(trades) + "\n")
    return folder / "book.toml"


def day(years):
    return TODAY + datetime.timedelta(round(365 * years))


def options(folder, counterparties):
    """Each counterparty has 2 to 20 calls and puts, and an intensity of its own."""
    random = np.random.default_rng(counterparties)
    tables, trades = [OPTIONS_MARKET], ["Id,Counterparty,Asset,Type,Strike,Maturity,Quantity"]
    for index in range(counterparties):
        level, volatility = random.uniform(0.005, 0.05), random.uniform(0.05, 0.18)
        intensity = f"initial = {level:.4f}, speed = 0.4, mean = {1.5 * level:.4f}, volatility = {volatility:.3f}"
        tables += [f"[counterparties.C{index}]", f"lgd = 0.6\ncorrelation = {random.uniform(-0.6, 0.6):.2f}"]
        tables.append(f'intensity = {{ model = "cir", {intensity} }}')
        for number in range(2 + 2 * (index % 10)):
            terms = f"{random.uniform(60, 150):.1f},{day(random.uniform(0.1, 5))},{random.normal(0, 1000):.1f}"
            trades.append(f"C{index}-{number},C{index},ACME,{random.choice(['call', 'put'])},{terms}")
    return write(folder, tables, trades)


def swaps(folder, counterparties):
    """Each counterparty has 1 to 12 swaps and its own CDS quotes, and a third of them have an agreement."""
    random = np.random.default_rng(counterparties)
    tables, trades = [SWAPS_MARKET], ["Id,Counterparty,Direction,Notional,Fixed rate (%),Start,End,Index,Fixing (%)"]
    quotes = ["Name,Recovery (%),1Y (bp),3Y (bp),5Y (bp),7Y (bp),10Y (bp)", "Us,40,30,42,52,58,62"]
    for index in range(counterparties):
        spreads = random.uniform(50, 300) * np.array([0.55, 0.8, 1, 1.12, 1.2])
        quotes.append(f"C{index},40," + ",".join(f"{spread:.1f}" for spread in spreads))
        tables += [f"[counterparties.C{index}]", f"lgd = 0.6\ncorrelation = {random.uniform(-0.5, 0.5):.2f}"]
        fit = f'name = "C{index}", rate = 0.04, volatility = {random.uniform(0.05, 0.12):.3f}, exact = true'
        tables += [f'intensity = {{ quotes = "cds.csv", {fit} }}', AGREEMENT * (index % 3 == 0)]
        for number in range(1 + 5 * index % 12):
            start = day(random.uniform(-0.9, -0.05)).replace(day=random.integers(1, 28))
            end = start.replace(year=start.year + random.integers(2, 21))
            side, notional = random.choice(["Pay", "Receive"]), 1_000_000 * random.integers(1, 30)
            terms = f"{side},{notional},{random.uniform(3, 4.5):.2f}"
            trades.append(f"C{index}-{number},C{index},{terms},{start},{end},SOFR,4.0")
    path = write(folder, tables, trades)
    (folder / "cds.csv").write_text("\n".join(quotes) + "\n")
    for name in ("par_rates.csv", "swaptions.csv"):
        shutil.copy(DESK / "wednesday" / name, folder)
    return path
