"""A ten-year cross-currency swap beside ORE, with each engine timed at the same error in the CVA.

ORE's CVA has two errors: the noise of its paths, and the bias of its dates. It is timed twice. First only the noise
counts, on few dates, which favours it. Then it has as many dates as it needs for the bias to be as small too.
"""

import functools
import importlib.util
import statistics

import numpy as np
from scipy.stats import variation

import jaxva
from benchmarks import ore_engine
from benchmarks.harness import SWAP, report, shown, size, warm

TOLERANCE = 2e-3
SEEDS = (1, 2, 3, 4, 5)
SCRAMBLED = "Burley2020SobolBrownianBridge"
"""Unlike ORE's plain Sobol paths, these change with the seed, so their noise can be measured."""
FEW_DATES, GRIDS = 4, (12, 24, 36, 52, 73)
"""These are numbers of dates a year."""
INDEPENDENT = jaxva.Case(
    currency="EUR",
    rates=jaxva.Rates(risk_free=0.025, short_rate=jaxva.HullWhite(speed=0.05, volatility=0.008)),
    currencies={
        "USD": jaxva.Currency(
            spot=0.9, volatility=0.1, risk_free=0.04, short_rate=jaxva.HullWhite(speed=0.03, volatility=0.01)
        )
    },
    correlations={"rates": {"rates_USD": 0.5, "USD": -0.3}, "rates_USD": {"USD": 0.2}},
    counterparty=jaxva.Party(lgd=0.6, intensity=SWAP.counterparty.intensity),
    trades=jaxva.MultiLeg(
        legs=[
            jaxva.Leg(notional=100, rate=0.041, maturity=10, exchange=True, currency="USD"),
            jaxva.Leg(notional=-90, rate=0.025, maturity=10, exchange=True),
        ]
    ),
)
CORRELATED = jaxva.replace(
    INDEPENDENT,
    {
        "counterparty.correlation": {"USD": 0.4, "rates": -0.2},
        "investor": jaxva.Party(lgd=0.6, correlation={"USD": -0.3}, intensity=SWAP.investor.intensity),
    },
)


def days_for(dates_a_year):
    """Returns even dates, of which one falls on the eve of each payment, so that no step misses an exposure."""
    return np.round(365 / dates_a_year * np.arange(1, 10 * dates_a_year + 1)).astype(int) - 1


def by_ores_rule(days, epe):
    """ORE multiplies each step's default probability by the exposure at its end."""
    party = INDEPENDENT.counterparty
    return float(party.lgd * -np.diff(party.intensity.survival_probability(days / 365), prepend=1.0) @ epe)


def fewest_paths(days):
    """Returns the first power of 2 at which ORE's noise is within the tolerance, with that noise and its runs."""
    for paths in 2 ** np.arange(9, 15):
        runs = [ore_engine.run(INDEPENDENT, days, paths=paths, seed=seed, sequence=SCRAMBLED) for seed in SEEDS]
        if (error := variation([run.cva for run in runs], ddof=1)) <= TOLERANCE:
            break
    return paths, error, runs


def daily_exposure():
    """Returns jaxva's expected exposure on each day. It is interpolated between months, but never across a payment."""
    known = np.union1d(days_for(12), np.arange(0, 3650, 365))
    return np.interp(np.arange(3650), known, jaxva.exposure(INDEPENDENT, known / 365).epe)


def fewest_dates(epe):
    """Returns the first of the grids on which ORE's rule is within the tolerance of its limit, with its bias."""
    limit = by_ores_rule(np.arange(1, 3650), epe[1:])
    biases = {count: by_ores_rule(days_for(count), epe[days_for(count)]) / limit - 1 for count in GRIDS}
    count = next((count for count in GRIDS if abs(biases[count]) <= TOLERANCE), max(GRIDS))
    return days_for(count), biases[count]


def main():
    if importlib.util.find_spec("ORE") is None:
        report("Beside ORE", skipped="it is not installed: pip install open-source-risk-engine")
        return
    cases = {"no correlation": INDEPENDENT, "both parties correlated": CORRELATED}
    valuations = [jaxva.price(case) for case in cases.values()]
    times = warm(*(functools.partial(jaxva.price, case) for case in cases.values()), repeats=11)
    for name, valuation, duration in zip(cases, valuations, times, strict=True):
        error = f"{valuation.error / size(valuation):.1e} of the adjustments, by its own estimate"
        report(f"A ten-year cross-currency swap in jaxva, with {name}", warm=shown(duration), error=error)

    def beside_ours(duration):
        ratios = " and ".join(f"{duration / ours:.0f}" for ours in times)
        return f"{shown(duration)}; jaxva is {ratios} times faster"

    days = days_for(FEW_DATES)
    paths, noise, runs = fewest_paths(days)
    report(
        f"ORE with no correlation, on {len(days)} dates and {paths:,} paths",
        noise=f"{noise:.1e}, the standard deviation over {len(SEEDS)} seeds",
        time=beside_ours(statistics.median(run.duration for run in runs)),
    )
    epe, exact = daily_exposure(), float(valuations[0].cva)
    gaps = np.abs(np.mean([run.epe for run in runs], 0) - epe[days]) / epe[days].mean()
    theirs = np.mean([run.cva for run in runs])
    report(
        "The mean of those runs, beside jaxva",
        epe=f"apart by {gaps.mean():.2%} on average and {gaps.max():.2%} at most",
        cva=f"{exact:.5f}; by ORE's rule {by_ores_rule(days, epe[days]):.5f}; ORE's {theirs:.5f}",
    )
    days, bias = fewest_dates(epe)
    run = ore_engine.run(INDEPENDENT, days, paths=paths, sequence=SCRAMBLED)
    facts = {"bias_of_its_dates": f"{bias:.1e}", "cva": f"{run.cva:.5f}", "time": beside_ours(run.duration)}
    report(f"ORE on {len(days)} dates and {paths:,} paths", **facts)
