"""The cross-asset model: Hull-White rates, and lognormal exchange rates and assets.

The measure is the risk-neutral one of the case's currency, and the numeraire is that currency's bank account. Convert
anything tradable to that currency and divide it by the numeraire, and it is a martingale: its value today times
exp(ℓ·g − ½ ℓ'Vℓ). Here g is the factors' Gaussian vector, V its covariance, and ℓ are known loadings. So no drift need
be written. See Lichters, Stamm and Gallagher, "Modern Derivatives Pricing and Credit Exposure Analysis" (2015).
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxva.market.short_rate import Diffusion
from jaxva.market.steps import Curves, Steps
from jaxva.models.factors import Factors
from jaxva.numerics.arrays import Real
from jaxva.numerics.loops import map_in_chunks
from jaxva.numerics.records import record
from jaxva.numerics.special import affine_b

_ROWS_AT_ONCE = 256
"""This bounds the memory that a covariance matrix for each row takes."""


class Currencies(NamedTuple):
    """Which factors belong to each currency. The case's own comes first, and has no exchange rate."""

    rate_factor: Int[Real, " currencies"]
    has_rate: Bool[Real, " currencies"]
    fx_factor: Int[Real, " currencies"]
    has_fx: Bool[Real, " currencies"]


class Underlyings(NamedTuple):
    """The prices on which options are written: assets, and pairs of currencies.

    Attributes:
        loadings: The loadings of each price's logarithm.
        currency: The currency in which it is a price.
        is_asset: Whether it drifts at the repo rate.
    """

    loadings: Float[Real, "underlyings size"]
    currency: Int[Real, " underlyings"]
    is_asset: Bool[Real, " underlyings"]


class State(NamedTuple):
    """The market on one date, along some paths.

    Attributes:
        vector: The factors' Gaussian vector, and `covariance` is its covariance matrix.
        log_cash: The logarithm of a unit of each currency over the numeraire, relative to its mean.
        log_deposit: The same for a unit that was put on deposit today.
        rates: Each currency's short rate less its forward rate, and `zeta` is its variance.
        prices: The logarithm of each underlying, less its mean under its own currency's measure.
    """

    time: Array
    vector: Float[Array, "size paths"]
    covariance: Float[Array, "size size"]
    log_cash: Float[Array, "currencies paths"]
    log_deposit: Float[Array, "currencies paths"]
    rates: Float[Array, "currencies paths"]
    zeta: Float[Array, " currencies"]
    prices: Float[Array, "underlyings paths"]

    def log_martingale(self, loadings: Float[Array, "rows size"]) -> Float[Array, "rows paths"]:
        """Returns ℓ·g − ½ ℓ'Vℓ for each row of loadings."""
        return _log_martingale(loadings, self.vector, self.covariance)


