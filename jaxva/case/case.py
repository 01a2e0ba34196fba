"""A case: everything that a price depends on."""

import dataclasses
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from jaxva.collateral.agreement import Agreement
from jaxva.credit import Intensity
from jaxva.errors import InputError, suggestion, warn
from jaxva.market.assets import Asset, Rates
from jaxva.market.currencies import check_currency, check_one_currency, pair_of
from jaxva.market.curves import Curve, Schedule, check_plain
from jaxva.market.hull_white import RATES
from jaxva.numerics.arrays import Real, is_traced, is_zero, join
from jaxva.products.trades import AssetTrade, Trade
from jaxva.schema import CORRELATION, SHARE, Table, as_numbers, check_numbers, number, setting, table

MOST_ASSETS = 1000
EIGENVALUE_SLACK = 1e-10
"""How far below 0 rounding may take an eigenvalue of a valid correlation matrix."""

Node = TypeVar("Node")


class Party(Table):
    """A party that can default.

    Attributes:
        lgd: The share of an uncollateralised claim on the party that is lost at its default.
        correlation: Of its intensity's Brownian motion with every asset's, or by the asset's name.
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


class Case(Table):
    """One netting set, its two parties and its market. Values are from the investor's side.

    A case is a pytree, so the gradient of a price with respect to a case is a case of derivatives.

    Attributes:
        currency: That of the rates and of every amount, as in "USD". Traded assets must be priced in it.
    """

    assets: dict[str, Asset] = table(Asset, dict, words="", converter=dict, default_factory=dict)
    rates: Rates = table(Rates, words="")
    counterparty: Party = table(Party, words="counterparty:")
    trades: Sequence[Trade] = table(Trade, tuple, words="trade", converter=_as_tuple)
    investor: Party | None = table(Party, words="investor:", default=None)
    agreement: Agreement = table(Agreement, words="", default=None, converter=_as_agreement)
    currency: str | None = setting(default=None)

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
        check_numbers(case)
        return case

    @property
    def parties(self) -> dict[str, Party]:
        return {"counterparty": self.counterparty} | ({"investor": self.investor} if self.investor else {})

    @property
    def trade_count(self) -> int:
        """A trade of arrays counts once for each entry."""
        return sum(math.prod(trade.shape) for trade in self.trades)

    def margin_terms(self) -> list[str]:
        """The paths of the terms that the paper's model does not have."""
        return [f"agreement.{name}" for name in self.agreement.given()] + ["rates.lending"] * (
            self.rates.lending is not None
        )

    def warn_of_idle_inputs(self) -> None:
        self.agreement.warn_if_never_called()
        for role, party in self.parties.items():
            if party.intensity.has_plain_curve() and not is_zero(party.correlation):
                warn(
                    f"{role}.correlation has no effect, as a plain hazard curve has nothing random in it. Remove it, "
                    'or for wrong-way risk use model = "cir" with this survival curve.'
                )

    def resolved(self) -> "Case":
        """With fitted models in the place of any that are given by quotes."""
        fits = {f"{role}.intensity": party.intensity.resolved() for role, party in self.parties.items()}
        return replace(self, fits | {"rates": self.rates.resolved()})

    @property
    def factor_names(self) -> list[str]:
        """What a party can be correlated with."""
        return [RATES] * (self.rates.short_rate is not None) + list(self.assets)

    def asset_of(self, trade: Any) -> str:
        return next(iter(self.assets)) if trade.asset is None else trade.asset

    def traded_assets(self) -> list[str]:
        return sorted({self.asset_of(trade) for trade in self.trades if isinstance(trade, AssetTrade)})

    def currency_of(self, asset: str) -> str | None:
        """As the asset or its name states it, or else the case."""
        return self.assets[asset].currency or (pair_of(asset) or [self.currency])[-1]

    def currencies(self) -> dict[str, str]:
        """Each currency that the amounts are known to be in, with something that is in it."""
        holders = {self.currency: "every amount, by the key currency,"} if self.currency else {}
        known = {name: code for name in self.assets if (code := self.currency_of(name)) not in (None, self.currency)}
        for trade in (trade for trade in self.trades if known and isinstance(trade, AssetTrade)):
            if (name := self.asset_of(trade)) in known and (is_traced(trade.quantity) or np.any(trade.quantity)):
                holders.setdefault(str(known[name]), f"assets.{name}")
        return holders

    def correlation_matrix(self, assets: Sequence[str], parties: Sequence[Party] = ()) -> Real:
        """Of the factors' Brownian motions, then the parties', which are independent of one another."""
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
        source = np.eye(len(assets) + len(parties), dtype=int)
        for index, (row, column, _) in enumerate(pairs, 2):
            source[row, column] = source[column, row] = index
        return join([0.0, 1.0, *(value for _, _, value in pairs)])[source]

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
        if self.agreement.close_out == "replacement" and terms:
            raise InputError(
                f'The replacement close-out cannot honour {terms[0]}. Remove it, or use close_out = "risk-free".'
            )
        self._check_currencies()
        self._check_correlations()

    def _check_underlying(self, trade: Any, path: str) -> None:
        if not isinstance(trade, AssetTrade):
            if self.rates.short_rate is None:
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
            _check_semi_definite(
                matrix, [*(f"assets.{x}" if x in self.assets else "rates.short_rate" for x in names), *self.parties]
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


def _expect_asset(name: str, assets: Mapping[str, Any], path: str) -> None:
    if name == RATES and name not in assets:
        raise InputError(
            f'{path} names "{RATES}", which is no asset. To correlate with the rates, add rates.short_rate.'
        )
    if not isinstance(name, str) or name not in assets:
        raise InputError(f"{path} names the unknown asset {name!r:.60}. {suggestion(name, assets)}")


def _check_semi_definite(matrix: np.ndarray, factors: list[str]) -> None:
    def impossible(kept: Sequence[int]) -> bool:
        return bool(np.linalg.eigvalsh(matrix[np.ix_(kept, kept)])[0] < -EIGENVALUE_SLACK)

    if not impossible(range(len(factors))):
        return
    # Narrow the fault down to factors that are all needed for it.
    by_weight = list(np.argsort(-np.abs(np.linalg.eigh(matrix)[1][:, 0])))
    kept = next(by_weight[:count] for count in range(2, len(factors) + 1) if impossible(by_weight[:count]))
    for factor in kept[::-1]:
        if impossible(rest := [other for other in kept if other != factor]):
            kept = rest
    names = [factors[index] for index in sorted(kept)]
    if names[1:] == ["counterparty", "investor"]:
        first, second = matrix[min(kept), -2:]
        raise InputError(
            f"counterparty.correlation ({first:g}) and investor.correlation ({second:g}) with {names[0]} have "
            f"squares that sum to {first**2 + second**2:.6g}. The parties are independent, so the sum must be "
            "at most 1: move them towards 0."
        )
    raise InputError(
        f"The correlations between {', '.join(names[:-1])} and {names[-1]} cannot all hold: their matrix is not "
        "positive semi-definite. Move them towards 0, and note that a pair left out counts as 0."
    )


def replace(case: Case, changes: Mapping[str, Any]) -> Case:
    """A copy of the case with new values at the given paths. The values may be traced.

    Paths are those of the case file and of the Greeks: `"counterparty.correlation"`, `"assets.ACME.spot"`,
    `"trades.0.strike"`, `"rates.funding.rates.2"`, or a whole table, such as `"trades"`.

    Args:
        case: It is left as it is.
        changes: The new values by path.

    Examples:
        >>> case = jaxva.load_case("examples/paper.toml")
        >>> jaxva.replace(case, {"assets.ACME.spot": 105}).assets["ACME"].spot
        105.0
    """
    for path, value in changes.items():
        case = _with_value(case, re.sub(r"\[(\d+)\]", r".\1", path), value, path)
    check_case(case)
    return case


def _with_value(node: Node, rest: str, value: Any, path: str) -> Node:
    key, _, deeper = rest.partition(".")

    def updated(child: Any) -> Any:
        return _with_value(child, deeper, value, path) if deeper else value

    if isinstance(node, Table):
        fields = {field.name: field for field in dataclasses.fields(node)}
        if key not in fields:
            raise InputError(f"{path}: there is no input {key!r} here. {suggestion(key, fields)}")
        convert = fields[key].metadata.get("converter") or (lambda entry: entry)
        # The whole case is checked once, after every change.
        return node.unchecked(**{key: convert(updated(getattr(node, key)))})
    result: Any
    if isinstance(node, dict):
        # An asset's name may hold dots, as in BRK.B.
        key = max((name for name in node if f"{rest}.".startswith(f"{name}.")), key=len, default=rest)
        deeper = rest[len(key) + 1 :]
        if key not in node and node and isinstance(next(iter(node.values())), Table) != isinstance(value, Table):
            raise InputError(f"{path}: there is no such asset. {suggestion(rest.partition('.')[0], node)}")
        result = node | {key: updated(node.get(key))}
    elif isinstance(node, tuple) or np.ndim(node) == 1:  # type: ignore[arg-type]
        entries: Any = node
        if not key.isdecimal() or int(key) >= len(entries):
            raise InputError(f"{path}: {key!r} must be a position from 0 to {len(entries) - 1}.")
        entries = [*entries[: int(key)], updated(entries[int(key)]), *entries[int(key) + 1 :]]
        result = tuple(entries) if isinstance(node, tuple) else as_numbers(entries)
    else:
        holder = path.removesuffix(rest).rstrip(".")
        state = "is not set" if node is None else "is a single number"
        raise InputError(f"{path}: {holder} {state} in this case. Replace the whole of {holder} instead.")
    return result
