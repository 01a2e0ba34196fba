"""The report's tables of trades."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jaxva.case.case import Case
from jaxva.products.caps import CapOrFloor
from jaxva.products.coupons import FIXED, LegTerms
from jaxva.products.legs import MultiLeg
from jaxva.products.payments import Payment
from jaxva.products.swaps import RateTrade, Swaption
from jaxva.products.trades import AssetTrade, Trade
from jaxva.report.markup import Markup, table

_ON_ASSETS = ("Type", "Asset", "Strike", "Years", "Quantity")
_ON_RATES = ("Type", "Index", "Fixed rate", "Start or expiry", "Maturity", "Notional", "Other terms")


def trade_tables(case: Case, ids: Sequence[str]) -> list[Markup]:
    """Returns a table of the options and one of the other trades, for as many trades as there are ids."""
    on_assets, on_rates = [], []
    for name, trade in zip(ids, _single_trades(case), strict=False):
        if isinstance(trade, AssetTrade):
            on_assets.append([name, *_option_line(trade, case)])
        else:
            on_rates += [[name, *line] for line in _rate_lines(trade)]
    tables = (_ON_ASSETS, on_assets, (0, 1, 2)), (_ON_RATES, on_rates, (0, 1, 2, 7))
    return [table(["Trade", *header], lines, words) for header, lines, words in tables if lines]


def _single_trades(case: Case) -> Iterator[Trade]:
    for trades in (trade.flat() for trade in case.trades):
        yield from map(trades.entries, range(trades.count))


def _option_line(trade: AssetTrade, case: Case) -> list[str]:
    strike = f"{trade.strike:,.8g}" if hasattr(trade, "strike") else ""
    return [trade.type, case.asset_of(trade), strike, f"{trade.maturity:.4g}", f"{trade.quantity:,.10g}"]


def _rate_lines(trade: Any) -> list[list[str]]:
    """Returns one line for a trade, or one for each of its legs."""
    if isinstance(trade, MultiLeg):
        return [_leg_line(f"leg {number}", leg) for number, leg in enumerate(trade.leg_terms())]
    if isinstance(trade, Payment):
        return [[trade.type, "", "", "", f"{trade.maturity:.4g}", _amount(trade.amount, trade.currency), ""]]
    if isinstance(trade, CapOrFloor):
        return [_line(trade.type, trade, None, trade.start, _rates(strike=trade.strike, fixing=trade.fixing))]
    if isinstance(trade, RateTrade):
        terms = _rates(**{name: getattr(trade, name, None) for name in ("spread", "fixing")})
        terms += ["delivers"] * (getattr(trade, "settlement", None) == "physical")
        first = trade.expiry if isinstance(trade, Swaption) else trade.leg_terms()[0].timing.start
        return [_line(f"{trade.side} {trade.type}", trade, trade.fixed_rate, first, terms)]
    return [[trade.type, "", "", "", f"{trade.ends:.4g}", "", ""]]


def _line(kind: str, trade: CapOrFloor | RateTrade, rate: float | None, first: float, terms: list[str]) -> list[str]:
    times = f"{first:.4g}", f"{trade.maturity:.4g}"
    return [kind, trade.index, _percent(rate), *times, _amount(trade.notional, trade.currency), ", ".join(terms)]


def _leg_line(kind: str, leg: LegTerms) -> list[str]:
    is_fixed, notionals = leg.index_name == FIXED, np.ravel(leg.notional)
    limits = {"cap" if option.side > 0 else "floor": option.strike for option in leg.options}
    terms = _rates(spread=None if is_fixed else leg.rate, **limits, fixing=leg.fixing)
    terms += [f"last notional {notionals[-1]:,.10g}"] * leg.amortises + ["notional exchange"] * leg.exchange
    times = f"{leg.timing.start:.4g}", f"{leg.timing.maturity:.4g}"
    rate = _percent(leg.rate if is_fixed else None)
    return [kind, leg.index_name, rate, *times, _amount(notionals[0], leg.currency), ", ".join(terms)]


def _amount(amount: float, currency: str | None) -> str:
    return f"{amount:,.10g}" if currency is None else f"{currency} {amount:,.10g}"


def _percent(rate: float | None) -> str:
    return "" if rate is None else f"{rate:.4%}"


def _rates(**rates: float | None) -> list[str]:
    return [f"{name} {_percent(rate)}" for name, rate in rates.items() if rate is not None]