@record
class Model:
    """The factors, and how the currencies and the underlyings load on them.

    Attributes:
        repo_spread: The repo rate less the risk-free one, if they differ. Assets drift at the repo rate.
    """

    factors: Factors
    currencies: Currencies
    underlyings: Underlyings
    repo_spread: Steps | None

    @classmethod
    def of_one_rate(cls, short_rate: Diffusion) -> "Model":
        currencies = Currencies(np.zeros(1, int), np.ones(1, bool), np.zeros(1, int), np.zeros(1, bool))
        return cls(
            Factors.single(short_rate),
            currencies,
            Underlyings(np.zeros((0, 2)), np.zeros(0, int), np.zeros(0, bool)),
            None,
        )

    @property
    def has_rates(self) -> bool:
        return self.factors.rate_count > 0

    @property
    def has_spots(self) -> bool:
        """Whether any factor is a price, and not a short rate."""
        return self.factors.count > self.factors.rate_count

    @property
    def currency_count(self) -> int:
        return self.currencies.has_rate.shape[0]

    @property
    def underlying_count(self) -> int:
        return self.underlyings.currency.shape[0]

    @property
    def speed(self) -> Float[Array, " currencies"]:
        """The mean reversion of each currency's rate."""
        return jnp.asarray(self.factors.speed)[self.currencies.rate_factor]

    def zeta(self, currency: Real, time: Real) -> Array:
        """Returns the variance of a currency's short rate."""
        factor, has_rate = (jnp.asarray(column)[currency] for column in self.currencies[:2])
        return has_rate * self.factors.variance(factor, time)

    def forward_mean(self, currency: Real, time: Real) -> Array:
        """Returns the mean of a currency's short-rate state X at a time, under the measure of the bond to that time."""
        rate, _, fx, has_fx = (jnp.asarray(column)[currency] for column in self.currencies)
        mean = -self.factors.covariances(rate, rate, 0.0, time).state_integral
        if self.currency_count > 1:
            mean += has_fx * self.factors.covariances(rate, fx, 0.0, time).state_state
        return mean

    def bond_loading(self, currency: Real, time_left: Real) -> Array:
        """Returns b, by which the logarithm of a discount bond falls with its currency's short rate."""
        return affine_b(self.speed[currency] + 0 * time_left, time_left)

    def carry(self, time: Real) -> Array:
        """Returns what the repo spread has added to the logarithm of an asset by each time."""
        return jnp.zeros(jnp.shape(time)) if self.repo_spread is None else self.repo_spread.integral(time)

    def jumps(self) -> Array:
        """Returns the times at which a volatility or the repo spread jumps."""
        return jnp.concatenate([self.factors.jumps, *([self.repo_spread.jumps] if self.repo_spread else [])])

    def price_variance(self, underlying: Int[Real, " rows"], time: Float[Real, " rows"]) -> Array:
        """Returns the variance of the logarithm of each named underlying at each time."""
        factors, loadings = self.factors, jnp.asarray(self.underlyings.loadings)
        if self.has_rates:

            def of_row(row: tuple[Array, Array]) -> Array:
                own = loadings[row[0]]
                return own @ factors.covariance_matrix(0.0, row[1]) @ own

            return map_in_chunks(of_row, (underlying, time), _ROWS_AT_ONCE)
        return self.price_variance_rates().integral(underlying, time)

    def price_variance_rates(self) -> Curves:
        """Returns the squared volatility of each underlying, for a model with no random rates."""
        factors = self.factors
        volatilities = self.underlyings.loadings[:, :, None] * factors.volatility[None]
        squares = jnp.einsum("ufp,fg,ugp->up", volatilities, factors.correlation, volatilities)
        return Curves(jnp.broadcast_to(factors.times, squares.shape), squares)

    def deposit_loadings(self) -> Float[Array, "currencies size"]:
        """Returns the loadings of each currency's bank account over the numeraire, which are its exchange rate's."""
        return self._unit_rows(self.currencies.fx_factor, self.currencies.has_fx)

    def cash_loadings(self) -> Float[Array, "currencies size"]:
        """Returns the loadings of a unit of each currency over the numeraire."""
        integrals = self._unit_rows(self.factors.count + self.currencies.rate_factor, self.currencies.has_rate)
        return self.deposit_loadings() - integrals

    def state(self, time: Array, vector: Array, covariance: Array) -> State:
        """Returns the market for these values of the Gaussian vector, whose covariance at this time is given."""
        cash = self.cash_loadings()
        rates = self._unit_rows(self.currencies.rate_factor, self.currencies.has_rate)
        prices = self.underlyings.loadings
        # Under the measure of a currency's cash, the mean of any loadings is their covariance with that cash.
        rate_means = _paired(rates, covariance, cash)
        price_means = _paired(prices, covariance, cash[self.underlyings.currency])
        return State(
            time=time,
            vector=vector,
            covariance=covariance,
            log_cash=_log_martingale(cash, vector, covariance),
            log_deposit=_log_martingale(self.deposit_loadings(), vector, covariance),
            rates=rates @ vector - rate_means[:, None],
            zeta=_paired(rates, covariance, rates),
            prices=prices @ vector - price_means[:, None],
        )

    def _unit_rows(self, positions: Real, is_there: Real) -> Array:
        return ((np.arange(self.factors.size)[None] == positions[:, None]) & is_there[:, None]).astype(float)


def log_bond(loading: Array, rate: Array, zeta: Array) -> Array:
    """Returns the logarithm of a discount bond over its forward price, −b x − ½ b² ζ, for a short rate's state x."""
    return -loading * (rate + loading * zeta / 2)


def _paired(first: Array, covariance: Array, second: Array) -> Array:
    """Returns the covariance of each row of the first loadings with the same row of the second."""
    return ((first @ covariance) * second).sum(1)


def _log_martingale(loadings: Array, vector: Array, covariance: Array) -> Array:
    return loadings @ vector - _paired(loadings, covariance, loadings)[:, None] / 2
