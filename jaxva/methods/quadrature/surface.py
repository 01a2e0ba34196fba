"""The netting set's value on one date in any state, and what it may become in a margin period, for the kernel."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.collateral.terms import CloseOut
from jaxva.methods.quadrature.coupons import Running
from jaxva.numerics.kinks import NormalLines
from jaxva.numerics.polynomials import hermite, hermite_sum
from jaxva.numerics.special import normal_pdf, safe_divide, safe_sqrt
from jaxva.rows.tables import Table


class Moves(NamedTuple):
    """The factors' moves in a margin period.

    Attributes:
        root: The root of their correlation matrix.
        draws: Independent draws, which make one move from each state.
        lines: They replace each draw along the direction in which the value changes.
    """

    root: Float[Array, "factors factors"]
    draws: Float[Array, "factors samples"]
    lines: NormalLines | None = None

    def draws_along(self, gradient: Array, norm: Array) -> Float[Array, "factors moves samples"]:
        """Returns the draws, with their component along the value's gradient replaced by each node of the lines."""
        if self.lines is None:
            return self.draws[:, None]
        direction = safe_divide(gradient, norm[None]) if len(gradient) > 1 else jnp.ones_like(gradient)
        component = (direction * self.draws).sum(0)
        return self.draws[:, None] + direction[:, None] * (self.lines.nodes - component[None])[None]


def _norm(vectors: Float[Array, "factors samples"]) -> Array:
    return safe_sqrt((vectors**2).sum(0))


class Surface(NamedTuple):
    """The value on one date, in that date's money, as a sum of one term for each of some standard normal variables.

    The variables are the table's factors, and then the residual of any running coupons.
    """

    table: Table
    running: Running | None
    bond: Array

    @property
    def factor_count(self) -> int:
        return self.table.deviation.shape[-1]

    def terms(self, variables: Float[Array, "variables samples"], view: int = 0) -> Float[Array, "variables samples"]:
        """Returns each variable's term of the default-free value, or with a `view` of −1, of that at the repo rate."""
        return self._completed(self.table.at(self._states(variables), view), variables)

    def on_grid(self, draws: Float[Array, "factors points"]) -> Float[Array, "2 variables points"]:
        """Returns the terms of both values at the table's own points. A residual takes those of the rate."""
        variables = draws if self.running is None else jnp.vstack([draws, draws])
        if self.table.move is not None:
            return jnp.stack([self.terms(variables, view) for view in (0, -1)])
        return jnp.stack([self._completed(self.table.values[:, view], variables) for view in (0, -1)])

    def _states(self, variables: Array) -> Float[Array, "factors samples"]:
        return self.table.deviation[:, None] * variables[: self.factor_count]

    def _coupon_series(self, variables: Array) -> Float[Array, "moves samples"]:
        assert self.running is not None
        series = self.running.series[: 1 if self.table.move is None else None]
        return hermite_sum(series[:, None], self._states(variables), self.table.deviation[0] ** 2)

    def _completed(self, tabulated: Array, variables: Array) -> Array:
        """Returns the terms, from the part of them that is in the table."""
        if self.table.cash is not None:
            tabulated = tabulated.at[0].add(self.table.cash[0])
        if self.running is None:
            return tabulated / self.bond
        of_rate = tabulated[0] + self._coupon_series(variables)[0]
        return jnp.stack([of_rate, self.running.deviation * variables[1]]) / self.bond

    def value_and_close_out(
        self, variables: Array, moves: Moves | None, norm: Callable[[Array], Array] = _norm
    ) -> tuple[Float[Array, " samples"], CloseOut | None]:
        """Returns the value at these variables, and its possible values after the margin period, if there is one.

        Args:
            norm: Takes the norm of the value's gradient. On one factor that has a kink, which a grid must treat.
        """
        move, states = self.table.move, self._states(variables)
        if move is None or moves is None:
            return self.terms(variables).sum(0), None

        # The slopes are those for a move of one standard deviation in each factor.
        one_deviation = jnp.broadcast_to(move.deviation[:, None], states.shape)
        tabulated, slopes = jax.jvp(self.table.at, (states,), (one_deviation,))
        value = self._completed(tabulated, variables).sum(0)
        if self.running is not None:
            _, coupon_slope, coupon_curvature = self._coupon_series(variables)
            slopes += (coupon_slope * move.deviation[0])[None]
        gradient = moves.root.T @ slopes / self.bond
        value_deviation = norm(gradient)

        correlated = jnp.tensordot(moves.root, moves.draws_along(gradient, value_deviation), 1)
        steps = move.mean[:, None, None] + move.deviation[:, None, None] * correlated
        moved_states = (states[:, None] + steps).reshape(self.factor_count, -1)
        changes = (self.table.at(moved_states).reshape(steps.shape) - tabulated[:, None]).sum(0)
        if self.running is not None:
            changes += steps[0] * (coupon_slope[None] + steps[0] * coupon_curvature[None])
        mean_positive_part = _of_one_move if moves.lines is None else moves.lines.mean_positive_part
        return value, CloseOut(value[None] + changes / self.bond, mean_positive_part, value_deviation)


def _of_one_move(values: Array) -> Array:
    return jnp.maximum(values[0], 0.0)


def hermite_rule(draws: Float[Array, "factors points"], orders: int) -> Float[Array, "factors points orders"]:
    """Returns the trapezoidal rule's weights for E[F(Z) Heₖ(Z)]. On a smooth F it converges faster than any power."""
    draws = jax.lax.stop_gradient(draws)
    weights = (draws[:, 1:2] - draws[:, :1]) * normal_pdf(draws)
    return jnp.moveaxis(hermite(draws, orders) * weights[None], 0, -1)
