"""Cases and comparisons that tests share.

Each new shape of case takes seconds to compile, so tests vary the numbers of these few where they can.
"""

import json
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy.stats import norm

import jaxva

ROOT = Path(__file__).parents[1]
PAPER_FILE = ROOT / "examples" / "paper.toml"
INPUTS = ROOT / "tests" / "data" / "inputs"
PARTS = ("cva", "dva", "fva", "lva")
SIMULATION = jaxva.MonteCarlo(paths=16_384)


def reference(name):
    return json.loads((ROOT / "tests" / "data" / f"{name}.json").read_text())


def each_row(name, having="case"):
    rows = [row for row in reference(name) if having in row]
    return pytest.mark.parametrize("row", rows, ids=lambda row: row.get("name"))


def paper(changes=None):
    """One trade between two CIR parties, with flat rates."""
    return jaxva.replace(jaxva.load_case(PAPER_FILE), changes or {})


def simple(changes=None):
    """One trade between two constant intensities, which compiles fastest."""
    constants = {"counterparty.intensity": jaxva.Constant(rate=0.04), "investor.intensity": jaxva.Constant(rate=0.02)}
    return paper(constants | SPREADS | (changes or {}))


SPREADS = {"rates.risk_free": 0.03, "rates.repo": 0.035, "rates.funding": 0.045, "rates.collateral": 0.025}


SWAP_CASE = jaxva.Case(
    rates=jaxva.Rates(risk_free=0.03, short_rate=jaxva.HullWhite(speed=0.03, volatility=0.01)),
    counterparty=jaxva.Party(lgd=0.6, intensity=jaxva.Constant(rate=0.03)),
    investor=jaxva.Party(lgd=0.6, intensity=jaxva.Constant(rate=0.01)),
    trades=jaxva.Swap(side="payer", notional=100, fixed_rate=0.03, maturity=5),
)


def swaps(trades, changes=None):
    """These trades between two constant intensities, under a Hull-White rate."""
    return jaxva.replace(SWAP_CASE, {"trades": trades} | (changes or {}))


def size(valuation):
    return sum(
        abs(float(valuation[part] if isinstance(valuation, dict) else getattr(valuation, part))) for part in PARTS
    )


def assert_matches(valuation, expected, tolerance):
    """The value and every part that `expected` has."""
    for name in ("value", "default_free", *PARTS, "fca", "fba", "mva"):
        wanted = expected.get(name) if isinstance(expected, dict) else getattr(expected, name)
        if wanted is not None:
            assert float(getattr(valuation, name)) == pytest.approx(float(wanted), abs=float(tolerance), rel=1e-11), (
                name
            )


def assert_honest(valuation, row, tolerance):
    """Within this share of a reference row's adjustments, and within its own error."""
    allowed = min(tolerance * size(row["expected"]), valuation.error)
    assert_matches(valuation, row["expected"], allowed + row["reference_error"])


def bumped(case, path, at, step, method=None):
    """The derivative of the value by fourth-order central differences."""
    values = [jaxva.price(jaxva.replace(case, {path: at + k * step}), method).value for k in (-2, -1, 1, 2)]
    return np.dot([1, -8, 8, -1], values) / (12 * step)


def black_scholes_call(forward, strike, deviation):
    """Not discounted."""
    d1 = np.log(forward / strike) / deviation + deviation / 2
    return forward * norm.cdf(d1) - strike * norm.cdf(d1 - deviation)


def netted(trades, changes=None):
    """Two to four trades share one shape."""
    return simple({"trades": trades} | (changes or {}))


def random_trades(count, seed=0, kinds=(jaxva.Call, jaxva.Put, jaxva.Forward, jaxva.DigitalCall), **fields):
    """One trade of arrays for each kind."""
    random, shape = np.random.default_rng(seed), count // len(kinds)
    return [
        kind(
            strike=random.uniform(60, 150, shape),
            maturity=random.uniform(0.02, 5, shape),
            quantity=random.normal(size=shape) * (30 if kind.digital else 1),
            **fields,
        )
        for kind in kinds
    ]


def each_claim(trades):
    return [jax.tree.map(lambda x, i=i: float(x[i]), trade) for trade in trades for i in range(trade.shape[0])]


BOOK = """valuation_date = 2026-12-21
trades = "trades.csv"
assets.ACME = { spot = 100, volatility = 0.4 }
rates = { risk_free = 0.03, repo = 0.035, funding = 0.045, collateral = 0.025 }

[counterparties.ALPHA]
lgd = 0.6
intensity = { model = "constant", rate = 0.04 }

[counterparties.BETA]
lgd = 0.4
intensity = { model = "constant", rate = 0.02 }
agreement = { collateralization = 0.9 }
"""
TRADES = """id,counterparty,asset,type,strike,maturity,quantity
a1,ALPHA,ACME,call,100,2,1000
a2,ALPHA,ACME,put,90.5,1,-500
=1+1,BETA,ACME,forward,104,3,-1200
"""


def write_book(folder, trades=TRADES, book=BOOK):
    (folder / "trades.csv").write_text(trades, encoding="utf-8")
    (folder / "book.toml").write_text(book, encoding="utf-8")
    return folder / "book.toml"


def trades_of(book):
    return {
        trade_id: (name, trade.asset, trade.type, strike, round(maturity, 9), quantity)
        for name, case in book.cases.items()
        for trade_id, (trade, strike, maturity, quantity) in zip(
            book.trade_ids[name],
            [(t, *numbers) for t in case.trades for numbers in zip(t.strike, t.maturity, t.quantity, strict=True)],
            strict=True,
        )
    }
