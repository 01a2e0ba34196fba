"""One name's quotes as arrays, with no tenor, date or name in them. So all names and days share their programs."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxva.calibration.contracts.hazards import ROUNDING, implied_hazards
from jaxva.calibration.contracts.schedule import Contracts
from jaxva.calibration.contracts.weights import LegWeights, leg_weights
from jaxva.numerics.arrays import Real, join, namespace, padded_size, require_float64
from jaxva.numerics.records import record, static

_FEWEST_ENDS = 64
"""The contracts' periods are padded to at least this many, which is sixteen years of quarters."""


@record
class QuoteArrays:
    """The numbers of some `Quotes`. The last four fields are None unless the quotes are of CDS contracts.

    Attributes:
        kind: The field of `Quotes` that the values are.
        rate: The `Steps` that discount the contracts.
    """

    kind: str = static()
    values: Real
    maturities: Real
    contracts: Any = None
    rate: Any = None
    recovery: Real = None
    coupon: Real = None

    def padded(self, size: int) -> "QuoteArrays":
        """Returns the same quotes with the last one repeated up to this size."""
        rows = np.minimum(np.arange(size), len(self.maturities) - 1)
        return dataclasses.replace(
            self,
            values=self.values[rows],
            maturities=self.maturities[rows],
            contracts=self.contracts and _padded_contracts(self.contracts, rows),
            coupon=self.coupon[rows] if np.ndim(self.coupon) else self.coupon,
        )

    def leg_weights(self) -> LegWeights:
        return leg_weights(self.contracts, self.rate)

    def hazards(self) -> Real:
        """Returns the flat hazard rate up to each maturity. A quote that cannot be met gets a negative one, or NaN."""
        if self.kind == "hazard_rates":
            return self.values
        if self.kind == "survival":
            xp = namespace(self)
            return self._per_year(-xp.log(xp.maximum(self.values, 1e-300)))
        if self.kind == "spreads":
            return self._implied_hazards(self.values, 0.0)
        if self.kind == "upfronts":
            return self._implied_hazards(self.coupon, self.values)
        protection, annuity = self._flat_legs(self.values, 0.0)
        return self._implied_hazards(self.coupon, protection - self.coupon * annuity)

    def survival(self, hazards: Real) -> Real:
        """Returns the probability of survival to each maturity, given the `hazards`. It is NaN if those are unsound."""
        xp = namespace((self, hazards))
        validity = xp.where((hazards >= -ROUNDING).all(), 1.0, np.nan)
        if self.kind == "survival":
            return validity * self.values
        return validity * xp.exp(-xp.cumsum(xp.where(hazards < 0, 0.0, hazards) * self._spans()))

    def log_survival(self, probabilities: Real) -> Callable[[Real], Real]:
        """Returns ln Q(t) on the curve that has these probabilities at the maturities, and is log-linear between."""
        ends, logarithms = join([0.0, self.maturities]), join([0.0, namespace(probabilities).log(probabilities)])
        return lambda times: namespace((times, ends, logarithms)).interp(times, ends, logarithms)

    def implied_by(self, log_survival: Callable[[Real], Real]) -> Real:
        """Returns what each quote would be for a name with this ln Q(t)."""
        if self.contracts is None:
            logarithms = log_survival(self.maturities)
            return namespace(logarithms).exp(logarithms) if self.kind == "survival" else self._per_year(-logarithms)
        protection, annuity = self._legs(log_survival)
        if self.kind == "spreads":
            return protection / annuity
        upfronts = protection - self.coupon * annuity
        if self.kind == "upfronts":
            return upfronts
        protection, annuity = self._flat_legs(self.coupon, upfronts)
        return protection / annuity

    def targets(self) -> Real:
        """Returns what a fit aims at: the par spreads for a loss of 1, or else the default probabilities."""
        if self.kind == "spreads":
            return self.values / (1 - self.recovery)
        survival = self.survival(self.hazards())
        if self.contracts is None:
            return 1 - survival
        protection, annuity = self._legs(self.log_survival(survival))
        return protection / annuity / (1 - self.recovery)

    def _spans(self) -> Real:
        """Returns the time from the maturity before to each one. It is 0 for a quote that only pads."""
        return namespace(self.maturities).diff(self.maturities, prepend=0.0)

    def _per_year(self, totals: Real) -> Real:
        xp, spans = namespace((self, totals)), self._spans()
        return xp.diff(totals, prepend=0.0) / xp.where(spans > 0, spans, 1.0)

    def _legs(self, log_survival: Callable[[Real], Real]) -> tuple[Real, Real]:
        """Returns each contract's protection leg, and its premium leg for a spread of 1."""
        weights = self.leg_weights()
        logarithms = log_survival(weights.times)
        protection, annuity = weights.legs(-namespace(logarithms).expm1(logarithms))
        return (1 - self.recovery) * protection, annuity

    def _implied_hazards(self, coupons: Real, upfronts: Real, *, alone: bool = False) -> Real:
        require_float64()
        zeros, lgd = np.zeros(len(self.maturities)), 1 - self.recovery
        return implied_hazards(self.leg_weights(), self.maturities, coupons + zeros, upfronts + zeros, lgd, alone=alone)

    def _flat_legs(self, coupons: Real, upfronts: Real) -> tuple[Real, Real]:
        """Returns each contract's legs, at the one hazard rate that gives it its upfront."""
        hazards = self._implied_hazards(coupons, upfronts, alone=True)
        return self._legs(lambda times: -hazards[:, None] * times[None])


def _padded_contracts(contracts: Contracts, rows: np.ndarray) -> Contracts:
    """Returns these rows of the contracts, with more periods, which have no length and pay nothing."""
    count = len(contracts.ends)
    places = np.arange(padded_size(count, _FEWEST_ENDS))
    columns = np.minimum(places, count - 1)
    return contracts._replace(
        ends=contracts.ends[columns],
        maturities=contracts.maturities[rows],
        origins=contracts.origins[np.ix_(rows, columns)],
        coupons=contracts.coupons[np.ix_(rows, columns)] * (places < count),
        payments=contracts.payments[np.ix_(rows, columns)],
    )
