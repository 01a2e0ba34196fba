"""What a method can compute besides a price, by differentiating its pricing function."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.case.netting_set import NettingSet
from jaxva.methods.valuation import Valuation
from jaxva.numerics.arrays import Real, only
from jaxva.runtime.programs import floats

Pricer: TypeAlias = Callable[[NettingSet], Valuation]


class Outcome(NamedTuple):
    """A statistic, and the valuation that came with it.

    Attributes:
        noise: For a simulation, copies of `result` along a first axis, whose squares sum to its variance. Unlike a
            standard error, they can go through any linear map.
        unilateral: The unilateral cva and dva under the risk-free close-out, if the method gets them on the way.
    """

    result: Any
    valuation: Valuation
    noise: Any = None
    unilateral: Any = None


def standard_errors(noise: Any) -> Any:
    """Returns the standard errors that an outcome's `noise` stands for."""
    return jax.tree.map(lambda copies: (copies**2).sum(0) ** 0.5, noise)


class Derivatives(NamedTuple):
    """The derivatives of some amounts, which lie along the first axis of every array.

    Attributes:
        gradient: A netting set with a derivative in the place of each float.
        gamma: The second derivative in each factor's price today, times the square of that price.
    """

    gradient: NettingSet
    gamma: Float[Real, "amounts factors"]


class Statistic(eqx.Module):
    """Something that is linear in the price, such as its gradient. A simulation gives it a standard error."""

    def __call__(self, pricer: Pricer, netting_set: NettingSet) -> tuple[Any, Valuation]:
        """Returns the statistic of this pricing function, and the valuation. The base class has the valuation alone."""
        return None, pricer(netting_set)


class AllDerivatives(Statistic):
    """The `Derivatives` of some weighted sums of the four parts."""

    weights: Float[Real, "sums parts"]

    def __call__(self, pricer: Pricer, netting_set: NettingSet) -> tuple[Derivatives, Valuation]:
        def sums(moved: NettingSet) -> tuple[Array, Valuation]:
            valuation = pricer(moved)
            return self.weights @ valuation.parts, valuation

        return differentiate(sums, netting_set)


def differentiate(
    function: Callable[[NettingSet], tuple[Array, Any]], netting_set: NettingSet
) -> tuple[Derivatives, Any]:
    """Returns the derivatives of the vector that a function gives first, and whatever it gives second."""

    def after_moves(varied: NettingSet, spot_ratios: Array) -> tuple[Array, Any]:
        whole = eqx.combine(varied, netting_set)
        return function(whole.with_log_spots(whole.log_spots + jnp.log(spot_ratios)))

    def deltas(spot_ratios: Array) -> tuple[Array, tuple[NettingSet, Any]]:
        (gradient, delta), other = jax.jacrev(after_moves, (0, 1), has_aux=True)(floats(netting_set), spot_ratios)
        return delta, (gradient, other)

    unmoved = jnp.ones(len(netting_set.log_spots))
    if not netting_set.model.has_spots:
        delta, (gradient, other) = deltas(unmoved)
        return Derivatives(gradient, 0 * delta), other
    hessians, (gradient, other) = jax.jacfwd(deltas, has_aux=True)(unmoved)
    return Derivatives(gradient, jnp.diagonal(hessians, axis1=1, axis2=2)), other


class SizeSlopes(Statistic):
    """The gradient of each of the four parts in the netting set's `sizes`."""

    def __call__(self, pricer: Pricer, netting_set: NettingSet) -> tuple[NettingSet, Valuation]:
        def parts(sizes: NettingSet) -> tuple[Array, Valuation]:
            valuation = pricer(eqx.combine(sizes, netting_set))
            return valuation.parts, valuation

        return jax.jacrev(parts, has_aux=True)(only(netting_set, netting_set.sizes()))


class Series(Statistic):
    """The value's coefficients of ρ₁ⁿρ₂ᵐ by (n, m), up to this total order."""

    order: int = eqx.field(static=True)

    def __call__(self, pricer: Pricer, netting_set: NettingSet) -> tuple[dict[tuple[int, int], Array], Valuation]:
        def derivatives(correlations: Array, order: int) -> tuple[Array, tuple[list[Array], Valuation]]:
            """Returns the tensor of this order, and beside it all the tensors so far and the valuation."""
            if order == 0:
                valuation = pricer(netting_set.with_correlations(*correlations))
                return valuation.value, ([valuation.value], valuation)
            tensor, (lower, valuation) = jax.jacfwd(derivatives, has_aux=True)(correlations, order - 1)
            return tensor, ([*lower, tensor], valuation)

        tensors, valuation = derivatives(jnp.zeros(2), self.order)[1]
        coefficients = {}
        for n in range(self.order + 1):
            for m in range(self.order + 1 - n):
                coefficients[n, m] = tensors[n + m][(0,) * n + (1,) * m] / (math.factorial(n) * math.factorial(m))
        return coefficients, valuation
