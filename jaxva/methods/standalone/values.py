"""The adjustments of lone claims, from the shared tables."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.market.claims import Claims, Position, Vanillas
from jaxva.methods.quadrature.estimate import NAME, SHARED_ERROR
from jaxva.methods.standalone.tables import CELLS, DATED_ORDERS, NODES, ORDERS, ROWS, Tables, running_weights
from jaxva.methods.valuation import NEGLIGIBLE, REPO, ROUNDING, Valuation
from jaxva.numerics.loops import fold_needed, only_if
from jaxva.numerics.polynomials import powers
from jaxva.numerics.special import normal_cdf, normal_pdf, safe_sqrt, standardize
from jaxva.runtime.compiling import compiled
from jaxva.runtime.parallel import sharded

CHUNK = 1024
"""Claims that are valued at once."""
_AIM, _TOLERANCE = 1e-5, 1e-4
"""Errors, as shares of the adjustments. Above the first a claim is valued date by date, and above the second alone."""
_BOUGHT, _SOLD = np.array([1.0, 0, 1, 1, 1, 0]), np.array([0.0, -1, 1, 1, 0, -1])
"""A bought option has no dva or fba, and a sold one no cva or fca."""
_SHARPEST = 20
"""By how many total volatilities the repo spread may move a price. There are about as many dates in a life."""
_LEAST_VOLATILITY = 1e-7
"""Below this total volatility the derivatives of a claim's value overflow."""


@compiled
def block_values(claims: Vanillas, tables: Tables, validity: Array, thorough: bool) -> Valuation:
    """By the series. If `thorough`, a chunk in which that leaves a claim unresolved is valued date by date too."""

    def in_chunks(claims: Vanillas, shared: tuple[Tables, Array]) -> Valuation:
        chunks = jax.tree.map(lambda x: x.reshape(-1, CHUNK), claims)
        found = jax.lax.map(jax.checkpoint(functools.partial(_values, *shared)), chunks)
        return jax.tree.map(jnp.ravel, found)

    return jax.tree.map(lambda x: validity * x, sharded(in_chunks, claims, (tables, thorough)))


def _values(tables: Tables, thorough: Array, claims: Vanillas) -> Valuation:
    positions = claims.position(tables.market)
    default_free, parts, error = jax.vmap(_by_series, (None, 0))(tables, positions)
    floor = NEGLIGIBLE * jax.lax.stop_gradient(positions.notional())
    resolved = error <= _AIM * _size(parts) + floor
    direct = only_if(thorough & ~resolved.all(), _date_by_date, (parts, error), tables, positions)
    parts, error = jnp.where(resolved[:, None], parts, direct[0]), jnp.where(resolved, error, direct[1])
    size = _size(parts)
    error += SHARED_ERROR * size + ROUNDING / NEGLIGIBLE * floor
    return Valuation.of(
        NAME,
        default_free,
        jnp.pad(parts.T, [(0, 1), (0, 0)]),
        error,
        jnp.where(thorough, _TOLERANCE, _AIM) * size + floor,
    )


def _size(parts: Float[Array, "... rows"]) -> Array:
    return _total([jnp.abs(parts[..., index]) for index in range(ROWS)])


def _derivatives(claim: Claims, log_forward: Array, volatility: Array, orders: int = DATED_ORDERS) -> list[Array]:
    """Of the mean payoff in the log-price, from order 0. It has no loop, so XLA can fuse it with its use."""
    assert isinstance(claim, Vanillas)
    side, inverse = claim.side * 1.0, 1 / jnp.maximum(volatility, _LEAST_VOLATILITY)
    d2 = standardize(log_forward - claim.log_kinks()[..., 0], volatility) - volatility / 2
    exercised = jnp.where(claim.signed, 1.0, normal_cdf(side * d2))
    asset_leg = side * jnp.exp(log_forward) * jnp.where(claim.signed, 1.0, normal_cdf(side * (d2 + volatility)))
    density = jnp.where(claim.signed, 0.0, normal_pdf(d2) * inverse)
    found = [jnp.where(claim.digital, exercised, asset_leg - side * claim.strike * exercised)]
    before = jnp.zeros_like(density)
    for order in range(orders - 1):
        found.append(jnp.where(claim.digital, side * density, asset_leg))
        asset_leg += claim.strike * density
        before, density = density, -inverse * (d2 * density + order * inverse * before)
    return found


