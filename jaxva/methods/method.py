"""The interface that every method implements."""

import abc
from collections.abc import Callable
from math import factorial
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.case.case import Case
from jaxva.case.model import Model
from jaxva.errors import InputError
from jaxva.methods.valuation import Valuation
from jaxva.numerics.arrays import Real
from jaxva.runtime.compiling import compiled
from jaxva.schema import Module

_DEEPEST = 4


class Statistic(eqx.Module):
    """Something linear in the price, such as its gradient. A simulation gives it a standard error."""

    def __call__(self, value: Callable[[Model], Valuation], model: Model) -> tuple[Any, Valuation]:
        """The statistic of this pricing function, and the valuation. The base class has the valuation alone."""
        return None, value(model)


class Outcome(NamedTuple):
    result: Any
    valuation: Valuation
    noise: Any = None
    """Of a simulation: copies of `result` along a first axis whose squares sum to its variance. Unlike a standard
    error, they can go through any linear map."""


class Method(Module):
    """A way to price. Settings that fix array shapes are static fields."""

    name: ClassVar[str]
    slots: ClassVar[int] = 1
    """The fewest claims that it wants a group filled up to."""

    def check_case(self, case: Case) -> None:
        """Raise `InputError` for an input that this method cannot honour, by its path."""

    @abc.abstractmethod
    def check(self, model: Model) -> None:
        """Raise `InputError` if the model holds anything that this method cannot honour. It may be traced."""

    @abc.abstractmethod
    def value(self, model: Model) -> Valuation:
        """The valuation, as a pure function that JAX can trace."""

    def run(self, statistic: Statistic, model: Model) -> Outcome:
        return _run(self, statistic, model)

    def price(self, model: Model) -> Valuation:
        return self.run(Statistic(), model).valuation

    def derivatives(self, model: Model, weights: Float[np.ndarray, "sums amounts"]) -> Outcome:
        """For each weighted sum of `Valuation.amounts`: its gradient, which is a model, and each factor's gamma."""
        return self.run(_Derivatives(weights), model)

    def quantity_slopes(self, model: Model) -> Outcome:
        """By group of claims, the derivative of each of `Valuation.amounts` in each quantity."""
        return self.run(_QuantitySlopes(), model)

    def series(self, model: Model, order: int) -> Outcome:
        """The coefficients of ρ₁ⁿρ₂ᵐ by (n, m), about a model whose correlations are 0."""
        if order > _DEEPEST:
            raise InputError(
                f"order is {order}, but goes past {_DEEPEST} only with the quadrature method on one asset and no "
                "short rate: elsewhere each order triples the work."
            )
        return self.run(_Series(order), model)

    def valuation(self, model: Model, parts: Array, error: Real, tolerance: Real = float("inf")) -> Valuation:
        valid = model.validity
        return Valuation.of(self.name, valid * model.default_free(), valid * parts, valid * error, tolerance)

    def refuse_simulated_intensities(self, model: Model) -> None:
        for party in model.parties:
            if party.intensity.only_simulated:
                raise self.refusal(f"the {party.intensity.model} intensity", "Use the monte-carlo method.")

    def refuse_changing_loadings(self, model: Model, how: str = "") -> None:
        self.refuse_paths(["rates.short_rate"] * model.has_short_rate, how)
        if not model.market.factors.is_steady:
            raise self.refusal(f"a volatility curve{how}")

    def refuse_paths(self, paths: list[str], how: str = "") -> None:
        if paths:
            raise self.refusal(f"a case with {' and '.join(paths)}{how}")

    def refusal(self, what: str, cure: str = "Leave the method out, and the best one is chosen.") -> InputError:
        return InputError(f"The {self.name} method cannot price {what}. {cure}")


@compiled
def _run(method: Method, statistic: Statistic, model: Model) -> Outcome:
    return Outcome(*statistic(method.value, model))


def quantities(model: Model) -> list[Array]:
    return [group.quantity for group in model.portfolio.groups]


class _Derivatives(Statistic):
    weights: Float[Real, "sums amounts"]

    def __call__(self, value: Callable[[Model], Valuation], model: Model) -> tuple[Any, Valuation]:
        def amounts(model: Model) -> tuple[Array, Valuation]:
            valuation = value(model)
            return valuation.amounts, valuation

        def deltas(spot: Array) -> tuple[Array, tuple[Model, Valuation]]:
            _, pull_back, valuation = eqx.filter_vjp(amounts, model.with_spot(spot), has_aux=True)
            (gradients,) = jax.vmap(pull_back)(self.weights)
            return gradients.market.spot, (gradients, valuation)

        hessians, (gradients, valuation) = jax.jacfwd(deltas, has_aux=True)(model.market.spot)
        both = gradients, jnp.diagonal(hessians, axis1=1, axis2=2)
        return [jax.tree.map(lambda x, row=row: x[row], both) for row in range(len(self.weights))], valuation


class _QuantitySlopes(Statistic):
    def __call__(self, value: Callable[[Model], Valuation], model: Model) -> tuple[Any, Valuation]:
        def amounts(held: list[Array]) -> tuple[Array, Valuation]:
            valuation = value(eqx.tree_at(quantities, model, held))
            return valuation.amounts, valuation

        return jax.jacrev(amounts, has_aux=True)(quantities(model))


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


def standard_errors(noise: Any) -> Any:
    """From an outcome's `noise`."""
    return jax.tree.map(lambda copies: (copies**2).sum(0) ** 0.5, noise)
