"""A case: everything that a price depends on."""

import dataclasses
import datetime
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from jaxva.case.correlations import check_semi_definite, matrix_of
from jaxva.case.index_checks import check_indices
from jaxva.collateral.agreement import Agreement
from jaxva.credit import Intensity
from jaxva.dates.tenors import as_date
from jaxva.errors import InputError, suggestion, warn
from jaxva.market.assets import Asset, Rates
from jaxva.market.currencies import check_currency, check_one_currency, pair_of
from jaxva.market.curves import Curve, Schedule, check_plain
from jaxva.market.fixings import Fixings
from jaxva.market.indices import Indices
from jaxva.market.short_rate import RATES
from jaxva.numerics.arrays import Real, is_traced, is_zero
from jaxva.products.trades import AssetTrade, Trade
from jaxva.schema import CORRELATION, SHARE, Table, check_numbers, number, setting, table

MOST_ASSETS = 1000


class Party(Table):
    """A party that can default.

    Attributes:
        lgd: The share of an uncollateralised claim on the party that is lost at its default.
        correlation: That of its intensity's Brownian motion with every asset's, or by the asset's name.
    """

    lgd: Real | Schedule | Curve = number(SHARE, Schedule, Curve, words="loss given default")
    intensity: Intensity = table(Intensity)
    correlation: Real | dict[str, Any] = number(CORRELATION, dict, default=0.0)

    def check(self, path: str) -> None:
        _expect(self.intensity, Intensity, f"{path}.intensity")
        check_plain(f"{path}.lgd", self.lgd)

    def correlation_with(self, asset: str) -> Real:
        return self.correlation.get(asset, 0.0) if isinstance(self.correlation, dict) else self.correlation


def _as_tuple(trades: Any) -> Any:
    return (trades,) if isinstance(trades, Trade) else tuple(trades)


def _as_agreement(terms: Agreement | None) -> Agreement:
    return Agreement() if terms is None else terms


def _as_valuation_date(date: Any) -> datetime.date | None:
    return as_date(date, "valuation_date")


