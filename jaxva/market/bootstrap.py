"""The bootstrap of a curve from the quotes of deposits, FRAs, futures and swaps.

It sees only padded arrays, so another day's dates and quotes need no new program.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.market.steps import NEVER, Steps
from jaxva.numerics.arrays import Real
from jaxva.runtime.programs import compiled

_NEWTON_STEPS = 12
_TOLERANCE = 1e-12
"""An instrument on a notional of 1 must be worth less than this."""


class Instruments(NamedTuple):
    """Quoted instruments, each as a swap of its rate for the curve's. A deposit, an FRA or a future has one period.

    Times are in years. All that is left over in a row is 0, and so are the rows after the last instrument.

    Attributes:
        pillars: The last payment of each.
        accruals: Those of the fixed periods, which are paid at `fixed_payments`.
        starts: Those of the floating periods, which run until `ends` and are paid at `payments`.
    """

    pillars: Float[Real, " quotes"]
    accruals: Float[Real, "quotes periods"]
    fixed_payments: Float[Real, "quotes periods"]
    starts: Float[Real, "quotes periods"]
    ends: Float[Real, "quotes periods"]
    payments: Float[Real, "quotes periods"]


@compiled(remember=True, skip_optimisation=True)
def bootstrap(instruments: Instruments, rates: Array, discount: Steps | None) -> Steps:
    """Returns the flat forward rates at which every instrument is worth 0, or NaN from the first that has none.

    Args:
        discount: The curve that discounts the payments, if that is not the one that is sought.
    """
    pillars = instruments.pillars
    is_quote = pillars > 0
    openings = jnp.append(0.0, pillars[:-1])
    lengths = jnp.where(is_quote, pillars - openings, 0.0)

    def solve_pillar(forwards: Array, row: tuple[Array, Instruments, Array]) -> tuple[Array, None]:
        place, instrument, rate = row
        times = jnp.stack([instrument.starts, instrument.ends, instrument.payments, instrument.fixed_payments])
        # Each time spends a span in each pillar's piece of the curve. The earlier pieces are known.
        spans = jnp.clip(times[..., None] - openings[None, None], 0.0, lengths[None, None])
        known, own_spans = spans @ forwards, spans[..., place]
        given = None if discount is None else discount.integral(times[2:])

        def value(forward: Array) -> Array:
            integrals = known + own_spans * forward
            floating_bonds, fixed_bonds = jnp.exp(-(integrals[2:] if given is None else given))
            return jnp.expm1(integrals[1] - integrals[0]) @ floating_bonds - rate * instrument.accruals @ fixed_bonds

        def newton(forward: Array, _: None) -> tuple[Array, Array]:
            miss, slope = jax.jvp(value, (forward,), (1.0,))
            return forward - miss / jnp.where(is_quote[place], slope, 1.0), miss

        forward, misses = jax.lax.scan(newton, jnp.minimum(rate, 0.0), length=_NEWTON_STEPS)
        found = jnp.where(jnp.abs(misses[-1]) < _TOLERANCE, forward, jnp.nan)
        return jnp.where(np.arange(len(pillars)) == place, found, forwards), None

    forwards = jax.lax.scan(solve_pillar, jnp.zeros_like(rates), (jnp.arange(len(pillars)), instruments, rates))[0]
    last = is_quote.sum() - 1
    is_past = np.arange(len(pillars)) >= last
    return Steps(jnp.where(is_past, NEVER, pillars), jnp.where(is_past, forwards[last], forwards))
