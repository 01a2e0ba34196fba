"""What a fit cannot tell, and what needs a second look."""

from collections.abc import Iterator, Mapping

import numpy as np

from jaxva.calibration.fit.problem import PARAMETERS, Problem
from jaxva.calibration.fit.region import FREE
from jaxva.calibration.fit.search import Solution
from jaxva.calibration.padding import bucket, pad
from jaxva.calibration.quotes import Quotes
from jaxva.calibration.result import FIELDS
from jaxva.credit import CIR
from jaxva.credit.cir.process import SquareRoot
from jaxva.runtime.programs import compiled

BASIS_POINT = 1e-4
_VAGUE = 0.5
"""The relative standard error from which a parameter counts as poorly determined."""
_LOOSE = 0.05
"""The misfit, relative to the size of the quotes, from which it is worth a warning."""


def uncertainties(quotes: Quotes, problem: Problem, solution: Solution, intensity: CIR) -> dict[str, float]:
    """Standard errors of the linearised fit, with no credit for the bounds."""
    free, used = np.flatnonzero(~problem.is_fixed), problem.weights > 0
    weights = problem.weights[used] / np.sqrt(np.mean(problem.weights[used] ** 2))
    to_point = np.eye(4)
    to_point[1, :2] = intensity.mean, intensity.speed
    jacobian = (weights[:, None] * solution.jacobian[used] @ to_point)[:, free]
    scatter = np.linalg.norm(weights * (solution.model - problem.targets)[used]) / max(used.sum() - len(free), 1) ** 0.5
    noise = max(scatter, BASIS_POINT / (1 - (quotes.recovery or 0.0)))
    errors = {PARAMETERS[index]: noise * spread for index, spread in zip(free, _spreads(jacobian), strict=True)}
    if "volatility" in errors:  # the fit is linear in its square
        errors["volatility"] = (intensity.volatility**2 + errors["volatility"]) ** 0.5 - intensity.volatility
    return {name: float(error) for name in FIELDS if (error := errors.get(name)) is not None}


def _spreads(jacobian: np.ndarray) -> np.ndarray:
    """The roots of the diagonal of (JᵀJ)⁻¹."""
    count = jacobian.shape[1]
    if count == 0 or not np.isfinite(jacobian).all():
        return np.full(count, np.inf)
    norms = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-100)
    _, singular, directions = np.linalg.svd(np.vstack([jacobian / norms, np.zeros((count, count))]), False)
    spreads = np.linalg.norm(directions / np.maximum(singular, 1e-16)[:, None], axis=0) / norms
    return np.where(spreads * np.maximum(norms, 1e-30) > 1e12, np.inf, np.where(norms > 1e-30, spreads, np.inf))


def concerns(problem: Problem, solution: Solution, intensity: CIR, errors: Mapping[str, float]) -> Iterator[str]:
    if not solution.converged:
        yield "The fit did not converge. Fix a parameter, or try another optimiser."
    held = problem.is_spare & solution.holds_spares
    if (count := np.count_nonzero(problem.weights)) < len(errors):
        choices = [f"{name} = {_shown(intensity, name)}" for name, one in zip(PARAMETERS, held, strict=True) if one]
        yield (
            f"There are fewer quotes ({count}) than free parameters ({len(errors)}), so many fits are as good. "
            + (f"This one takes {', '.join(choices)}. " if choices else "")
            + "Fix parameters, or add quotes."
        )
    bounds = [
        f"{name} {'on the Feller limit' if (name, line) == ('volatility', 2) else '='} {_shown(intensity, name)}"
        for name, line, chosen in zip(PARAMETERS, solution.face, held | problem.is_fixed, strict=True)
        if line != FREE and not chosen
    ]
    if bounds:
        yield f"The fit ends on a bound: {', '.join(bounds)}."
    vague = [name for name, error in errors.items() if error > _VAGUE * getattr(intensity, name) + 5 * BASIS_POINT]
    others = [_with_error(intensity, name, errors) for name in vague if name != "volatility"]
    if others and count >= len(errors):
        yield f"Poorly determined by the quotes: {', '.join(others)}."
    if "volatility" in vague:
        yield (
            f"The quotes barely determine {_with_error(intensity, 'volatility', errors)}, yet wrong-way risk is "
            "nearly proportional to it. Fix it from options or history, as in volatility=0.1."
        )
    if intensity.survival is not None:
        yield from _negative_shift(intensity)
        return
    size, misfit = (np.linalg.norm(problem.weights * x) for x in (problem.targets, solution.model - problem.targets))
    if misfit > _LOOSE * size + BASIS_POINT:
        yield f"CIR misses the quotes by {misfit / max(size, misfit):.0%} of their size. An exact fit meets them all."


def _shown(intensity: CIR, name: str) -> str:
    return f"{getattr(intensity, name):.4g}"


def _with_error(intensity: CIR, name: str, errors: Mapping[str, float]) -> str:
    return f"{name} ({_shown(intensity, name)} ± {errors[name]:.2g})" if np.isfinite(errors[name]) else name


_hazard = compiled()(SquareRoot.hazard)


def _negative_shift(intensity: CIR) -> Iterator[str]:
    assert intensity.survival is not None
    ends = intensity.survival.times
    lengths = np.diff(ends, prepend=0.0)
    market = -np.diff(np.log(intensity.survival.probabilities), prepend=0.0) / lengths
    times = ends[:, None] - lengths[:, None] * np.linspace(1, 0, 33)
    fitted = np.asarray(_hazard(intensity.process, pad(times, (bucket(len(ends), 16), times.shape[1]))))[: len(ends)]
    shift = market[:, None] - fitted
    if (negative := times[shift < -1e-9]).size:
        yield (
            f"The shift is negative at times between {negative.min():.3g} and {negative.max():.3g} years, down to "
            f"{shift.min() / BASIS_POINT:.3g} bp at {times.flat[shift.argmin()]:.3g}, so the intensity can fall "
            "below 0 there. Fixing a lower initial value and mean raises the shift."
        )
