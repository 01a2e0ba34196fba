"""Every first derivative of the value, and gamma, by autodiff."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol, runtime_checkable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.case import Case, replace
from jaxva.credit import Intensity
from jaxva.errors import JaxvaWarning
from jaxva.methods import Method, MonteCarlo, Quadrature, Valuation, prepare
from jaxva.methods.carry import without_needless_crossing
from jaxva.methods.method import Statistic
from jaxva.methods.valuation import warn_if_unresolved
from jaxva.model import Model, traded_assets
from jaxva.numerics.arrays import Real, is_traced, join, namespace
from jaxva.risk.traps import warn_of_traps
from jaxva.schema import numbers

_BASIS_POINT = 1e-4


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
        per_basis_point: The change in the value when one market quote rises by 1 bp and the intensity is fitted
            again, by party and tenor, as in "counterparty.5Y". Empty if no intensity is given by quotes.
        per_basis_point_error: The standard errors of a simulation.
    """

    gradient: dict[str, Real]
    gamma: dict[str, Real]
    gradient_error: dict[str, Real] | None
    gamma_error: dict[str, Real] | None
    valuation: Valuation
    per_basis_point: dict[str, Real] = eqx.field(default_factory=dict)
    per_basis_point_error: dict[str, Real] | None = None

    def rows(self) -> Iterator[Row]:
        """One number a row: `path`, or `path.0`, `path.1`, … for an array; `gamma.ASSET`; `per_basis_point.…`."""
        tables = (
            ("", self.gradient, self.gradient_error),
            ("gamma.", self.gamma, self.gamma_error),
            ("per_basis_point.", self.per_basis_point, self.per_basis_point_error),
        )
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
    warn_of_traps(method, model)
    if isinstance(method, Quadrature):
        model = without_needless_crossing(model)
    resolved, jacobians = _resolve(case)
    owners, slots = _slots(resolved_positions := _positions(resolved))
    positions = _positions(case) if jacobians else resolved_positions
    chain = None
    if jacobians:
        owners, chain = _through_fits(positions, resolved_positions, jacobians, owners, len(slots) + 1)
    # A simulation's errors need the chain rule path by path. Other methods share their compiled code without it.
    inner, outer = (chain, None) if isinstance(method, MonteCarlo) else (None, chain)
    result, errors, valuation = method.run(_Derivatives(slots, inner), model)
    warn_if_unresolved(valuation)

    def labelled(result: tuple[Array, Array] | None) -> tuple[Any, Any, Any]:
        if result is None:
            return None, None, None
        by_slot, gamma = result if is_traced(result) else jax.device_get(result)
        by_slot, by_asset = _chained(by_slot, outer), dict(zip(traded_assets(case), gamma, strict=True))
        gradient = {entry.path: by_slot[owners[entry.value]] for entry in numbers(positions) if not entry.grid}
        return gradient, {name: by_asset.get(name, 0 * gamma[0]) for name in case.assets}, _by_quote(case, gradient)

    gradient, gamma, by_quote = labelled(result)
    gradient_error, gamma_error, by_quote_error = labelled(errors)
    return Greeks(gradient, gamma, gradient_error, gamma_error, valuation, by_quote, by_quote_error)


@runtime_checkable
class _Quoted(Protocol):
    def quote_labels(self) -> dict[str, list[str]]: ...


def _by_quote(case: Case, gradient: dict[str, Real]) -> dict[str, Real]:
    return {
        f"{name}.{label}": _BASIS_POINT * gradient[f"{name}.intensity.{path}"][index]
        for name, party in case.parties.items()
        if isinstance(party.intensity, _Quoted)
        for path, labels in party.intensity.quote_labels().items()
        for index, label in enumerate(labels)
    }


def _resolve(case: Case) -> tuple[Case, dict[str, Real]]:
    """The case with fitted intensities in the place of quotes, and by party the Jacobian of the fit's numbers."""
    jacobians = {}
    for name, party in case.parties.items():
        if isinstance(party.intensity, _Quoted):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", JaxvaWarning)  # building the model has given them
                fitted, jacobians[name] = party.intensity.resolved(), _fit_jacobian(party.intensity)
            case = replace(case, {f"{name}.intensity": fitted})
    return case, jacobians


def _fit_jacobian(intensity: Intensity) -> Real:
    """Given numbers by fitted numbers."""
    leaves, structure = jax.tree.flatten(intensity)

    def fit(*leaves: Real) -> Real:
        return join(jax.tree.leaves(jax.tree.unflatten(structure, leaves).resolved()))

    blocks = jax.jacfwd(fit, argnums=range(len(leaves)))(*leaves)
    xp = namespace(blocks)
    return xp.concatenate([xp.asarray(block).reshape(len(block), -1) for block in blocks], axis=1).T


def _through_fits(
    positions: Case, resolved: Case, jacobians: dict[str, Real], resolved_owners: np.ndarray, count: int
) -> tuple[np.ndarray, Real]:
    """The slot of each of the case's numbers, with new slots for those that are fitted to, and what fills these."""
    owners = np.full(_flat(positions).size, -1)
    is_copy = np.ones(len(resolved_owners), bool)
    rows: list[Real] = []
    for name, jacobian in jacobians.items():
        given, fitted = (_flat(case.parties[name].intensity) for case in (positions, resolved))
        owners[given], is_copy[fitted] = count + sum(map(len, rows)) + np.arange(len(given)), False
        rows.append(jacobian @ (resolved_owners[fitted][:, None] == np.arange(count)).astype(float))
    owners[owners < 0] = resolved_owners[is_copy]
    return owners, namespace(rows).concatenate(rows)


def _flat(positions: Any) -> np.ndarray:
    return join(jax.tree.leaves(positions)).astype(int)


def _chained(by_slot: Real, chain: Real | None) -> Real:
    return by_slot if chain is None else join([by_slot, chain @ by_slot])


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
    chain: Any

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
        return (_chained(by_slot, self.chain), jnp.diagonal(hessian)), valuation
