"""Work on which jaxva and ORE agree, timed in both. ORE has Sobol paths with a Brownian bridge, its best setting."""

import importlib.util
import json
import statistics

import numpy as np

import jaxva
from benchmarks import ore_engine
from benchmarks.harness import ROOT, SWAP, first_run, report, shown, warm

STORED_FILE = ROOT / "tests" / "data" / "ore_profiles.json"
STORED = json.loads(STORED_FILE.read_text())
"""The cases and their days. A run writes ORE's profiles beside them, for the tests.

ORE takes a term rate from the first date after its reset, so the swap has one a day later. It applies thresholds to
deflated values, so the options' rates are 0. Each close-out comes before the maturity.
"""
PATHS, SEEDS = 4096, (1, 2, 3, 4)


def compare(work, case, days, timed=None):
    """Returns ORE's profiles. `timed` is the case that jaxva is timed on, if that is a harder one."""
    runs = [ore_engine.run(case, days, paths=PATHS) for _ in range(3)]
    plain = [ore_engine.run(case, days, paths=PATHS, seed=seed, sequence="MersenneTwister") for seed in SEEDS]
    jaxva.price(timed := timed or case)
    (ours,), theirs = warm(lambda: jaxva.price(timed)), statistics.median(run.duration for run in runs)
    facts = {"ORE": shown(theirs), "warm": f"{shown(ours)}, {theirs / ours:,.0f} times faster"}
    facts["whole_first_run"] = shown(first_run(timed))
    profile = jaxva.exposure(case, days / 365)
    for name in ("epe", "ene") if np.max(profile.ene) > 1e-9 else ("epe",):
        exact, noise = np.asarray(getattr(profile, name)), np.std([getattr(run, name) for run in plain], 0, ddof=1)
        gaps = np.abs(getattr(runs[0], name) - exact) / exact.mean()
        facts[name] = (
            f"apart by {gaps.mean():.2%} on average and {gaps.max():.2%} at most; "
            f"pseudo-random runs vary by {noise.mean() / exact.mean():.2%}"
        )
    defaults = -np.diff(case.counterparty.intensity.survival_probability(days / 365), prepend=1.0)
    on_its_grid = case.counterparty.lgd * defaults @ profile.epe
    facts["cva"] = f"{jaxva.price(case).cva:.5f}; by ORE's rule {on_its_grid:.5f}; ORE's {runs[0].cva:.5f}"
    report(f"{work}, beside {PATHS:,} paths on {len(days)} dates", **facts)
    return {"days": days.tolist(), "epe": runs[0].epe.round(6).tolist(), "ene": runs[0].ene.round(6).tolist()}


def main():
    if importlib.util.find_spec("ORE") is None:
        report("Beside ORE", skipped="it is not installed: pip install open-source-risk-engine")
        return
    cases = {name: jaxva.load_case(row["case"]) for name, row in STORED.items()}
    for name, row in STORED.items():
        timed = SWAP if cases[name].rates.short_rate else None  # with both parties' wrong-way risk
        row |= compare(name, cases[name], np.array(row["days"]), timed)
    STORED_FILE.write_text("{\n" + ",\n".join(f'"{name}": {json.dumps(row)}' for name, row in STORED.items()) + "\n}\n")
