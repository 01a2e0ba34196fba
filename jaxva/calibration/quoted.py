"""Intensities that are given by market quotes. A price is differentiable in the quotes."""

import abc
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.calibration.quote_arrays import QuoteArrays
from jaxva.calibration.quotes import Quotes
from jaxva.credit import Constant
from jaxva.credit.intensity import Intensity
from jaxva.credit.stepping import Shock, Step
from jaxva.errors import InputError, warn
from jaxva.market.steps import Steps
from jaxva.numerics.arrays import Real, concrete, is_traced
from jaxva.runtime.programs import compiled
from jaxva.runtime.stages import Stage, run


def _only(quotes: Any) -> Any:
    return quotes[0] if isinstance(quotes, list | tuple) and len(quotes) == 1 else quotes


class Quoted(Intensity):
    """An intensity that is given by quotes. It stands for the one that `resolved` gives."""

    quotes: Quotes = eqx.field(converter=_only)

    def check(self, path: str) -> None:
        if not isinstance(self.quotes, Quotes):
            prefix = f"{path}." if path else ""
            raise InputError(f"{prefix}quotes must be one jaxva.Quotes, such as an entry of jaxva.load_quotes(…).")

    def quote_labels(self) -> dict[str, list[str]]:
        """Returns the tenors, under the path of the quotes."""
        return {f"quotes.{self.quotes.kind}": self.quotes.labels}

    def lay_out(self) -> Any:
        if is_traced(self):
            return self.resolved().lay_out()
        return self._as_stages(run(concrete(self).resolved().lay_out()))

    @abc.abstractmethod
    def _as_stages(self, fitted: Any) -> Any:
        """Returns the fitted model, which is laid out, with stages that give it its derivatives in the quotes."""

    def _hazard_stage(self, hazards: Steps) -> Stage:
        """Returns the stage whose result is this curve, which meets every quote."""
        return Stage(_hazard_curve, (self.quotes.lay_out(), hazards.times, len(self.quotes.times)), result=hazards)

    def log_survival(self, time: Real) -> Array:
        return self.resolved().log_survival(time)

    def jumps(self) -> Array:
        return self.resolved().jumps()

    def shift(self, time: Array) -> Array:
        return self.resolved().shift(time)

    def shift_integral(self, time: Array) -> Array:
        return self.resolved().shift_integral(time)

    def initial_state(self) -> Array:
        return self.resolved().initial_state()

    def rate_at(self, state: Array, time: Array) -> Array:
        return self.resolved().rate_at(state, time)

    def dynamics(self, state: Array, time: Array) -> tuple[Array, Array]:
        return self.resolved().dynamics(state, time)

    def step(self, state: Array, start: Array, end: Array, shock: Shock) -> Step:
        return self.resolved().step(state, start, end, shock)


class Bootstrapped(Quoted):
    """The plain hazard curve that reprices every quote. Nothing in it is random, so it has no wrong-way risk."""

    model = "constant"

    def has_plain_curve(self) -> bool:
        return True

    def resolved(self) -> Constant:
        for note in self.quotes.notes:
            warn(f"{self.quotes.name}: {note}" if self.quotes.name else note)
        return Constant(survival=self.quotes.survival_curve())

    def _as_stages(self, fitted: Any) -> Constant:
        return fitted.unchecked(rate=self._hazard_stage(fitted.rate))


@compiled(skip_optimisation=True)
def _hazard_curve(quotes: QuoteArrays, times: Array, count: Array) -> Steps:
    """Returns the hazard rates that meet the first `count` quotes, on these padded times."""
    return Steps(times, quotes.hazards()[jnp.minimum(np.arange(len(times)), count - 1)])
