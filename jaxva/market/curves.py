"""Curves as users give them. Each becomes `Steps`."""

import datetime
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.dates.tenors import Tenor, as_date, label_of
from jaxva.errors import InputError, check_choice, check_setting
from jaxva.market.bootstrap import bootstrap
from jaxva.market.indices import Indices, RateIndex
from jaxva.market.par import par_forwards
from jaxva.market.quoting import Quoting, as_list
from jaxva.market.steps import NEVER, Steps, padded_pillar_count
from jaxva.numerics.arrays import Real, concrete, is_traced, join, namespace
from jaxva.runtime.programs import compiled
from jaxva.runtime.stages import Stage, run
from jaxva.schema import PILLARS, RATE, VOLATILITY, Range, Table, as_numbers, number, setting

FREQUENCIES = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
COMPOUNDINGS = ("continuous", *FREQUENCIES, "simple")
_DISCOUNT_FACTOR = Range(1e-100, 20.0, "must be above 0, and near 1 at short times: write 96% as 0.96")
MOST_SOLVED_PILLARS = 2048
"""A volatility curve or a par curve is solved for pillar by pillar, so it may have at most this many."""
_FLAT_FORMS = ("rates", "values")
"""These forms give the number that holds up to each time, so they need no converting."""
_QUOTE_TERMS = ("index", "day_count", "instruments", "starts", "ends")
_PADDING_GAP = 1e-3
_ROUNDING = 1e-12
"""Rounding may lower a total variance that is level by this share."""
_LEAST_VARIANCE = 1e-24
"""This keeps the root of a forward variance of 0 differentiable."""


def check_pillars(path: str, times: Real, values: Real, name: str) -> None:
    if np.ndim(times) != 1 or np.size(times) == 0 or np.shape(times) != np.shape(values):
        raise InputError(
            f"{path} has {np.size(times)} times and {np.size(values)} {name}. "
            "Give two lists of the same length, with one entry or more."
        )
    if not is_traced(times) and not (np.diff(times, prepend=0.0) > 0).all():
        raise InputError(f"{path}.times must be above 0 and rising. Sort them and remove repeats.")


def slopes(times: Real, totals: Real) -> Real:
    """Returns the flat rates between the times whose integrals are these totals."""
    xp = namespace((times, totals))
    return xp.diff(join([0.0, totals])) / xp.diff(join([0.0, times]))


class Pillars(Table):
    """A curve, which has numbers by time in one of a few forms."""

    forms: ClassVar[tuple[str, ...]]
    times: Real = number(PILLARS, many=True, grid=True, tenor=True, words=", times")

    @property
    def form(self) -> str:
        return next(form for form in self.forms if getattr(self, form) is not None)

    def steps(self) -> Steps:
        """Returns the instantaneous value that holds up to each time."""
        return Steps(self.times, getattr(self, self.form))

    def check(self, path: str) -> None:
        given = [form for form in self.forms if getattr(self, form) is not None]
        if len(given) != 1:
            fault = f"has both {given[0]} and {given[1]}" if given else "has no numbers"
            raise InputError(f"{path} {fault}. Give one of: {', '.join(self.forms)}.")
        check_pillars(path, self.times, getattr(self, self.form), self.form)

    def entry_labels(self) -> list[str]:
        return [label_of(float(time)) for time in self.times]

    def place(self, path: str, index: Any) -> str:
        """Returns the words that name one pillar in a message."""
        return f"{path}.{self.form}[{index}], {getattr(self, self.form)[index]:.6g} at {self.times[index]:.6g} years,"


class Schedule(Pillars):
    """A number that changes with time, such as a collateral share: `values[i]` holds up to `times[i]`."""

    forms = ("values",)
    values: Real = number(None, many=True, words="")


