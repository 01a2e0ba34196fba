"""A shortcut for many forwards: a table of the integrals of their side that is out of the money.

On each date that side is a call or a put that expires then. For a strike of 1 its integrals depend only on the
forward's log-moneyness and its maturity, and are smooth on each side of the money.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.methods.standalone.by_date import SHARPEST, black_derivatives
from jaxva.methods.standalone.weights import FLOW_ROWS, NODES, ON_NEGATIVE, ON_POSITIVE, Weights, running_rule
from jaxva.numerics.arrays import total
from jaxva.numerics.loops import map_needed, sum_needed
from jaxva.rows.payoffs import Vanillas
from jaxva.runtime.programs import compiled

_REACH = 7.0
"""Beyond this many standard deviations, the side that is out of the money is worth nothing."""
_CELLS, _DEGREE = 14, 5
"""Each side of the money has this many cells, with a polynomial of this degree in each."""
_POINTS = np.cos(np.pi * (np.arange(_DEGREE + 1) + 0.5) / (_DEGREE + 1))
_TIME_CELLS, _TIME_POINTS = 4, np.cos(np.pi * (np.arange(5) + 0.5) / 5)
"""Each panel of time has this many cells, with a polynomial through these points in each."""


class ForwardTable(NamedTuple):
    """Polynomials in the log-moneyness and in the root of the maturity.

    Attributes:
        cell_width: In the log-moneyness, for each panel of time.
        gaps: A bound on their error.
    """

    cell_width: Float[Array, "factors panels"]
    polynomials: Float[Array, "factors panels time_cells cells time_powers powers rows"]
    gaps: Float[Array, "factors panels time_cells cells"]

    def other_side(self, factor: Array, panel: Array, place: Array, log_moneyness: Array) -> tuple[Array, Array]:
        """Returns one forward's integrals of the side that is out of the money, for a strike of 1, and their error."""
        position = log_moneyness / self.cell_width[factor, panel] + _CELLS
        cell = jnp.clip(jnp.floor(position), 0, 2 * _CELLS - 1).astype(int)
        time_cell = jnp.minimum(place * _TIME_CELLS, _TIME_CELLS - 1).astype(int)
        x, y = 2 * (position - cell) - 1, 2 * (place * _TIME_CELLS - time_cell) - 1
        polynomial = self.polynomials[factor, panel, time_cell, cell]
        rows = total([y**n * total([x**k * term for k, term in enumerate(row)]) for n, row in enumerate(polynomial)])
        return jnp.where(jnp.abs(x) <= 1, rows, 0.0), self.gaps[factor, panel, time_cell, cell]


@compiled()
def forward_table(weights: Weights) -> ForwardTable:
    panels = len(weights.carry)
    is_used = jnp.diff(weights.edges) > 0
    deviation = jnp.sqrt(weights.variance[..., -1])
    carry = jax.lax.cummax(jnp.abs(weights.carry).max(1))[None]
    cell_width = jax.lax.stop_gradient(_REACH * deviation + deviation**2 / 2 + carry) / _CELLS

    positions = (np.arange(-_CELLS, _CELLS)[:, None] + (_POINTS[None] + 1) / 2).ravel()
    options = Vanillas(np.zeros((), bool), np.ones(()), np.where(positions < 0, 1, -1)[None], np.zeros((), bool))
    places = (np.arange(_TIME_CELLS)[:, None] + (_TIME_POINTS[None] + 1) / 2) / _TIME_CELLS
    rule = np.einsum("cqd,rdn->rcqn", (2 * places[..., None] - 1) ** np.arange(NODES + 1), running_rule())

    def of_panel(entry: tuple[Array, Array]) -> Float[Array, "runs time_cells time_points positions rows"]:
        factor, last_panel = entry

        def integrands(panel: Array) -> Float[Array, "runs nodes positions rows"]:
            log_forward = cell_width[factor, last_panel] * positions[None] + weights.carry[panel][:, None]
            derivatives = black_derivatives(options, log_forward, jnp.sqrt(weights.variance[factor, panel])[:, None])
            return jnp.einsum("rnek,knm->rnme", weights.by_order[factor, :, panel], jnp.stack(derivatives))

        def whole(panel: Array) -> Array:
            return jnp.einsum("rn,rnme->rme", running_rule().sum(1), integrands(panel))

        zeros = jnp.zeros((2, len(positions), len(ON_POSITIVE)))
        before = sum_needed(whole, zeros, np.arange(panels), is_used & (np.arange(panels) < last_panel))
        return before[:, None, None] + jnp.einsum("rcqn,rnme->rcqme", rule, integrands(last_panel))

    entries = tuple(np.indices(deviation.shape).reshape(2, -1))
    values = map_needed(of_panel, entries, jnp.tile(is_used, len(deviation))) * np.expand_dims(
        ON_POSITIVE + ON_NEGATIVE, tuple(range(5))
    )
    main, coarse = jnp.moveaxis(values.reshape(*deviation.shape, 2, *places.shape, 2 * _CELLS, len(_POINTS), -1), 2, 0)
    to_time_powers, to_powers = (np.linalg.inv(np.vander(x, increasing=True)) for x in (_TIME_POINTS, _POINTS))
    polynomials = jnp.einsum("fptqcme,nq,km->fptcnke", main, to_time_powers, to_powers)

    # A polynomial's error is well below its last Chebyshev term, as the terms fall fast.
    sizes = jnp.abs(polynomials[..., :FLOW_ROWS]).sum(-1)
    last_terms = sizes[..., 0, -1] / 2 ** (_DEGREE - 1) + sizes[..., -1, 0] / 2 ** (len(_TIME_POINTS) - 2)
    gaps = jnp.abs(main - coarse)[..., :FLOW_ROWS].sum(-1).max((3, 5)) + last_terms / 4
    gaps = jnp.where((carry <= SHARPEST * deviation)[..., None, None], gaps, jnp.inf)
    return ForwardTable(cell_width, polynomials, jax.lax.stop_gradient(gaps))
