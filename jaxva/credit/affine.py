"""The general affine intensity, with coefficients that are flat between given times."""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.credit.cir.process import SquareRoot
from jaxva.credit.cir.scheme import square_root_move
from jaxva.credit.intensity import HAZARD, Intensity
from jaxva.credit.stepping import Move, Reversion, Shock, Step
from jaxva.errors import InputError
from jaxva.market.curves import check_pillars
from jaxva.numerics.arrays import Real, is_traced, namespace
from jaxva.numerics.rules import gauss_legendre
from jaxva.numerics.special import affine_b, safe_divide, safe_sqrt
from jaxva.schema import PILLARS, Range, number

_SLOPE = Range(-1000.0, 10.0, "must be between -1000 and 10 a year: it is below 0 for mean reversion")
_INTERCEPT = Range(-1e6, 1e6, "must be between -1e6 and 1e6")
_VARIANCE = Range(0.0, 25.0, "must be between 0 and 25: it is the square of a CIR volatility")
_SLACK = 1e-12
_NEARLY_GAUSSIAN = 0.01
"""Below this relative deviation of the variance over a step, the step is expanded about the Gaussian one."""
_PANELS = np.append(0.0, 0.5 ** np.arange(17.0)[::-1])
"""These panels of a piece are drawn to its end, where the Riccati solution settles at the speed of mean reversion."""


class _Piece(NamedTuple):
    """The coefficients γ, β, η and δ, on one piece of time."""

    drift_slope: Real
    drift_intercept: Real
    variance_slope: Real
    variance_intercept: Real

    def drift(self, rate: Real) -> Real:
        return self.drift_slope * rate + self.drift_intercept

    def variance(self, rate: Real) -> Real:
        return self.variance_slope * rate + self.variance_intercept

    def riccati(self, start: Array, time: Array) -> Array:
        """Returns the solution of b' = γb + ηb²/2 − 1 after `time`, from this start."""
        gamma, _, eta, _ = self
        k = jnp.sqrt(gamma**2 + 2 * eta + 1e-18)
        duration = affine_b(k, time)
        return (2 * start + ((gamma - k) * start - 2) * duration) / (2 - (k + gamma + eta * start) * duration)


