"""Value tables: the netting set's value by date and by each factor's state. They are linear in the trades.

A small set's table is the sum of its claims' formulas. A large set's is rolled back in time, as it obeys a heat
equation between maturities. Each claim is then valued once, so the cost is claims plus dates.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.market.claims import Position
from jaxva.market.portfolio import Positions
from jaxva.market.values import Dates, values
from jaxva.methods.quadrature.swaps import Coupons
from jaxva.numerics.arrays import Real
from jaxva.numerics.interpolation import interpolate
from jaxva.numerics.loops import sum_needed
from jaxva.numerics.special import safe_divide
from jaxva.runtime.compiling import compiled

Table = Float[Array, "factors 2 dates points"]
"""The two `values`, discounted to today."""


class Tabulated(NamedTuple):
    """A table, and what it leaves out under a random short rate."""

    table: Table
    coupons: Coupons | None = None
    assets: Positions = ()
    """Their value depends on the rate too. The table has it at the rate that each asset's state suggests."""
    dates: Dates | None = None
    """With those."""


_BLUR, _LASTING_BLUR = 0.6, 0.8
"""A kink is kept w cells wide, and sums then miss exp(−2π²w²) of a cell. In a rollback that miss lasts until today."""
MODES_REACH = 8.0
"""Of the grid that is rolled back, in standard deviations. Its ends reflect, so they lie beyond all that matters."""
_MATTERS = 6.0
"""Standard deviations."""
_LEAST_HEAD_START = 1e-12
"""As a share of the last variance. It keeps the grid open today."""
_CHUNK = 64
"""Claims that are valued at once."""


@functools.partial(compiled, static_argnums=3)
def summed(positions: Positions, dates: Dates, draws: Float[Array, "factors points"], jump: bool) -> Table:
    """At the factors' standardised states `draws`, which are evenly spaced."""
    draws = jax.lax.stop_gradient(draws)
    states, rate_states = dates.states(draws[:, None]), None
    if dates.rate is not None:
        slopes = safe_divide(dates.rate.covariance, dates.variance).at[0].set(1.0) * dates.spread
        rate_states = dates.rate.means[:1, :, None] + slopes[..., None] * draws[:, None]
    return values(
        positions, dates, states, _BLUR * (draws[:, 1] - draws[:, 0]).max(), jump=jump, rate_states=rate_states
    )


class Modes(NamedTuple):
    """The eigenfunctions of the Ornstein-Uhlenbeck generator ∂² − z ∂ on an even grid in z = state / √variance.

    A martingale's mode of order k shrinks by (v / v')^(k/2) from the variance v' back to v. The low ones are
    Hermite polynomials, and the high ones are waves. The second derivative is the sinc method's.
    """

    points: np.ndarray
    orders: np.ndarray
    to_modes: np.ndarray
    from_modes: np.ndarray

    @staticmethod
    @functools.cache
    def on(count: int, reach: float) -> "Modes":
        points, spacing = np.linspace(-reach, reach, count, retstep=True)
        gaps = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
        curvature = np.where(gaps == 0, np.pi**2 / 3, 2 * (-1.0) ** gaps / np.maximum(gaps, 1) ** 2) / spacing**2
        # The root of the normal density makes the generator symmetric.
        orders, vectors = np.linalg.eigh(curvature + np.diag(points**2 / 4 - 1 / 2))
        root = np.exp(-(points**2) / 4)
        return Modes(points, orders, root[:, None] * vectors, vectors.T / root)


class Rollback(NamedTuple):
    """What one block of dates hands to the block before it."""

    modes: Float[Array, "factors 2 modes"]
    """Of the claims that outlive the block: their value at the risk-free rate, and at the repo rate."""
    head_start: Float[Array, " factors"]
    """A variance added to every date's, which keeps the repo drift and the margin period's move on the grid."""
    horizon: Array

    @classmethod
    def after(cls, horizon: Array, variance: Array, carries: Array, move_variance: Real, modes: int) -> "Rollback":
        # By the Cauchy-Schwarz inequality, each carry and the states that matter then fit within the modes' reach.
        head_start = (carries**2).max() / (MODES_REACH**2 - _MATTERS**2) + _LEAST_HEAD_START * variance
        return cls(jnp.zeros((len(variance), 2, modes)), head_start + move_variance, horizon)


