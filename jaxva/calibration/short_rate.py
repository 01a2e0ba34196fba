"""The fit of a Hull-White model to swaption volatilities, by the same steps as the fit of an intensity."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.calibration.fit.implicit import follow
from jaxva.calibration.fit.newton import Iterate, advance
from jaxva.calibration.fit.region import Box
from jaxva.calibration.swaptions import Basket, SwaptionQuotes
from jaxva.dates.tenors import label_of
from jaxva.errors import InputError, warn
from jaxva.market.assets import Rates
from jaxva.market.curves import Curve, Schedule, lay_out_curve
from jaxva.market.short_rate import SPEED, VOLATILITY, Diffusion, HullWhite, ShortRate
from jaxva.market.steps import Steps
from jaxva.numerics.arrays import Real, concrete, is_traced, join, require_float64
from jaxva.runtime import progress
from jaxva.runtime.programs import compiled
from jaxva.runtime.stages import Stage, run
from jaxva.schema import check_numbers, number

_FIRST_SPEED, _FIRST_VOLATILITY, _LEAST_VOLATILITY = 0.03, 0.01, 1e-6
_MOST_STEPS = 200
_POOR_FIT = 0.1
"""A root-mean-square relative misfit above which the model does not describe the quotes."""


class CalibratedHullWhite(ShortRate):
    """The Hull-White model that fits the quotes on the case's risk-free curve. A price is differentiable in both.

    Attributes:
        speed: The mean reversion to hold, or None to fit that too.
        flat: Fit one volatility. Otherwise there is one up to each expiry.
    """

    quotes: SwaptionQuotes
    speed: Real | None = number(SPEED, None)
    flat: bool = eqx.field(static=True, default=False, kw_only=True)

    @property
    def pillars(self) -> np.ndarray:
        return np.unique(self.quotes.expiries)[-1 if self.flat else 0 :]

    def check(self, path: str) -> None:
        prefix = f"{path}." if path else ""
        if not isinstance(self.quotes, SwaptionQuotes):
            raise InputError(f"{prefix}quotes must be a jaxva.SwaptionQuotes, as from jaxva.load_swaption_quotes(…).")
        if not isinstance(self.flat, bool):
            raise InputError(f"{prefix}flat is {self.flat!r:.40}, but must be true or false.")
        if self.speed is None and len(self.quotes.expiries) <= len(self.pillars):
            raise InputError(
                f"{prefix}speed cannot be fitted, as the volatilities alone meet every quote. Give the speed, or "
                "quotes for more tenors, or fit a flat volatility."
            )

    def quote_labels(self) -> dict[str, list[str]]:
        return {f"quotes.{self.quotes.kind}": self.quotes.labels}

    def resolved(self, risk_free: Any) -> HullWhite:
        return self.fit(risk_free).short_rate

    def lay_out(self, risk_free: Any) -> Any:
        if is_traced((self, risk_free)):
            return self.resolved(risk_free).lay_out(risk_free)
        # The search needs no derivative. The fit's follows from the conditions that hold where the search ends.
        known, curve = concrete((self, risk_free))
        short_rate, solution = known.resolved(curve), known._solution(curve)
        arguments = *self._problem(risk_free), solution.point, solution.face, short_rate.lay_out(curve).volatility.times
        return Stage(_diffusion, arguments, result=short_rate.lay_out(curve))

    def fit(self, risk_free: Any) -> "ShortRateCalibration":
        require_float64()
        if is_traced((self, risk_free)):
            return self._result(*_followed(*run(self._problem(risk_free))))
        point, model, converged, _, forwards = self._solution(risk_free)
        for index in np.flatnonzero((forwards <= 0) & (self.quotes.kind == "black")):
            raise InputError(
                f"The swaption {self.quotes.labels[index]} has a forward rate of {forwards[index]:.3%}, so it has no "
                "Black volatility. Give normal ones."
            )
        result = self._result(point, model, converged, tuple(self._concerns(self._box(), point, model, converged)))
        for message in result.warnings:
            warn(f"The short rate: {message}")
        return result

    def _solution(self, risk_free: Any) -> "_Solution":
        # Concrete quotes get a concrete answer, even under a caller's jit.
        with jax.core.eval_context(), progress.task("Fitting"):
            return _solve(*run(self._problem(risk_free)))

    def _box(self) -> Box:
        """Returns the bounds on the speed, and then on each volatility."""
        ones = np.ones(len(self.pillars))
        slowest, fastest = (SPEED.low, SPEED.high) if self.speed is None else (self.speed, self.speed)
        return Box(join([slowest, _LEAST_VOLATILITY * ones]), join([fastest, VOLATILITY.high * ones]))

    def _problem(self, risk_free: Any) -> tuple["_Problem", Box]:
        basket = Basket(self.quotes.payers(), lay_out_curve(risk_free))
        return _Problem(basket, self.pillars, self.quotes.values, np.asarray(self.quotes.kind == "black")), self._box()

    def _result(self, point: Real, model: Real, converged: Real, notes: tuple[str, ...] = ()) -> "ShortRateCalibration":
        volatility = point[1] if self.flat else Schedule(times=self.pillars, values=point[1:])
        misfit = ((model - self.quotes.values) ** 2).mean() ** 0.5
        return ShortRateCalibration(
            self.quotes, HullWhite(speed=point[0], volatility=volatility), model, misfit, converged, notes
        )

    def _concerns(self, box: Box, point: Real, model: Real, converged: Real) -> list[str]:
        names = ["the speed", *(f"the volatility up to {label_of(time)}" for time in self.pillars)]
        held = np.flatnonzero(((point <= box.low) | (point >= box.high)) & (box.low < box.high))
        found = [f"The fit ends on a bound: {names[index]} is {point[index]:.3g}. Check the quotes." for index in held]
        if (misfit := np.mean((model / self.quotes.values - 1) ** 2) ** 0.5) > _POOR_FIT:
            found.append(f"It misses the quotes by {misfit:.0%} of their size. Check their unit, or fit fewer of them.")
        return found + ["The fit has not converged."] * (not converged)


class ShortRateCalibration(eqx.Module):
    """A Hull-White model fitted to swaptions.

    Attributes:
        model: Its volatility for each quote, of the quotes' kind.
        misfit: The root mean square of model − market.
        warnings: What needs a second look, in words. Empty under tracing.
    """

    quotes: SwaptionQuotes
    short_rate: HullWhite
    model: Real
    misfit: Real
    converged: Real
    warnings: tuple[str, ...] = eqx.field(static=True)

    @property
    def market(self) -> Real:
        return self.quotes.values

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `jaxva calibrate-rates --json` prints it. Its `short_rate` is a table of a case file."""
        volatility: Any = self.short_rate.volatility
        if isinstance(volatility, Schedule):
            volatility = {
                "times": np.asarray(volatility.times).tolist(),
                "values": np.asarray(volatility.values).tolist(),
            }
        rows = zip(self.quotes.expiries, self.quotes.tenors, self.market, self.model, strict=True)
        return {
            "short_rate": {"model": HullWhite.model, "speed": self.short_rate.speed, "volatility": volatility},
            "kind": self.quotes.kind,
            "misfit": float(self.misfit),
            "quotes": [dict(zip(("expiry", "tenor", "market", "model"), map(float, row), strict=True)) for row in rows],
            "converged": bool(self.converged),
            "warnings": list(self.warnings),
        }