class Affine(Intensity):
    """dλ = (drift_slope · λ + drift_intercept) dt + √(variance_slope · λ + variance_intercept) dB.

    The coefficients must keep the variance at 0 or more on every path. λ itself may go below 0, as Vasicek's does.

    Attributes:
        times: With it, any coefficient may be an array, whose entry i holds up to `times[i]` and the last for ever.
    """

    model = "affine"
    only_simulated = True
    initial: Real = number(HAZARD)
    drift_slope: Real = number(_SLOPE, many=True)
    drift_intercept: Real = number(_INTERCEPT, many=True)
    variance_slope: Real = number(_VARIANCE, many=True, default=0.0)
    variance_intercept: Real = number(_INTERCEPT, many=True, default=0.0)
    times: Real | None = number(PILLARS, None, many=True, grid=True, default=None)

    def check(self, path: str) -> None:
        if self.times is not None:
            if np.ndim(self.times) != 1:
                raise InputError(f"{path}.times must be a list of times, such as [1, 5].")
            check_pillars(path, self.times, self.times, "times")
        for name in _Piece._fields:
            if np.ndim(values := getattr(self, name)) == 0:
                continue
            if self.times is None:
                raise InputError(f"{path}.{name} is a list, so {path}.times is needed. Give one time for each entry.")
            check_pillars(path, self.times, values, f"values of {name}")
        if not is_traced(self):
            for index, (fault, failed) in enumerate(self._faults()):
                if failed:
                    piece = "" if self.times is None else f" in the piece up to times[{index // 3}]"
                    raise InputError(f"{path} lets its variance go below 0{piece}: {fault}")

    def _faults(self) -> Iterator[tuple[str, Real]]:
        """Yields three faults for each piece, and whether it has them. They follow the lowest λ of any path."""
        xp, lowest = namespace(self), self.initial
        starts = xp.concatenate([np.zeros(1), self._jumps()])
        for index, length in enumerate(xp.diff(starts, append=starts[-1])):
            piece = _Piece(*(values[index] for values in self._pieces()))
            gamma, beta, eta, delta = piece
            floor = -delta / xp.where(eta > 0, eta, 1.0)
            yield "variance_slope is 0 and variance_intercept is negative. Raise either.", (eta == 0) & (delta < 0)
            yield (
                "λ can start below its floor, −variance_intercept / variance_slope. Raise variance_intercept. "
                "The floor must not rise with time, and cannot follow a Gaussian piece.",
                (eta > 0) & (lowest < floor - _SLACK),
            )
            yield (
                "the drift is negative at the floor, λ = −variance_intercept / variance_slope. Raise drift_intercept.",
                (eta > 0) & (piece.drift(floor) < -_SLACK),
            )
            growth = xp.minimum(gamma * length, 100.0) - 1e-300
            drifted = lowest + (gamma * lowest + beta) * length * xp.expm1(growth) / growth
            unbounded = (delta > 0) | (lowest <= -1e100)
            lowest = xp.where(eta > 0, floor, xp.where(unbounded, -1e100, drifted))

    def _validity(self) -> Array:
        """Returns 1, or NaN for traced coefficients that `check` would refuse."""
        failures = [failed for _, failed in jax.lax.stop_gradient(self)._faults()]
        return jnp.where(jnp.stack(failures).any(), jnp.nan, 1.0)

    def _jumps(self) -> Real:
        return np.zeros(0) if self.times is None else self.times[:-1]

    def jumps(self) -> Array:
        return jnp.asarray(self._jumps())

    def _pieces(self) -> _Piece:
        ones = np.ones(len(self._jumps()) + 1)
        return _Piece(*(getattr(self, name) * ones for name in _Piece._fields))

    def _piece_at(self, time: Array) -> _Piece:
        index = (self.jumps() < time).sum()
        return _Piece(*(jnp.asarray(values)[index] for values in self._pieces()))

    def log_survival(self, time: Real) -> Array:
        return jnp.vectorize(self._log_survival)(jnp.asarray(time, float)) * self._validity()

    def _log_survival(self, time: Array) -> Array:
        """Returns a + b λ₀. Back from `time`, b solves the Riccati equation, and a' = βb + δb²/2."""

        def cross(carry: tuple[Array, Array], stretch: tuple[_Piece, Array]) -> tuple[tuple[Array, Array], None]:
            (a, b), (piece, length) = carry, stretch
            nodes, weights = gauss_legendre(8).on(length * _PANELS[:-1], length * _PANELS[1:])
            path = piece.riccati(b, nodes)
            a += (weights * path * (piece.drift_intercept + piece.variance_intercept * path / 2)).sum()
            return (a, piece.riccati(b, length)), None

        ends = jnp.append(jnp.where(self.jumps() < time, self.jumps(), time), time)
        stretches = self._pieces(), jnp.diff(ends, prepend=0.0)
        a, b = jax.lax.scan(cross, (jnp.zeros(()), jnp.zeros(())), stretches, reverse=True)[0]
        return a + b * self.initial

    def initial_state(self) -> Array:
        return self.initial * self._validity()

    def rate_at(self, state: Array, time: Array) -> Array:
        return state

    def dynamics(self, state: Array, time: Array) -> tuple[Array, Array]:
        piece = self._piece_at(time)
        return piece.drift(state), safe_sqrt(piece.variance(state))

    def step(self, state: Array, start: Array, end: Array, shock: Shock) -> Step:
        piece, length = self._piece_at((start + end) / 2), end - start
        gamma, beta, eta, delta = piece
        reversion = Reversion(length, -gamma, beta)
        mean, duration = reversion.mean(state), reversion.duration()
        mean_variance = piece.variance(mean)

        # The variance ηλ + δ is a square-root process, and λ moves by its move over η.
        process = SquareRoot(piece.variance(state), -gamma, eta * beta - gamma * delta, eta)
        deviation = safe_sqrt(duration * (mean_variance - process.inflow * duration / 2))
        spread = eta * safe_divide(deviation, mean_variance)
        is_gaussian = spread < _NEARLY_GAUSSIAN
        of_variance = square_root_move(process, jnp.where(process.initial < 0, 0.0, process.initial), length, shock)
        unit = jnp.where(is_gaussian, 1.0, eta)
        skewed_state = mean + (of_variance.state - mean_variance) / unit
        skewed = Move(skewed_state, of_variance.draw, of_variance.diffusion / unit, of_variance.variance / unit**2)

        diffusion = safe_sqrt(piece.variance(reversion._replace(length=length / 2).mean(state)))
        draw = shock.draw(safe_divide(duration * diffusion, deviation * safe_sqrt(length)))
        new_state = mean + deviation * (draw.value + spread * (draw.value**2 - 1) / 4)
        gaussian = Move(new_state, draw, diffusion, diffusion**2)
        return reversion.step(state, jax.tree.map(lambda *both: jnp.where(is_gaussian, *both), gaussian, skewed))
