"""g0, g1 and g2 from independent methods, side by side."""

import dataclasses

import numpy as np

from jaxva.case.case import Case
from jaxva.case.layout import lay_out
from jaxva.errors import InputError
from jaxva.methods import Expansion, Method, MonteCarlo
from jaxva.methods.statistics import Outcome, standard_errors
from jaxva.methods.valuation import warn_if_unresolved
from jaxva.pricing.claims import claims
from jaxva.pricing.price import check as check_inputs
from jaxva.pricing.price import choose_method
from jaxva.risk.taylor import series_of

COEFFICIENTS = {"g0": (0, 0), "g1": (1, 0), "g2": (0, 1)}
STANDARD_ERRORS = 4
"""A simulation agrees within this many."""
_FORMULA_ERROR, _SIMULATION_BIAS = 1e-6, 1e-4
"""These are shares of the adjustments. A simulation keeps a bias from its time steps even where nothing is random."""
_ROUNDING = 1e-14
_TITLES = {"paper": "paper's formula", "mended": "mended formula", "simulation": "autodiff of simulation"}


@dataclasses.dataclass(frozen=True)
class CrossCheck:
    """The value's coefficients g0 + g1 ρ₁ + g2 ρ₂, by source and then by name.

    The sources are "paper" (its formula, frozen at the initial intensity), "mended" (that formula with exact
    moments), "autodiff" (of the best deterministic method) and "simulation" (autodiff of Monte Carlo).

    Attributes:
        method: The method behind "autodiff".
        standard_errors: Those of the simulation.
        matches: Whether each coefficient agrees with that of "autodiff".
        skipped: Why a source cannot price this case.
    """

    method: str
    coefficients: dict[str, dict[str, float]]
    standard_errors: dict[str, float]
    matches: dict[str, dict[str, bool]]
    skipped: dict[str, str]

    @property
    def agree(self) -> bool:
        """Whether all the sources agree, but for the paper's formula, which is an approximation."""
        return all(all(row.values()) for source, row in self.matches.items() if source != "paper")

    def title(self, source: str) -> str:
        return _TITLES.get(source, f"autodiff of {self.method}")

    def verdict(self, source: str) -> str:
        if source not in self.matches:
            return "reference"
        differing = [name for name, matches in self.matches[source].items() if not matches]
        return f"differs in {', '.join(differing)}" if differing else "agrees"

    def conclusion(self) -> str:
        titles = [self.title(source) for source in self.coefficients if source != "paper"]
        if len(titles) == 1:
            return "No second method can price this case, so nothing was compared."
        return f"The {', '.join(titles[:-1])} and {titles[-1]} {'agree' if self.agree else 'DO NOT agree'}."


def check(case: Case, simulation: MonteCarlo | None = None) -> CrossCheck:
    """Compares the hand-derived coefficients with autodiff of the quadrature and of a simulation.

    Args:
        case: The netting set, its parties and its market.
        simulation: The one to differentiate, of 100,000 paths by default.

    Examples:
        >>> case = jaxva.load_case("examples/paper.toml")
        >>> jaxva.check(case, jaxva.MonteCarlo(paths=16_384)).agree
        True
    """
    check_inputs(case)
    if any(isinstance(choose_method(lay_out(claim(case)).outline, None), MonteCarlo) for claim in claims(case)):
        raise InputError("Only Monte Carlo can price this case, so there is nothing to check it against.")
    sources: dict[str, Method | None] = {
        "paper": Expansion(moments="frozen-initial"),
        "mended": Expansion(moments="exact"),
        "autodiff": None,
        "simulation": simulation or MonteCarlo(),
    }
    outcomes: dict[str, Outcome] = {}
    skipped: dict[str, str] = {}
    for source, choice in reversed(sources.items()):  # the simulation takes longest to compile
        try:
            outcomes = {source: series_of(case, choice, 1)} | outcomes
        except InputError as refusal:
            skipped = {source: str(refusal).partition(". ")[0] + "."} | skipped

    def named(series: dict | None) -> dict[str, float]:
        return {name: float(series[powers]) if series else 0.0 for name, powers in COEFFICIENTS.items()}

    coefficients = {source: named(outcome.result) for source, outcome in outcomes.items()}
    reference = outcomes["autodiff"].valuation
    warn_if_unresolved(reference)
    size = float(np.abs(np.asarray(reference.parts)).sum())

    def matches(source: str) -> dict[str, bool]:
        noise = named(standard_errors(outcomes[source].noise))
        slack = 3 * float(reference.error) + (_SIMULATION_BIAS if source == "simulation" else _FORMULA_ERROR) * size
        return {
            name: abs(coefficients[source][name] - exact)
            <= STANDARD_ERRORS * noise[name] + slack + _ROUNDING * abs(exact)
            for name, exact in coefficients["autodiff"].items()
        }

    return CrossCheck(
        method=reference.method,
        coefficients=coefficients,
        standard_errors=named(standard_errors(outcomes["simulation"].noise)) if "simulation" in outcomes else {},
        matches={source: matches(source) for source in outcomes if source != "autodiff"},
        skipped=skipped,
    )