def calibrate_rates(
    quotes: SwaptionQuotes, risk_free: Real | Curve, *, speed: Real | None, flat: bool = False
) -> ShortRateCalibration:
    """Fit a Hull-White model by least squares in the relative errors of swaption volatilities.

    It works under `jit` and `grad`.

    Args:
        quotes: At the money.
        risk_free: The curve, or a flat rate.
        speed: The mean reversion to hold, or None to fit that too.
        flat: Fit one volatility. Otherwise there is one up to each expiry.

    Examples:
        >>> quotes = jaxva.SwaptionQuotes(expiries=[1, 5], tenors=[5, 5], normal=[0.0100, 0.0090])
        >>> jaxva.calibrate_rates(quotes, 0.03, speed=0.03).short_rate.volatility.values.round(3)
        array([0.011, 0.01 ])
    """
    request, rates = CalibratedHullWhite(quotes, speed=speed, flat=flat), Rates(risk_free=risk_free)
    check_numbers(request)
    check_numbers(rates)
    return request.fit(rates.risk_free)


class _Problem(NamedTuple):
    """The unknown point is the speed, then the volatilities."""

    basket: Basket
    pillars: Real
    targets: Real
    is_black: Real

    def model(self, point: Array) -> Array:
        return self.basket.volatilities(Diffusion(Steps(self.pillars, point[1:]), point[0]), self.is_black)

    def residuals(self, point: Array) -> Array:
        return (self.model(point) / self.targets - 1) / len(self.targets) ** 0.5

    def loss(self, point: Array) -> Array:
        return jnp.sum(self.residuals(point) ** 2)


class _Solution(NamedTuple):
    """Where the search ends.

    Attributes:
        model: The model's volatility for each quote, and `forwards` has each quote's forward rate.
        face: The bounds that hold the point.
    """

    point: Array
    model: Array
    converged: Array
    face: Array
    forwards: Array


@compiled(remember=True)
def _solve(problem: _Problem, box: Box) -> _Solution:
    start = box.project(jnp.full(len(box.low), _FIRST_VOLATILITY).at[0].set(_FIRST_SPEED))
    state, _ = jax.lax.while_loop(
        lambda loop: ~loop[0].converged & (loop[1] < _MOST_STEPS),
        lambda loop: (advance(problem, box, loop[0]), loop[1] + 1),
        (Iterate.at(start), 0),
    )
    point = jnp.where(jnp.isfinite(state.best.loss), state.best.point, jnp.nan)
    return _Solution(point, problem.model(point), state.converged, state.best.face, problem.basket.forwards()[0])


@jax.jit
def _followed(problem: _Problem, box: Box) -> tuple[Array, Array, Array]:
    point, _, converged, face, _ = _solve(*jax.lax.stop_gradient((problem, box)))
    point = follow(problem, box, point, face)
    return point, problem.model(point), converged


@compiled(skip_optimisation=True)
def _diffusion(problem: _Problem, box: Box, point: Array, face: Array, times: Array) -> Diffusion:
    """Returns the fitted model on these padded times, as a function of the problem."""
    point = follow(problem, box, point, face)
    return Diffusion(Steps(times, Steps(problem.pillars, point[1:]).padded(len(times)).values), point[0])
