"""Every first derivative of the value, and gamma, by autodiff."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.case import Case
from jaxva.errors import warn
from jaxva.methods import Method, Valuation, prepare
from jaxva.methods.method import Statistic
from jaxva.methods.valuation import warn_if_unresolved
from jaxva.model import Model, traded_assets
from jaxva.numerics.arrays import Real, is_traced, join
from jaxva.schema import numbers


class Row(NamedTuple):
    label: str
    value: float
    error: float | None


class Greeks(eqx.Module):
    """Derivatives of the adjusted value, each for a change of 1 in its input: divide by 10,000 for a basis point.

    Attributes:
        gradient: By the input's path. An input that is an array, such as a curve's rates, has an array.
        gamma: The second derivative in the spot, by asset.
        gradient_error: The standard errors of a simulation; None for other methods.
        gamma_error: Likewise.
        valuation: The price that was differentiated.
    """

    gradient: dict[str, Real]
    gamma: dict[str, Real]
    gradient_error: dict[str, Real] | None
    gamma_error: dict[str, Real] | None
    valuation: Valuation

    def rows(self) -> Iterator[Row]:
        """One number a row. An array's entries are labelled `path.0`, `path.1`, …, and gamma `gamma.ASSET`."""
        tables = ("", self.gradient, self.gradient_error), ("gamma.", self.gamma, self.gamma_error)
        for prefix, values, errors in tables:
            for path, value in values.items():
                for index, entry in np.ndenumerate(value):
                    error = float(np.asarray(errors[path])[index]) if errors else None
                    yield Row(".".join([prefix + path, *map(str, index)]), float(entry), error)


def greeks(case: Case, method: Method | None = None) -> Greeks:
    """The derivative of the value in every number of the case but the times of curves, and each asset's gamma.

    A rate that the case leaves out follows `rates.risk_free`, and so moves with it.
    """
    method, model = prepare(case, method)
    _warn_if_singular(model)
    positions = _positions(case)
    owners, slots = _slots(positions)
    result, errors, valuation = method.run(_Derivatives(slots), model)
    warn_if_unresolved(valuation)

    def labelled(result: tuple[Array, Array] | None) -> tuple[Any, Any]:
        if result is None:
            return None, None
        by_slot, gamma = result if is_traced(result) else jax.device_get(result)
        by_asset = dict(zip(traded_assets(case), gamma, strict=True))
        return (
            {entry.path: by_slot[owners[entry.value]] for entry in numbers(positions) if not entry.grid},
            {name: by_asset.get(name, 0 * gamma[0]) for name in case.assets},
        )

    (gradient, gamma), (gradient_error, gamma_error) = labelled(result), labelled(errors)
    return Greeks(gradient, gamma, gradient_error, gamma_error, valuation)


def _positions(case: Case) -> Case:
    """The case with each number replaced by its position among them all."""
    leaves, structure = jax.tree.flatten(case)
    ends = np.cumsum([np.size(leaf) for leaf in leaves])
    pairs = zip(leaves, ends, strict=True)
    return jax.tree.unflatten(
        structure, [np.arange(end - np.size(leaf), end).reshape(np.shape(leaf)) for leaf, end in pairs]
    )


def _slots(positions: Case) -> tuple[np.ndarray, np.ndarray]:
    """Where the derivatives are summed: a slot for each number of the case, and for each number of its model.

    A model's numbers are copies of the case's, or constants that are never below 0. So a model built from negative
    positions shows where each came from. Numbers that it does not use share the last slot, which stays empty.
    """
    marked = Model.of(jax.tree.map(lambda position: -1.0 - position, positions))
    origins = (-1 - join(_real_leaves(marked))).astype(int)
    copies = np.flatnonzero(origins >= 0)
    owners = np.full(sum(map(np.size, jax.tree.leaves(positions))), len(origins))
    owners[origins[copies]] = copies
    slots = np.arange(len(origins))
    slots[copies] = owners[origins[copies]]
    return owners, slots


def _real_leaves(model: Model) -> list[Array]:
    return jax.tree.leaves(eqx.filter(model, eqx.is_inexact_array))


class _Derivatives(Statistic):
    slots: Any

    def __call__(self, value: Callable[[Model], Valuation], model: Model) -> tuple[Any, Valuation]:
        @eqx.filter_grad(has_aux=True)
        def gradient(model: Model) -> tuple[Array, Valuation]:
            valuation = value(model)
            return valuation.value, valuation

        def delta(spot: Array) -> tuple[Array, tuple[Model, Valuation]]:
            derivatives, valuation = gradient(eqx.tree_at(lambda m: m.market.spot, model, spot))
            return derivatives.market.spot, (derivatives, valuation)

        hessian, (derivatives, valuation) = jax.jacfwd(delta, has_aux=True)(model.market.spot)
        by_slot = jnp.zeros(len(self.slots) + 1).at[self.slots].add(join(_real_leaves(derivatives)))
        return (by_slot, jnp.diagonal(hessian)), valuation


def _warn_if_singular(model: Model) -> None:
    matrix = model.market.correlation
    if model.asset_count > 1 and not is_traced(matrix) and np.linalg.eigvalsh(matrix)[0] < 1e-3:
        warn(
            "The assets' correlation matrix is singular or nearly so, which leaves the derivatives in the "
            "correlations too noisy to use. The other Greeks hold. Merge assets that move as one."
        )
