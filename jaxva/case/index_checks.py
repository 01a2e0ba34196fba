"""The checks of all in a case that names an index."""

import datetime
from collections.abc import Iterable, Sequence

from jaxva.case.denominations import Denominations, rates_path
from jaxva.errors import InputError
from jaxva.market.fixings import Fixings
from jaxva.market.indices import Indices, RateIndex
from jaxva.market.rate_curves import RateCurves
from jaxva.products.coupons import LegTrade
from jaxva.products.trades import Trade


def check_indices(
    market: Denominations, trades: Sequence[Trade], today: datetime.date | None, indices: Indices, fixings: Fixings
) -> None:
    """Raises `InputError` for a name that is not known, or an index under another curve or currency than its own."""
    for position, trade in enumerate(trades):
        path, codes = f"trades.{position}", trade.currency_codes
        for key, name in trade.index_names.items():
            index, currency_key = indices.find(name, f"{path}.{key}"), key.removesuffix("index") + "currency"
            _check_leg_currency(index, codes.get(currency_key), market, f"{path}.{currency_key}")
        trade.check_fixings(path, indices.find)
        _check_day(trade, path, today)
    _check_named("fixings", fixings, indices)
    if fixings and today is None:
        raise InputError("fixings are by date, so the case needs a line such as valuation_date = 2026-12-31.")
    for code in (None, *market.currencies):
        _check_curves(market.rates_of(code), rates_path(code), indices)
        if market.currencies:
            _check_curve_currencies(market.rates_of(code), code or market.home, rates_path(code), indices)


def _check_leg_currency(index: RateIndex, stated: str | None, market: Denominations, path: str) -> None:
    currency = stated or market.home
    if currency is None or index.currency in (None, currency):
        return
    cure = f'Give currency = "{index.currency}"'
    if index.currency != market.home and index.currency not in market.currencies:
        cure += f" and a table [currencies.{index.currency}]"
    raise InputError(
        f"{path} is {stated or f'left out, and so is {currency}'}, but {index.name} is a rate of {index.currency}, and "
        f"jaxva cannot price a coupon that is paid in another currency than its index's. {cure}."
    )


def _check_named(path: str, names: Iterable[str], indices: Indices) -> None:
    for name in names:
        if not indices.find(name, f"A key of {path}").is_named:
            raise InputError(f"{path}.{name} is a kind of rate. Give the name of an index, such as EURIBOR6M.")


def _check_curves(rates: RateCurves, place: str, indices: Indices) -> None:
    _check_named(f"{place}.projections", rates.projections, indices)
    for key, curve in rates.curves():
        path, name = f"{place}.{key}", key.partition(".")[2]
        if name and curve.index and curve.conventions(path) != indices.find(name):
            raise InputError(f"{path} is quoted on {curve.index}, which is another index. Mend one of the two names.")
        if name and curve.par_rates is not None and not curve.index:
            raise InputError(f"{path} is quoted on an index, so it needs a line such as valuation_date = 2026-12-31.")
        if key.startswith("projection") and curve.has_conventions:
            curve.check_forwards(path, rates.risk_free)


def _check_curve_currencies(rates: RateCurves, currency: str | None, place: str, indices: Indices) -> None:
    named = {f"projections.{name}": name for name in rates.projections}
    named |= {key: curve.index for key, curve in rates.curves() if curve.index}
    for key, name in named.items():
        if (own := indices.find(name).currency) not in (None, currency):
            raise InputError(
                f"{place}.{key} is a curve of {name}, which is a rate of {own} and not of {currency}. Move it to the "
                f"rates of {own}."
            )


def _check_day(trade: Trade, path: str, today: datetime.date | None) -> None:
    """The times of a trade with real dates count from the day on which it was read."""
    legs = trade.leg_terms() if today is not None and isinstance(trade, LegTrade) else []
    for conventions in (leg.timing.conventions for leg in legs):
        if conventions is not None and conventions.today != today:
            raise InputError(
                f"{path} was read for {conventions.today}, but valuation_date is {today}. Load it again for that day."
            )
