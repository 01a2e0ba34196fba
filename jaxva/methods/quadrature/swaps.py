"""The value table of swaps, and what their running coupons add to it. docs/interest-rates.md derives both.

Each cash flow is worth a martingale exp(−∫h dY − ½∫h² dv) times its present value, for a known function h. For a
payment h is constant. For a running coupon it is not, so the table holds its mean given Y, and the remainder is a
Gaussian variable of its own.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.market.cash_flows import CashFlows
from jaxva.market.hull_white import HullWhiteFactors
from jaxva.market.values import Dates
from jaxva.numerics.polynomials import hermite
from jaxva.numerics.special import safe_divide, safe_sqrt
from jaxva.runtime.compiling import compiled

_ORDERS, _ROUGH_ORDERS = 24, 18
"""Of a bond's Hermite series. At a total volatility of 2 the first leaves 2e-5 of it."""
_CELLS = 24
"""Of the time before a date, on which the remainder's loading is given. They are shortest just before it."""


class Coupons(NamedTuple):
    """The remainder of the running coupons."""

    deviation: Float[Array, " dates"]
    """Discounted like a table."""
    edges: Float[Array, "dates cells+1"]
    loadings: Float[Array, "2 dates cells"]
    """Of the standardised state, then of the standardised remainder, on the rate's standardised move in each cell."""
    unmoved: Float[Array, "2 dates"]
    """A line in the table's state: the slope that undoes the coupons' share of a move in the margin period."""


@compiled
def with_swaps(
    table: Array, flows: CashFlows, factors: HullWhiteFactors, dates: Dates, draws: Array, is_rough: Array
) -> tuple[Array, Coupons]:
    """The periods are in order of reset. The first factor's table gains the swaps."""
    time, spread, now = dates.time[:, None], dates.spread[0][:, None], factors.duration(dates.time)[:, None]
    variance, moment, _ = totals = [x[:, None] for x in factors.powers_of_duration(dates.time)]
    at_resets = [x[None] for x in factors.powers_of_duration(flows.resets)]
    at_reset, at_end, is_term = (x[None] for x in (*map(factors.duration, (flows.resets, flows.ends)), flows.is_term))
    has_reset, is_live = flows.resets[None] < time, flows.ends[None] > time
    running = jnp.where(has_reset & is_live, flows.grown[None], 0.0)

    # After its reset, a period's h is its value at the reset plus level + slope · H.
    level, slope = jnp.where(is_term, at_end - at_reset, -at_reset), jnp.where(is_term, 0.0, 1.0)
    gain = level * (variance - at_resets[0]) + slope * (moment - at_resets[1])
    excess = jnp.where(is_live, at_reset - now + jnp.where(has_reset, gain * safe_divide(1.0, variance), 0.0), 0.0)
    is_due = flows.times[None] > time
    durations = jnp.hstack([jnp.where(is_due, factors.duration(flows.times)[None] - now, 0.0), excess])
    amounts = jnp.hstack([is_due * flows.payments[None], is_live * flows.grown[None]])
    if dates.move is not None:
        amounts *= jnp.exp(durations**2 * (spread**2 - variance) / 2)
    series = (
        _power_sums(amounts, -durations * spread)
        * (np.arange(_ORDERS) < jnp.where(is_rough, _ROUGH_ORDERS, _ORDERS))[None]
    )
    values = series @ hermite(jax.lax.stop_gradient(draws[0]), _ORDERS)

    stays = running * (excess - jnp.where(is_term, at_end - now, 0.0)) * spread
    unmoved = jnp.stack([stays.sum(1), -(stays * excess * spread).sum(1)])
    marks = [jnp.where(has_reset, reset, total) for reset, total in zip(at_resets, totals, strict=True)]
    remainder = _remainder(factors, dates.time, flows.resets, marks, totals, running * level, running * slope)
    return table.at[0].add(values[None]), Coupons(*remainder, unmoved)


def _power_sums(amounts: Array, x: Array) -> Float[Array, "dates orders"]:
    """Σ amounts · xᵏ / k! over the flows."""
    ones = jnp.ones(x.shape[1])  # as a product, the sum is vectorised
    return jax.lax.scan(lambda term, share: (term * x * share, term @ ones), amounts, 1 / np.arange(1, _ORDERS + 1))[
        1
    ].T


def _remainder(
    factors: HullWhiteFactors,
    times: Array,
    resets: Array,
    marks: list[Array],
    totals: list[Array],
    levels: Array,
    slopes: Array,
) -> tuple[Array, Array, Array]:
    """Of −∫e dY given Y, where each reset adds level + slope · H to e.

    Args:
        marks: `powers_of_duration` at each reset, or at the date if that is earlier. `totals` has them at the date.
    """
    level, slope, offset = jnp.cumsum(jnp.stack([levels, slopes, levels * marks[0] + slopes * marks[1]]), 2)
    spans = [jnp.diff(mark, axis=1, append=total) for mark, total in zip(marks, totals, strict=True)]
    square = (level**2 * spans[0] + 2 * level * slope * spans[1] + slope**2 * spans[2]).sum(1)

    edges = times[:, None] * (1 - np.linspace(1, 0, _CELLS + 1) ** 2)[None]
    variance, moment, _ = factors.powers_of_duration(edges)
    passed = jnp.searchsorted(resets, edges, method="compare_all" if len(resets) <= 64 else "scan")
    level, slope, offset = (jnp.take_along_axis(x, jnp.maximum(passed - 1, 0), 1) for x in (level, slope, offset))
    covariance = jnp.where(passed > 0, level * variance + slope * moment - offset, 0.0)  # with Y, up to each edge
    regression = safe_divide(covariance[:, -1], variance[:, -1])
    deviation = safe_sqrt(square - regression * covariance[:, -1])
    roots = safe_sqrt(jnp.diff(variance))
    own = safe_divide(regression[:, None] * jnp.diff(variance) - jnp.diff(covariance), roots * deviation[:, None])
    return deviation, edges, jnp.stack([safe_divide(roots, safe_sqrt(variance[:, -1:])), own])
