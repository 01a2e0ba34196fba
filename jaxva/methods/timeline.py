"""Grids in time for the integrals of the adjustments."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.market.claims import Claims
from jaxva.market.portfolio import Date, Portfolio
from jaxva.model import Model
from jaxva.numerics.rules import Rule

FEW_CLAIMS = 96
"""Up to this many, with padding, the grid is cut at each maturity. Beyond it, claims fade out over fixed cells."""
_NUDGE = 1e-12
_INSTANT = 1e-30


class Timeline(NamedTuple):
    dates: Date
    weights: Float[Array, "panels nodes"]

    def flat(self) -> "Timeline":
        return jax.tree.map(jnp.ravel, self)


def is_dense(model: Model) -> bool:
    return model.portfolio.size > FEW_CLAIMS


def untied(model: Model) -> Model:
    """The model with maturities and pillars moved apart by a hair, and none at 0.

    A panel then lies between any two of them, which gives each its own derivative.
    """
    curves = iter(range(1, 1000))

    def later(path: tuple[Any, ...], leaf: Array) -> Array:
        return (
            leaf * (1 + _NUDGE * next(curves)) if getattr(path[-1], "name", "") == "times" and len(leaf) > 1 else leaf
        )

    def earlier(group: Claims, first: int) -> Claims:
        floored = group.maturity + jnp.where(group.quantity == 0, 0.0, _INSTANT)
        factor = 1 - _NUDGE * (first + np.arange(len(group.maturity)))
        return eqx.tree_at(lambda claims: claims.maturity, group, floored * factor)

    model = jax.tree.map_with_path(later, model)
    portfolio = model.portfolio
    if not is_dense(model):
        starts = np.cumsum([0, *(len(group.maturity) for group in portfolio.groups[:-1])])
        portfolio = Portfolio(tuple(map(earlier, portfolio.groups, starts)))
    return eqx.tree_at(lambda model: model.portfolio, model, portfolio.by_maturity())


def horizon(model: Model) -> Array:
    last = model.portfolio.maturities.max()
    last = jnp.where(last > 0, last, _INSTANT)
    return jax.lax.stop_gradient(last) if is_dense(model) else last


def graded(model: Model, panels: int) -> Array:
    """The inner edges of panels that are shorter near today, where exposures grow like √s."""
    return jax.lax.stop_gradient(horizon(model)) * np.linspace(0, 1, panels + 1)[1:-1] ** 1.5


def cuts(model: Model, most: int = FEW_CLAIMS) -> Array:
    """Where the integrands jump. Of many maturities, `most` are picked, which share out the notional evenly."""
    maturities = model.portfolio.maturities
    if is_dense(model):
        maturities, notionals = jax.lax.stop_gradient((maturities, model.portfolio.notionals(model.market)))
        order = jnp.argsort(maturities)
        running = jnp.cumsum((notionals * jnp.sqrt(maturities))[order])
        picked = jnp.searchsorted(running, running[-1] * (np.arange(most) + 0.5) / most)
        maturities = jnp.append(maturities[order][picked], horizon(model))
    return jnp.concatenate([model.jumps(), maturities])


def edges(model: Model, *times: Array) -> Array:
    """0 and the times in order, with those past the horizon moved to it. The last maturity must be among them."""
    end, every = horizon(model), jnp.concatenate([jnp.zeros(1), *times])
    return jnp.sort(jnp.where(every < end, every, end))


def timeline(model: Model, edges: Array, rule: Rule) -> Timeline:
    times, weights = rule.on(edges[:-1], edges[1:])
    if not is_dense(model):
        return Timeline(Date.at(times), weights)
    shares = np.cumsum(rule.weights)[None, :-1]
    inner = edges[:-1, None] + jnp.diff(edges)[:, None] * shares
    return Timeline(Date(times, jnp.hstack([edges[:-1, None], inner]), jnp.hstack([inner, edges[1:, None]])), weights)
