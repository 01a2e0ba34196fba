"""A block of dates, which is what one call of a stage works on."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from jaxva.case.model import Accruals
from jaxva.market.factors import Move
from jaxva.market.values import Dates
from jaxva.methods.quadrature.tables import Table
from jaxva.numerics.interpolation import interpolate
from jaxva.numerics.polynomials import hermite
from jaxva.numerics.special import normal_pdf, safe_divide, safe_sqrt


class Widening(NamedTuple):
    """The factors' laws in standard deviations of a table, which spans the state and its move together."""

    state: Float[Array, "factors dates"]
    """The deviation of the state."""
    move: Move

    @classmethod
    def of(cls, dates: Dates) -> "Widening | None":
        if dates.move is None:
            return None
        return jax.tree.map(lambda x: safe_divide(x, dates.spread), cls(safe_sqrt(dates.variance), dates.move))


def read(table: Float[Array, "factors points"], grid: Array, states: Float[Array, "factors draws"]) -> Array:
    """Each factor's share of the value on a date, at states in the table's standard deviations."""
    grid = jax.lax.stop_gradient(grid)
    return interpolate(table, (states - grid[:, :1]) / (grid[:, 1:2] - grid[:, :1]))


class Block(NamedTuple):
    """Some dates, and what the curves say of them."""

    seed: Array
    time: Array
    weight: Array
    used: Bool[Array, " dates"]
    accruals: Accruals
    draws: Float[Array, "factors points"]
    """The standardised states at which the table is made."""
    varies: Bool[Array, " factors"]
    correlation: Float[Array, "factors factors"]
    """Of the Brownian motions."""
    widening: Widening | None
    """With a margin period."""
    moves: Float[Array, " moves"]
    """In the margin period, standardised."""

    def undiscounted(self, table: Table) -> Table:
        return table / self.accruals.bond[None, None, :, None]

    def hermite_rule(self, orders: int) -> Float[Array, "factors points orders"]:
        """The trapezoidal rule's weights for E[F Heₖ(Z)]. On a smooth F it converges faster than any power."""
        draws = jax.lax.stop_gradient(self.draws)
        weights = (draws[:, 1:2] - draws[:, :1]) * normal_pdf(draws)
        return jnp.moveaxis(hermite(draws, orders) * weights[None], 0, -1)
