"""`jaxva check`."""

import dataclasses

import typer

import jaxva
from jaxva.cli import options
from jaxva.cli.terminal import print_json, print_table, say, say_currency
from jaxva.io.text import naming
from jaxva.risk.crosscheck import COEFFICIENTS, CrossCheck


def check(
    path: options.CaseFile,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
    paths: options.Paths = None,
    steps: options.Steps = None,
    seed: options.Seed = None,
    strict: options.Strict = False,
) -> None:
    """Cross-check the methods against one another.

    It prints g0, g1 and g2, where the value is g0 + g1 rho1 + g2 rho2 to first order, from the paper's formula, the
    mended formula, the quadrature and a simulation. It exits with 1 if the last three disagree.
    """
    simulation = options.choose_method("monte-carlo", paths=paths, steps=steps, seed=seed)
    case = options.read_case(path, settings, strict)
    with naming(path):
        result = jaxva.check(case, simulation)
    if as_json:
        print_json(dataclasses.asdict(result) | {"agree": result.agree, "currency": case.result_currency})
    else:
        _print(result)
        say_currency(case.result_currency)
    raise typer.Exit(0 if result.agree else 1)


def _print(result: CrossCheck) -> None:
    rows = [["", *COEFFICIENTS, ""]]
    for source, coefficients in result.coefficients.items():
        rows.append([result.title(source), *(f"{x:z.9f}" for x in coefficients.values()), result.verdict(source)])
    if result.standard_errors:
        rows.append(["  standard error", *(f"± {x:.9f}" for x in result.standard_errors.values()), ""])
    print_table(rows, "<>>><")
    say("")
    for source, reason in result.skipped.items():
        say(f"Left out, {result.title(source)}: {reason}")
    say(result.conclusion())
