"""The chain rule from a model's gradient back to the numbers of the case that it was made from."""

import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxva.case.case import Case
from jaxva.case.inputs import Inputs, trade_slots
from jaxva.case.model import Model
from jaxva.errors import held_warnings
from jaxva.numerics.arrays import Real, is_traced
from jaxva.products.trades import dynamic_fields
from jaxva.runtime.compiling import compiled
from jaxva.runtime.tape import is_real
from jaxva.schema import numbers, walk


def chain_rule(case: Case, inputs: Inputs) -> Callable[[Model], dict[str, Real]]:
    """A linear map from the gradient in `Model.of(inputs)` to the derivatives by path, in the case's order."""
    with held_warnings():  # making the inputs has given them
        fits = {
            role: jax.vjp(type(party.intensity).resolved, party.intensity)[1]
            for role, party in case.parties.items()
            if party.intensity.resolved() is not party.intensity
        }
        short_rate = case.rates.short_rate
        refit = (
            jax.vjp(_fitted, short_rate, case.rates.risk_free)[1] if case.rates.resolved() is not case.rates else None
        )
    paths = [entry.path for entry in numbers(case) if not entry.grid]

    def by_path(gradient: Model) -> dict[str, Real]:
        pulled = _pull_back(inputs, jax.tree.leaves(gradient))
        pulled = pulled if is_traced(pulled) else jax.device_get(pulled)
        found = _by_path(pulled.case, "") | _of_trades(case, pulled)
        for role, fit in fits.items():
            (quoted,) = fit(pulled.case.parties[role].intensity)
            found |= _by_path(quoted if is_traced(quoted) else jax.device_get(quoted), f"{role}.intensity")
        if refit is not None:
            # The fit moves with the curve too, as the quotes stay where they are.
            quoted, curve = refit(pulled.case.rates.short_rate)
            quoted, curve = (quoted, curve) if is_traced(quoted) else jax.device_get((quoted, curve))
            found |= _by_path(quoted, "rates.short_rate")
            found |= {path: found[path] + more for path, more in _by_path(curve, "rates.risk_free").items()}
        return {path: found[path] for path in paths}

    return by_path


def _fitted(short_rate: Any, risk_free: Any) -> Any:
    return short_rate.fit(risk_free).short_rate


@functools.partial(compiled, slight=True)
def _pull_back(inputs: Inputs, gradient: list[Real]) -> Inputs:
    def real_leaves(inputs: Inputs) -> list[Real]:
        return [jnp.asarray(leaf) for leaf in jax.tree.leaves(Model.of(inputs)) if is_real(leaf)]

    return eqx.filter_vjp(real_leaves, inputs)[1](gradient)[0]


def _by_path(table: Any, path: str) -> dict[str, Real]:
    return {entry.path: entry.value[()] for entry in walk(table, path) if hasattr(entry.value, "dtype")}


def _of_trades(case: Case, pulled: Inputs) -> dict[str, Real]:
    """The transpose of stacking the trades: a number that several claims share gets the sum of their derivatives."""
    found = {}
    for index, (trade, (group, places)) in enumerate(zip(case.trades, trade_slots(case), strict=True)):
        shape = trade.shape
        for field in dynamic_fields(type(trade)):
            if field.name in (columns := pulled.groups[group].numbers):
                own = np.shape(getattr(trade, field.name))
                sizes = (1,) * (len(shape) - len(own)) + own
                shared = tuple(axis for axis, size in enumerate(sizes) if size == 1)
                total = columns[field.name][places].reshape(shape).sum(shared)
                found[f"trades.{index}.{field.name}"] = total.reshape(own)[()]
    return found
