"""The adjustments of lone claims, from the shared tables."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.market.claims import SMALLEST_DEVIATION, Claims, Vanillas
from jaxva.market.portfolio import Outlook, Prospect
from jaxva.methods.carry import carry, carry_rate
from jaxva.methods.quadrature import Quadrature
from jaxva.methods.quadrature.formulas import claim_moments
from jaxva.methods.standalone.tables import CELLS, NODES, ORDERS, Tables, running_weights
from jaxva.methods.valuation import Valuation
from jaxva.numerics.compiling import compiled
from jaxva.numerics.parallel import sharded
from jaxva.numerics.polynomials import powers
from jaxva.numerics.special import safe_divide, safe_sqrt

CHUNK = 1024
_DIRECT_CHUNK = 16


@compiled
def block_values(claims: Vanillas, tables: Tables, validity: Array) -> Valuation:
    return jax.tree.map(lambda x: validity * x, sharded(_values, claims, tables))


def _values(claims: Vanillas, tables: Tables) -> Valuation:
    """By the series, which is far faster, and directly in any small group that it does not resolve."""
    default_free, parts, gap, tail = _in_groups(
        lambda group: jax.vmap(_by_series, (0, None))(group, tables), claims, CHUNK
    )
    floor = 1e-9 * jnp.abs(claims.quantity) * claims.scale(tables.market.spot[claims.asset])
    # Both ways share the kernel, so a small gap is no reason to switch.
    resolved = jnp.maximum(tail, gap / 100) <= 1e-5 * _size(parts) + 1e-4 * floor

    def redo(group: tuple[Claims, Array, tuple[Array, Array]]) -> tuple[Array, Array]:
        claims, resolved, known = group
        return jax.lax.cond(resolved.all(), lambda: known, lambda: jax.vmap(_directly, (0, None))(claims, tables))

    known = parts, gap + tail
    parts, error = jax.lax.cond(
        resolved.all(), lambda: known, lambda: _in_groups(redo, (claims, resolved, known), _DIRECT_CHUNK)
    )
    size = _size(parts)
    return Valuation.of(Quadrature.name, default_free, parts.T, error + 1e-7 * size + 1e-6 * floor, 1e-4 * size + floor)


def _in_groups(function: Callable[[Any], Any], items: Any, size: int) -> Any:
    groups = jax.tree.map(lambda x: x.reshape(-1, size, *x.shape[1:]), items)
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), jax.lax.map(jax.checkpoint(function), groups))


def _today(claim: Claims, tables: Tables) -> tuple[Array, Array, Array]:
    """The discounted quantity, the forward price and the total deviation."""
    market = tables.market
    units, growth, _ = Outlook.over(claim, market, 0.0, claim.maturity)
    return units, market.spot[claim.asset] * growth, market.volatility[claim.asset] * safe_sqrt(claim.maturity)


def _by_series(claim: Vanillas, tables: Tables) -> tuple[Array, Float[Array, " 4"], Array, Array]:
    """The default-free value, the parts, their gap from the rough run, and the size of the last two terms."""
    units, forward, deviation = _today(claim, tables)
    derivatives = claim.derivatives(forward, deviation, ORDERS)
    panel, place = tables.locate(safe_sqrt(claim.maturity))
    cell = jnp.minimum((place * CELLS).astype(int), CELLS - 1)
    row, x = (
        (2 * claim.asset + (claim.quantity < 0)) * tables.series.shape[2] + panel * CELLS + cell,
        place * CELLS - cell,
    )
    cubics, gaps = tables.series.reshape(-1, 4, ORDERS, 4)[row], tables.gaps.reshape(-1, ORDERS)[row]
    # Written out order by order, XLA makes this one pass over the table's row, three times as fast as a reduction.
    terms = [
        (cubics[0, k] + x * (cubics[1, k] + x * (cubics[2, k] + x * cubics[3, k]))) * derivatives[k]
        for k in range(ORDERS)
    ]
    holds = ~claim.signed & ((deviation >= SMALLEST_DEVIATION) | (claim.maturity == 0))
    tail = jnp.where(holds, _size(units * terms[-2]) + _size(units * terms[-1]), jnp.inf)
    gap = jnp.abs(units) * sum(gaps[k] * jnp.abs(derivatives[k]) for k in range(ORDERS))
    return units * derivatives[0], units * sum(terms[1:], terms[0]), *jax.lax.stop_gradient((gap, tail))


def _size(parts: Float[Array, "... 4"]) -> Array:
    return functools.reduce(jnp.add, (jnp.abs(parts[..., index]) for index in range(4)))


def _directly(claim: Claims, tables: Tables) -> tuple[Float[Array, " 4"], Array]:
    market, times, root = tables.market, tables.times, safe_sqrt(claim.maturity)
    units, forward, deviation = _today(claim, tables)
    interest = market.risk_free.integral(times)
    prospects = Prospect(
        units * jnp.exp(interest),
        forward * jnp.exp(market.repo.integral(times) - interest),
        deviation * jnp.ones_like(times),
        jnp.minimum(safe_divide(jnp.sqrt(times), root), 2.5),  # no later date has any weight
    )
    weights = tables.weights[claim.asset if len(tables.weights) > 1 else 0]
    moments = jax.vmap(jax.vmap(lambda prospect: claim_moments(claim, prospect, weights.shape[-1])))(prospects)
    rates = jnp.einsum("repnk,epnk->repn", weights, jnp.stack([*moments[:3], moments.value, moments.delta]))

    panel, place = tables.locate(root)
    reached = jnp.where(np.arange(len(times)) == panel, 2 * place - 1, jnp.sign(panel - np.arange(len(times))))
    rule = jnp.einsum("dp,rdn->rpn", powers(reached, NODES + 1), running_weights())
    rule *= (tables.widths * (np.arange(len(times)) <= panel)[:, None])[None]
    totals = (rates * rule[:, None]).sum((2, 3))
    main, rough = totals[:, :4].at[:, 2].add(totals[:, 4])
    miss = (rule[0] * carry_rate(market, times) * moments.delta[..., 0]).sum() - carry(claim, market)
    return main, jax.lax.stop_gradient(jnp.abs(main - rough).sum() + jnp.abs(miss))