class Curve(Pillars):
    """Interest rates in one of four forms. Forward rates are flat between the times, and the last holds for ever.

    Attributes:
        rates: Instantaneous forward rates: `rates[i]` holds up to `times[i]`.
        par_rates: The coupons of bonds or swaps that are worth par. Their periods roll back from each time.
        frequency: The payments a year of `par_rates`, 1 by default.
        compounding: How `zero_rates` compound: "continuous", the default, "annual", "semiannual", "quarterly",
            "monthly" or "simple".
        index: The name of the index whose conventions `par_rates` follow. The times are then tenors from the spot
            date, and each pillar lies at its quote's last payment.
        day_count: That of `par_rates`, or one for each, if it is not the index's.
        instruments: What each of `par_rates` is the rate of: a "swap", a "deposit", an "fra" or a "future".
        starts: The tenor or the date at which each one's period starts, which is 0 for the spot date.
        ends: The date on which each one's period ends, where that is more exact than its tenor.
        valuation_date: The day of the quotes. In a case that has one, it is the case's.
    """

    forms = ("rates", "zero_rates", "discount_factors", "par_rates")
    rates: Real | None = number(None, None, many=True, words="", default=None)
    zero_rates: Real | None = number(RATE, None, many=True, words=", zero rates", default=None)
    discount_factors: Real | None = number(_DISCOUNT_FACTOR, None, many=True, words=", discount factors", default=None)
    par_rates: Real | None = number(RATE, None, many=True, words=", par rates", default=None)
    frequency: int | None = setting(default=None)
    compounding: str | None = setting(default=None)
    index: str | None = setting(default=None)
    day_count: str | Sequence[str | None] | None = setting(default=None, converter=as_list)
    instruments: Sequence[str | None] | None = setting(default=None, converter=as_list)
    starts: Sequence[Tenor | str] | None = setting(default=None, converter=as_list)
    ends: Sequence[datetime.date | None] | None = setting(default=None, converter=as_list)
    valuation_date: datetime.date | None = setting(default=None, converter=as_date)
    # The tenors set the quotes' dates, so they are kept in the tree's structure too, where `jit` leaves them known.
    packed_tenors: bytes = setting(default=b"", init=False, repr=False)
    indices: Indices | None = setting(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        self.packed_tenors = self._pack_tenors()
        self.indices = None  # Equinox marks a field that was never set with an object that pickling does not keep

    def unchecked(self, **fields: Any) -> Self:
        changed = super().unchecked(**fields)
        return Table.unchecked(changed, packed_tenors=changed._pack_tenors())

    def _pack_tenors(self) -> bytes:
        if not self.has_conventions:
            return b""
        times = concrete(as_numbers(self.times))
        return times.tobytes() if isinstance(times, np.ndarray) else self.packed_tenors

    @property
    def tenors(self) -> tuple[float, ...]:
        return tuple(np.frombuffer(self.packed_tenors).tolist())

    @property
    def has_conventions(self) -> bool:
        """Whether it is more than par rates that accrue by their times."""
        return any(getattr(self, key) is not None for key in _QUOTE_TERMS)

    def dated(self, today: datetime.date | None, indices: Indices) -> "Curve":
        """Returns the curve with a case's valuation date and indices."""
        if not self.has_conventions:
            return self
        return self.unchecked(valuation_date=today or self.valuation_date, indices=indices)

    def conventions(self, path: str = "the curve") -> RateIndex:
        return Indices.of(self.indices).find(self.index or "overnight", f"{path}.index")

    def _quoting(self, path: str = "the curve") -> Quoting:
        terms = {key: getattr(self, key) for key in _QUOTE_TERMS} | {"index": self.conventions(path)}
        return Quoting(path, self.tenors, self.frequency, self.valuation_date, **terms)

    def bootstrapped(self, size: int, discount: Any = None) -> Stage:
        """Returns the stage that gives padded `Steps` from quotes. `discount` is laid out, or None for this curve."""
        assert self.par_rates is not None
        rates = self.par_rates[np.minimum(np.arange(size), len(self.tenors) - 1)]
        return Stage(bootstrap, (self._quoting().laid_out(size), rates, discount))

    def entry_labels(self) -> list[str]:
        return self._quoting().labels() if self.has_conventions else super().entry_labels()

    def steps(self, discount: "Real | Curve | None" = None) -> Steps:
        """Returns the forward rates. `discount` discounts the swaps that it is quoted by, if not the curve itself."""
        if self.rates is not None:
            return Steps(self.times, self.rates)
        if self.has_conventions:
            count = len(self.tenors)
            stage = lay_out_curve(self, discount=None if discount is None else lay_out_curve(discount))
            return Steps(stage.arguments[0].pillars[:count], run(stage).values[:count])
        if self.par_rates is not None:
            return Steps(self.times, par_forwards(self.times, self.par_rates, int(self.frequency or 1)))
        return Steps(self.times, slopes(self.times, self._log_growth()))

    def _log_growth(self) -> Real:
        """Returns the integral of the forward rates up to each time."""
        xp = namespace(self)
        if self.zero_rates is None:
            return -xp.log(self.discount_factors)
        if self.compounding in (None, "continuous"):
            return self.zero_rates * self.times
        period = self.times if self.compounding == "simple" else 1 / FREQUENCIES[str(self.compounding)]
        return xp.log1p(self.zero_rates * period) / period * self.times

    def check(self, path: str) -> None:
        super().check(path)
        forms = {"compounding": "zero_rates"} | dict.fromkeys(("frequency", *_QUOTE_TERMS), "par_rates")
        for key, form in forms.items():
            if getattr(self, key) is not None and self.form != form:
                raise InputError(f"{path}.{key} is for {form}, and has no effect on {self.form}. Leave it out.")
        if self.frequency is not None:
            check_setting(f"{path}.frequency", self.frequency, 1, 12)
        if self.compounding is not None:
            check_choice(f"{path}.compounding", self.compounding, COMPOUNDINGS)
        if self.par_rates is not None:
            check_pillar_count(path, self)
        if self.has_conventions:
            self._quoting(path).check()
        elif self.valuation_date is not None:
            raise InputError(f"{path}.valuation_date is for par_rates on an index, and has no effect. Leave it out.")
        self.check_forwards(path)

    def check_forwards(self, path: str, discount: "Real | Curve | None" = None) -> None:
        if self.rates is None and not is_traced((self, discount)):
            with jax.core.eval_context(), np.errstate(all="ignore"):
                forwards = np.asarray(self.steps(discount).values)
            for index in np.flatnonzero(~RATE.holds(forwards)):
                raise InputError(f"{self.place(path, index)} needs a forward rate beyond ±100%. Mend it or its unit.")


class VolatilityCurve(Pillars):
    """An asset's volatility by time, in one of two forms. The instantaneous one is flat between the times.

    Attributes:
        implied: The implied volatilities of options at the money that expire at the times.
        values: Instantaneous volatilities: `values[i]` holds up to `times[i]`.
    """

    forms = ("implied", "values")
    implied: Real | None = number(VOLATILITY, None, many=True, words=", implied", default=None)
    values: Real | None = number(VOLATILITY, None, many=True, words="", default=None)

    def steps(self) -> Steps:
        if self.implied is None:
            return Steps(self.times, self.values)
        xp = namespace(self)
        totals = self.implied**2 * self.times
        variances = slopes(self.times, totals)
        is_level = variances > -_ROUNDING * totals / xp.diff(join([0.0, self.times]))
        variances = xp.where(variances < 0, xp.where(is_level, 0, np.nan), variances)
        return Steps(self.times, xp.sqrt(variances + _LEAST_VARIANCE))

    def check(self, path: str) -> None:
        super().check(path)
        if self.implied is not None and not is_traced(self):
            for index in np.flatnonzero(np.isnan(self.steps().values)):
                least = self.implied[index - 1] * np.sqrt(self.times[index - 1] / self.times[index])
                raise InputError(
                    f"{self.place(path, index)} gives less total variance than the pillar before it, which is an "
                    f"arbitrage. Raise it to {least:.6g} or more, or lower the one before."
                )


def check_plain(path: str, curve: Any) -> None:
    """Raises `InputError` if an input that is no interest rate is given in a form that only a rate has."""
    if isinstance(curve, Curve) and curve.form != "rates":
        raise InputError(
            f"{path} cannot be given as {curve.form}. Give the number that holds up to each time, as rates."
        )


def check_pillar_count(path: str, curve: Any) -> None:
    """Raises `InputError` if a curve has too many pillars for work that is done pillar by pillar."""
    if isinstance(curve, Pillars) and len(curve.times) > MOST_SOLVED_PILLARS:
        raise InputError(
            f"{path} has {len(curve.times):,} pillars, over the limit of {MOST_SOLVED_PILLARS:,} for volatilities "
            "and par rates. Keep fewer."
        )


def as_steps(value: Real | Pillars | Steps) -> Steps:
    return value.steps() if isinstance(value, Pillars | Steps) else Steps.flat(value)


def pillars_of(value: Real | Pillars) -> Real:
    """Returns the times up to which each of its numbers holds."""
    if not isinstance(value, Pillars):
        return np.full(1, NEVER)
    return value.times if is_traced(value.times) else concrete(value.times)


def common_size(values: Sequence[Any]) -> int:
    return max((padded_pillar_count(len(x.times)) for x in values if isinstance(x, Pillars)), default=1)


def lay_out_curves(values: Sequence[Any]) -> list[Any]:
    """Lays out curves at one size, so that which of them are flat makes no new program. None and stages are kept."""
    size = common_size(values)
    return [x if x is None or isinstance(x, Stage) else lay_out_curve(x, size) for x in values]


def lay_out_curve(value: Real | Pillars, size: int | None = None, discount: Any = None) -> Any:
    """Returns a number or a curve as padded `Steps`, or the stage that gives them.

    `discount` is the curve, laid out, that discounts the swaps by which a projection curve is quoted.
    """
    if isinstance(value, Curve) and value.has_conventions:
        return value.bootstrapped(size or padded_pillar_count(len(value.tenors)), discount)
    if is_traced(value):
        return as_steps(value)
    if not isinstance(value, Pillars) or value.form in _FLAT_FORMS:
        return as_steps(value).padded(size)
    count = len(value.times)
    size = size or padded_pillar_count(count)
    later = concrete(value.times)[-1] + _PADDING_GAP * np.arange(1, 1 + size - count)
    repeated = getattr(value, value.form)[np.minimum(np.arange(size), count - 1)]
    longer = value.unchecked(times=join([value.times, later]), **{value.form: repeated})
    return Stage(_first_steps, (longer, count), result=concrete(value).steps().padded(size))


@compiled(skip_optimisation=True)
def _first_steps(curve: Pillars, count: Array) -> Steps:
    """Returns the steps of a curve's first pillars, padded to the size of the whole."""
    steps = curve.steps()
    is_past = np.arange(len(steps.times)) >= count - 1
    return Steps(jnp.where(is_past, NEVER, steps.times), jnp.where(is_past, steps.values[count - 1], steps.values))
