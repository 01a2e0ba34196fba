"""`jaxva greeks`."""

import dataclasses
from typing import Annotated

import typer

import jaxva
from jaxva.cli import options
from jaxva.cli.terminal import print_json, print_table, say_currency
from jaxva.errors import check_choice
from jaxva.io.text import naming
from jaxva.methods.valuation import WEIGHTS

Amount = Annotated[
    str,
    typer.Option("--of", metavar="AMOUNT", help="value; xva, for all the adjustments; or cva, dva, fva or lva."),
]


def greeks(
    path: options.CaseFile,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
    method: options.MethodName = None,
    resolution: options.Resolution = None,
    paths: options.Paths = None,
    steps: options.Steps = None,
    seed: options.Seed = None,
    recipe: options.Recipe = None,
    order: options.Order = None,
    moments: options.Moments = None,
    of: Amount = "value",
    strict: options.Strict = False,
) -> None:
    """Print every first derivative, and gamma.

    The inputs are labelled by path. An intensity given by quotes gets the change for 1 bp on each quote.
    """
    chosen = options.choose_method(
        method,
        resolution=resolution,
        paths=paths,
        steps=steps,
        seed=seed,
        recipe=recipe,
        order=order,
        moments=moments,
    )
    check_choice("--of", of, list(WEIGHTS))
    case = options.read_case(path, settings, strict)
    with naming(path):
        result = jaxva.greeks(case, chosen, of=of)
    if as_json:
        print_json({field.name: getattr(result, field.name) for field in dataclasses.fields(result)})
        return
    simulated = result.gradient_error is not None
    rows = [("input", "derivative" if of == "value" else f"derivative of {of}", "standard error" * simulated)]
    rows += [(row.label, f"{row.value:z.8g}", f"{row.error:.1e}" if simulated else "") for row in result.rows()]
    print_table(rows)
    say_currency(case.result_currency)
