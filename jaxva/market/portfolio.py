"""The trades of a netting set as arrays."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.market.claims import Position
from jaxva.market.prices import Market
from jaxva.market.rate_claims import Swaps
from jaxva.numerics.arrays import namespace
from jaxva.numerics.records import record, static
from jaxva.products.trades import Columns

Positions = tuple[Any, ...]
"""A `Position` or a `SwaptionPosition` for each group of claims, with an entry for each claim."""


@record
class Portfolio:
    """Groups of trades that share a formula. Each is filled up with expired ones to one of a few sizes.

    Swaps are valued together, as cash flows. The other trades are claims, which each have a value of their own.
    """

    groups: tuple[Any, ...]
    is_large: bool = static()
    """Whether there are so many claims, not counting the filling, that the time grid cannot end at each maturity."""

    @classmethod
    def of(cls, groups: Sequence[Columns], is_large: bool) -> "Portfolio":
        return cls(tuple(group.claims() for group in groups), is_large)

    @property
    def slots(self) -> int:
        return sum(group.maturity.shape[0] for group in self.groups)

    @property
    def maturities(self) -> Float[Array, " claims"]:
        return jnp.concatenate([group.maturity for group in self.groups])

    @property
    def swaps(self) -> Swaps | None:
        return next((group for group in self.groups if isinstance(group, Swaps)), None)

    def positions(self, market: Market) -> Positions:
        return tuple(group.positions(market) for group in self.groups if not isinstance(group, Swaps))

    def signs(self) -> tuple[Any, Any]:
        """Whether any claim can be worth more than 0, and whether any can be worth less."""
        xp = namespace([group.quantity for group in self.groups])
        quantity = xp.concatenate([group.quantity for group in self.groups])
        signed = xp.concatenate([group.signed for group in self.groups]) & (quantity != 0)
        return (signed | (quantity > 0)).any(), (signed | (quantity < 0)).any()


def each(positions: Positions, function: Callable[[Any], Array], *shape: int) -> Float[Array, "claims ..."]:
    """`shape` is that of the function's result."""
    return jnp.concatenate([jax.vmap(function)(group) for group in positions] or [np.zeros((0, *shape))])


def on_assets(positions: Positions) -> tuple[Position, ...]:
    return tuple(group for group in positions if isinstance(group, Position))


def only(positions: Positions) -> Position:
    """That of a lone claim."""
    return jax.tree.map(lambda x: x[0], positions[0])


def values_today(positions: Positions) -> Float[Array, "claims 2"]:
    """Each claim's two `values` today."""
    return each(positions, lambda position: position.today(), 2)


def repo_gain_today(positions: Positions) -> Array:
    return (values_today(positions) @ np.array([-1.0, 1.0])).sum()
