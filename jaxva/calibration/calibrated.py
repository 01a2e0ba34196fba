"""An intensity that is given by quotes, and the function that fits it."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.calibration.contracts.hazards import ROUNDING
from jaxva.calibration.diagnosis import concerns, uncertainties
from jaxva.calibration.fit.implicit import follow, parameters_at
from jaxva.calibration.fit.problem import PARAMETERS, Problem, default_probability, problem_of
from jaxva.calibration.fit.region import HIGHEST, LOWEST, Region
from jaxva.calibration.fit.search import Search, Solution, solve_all, solve_one
from jaxva.calibration.frozen import Frozen
from jaxva.calibration.padding import bucket, pad
from jaxva.calibration.quote_arrays import QuoteArrays
from jaxva.calibration.quoted import Quoted
from jaxva.calibration.quotes import WORDS, Quotes
from jaxva.calibration.result import Calibration
from jaxva.credit import CIR
from jaxva.credit.intensity import HAZARD, SPEED
from jaxva.errors import InputError, check_choice, check_setting, warn
from jaxva.market.steps import Steps
from jaxva.numerics.arrays import Real, concrete, is_traced, join, namespace, require_float64
from jaxva.runtime.programs import compiled
from jaxva.runtime.stages import Stage
from jaxva.schema import VOLATILITY, as_numbers, check_numbers, number, numbers

_MOST_REMEMBERED = 2**16
"""So many fits are kept, which is enough for every name of a large book."""


class Calibrated(Quoted):
    """The CIR intensity that fits the quotes. A price is differentiable in them.

    Any of CIR's four parameters that is given is held at that value.

    Attributes:
        exact: Add the shift that reprices every quote, which makes it CIR++.
        feller: Keep to 2 · speed · mean ≥ volatility².
    """

    model = "cir"
    initial: Real | None = number(HAZARD, None, default=None)
    speed: Real | None = number(SPEED, None, default=None)
    mean: Real | None = number(HAZARD, None, default=None)
    volatility: Real | None = number(VOLATILITY, None, default=None)
    exact: bool = eqx.field(static=True, default=False, kw_only=True)
    feller: bool = eqx.field(static=True, default=False, kw_only=True)

    @property
    def fixed(self) -> dict[str, Real]:
        return {name: value for name in PARAMETERS if (value := getattr(self, name)) is not None}

    def check(self, path: str) -> None:
        prefix = f"{path}." if path else ""
        super().check(path)
        for name in ("exact", "feller"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{prefix}{name} is {getattr(self, name)!r:.40}, but must be true or false.")
        if self.feller and not is_traced(fixed := self.fixed):
            most = 2 * fixed.get("speed", HIGHEST[0]) * fixed.get("mean", HIGHEST[1])
            if most < fixed.get("volatility", LOWEST[2]) ** 2:
                raise InputError(
                    f"{prefix}feller cannot hold with the fixed parameters: 2 · speed · mean is at most {most:.4g}, "
                    "which is below volatility². Free one of them, or drop the condition."
                )

    def resolved(self) -> CIR:
        if is_traced(self):
            return _traced_fit(self, Search()).intensity
        result = _remembered_fits([self], Search())[0][0]
        _announce([result])
        return result.intensity

    @classmethod
    def fit_together(cls, intensities: Sequence["Calibrated"]) -> None:
        _remembered_fits(intensities, Search())

    def _as_stages(self, fitted: Any) -> Any:
        survival = fitted.survival and self._hazard_stage(fitted.survival)
        if len(self.fixed) == len(PARAMETERS):
            return fitted.unchecked(**self.fixed, survival=survival)
        # The search needs no derivative. The fit's follows from the conditions that hold where the search ends.
        known = concrete(self)
        solution = _remembered_fits([known], Search())[0][1]
        problem = _problem(known)._replace(fixed=join([self.fixed.get(name, 0.0) for name in PARAMETERS]))
        return Stage(_fitted, (problem, self.quotes.lay_out(), solution, survival), result=fitted)


@compiled(skip_optimisation=True)
def _fitted(problem: Problem, quotes: QuoteArrays, solution: Solution, survival: Steps | None) -> CIR:
    """Returns the fitted model, as a function of the quotes and of the parameters that are held."""
    problem = problem.following(quotes)
    point = follow(problem, Region.of(problem, solution.holds_spares), solution.point, solution.face)
    parameters = jnp.where(problem.is_fixed, problem.fixed, parameters_at(point))
    return CIR(**dict(zip(PARAMETERS, parameters, strict=True))).unchecked(survival=survival)


def calibrate(
    quotes: Quotes | Sequence[Quotes] | None = None,
    *,
    fix: Mapping[str, Real] | None = None,
    exact: bool = False,
    feller: bool = False,
    optimizer: Any = None,
    steps: int | None = None,
    **curve: Any,
) -> Any:
    """Fit a CIR intensity by least squares in the quotes. It works under `jit`, `vmap` and `grad`.

    Args:
        quotes: One curve, which gives a `Calibration`, or a list, which gives a list of them.
        fix: Parameters to hold, as in {"volatility": 0.1}.
        exact: Add the shift that reprices every quote, which makes it CIR++.
        feller: Keep to 2 · speed · mean ≥ volatility².
        optimizer: An optax optimiser to run from each start, in the place of L-BFGS.
        steps: How many steps it takes before Gauss-Newton finishes: 8 of L-BFGS, or 200 of your own.
        curve: The arguments of `Quotes`, in the place of `quotes`: `times=`, and `spreads=` or another kind.
            A matrix holds one curve a row.

    Warns:
        JaxvaWarning: Each of a result's `warnings`; for many curves, how many have some.

    Examples:
        >>> fit = jaxva.calibrate(times=[1, 3, 5, 10], survival=[0.98, 0.925, 0.86, 0.7], fix={"volatility": 0.1})
        >>> print(f"{fit.intensity.survival_probability(5):.3f}")
        0.860
    """
    if not isinstance(fix, Mapping | None):
        raise InputError(f"fix must be a mapping such as {{'volatility': 0.1}}, not {fix!r:.40}.")
    for name in fix or {}:
        check_choice("a parameter to fix", name, PARAMETERS)
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise InputError(f"optimizer is {optimizer!r:.40}, but must be an optax optimiser, such as optax.adam(0.1).")
    check_setting("steps", steps := (200 if optimizer else Search().steps) if steps is None else steps, 0, 100_000)
    search, given = Search(optimizer, int(steps)), _curves(quotes, curve)
    curves = [given] if isinstance(given, Quotes) else given
    requests = [Calibrated(one, **(fix or {}), exact=exact, feller=feller) for one in curves]
    for request in requests[:1]:
        check_numbers(request)
    if is_traced(requests):
        results = [_traced_fit(request, search) for request in requests]
    else:
        _announce(results := [result for result, _ in _fit(requests, search)])
    return results[0] if isinstance(given, Quotes) else results


def _curves(quotes: Any, curve: dict[str, Any]) -> Quotes | Sequence[Quotes]:
    for name in curve:
        check_choice("an argument", name, [field.name for field in dataclasses.fields(Quotes)])
    are_quotes = [isinstance(one, Quotes) for one in (quotes if isinstance(quotes, list | tuple) else [quotes])]
    if not curve and all(are_quotes):
        return quotes
    if not curve or any(are_quotes) or ("times" in curve) != (quotes is None):
        raise InputError(
            "Give either Quotes, as from jaxva.load_quotes(path), or times= with spreads= or survival=. "
            "The recovery, rate and date of Quotes are set where they are made."
        )
    curve = {"times": quotes} | curve
    kind = next((kind for kind in WORDS if kind in curve), "spreads")
    if np.ndim(rows := as_numbers(curve.get(kind))) == 2:
        return [Quotes(**curve | {kind: row}) for row in rows]
    return Quotes(**curve)


def _announce(results: Sequence[Calibration]) -> None:
    if len(results) == 1:
        for message in results[0].warnings:
            warn(f"{results[0].name}: {message}" if results[0].name else message)
    elif doubtful := [result for result in results if result.warnings]:
        warn(f"{len(doubtful)} of {len(results)} fits need a second look. Read the `warnings` of each.")


def _problem(request: Calibrated) -> Problem:
    require_float64()
    return problem_of(request.quotes, request.fixed, request.feller)


def _fit(requests: Sequence[Calibrated], search: Search) -> list[tuple[Calibration, Solution]]:
    fits = []
    with jax.core.eval_context():  # concrete quotes get a concrete answer, even under a caller's jit
        problems = [_problem(request) for request in requests]
        for request, problem, solution in zip(requests, problems, solve_all(problems, search), strict=True):
            intensity, model, misfit = _outcome(request, solution.point, solution.model)
            errors = uncertainties(request.quotes, problem, solution, intensity)
            notes = (*request.quotes.notes, *concerns(problem, solution, intensity, errors))
            result = Calibration(request.quotes, intensity, model, misfit, bool(solution.converged), errors, notes)
            fits.append((result, solution))
    return fits


def _remembered_fits(requests: Sequence[Calibrated], search: Search) -> list[tuple[Calibration, Solution]]:
    """Returns the fits. Those that have not been made before are made together."""
    slots = [_slot(Frozen.of(request), search) for request in requests]
    missing = {id(slot): (slot, request) for slot, request in zip(slots, requests, strict=True) if not slot}.values()
    for (slot, _), fit in zip(missing, _fit([request for _, request in missing], search), strict=True):
        slot.append(fit)
    return [slot[0] for slot in slots]


@functools.lru_cache(_MOST_REMEMBERED)
def _slot(request: Frozen, search: Search) -> list[tuple[Calibration, Solution]]:
    """Returns the list in which this request's fit is kept, which is empty until that has been made."""
    return []


