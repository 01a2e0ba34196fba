"""The interface that every method implements."""

import abc
from collections.abc import Callable
from math import factorial
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxva.errors import InputError
from jaxva.methods.valuation import Valuation
from jaxva.model import Model
from jaxva.numerics.arrays import Real
from jaxva.numerics.compiling import compiled

_DEEPEST = 4


class Statistic(eqx.Module):
    """Something linear in the price, such as its gradient. A simulation gives it a standard error."""

    def __call__(self, value: Callable[[Model], Valuation], model: Model) -> tuple[Any, Valuation]:
        """The statistic of this pricing function, and the valuation. The base class has the valuation alone."""
        return None, value(model)


class Outcome(NamedTuple):
    result: Any
    standard_error: Any
    """Of each number in `result`; None if the method has none."""
    valuation: Valuation


class Method(eqx.Module):
    """A way to price. Settings that fix array shapes are static fields."""

    name: ClassVar[str]

    @abc.abstractmethod
    def check(self, model: Model) -> None:
        """Raise `InputError` if the model holds anything that this method cannot honour. It may be traced."""

    @abc.abstractmethod
    def value(self, model: Model) -> Valuation:
        """The valuation, as a pure function that JAX can trace."""

    def run(self, statistic: Statistic, model: Model) -> Outcome:
        return _run(self, statistic, model)

    def series(self, model: Model, order: int) -> Outcome:
        """The coefficients of ρ₁ⁿρ₂ᵐ by (n, m), about a model whose correlations are 0."""
        if order > _DEEPEST:
            raise InputError(
                f"order is {order}, but goes past {_DEEPEST} only with the quadrature method on one asset: "
                "elsewhere each order triples the work."
            )
        return self.run(_Series(order), model)

    def valuation(self, model: Model, parts: Array, error: Real, tolerance: Real = float("inf")) -> Valuation:
        default_free = model.portfolio.value_today(model.market)
        valid = model.validity
        return Valuation.of(self.name, valid * default_free, valid * parts, valid * error, tolerance)

    def refuse_simulated_intensities(self, model: Model) -> None:
        for party in model.parties:
            if party.intensity.only_simulated:
                raise self.refusal(f"the {party.intensity.model} intensity", "Use the monte-carlo method.")

    def refusal(self, what: str, cure: str = "Leave the method out, and the best one is chosen.") -> InputError:
        return InputError(f"The {self.name} method cannot price {what}. {cure}")


@compiled
def _run(method: Method, statistic: Statistic, model: Model) -> Outcome:
    result, valuation = statistic(method.value, model)
    return Outcome(result, None, valuation)


class _Series(Statistic):
    order: int = eqx.field(static=True)

    def __call__(self, value: Callable[[Model], Valuation], model: Model) -> tuple[Any, Valuation]:
        def derivatives(correlations: Array, order: int) -> tuple[Array, tuple[list[Array], Valuation]]:
            """The tensor of this order; beside it all the tensors so far, and the valuation."""
            if order == 0:
                valuation = value(model.with_correlations(*correlations))
                return valuation.value, ([valuation.value], valuation)
            tensor, (lower, valuation) = jax.jacfwd(derivatives, has_aux=True)(correlations, order - 1)
            return tensor, ([*lower, tensor], valuation)

        tensors, valuation = derivatives(jnp.zeros(2), self.order)[1]
        pairs = [(n, m) for n in range(self.order + 1) for m in range(self.order + 1 - n)]
        return {
            (n, m): tensors[n + m][(0,) * n + (1,) * m] / (factorial(n) * factorial(m)) for n, m in pairs
        }, valuation
