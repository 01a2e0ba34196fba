"""The integrands of the adjustments along simulated paths, which the estimators share."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.case.model import Accruals
from jaxva.collateral.terms import CloseOut, Exposure
from jaxva.market.values import Dates
from jaxva.numerics.arrays import Real
from jaxva.numerics.kinks import sampled_positive_part
from jaxva.numerics.special import safe_sqrt


def sampled_flows(
    values: Callable[[Array], Array],
    dates: Dates,
    accruals: Accruals,
    states: Float[Array, "factors dates copies paths"],
    survival: Float[Array, "dates paths"],
    hazards: Float[Array, "2 dates paths"],
    smoothing: float,
    moves: Float[Array, "factors copies paths"] | None = None,
    correlation: Float[Array, "factors factors"] | None = None,
    deflator: Real = 1.0,
) -> tuple[Float[Array, "flows dates paths"], Exposure]:
    """Each path's integrands and its exposure, averaged over its copies of the factors.

    Args:
        values: From states to each factor's two `values`.
        moves: The factors' standardised moves in a margin period, and their `correlation`.
        deflator: What a random short rate adds to the discounting.
    """
    accruals = jax.tree.map(lambda x: x[:, None], accruals)
    shape, states = states.shape[1:], states.reshape(*states.shape[:2], -1)
    positive_part, close_out = functools.partial(sampled_positive_part, smoothing=smoothing), None

    def by_factor(states: Array) -> Array:
        return values(states) / accruals.bond[None, None]

    if dates.move is None or moves is None:
        shares = by_factor(states)
    else:
        move = jax.tree.map(lambda x: x[..., None], dates.move)
        shares, changes = move.changes(by_factor, states)
        moved = by_factor(move.applied(states, moves.reshape(len(moves), 1, -1)))[:, 0].sum(0)
        variance = jnp.einsum("fdp,fg,gdp->dp", changes[:, 0], correlation, changes[:, 0])
        close_out = CloseOut(moved[None], lambda x: positive_part(x[0]), safe_sqrt(variance))
    amounts = accruals.terms.exposure(*shares.sum(0), positive_part, close_out)
    exposure = Exposure(*((deflator * x).reshape(shape).mean(1) for x in amounts))
    weights = survival, survival * hazards[0], survival * hazards[1]
    return accruals.flows(*(Exposure(*(weight * x for x in exposure)) for weight in weights)), exposure
