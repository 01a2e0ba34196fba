"""One wrong-way CVA beside ORE, the package open-source-risk-engine. The trade is an FX call, with no collateral."""

import csv
import importlib.util
import statistics
import string
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

import jaxva
from benchmarks.harness import paper, report, seconds, shown, size, warm

CASE = paper({"investor": None, "rates": jaxva.Rates(risk_free=0.001), "agreement.collateralization": 0})


def write_inputs(folder, *, dynamic, correlation=0.0, paths=10_000, seed=1):
    days = np.arange(0, 1501, 15)
    hazards = -np.diff(np.log(CASE.counterparty.intensity.survival_probability(days / 365))) * 365 / 15
    keys = [f"HAZARD_RATE/RATE/OTHER/SR/EUR/{day}D" for day in days[1:]]
    fields = {
        "folder": folder,
        "dynamic": "Y" if dynamic else "N",
        "discretization": "Euler" if dynamic else "Exact",
        "grid": ",".join(f"{day:.0f}D" for day in np.linspace(0, 729, 25)[1:]),  # the call is dead on day 730
        "months": ",".join(f"{month}M" for month in range(1, 25)),
        "hazard_quotes": "".join(f"<Quote>{key}</Quote>" for key in keys),
        "hazard_rates": "\n".join(f"2027-01-04 {key} {rate:.12f}" for key, rate in zip(keys, hazards, strict=True)),
    }
    for template in Path(__file__).with_name("ore_inputs").iterdir():
        text = string.Template(template.read_text()).substitute(fields, correlation=correlation, paths=paths, seed=seed)
        (folder / template.name).write_text(text)
    simulation = ElementTree.parse(folder / "simulation.xml")
    for parent in list(simulation.iter()):
        parent[:] = [child for child in parent if dynamic or "dynamic" not in child.attrib]
    simulation.write(folder / "simulation.xml")


def run_ore(**settings):
    """Its time and its CVA."""
    import ORE

    with tempfile.TemporaryDirectory() as name:
        write_inputs(folder := Path(name), **settings)
        parameters = ORE.Parameters()
        parameters.fromFile(str(folder / "ore.xml"))
        app = ORE.OREApp(parameters, False)
        duration, _ = seconds(app.run)
        app.closeLog()
        with (folder / "out" / "xva.csv").open() as file:
            return duration, float(next(csv.DictReader(file))["CVA"]) / 1e6


def main():
    first, result = seconds(lambda: jaxva.price(CASE))
    (ours,) = warm(lambda: jaxva.price(CASE), repeats=101)
    finer = jaxva.price(CASE, jaxva.Quadrature(resolution=2))
    facts = {"first_call": shown(first), "warm": shown(ours), "cva": f"{result.cva:.7f}"}
    facts["error"] = f"{abs(result.cva - finer.cva) / size(finer):.0e} of the cva, against twice the resolution"
    if importlib.util.find_spec("ORE") is None:
        report("One wrong-way CVA", **facts, ORE="not installed: pip install open-source-risk-engine")
        return
    times, values = zip(*(run_ore(dynamic=True, correlation=0.3, seed=seed) for seed in (1, 2, 3)), strict=True)
    static = [run_ore(dynamic=False, seed=seed)[1] for seed in range(1, 7)]
    independent = jaxva.price(jaxva.replace(CASE, {"counterparty.correlation": 0})).cva
    report(
        "One wrong-way CVA, beside ORE's CIR++ run of 10,000 paths and 24 steps",
        **facts,
        ORE=shown(statistics.median(times)),
        its_cva=f"{np.mean(values):.3f}, varying by {np.std(values, ddof=1):.3f} a run",
        speed_up=f"{statistics.median(times) / ours:,.0f} times",
        ours_uncorrelated=f"{independent:.4f}",
        its_static_run=f"{np.mean(static):.4f} ± {np.std(static, ddof=1) / 6**0.5:.4f}",
    )
