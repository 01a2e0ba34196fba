"""An agreement's amounts as methods see them."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.collateral.lag import Movement, balance_lag
from jaxva.collateral.terms import Levels, Terms
from jaxva.numerics.arrays import Real

_NEVER = 1e100
"""This stands for an infinite threshold."""


class Margining(NamedTuple):
    """The terms that a share of the value cannot express. A pair has the counterparty's and then the investor's.

    Attributes:
        confidence: That of the initial margin which follows the risk.
        period: The margin period.
        movement: It says how many calls a minimum transfer lets through.
    """

    thresholds: Float[Real, " 2"]
    independent_amount: Real
    minimum_transfers: Float[Real, " 2"] | None
    fixed_margins: Float[Real, " 2"]
    confidence: Real | None
    period: Real | None
    movement: Movement | None = None

    def terms(self, share: Array, time: Array) -> Terms:
        """Returns the terms on these dates, for this collateralised share."""
        thresholds = jnp.where(self.thresholds < _NEVER, self.thresholds, _NEVER)
        offset, lag = -self.independent_amount, None
        if self.minimum_transfers is not None and self.movement is not None:
            following, shift, lag = balance_lag(self.minimum_transfers, self.movement, time)
            share, offset = share * following, offset + shift
        levels = Levels(
            upper=offset + thresholds[0],
            lower=offset - thresholds[1],
            lag=lag,
            fixed_held=self.fixed_margins[0],
            fixed_posted=self.fixed_margins[1],
            deviations=None if self.confidence is None else math.sqrt(2) * jax.lax.erf_inv(2 * self.confidence - 1),
        )
        return Terms(share, jax.tree.map(lambda level: level + jnp.zeros_like(time), levels))
