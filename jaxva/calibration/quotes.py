"""One name's market quotes, and the checks that some survival curve meets them."""

import contextlib
import datetime
import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxva.calibration.contracts.hazards import ROUNDING
from jaxva.calibration.contracts.schedule import contracts
from jaxva.calibration.frozen import Frozen
from jaxva.calibration.quote_arrays import QuoteArrays
from jaxva.credit.survival import SurvivalCurve
from jaxva.dates.tenors import Tenor, as_date, as_tenors, label_of, years_to
from jaxva.errors import InputError
from jaxva.market.curves import Curve, as_steps, lay_out_curve
from jaxva.market.steps import padded_pillar_count
from jaxva.numerics.arrays import Real, is_traced, join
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

    def arrays(self, lay_out_rate: Callable[[Any], Any] = as_steps) -> QuoteArrays:
        """Returns the numbers alone. `lay_out_rate` gives the rate as `Steps`, or as the stage that gives those."""
        if not self.is_cds:
            return QuoteArrays(self.kind, self.values, self.maturities)
        terms = contracts(self.times, self.date), lay_out_rate(self.rate), self.recovery, self.coupon
        return QuoteArrays(self.kind, self.values, self.maturities, *terms)

    def lay_out(self) -> QuoteArrays:
        """Returns the numbers alone, padded to the size that their hazard curve has in a netting set."""
        return self.arrays(lay_out_curve).padded(padded_pillar_count(len(self.times)))

    def hazards(self) -> Real:
        """Returns the flat hazard rate up to each maturity. A quote that cannot be met gets a negative one, or NaN."""
        return self.arrays().hazards() if is_traced(self) else _remembered_hazards(Frozen.of(self))

    def survival_curve(self) -> SurvivalCurve:
        """Returns the curve with a flat hazard rate between maturities that meets every quote."""
        if self.survival is not None and not is_traced(self.survival) and self.survival[-1] == 0:
            raise InputError(f"{self._place(-1)}: no hazard rate takes survival to 0. Leave out that quote.")
        return SurvivalCurve(times=self.maturities, probabilities=self.arrays().survival(self.hazards()))

    def repriced(self, curve: SurvivalCurve) -> Real:
        """Returns what each quote would be on a curve with the same maturities."""
        if self.survival is not None:
            return curve.probabilities
        return self.implied_by(self.arrays().log_survival(curve.probabilities))

    def implied_by(self, log_survival: Callable[[Real], Real]) -> Real:
        """Returns what each quote would be for a name with this ln Q(t)."""
        return self.arrays().implied_by(log_survival)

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


@functools.lru_cache(4096)
def _remembered_hazards(quotes: Frozen) -> np.ndarray:
    with jax.core.eval_context():  # concrete quotes get a concrete answer, even under a caller's jit
        return quotes.tree.arrays().hazards()