def _outcome(request: Calibrated, point: Real, fitted: Real) -> tuple[CIR, Real, Real]:
    """Returns the intensity, its value of each quote, and the misfit."""
    quotes, xp = request.quotes, namespace((request, point))
    curve = quotes.survival_curve() if request.exact or quotes.flat else None
    parameters = parameters_at(point) if is_traced(point) else parameters_at(point).tolist()
    intensity = CIR(**dict(zip(PARAMETERS, parameters, strict=True)) | request.fixed, survival=curve)
    fitted = fitted[: len(quotes.times)]
    if curve is not None:
        model = quotes.repriced(curve)
    elif quotes.kind not in ("spreads", "survival"):
        model = quotes.implied_by(functools.partial(_log_survival, point))
    else:
        model = 1 - fitted if quotes.recovery is None else (1 - quotes.recovery) * fitted
    return intensity, model, xp.sqrt(xp.mean((model - quotes.values) ** 2))


def _log_survival(point: Real, times: Real) -> Real:
    if is_traced((point, times)):
        return jnp.log1p(-default_probability(point, times))
    return np.log1p(-np.asarray(_default_probability(point, pad(times, (bucket(len(times), 2048),)))))[: len(times)]


_default_probability = compiled()(default_probability)


def _traced_fit(request: Calibrated, search: Search) -> Calibration:
    point, face, holds_spares, converged = _locate(request, search)
    # Without the words, names share compiled code.
    anonymous = request.unchecked(quotes=request.quotes.unchecked(name="", places=(), notes=()))
    intensity, model, misfit = _traced_outcome(anonymous, point, face, holds_spares)
    return Calibration(request.quotes, intensity, model, misfit, converged > 0, {}, ())


