"""A foreign currency as users give it. docs/currencies.md has the model."""

from typing import Any

import jax
import numpy as np

from jaxva.errors import InputError
from jaxva.market.currencies import split_pair
from jaxva.market.curves import Curve, Schedule, VolatilityCurve, check_pillar_count, lay_out_curve
from jaxva.market.fx_quotes import BasisQuotes, ForwardPoints, QuoteRows, discount_curve
from jaxva.market.indices import RateIndex
from jaxva.market.rate_curves import RateCurves
from jaxva.market.short_rate import HullWhite, ShortRate
from jaxva.numerics.arrays import Real, is_traced
from jaxva.runtime.stages import Stage, run
from jaxva.schema import POSITIVE, RATE, VOLATILITY, number, table


class Currency(RateCurves):
    """A currency other than the case's own. Under the code EUR, its factors are named "EUR" and "rates_EUR".

    Attributes:
        spot: The price of one unit of it, in the case's currency.
        volatility: That of this price. `implied` ones are repriced, with random rates too.
        risk_free: Discounts its amounts, so it includes any cross-currency basis. Beside `forward_points` or `basis`,
            which then discount, it is the currency's overnight curve and only forecasts.
        projection: Forecasts a term rate, and `projections` each index by its name, as in `Rates`.
        short_rate: Makes its rates random.
        forward_points: FX forwards against the case's currency, which give the discount curve.
        basis: Cross-currency basis swaps, which give that curve after the last of any forward points.

    Examples:
        >>> euro = jaxva.Currency(spot=1.1, volatility=0.1, risk_free=0.02)
        >>> fee = jaxva.Payment(amount=100, maturity=1, currency="EUR")
        >>> case = jaxva.load_case("examples/paper.toml")
        >>> case = jaxva.replace(case, {"currency": "USD", "currencies": {"EUR": euro}, "trades": fee})
        >>> print(f"{jaxva.cash_flows(case)[0]['Value']:.2f}")
        107.82
    """

    rate_keys = ("risk_free", "projection")
    spot: Real = number(POSITIVE)
    volatility: Real | VolatilityCurve | Schedule = number(VOLATILITY, VolatilityCurve, Schedule, file=True)
    risk_free: Real | Curve | None = number(RATE, Curve, None, file=True, words="risk-free rate", default=None)
    projection: Real | Curve | None = number(RATE, Curve, None, file=True, words="projection rate", default=None)
    short_rate: ShortRate | None = table(ShortRate, default=None)
    projections: dict[str, Any] = number(RATE, dict, Curve, file=True, words="projection of", default_factory=dict)
    forward_points: ForwardPoints | None = table(ForwardPoints, default=None)
    basis: BasisQuotes | None = table(BasisQuotes, default=None)

    @property
    def is_quoted(self) -> bool:
        """Whether quotes against the case's currency give its discount curve."""
        return self.forward_points is not None or self.basis is not None

    @property
    def _has_overnight_curve(self) -> bool:
        return self.is_quoted and self.risk_free is not None

    @property
    def forecast_count(self) -> int:
        return self._has_overnight_curve + super().forecast_count

    def forecast_curve(self, index: RateIndex) -> int:
        """Returns the position, among the curves of `lay_out_against`, of the one that forecasts an index."""
        return self._has_overnight_curve + super().forecast_curve(index)

    def lay_out_against(self, home: Any, code: str) -> list[Any]:
        """Returns its discount curve and then each other that forecasts. `home` is the case's own, laid out."""
        if not self.is_quoted:
            return self.lay_out()
        rows = QuoteRows.of(code, self.forward_points, self.basis)
        if self.risk_free is None:
            return self.lay_out(Stage(discount_curve, (rows, self.spot, home, home)))
        own = self.lay_out()
        return [Stage(discount_curve, (rows, self.spot, home, own[0])), *own]

    def check(self, path: str) -> None:
        super().check(path)
        check_pillar_count(f"{path}.volatility", self.volatility)
        forwards, basis = self.forward_points, self.basis
        for key, given, kind in (("forward_points", forwards, ForwardPoints), ("basis", basis, BasisQuotes)):
            if given is not None and not isinstance(given, kind):
                raise InputError(f"{path}.{key} must be a jaxva {kind.__name__}, not a {type(given).__name__}.")
        if self.risk_free is None:
            if basis is not None:
                raise InputError(f"{path}.basis is a spread over the currency's overnight rates. Give its risk_free.")
            if forwards is None:
                raise InputError(f"{path}.risk_free is missing. Give the rate that discounts it, or forward_points.")
            if not isinstance(self.short_rate, HullWhite | None):
                raise InputError(f"{path}.short_rate is fitted on the currency's own curve. Give its risk_free.")
        if forwards is None or basis is None or is_traced((forwards.times, basis.times)):
            return
        if basis.times[0] <= forwards.times[-1]:
            raise InputError(f"{path}.basis must start after the last of forward_points. Remove those that overlap.")

    def check_quotes(self, code: str, home_code: str, home: Real | Curve) -> None:
        """Raises `InputError` unless the quotes give a discount curve, beside the case's risk-free rate `home`."""
        path, forwards = f"currencies.{code}", self.forward_points
        if forwards is not None and set(split_pair(forwards.pair) or ()) != {code, home_code}:
            raise InputError(
                f"{path}.forward_points.pair is {forwards.pair}, but must be {code}{home_code} or {home_code}{code}. "
                "Give the points against the case's currency."
            )
        if not self.is_quoted or is_traced((self, home)):
            return
        with jax.core.eval_context():
            curve = run(self.lay_out_against(lay_out_curve(home), code)[0])
        for piece in np.flatnonzero(~RATE.holds(np.asarray(curve.values))):
            since = np.append(0.0, curve.times)[piece]
            raise InputError(
                f"{path}: its first quote after {since:.6g} years needs a forward rate beyond ±100%. Mend it or its "
                "unit: forward_points are in pips, and basis spreads are decimals."
            )
