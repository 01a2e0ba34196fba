"""The agreement's terms: from a netting set's value to what is lost, funded and held. Every method calls this.

docs/agreements.md has the formulas.
"""

import functools
import math
import statistics
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.collateral.agreement import Agreement
from jaxva.numerics.arrays import Real, is_traced, join, namespace

PositivePart: TypeAlias = Callable[[Array], Array]
"""max(·, 0) as a rule of integration needs it. It is given only functions that are as smooth as the value."""

_NEVER = 1e100
"""Stands for an infinite threshold."""
_LAGS = np.array([-1.0, 1.0]) / math.sqrt(6)
"""In minimum transfers. The balance lags its target by a triangular amount, whose variance these two points have."""


class Exposure(NamedTuple):
    """The amounts that the adjustments integrate. Each is known point by point, or is an expectation of those."""

    positive: Array
    """What the counterparty owes at the close-out, beyond its collateral and initial margin."""
    negative: Array
    """The same for the investor."""
    borrowed: Array
    """The value less the collateral, where that is positive."""
    lent: Array
    collateral: Array
    """The variation margin that the investor holds."""
    margin_held: Array
    """The counterparty's initial margin."""
    margin_posted: Array
    repo_gain: Array


class CloseOut(NamedTuple):
    """What the value may become in the margin period."""

    values: Float[Array, "moves ..."]
    mean_positive_part: PositivePart
    """Over the moves."""
    deviation: Array
    """Of the value's move, to first order."""


class Margining(NamedTuple):
    """The terms that a share of the value cannot express."""

    upper: Real
    """The value above which the counterparty posts."""
    lower: Real
    """The value below which the investor posts."""
    minimum_transfer: Real | None
    fixed_held: Real
    fixed_posted: Real
    deviations: Real
    """How many of the close-out's each party posts as initial margin."""

    @classmethod
    def of(cls, agreement: Agreement) -> "Margining | None":
        if not agreement.given():
            return None
        thresholds, (held, posted) = (join(agreement.by_party(term)) for term in ("threshold", "initial_margin"))
        first, second = namespace(thresholds).minimum(thresholds, _NEVER)
        independent = 0.0 if agreement.independent_amount is None else agreement.independent_amount
        confidence = 0.5 if agreement.initial_margin_confidence is None else agreement.initial_margin_confidence
        if is_traced(confidence):
            deviations: Real = math.sqrt(2) * jax.lax.erf_inv(2 * confidence - 1)
        else:
            deviations = statistics.NormalDist().inv_cdf(float(confidence))
        return cls(first - independent, -second - independent, agreement.minimum_transfer, held, posted, deviations)


class Terms(NamedTuple):
    """On some dates. The arrays broadcast against the values."""

    collateralization: Array
    margining: Margining | None

    def exposure(
        self, value: Array, at_repo: Array, positive_part: PositivePart, close_out: CloseOut | None = None
    ) -> Exposure:
        """
        Args:
            value, at_repo: The netting set's two `values`, in the money of each date.
            close_out: Needed with a margin period.
        """
        if self.margining is None:
            share, positive, nothing = self.collateralization, positive_part(value), jnp.zeros_like(value)
            owed, owing = (1 - share) * positive, (1 - share) * (positive - value)
            return Exposure(owed, owing, owed, owing, share * value, nothing, nothing, at_repo - value)
        by_lag = self.exposure_by_lag(value, positive_part, close_out)
        return Exposure(*(amount.mean(0) for amount in by_lag))._replace(repo_gain=at_repo - value)

    def exposure_by_lag(self, value: Array, positive_part: PositivePart, close_out: CloseOut | None) -> Exposure:
        """With no repo gain, and with a first axis over the balance's lags, which are equally likely."""
        if (margining := self.margining) is None:
            return Exposure(*(amount[None] for amount in self.exposure(value, value, positive_part)))
        transfer = margining.minimum_transfer
        lags = jnp.zeros(1) if transfer is None else jnp.tensordot(_LAGS, transfer, 0)
        lagging = functools.partial(_margined, self.collateralization, value, positive_part, close_out)
        upper, lower = margining.upper, margining.lower
        return jax.vmap(lambda lag: lagging(margining._replace(upper=upper + lag, lower=lower + lag)))(lags)


def _margined(
    share: Array, value: Array, positive_part: PositivePart, close_out: CloseOut | None, terms: Margining
) -> Exposure:
    # The investor's side is the counterparty's with every sign turned, so the two are one batch.
    values, uppers, lowers = _sides(value, -value), _sides(terms.upper, -terms.lower), _sides(terms.lower, -terms.upper)
    called = jax.vmap(lambda value, upper: positive_part(value - upper))(values, uppers)
    collateral, fixed = share * (called[0] - called[1]), _sides(terms.fixed_held, terms.fixed_posted)
    unsecured = functools.partial(jax.vmap(_unsecured, (None, None, 0, 0, 0, 0, 0)), share, positive_part)
    funded = unsecured(values, uppers, lowers, called, jnp.zeros_like(fixed))
    at_risk = jnp.zeros_like(value) if close_out is None else terms.deviations * close_out.deviation
    held, posted = terms.fixed_held + at_risk, terms.fixed_posted + at_risk
    if close_out is None:
        losses = unsecured(values, uppers, lowers, called, fixed)
    else:
        gaps = close_out.values - (collateral + held)[None], (collateral - posted)[None] - close_out.values
        losses = _sides(*map(close_out.mean_positive_part, gaps))
    return Exposure(losses[0], losses[1], funded[0], funded[1], collateral, held, posted, jnp.zeros_like(value))


def _sides(first: Array, second: Array) -> Array:
    return jnp.stack([first, second])


def _unsecured(
    share: Array, positive_part: PositivePart, value: Array, upper: Array, lower: Array, called: Array, margin: Array
) -> Array:
    """max(value − collateral − margin, 0), written with no kink inside another. `called` is max(value − upper, 0).

    The cases at equality are those that give the derivative of a term at 0 as it rises.
    """
    margin = jnp.where((share == 1) & (margin >= upper), jax.lax.stop_gradient(margin), margin)
    is_between = (margin >= lower) & (margin <= upper)
    corner = jnp.where(is_between, margin, jnp.where(margin > upper, upper, lower))
    beyond = positive_part(value - corner)
    unposted = positive_part((1 - share) * (value - corner) + corner - margin)
    return jnp.where(is_between, (1 - share) * beyond, unposted) + share * (beyond - called)


def distinct(amounts: Sequence[Array]) -> tuple[list[Array], np.ndarray]:
    """Each array once, and where each amount is among them. Under simple terms several amounts are one array."""
    found = {id(amount): amount for amount in amounts}
    return list(found.values()), np.array([list(found).index(id(amount)) for amount in amounts])
