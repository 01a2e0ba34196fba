"""The weights under which every route takes the mean of the exposures, and the last stage, which adds them up."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from jaxva.case.netting_set import Accruals
from jaxva.collateral.terms import Exposure
from jaxva.numerics.arrays import Real
from jaxva.runtime.programs import compiled

_SURVIVAL, _DEFAULT = range(2)


class ByWeight(NamedTuple):
    """Something under each weight. Q is the survival of both parties, and Qᵢ that of party i alone.

    Attributes:
        survived: Under Q.
        first: Under Q λ¹, the density of the counterparty's defaulting first, and `second` under Q λ².
        first_alone: Under Q₁ λ¹, as if the investor could not default, and `second_alone` under Q₂ λ².
        plain: With no weight.
    """

    survived: Any
    first: Any
    second: Any
    first_alone: Any
    second_alone: Any
    plain: Any


def weight_products(
    first: Float[Array, "dates 2 ..."],
    second: Float[Array, "dates 2 ..."],
    one: Real,
    multiply: Callable[[Array, Array], Array],
) -> Float[Array, "dates weights ..."]:
    """Returns every weight, from each party's survival and default. `one` stands for the number 1."""
    alone = first[:, _DEFAULT], second[:, _DEFAULT], jnp.broadcast_to(one, first[:, _DEFAULT].shape)
    return jnp.concatenate([multiply(*joint_factors(first, second)), jnp.stack(alone, 1)], 1)


def joint_factors(first: Float[Array, "dates 2 ..."], second: Float[Array, "dates 2 ..."]) -> tuple[Array, Array]:
    """Returns each party's factor in the three weights that hold both: `survived`, `first` and `second`."""
    of_first = [first[:, role] for role in (_SURVIVAL, _DEFAULT, _SURVIVAL)]
    of_second = [second[:, role] for role in (_SURVIVAL, _SURVIVAL, _DEFAULT)]
    return jnp.stack(of_first, 1), jnp.stack(of_second, 1)


def exposures(means: Float[Array, "... weights amounts"]) -> ByWeight:
    """Returns the `Exposure` under each weight, from the array that a route gives."""
    return ByWeight(*(Exposure(*amounts) for amounts in jnp.moveaxis(means, (-2, -1), (0, 1))))


class Sums(NamedTuple):
    """The integrals over time.

    Attributes:
        unilateral: The cva if the investor could not default, and the dva if the counterparty could not.
        variance: That of each flow, from sampling.
        paired: The flows of those copies that the coarse run draws too.
    """

    flows: Float[Array, " flows"]
    unilateral: Float[Array, " 2"]
    variance: Float[Array, " flows"]
    paired: Float[Array, " flows"]


@compiled(static=[6], skip_optimisation=True)
def add_up(
    means: Float[Array, "copies blocks dates weights amounts"],
    is_drawn: Bool[Array, " copies"],
    is_paired: Bool[Array, " copies"],
    accruals: Accruals,
    lengths: Float[Array, "blocks dates"],
    known: Float[Array, " flows"],
    has_independent_dates: bool,
) -> Sums:
    """Returns the integrals over time, averaged over those of the independent copies that are drawn."""

    def of_copy(means: Array) -> tuple[Array, Array]:
        weighted = exposures(means)
        flows = accruals.flows(weighted.survived, weighted.first, weighted.second) * lengths[None]
        unilateral = accruals.unilateral_flows(weighted.first_alone, weighted.second_alone) * lengths[None]
        return flows.reshape(len(flows), -1), unilateral.sum((1, 2))

    by_date, unilateral = jax.vmap(of_copy)(means)
    flows, count = by_date.sum(2) + known[None], is_drawn.sum()
    shares = is_drawn / count
    # With few copies, dates that are independent of one another give a far steadier variance.
    terms = jax.lax.stop_gradient(by_date if has_independent_dates else flows[..., None])
    squares = ((terms - jnp.tensordot(shares, terms, 1)[None]) ** 2).sum(2)
    return Sums(
        shares @ flows,
        shares @ unilateral,
        shares @ squares / jnp.maximum(count - 1, 1),
        is_paired / is_paired.sum() @ flows,
    )
