"""What each trade contributes to a netting set, and what a new one would."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.case import Case, replace
from jaxva.market.portfolio import default_free_value
from jaxva.market.trades import Trade
from jaxva.methods import Method, Valuation, prepare, price
from jaxva.methods.method import Statistic
from jaxva.methods.valuation import warn_if_unresolved
from jaxva.model import Model, trade_groups
from jaxva.numerics.arrays import Real, is_traced


class Allocation(eqx.Module):
    """Arrays with one entry a trade, in order, that sum to the same field of `total`."""

    value: Real
    default_free: Real
    cva: Real
    dva: Real
    fva: Real
    lva: Real
    total: Valuation


def allocate(case: Case, method: Method | None = None) -> Allocation:
    """Share each adjustment among the trades: a trade gets its quantity times the derivative in that quantity.

    The shares sum to the total, since doubling every quantity doubles each part. A hedge has a negative share.
    """
    method, model = prepare(case, method)
    shares, _, total = method.run(_Shares(), model)
    warn_if_unresolved(total)
    shares = shares if is_traced(shares) else np.asarray(shares)
    default_free, cva, dva, fva, lva = shares[:, _claim_positions(case, model)]
    return Allocation(default_free - cva + dva + fva + lva, default_free, cva, dva, fva, lva, total)


def incremental(case: Case, trades: Trade | Sequence[Trade], method: Method | None = None) -> Valuation:
    """How the value and each part change if the trades are added. `error` is the sum of the two prices' errors."""
    after = replace(case, {"trades": [*case.trades, *([trades] if isinstance(trades, Trade) else trades)]})
    # With the new trades kept at a quantity of 0, both prices use the same grids and draws.
    before = replace(
        after,
        {f"trades.{i}.quantity": 0 * after.trades[i].quantity for i in range(len(case.trades), len(after.trades))},
    )
    method = prepare(after, method)[0]
    new, old = price(after, method), price(before, method)
    error, tolerance = new.error + old.error, new.tolerance + old.tolerance
    return Valuation.of(new.method, new.default_free - old.default_free, new.parts - old.parts, error, tolerance)


class _Shares(Statistic):
    def __call__(self, value: Callable[[Model], Valuation], model: Model) -> tuple[Any, Valuation]:
        def quantities(model: Model) -> list[Array]:
            return [group.quantity for group in model.portfolio.groups]

        def parts(held: list[Array]) -> tuple[Array, Valuation]:
            valuation = value(eqx.tree_at(quantities, model, held))
            return valuation.parts, valuation

        slopes, valuation = jax.jacrev(parts, has_aux=True)(quantities(model))
        default_free = model.portfolio.each(lambda claim: model.validity * default_free_value(claim, model.market))
        return jnp.vstack([default_free, jnp.hstack(slopes) * jnp.hstack(quantities(model))[None]]), valuation


def _claim_positions(case: Case, model: Model) -> np.ndarray:
    """Where each claim of the case stands in the model, which groups and pads them."""
    positions, group_start = {}, 0
    for indices, group in zip(trade_groups(case), model.portfolio.groups, strict=True):
        start = group_start
        for index in indices:
            positions[index] = start + np.arange(math.prod(case.trades[index].shape))
            start += len(positions[index])
        group_start += len(group.maturity)
    return np.concatenate([positions[index] for index in range(len(case.trades))])
