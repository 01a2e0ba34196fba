"""Running coupons on the kernel's routes. docs/interest-rates.md derives them.

A running coupon depends on the path of the short rate since its fixing, and not on today's rate x alone. So the coupons
are split into their mean given x, which is exact, and a *residual*, which is taken as one more Gaussian variable.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.models.factors import Covariances, Factors, carried
from jaxva.numerics.loops import map_in_chunks
from jaxva.numerics.polynomials import exponential_series
from jaxva.numerics.special import affine_b, safe_divide, safe_sqrt
from jaxva.rows.coupons import LONG_PERIOD, Coupons

_ORDERS = 10
"""The mean's series has this many terms. A coupon's loading times the rate's deviation is far below 1."""
_MOVE_ORDERS = 3
_EARLY_CELLS, _LATE_CELLS = 8, 16
"""The time before a date is cut into cells. The late ones span the longest period, and are shortest at the date."""
_LEAST_SHARE = 1e-8
"""The residual keeps this share of the coupons' variance, so that its root has a slope for a fixing that is today."""
_MOST_AT_ONCE = 2**21
"""This bounds the number of rows times dates that are worked on at once."""


class Running(NamedTuple):
    """The running coupons on one date, discounted on today's curve.

    Attributes:
        series: Their mean given x is Σₙ series[0, n] Heₙ(x). Row m has the coefficient of δᵐ, for a move δ in a margin
            period, which reprices a term coupon's bond but changes no fixing.
        deviation: The standard deviation of the residual.
        covariances: Those of x and of the residual, in their standard deviations, with the move of the rate's Brownian
            motion in each of the `past_cells`.
    """

    series: Float[Array, "*dates moves orders"]
    deviation: Float[Array, "*dates"]
    covariances: Float[Array, "*dates 2 cells"]


def past_cells(time: Array) -> Float[Array, " cells+1"]:
    """Returns the edges of the cells from today to a date."""
    late_span = jnp.minimum(time, LONG_PERIOD)
    early = (time - late_span) * np.linspace(0, 1, _EARLY_CELLS + 1)[:-1]
    return jnp.append(early, time - late_span * np.linspace(1, 0, _LATE_CELLS + 1) ** 2)


def running_coupons(coupons: Coupons, at_fixings: Covariances, slots: int, factors: Factors, times: Array) -> Running:
    """Returns the running coupons on each of these dates.

    Args:
        at_fixings: The covariances of the rate and of its integral at each coupon's fixing.
    """

    def on_date(time: Array) -> Running:
        rows, running = coupons.running_rows(time, slots)
        today = factors.covariances(0, 0, 0.0, time)
        earlier = carried(jax.tree.map(lambda x: x[rows], at_fixings), factors.speed[0], time - running.fixing)
        since_fixing = jax.tree.map(
            lambda whole, part: jnp.where(running.fixing < time, whole - part, 0.0), today, earlier
        )
        return _running(running, since_fixing, today.state_state, factors, time)

    return map_in_chunks(on_date, times, max(_MOST_AT_ONCE // len(coupons.amount), 1))


def _running(coupons: Coupons, since_fixing: Covariances, zeta: Array, factors: Factors, time: Array) -> Running:
    speed = factors.speed[0]
    # Had it not been fixed, a coupon would be the bond to its start. The fixing adds on_rate · ΔX + on_integral · ΔI to
    # its logarithm, where ΔX and ΔI come from the rate's moves since then.
    to_start = affine_b(speed, coupons.start - time)
    to_end = jnp.where(coupons.is_term, affine_b(speed, coupons.end - time), 0.0)
    on_rate, on_integral = to_start - to_end, jnp.where(coupons.is_term, 0.0, 1.0)
    with_rate = on_rate * since_fixing.state_state + on_integral * since_fixing.state_integral
    with_integral = on_rate * since_fixing.state_integral + on_integral * since_fixing.integral_integral

    # Given x, each coupon is like a bond with this loading.
    loading = to_start - with_rate * safe_divide(1.0, zeta)
    by_move = coupons.amount[:, None] * exponential_series(-to_end, _MOVE_ORDERS)
    series = by_move.T @ exponential_series(-loading, _ORDERS)

    # Two coupons share the moves since the later fixing, and the coupons are in order of fixing.
    sizes = coupons.amount[None] * jnp.stack([on_rate, on_integral])
    shared = 2 * jnp.cumsum(sizes, 1) - sizes
    variance = coupons.amount @ (shared[0] * with_rate + shared[1] * with_integral)
    regression = safe_divide(coupons.amount @ with_rate, zeta)
    deviation = safe_sqrt((1 + _LEAST_SHARE) * variance - regression**2 * zeta)
    return Running(series, deviation, _cell_covariances(coupons.fixing, sizes, deviation, factors, time))


def _cell_covariances(
    fixings: Array, sizes: Float[Array, "2 rows"], deviation: Array, factors: Factors, time: Array
) -> Float[Array, "2 cells"]:
    """Returns `Running.covariances`. `sizes` are the coupons' loadings on ΔX and on ΔI."""
    edges = past_cells(time)
    spans = jnp.diff(edges)
    time_left, speed = time - edges[1:] + spans / 2, factors.speed[0]
    move = safe_divide(jnp.diff(factors.volatility_of(0).integral(edges)), safe_sqrt(spans))
    of_rate, of_integral = move * jnp.exp(-speed * time_left), move * affine_b(speed, time_left)

    share_after_fixing = jnp.clip((edges[None, 1:] - fixings[:, None]) * safe_divide(1.0, spans)[None], 0.0, 1.0)
    on_rate, on_integral = sizes @ share_after_fixing
    of_coupons = on_rate * of_rate + on_integral * of_integral
    of_state = of_rate * safe_divide(1.0, safe_sqrt(of_rate @ of_rate))
    of_residual = of_coupons - (of_coupons @ of_state) * of_state
    return jnp.stack([of_state, of_residual * safe_divide(1.0, deviation)]) * safe_sqrt(spans)[None]