class Case(Table):
    """One netting set, its two parties and its market. Values are from the investor's side.

    A case is a pytree, so the gradient of a price with respect to a case is a case of derivatives.

    Attributes:
        currency: That of the rates and of every amount, as in "USD". Traded assets must be priced in it.
        valuation_date: Today. Quotes on an index, fixings and trades with dates need it.
        fixings: The past rates of each index by date, as in `{"SOFR": {"2027-03-09": 0.0431}}`.
        indices: New indices, and changes to the usual ones, as in `{"ESTR": {"payment_lag": 2}}`.
    """

    assets: dict[str, Asset] = table(Asset, dict, words="", converter=dict, default_factory=dict)
    rates: Rates = table(Rates, words="")
    counterparty: Party = table(Party, words="counterparty:")
    trades: Sequence[Trade] = table(Trade, tuple, words="trade", converter=_as_tuple)
    investor: Party | None = table(Party, words="investor:", default=None)
    agreement: Agreement = table(Agreement, words="", default=None, converter=_as_agreement)
    currency: str | None = setting(default=None)
    valuation_date: datetime.date | None = setting(default=None, converter=_as_valuation_date)
    fixings: Fixings = setting(default=None, converter=Fixings.of)
    indices: Indices = setting(default=None, converter=Indices.of)

    def __post_init__(self) -> None:
        self.rates = self._dated_rates()

    def _dated_rates(self) -> Rates:
        if not isinstance(self.rates, Rates):
            return self.rates
        return self.rates.dated(_as_valuation_date(self.valuation_date), Indices.of(self.indices))

    def unchecked(self, **fields: Any) -> Self:
        changed = super().unchecked(**fields)
        if fields.keys() & {"rates", "valuation_date", "indices"}:
            return Table.unchecked(changed, rates=changed._dated_rates())
        return changed

    def __check_init__(self) -> None:
        check_case(self)

    @classmethod
    def without_trades(cls, **fields: Any) -> "Case":
        """Returns a checked case that has no trades yet. A book holds one for each counterparty."""
        case = object.__new__(cls)
        for field in dataclasses.fields(cls):
            default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
            value = () if field.name == "trades" else fields.get(field.name, default)
            convert = field.metadata.get("converter") or (lambda entry: entry)
            object.__setattr__(case, field.name, convert(value))
        object.__setattr__(case, "rates", case._dated_rates())
        check_numbers(case)
        return case

    @property
    def parties(self) -> dict[str, Party]:
        return {"counterparty": self.counterparty} | ({"investor": self.investor} if self.investor else {})

    @property
    def trade_count(self) -> int:
        """How many trades there are. A trade of arrays counts once for each entry."""
        return sum(trade.count for trade in self.trades)

    @property
    def is_netted(self) -> bool:
        """Whether all the trades are one claim."""
        return self.agreement.netting or self.trade_count == 1

    def margin_terms(self) -> list[str]:
        """Returns the paths of the terms that the paper's model does not have."""
        lending = [] if self.rates.lending is None else ["rates.lending"]
        return [f"agreement.{name}" for name in self.agreement.given()] + lending

    def warn_of_idle_inputs(self) -> None:
        self.agreement.warn_if_never_called()
        for role, party in self.parties.items():
            if party.intensity.has_plain_curve() and not is_zero(party.correlation):
                warn(
                    f"{role}.correlation has no effect, as a plain hazard curve has nothing random in it. Remove it, "
                    'or for wrong-way risk use model = "cir" with this survival curve.'
                )

    def resolved(self) -> "Case":
        """Returns the case with fitted models in the place of any that are given by quotes."""
        parties = {role: party.unchecked(intensity=party.intensity.resolved()) for role, party in self.parties.items()}
        return self.unchecked(rates=self.rates.resolved(), **parties)

    @property
    def factor_names(self) -> list[str]:
        """The names of all that a party can be correlated with."""
        return [RATES] * (self.rates.short_rate is not None) + list(self.assets)

    def asset_of(self, trade: Any) -> str:
        return next(iter(self.assets)) if trade.asset is None else trade.asset

    def traded_assets(self) -> list[str]:
        return sorted({self.asset_of(trade) for trade in self.trades if isinstance(trade, AssetTrade)})

    def currency_of(self, asset: str) -> str | None:
        """Returns the currency that the asset or its name states, or else the case's."""
        return self.assets[asset].currency or (pair_of(asset) or [self.currency])[-1]

    def currencies(self) -> dict[str, str]:
        """Returns each currency that the amounts are known to be in, with something that is in it."""
        holders = {self.currency: "every amount, by the key currency,"} if self.currency else {}
        known = {name: code for name in self.assets if (code := self.currency_of(name)) not in (None, self.currency)}
        for trade in (trade for trade in self.trades if known and isinstance(trade, AssetTrade)):
            if (name := self.asset_of(trade)) in known and (is_traced(trade.quantity) or np.any(trade.quantity)):
                holders.setdefault(str(known[name]), f"assets.{name}")
        return holders

    def correlation_matrix(self, assets: Sequence[str], parties: Sequence[Party] = ()) -> Real:
        """Returns the correlation matrix of these factors and then the two parties, who are uncorrelated."""
        position = {name: index for index, name in enumerate(assets)}
        pairs = [
            (position[name], position[other], value)
            for name in assets
            if name in self.assets
            for other, value in self.assets[name].correlation.items()
            if other in position
        ]
        for row, party in enumerate(parties, len(assets)):
            pairs += [(row, position[name], party.correlation_with(name)) for name in assets]
        return matrix_of(len(assets) + len(parties), pairs)

    def check(self, path: str) -> None:
        _expect(self.rates, Rates, "rates")
        _expect(self.agreement, Agreement, "agreement")
        for name, party in self.parties.items():
            _expect(party, Party, name)
        if len(self.assets) > MOST_ASSETS:
            raise InputError(f"assets has {len(self.assets):,} entries, over the limit of {MOST_ASSETS}. Remove some.")
        for name, asset in self.assets.items():
            _expect(asset, Asset, f"assets.{name}")
        for index, trade in enumerate(self.trades):
            _expect(trade, Trade, f"trades.{index}")
            self._check_underlying(trade, f"trades.{index}")
        if self.rates.short_rate and RATES in self.assets:
            raise InputError(f'assets.{RATES}: with a short rate, "{RATES}" names that. Rename the asset.')
        terms = self.margin_terms() + ["rates.short_rate"] * (self.rates.short_rate is not None)
        trades = enumerate(self.trades)
        terms += [f"the {trade.type} at trades.{place}" for place, trade in trades if not isinstance(trade, AssetTrade)]
        if self.agreement.close_out == "replacement" and terms:
            raise InputError(
                f'The replacement close-out cannot honour {terms[0]}. Remove it, or use close_out = "risk-free".'
            )
        check_indices(self.rates, self.trades, self.valuation_date, self.indices, self.fixings)
        self._check_currencies()
        self._check_correlations()

    def _check_underlying(self, trade: Any, path: str) -> None:
        if not isinstance(trade, AssetTrade):
            if self.rates.short_rate is None and trade.needs_short_rate:
                raise InputError(
                    f"{path} is a {trade.type}, so rates.short_rate is needed. Add "
                    'short_rate = { model = "hull-white", speed = 0.03, volatility = 0.01 }. The volatility may be 0.'
                )
        elif not self.assets:
            raise InputError(
                f"assets is missing or empty, but {path} is on an asset. Add a table such as [assets.ACME]."
            )
        elif trade.asset is not None:
            _expect_asset(trade.asset, self.assets, f"{path}.asset")
        elif len(self.assets) > 1:
            raise InputError(f"{path}.asset is needed with several assets. {suggestion('', self.assets)}")

    def _check_currencies(self) -> None:
        check_currency("currency", self.currency)
        for name, asset in self.assets.items():
            check_currency(path := f"assets.{name}.currency", asset.currency)
            if asset.currency and (pair := pair_of(name)) and pair[1] != asset.currency:
                raise InputError(
                    f"{path} is {asset.currency}, but {name} is a price in {pair[1]}, and nothing is converted. "
                    "Leave it out, or rename the asset."
                )
        check_one_currency(self.currencies())

    def _check_correlations(self) -> None:
        names = dict.fromkeys(self.factor_names)
        for name, asset in self.assets.items():
            path = f"assets.{name}.correlation"
            if not isinstance(asset.correlation, dict):
                raise InputError(f"{path} must name the other asset, as in {{ OTHER = 0.3 }}.")
            for other in asset.correlation:
                _expect_asset(other, names, path)
                if other == name:
                    raise InputError(f"{path}.{other} correlates an asset with itself. Remove it.")
                reverse = self.assets[other].correlation if other in self.assets else None
                if isinstance(reverse, dict) and name in reverse:
                    raise InputError(f"{path}.{other} is also given under assets.{other}. Give each pair once.")
        for name, party in self.parties.items():
            for asset_name in party.correlation if isinstance(party.correlation, dict) else ():
                _expect_asset(asset_name, names, f"{name}.correlation")
        factors: list[Asset | Party] = [*self.assets.values(), *self.parties.values()]
        if not is_traced([factor.correlation for factor in factors]):
            matrix = self.correlation_matrix(list(names), list(self.parties.values()))
            paths = [f"assets.{name}" if name in self.assets else "rates.short_rate" for name in names]
            check_semi_definite(matrix, [*paths, *self.parties])


def check_case(case: Case) -> None:
    """Raises `InputError` unless this is a case that can be priced."""
    if not isinstance(case, Case):
        raise InputError(f"Expected a jaxva Case, not a {type(case).__name__}. Make one with jaxva.load_case.")
    check_numbers(case)
    if not case.trades:
        raise InputError("trades is empty. Give one or more.")


def _expect(value: Any, kind: type, path: str) -> None:
    if not isinstance(value, kind):
        raise InputError(
            f"{path} must be a jaxva {kind.__name__}, not a {type(value).__name__}. "
            "To build a case from plain mappings, use jaxva.load_case."
        )


def _expect_asset(name: str, assets: Mapping[str, Any], path: str) -> None:
    if name == RATES and name not in assets:
        raise InputError(
            f'{path} names "{RATES}", which is no asset. To correlate with the rates, add rates.short_rate.'
        )
    if not isinstance(name, str) or name not in assets:
        raise InputError(f"{path} names the unknown asset {name!r:.60}. {suggestion(name, assets)}")
