"""A case's assets and rates as a `Market`."""

from typing import Any

import jax
import numpy as np

from jaxva.case.inputs import Inputs
from jaxva.errors import InputError
from jaxva.market.assets import Asset
from jaxva.market.curves import VolatilityCurve, as_steps
from jaxva.market.factors import Factors
from jaxva.market.hull_white import MOST_TURNS, RATES, HullWhite, HullWhiteFactors, spot_volatility
from jaxva.market.portfolio import Portfolio
from jaxva.market.prices import Market
from jaxva.market.steps import Curves
from jaxva.numerics.arrays import Real, is_traced, join, padded, padded_size


def market_of(inputs: Inputs, portfolio: Portfolio) -> Market:
    case, names, rates = inputs.case, inputs.factors, inputs.case.rates
    count, short_rate = padded_size(len(names), step=2), rates.short_rate
    assets = {name: case.assets[name] for name in names[short_rate is not None :]}
    correlation = padded(padded(case.correlation_matrix(names), count).T, count) + np.diag(
        np.arange(count) >= len(names)
    )

    def curves(key: str, given: list[Any]) -> Curves:
        return Curves.of(list(map(as_steps, given)), inputs.pillars[key], count)

    if isinstance(short_rate, HullWhite):
        last = join([group.maturity for group in portfolio.groups]).max()
        volatilities = [short_rate.volatility, *(_beside(short_rate, name, asset) for name, asset in assets.items())]
        factors: Factors = HullWhiteFactors(
            volatility=curves("volatility", volatilities),
            correlation=correlation,
            speed=join([short_rate.speed])[0],
            anchor=_anchor(short_rate, last),
            is_asset=padded(np.arange(len(names)) > 0, count).astype(int),
        )
    else:
        factors = Factors(curves("volatility", [asset.volatility for asset in assets.values()]), correlation)
    first = len(names) - len(assets)
    return Market(
        factors=factors,
        spot=padded(join([1.0] * first + [asset.spot for asset in assets.values()]), count, 1.0),
        dividend_yield=curves("dividend_yield", [0.0] * first + [asset.dividend_yield for asset in assets.values()]),
        risk_free=(risk_free := inputs.rate(rates.risk_free)),
        repo=risk_free if rates.repo is None else inputs.rate(rates.repo),
        projection=None if rates.projection is None else inputs.rate(rates.projection),
    )


def _anchor(short_rate: HullWhite, last: Real) -> Real:
    """No price depends on it."""
    if is_traced((short_rate.speed, last)):
        return jax.lax.stop_gradient(last)
    if short_rate.speed * last > MOST_TURNS:
        raise InputError(
            f"rates.short_rate.speed is {short_rate.speed:g}, but with {last:g} years to the last maturity it may be "
            f"at most {MOST_TURNS / last:.3g}. Check its unit: 3% is 0.03."
        )
    return last


def _beside(short_rate: HullWhite, name: str, asset: Asset) -> Any:
    """The volatility of the asset's spot. An implied one holds the short rate's too."""
    curve = asset.volatility
    if not isinstance(curve, VolatilityCurve) or curve.implied is None:
        return curve
    found = spot_volatility(curve, asset.correlation.get(RATES, 0.0), as_steps(short_rate.volatility), short_rate.speed)
    for index in () if is_traced(found) else np.flatnonzero(np.isnan(found.values)):
        raise InputError(
            f"{curve.place(f'assets.{name}.volatility', index)} is less than the short rate and the earlier pillars "
            "already give. Raise it, or lower rates.short_rate.volatility."
        )
    return found
