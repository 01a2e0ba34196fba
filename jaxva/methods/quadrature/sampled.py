"""Expected exposures on several factors, by randomised quasi-Monte Carlo. Given them, the parties are exact."""

from math import comb, factorial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.collateral.terms import Terms, distinct
from jaxva.market.portfolio import Positions
from jaxva.methods.quadrature.block import Block, read
from jaxva.methods.quadrature.law import Law
from jaxva.methods.quadrature.surface import Surface
from jaxva.numerics.kinks import NormalLines, sampled_positive_part
from jaxva.numerics.linalg import loadings
from jaxva.numerics.loops import map_needed
from jaxva.numerics.polynomials import hermite, powers
from jaxva.numerics.sampling import normal_draws

COPIES = 2
"""Independent estimates on each date. The dates are independent too, so their spread gives a sound error."""
_FLAT, _NOTHING = 1e-12, 1e-100
"""Keep a regression finite on a value that does not vary, or is 0."""
_ORDERS = 12
"""Of the kernels in a sampled weight. Later ones are below the sampling error."""
_SMOOTHING = 0.05
"""Of `sampled_positive_part`: it leaves some dozens of each date's draws under the kink."""


def sampled(
    block: Block, surfaces: Surface, assets: Positions, law: Law, log_draws: int
) -> Float[Array, "weights amounts copies dates"]:
    factors, dates, series = len(block.draws), len(block.time), law.by_weight()
    among, with_parties = law.dated_correlations()
    shift = [] if law.shift is None else [law.shift.T[:, None]]
    rows = jax.vmap(loadings)(jnp.concatenate([among, jnp.moveaxis(with_parties, -1, 0), *shift], 1))
    rows = jnp.broadcast_to(rows, (dates, *rows.shape[1:]))
    coefficients = _given_the_factors(series[..., :_ORDERS], (rows[:, factors] * rows[:, factors + 1]).sum(1))
    dimensions = factors if block.widening is None else 2 * factors
    first, step = np.random.default_rng(0).random((2, dates, dimensions, COPIES))
    offsets = first + block.seed * step  # modulo 1, those of any two seeds are independent
    linear = jnp.moveaxis(jax.vmap(_at_draws, (0, None))(surfaces, block.draws), 0, 2)
    linear @= block.hermite_rule(series.shape[-1])[:, None]
    # Drawing more widely and weighting back makes the integrand vanish in the tails, as a lattice rule needs.
    stretch = 1 + block.varies / jnp.maximum(block.varies.sum(), 2)
    lines = NormalLines.of(jax.lax.stop_gradient(block.moves), COPIES * 2**log_draws)
    move_root = loadings(block.correlation)

    def sample(
        offsets: Array, surface: Surface, terms: Terms, coefficients: Array, rows: Array, hazard_slopes: Array
    ) -> tuple[Array, ...]:
        normals = normal_draws(offsets, 2**log_draws, np.float32).reshape(dimensions, -1)
        normals, moves = stretch[:, None] * normals[:factors], normals[factors:]
        likelihood = stretch.prod() * jnp.exp((1 / stretch**2 - 1) @ normals**2 / 2)
        states, means = jnp.split(rows @ normals, [factors])
        value, moved = surface.close_out(block.draws, assets, states, move_root, moves, lines)
        control, gain = (
            (value, 0 * value) if surface.dates is None else _beyond_tables(surface, block.draws, assets, states, value)
        )
        exposure = terms.exposure(value, value, lambda x: sampled_positive_part(x, _SMOOTHING), moved)
        found, places = distinct(exposure[:-1])
        amounts, weights = jnp.stack(found), _weights(coefficients, rows[factors:], means)
        if law.hazard_slope is not None:
            weights += hazard_slopes[:, None] * (weights[0] * states[-1])[None]
        # Each amount is regressed on the sum of the tables, whose weighted mean is known exactly.
        shares = likelihood / likelihood.sum()
        mean = shares @ control
        centred = shares * (control - mean)
        slopes = amounts @ centred / (centred @ (control - mean) + _FLAT * mean**2 + _NOTHING)
        intercepts = amounts @ shares - slopes * mean
        residuals = jnp.vstack([amounts - intercepts[:, None] - slopes[:, None] * control[None], gain[None]])
        by_copy = (x.reshape(len(x), COPIES, -1) for x in (weights, likelihood[None] * residuals))
        sums = jnp.einsum("wcp,acp->wac", *by_copy)[:, np.append(places, len(found))]
        return sums / 2**log_draws, intercepts[places], slopes[places]

    rows @= jax.vmap(_first_axis_along)(jnp.einsum("fd,dfn->dn", linear[:, 0, :, 1], rows[:, :factors]))
    by_date = offsets, surfaces, block.accruals.terms, coefficients, rows, law.hazard_slopes().T
    residuals, intercepts, slopes = map_needed(sample, block.used, *by_date)
    value, at_repo = law.weighted(linear).swapaxes(0, 1)
    regressed = intercepts.T[None] * series[..., 0].prod(0)[:, None] + slopes.T[None] * value[:, None]
    return jnp.moveaxis(residuals, 0, -1) + jnp.concatenate([regressed, (at_repo - value)[:, None]], 1)[:, :, None]


