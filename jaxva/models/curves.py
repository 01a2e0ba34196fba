"""Today's prices, on which rows are valued before anything is random."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.market.steps import Curves
from jaxva.numerics.arrays import Real
from jaxva.numerics.records import record


@record
class TodaysPrices:
    """The curves and the spots of a netting set's currencies and underlyings. The arguments of a method broadcast.

    Attributes:
        rates: The forward rates of each currency's discount curve, and then of each other curve that forecasts.
        exchange_rates: The price of each currency in the case's own.
        log_spots: The logarithm of each underlying's price.
        yields: What holding each underlying earns: an asset's dividends, or a foreign currency's interest.
    """

    rates: Curves
    exchange_rates: Float[Array, " currencies"]
    log_spots: Float[Array, " underlyings"]
    yields: Curves | None

    def discount(self, currency: Real, time: Real) -> Array:
        """Returns the price, in the case's currency, of one unit of a currency that is paid at this time."""
        return jnp.asarray(self.exchange_rates)[currency] * jnp.exp(-self.rates.integral(currency, time))

    def growth(self, curve: Real, start: Real, end: Real) -> Array:
        """Returns the factor by which a deposit grows between two times, at a curve's forward rates."""
        return jnp.exp(self.rates.integral(curve, end) - self.rates.integral(curve, start))

    def log_forward(self, underlying: Real, currency: Real, time: Real) -> Array:
        """Returns the logarithm of an underlying's forward price, at the risk-free rate of its currency."""
        assert self.yields is not None
        return self.log_spots[underlying] + self.rates.integral(currency, time) - self.yields.integral(underlying, time)
