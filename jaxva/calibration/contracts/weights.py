"""Both legs of a CDS as weighted sums of the default probability F, which holds for every model of F."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from jaxva.calibration.contracts.schedule import ACCRUAL, Contracts
from jaxva.market.steps import Steps
from jaxva.numerics.arrays import Real, is_traced, namespace

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_POINTS = np.concatenate([[0.0], (_NODES + 1) / 2, [1.0]])
_INSIDE = np.concatenate([[0.0], _WEIGHTS / 2, [0.0]])
_AT_ENDS = np.concatenate([[-1.0], np.zeros_like(_NODES), [1.0]])
_EARLY_CUTS = 4.0 ** np.arange(-5, -1)
"""A name on the brink of default loses most of its survival within days."""


class LegWeights(NamedTuple):
    """For a loss of 1 and a spread of 1, valued at settlement. Matrices are contracts by times."""

    times: Real
    protection: Real
    """The protection leg is protection · F(times)."""
    premium: Real
    """The premium leg is riskless + premium · F(times)."""
    riskless: Real

    def legs(self, default: Real) -> tuple[Real, Real]:
        """Protection and annuity, given F at the times: one curve for all contracts, or a row for each."""
        rows = default.reshape(-1, len(self.times))
        return (self.protection * rows).sum(axis=1), self.riskless + (self.premium * rows).sum(axis=1)


def leg_weights(contracts: Contracts, rate: Steps, jumps: Real = ()) -> LegWeights:
    """`jumps` are the times, other than the maturities, at which the hazard rate jumps."""
    jumps = namespace(jumps).asarray(jumps, float)
    return (_traced_weights if is_traced((contracts, rate, jumps)) else _weights)(contracts, rate, jumps)


def _weights(contracts: Contracts, rate: Steps, jumps: Real) -> LegWeights:
    """A payment g at default is worth ∫ g dF = [g F] − ∫ g′ F, by Gauss's rule between the jumps of anything."""
    xp = namespace((contracts, rate, jumps))
    cuts = xp.concatenate([np.zeros(1), _EARLY_CUTS, contracts.ends, rate.jumps, jumps])
    edges = xp.sort(xp.minimum(cuts, contracts.ends[-1]))
    start, length = edges[:-1, None], xp.diff(edges)[:, None]
    times, middle = start + length * _POINTS[None], (start + length / 2)[:, 0]
    discount = _discounter(rate, contracts.settlement)

    worth = discount(times)[None] * (middle[None] < contracts.maturities[:, None])[..., None]
    inside = length * _INSIDE[None]
    protection = worth * (_AT_ENDS[None] + inside * rate.values[xp.searchsorted(rate.jumps, middle)][:, None])[None]
    origins = contracts.origins[:, xp.minimum(xp.searchsorted(contracts.ends, middle), len(contracts.ends) - 1)]
    accrual = ACCRUAL * (protection * (times[None] - origins[..., None]) - worth * inside[None])
    coupons = contracts.coupons * discount(contracts.payments)
    count = len(coupons)
    return LegWeights(
        times=xp.concatenate([times.reshape(-1), contracts.ends]),
        protection=xp.concatenate([protection.reshape(count, -1), 0 * coupons], axis=1),
        premium=xp.concatenate([accrual.reshape(count, -1), -coupons], axis=1),
        riskless=coupons.sum(axis=1) - contracts.accrued,
    )


_traced_weights = jax.jit(_weights)


def _discounter(rate: Steps, settlement: Real) -> Callable[[Real], Real]:
    """In NumPy where it will do, so that a new schedule compiles nothing."""
    xp = namespace((rate, settlement))
    starts = xp.concatenate([np.zeros(1), rate.jumps])
    before = xp.concatenate([np.zeros(1), xp.cumsum(rate.values[:-1] * xp.diff(starts))])

    def integral(time: Real) -> Real:
        piece = xp.searchsorted(rate.jumps, time)
        return before[piece] + rate.values[piece] * (time - starts[piece])

    return lambda time: xp.exp(integral(settlement) - integral(time))