@functools.partial(compiled, static_argnums=6)
def rolled_back(
    positions: Positions, dates: Dates, weights: Array, draws: Array, basis: Modes, later: Rollback, jump: bool
) -> tuple[Table, Rollback]:
    """Like `summed`, for positions in order of maturity. A cell of no weight shows only the claims that outlive it."""
    variances = jnp.array([dates.start_variance, dates.variance, dates.end_variance])
    start, now, end = variances + later.head_start[None, :, None]
    basis = jax.lax.stop_gradient(basis)
    # A claim is valued a little early, where its kink is blurred, and its modes are then sharpened again.
    log_blur = (_LASTING_BLUR * (basis.points[1] - basis.points[0])) ** 2
    maturing, fading = _maturing(positions, dates, weights, start * jnp.exp(-log_blur), basis.points, later, jump)
    added = maturing @ basis.to_modes * jnp.exp(log_blur / 2 * basis.orders)[None, None, None]

    def shrinking(variance: Array) -> Float[Array, "dates factors 1 modes"]:
        return jnp.exp(jnp.log(variance / end).T[:, :, None, None] / 2 * basis.orders[None, None, None])

    def cross(modes: Array, cell: tuple[Array, Array]) -> tuple[Array, Array]:
        return modes * cell[0] + cell[1], modes

    earliest, at_ends = jax.lax.scan(cross, later.modes, (shrinking(start), added), reverse=True)
    on_grid = ((at_ends * shrinking(now)) @ basis.from_modes + fading).transpose(1, 2, 0, 3)

    states = dates.spread[:, :, None] * jax.lax.stop_gradient(draws)[:, None]
    carries = np.array([1.0, 0.0])[None, :, None, None] * dates.carry[None, None, :, None]
    points = (states[:, None] + carries) / jnp.sqrt(now)[:, None, :, None]
    table = interpolate(on_grid, (points - basis.points[0]) / (basis.points[1] - basis.points[0]))
    return table, later._replace(modes=earliest)


def _maturing(
    positions: Positions, dates: Dates, weights: Array, variances: Array, points: Real, later: Rollback, jump: bool
) -> Float[Array, "2 dates factors 2 points"]:
    """The value of the claims that mature in each cell, at these variances; and that times the share that they live."""
    last = jnp.where(dates.start[-1] < later.horizon, dates.end[-1], jnp.inf)
    shared = dates.start, last, weights, variances, later.head_start, points

    def total(group: Position) -> Array:
        chunks = jax.tree.map(lambda x: x.reshape(-1, _CHUNK), group)
        earliest, latest = chunks.claim.maturity[:, 0], chunks.claim.maturity[:, -1]
        needed = (latest >= dates.start[0]) & (latest > 0) & (earliest < last)
        shape = (len(weights), len(variances), 2, 2, len(points))
        return sum_needed(_add_chunk, shape, chunks, shared, needed, jump=jump)

    return jnp.moveaxis(functools.reduce(jnp.add, map(total, positions)), 2, 0)


def _add_chunk(total: Array, chunk: Position, shared: tuple[Array, ...]) -> Array:
    starts, last, weights, variances, head_start, points = shared

    def value(position: Position) -> tuple[Array, Array, Array]:
        maturity, factor = position.claim.maturity, position.claim.factor
        cell = jnp.maximum((starts <= maturity).sum() - 1, 0)
        variance = variances[factor, cell]
        states = jnp.sqrt(variance) * points[None] + np.arange(2.0)[:, None] * position.carry
        table = position.value(states, variance - head_start[factor])
        inside = (maturity >= starts[0]) & (maturity < last)
        return cell, safe_divide(maturity - starts[cell], weights[cell]), jnp.where(inside, table, 0.0)

    cells, shares, tables = jax.vmap(value)(chunk)
    for kind, terms in enumerate([tables, shares[:, None, None] * tables]):
        total = total.at[cells, chunk.claim.factor, kind].add(
            terms, mode="promise_in_bounds", wrap_negative_indices=False
        )
    return total
