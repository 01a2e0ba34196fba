"""At-the-money swaption volatilities, and what a Hull-White model makes of them."""

import datetime
import math
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.dates.tenors import as_tenors, label_of, years_to
from jaxva.errors import InputError, check_setting
from jaxva.market.indices import Indices, RateIndex, as_day_count
from jaxva.market.instruments import accrual_of_a_year
from jaxva.market.short_rate import Diffusion
from jaxva.market.steps import Curves, Steps
from jaxva.models.cross_asset import Model
from jaxva.models.curves import TodaysPrices
from jaxva.numerics.arrays import Real
from jaxva.products.swaps import Swaption
from jaxva.rows.swaptions import SwaptionRows
from jaxva.schema import Range, Table, check_numbers, number

KINDS = ("normal", "black")
MOST_QUOTES = 1024
_NORMAL = Range(1e-6, 0.1, "must be above 0 and at most 0.1: write 90 bp as 0.009")
_BLACK = Range(1e-4, 5.0, "must be above 0 and at most 5: write 25% as 0.25")


def _as_years(tenors: Any) -> tuple[float, ...]:
    return tuple(years_to(tenor, None) for tenor in as_tenors(tenors))


class SwaptionQuotes(Table):
    """The volatilities of swaptions at the money, with one entry for each in every list. Give one of the two kinds.

    Attributes:
        expiries: Years, or text such as "5Y".
        tenors: The lengths of the swaps, likewise.
        normal: Bachelier's volatilities, as decimals: 90 bp is 0.009.
        black: Lognormal ones.
        fixed_period: Of the swaps, in years. Left at 1, it is that of the index.
        index: The name of a usual index, whose fixed leg the swaps have.
        day_count: That of the fixed leg, if it is not the index's. With neither, the leg accrues by its times.
    """

    expiries: tuple[float, ...] = eqx.field(static=True, kw_only=True, converter=_as_years)
    tenors: tuple[float, ...] = eqx.field(static=True, kw_only=True, converter=_as_years)
    normal: Real | None = number(_NORMAL, None, many=True, default=None)
    black: Real | None = number(_BLACK, None, many=True, default=None)
    fixed_period: float = eqx.field(static=True, default=1.0, kw_only=True)
    index: str | None = eqx.field(static=True, default=None, kw_only=True)
    day_count: str | None = eqx.field(static=True, default=None, kw_only=True)

    def __check_init__(self) -> None:
        check_numbers(self)

    @property
    def kind(self) -> str:
        return "black" if self.normal is None else "normal"

    @property
    def values(self) -> Real:
        return getattr(self, self.kind)

    @property
    def labels(self) -> list[str]:
        """The names of the quotes, as in 5Yx10Y."""
        return [
            f"{label_of(expiry)}x{label_of(tenor)}" for expiry, tenor in zip(self.expiries, self.tenors, strict=True)
        ]

    def check(self, path: str) -> None:
        prefix = f"{path}: " if path else ""
        if (self.normal is None) == (self.black is None):
            raise InputError(f"{prefix}Give either normal or black volatilities.")
        if not np.shape(self.values) == np.shape(self.expiries) == np.shape(self.tenors):
            raise InputError(
                f"{prefix}There are {len(self.expiries)} expiries, {len(self.tenors)} tenors and "
                f"{np.size(self.values)} volatilities. Give three lists, with an entry for each swaption."
            )
        if len(self.expiries) > MOST_QUOTES:
            raise InputError(f"{prefix}{len(self.expiries):,} swaptions are over the limit of {MOST_QUOTES:,}.")
        if len(set(labels := self.labels)) < len(labels):
            raise InputError(f"{prefix}The swaption {max(labels, key=labels.count)} is quoted twice. Keep one.")
        check_setting(f"{prefix}fixed_period", self.fixed_period, 1 / 12, 1, whole=False)
        self._fixed_leg(prefix)

    def _fixed_leg(self, prefix: str = "") -> tuple[float, str]:
        """Returns the period and the day count of the swaps' fixed legs."""
        if self.index is None:
            return self.fixed_period, as_day_count(f"{prefix}day_count", self.day_count or "Act/365F")
        index = Indices().find(self.index, f"{prefix}index")
        period = index.fixed_months / 12 if self.fixed_period == 1 else self.fixed_period
        return period, as_day_count(f"{prefix}day_count", self.day_count or index.fixed_day_count)

    def payers(self) -> SwaptionRows:
        """Returns the swaptions as payers on a notional of 1, at a fixed rate of 1."""
        expiry, (period, day_count) = np.array(self.expiries), self._fixed_leg()
        terms = {"expiry": expiry, "maturity": expiry + self.tenors, "fixed_period": period}
        rows = Swaption(side="payer", notional=1, fixed_rate=1, **terms).flat().rows(_OneCurve()).swaptions
        assert rows is not None
        # A volatility is that of the quoted rate, so the annuity must accrue by that rate's day count.
        extra_accrual = (rows.fixed.end - rows.fixed.start) * (accrual_of_a_year(day_count) - 1)
        return rows._replace(fixed=rows.fixed._replace(extra_accrual=extra_accrual))


class _OneCurve:
    """The `Directory` of a market in which one curve both discounts and forecasts."""

    today: datetime.date | None = None

    def underlying(self, asset: str | None) -> int:
        return 0

    def index(self, name: str) -> RateIndex:
        return Indices().find(name)

    def pair(self, asset: str | None) -> None:
        return None

    def currency(self, code: str | None) -> int:
        return 0

    def forecast_curve(self, index: str, currency: str | None) -> int:
        return 0

    def has_fixings(self, index: str) -> bool:
        return False

    def past_rates(
        self, name: str, fixing: np.ndarray, start: np.ndarray, end: np.ndarray, is_wanted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(len(start), bool), np.zeros(len(start))


class Basket(NamedTuple):
    """The quoted swaptions on a curve."""

    payers: SwaptionRows
    risk_free: Steps

    def _prices(self) -> TodaysPrices:
        return TodaysPrices(Curves.of([self.risk_free]), jnp.ones(1), jnp.zeros(0), None)

    def forwards(self) -> tuple[Array, Array]:
        """Returns each swap's forward rate, and its annuity."""
        annuity = -self.payers.fixed.priced(self._prices())[0].amount.sum(1)
        return self.payers.floating.priced(self._prices())[0].amount.sum(1) / annuity, annuity

    def volatilities(self, short_rate: Diffusion, is_black: Real) -> Array:
        """Returns the model's implied volatilities. At the money, both formulas invert in closed form."""
        forward, annuity = self.forwards()
        at_the_money = self.payers._replace(fixed=self.payers.fixed._replace(rate=forward[:, None]))
        premium = at_the_money.priced(self._prices(), Model.of_one_rate(short_rate)).values_today() / annuity
        share_of_forward = jnp.minimum(premium / jnp.where(is_black, forward, 1.0), 1 - 1e-12)
        black, normal = math.sqrt(8) * jax.lax.erf_inv(share_of_forward), math.sqrt(2 * math.pi) * premium
        return jnp.where(is_black, black, normal) / jnp.sqrt(self.payers.expiry)
