"""At-the-money swaption volatilities, and what a Hull-White model makes of them."""

import dataclasses
import math
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.dates.tenors import as_tenors, label_of, years_to
from jaxva.errors import InputError, check_setting
from jaxva.market.curves import as_steps
from jaxva.market.hull_white import HullWhiteFactors
from jaxva.market.prices import Market
from jaxva.market.rate_claims import Swaptions
from jaxva.market.steps import Curves, Steps
from jaxva.numerics.arrays import Real
from jaxva.products.swaps import Swaption
from jaxva.products.trades import Columns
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
        fixed_period: Of the swaps, in years.
    """

    expiries: tuple[float, ...] = eqx.field(static=True, kw_only=True, converter=_as_years)
    tenors: tuple[float, ...] = eqx.field(static=True, kw_only=True, converter=_as_years)
    normal: Real | None = number(_NORMAL, None, many=True, default=None)
    black: Real | None = number(_BLACK, None, many=True, default=None)
    fixed_period: float = eqx.field(static=True, default=1.0, kw_only=True)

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
        """As in 5Yx10Y."""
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

    def swaptions(self) -> Swaptions:
        """Payers of a notional of 1, whose fixed rates are still 0."""
        expiry = np.array(self.expiries)
        terms = {"expiry": expiry, "maturity": expiry + self.tenors, "fixed_period": self.fixed_period}
        return Columns.of([Swaption(side="payer", notional=1, fixed_rate=0, **terms)], [0]).claims()


class Basket(NamedTuple):
    """The quoted swaptions on a curve."""

    swaptions: Swaptions
    risk_free: Steps

    @classmethod
    def of(cls, quotes: SwaptionQuotes, risk_free: Any) -> "Basket":
        return cls(quotes.swaptions(), as_steps(risk_free).filled())

    def _market(self, volatility: Steps, speed: Real) -> Market:
        factors = HullWhiteFactors.alone(volatility, speed, jax.lax.stop_gradient(self.swaptions.maturity.max()))
        return Market(factors, jnp.ones(1), Curves(np.ones(1), np.zeros((1, 1))), self.risk_free, self.risk_free)

    def _struck_at(self, rates: Array) -> Any:
        swaps: Any = self.swaptions.underlying
        return dataclasses.replace(self.swaptions, underlying=dataclasses.replace(swaps, fixed_rate=rates))

    def forwards(self) -> tuple[Array, Array]:
        """Each swap's forward rate, and its annuity."""
        market, ones = self._market(as_steps(0.0), 0.0), jnp.ones_like(self.swaptions.maturity)
        floating, rest = (self._struck_at(rate * ones).underlying.cash_flows(market).value() for rate in (0, 1))
        return floating / (floating - rest), floating - rest

    def volatilities(self, volatility: Steps, speed: Real, is_black: Real) -> Array:
        """At the money, both formulas invert in closed form."""
        forward, annuity = self.forwards()
        positions = self._struck_at(forward).positions(self._market(volatility, speed))
        premium, root = jax.vmap(lambda x: x.value(0.0, 0.0))(positions) / annuity, jnp.sqrt(self.swaptions.maturity)
        share = jnp.minimum(premium / jnp.where(is_black, forward, 1.0), 1 - 1e-12)
        return jnp.where(is_black, math.sqrt(8) * jax.lax.erf_inv(share), math.sqrt(2 * math.pi) * premium) / root
