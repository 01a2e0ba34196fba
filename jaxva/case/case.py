"""A case: everything that a price depends on."""

import dataclasses
import datetime
from collections.abc import Sequence
from typing import Any, Self

from jaxva.case.correlations import Correlations
from jaxva.case.denominations import Denominations, rate_factor, rates_path
from jaxva.case.index_checks import check_indices
from jaxva.collateral.agreement import Agreement
from jaxva.credit import Intensity
from jaxva.dates.tenors import as_date
from jaxva.errors import InputError, warn
from jaxva.market.assets import Asset, Rates
from jaxva.market.currencies import check_one_currency
from jaxva.market.curves import Curve, Schedule, check_plain
from jaxva.market.fixings import Fixings
from jaxva.market.foreign import Currency
from jaxva.market.indices import Indices
from jaxva.market.short_rate import RATES
from jaxva.numerics.arrays import Real, is_zero
from jaxva.products.trades import AssetTrade, Trade
from jaxva.schema import CORRELATION, SHARE, Table, check_numbers, number, setting, table

MOST_ASSETS = 1000


class Party(Table):
    """A party that can default.

    Attributes:
        lgd: The share of an uncollateralised claim on the party that is lost at its default.
        correlation: That of its intensity's Brownian motion with every factor's, or by the factor's name.
    """

    lgd: Real | Schedule | Curve = number(SHARE, Schedule, Curve, words="loss given default")
    intensity: Intensity = table(Intensity)
    correlation: Real | dict[str, Any] = number(CORRELATION, dict, default=0.0)

    def check(self, path: str) -> None:
        _expect(self.intensity, Intensity, f"{path}.intensity")
        check_plain(f"{path}.lgd", self.lgd)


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
        currency: That of `rates`, of the agreement and of every result, as in "USD".
        valuation_date: Today. Quotes on an index, fixings and trades with dates need it.
        fixings: The past rates of each index by date, as in `{"SOFR": {"2027-03-09": 0.0431}}`.
        indices: New indices, and changes to the usual ones, as in `{"ESTR": {"payment_lag": 2}}`.
        currencies: The other currencies that trades and assets may be in, by their codes.
        correlations: Any pair of factors and parties, once, as in `{"rates": {"EUR": -0.2, "counterparty": 0.3}}`.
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
    currencies: dict[str, Currency] = table(Currency, dict, words="", converter=dict, default_factory=dict)
    correlations: dict[str, Any] = number(CORRELATION, dict, nested=True, words="correlation:", default_factory=dict)

    def __post_init__(self) -> None:
        self.rates, self.currencies = self._dated_rates()

    def _dated_rates(self) -> tuple[Rates, dict[str, Currency]]:
        """Returns the rates and the currencies, with the valuation date and the indices in each quoted curve."""
        today, indices = _as_valuation_date(self.valuation_date), Indices.of(self.indices)

        def dated(rates: Any) -> Any:
            return rates.dated(today, indices) if isinstance(rates, Rates | Currency) else rates

        return dated(self.rates), {code: dated(currency) for code, currency in dict(self.currencies).items()}

    def unchecked(self, **fields: Any) -> Self:
        changed = super().unchecked(**fields)
        if fields.keys() & {"rates", "currencies", "valuation_date", "indices"}:
            rates, currencies = changed._dated_rates()
            return Table.unchecked(changed, rates=rates, currencies=currencies)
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
        case = case.unchecked(rates=case.rates)  # this dates the quoted curves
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
            if party.intensity.has_plain_curve() and not is_zero(self._correlations_of(role)):
                warn(
                    f"{role}.correlation has no effect, as a plain hazard curve has nothing random in it. Remove it, "
                    'or for wrong-way risk use model = "cir" with this survival curve.'
                )

    def _correlations_of(self, role: str) -> list[Any]:
        return [self.parties[role].correlation, self.given_correlations.of_party(role, self.factor_names)]

    def resolved(self) -> "Case":
        """Returns the case with fitted models in the place of any that are given by quotes."""
        parties = {role: party.unchecked(intensity=party.intensity.resolved()) for role, party in self.parties.items()}
        currencies = {code: currency.resolved() for code, currency in self.currencies.items()}
        return self.unchecked(rates=self.rates.resolved(), currencies=currencies, **parties)

    @property
    def denominations(self) -> Denominations:
        return Denominations(self.currency, self.rates, self.currencies, self.assets)

    @property
    def given_correlations(self) -> Correlations:
        of_assets = {name: asset.correlation for name, asset in self.assets.items()}
        of_parties = {role: party.correlation for role, party in self.parties.items()}
        return Correlations(self.correlations, of_assets, of_parties)

    @property
    def factor_names(self) -> list[str]:
        """The names of all that a party can be correlated with."""
        return list(self._factor_paths())

    def _factor_paths(self) -> dict[str, str]:
        random = self.denominations.random_rates(list(self.currencies))
        rates = {rate_factor(code): f"{rates_path(code)}.short_rate" for code in random}
        return rates | {code: rates_path(code) for code in self.currencies} | {x: f"assets.{x}" for x in self.assets}

    def correlation_matrix(self) -> Real:
        """Returns the correlation matrix of every factor, and then of the parties."""
        return self.given_correlations.matrix(self.factor_names, list(self.parties))

    def asset_of(self, trade: AssetTrade) -> str:
        """Returns the name of the asset or of the pair that a trade is on."""
        return self.denominations.underlying_of(trade)

    def traded_assets(self) -> list[str]:
        names = {trade.asset for trade in self.trades if isinstance(trade, AssetTrade)}
        return sorted({next(iter(self.assets)) if name is None else name for name in names} & set(self.assets))

    def traded_currencies(self) -> list[str]:
        """Returns the foreign currencies on which the trades' value depends."""
        return self.denominations.exchange_rates(self.trades) if self.currencies else []

    def short_rate_paths(self) -> list[str]:
        """Returns the paths of the short rates on which the trades' value depends."""
        return [f"{rates_path(code)}.short_rate" for code in self.denominations.random_rates(self.traded_currencies())]

    def stated_currencies(self) -> dict[str, str]:
        """Returns each currency in which amounts are added as they stand, with something that is in it."""
        return self.denominations.unconverted(self.trades)

    @property
    def result_currency(self) -> str | None:
        """The currency of every result: the case's own, or else the one that its trades state."""
        return self.currency or next(iter(self.stated_currencies()), None)

    def check(self, path: str) -> None:
        _expect(self.rates, Rates, "rates")
        _expect(self.agreement, Agreement, "agreement")
        for name, party in self.parties.items():
            _expect(party, Party, name)
        if len(self.assets) > MOST_ASSETS:
            raise InputError(f"assets has {len(self.assets):,} entries, over the limit of {MOST_ASSETS}. Remove some.")
        for name, asset in self.assets.items():
            _expect(asset, Asset, f"assets.{name}")
        for code, currency in self.currencies.items():
            _expect(currency, Currency, f"currencies.{code}")
        denominations = self.denominations
        denominations.check_market()
        for index, trade in enumerate(self.trades):
            _expect(trade, Trade, f"trades.{index}")
            denominations.check_trade(trade, f"trades.{index}")
        if self.rates.short_rate and RATES in self.assets:
            raise InputError(f'assets.{RATES}: with a short rate, "{RATES}" names that. Rename the asset.')
        if self.agreement.close_out == "replacement":
            self._check_replacement()
        check_one_currency(self.stated_currencies())
        check_indices(denominations, self.trades, self.valuation_date, self.indices, self.fixings)
        self.given_correlations.check(self._factor_paths())

    def _check_replacement(self) -> None:
        terms = self.margin_terms() + self.short_rate_paths()
        trades = enumerate(self.trades)
        terms += [f"the {trade.type} at trades.{place}" for place, trade in trades if not isinstance(trade, AssetTrade)]
        terms += [f"a trade that pays in {code}" for code in self.denominations.foreign_payments(self.trades)]
        if terms:
            raise InputError(
                f'The replacement close-out cannot honour {terms[0]}. Remove it, or use close_out = "risk-free".'
            )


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