def _at_draws(surface: Surface, draws: Array) -> Float[Array, "factors 2 points"]:
    """The table at the standardised states themselves, as a margin period may have widened it."""
    if surface.move is None:
        return surface.table
    return jax.vmap(read, (1, None, None), 1)(surface.table, draws, surface.start(jax.lax.stop_gradient(draws)))


def _beyond_tables(
    surface: Surface, grid: Array, assets: Positions, states: Array, value: Array
) -> tuple[Array, Array]:
    """The sum of the tables, and the repo gain that they miss."""
    start = surface.start(states)
    control, at_repo = (read(surface.table[:, row], grid, start).sum(0) for row in range(2))
    return control, surface.shares(grid, assets, start, row=1).sum(0) - value - (at_repo - control)


def _weights(coefficients: Array, rows: Array, means: Array) -> Float[Array, "weights draws"]:
    """The rows are the loadings of the two parties and of any shift, and `means` their products with the draws."""
    parties, is_shifted = rows[:2], len(rows) > 2
    centred = means[:2] - (parties @ rows[2])[:, None] if is_shifted else means
    polynomials = hermite(centred, _ORDERS, (parties**2).sum(1, keepdims=True))
    weights = ((coefficients @ polynomials[:, 1]) * polynomials[None, :, 0]).sum(1)
    if not is_shifted:
        return weights
    return jnp.vstack([weights[:-1] * jnp.exp(means[2] - rows[2] @ rows[2] / 2)[None], weights[-1:]])


def _first_axis_along(direction: Float[Array, " factors"]) -> Float[Array, "factors factors"]:
    """A Householder reflection. A lattice is best along its first axis, so the value should vary along that."""
    first = np.eye(len(direction))[0]
    unit = direction / jnp.sqrt(direction @ direction + _NOTHING)
    normal = unit + jnp.where(unit[0] < 0, -first, first)
    return jnp.eye(len(direction)) - 2 * jnp.outer(normal, normal) / (normal @ normal)


def _given_the_factors(
    series: Array, covariance: Float[Array, " dates"]
) -> Float[Array, "dates weights orders orders"]:
    """The weights' means given the factors, on Heₚ(u₁) He_q(u₂). The u are the means of Z₁ and Z₂ given them.

    With C the covariance of the two u, and each polynomial scaled to the variance of its argument,
    E[Heₙ(Z₁) Heₘ(Z₂) | factors] = Σⱼ (−C)ʲ j! (n j)(m j) Heₙ₋ⱼ(u₁) Heₘ₋ⱼ(u₂).
    """
    orders = range(series.shape[-1])
    lowering = np.array([[[comb(n, j) * (n == p + j) for p in orders] for j in orders] for n in orders], float)
    left, right = jnp.tensordot(series, lowering, 1)
    scales = powers(-covariance, len(orders)) * np.array([[float(factorial(j))] for j in orders])
    return jnp.einsum("jd,wdjp,wdjq->dwpq", scales, left, right)
