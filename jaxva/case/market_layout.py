"""From a case's market, by name, to the arrays of the factors and curves that its trades use."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxva.case.assembly import MarketArrays
from jaxva.case.case import Case
from jaxva.case.denominations import rate_factor, rates_path
from jaxva.dates.days import dates_after
from jaxva.errors import InputError
from jaxva.market.assets import Asset
from jaxva.market.curves import VolatilityCurve, lay_out_curve, lay_out_curves, pillars_of
from jaxva.market.foreign import Currency
from jaxva.market.indices import RateIndex
from jaxva.market.short_rate import Diffusion
from jaxva.market.steps import NEVER, Steps, padded_pillar_count
from jaxva.models.cross_asset import Currencies, Underlyings
from jaxva.models.implied import spot_volatility
from jaxva.numerics.arrays import Real, is_traced, join, namespace, padded, padded_size
from jaxva.runtime.stages import Stage, run


class Price(NamedTuple):
    """A factor that is a price: an exchange rate or an asset.

    Attributes:
        drift: The sign with which each currency's rate enters its drift.
    """

    name: str
    path: str
    table: Asset | Currency
    drift: dict[str | None, int]


class MarketLayout:
    """The positions of a case's factors and curves. It is the `Directory` in which trades look up what they name.

    A currency is known here by its code if it is foreign, and as None if it is the case's own.

    Attributes:
        factors: The names of the factors that the trades use: the short rates, the exchange rates, and the assets.
        currencies: Those in which anything is paid, after the case's own. An option on EURUSD pays in dollars, so in
            a dollar case the euro is only its underlying.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self.today = case.valuation_date
        self._names = names = case.denominations
        self._assets, self._exchange_rates = case.traded_assets(), case.traded_currencies()
        self._random_rates = names.random_rates(self._exchange_rates)
        self.currencies = [None, *names.foreign_payments(case.trades)]
        self.factors = [*map(rate_factor, self._random_rates), *self._exchange_rates, *self._assets]
        self._positions = {name: position for position, name in enumerate(self.factors)}

        pairs = names.option_pairs(case.trades) if case.currencies else []
        self._pairs = [(names.foreign(base), names.foreign(quote)) for base, quote in pairs]
        if not (self._pairs or self._assets or self._random_rates):
            # Where no rate is random, the value tables are by underlying, so there must be one.
            self._pairs = [(code, None) for code in self._exchange_rates[:1]]
        self._spare = self._spare_count()

    def _spare_count(self) -> int:
        """Returns how many idle assets pad the underlyings to one of a few numbers, so that sets share programs."""
        prices = len(self._pairs) + len(self._assets)
        # Several currencies take the paths, where an idle factor would cost as much as any other.
        if len(self.currencies) > 1 or (self._random_rates and (self._exchange_rates or not prices)):
            return 0
        return padded_size(prices, step=2) - prices

    @property
    def factor_count(self) -> int:
        """How many factors there are, with those that pad the assets to a common number."""
        return len(self.factors) + self._spare

    def pair(self, asset: str | None) -> tuple[str, str] | None:
        return self._names.pair(asset)

    def underlying(self, asset: str | None) -> int:
        if pair := self.pair(asset):
            return self._pairs.index((self._names.foreign(pair[0]), self._names.foreign(pair[1])))
        return len(self._pairs) + (0 if asset is None else self._assets.index(asset))

    def currency(self, code: str | None) -> int:
        return self.currencies.index(self._names.foreign(code))

    def index(self, name: str) -> RateIndex:
        return self.case.indices.find(name)

    def forecast_curve(self, index: str, currency: str | None) -> int:
        """Returns a position among all the discount curves, followed by each currency's other curves in turn."""
        place = self.currency(currency)
        rates, found = self._names.rates_of(currency), self.index(index)
        rates.warn_if_no_curve_forecasts(found, rates_path(self.currencies[place]))
        if (own_position := rates.forecast_curve(found)) == 0:
            return place
        earlier = sum(self._names.rates_of(code).forecast_count for code in self.currencies[:place])
        return len(self.currencies) + earlier + own_position - 1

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
        case, prices = self.case, self.prices()
        short_rates, short_rate_pillars = self._short_rates()
        volatilities = [self._spot_volatility(price, short_rates) for price in prices] + [0.0] * self._spare
        spots = [*[1.0] * len(short_rates), *(price.table.spot for price in prices), *[1.0] * self._spare]

        curves: dict[str | None, list[Any]] = {None: case.rates.lay_out()}
        for code in self._exchange_rates:
            curves[code] = case.currencies[code].lay_out_against(curves[None][0], code)
        discounts = [curves[code][0] for code in self.currencies]
        forecasts = [curve for code in self.currencies for curve in curves[code][1:]]
        dividends = lay_out_curves([case.assets[name].dividend_yield for name in self._assets] + [0.0] * self._spare)
        # Only assets drift at the repo rate.
        repo = None if self._exchange_rates and not self._assets else case.rates.repo
        return MarketArrays(
            diffusions=(*short_rates.values(), *map(Diffusion, lay_out_curves(volatilities))),
            pillars=_common_pillars([*(pillars_of(price.table.volatility) for price in prices), *short_rate_pillars]),
            correlation=_padded_correlation(case.given_correlations.matrix(self.factors), self.factor_count),
            spots=join(spots),
            currencies=self._currency_factors(),
            underlyings=self._underlyings(),
            rates=(*discounts, *forecasts),
            yields=(*(curves[base][0] for base, _ in self._pairs), *dividends),
            repo=None if repo is None else lay_out_curve(repo),
        )

    def prices(self) -> list[Price]:
        """Returns the exchange rates and then the assets."""
        case = self.case
        prices = [Price(x, rates_path(x), case.currencies[x], {None: 1, x: -1}) for x in self._exchange_rates]
        return prices + [Price(x, f"assets.{x}", case.assets[x], {self._currency_of(x): 1}) for x in self._assets]

    def _currency_of(self, asset: str) -> str | None:
        return self._names.foreign(self._names.currency_of(asset)) if self._exchange_rates else None

    def _short_rates(self) -> tuple[dict[str | None, Any], list[Real]]:
        """Returns each random rate's `Diffusion` by its currency, and the pillars of their volatilities."""
        diffusions, pillars = {}, []
        for code in self._random_rates:
            rates = self._names.rates_of(code)
            assert rates.short_rate is not None
            diffusions[code] = rates.short_rate.lay_out(rates.risk_free)
            pillars.append(rates.short_rate.pillars)
        return diffusions, pillars

    def _currency_factors(self) -> Currencies:
        codes = self.currencies
        return Currencies(
            rate_factor=np.array([self._random_rates.index(x) if x in self._random_rates else 0 for x in codes]),
            has_rate=np.array([code in self._random_rates for code in codes]),
            fx_factor=np.array([0 if code is None else self._positions[code] for code in codes]),
            has_fx=np.array([code is not None for code in codes]),
        )

    def _underlyings(self) -> Underlyings:
        """Returns the loadings of the pairs, and then of the assets.

        The logarithm of an asset is its own state, plus the integral of its currency's short rate. That of a pair is
        such a sum for the base currency less that for the quote, where a foreign rate's integral counts against it.
        """
        pair_count, count = len(self._pairs), self.factor_count
        asset_currencies = [*map(self._currency_of, self._assets), *[None] * self._spare]
        quotes = [quote for _, quote in self._pairs] + asset_currencies
        loadings = np.zeros((len(quotes), count + len(self._random_rates)))
        loadings[pair_count:, count - len(asset_currencies) : count] = np.eye(len(asset_currencies))
        for row, (base, quote) in enumerate(self._pairs):
            for code, sign in ((base, 1), (quote, -1)):
                if code is not None:
                    loadings[row, self._positions[code]] = sign
            if base in self._random_rates:
                loadings[row, count + self._random_rates.index(base)] = -1
        for row, quote in enumerate(quotes):
            if quote in self._random_rates:
                loadings[row, count + self._random_rates.index(quote)] = 1
        currency = np.array([self.currencies.index(quote) for quote in quotes], int)
        return Underlyings(loadings, currency, np.arange(len(quotes)) >= pair_count)

    def _spot_volatility(self, price: Price, short_rates: Mapping[str | None, Any]) -> Any:
        """Returns the volatility of a spot price. An implied one holds the short rates' too, which is taken out."""
        curve, codes = price.table.volatility, [code for code in price.drift if code in short_rates]
        if not codes or not isinstance(curve, VolatilityCurve) or curve.implied is None:
            return curve
        size = padded_pillar_count(len(curve.times))
        quotes = padded(curve.times, size, NEVER), padded(curve.implied, size)
        correlation = self.case.given_correlations.matrix([*map(rate_factor, codes), price.name])
        loadings = np.array([*[0.0] * len(codes), 1.0, *(price.drift[code] for code in codes)])
        stage = Stage(spot_volatility, (*quotes, tuple(short_rates[code] for code in codes), correlation, loadings))
        found = run(stage)
        for index in () if is_traced(found) else np.flatnonzero(np.isnan(found.values)):
            lowered = " or ".join(f"{rates_path(code)}.short_rate.volatility" for code in codes)
            raise InputError(
                f"{run(curve).place(f'{price.path}.volatility', index)} is less than the short rate and the earlier "
                f"pillars already give. Raise it, or lower {lowered}."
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
