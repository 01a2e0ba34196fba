"""Assets and rates as users give them."""

from typing import Any

from jaxva.market.curves import Curve, Schedule, VolatilityCurve, check_pillar_count
from jaxva.market.rate_curves import RateCurves
from jaxva.market.short_rate import ShortRate
from jaxva.numerics.arrays import Real
from jaxva.schema import CORRELATION, POSITIVE, RATE, VOLATILITY, Table, number, setting, table


class Asset(Table):
    """A Black-Scholes asset.

    Attributes:
        dividend_yield: Continuously compounded; for an FX pair, the foreign rate.
        correlation: With other assets, by name, and with a short rate as "rates".
            Give each pair once; a pair left out is uncorrelated.
        currency: That of its price, as in "USD". A name such as EURUSD states it too. Its strikes and its
            payoffs are in it as well.
    """

    spot: Real = number(POSITIVE)
    volatility: Real | VolatilityCurve | Schedule = number(VOLATILITY, VolatilityCurve, Schedule, file=True)
    dividend_yield: Real | Curve = number(RATE, Curve, file=True, default=0.0)
    correlation: dict[str, Any] = number(CORRELATION, dict, words="correlation with", default_factory=dict)
    currency: str | None = setting(default=None)

    def check(self, path: str) -> None:
        check_pillar_count(f"{path}.volatility", self.volatility)


class Rates(RateCurves):
    """Continuously compounded rates, flat or as curves. One that is left as None follows `risk_free`.

    Attributes:
        lending: Earned on surplus cash. Left as None, it follows `funding`.
        projection: Forecasts a term rate, at a fixed basis to `risk_free`.
        short_rate: Makes the risk-free rate random. The other rates keep today's spreads over it.
        projections: The curve that forecasts each index, by its name. It comes before `projection`. A curve of
            `par_rates` here is taken to be quoted under that index's conventions.
    """

    rate_keys = ("risk_free", "repo", "funding", "collateral", "lending", "projection")
    risk_free: Real | Curve = number(RATE, Curve, file=True, words="risk-free rate")
    repo: Real | Curve | None = number(RATE, Curve, None, file=True, words="repo rate", default=None)
    funding: Real | Curve | None = number(RATE, Curve, None, file=True, words="funding rate", default=None)
    collateral: Real | Curve | None = number(RATE, Curve, None, file=True, words="collateral rate", default=None)
    lending: Real | Curve | None = number(RATE, Curve, None, file=True, words="lending rate", default=None)
    projection: Real | Curve | None = number(RATE, Curve, None, file=True, words="projection rate", default=None)
    short_rate: ShortRate | None = table(ShortRate, default=None)
    projections: dict[str, Any] = number(RATE, dict, Curve, file=True, words="projection of", default_factory=dict)
