"""One name's market quotes, and the checks that some survival curve meets them."""

import contextlib
import datetime
import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxva.calibration.contracts.hazards import ROUNDING, implied_hazards
from jaxva.calibration.contracts.schedule import contracts
from jaxva.calibration.contracts.weights import LegWeights, leg_weights
from jaxva.calibration.frozen import Frozen
from jaxva.credit.survival import SurvivalCurve
from jaxva.dates.tenors import Tenor, as_date, as_tenors, label_of, years_to
from jaxva.errors import InputError
from jaxva.market.curves import Curve, as_steps
from jaxva.numerics.arrays import Real, is_traced, join, namespace, require_float64
from jaxva.schema import RATE, SHARE, Range, Table, as_numbers, check_numbers, number

RECOVERY = Range(0.0, 0.999, "must be at least 0 and below 1: write 40% as 0.4", SHARE.move)
SPREAD = Range(0.0, 10.0, "must be between 0 and 10: write 120 bp as 0.012")
STANDARD_RECOVERY = 0.4
UPFRONT = Range(-1.0, 1.0, "must be between -1 and 1: write 2 points as 0.02")
COUPON = Range(0.0, 0.5, "must be between 0 and 0.5: write 100 bp as 0.01")

WORDS = {
    "spreads": "CDS spreads",
    "survival": "survival probabilities",
    "upfronts": "upfronts",
    "conventional_spreads": "conventional spreads",
    "hazard_rates": "hazard rates",
}
"""For each kind of quote, which is a field of `Quotes`."""
WITH_COUPON = ("upfronts", "conventional_spreads")
OF_CONTRACTS = ("spreads", *WITH_COUPON)
_MOST_CONTRACTS, _MOST_PROBABILITIES = 64, 4096


