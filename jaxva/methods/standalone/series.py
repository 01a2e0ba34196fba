"""A shortcut for many options, which needs no sum over dates.

The mean value of an option is the same on every date, but for the repo spread. So each integral of that value is
Σₖ cₖ(T) ∂ᵏ/∂xᵏ of Black's formula today, and the cₖ are running integrals of the weights, which are tabulated once.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.methods.standalone.by_date import LEAST_DEVIATION, Integrals, black_derivatives, row_shares
from jaxva.methods.standalone.forwards import ForwardTable
from jaxva.methods.standalone.weights import FLOW_ROWS, NODES, ON_GAIN, Weights, running_rule
from jaxva.models.cross_asset import Model
from jaxva.numerics.arrays import total
from jaxva.numerics.polynomials import exponential_series, multiply_series
from jaxva.numerics.special import safe_sqrt
from jaxva.rows.options import Options
from jaxva.rows.payoffs import Vanillas
from jaxva.runtime.programs import compiled

_ORDERS = 12
"""An option whose last terms are not small is left to be valued date by date."""
_CELLS = 16
"""Each panel has this many cells, and the cₖ are cubics in each."""
_CUBIC_POINTS = np.array([0.0, 0.25, 0.75, 1.0])


class SeriesTable(NamedTuple):
    """The cₖ as cubics in each cell, and the most by which the coarse run's differ there."""

    cubics: Float[Array, "factors*panels*cells 4 orders rows"]
    gaps: Float[Array, "factors*panels*cells orders"]


@compiled()
def series_table(weights: Weights, model: Model) -> SeriesTable:
    places = (np.arange(_CELLS)[:, None] + _CUBIC_POINTS[None]) / _CELLS
    expiries = (weights.edges[:-1, None, None] + jnp.diff(weights.edges)[:, None, None] * places[None]) ** 2
    rule = np.einsum("cqd,rdn->rcqn", (2 * places[..., None] - 1) ** np.arange(NODES + 1), running_rule())

    def running(integrands: Array) -> Float[Array, "factors runs panels cells 4 rows orders"]:
        within_panels = jnp.einsum("frpnek,rcqn->frpcqek", integrands, rule)
        panel_totals = within_panels[:, :, :, -1:, -1:]
        return within_panels + jnp.cumsum(panel_totals, 2) - panel_totals

    def carried(series: Array, carry: Array) -> Array:
        """The repo spread shifts x, and a shift is a series in ∂ₓ too."""
        return multiply_series(series, exponential_series(carry, _ORDERS)[None, None, ..., None, :])

    by_order = weights.by_order[..., :_ORDERS]
    of_value = running(carried(by_order, weights.carry))
    # The repo gain is the value at the repo rate less the default-free one, and today's gain completes its integral.
    today, gain_row = np.eye(_ORDERS)[(0, *[None] * 6)], ON_GAIN.argmax()
    of_gain_today = running(by_order[..., gain_row, None, :]) + today
    of_repo_value = carried(of_gain_today, model.carry(expiries)) - today
    main, coarse = of_value.at[..., gain_row, :].add(-of_repo_value[..., 0, :]).swapaxes(0, 1)

    cubics = jnp.einsum("fpcqek,dq->fpcdke", main, np.linalg.inv(np.vander(_CUBIC_POINTS, increasing=True)))
    gaps = jax.lax.stop_gradient(jnp.abs(main - coarse).max(3)[..., :FLOW_ROWS, :].sum(3))
    return SeriesTable(cubics.reshape(-1, *cubics.shape[3:]), gaps.reshape(-1, _ORDERS))


def by_series(weights: Weights, table: SeriesTable, forwards: ForwardTable | None, option: Options) -> Integrals:
    """Returns one option's integrals. Their error is infinite for a forward, unless there is a table for those."""
    payoff, deviation = option.payoff, safe_sqrt(option.variance)
    assert isinstance(payoff, Vanillas)
    panel, place = weights.locate(option.expiry)
    cell = jnp.minimum((place * _CELLS).astype(int), _CELLS - 1)
    entry = (option.underlying * (len(weights.edges) - 1) + panel) * _CELLS + cell
    cubics, x = table.cubics[entry], place * _CELLS - cell

    derivatives = black_derivatives(payoff, option.log_forward, deviation, _ORDERS)
    coefficients = [cubics[0, k] + x * (cubics[1, k] + x * (cubics[2, k] + x * cubics[3, k])) for k in range(_ORDERS)]
    terms = [coefficient * derivative for coefficient, derivative in zip(coefficients, derivatives, strict=True)]
    error = total([gap * jnp.abs(derivative) for gap, derivative in zip(table.gaps[entry], derivatives, strict=True)])
    error += total([jnp.abs(term[row]) for term in terms[-2:] for row in range(FLOW_ROWS)])

    # An option is its own positive part. A forward's is the forward if it is in the money, plus the other side.
    of_positive_part, of_value = row_shares(option.units < 0)
    is_forward, log_moneyness = payoff.has_both_signs, option.log_forward - payoff.log_kinks()[0]
    rows = (of_value + of_positive_part * (~is_forward | (log_moneyness >= 0))) * total(terms)
    holds = (deviation >= LEAST_DEVIATION) | (option.expiry == 0)
    if forwards is None:
        holds &= ~is_forward
    else:
        other_side, gap = forwards.other_side(option.underlying, panel, place, log_moneyness)
        rows += is_forward * payoff.strike * of_positive_part * other_side
        error += is_forward * payoff.strike * gap
    error = jax.lax.stop_gradient(jnp.where(holds, jnp.abs(option.units) * error, jnp.inf))
    return Integrals(option.units * derivatives[0], option.units * rows, error)
