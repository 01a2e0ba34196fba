"""`jaxva price`."""

import jaxva
from jaxva.cli import options
from jaxva.cli.terminal import print_json, print_table, say_currency
from jaxva.io.text import naming
from jaxva.methods.valuation import FUNDING_PARTS, MEANINGS
from jaxva.numerics.rounding import decimals_for


def price(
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
    strict: options.Strict = False,
) -> None:
    """Print the adjusted value of a case and its parts."""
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
    case = options.read_case(path, settings, strict)
    with naming(path):
        result = jaxva.price(case, chosen)
    if as_json:
        print_json(result)
        return
    amounts = {name: float(getattr(result, name)) for name in MEANINGS}
    places = decimals_for(amounts.values())
    labels = {name: f"  {name}" for name in FUNDING_PARTS}
    rows = [
        (sign, labels.get(name, name), f"{amounts[name]:z,.{places}f}", meaning)
        for name, (sign, meaning) in MEANINGS.items()
    ]
    kind = "standard error" if result.method == "monte-carlo" else "estimated error"
    print_table([*rows, ("", "error", f"{float(result.error):.1e}", f"{kind}, {result.method}")], "<<><")
    say_currency(result.currency)