@jax.jit
def _traced_outcome(request: Calibrated, point: Array, face: Array, holds_spares: Array) -> tuple[CIR, Array, Array]:
    problem = _problem(request)
    point = follow(problem, Region.of(problem, holds_spares > 0), point, face)
    return _outcome(request, point, problem.model(point))


@functools.partial(jax.jit, static_argnums=1)
def _traced_solution(request: Calibrated, search: Search) -> Solution:
    """Returns the solution, or NaN for numbers that would be refused if they were concrete."""
    solution = solve_one(_problem(request), search)
    tests = [request.quotes.hazards() >= -ROUNDING, *(entry.allowed.holds(entry.value) for entry in numbers(request))]
    return solution._replace(point=jnp.where(join(tests).all(), solution.point, jnp.nan))


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def _locate(request: Calibrated, search: Search) -> tuple[Array, ...]:
    """Returns where the fit is, with no derivative. Under `grad` the numbers are known, so it can check and warn."""
    if is_traced(request):
        solution = _traced_solution(request, search)
    else:
        check_numbers(request := jax.tree.map(as_numbers, request))
        ((result, solution),) = _remembered_fits([request], search)
        _announce([result])
    return tuple(namespace(solution).asarray(field, float) for field in solution[:4])


@_locate.defjvp
def _locate_jvp(search: Search, primals: tuple[Calibrated], _: Any) -> tuple[Any, Any]:
    found = _locate(*primals, search)
    return found, tuple(np.zeros(np.shape(field)) for field in found)
