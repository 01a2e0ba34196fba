"""The checks of all in a case that names an index."""

import datetime
from collections.abc import Sequence

from jaxva.errors import InputError
from jaxva.market.assets import Rates
from jaxva.market.fixings import Fixings
from jaxva.market.indices import Indices
from jaxva.products.coupons import LegTrade
from jaxva.products.trades import Trade


def check_indices(
    rates: Rates, trades: Sequence[Trade], today: datetime.date | None, indices: Indices, fixings: Fixings
) -> None:
    """Raises `InputError` for a name that is not known, or a curve that is filed under another index than its own."""
    for position, trade in enumerate(trades):
        for key, name in trade.index_names.items():
            indices.find(name, f"trades.{position}.{key}")
        trade.check_fixings(f"trades.{position}", indices.find)
        _check_day(trade, f"trades.{position}", today)
    for key, names in (("fixings", fixings), ("rates.projections", rates.projections)):
        for name in names:
            if not indices.find(name, f"A key of {key}").is_named:
                raise InputError(f"{key}.{name} is a kind of rate. Give the name of an index, such as EURIBOR6M.")
    if fixings and today is None:
        raise InputError("fixings are by date, so the case needs a line such as valuation_date = 2026-12-31.")
    for key, curve in rates.curves():
        path, name = f"rates.{key}", key.partition(".")[2]
        if name and curve.index and curve.conventions(path) != indices.find(name):
            raise InputError(f"{path} is quoted on {curve.index}, which is another index. Mend one of the two names.")
        if name and curve.par_rates is not None and not curve.index:
            raise InputError(f"{path} is quoted on an index, so it needs a line such as valuation_date = 2026-12-31.")
        if key.startswith("projection") and curve.has_conventions:
            curve.check_forwards(path, rates.risk_free)


def _check_day(trade: Trade, path: str, today: datetime.date | None) -> None:
    """The times of a trade with real dates count from the day on which it was read."""
    legs = trade.leg_terms() if today is not None and isinstance(trade, LegTrade) else []
    for conventions in (leg.timing.conventions for leg in legs):
        if conventions is not None and conventions.today != today:
            raise InputError(
                f"{path} was read for {conventions.today}, but valuation_date is {today}. Load it again for that day."
            )
