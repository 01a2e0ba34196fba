"""Which currency each of a case's prices and trades is in, and the checks that they can all be converted."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxva.errors import InputError, suggestion
from jaxva.market.assets import Asset, Rates
from jaxva.market.currencies import check_currency, is_upside_down, pair_of, split_pair
from jaxva.market.foreign import Currency
from jaxva.market.rate_curves import RateCurves
from jaxva.market.short_rate import RATES
from jaxva.numerics.arrays import is_traced
from jaxva.products.trades import AssetTrade, Trade, Vanilla

_FAR_FROM_THE_SPOT, _NEAR_ITS_INVERSE = 25.0, 2.0
"""A strike that is over this many times off the spot, and within this many of 1 / spot, is the wrong way round."""


def rate_factor(code: str | None) -> str:
    """Returns the name of a foreign currency's short rate, or for None that of the case's own."""
    return RATES if code is None else f"{RATES}_{code}"


def rates_path(code: str | None) -> str:
    """Returns the path of the table that has a foreign currency's rates, or for None the case's own."""
    return "rates" if code is None else f"currencies.{code}"


class Denominations(NamedTuple):
    """The part of a case that says what its names mean.

    Attributes:
        home: The case's own currency, if it states one.
    """

    home: str | None
    rates: Rates
    currencies: Mapping[str, Currency]
    assets: Mapping[str, Asset]

    def foreign(self, code: str | None) -> str | None:
        """Returns the code if it is that of a foreign currency, and None for the case's own."""
        return code if code in self.currencies else None

    def rates_of(self, code: str | None) -> RateCurves:
        return self.currencies[code] if code is not None and code in self.currencies else self.rates

    def pair(self, name: str | None) -> tuple[str, str] | None:
        """Returns the base and the quote currency, if the name is no asset's and is two of the case's currencies."""
        pair = split_pair(name) if self.currencies and name not in self.assets else None
        return pair if pair and self._has_both(pair) else None

    def _has_both(self, pair: tuple[str, str]) -> bool:
        return all(code == self.home or code in self.currencies for code in pair)

    def underlying_of(self, trade: AssetTrade) -> str:
        return next(iter(self.assets)) if trade.asset is None else trade.asset

    def currency_of(self, asset: str) -> str | None:
        """Returns the currency that the asset or its name states, or else the case's."""
        return self.assets[asset].currency or (pair_of(asset) or [self.home])[-1]

    def paid_in(self, trade: Trade) -> list[str | None]:
        """Returns the currencies in which a trade pays."""
        if not isinstance(trade, AssetTrade):
            return list(trade.currency_codes.values())
        if pair := self.pair(trade.asset):
            return list(pair if trade.binding else pair[1:])
        return [self.currency_of(self.underlying_of(trade))]

    def foreign_payments(self, trades: Sequence[Trade]) -> list[str]:
        """Returns the foreign currencies in which any of the trades pays."""
        codes = {code for trade in trades for code in self.paid_in(trade)} if self.currencies else set()
        return [code for code in sorted(self.currencies) if code in codes]

    def option_pairs(self, trades: Sequence[Trade]) -> list[tuple[str, str]]:
        """Returns the pairs on which any of the trades is an option."""
        names = {trade.asset for trade in trades if isinstance(trade, AssetTrade) and not trade.binding}
        return sorted({pair for name in names if (pair := self.pair(name))})

    def exchange_rates(self, trades: Sequence[Trade]) -> list[str]:
        """Returns the foreign currencies on which the trades' value depends."""
        codes = {*self.foreign_payments(trades), *(base for base, _ in self.option_pairs(trades))}
        return sorted(codes & set(self.currencies))

    def random_rates(self, codes: Sequence[str]) -> list[str | None]:
        """Returns those that have a short rate, among the case's own currency, as None, and these foreign ones."""
        return [code for code in (None, *codes) if self.rates_of(code).short_rate is not None]

    def unconverted(self, trades: Sequence[Trade]) -> dict[str, str]:
        """Returns each currency in which amounts would be added as they stand, with something that is in it."""
        holders = {self.home: "every amount, by the key currency,"} if self.home else {}
        for code, holder in self._stated(trades):
            if code is not None and code not in self.currencies:
                holders.setdefault(code, holder)
        return holders

    def _stated(self, trades: Sequence[Trade]) -> Iterator[tuple[str | None, str]]:
        abroad = {name: code for name in self.assets if (code := self.currency_of(name)) not in (None, self.home)}
        for position, trade in enumerate(trades):
            for key, code in trade.currency_codes.items():
                yield code, f"trades.{position}.{key}".removesuffix(".currency")
            if abroad and isinstance(trade, AssetTrade):
                name = self.underlying_of(trade)
                if name in abroad and (is_traced(trade.quantity) or np.any(trade.quantity)):
                    yield abroad[name], f"assets.{name}"

    def check_market(self) -> None:
        """Raises `InputError` for a code, a spot or a name that cannot be meant."""
        check_currency("currency", self.home)
        for code, currency in self.currencies.items():
            self._check_currency(code, currency)
        factors = {name: code for code in self.currencies for name in (code, rate_factor(code))}
        for name, asset in self.assets.items():
            check_currency(path := f"assets.{name}.currency", asset.currency)
            pair = pair_of(name)
            if asset.currency and pair and pair[1] != asset.currency:
                raise InputError(
                    f"{path} is {asset.currency}, but {name} is a price in {pair[1]}, and nothing is converted. "
                    "Leave it out, or rename the asset."
                )
            if name in factors or (self.currencies and (pair := split_pair(name)) and self._has_both(pair)):
                raise InputError(
                    f"assets.{name}: the case's currencies already give {name} its meaning. Rename the asset, or "
                    "remove it, as a trade may name any pair of those currencies."
                )

    def _check_currency(self, code: str, currency: Currency) -> None:
        check_currency("A key of currencies", code)
        if self.home is None:
            raise InputError(
                f'currency is missing, but currencies.{code}.spot is a price in it. Add it, as in currency = "USD".'
            )
        if code == self.home:
            raise InputError(f"currencies.{code} is the case's own currency. Remove it, as [rates] has its rates.")
        if not is_traced(spot := currency.spot) and is_upside_down(code, self.home, spot):
            raise InputError(
                f"currencies.{code}.spot is {spot:.6g}, but must be the price of one {code} in {self.home}. If that "
                f"is the quote of {self.home}{code}, give its inverse, {1 / spot:.8g}."
            )
        currency.check_quotes(code, self.home, self.rates.risk_free)

    def check_trade(self, trade: Trade, path: str) -> None:
        """Raises `InputError` unless the case has all that a trade is written on."""
        for key, code in trade.currency_codes.items():
            check_currency(f"{path}.{key}", code)
        for code in trade.floating_currencies:
            # A currency that the case lacks has a refusal of its own.
            is_known = code in (None, self.home) or code in self.currencies or self.home is None
            if is_known and self.rates_of(code).short_rate is None:
                raise InputError(
                    f"{path} is a {trade.type}, so {rates_path(self.foreign(code))}.short_rate is needed. Add "
                    'short_rate = { model = "hull-white", speed = 0.03, volatility = 0.01 }. The volatility may be 0.'
                )
        if not isinstance(trade, AssetTrade):
            return
        if trade.asset is not None and not isinstance(trade.asset, str):
            expect_name(trade.asset, self.assets, f"{path}.asset")
        if pair := self.pair(trade.asset):
            self._check_strike(trade, pair, path)
        elif trade.asset not in self.assets:
            self._check_lone_asset(trade, path)

    def _check_lone_asset(self, trade: AssetTrade, path: str) -> None:
        """Raises `InputError` unless a trade that names no asset of the case is on its only one."""
        name = trade.asset
        if self.currencies and (name in (*self.currencies, self.home) or (name is None and not self.assets)):
            code = name if name in self.currencies else next(iter(self.currencies))
            raise InputError(
                f"{path}.asset is {name or 'missing'}, which does not say which way round the pair is. Give "
                f'"{code}{self.home}" for a quantity in {code} and a strike in {self.home}, or "{self.home}{code}".'
            )
        if (pair := split_pair(name)) and (self.currencies or (self.home in pair and pair_of(str(name)))):
            lacking = next(code for code in pair if code != self.home and code not in self.currencies)
            raise InputError(
                f"{path}.asset is {name}, but the case has neither that asset nor the currency {lacking}. Add a table "
                f"[currencies.{lacking}] with its spot, volatility and risk_free."
            )
        if not self.assets:
            raise InputError(
                f"assets is missing or empty, but {path} is on an asset. Add a table such as [assets.ACME]."
                + f' A pair is two codes, as in "{next(iter(self.currencies), "")}{self.home}".' * bool(self.currencies)
            )
        if name is not None:
            expect_name(name, self.assets, f"{path}.asset")
        elif len(self.assets) > 1:
            raise InputError(f"{path}.asset is needed with several assets. {suggestion('', self.assets)}")

    def _check_strike(self, trade: AssetTrade, pair: tuple[str, str], path: str) -> None:
        spots = [self.currencies[code].spot if code in self.currencies else 1.0 for code in pair]
        if not isinstance(trade, Vanilla) or is_traced((trade.strike, spots)):
            return
        (base, quote), spot, strikes = pair, spots[0] / spots[1], np.ravel(trade.strike)
        is_far = (strikes > _FAR_FROM_THE_SPOT * spot) | (strikes < spot / _FAR_FROM_THE_SPOT)
        is_inverse = (strikes * spot < _NEAR_ITS_INVERSE) & (strikes * spot > 1 / _NEAR_ITS_INVERSE)
        for strike in strikes[is_far & is_inverse]:
            raise InputError(
                f"{path}.strike is {strike:.6g}, but one {base} is {spot:.6g} {quote}, so the pair is the other way "
                f'round. Give asset = "{quote}{base}" with a quantity in {quote}, or a strike in {quote}.'
            )


def expect_name(name: str, known: Mapping[str, object], path: str, kind: str = "asset") -> None:
    """Raises `InputError` unless the name is one of those that are known."""
    if name == RATES and name not in known:
        raise InputError(
            f'{path} names "{RATES}", which is no asset. To correlate with the rates, add rates.short_rate.'
        )
    if not isinstance(name, str) or name not in known:
        raise InputError(f"{path} names the unknown {kind} {name!r:.60}. {suggestion(name, known)}")
