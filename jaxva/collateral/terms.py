"""What an agreement makes of a netting set's value: the amounts that are lost, funded and held. Every method uses it.

docs/agreements.md has the formulas.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

PositivePart: TypeAlias = Callable[[Array], Array]
"""max(·, 0), as a rule of integration needs it. It is given only functions that are as smooth as the value."""


class Exposure(NamedTuple):
    """The amounts that the adjustments integrate. Each is known point by point, or is an expectation of those.

    Attributes:
        positive: What the counterparty owes at the close-out, beyond its collateral and its initial margin.
        negative: The same for the investor.
        borrowed: The value less the collateral where that is positive, and `lent` is its negative part.
        collateral: The variation margin that the investor holds.
        margin_held: The counterparty's initial margin, and `margin_posted` is the investor's.
        repo_gain: The value at the repo rate, less the default-free value.
        unit: The number 1, whose mean under a weight is that of the weight itself.
    """

    positive: Array
    negative: Array
    borrowed: Array
    lent: Array
    collateral: Array
    margin_held: Array
    margin_posted: Array
    repo_gain: Array
    unit: Array


class CloseOut(NamedTuple):
    """What the value may become in the margin period.

    Attributes:
        mean_positive_part: Takes the mean over the moves of a positive part.
        deviation: The standard deviation of the value's move, to first order, if an initial margin needs it.
    """

    values: Float[Array, "moves ..."]
    mean_positive_part: PositivePart
    deviation: Array | None


class Levels(NamedTuple):
    """The amounts of an agreement.

    Attributes:
        upper: The value above which the counterparty posts, and `lower` that below which the investor does.
        lag: With a minimum transfer, the balance is that for a value which is this much higher, or lower.
        fixed_held: The counterparty's fixed initial margin, and `fixed_posted` is the investor's.
        deviations: Each party also posts this many standard deviations of the value's move in the margin period.
    """

    upper: Array
    lower: Array
    lag: Array | None
    fixed_held: Array
    fixed_posted: Array
    deviations: Array | None


class Terms(NamedTuple):
    """An agreement on some dates. Its arrays broadcast against the values, which are in the money of each date."""

    collateralization: Array
    levels: Levels | None

    @property
    def needs_deviation(self) -> bool:
        return self.levels is not None and self.levels.deviations is not None

    def exposure(
        self, value: Array, at_repo: Array, positive_part: PositivePart, close_out: CloseOut | None = None
    ) -> Exposure:
        """Returns the exposure for a default-free value and a value at the repo rate.

        With a margin period, `close_out` must give what the value may become by its end.
        """
        if self.levels is None:
            share, positive, nothing = self.collateralization, positive_part(value), jnp.zeros_like(value)
            owed, owing = (1 - share) * positive, (1 - share) * (positive - value)
            return Exposure(owed, owing, owed, owing, share * value, nothing, nothing, at_repo - value, nothing + 1)
        by_lag = self.exposure_by_lag(value, positive_part, close_out)
        return Exposure(*(amount.mean(0) for amount in by_lag))._replace(repo_gain=at_repo - value)

    def exposure_by_lag(self, value: Array, positive_part: PositivePart, close_out: CloseOut | None) -> Exposure:
        """Returns the exposure in each equally likely case, along a new first axis, but for its repo gain.

        A minimum transfer gives two cases, with both thresholds moved by the amount ±`lag`. Otherwise there is one.
        """
        levels = self.levels
        if levels is None:
            return Exposure(*(amount[None] for amount in self.exposure(value, value, positive_part)))

        def with_lag(lag: Array) -> Exposure:
            lagging = levels._replace(upper=levels.upper + lag, lower=levels.lower + lag)
            return _margined(self.collateralization, lagging, value, positive_part, close_out)

        return jax.vmap(with_lag)(jnp.zeros(1) if levels.lag is None else _sides(-levels.lag, levels.lag))


def _margined(
    share: Array, levels: Levels, value: Array, positive_part: PositivePart, close_out: CloseOut | None
) -> Exposure:
    """Returns the exposure for the collateral share · ((value − upper)⁺ − (lower − value)⁺)."""
    # The investor's side is the counterparty's with every sign turned, so the two are one batch.
    values = _sides(value, -value)
    uppers, lowers = _sides(levels.upper, -levels.lower), _sides(levels.lower, -levels.upper)
    called = jax.vmap(lambda value, upper: positive_part(value - upper))(values, uppers)
    collateral = share * (called[0] - called[1])

    def unsecured(margins: Array) -> Array:
        return jax.vmap(_unsecured, (None, None, 0, 0, 0, 0, 0))(
            share, positive_part, values, uppers, lowers, called, margins
        )

    fixed_margins = _sides(levels.fixed_held, levels.fixed_posted)
    borrowed, lent = unsecured(jnp.zeros_like(fixed_margins))
    at_risk = jnp.zeros_like(value)
    if close_out is not None and close_out.deviation is not None and levels.deviations is not None:
        at_risk = levels.deviations * close_out.deviation
    held, posted = levels.fixed_held + at_risk, levels.fixed_posted + at_risk
    if close_out is None:
        positive, negative = unsecured(fixed_margins)
    else:
        positive = close_out.mean_positive_part(close_out.values - (collateral + held)[None])
        negative = close_out.mean_positive_part((collateral - posted)[None] - close_out.values)
    return Exposure(
        positive, negative, borrowed, lent, collateral, held, posted, jnp.zeros_like(value), jnp.ones_like(value)
    )


def _sides(first: Array, second: Array) -> Array:
    return jnp.stack([first, second])


def _unsecured(
    share: Array, positive_part: PositivePart, value: Array, upper: Array, lower: Array, called: Array, margin: Array
) -> Array:
    """Returns max(value − collateral − margin, 0), written with no kink inside another.

    `called` is max(value − upper, 0). At equality the branch is the one that a term at 0 takes as it rises.
    """
    margin = jnp.where((share == 1) & (margin >= upper), jax.lax.stop_gradient(margin), margin)
    is_between = (margin >= lower) & (margin <= upper)
    corner = jnp.where(is_between, margin, jnp.where(margin > upper, upper, lower))
    beyond = positive_part(value - corner)
    unposted = positive_part((1 - share) * (value - corner) + corner - margin)
    return jnp.where(is_between, (1 - share) * beyond, unposted) + share * (beyond - called)


def distinct(amounts: Sequence[Array]) -> tuple[list[Array], np.ndarray]:
    """Returns each array once, and each amount's place among them. Under simple terms several amounts are one array."""
    found = {id(amount): amount for amount in amounts}
    return list(found.values()), np.array([list(found).index(id(amount)) for amount in amounts])
