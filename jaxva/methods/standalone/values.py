"""The adjustments of lone claims, from the shared tables."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.market.claims import Claims
from jaxva.market.portfolio import Outlook, Prospect
from jaxva.methods.quadrature import Quadrature
from jaxva.methods.quadrature.formulas import carry, carry_rate, claim_moments
from jaxva.methods.standalone.tables import CELLS, NODES, ORDERS, Tables, running_weights
from jaxva.methods.valuation import Valuation
from jaxva.numerics.compiling import compiled
from jaxva.numerics.parallel import sharded
from jaxva.numerics.polynomials import powers
from jaxva.numerics.special import safe_divide, safe_sqrt

CHUNK = 1024
_DIRECT_CHUNK = 16
_SMALLEST_DEVIATION = 1e-7


@compiled
def block_values(claims: Claims, tables: Tables, validity: Array) -> Valuation:
    def chunks(claims: Claims, tables: Tables) -> Valuation:
        return jax.lax.map(jax.checkpoint(functools.partial(_chunk_values, tables=tables)), claims)

    valuation = sharded(chunks, jax.tree.map(lambda x: x.reshape(-1, CHUNK), claims), tables)
    return jax.tree.map(lambda x: validity * x.ravel(), valuation)


def _chunk_values(claims: Claims, tables: Tables) -> Valuation:
    """By the series, which is far faster, and directly in any small group that it does not resolve."""
    default_free, parts, error = jax.vmap(_by_series, (0, None), (0, 0, 0))(claims, tables)
    floor = 1e-9 * jnp.abs(claims.quantity) * claims.scale(tables.market.spot[claims.asset])
    resolved = error <= 3e-6 * jnp.abs(parts).sum(1) + 1e-4 * floor

    def redo_group(group: tuple[Claims, Array, Array, Array]) -> tuple[Array, Array]:
        claims, resolved, *known = group
        return jax.lax.cond(
            resolved.all(), lambda: tuple(known), lambda: jax.vmap(_directly, (0, None))(claims, tables)
        )

    def redo() -> tuple[Array, Array]:
        groups = jax.tree.map(lambda x: x.reshape(-1, _DIRECT_CHUNK, *x.shape[1:]), (claims, resolved, parts, error))
        return jax.tree.map(lambda x: x.reshape(CHUNK, *x.shape[2:]), jax.lax.map(jax.checkpoint(redo_group), groups))

    parts, error = jax.lax.cond(resolved.all(), lambda: (parts, error), redo)
    size = jnp.abs(parts).sum(1)
    return Valuation.of(Quadrature.name, default_free, parts.T, error + 1e-7 * size + 1e-6 * floor, 1e-4 * size + floor)


def _today(claim: Claims, tables: Tables) -> tuple[Array, Array, Array]:
    """The discounted quantity, the forward price and the total deviation."""
    market = tables.market
    units, growth, _ = Outlook.over(claim, market, 0.0, claim.maturity)
    return units, market.spot[claim.asset] * growth, market.volatility[claim.asset] * safe_sqrt(claim.maturity)


def _by_series(claim: Claims, tables: Tables) -> tuple[Array, Float[Array, " 4"], Array]:
    units, forward, deviation = _today(claim, tables)
    moments = units * claim.moments(forward, deviation, ORDERS)
    derivatives = moments * powers(1 / jnp.maximum(deviation, _SMALLEST_DEVIATION), ORDERS)
    panel, place = tables.locate(safe_sqrt(claim.maturity))
    cell = jnp.minimum((place * CELLS).astype(int), CELLS - 1)
    sold, x = claim.quantity < 0, place * CELLS - cell
    cubics = tables.series[claim.asset, sold.astype(int), panel * CELLS + cell]
    coefficients = cubics[0] + x * (cubics[1] + x * (cubics[2] + x * cubics[3]))
    credit, fva, lva = (coefficients[:3] * derivatives[None]).sum(1)
    holds = ~claim.signed & ((deviation >= _SMALLEST_DEVIATION) | (claim.maturity == 0))
    error = jnp.where(holds, jnp.abs(coefficients[3] * derivatives).sum(), jnp.inf)
    return moments[0], jnp.stack([~sold * credit, sold * -credit, fva, lva]), jax.lax.stop_gradient(error)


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
