"""One name's market quotes, and the checks that some survival curve meets them."""

import contextlib
import copy
import dataclasses
import datetime
import functools
from collections.abc import Hashable
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxva.calibration.cds import RECOVERY, SPREAD, STANDARD_RECOVERY
from jaxva.calibration.cds.hazards import ROUNDING, implied_hazards
from jaxva.calibration.cds.schedule import contracts
from jaxva.calibration.cds.weights import LegWeights, leg_weights
from jaxva.credit.survival import SurvivalCurve
from jaxva.errors import InputError
from jaxva.market.curves import Curve, as_schedule
from jaxva.market.tenors import Tenor, as_date, as_tenors, label_of, years_to
from jaxva.numerics.arrays import Real, is_traced, join, namespace, require_float64
from jaxva.schema import RATE, SHARE, Table, as_numbers, check_numbers, number

_MOST_QUOTES = {"spreads": 64, "survival": 4096}


class Quotes(Table):
    """A name's CDS par spreads, or its survival probabilities, as decimals.

    Attributes:
        times: Rising: years, text such as "5Y", or dates.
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
    rate: Real | Curve | None = number(RATE, Curve, None)
    date: datetime.date | None = eqx.field(static=True, kw_only=True)
    name: str = eqx.field(static=True, kw_only=True)
    weights: tuple[float, ...] | None = eqx.field(static=True, kw_only=True)
    places: tuple[str, ...] = eqx.field(static=True, kw_only=True, repr=False)
    notes: tuple[str, ...] = eqx.field(static=True, kw_only=True, repr=False)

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
    ) -> None:
        self.times, self.date, self.name = as_tenors(times), as_date(date), str(name)
        self.spreads, self.survival = _as_vector(spreads), _as_vector(survival)
        self.recovery = STANDARD_RECOVERY if recovery is None and spreads is not None else recovery
        self.rate = 0.0 if rate is None and spreads is not None else rate
        self.weights, self.places, self.notes = _as_weights(weights), tuple(places), tuple(notes)

    def __check_init__(self) -> None:
        check_numbers(self)

    @property
    def kind(self) -> str:
        return "survival" if self.spreads is None else "spreads"

    @property
    def values(self) -> Real:
        return self.survival if self.spreads is None else self.spreads

    @property
    def labels(self) -> list[str]:
        """The tenors, as in 6M and 5Y."""
        return [label_of(tenor) for tenor in self.times]

    @property
    def maturities(self) -> np.ndarray:
        """In years of 365 days."""
        if self.spreads is None:
            return np.array([years_to(tenor, self.date) for tenor in self.times])
        return contracts(self.times, self.date).maturities

    def anonymous(self) -> "Quotes":
        """Without the words, so that names share compiled code."""
        bare = copy.copy(self)
        for field, blank in (("name", ""), ("places", ()), ("notes", ())):
            object.__setattr__(bare, field, blank)
        return bare

    def leg_weights(self) -> LegWeights:
        return leg_weights(contracts(self.times, self.date), as_schedule(self.rate))

    def hazards(self) -> Real:
        """The flat hazard rate up to each maturity. One that is negative or NaN marks a quote that cannot be met."""
        if self.spreads is None:
            xp = namespace(self.survival)
            return -xp.diff(xp.log(xp.maximum(self.survival, 1e-300)), prepend=0.0) / np.diff(
                self.maturities, prepend=0
            )
        return _bootstrap(self) if is_traced(self) else _remembered_bootstrap(Frozen.of(self))

    def survival_curve(self) -> SurvivalCurve:
        """The curve with a flat hazard rate between maturities that meets every quote."""
        xp, hazards, times = namespace(self), self.hazards(), self.maturities
        validity = xp.where((hazards >= -ROUNDING).all(), 1.0, np.nan)
        if self.spreads is not None:
            survival = xp.exp(-xp.cumsum(xp.where(hazards < 0, 0.0, hazards) * np.diff(times, prepend=0)))
        elif not is_traced(survival := self.values) and survival[-1] == 0:
            raise InputError(f"{self._place(-1)}: no hazard rate takes survival to 0. Leave out that quote.")
        return SurvivalCurve(times=times, probabilities=validity * survival)

    def repriced(self, curve: SurvivalCurve) -> Real:
        """Each quote, on a curve with the same maturities."""
        if self.recovery is None:
            return curve.probabilities
        xp, weights = namespace((self, curve)), self.leg_weights()
        logarithms = xp.interp(weights.times, join([0.0, curve.times]), join([0.0, xp.log(curve.probabilities)]))
        default = -xp.expm1(logarithms)
        return (1 - self.recovery) * (weights.protection @ default) / (weights.riskless + weights.premium @ default)

    def check(self, path: str) -> None:
        prefix = f"{path}: " if path else ""
        if (self.spreads is None) == (self.survival is None):
            raise InputError(f"{prefix}Give either spreads or survival.")
        if self.spreads is None and not (self.recovery is None and self.rate is None):
            raise InputError(f"{prefix}recovery and rate have no effect on survival probabilities. Leave them out.")
        count = len(self.times)
        for name, values in ((self.kind, self.values), ("weights", self.weights)):
            if values is not None and np.shape(values) != (count,):
                raise InputError(f"{prefix}There are {count} times and {np.size(values)} {name}. Give one for each.")
        if count > _MOST_QUOTES[self.kind]:
            raise InputError(f"{prefix}{count:,} quotes are over the limit of {_MOST_QUOTES[self.kind]:,} a curve.")
        if (early := np.flatnonzero(np.diff(self.maturities) <= 0)).size:
            raise InputError(f"{prefix}{self._place(early[0] + 1)}: times must rise. Sort them and remove repeats.")
        if not is_traced(self) and (unmet := np.flatnonzero(~((hazards := self.hazards()) >= -ROUNDING))).size:
            raise InputError(f"{prefix}{self._place(unmet[0])}: {self._fault(unmet[0], hazards[unmet[0]])}")

    def _place(self, index: int) -> str:
        return self.places[index] if self.places else f"{self.kind}[{index % len(self.times)}]"

    def _fault(self, index: int, hazard: float) -> str:
        def quote(index: int) -> str:
            value = self.values[index]
            return f"{f'{value:.9g}' if self.spreads is None else f'{1e4 * value:,.6g} bp'} at {self.labels[index]}"

        if self.spreads is None:
            return f"survival rises, from {quote(index - 1)} to {quote(index)}. It can only fall: mend the quote."
        subject = f"{quote(index)} after {quote(index - 1)}" if index else quote(index)
        if hazard < 0:
            return f"{subject} implies a negative hazard rate. Mend or remove one of the two quotes."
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


@dataclasses.dataclass(frozen=True)
class Frozen:
    """A concrete pytree as the key of a cache."""

    key: Hashable
    tree: Any = dataclasses.field(compare=False)

    @classmethod
    def of(cls, tree: Any) -> "Frozen":
        leaves, structure = jax.tree.flatten(tree)
        return cls((structure, *(np.asarray(leaf, float).tobytes() for leaf in leaves)), tree)


def _bootstrap(quotes: Quotes) -> Real:
    require_float64()
    return implied_hazards(quotes.leg_weights(), quotes.maturities, quotes.spreads, 1 - quotes.recovery)  # type: ignore[operator]


@functools.lru_cache(4096)
def _remembered_bootstrap(quotes: Frozen) -> np.ndarray:
    with jax.core.eval_context():  # concrete quotes get a concrete answer, even under a caller's jit
        return _bootstrap(quotes.tree)
