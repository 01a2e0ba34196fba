"""From a file of CDS quotes to a wrong-way CVA, and to its risk in each quote.

The quotes hardly tell the intensity's volatility: each value below fits them about as well, yet gives another CVA.
"""

from pathlib import Path

import jax

import jaxva

jax.config.update("jax_enable_x64", True)
HERE = Path(__file__).parent

(quotes,) = jaxva.load_quotes(HERE / "cds_quotes.csv", name="Northwind", unit="bp", rate=0.03)
case = jaxva.load_case(HERE / "quoted.toml")

print("volatility  misfit, bp  CVA, independent  CVA, correlation 0.5")
for volatility in (0.05, 0.10, 0.15):
    fit = jaxva.calibrate(quotes, fix={"volatility": volatility})
    changes = [{"counterparty.intensity": fit.intensity, "counterparty.correlation": rho} for rho in (0.0, 0.5)]
    independent, wrong_way = (jaxva.price(jaxva.replace(case, change)).cva for change in changes)
    print(f"{volatility:10.2f}  {1e4 * fit.misfit:10.2f}  {independent:16.4f}  {wrong_way:20.4f}")

print("\nChange in the value for 1 bp on a quote")
for quote, change in jaxva.greeks(case).per_basis_point.items():
    if quote.startswith("counterparty"):
        print(f"{quote:17} {change:9.6f}")
