"""What the rates of every currency have in common, be it the case's own or a foreign one."""

import datetime
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Self

from jaxva.errors import InputError, warn
from jaxva.market.curves import Curve, common_size, lay_out_curve
from jaxva.market.indices import Indices, RateIndex, key_of
from jaxva.market.short_rate import ShortRate
from jaxva.schema import Table


class RateCurves(Table):
    """A risk-free curve, the curves that forecast indices, and a short rate."""

    rate_keys: ClassVar[tuple[str, ...]]
    """The fields that hold a rate or a curve."""
    if TYPE_CHECKING:  # Each subclass declares these among its own keys, in its own order.
        risk_free: Any
        projection: Any
        short_rate: ShortRate | None
        projections: dict[str, Any]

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
        rates = {key: getattr(self, key) for key in self.rate_keys}
        rates |= {f"projections.{name}": rate for name, rate in named}
        return ((key, rate) for key, rate in rates.items() if isinstance(rate, Curve))

    def dated(self, today: datetime.date | None, indices: Indices) -> Self:
        """Returns the rates with a case's valuation date and indices in each curve that is quoted."""

        def dated(rate: Any, index: str | None = None) -> Any:
            if not isinstance(rate, Curve):
                return rate
            takes_index = index and today and rate.par_rates is not None and rate.index is None
            return (rate.unchecked(index=index) if takes_index else rate).dated(today, indices)

        if not any(self.curves()) or not isinstance(self.projections, dict):
            return self
        projections = {name: dated(rate, name) for name, rate in self.projections.items()}
        return self.unchecked(projections=projections, **{key: dated(getattr(self, key)) for key in self.rate_keys})

    def forecast_curve(self, index: RateIndex) -> int:
        """Returns the position, among the curves of `lay_out`, of the one that forecasts an index."""
        keys = sorted(map(key_of, self.projections))
        if key_of(index.name) in keys:
            return 1 + (self.projection is not None) + keys.index(key_of(index.name))
        return int(index.kind == "term" and self.projection is not None)

    def warn_if_no_curve_forecasts(self, index: RateIndex, path: str) -> None:
        """Warns if an index falls back on a curve that is not meant for it. `path` is that of these rates."""
        if RateCurves.forecast_curve(self, index) > 0:
            return
        if self.risk_free is None:
            warn(
                f"{path} has only forward points, so its coupons are forecast with the cross-currency basis in them. "
                f"Give {path}.risk_free."
            )
            return
        own = self.risk_free.conventions() if getattr(self.risk_free, "index", None) else None
        # A market that names its indices is not one in which a single curve is meant to forecast them all.
        if index.is_named and index != own and (own or (self.projections and index.kind == "term")):
            warn(
                f"No curve forecasts {index.name}, so the risk-free one is taken, with no basis. "
                f"Give {path}.projections.{index.name}."
            )

    @property
    def forecasts(self) -> list[Any]:
        """The projections, in the order of `lay_out`."""
        named = [self.projections[name] for name in sorted(self.projections, key=key_of)]
        return named if self.projection is None else [self.projection, *named]

    @property
    def forecast_count(self) -> int:
        """How many curves forecast, besides the one that discounts."""
        return len(self.forecasts)

    def lay_out(self, risk_free: Any = None) -> list[Any]:
        """Returns the risk-free curve and then each projection. `risk_free` is that curve, if already laid out."""
        size = common_size([self.risk_free, *self.forecasts])
        risk_free = lay_out_curve(self.risk_free, size) if risk_free is None else risk_free
        return [risk_free, *(lay_out_curve(forecast, size, risk_free) for forecast in self.forecasts)]

    def resolved(self) -> Self:
        """Returns the rates with a fitted short rate in the place of one that is given by quotes."""
        fitted = self.short_rate and self.short_rate.resolved(self.risk_free)
        return self if fitted is self.short_rate else self.unchecked(short_rate=fitted)