def _by_series(tables: Tables, position: Position) -> tuple[Array, Float[Array, " rows"], Array]:
    """The default-free value, the parts and their error, which is infinite for a forward."""
    claim, volatility = position.claim, safe_sqrt(position.variance)
    panel, place = tables.locate(safe_sqrt(claim.maturity))
    cell = jnp.minimum((place * CELLS).astype(int), CELLS - 1)
    row, x = (claim.factor * (len(tables.edges) - 1) + panel) * CELLS + cell, place * CELLS - cell
    cubics, gaps = tables.series.reshape(-1, 4, ORDERS, ROWS)[row], tables.gaps.reshape(-1, ORDERS)[row]
    derivatives = _derivatives(claim, position.log_forward, volatility, ORDERS)
    # Written out order by order, this is one pass over the table's row, three times as fast as a reduction.
    terms = [
        (cubics[0, k] + x * (cubics[1, k] + x * (cubics[2, k] + x * cubics[3, k]))) * derivatives[k]
        for k in range(ORDERS)
    ]
    error = _total([gaps[k] * jnp.abs(derivatives[k]) for k in range(ORDERS)]) + _size(terms[-2]) + _size(terms[-1])
    holds = ~claim.signed & ((volatility >= _LEAST_VOLATILITY) | (claim.maturity == 0))
    error = jax.lax.stop_gradient(jnp.where(holds, jnp.abs(position.units) * error, jnp.inf))
    sides = jnp.where(claim.quantity < 0, _SOLD, _BOUGHT)
    return position.units * derivatives[0], position.units * sides * _total(terms), error


def _total(terms: list[Array]) -> Array:
    return functools.reduce(jnp.add, terms)


def _date_by_date(tables: Tables, positions: Position) -> tuple[Float[Array, "claims rows"], Array]:
    """The parts and their error. On each date, the two sides of a forward are a call and a put that expire then."""
    claims, volatility = positions.claim, safe_sqrt(positions.variance)
    assert isinstance(claims, Vanillas)
    last, place = jax.vmap(tables.locate)(safe_sqrt(claims.maturity))
    partial = jnp.einsum("dc,rdn->nrc", powers(2 * place - 1, NODES + 1), running_weights())
    options = dataclasses.replace(claims, signed=jnp.zeros((), bool))
    carried = jnp.stack(_derivatives(claims, positions.log_forward + positions.carry, volatility))

    def of_own_factor(table: Array) -> Array:
        return table[0][..., None] if len(table) == 1 else jnp.moveaxis(table[claims.factor], 0, -1)

    def add_date(total: Array, date: Array) -> Array:
        panel, node = date // NODES, date % NODES
        whole = jnp.asarray(running_weights().sum(1))[:, node, None]
        rule = jnp.where((panel < last)[None], whole, jnp.where((panel == last)[None], partial[node], 0.0))
        log_forward = positions.log_forward + tables.carry[panel, node]
        so_far = jnp.sqrt(of_own_factor(tables.variance[:, panel, node]))
        upper = jnp.stack(_derivatives(options, log_forward, jnp.where(claims.signed, so_far, volatility)))
        weights = of_own_factor(tables.weights[:, :, :, panel, node])
        on_upper, on_carried = _weighted(weights[:, :ROWS], upper), _weighted(weights[:, ROWS:], carried)
        # Each derivative of a forward is the forward price.
        on_forward = (
            weights[:, :ROWS].sum(2) * jnp.exp(log_forward)[None, None]
            - weights[:, :ROWS, 0] * claims.strike[None, None]
        )
        on_value = jnp.where(claims.signed[None, None], on_forward, on_upper)
        # A sale swaps the sides. What the investor owes is what it is owed, less the value.
        owed = jnp.where(claims.quantity[None, None] < 0, on_value - on_upper, on_upper)
        flows = _BOUGHT[None, :, None] * owed + _SOLD[None, :, None] * (on_value - owed)
        return total + rule[:, None] * (flows + REPO[None, :ROWS, None] * on_carried)

    dates = np.arange(tables.carry.size)
    main, rough = fold_needed(add_date, jnp.zeros((2, ROWS, CHUNK)), dates, dates // NODES <= last.max())
    gain = carried[0] - claims.expectation(positions.log_forward, volatility)
    # With next to no volatility a kink can pass between two dates unseen, so `price` must take the claim.
    error = jnp.where(volatility**2 >= positions.carry**2 / _SHARPEST**2, jnp.abs(main - rough).sum(0), jnp.inf)
    parts = main + REPO[:ROWS, None] * gain[None]
    return positions.units[:, None] * parts.T, jax.lax.stop_gradient(jnp.abs(positions.units) * error)


def _weighted(weights: Float[Array, "runs parts orders claims"], derivatives: Float[Array, "orders claims"]) -> Array:
    """The last axis of the weights is 1 long if there is one factor."""
    if weights.shape[-1] == 1:
        return weights[..., 0] @ derivatives
    return (weights * derivatives[None, None]).sum(2)