class Quotes(Table):
    """A name's credit quotes of one kind, as decimals.

    Attributes:
        times: Rising: years, text such as "5Y", or dates.
        spreads: Par spreads of CDS contracts.
        upfronts: What the buyer of protection pays, clean of accrued premium, for contracts with the `coupon`.
        conventional_spreads: Each stands for the upfront at the one flat hazard rate that has it as its par spread.
        hazard_rates: Each holds from the time before up to its own.
        coupon: The running one: a number, or one for each time.
        flat: The one quote gives a hazard rate that holds at all times, so its fit is always exact.
        recovery: That of the CDS contracts, 0.4 by default.
        rate: Discounts the CDS contracts: continuously compounded, a number or a `Curve`, 0 by default.
        date: The day of the quotes. It makes the contracts the ISDA standard ones.
        weights: Of each squared error in the fit.
        places: Where each quote stands in its file, for messages.
        notes: What was assumed in reading the file.
    """

    times: tuple[Tenor, ...] = eqx.field(static=True, kw_only=True)
    spreads: Real | None = number(SPREAD, None, many=True)
    survival: Real | None = number(SHARE, None, many=True)
    recovery: Real | None = number(RECOVERY, None)
    rate: Real | Curve | None = number(RATE, Curve, None, file=True)
    date: datetime.date | None = eqx.field(static=True, kw_only=True)
    name: str = eqx.field(static=True, kw_only=True)
    weights: tuple[float, ...] | None = eqx.field(static=True, kw_only=True)
    places: tuple[str, ...] = eqx.field(static=True, kw_only=True, repr=False)
    notes: tuple[str, ...] = eqx.field(static=True, kw_only=True, repr=False)
    upfronts: Real | None = number(UPFRONT, None, many=True)
    conventional_spreads: Real | None = number(SPREAD, None, many=True)
    hazard_rates: Real | None = number(SPREAD, None, many=True)
    coupon: Real | None = number(COUPON, None, many=True)
    flat: bool = eqx.field(static=True, kw_only=True)

    def __init__(
        self,
        times: Any,
        *,
        spreads: Real | None = None,
        survival: Real | None = None,
        recovery: Real | None = None,
        rate: Real | Curve | None = None,
        date: datetime.date | str | None = None,
        name: str = "",
        weights: Any = None,
        places: tuple[str, ...] = (),
        notes: tuple[str, ...] = (),
        upfronts: Real | None = None,
        conventional_spreads: Real | None = None,
        hazard_rates: Real | None = None,
        coupon: Real | None = None,
        flat: bool = False,
    ) -> None:
        self.times, self.date, self.name = as_tenors(times), as_date(date), str(name)
        self.spreads, self.survival = _as_vector(spreads), _as_vector(survival)
        self.upfronts, self.conventional_spreads = _as_vector(upfronts), _as_vector(conventional_spreads)
        self.hazard_rates, self.coupon, self.flat = _as_vector(hazard_rates), coupon, bool(flat)
        is_cds = survival is None and hazard_rates is None
        self.recovery = STANDARD_RECOVERY if recovery is None and is_cds else recovery
        self.rate = 0.0 if rate is None and is_cds else rate
        self.weights, self.places, self.notes = _as_weights(weights), tuple(places), tuple(notes)

    def __check_init__(self) -> None:
        check_numbers(self)

    @property
    def kind(self) -> str:
        return next(kind for kind in WORDS if getattr(self, kind) is not None)

    @property
    def is_cds(self) -> bool:
        return self.kind in OF_CONTRACTS

    @property
    def values(self) -> Real:
        return getattr(self, self.kind)

    @property
    def labels(self) -> list[str]:
        """The tenors, as in 6M and 5Y."""
        return [label_of(tenor) for tenor in self.times]

    @property
    def maturities(self) -> np.ndarray:
        """In years of 365 days."""
        if not self.is_cds:
            return np.array([years_to(tenor, self.date) for tenor in self.times])
        return contracts(self.times, self.date).maturities

    def anonymous(self) -> "Quotes":
        """Without the words, so that names share compiled code."""
        return self.unchecked(name="", places=(), notes=())

    def leg_weights(self) -> LegWeights:
        return leg_weights(contracts(self.times, self.date), as_steps(self.rate))

    def hazards(self) -> Real:
        """The flat hazard rate up to each maturity. One that is negative or NaN marks a quote that cannot be met."""
        if self.hazard_rates is not None:
            return self.hazard_rates
        if self.survival is not None:
            xp = namespace(self.survival)
            return -xp.diff(xp.log(xp.maximum(self.survival, 1e-300)), prepend=0.0) / np.diff(
                self.maturities, prepend=0
            )
        return self._bootstrap() if is_traced(self) else _remembered_bootstrap(Frozen.of(self))

    def survival_curve(self) -> SurvivalCurve:
        """The curve with a flat hazard rate between maturities that meets every quote."""
        xp, hazards, times = namespace(self), self.hazards(), self.maturities
        validity = xp.where((hazards >= -ROUNDING).all(), 1.0, np.nan)
        if self.survival is None:
            survival = xp.exp(-xp.cumsum(xp.where(hazards < 0, 0.0, hazards) * np.diff(times, prepend=0)))
        elif not is_traced(survival := self.values) and survival[-1] == 0:
            raise InputError(f"{self._place(-1)}: no hazard rate takes survival to 0. Leave out that quote.")
        return SurvivalCurve(times=times, probabilities=validity * survival)

    def repriced(self, curve: SurvivalCurve) -> Real:
        """Each quote, on a curve with the same maturities."""
        return curve.probabilities if self.survival is not None else self.implied_by(_log_survival(curve))

    def implied_by(self, log_survival: Callable[[Real], Real]) -> Real:
        """Each quote, for any credit."""
        if not self.is_cds:
            xp = namespace(logarithms := log_survival(self.maturities))
            hazards = -xp.diff(logarithms, prepend=0.0) / np.diff(self.maturities, prepend=0)
            return xp.exp(logarithms) if self.hazard_rates is None else hazards
        protection, annuity = self._legs(log_survival)
        if self.spreads is not None:
            return protection / annuity
        upfronts = protection - self.coupon * annuity
        if self.upfronts is not None:
            return upfronts
        protection, annuity = self._flat_legs(self.coupon, upfronts)
        return protection / annuity

    def targets(self) -> Real:
        """What a fit aims at: the par spreads for a loss of 1, or else the default probabilities."""
        if not self.is_cds:
            return 1 - (self.survival_curve().probabilities if self.survival is None else self.survival)
        if (spreads := self.spreads) is None:
            protection, annuity = self._legs(_log_survival(self.survival_curve()))
            spreads = protection / annuity
        return spreads / self._lgd

    @property
    def _lgd(self) -> Real:
        return 1 - self.recovery  # type: ignore[operator]

    def _legs(self, log_survival: Callable[[Real], Real]) -> tuple[Real, Real]:
        weights = self.leg_weights()
        xp = namespace(logarithms := log_survival(weights.times))
        protection, annuity = weights.legs(-xp.expm1(logarithms))
        return self._lgd * protection, annuity

    def _implied_hazards(self, coupons: Real, upfronts: Real, *, alone: bool = False) -> Real:
        require_float64()
        zeros, weights = np.zeros(len(self.times)), self.leg_weights()
        return implied_hazards(weights, self.maturities, coupons + zeros, upfronts + zeros, self._lgd, alone=alone)

    def _flat_legs(self, coupons: Real, upfronts: Real) -> tuple[Real, Real]:
        """Each contract's, at the one hazard rate that gives it its upfront."""
        hazards = self._implied_hazards(coupons, upfronts, alone=True)
        return self._legs(lambda times: -hazards[:, None] * times[None])

    def _bootstrap(self) -> Real:
        if self.spreads is not None:
            return self._implied_hazards(self.spreads, 0.0)
        if (upfronts := self.upfronts) is None:
            protection, annuity = self._flat_legs(self.values, 0.0)
            upfronts = protection - self.coupon * annuity
        return self._implied_hazards(self.coupon, upfronts)

    def check(self, path: str) -> None:
        prefix = f"{path}: " if path else ""
        if sum(getattr(self, kind) is not None for kind in WORDS) != 1:
            raise InputError(f"{prefix}Give either spreads or survival, or one of {', '.join(list(WORDS)[2:])}.")
        words = WORDS[self.kind]
        if not self.is_cds and not (self.recovery is None and self.rate is None):
            raise InputError(f"{prefix}recovery and rate have no effect on {words}. Leave them out.")
        if self.coupon is None and self.kind in WITH_COUPON:
            raise InputError(f"{prefix}{words} need the contracts' running coupon. Give it, as in coupon=0.01.")
        if self.coupon is not None and self.kind not in WITH_COUPON:
            raise InputError(f"{prefix}a coupon has no effect on {words}. Leave it out.")
        count = len(self.times)
        if self.flat and count > 1:
            raise InputError(f"{prefix}A flat hazard rate meets only one quote. Give one, or leave out flat.")
        coupons = self.coupon if np.ndim(self.coupon) else None  # type: ignore[arg-type]
        for name, values in ((self.kind, self.values), ("weights", self.weights), ("coupons", coupons)):
            if values is not None and np.shape(values) != (count,):
                raise InputError(f"{prefix}There are {count} times and {np.size(values)} {name}. Give one for each.")
        if count > (most := _MOST_CONTRACTS if self.is_cds else _MOST_PROBABILITIES):
            raise InputError(f"{prefix}{count:,} quotes are over the limit of {most:,} a curve.")
        if (early := np.flatnonzero(np.diff(self.maturities) <= 0)).size:
            raise InputError(f"{prefix}{self._place(early[0] + 1)}: times must rise. Sort them and remove repeats.")
        if not is_traced(self) and (unmet := np.flatnonzero(~((hazards := self.hazards()) >= -ROUNDING))).size:
            raise InputError(f"{prefix}{self._place(unmet[0])}: {self._fault(unmet[0], hazards[unmet[0]])}")

    def _place(self, index: int) -> str:
        return self.places[index] if self.places else f"{self.kind}[{index % len(self.times)}]"

    def _fault(self, index: int, hazard: float) -> str:
        def quote(index: int) -> str:
            value = self.values[index]
            return (
                f"{f'{value:.9g}' if self.survival is not None else f'{1e4 * value:,.6g} bp'} at {self.labels[index]}"
            )

        if self.survival is not None:
            return f"survival rises, from {quote(index - 1)} to {quote(index)}. It can only fall: mend the quote."
        subject = f"{quote(index)} after {quote(index - 1)}" if index else quote(index)
        if hazard < 0:
            culprit = "one of the two quotes" if index else "it"
            return f"{subject} implies a negative hazard rate. Mend or remove {culprit}."
        return (
            f"{subject} is more than any hazard rate can earn with a recovery of {self.recovery:g}. "
            "Check the quote and its unit, or lower the recovery."
        )


def _as_vector(values: Any) -> Any:
    values = as_numbers(values)
    return join([values]) if isinstance(values, float) or (is_traced(values) and np.ndim(values) == 0) else values


def _as_weights(weights: Any) -> tuple[float, ...] | None:
    if weights is None:
        return None
    with contextlib.suppress(TypeError, ValueError):
        array = np.asarray(weights, float)
        if array.ndim == 1 and (array >= 0).all() and 0 < array.sum() < np.inf:
            return tuple(array.tolist())
    raise InputError("weights must be a list of fixed numbers, 0 or more and not all 0.")


def _log_survival(curve: SurvivalCurve) -> Callable[[Real], Real]:
    """In NumPy where it will do, so that nothing is compiled."""
    ends, logarithms = join([0.0, curve.times]), join([0.0, namespace(curve).log(curve.probabilities)])
    return lambda times: namespace((times, curve)).interp(times, ends, logarithms)


@functools.lru_cache(4096)
def _remembered_bootstrap(quotes: Frozen) -> np.ndarray:
    with jax.core.eval_context():  # concrete quotes get a concrete answer, even under a caller's jit
        return quotes.tree._bootstrap()
