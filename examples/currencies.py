"""A book in dollars, euros and yen: each netting set's exposure, and what wrong-way risk adds to it.

Linnet has a ten-year cross-currency swap, whose exposure grows until the notionals are paid back. It is likelier to
default when the euro is dear, which is when it owes most. Siskin has FX forwards and an option in yen.

Usage: python examples/currencies.py [FILE.png]
"""

import sys
from pathlib import Path

import jax
import numpy as np
from matplotlib.figure import Figure

import jaxva

jax.config.update("jax_enable_x64", True)

TITLES = {"Linnet": "a cross-currency swap and a euro swap", "Siskin": "forwards and a put in yen"}
MILLION = 1e6

book = jaxva.load_book(Path(__file__).parent / "currencies" / "book.toml", strict=True)
figure = Figure(figsize=(9, 3.6), layout="constrained")
for axes, (name, case) in zip(figure.subplots(1, 2), book.cases.items(), strict=True):
    no_correlation = dict.fromkeys(case.counterparty.correlation, 0.0)
    independent = jaxva.price(jaxva.replace(case, {"counterparty.correlation": no_correlation}))
    wrong_way = jaxva.price(case)
    thousands = [f"{np.round(result.cva, -3):,.0f}" for result in (independent, wrong_way)]
    print(f"{name}: CVA {thousands[0]} {book.currency} with no correlation, and {thousands[1]} with wrong-way risk")

    profile = jaxva.exposure(case)
    axes.plot(profile.times, profile.epe / MILLION, "C0", label="expected")
    axes.plot(profile.times, profile.epe_given_default / MILLION, "C3", label="given its default")
    axes.set(title=f"{name}: {TITLES[name]}", xlabel="years", ylabel=f"exposure, {book.currency} million")
    axes.legend(frameon=False)

figure.savefig(path := sys.argv[1] if len(sys.argv) > 1 else "currencies.png", dpi=110)
print(f"Wrote {path}.")
