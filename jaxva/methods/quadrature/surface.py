"""The netting set's value on one date in any state, and what it may become in the margin period."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.collateral.terms import CloseOut
from jaxva.market.factors import Move
from jaxva.market.portfolio import Positions
from jaxva.market.values import Dates, values
from jaxva.methods.quadrature.block import Block, read
from jaxva.methods.quadrature.tables import Tabulated
from jaxva.numerics.kinks import NormalLines
from jaxva.numerics.special import safe_divide, safe_sqrt


class Surface(NamedTuple):
    """In the money of its date. States are in the standard deviations of the table.

    The arrays of `of` have a first axis of dates. The methods are for one date.
    """

    table: Float[Array, "factors 2 points"]
    narrowing: Float[Array, "factors 1"] | None
    """With a margin period, the deviation of the state itself."""
    move: Move | None
    unmoved: Float[Array, " 2"] | None
    """See `Coupons`."""
    dates: Dates | None
    """For assets beside a short rate, whose value is no sum of tables and is worked out in each state."""
    bond: Array

    @classmethod
    def of(cls, block: Block, tabulated: Tabulated) -> tuple[Block, "Surface"]:
        """The remainder of any running coupons becomes one more factor, of the block too."""
        table, coupons, bond = tabulated.table, tabulated.coupons, block.accruals.bond
        narrowing, move = (None, None) if block.widening is None else block.widening
        if coupons is not None:
            draws = jax.lax.stop_gradient(block.draws[:1])
            table = jnp.concatenate([table, jnp.tile(coupons.deviation[:, None] * draws, (1, 2, 1, 1))])
            narrowing = None if narrowing is None else jnp.pad(narrowing, [(0, 1), (0, 0)], constant_values=1.0)
            move = jax.tree.map(lambda x: jnp.pad(x, [(0, 1), (0, 0)]), move)
            correlation = jnp.pad(block.correlation, (0, 1)).at[-1, -1].set(1.0)
            block = block._replace(
                draws=jnp.vstack([block.draws, draws]), varies=jnp.append(block.varies, True), correlation=correlation
            )
        dated = jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0)[..., None], (narrowing, move, tabulated.dates))
        unmoved = None if coupons is None else (coupons.unmoved / bond[None]).T
        return block, cls(jnp.moveaxis(block.undiscounted(table), 2, 0), dated[0], dated[1], unmoved, dated[2], bond)

    def start(self, states: Float[Array, "factors draws"]) -> Array:
        """From standardised states."""
        return states if self.narrowing is None else self.narrowing * states

    def shares(self, grid: Array, assets: Positions, states: Array, row: int = 0) -> Float[Array, "factors draws"]:
        """Each factor's share of one of the two `values`."""
        found = read(self.table[:, row], grid, states)
        if self.dates is None:
            return found
        count = len(self.dates.variance)
        exact = values(assets, self.dates, self.dates.states(states[:count, None]))[1:, row, 0] / self.bond
        return jnp.concatenate([found[:1], exact, found[count:]])

    def close_out(
        self,
        grid: Array,
        assets: Positions,
        states: Float[Array, "factors draws"],
        root: Float[Array, "factors factors"],
        normals: Float[Array, "factors draws"],
        lines: NormalLines | None = None,
        length: Callable[[Array], Array] = lambda vector: safe_sqrt((vector**2).sum(0)),
    ) -> tuple[Array, CloseOut | None]:
        """The value in these standardised states, and with a margin period what it may become.

        Args:
            root: Of the correlation matrix of the factors' Brownian motions.
            normals: Independent draws, which make one move from each state.
            lines: They replace each draw along the direction in which the value changes.
            length: Of the gradient, as the rule over the states needs it. On one factor it has a kink.
        """
        start = self.start(states)
        if self.move is None:
            return self.shares(grid, assets, start).sum(0), None

        def shares_after(ends: Float[Array, "factors moves draws"]) -> Any:
            shares = self.shares(grid, assets, ends.reshape(len(ends), -1)).reshape(ends.shape)
            if self.unmoved is None:
                return shares
            undone = (self.unmoved[0] + self.unmoved[1] * start[:1]) * (ends[0] - start[:1])
            return shares + np.eye(len(ends))[0, :, None, None] * undone[None]

        move = jax.tree.map(lambda x: x[..., None], self.move)
        shares, changes = move.changes(shares_after, start[:, None])
        gradient = root.T @ changes[:, 0]
        deviation = length(gradient)
        moves, over_moves = normals[:, None], _of_one_move
        if lines is not None:
            direction = safe_divide(gradient, deviation[None]) if len(root) > 1 else jnp.ones_like(gradient)
            moves += direction[:, None] * (lines.nodes - (direction * normals).sum(0)[None])[None]
            over_moves = lines.mean_positive_part
        ends = move.applied(start[:, None], jnp.tensordot(root, moves, 1))
        return shares.sum(0)[0], CloseOut(shares_after(ends).sum(0), over_moves, deviation)


def _of_one_move(values: Array) -> Array:
    return jnp.maximum(values[0], 0.0)
