"""Every table and the figure of the paper, ours beside the printed values. docs/errata.md explains the gaps.

Usage: python examples/paper_tables.py [FIGURE.png]
"""

import sys
import tomllib
from pathlib import Path

import jax
import numpy as np
from matplotlib.figure import Figure

import jaxva

jax.config.update("jax_enable_x64", True)

HERE = Path(__file__).parent
PRINTED = tomllib.loads((HERE / "paper_printed.toml").read_text(encoding="utf-8"))
RHOS = PRINTED["correlations"]
BASE = jaxva.replace(jaxva.load_case(HERE / "paper.toml"), {"rates.repo": 0.005, "counterparty.correlation": 0})
LOW_LOSS = jaxva.replace(BASE, {"counterparty.lgd": 0.4, "investor.lgd": 0.4})
PAPERS_FORMULA = jaxva.Expansion(moments="frozen-initial")


def value(case, first=0.0, second=0.0, method=None):
    changes = {"counterparty.correlation": first, "investor.correlation": second}
    return float(jaxva.price(jaxva.replace(case, changes), method).value)


def formula(case):
    g0 = value(case, method=PAPERS_FORMULA)
    return g0, value(case, 1, 0, PAPERS_FORMULA) - g0, value(case, 0, 1, PAPERS_FORMULA) - g0


def exact(case):
    series = jaxva.taylor(case)
    return float(series[0, 0]), float(series[1, 0]), float(series[0, 1])


def plane(g):
    return g[0] + np.add.outer(g[1] * np.array(RHOS), g[2] * np.array(RHOS))


def show(label, numbers, form="10.4f"):
    print(f"  {label:<34}" + "".join(f"{number:z{form}}" for number in numbers))


def survivals():
    print("Table 1: survival to 6 months and 2 years")
    for name, party in BASE.parties.items():
        show(f"{name}, printed", PRINTED["survival"][name])
        show(f"{name}, ours", np.asarray(party.intensity.survival_probability([0.5, 2])))


def errors_and_figure(path):
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    for number, (table, axes) in enumerate(zip(PRINTED["errors"], figure.subplots(1, 2), strict=True), 2):
        case = jaxva.replace(LOW_LOSS, {"trades.0.maturity": table["maturity"]})
        prices = np.array([[value(case, first, second) for second in RHOS] for first in RHOS])
        print(f"\nTable {number}: first order less the price, T = {table['maturity']}; columns are rho2")
        rows = zip(RHOS, table["rows"], plane(table["g"]) - prices, plane(exact(case)) - prices, strict=True)
        for rho, printed, ours, mended in rows:
            show(f"rho1 = {rho:4}, printed", printed, "10.5f")
            show("  printed g less our price", ours, "10.5f")
            show("  exact g less our price", mended, "10.5f")
        axes.plot(RHOS, prices, color="tab:blue", linewidth=1, label=["exact"] + [None] * 6)
        axes.plot(RHOS, plane(table["g"]), "--", color="0.6", linewidth=1, label=["printed first order"] + [None] * 6)
        simulated = plane(table["g"]) - table["rows"]
        axes.plot(RHOS, simulated, ".", color="tab:red", label=["the paper's simulation"] + [None] * 6)
        axes.set(title=f"T = {table['maturity']}, one line for each ρ₂", xlabel="ρ₁", ylabel="adjusted value")
        axes.legend()
    figure.savefig(path, dpi=110)


def coefficients():
    print("\nTable 4: g0, g1, g2")
    for table in PRINTED["errors"]:
        compare(
            f"T = {table['maturity']}", jaxva.replace(LOW_LOSS, {"trades.0.maturity": table["maturity"]}), table["g"]
        )
    print("\nTable 5: g0, g1, g2 by strike and collateral")
    start = {"trades.0.maturity": 0.5, "counterparty.intensity.initial": 0.04, "investor.intensity.initial": 0.02}
    for strike, share, *printed in PRINTED["by_strike"]:
        case = jaxva.replace(BASE, start | {"trades.0.strike": strike, "agreement.collateralization": share})
        compare(f"K = {strike}, alpha = {share}", case, printed)


def compare(label, case, printed):
    show(f"{label}, printed", printed)
    show("  the paper's formula", formula(case))
    show("  exact", exact(case))


def moneyness():
    print("\nTable 6: constant and CIR intensities at moneyness -0.2 to 0.2")
    constant = {
        f"{name}.intensity": jaxva.Constant(rate=party.intensity.initial) for name, party in BASE.parties.items()
    }
    spots = 100 * np.exp(np.linspace(-0.2, 0.2, 5) * np.sqrt(0.5))
    for table in PRINTED["by_moneyness"]:
        terms = {"trades.0.maturity": 0.5, "agreement.collateralization": table["share"]}
        for name, changes in (("constant", terms | constant), ("g0", terms)):
            show(f"alpha = {table['share']}, {name}, printed", table[name])
            show("  ours", [value(jaxva.replace(BASE, changes | {"assets.ACME.spot": spot})) for spot in spots])


if __name__ == "__main__":
    survivals()
    errors_and_figure(sys.argv[1] if len(sys.argv) > 1 else "paper_figure.png")
    coefficients()
    moneyness()
