"""From a case's market, by name, to the arrays of the factors and curves that its trades use."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxva.case.assembly import MarketArrays
from jaxva.case.case import Case
from jaxva.dates.days import dates_after
from jaxva.errors import InputError, warn
from jaxva.market.curves import VolatilityCurve, lay_out_curve, lay_out_curves, pillars_of
from jaxva.market.indices import RateIndex
from jaxva.market.short_rate import RATES, Diffusion
from jaxva.market.steps import NEVER, Steps, padded_pillar_count
from jaxva.models.cross_asset import Currencies, Underlyings
from jaxva.models.implied import spot_volatility
from jaxva.numerics.arrays import Real, is_traced, join, namespace, padded, padded_size
from jaxva.runtime.stages import Stage, run


class MarketLayout:
    """The positions of a case's factors and curves. It is the `Directory` in which trades look up what they name.

    Attributes:
        factors: The names of the factors: the short rate if there is one, and then the assets that are traded.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self.today = case.valuation_date
        self._assets = case.traded_assets()
        self._rates = [] if case.rates.short_rate is None else [RATES]
        self.factors = self._rates + self._assets
        has_only_rates = self._rates and not self._assets
        self._underlying_count = 0 if has_only_rates else padded_size(len(self._assets), step=2)

    @property
    def factor_count(self) -> int:
        """How many factors there are, with those that pad the assets to a common number."""
        return len(self._rates) + self._underlying_count

    def underlying(self, asset: str | None) -> int:
        return 0 if asset is None else self._assets.index(asset)

    def index(self, name: str) -> RateIndex:
        return self.case.indices.find(name)

    def forecast_curve(self, index: str) -> int:
        rates, found = self.case.rates, self.index(index)
        position = rates.forecast_curve(found)
        own = rates.risk_free.conventions() if getattr(rates.risk_free, "index", None) else None
        # A market that names its indices is not one in which a single curve is meant to forecast them all.
        if not position and found.is_named and found != own and (own or (rates.projections and found.kind == "term")):
            warn(
                f"No curve forecasts {found.name}, so the risk-free one is taken, with no basis. "
                f"Give rates.projections.{found.name}."
            )
        return position

    def has_fixings(self, index: str) -> bool:
        return self.case.fixings.has(self.index(index))

    def past_rates(
        self, name: str, fixing: np.ndarray, start: np.ndarray, end: np.ndarray, is_wanted: Any = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns which of the wanted floating periods have a rate from the case's fixings, and those rates.

        Raises:
            InputError: The case has fixings of the index, but not one that a wanted period needs.
        """
        index, fixings = self.index(name), self.case.fixings
        if self.today is None or not fixings.has(index):
            return np.zeros(len(start), bool), np.zeros(len(start))
        past = fixings.past_rates(index, self.today, *(dates_after(self.today, x) for x in (fixing, start, end)))
        if (is_missing := is_wanted & ~np.isnat(past.missing)).any():
            raise InputError(
                f"fixings has no {index.name} rate for {past.missing[is_missing].min()}, which a running coupon "
                "needs. Add it, or give the trade its own fixing."
            )
        has_rate = is_wanted & ~np.isnan(past.rate)
        return has_rate, np.where(has_rate, past.rate, 0.0)

    def arrays(self) -> MarketArrays:
        case, rates = self.case, self.case.rates
        assets = [case.assets[name] for name in self._assets]
        spare = self._underlying_count - len(assets)
        short_rates = [] if rates.short_rate is None else [rates.short_rate.lay_out(rates.risk_free)]
        volatilities = [self._spot_volatility(name, short_rates) for name in self._assets] + [0.0] * spare
        pillars = [pillars_of(asset.volatility) for asset in assets]
        pillars += [] if rates.short_rate is None else [rates.short_rate.pillars]
        return MarketArrays(
            diffusions=(*short_rates, *map(Diffusion, lay_out_curves(volatilities))),
            pillars=_common_pillars(pillars),
            correlation=_padded_correlation(case.correlation_matrix(self.factors), self.factor_count),
            spots=join([*[1.0] * len(short_rates), *(asset.spot for asset in assets), *[1.0] * spare]),
            currencies=Currencies(np.zeros(1, int), np.array([bool(short_rates)]), np.zeros(1, int), np.zeros(1, bool)),
            underlyings=self._underlyings(self._underlying_count),
            rates=tuple(rates.lay_out()),
            yields=tuple(lay_out_curves([asset.dividend_yield for asset in assets] + [0.0] * spare)),
            repo=None if rates.repo is None else lay_out_curve(rates.repo),
        )

    def _underlyings(self, count: int) -> Underlyings:
        """Returns the assets' loadings. The logarithm of each is its own state, plus the integral of the short rate."""
        rate_count = len(self._rates)
        loadings = np.hstack([np.zeros((count, rate_count)), np.eye(count), np.ones((count, rate_count))])
        return Underlyings(loadings, np.zeros(count, int), np.ones(count, bool))

    def _spot_volatility(self, name: str, short_rates: Sequence[Any]) -> Any:
        """Returns the volatility of an asset's spot. An implied one holds the short rate's too, which is taken out."""
        curve = self.case.assets[name].volatility
        if not short_rates or not isinstance(curve, VolatilityCurve) or curve.implied is None:
            return curve
        size = padded_pillar_count(len(curve.times))
        quotes = padded(curve.times, size, NEVER), padded(curve.implied, size)
        correlation = self.case.correlation_matrix([*self._rates, name])
        stage = Stage(spot_volatility, (*quotes, tuple(short_rates), correlation, self._underlyings(1).loadings[0]))
        found = run(stage)
        for index in () if is_traced(found) else np.flatnonzero(np.isnan(found.values)):
            raise InputError(
                f"{run(curve).place(f'assets.{name}.volatility', index)} is less than the short rate and the earlier "
                "pillars already give. Raise it, or lower rates.short_rate.volatility."
            )
        return stage._replace(result=found)


def _common_pillars(pillars: Sequence[Real]) -> Real:
    """Returns the times at which any of some curves jumps, and then `NEVER`."""
    jumps = join([times[:-1] for times in pillars])
    jumps = namespace(jumps).sort(jumps) if is_traced(jumps) else np.unique(jumps)
    times = join([jumps, NEVER])
    return Steps(times, times).padded().times


def _padded_correlation(matrix: Real, size: int) -> Real:
    """Returns the matrix with more variables, which are independent."""
    if len(matrix) == 0:
        return np.eye(size)
    places = np.minimum(np.arange(size), len(matrix) - 1)
    is_given = np.arange(size) < len(matrix)
    return namespace(matrix).where(np.outer(is_given, is_given), matrix[np.ix_(places, places)], np.eye(size))
