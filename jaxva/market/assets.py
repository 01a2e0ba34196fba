"""Assets and rates as users give them."""

import datetime
from collections.abc import Iterator
from typing import Any

from jaxva.errors import InputError
from jaxva.market.curves import Curve, Schedule, VolatilityCurve, check_pillar_count, common_size, lay_out_curve
from jaxva.market.indices import Indices, RateIndex, key_of
from jaxva.market.short_rate import ShortRate
from jaxva.numerics.arrays import Real
from jaxva.schema import CORRELATION, POSITIVE, RATE, VOLATILITY, Table, number, setting, table

_RATES = ("risk_free", "repo", "funding", "collateral", "lending", "projection")


class Asset(Table):
    """A Black-Scholes asset.

    Attributes:
        dividend_yield: Continuously compounded; for an FX pair, the foreign rate.
        correlation: With other assets, by name, and with a short rate as "rates".
            Give each pair once; a pair left out is uncorrelated.
        currency: That of its price, as in "USD". A name such as EURUSD states it too.
    """

    spot: Real = number(POSITIVE)
    volatility: Real | VolatilityCurve | Schedule = number(VOLATILITY, VolatilityCurve, Schedule, file=True)
    dividend_yield: Real | Curve = number(RATE, Curve, file=True, default=0.0)
    correlation: dict[str, Any] = number(CORRELATION, dict, words="correlation with", default_factory=dict)
    currency: str | None = setting(default=None)

    def check(self, path: str) -> None:
        check_pillar_count(f"{path}.volatility", self.volatility)


class Rates(Table):
    """Continuously compounded rates, flat or as curves. One that is left as None follows `risk_free`.

    Attributes:
        lending: Earned on surplus cash. Left as None, it follows `funding`.
        projection: Forecasts a term rate, at a fixed basis to `risk_free`.
        short_rate: Makes the risk-free rate random. The other rates keep today's spreads over it.
        projections: The curve that forecasts each index, by its name. It comes before `projection`. A curve of
            `par_rates` here is taken to be quoted under that index's conventions.
    """

    risk_free: Real | Curve = number(RATE, Curve, file=True, words="risk-free rate")
    repo: Real | Curve | None = number(RATE, Curve, None, file=True, words="repo rate", default=None)
    funding: Real | Curve | None = number(RATE, Curve, None, file=True, words="funding rate", default=None)
    collateral: Real | Curve | None = number(RATE, Curve, None, file=True, words="collateral rate", default=None)
    lending: Real | Curve | None = number(RATE, Curve, None, file=True, words="lending rate", default=None)
    projection: Real | Curve | None = number(RATE, Curve, None, file=True, words="projection rate", default=None)
    short_rate: ShortRate | None = table(ShortRate, default=None)
    projections: dict[str, Any] = number(RATE, dict, Curve, file=True, words="projection of", default_factory=dict)

    def check(self, path: str) -> None:
        if not isinstance(self.projections, dict):
            raise InputError(f"{path}.projections must name each index, as in {{ EURIBOR6M = 0.03 }}.")
        if len(set(map(key_of, self.projections))) < len(self.projections):
            raise InputError(f"{path}.projections has one index under two spellings. Keep one.")
        if not isinstance(self.short_rate, ShortRate | None):
            raise InputError(f"{path}.short_rate must be a jaxva HullWhite, not a {type(self.short_rate).__name__}.")

    def curves(self) -> Iterator[tuple[str, Curve]]:
        """Yields each rate that is a curve, with its key."""
        named = self.projections.items() if isinstance(self.projections, dict) else ()
        rates = {key: getattr(self, key) for key in _RATES} | {f"projections.{name}": rate for name, rate in named}
        return ((key, rate) for key, rate in rates.items() if isinstance(rate, Curve))

    def dated(self, today: datetime.date | None, indices: Indices) -> "Rates":
        """Returns the rates with a case's valuation date and indices in each curve that is quoted."""

        def dated(rate: Any, index: str | None = None) -> Any:
            if not isinstance(rate, Curve):
                return rate
            takes_index = index and today and rate.par_rates is not None and rate.index is None
            return (rate.unchecked(index=index) if takes_index else rate).dated(today, indices)

        if not any(self.curves()) or not isinstance(self.projections, dict):
            return self
        projections = {name: dated(rate, name) for name, rate in self.projections.items()}
        return self.unchecked(projections=projections, **{key: dated(getattr(self, key)) for key in _RATES})

    def forecast_curve(self, index: RateIndex) -> int:
        """Returns the position, among the curves of `lay_out`, of the one that forecasts an index."""
        keys = sorted(map(key_of, self.projections))
        if key_of(index.name) in keys:
            return 1 + (self.projection is not None) + keys.index(key_of(index.name))
        return int(index.kind == "term" and self.projection is not None)

    def lay_out(self) -> list[Any]:
        """Returns the risk-free curve and then each projection, at one size."""
        forecasts = [] if self.projection is None else [self.projection]
        forecasts += [self.projections[name] for name in sorted(self.projections, key=key_of)]
        size = common_size([self.risk_free, *forecasts])
        discount = lay_out_curve(self.risk_free, size)
        return [discount, *(lay_out_curve(forecast, size, discount) for forecast in forecasts)]

    def resolved(self) -> "Rates":
        """Returns the rates with a fitted short rate in the place of one that is given by quotes."""
        fitted = self.short_rate and self.short_rate.resolved(self.risk_free)
        return self if fitted is self.short_rate else self.unchecked(short_rate=fitted)
