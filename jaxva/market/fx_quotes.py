"""FX forward points and cross-currency basis spreads, and the discount curve that they give a foreign currency."""

import math
import operator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from jaxva.errors import InputError, check_setting
from jaxva.market.currencies import split_pair, usual_pip
from jaxva.market.curves import Pillars, check_pillar_count
from jaxva.market.indices import as_day_count
from jaxva.market.instruments import accrual_of_a_year
from jaxva.market.steps import NEVER, Steps, combined, padded_pillar_count
from jaxva.numerics.arrays import Real, join, padded
from jaxva.runtime.programs import compiled
from jaxva.schema import ANY, YEARS, Range, number, setting

_SPREAD = Range(-0.2, 0.2, "must be between -0.2 and 0.2 a year: write -15 bp as -0.0015")
_PERIOD = 0.25
"""A basis swap pays every quarter."""
_NEWTON_STEPS = 12
_TOLERANCE = 1e-12
"""A quoted trade on a notional of 1 must be worth less than this."""


class ForwardPoints(Pillars):
    """The forward price of a pair less its spot price, in pips, for delivery at each of the times.

    Attributes:
        pair: The way round in which they are quoted, as in "EURUSD" or "USDJPY".
        pip: The size of a point. It is 0.0001 between the main currencies, and 0.01 for a price in yen.
    """

    forms = ("points",)
    pair: str = setting()
    points: Real = number(ANY, many=True, words="")
    pip: float | None = setting(default=None)

    @property
    def pip_size(self) -> float | None:
        return self.pip or usual_pip(self.pair)

    def check(self, path: str) -> None:
        super().check(path)
        check_pillar_count(path, self)
        if split_pair(self.pair) is None:
            raise InputError(f'{path}.pair is {self.pair!r:.40}, but must be two codes, such as "EURUSD".')
        if self.pip is not None:
            check_setting(f"{path}.pip", self.pip, 1e-12, 1000, whole=False)
        if self.pip_size is None:
            raise InputError(f"{path}.pip is missing, and {self.pair} has no usual one. Give it, as in pip = 0.01.")


class BasisQuotes(Pillars):
    """The par spreads of cross-currency basis swaps that mature at the times.

    Each swap exchanges the notionals, and pays every quarter the foreign overnight rate plus the spread, against the
    overnight rate of the case's currency.

    Attributes:
        day_count: That of the spreads. By default they accrue by their times.
    """

    forms = ("spreads",)
    spreads: Real = number(_SPREAD, many=True, words="")
    day_count: str | None = setting(default=None)

    @property
    def accrual(self) -> float:
        """What a year accrues."""
        return 1.0 if self.day_count is None else accrual_of_a_year(as_day_count("day_count", self.day_count))

    def check(self, path: str) -> None:
        super().check(path)
        check_pillar_count(path, self)
        if self.day_count is not None:
            as_day_count(f"{path}.day_count", self.day_count)


class QuoteRows(NamedTuple):
    """A currency's forward points and then its basis swaps. The rows after the last are 0.

    Attributes:
        quotes: A forward less the spot, or a spread for each year of time.
        is_inverse: Whether the forwards are prices of the case's currency in the foreign one.
    """

    times: Float[Real, " quotes"]
    quotes: Float[Real, " quotes"]
    is_forward: Bool[Real, " quotes"]
    is_inverse: Bool[Real, ""]

    @classmethod
    def of(cls, code: str, forwards: ForwardPoints | None, basis: BasisQuotes | None) -> "QuoteRows":
        """`code` names the foreign currency."""
        times = join([given.times for given in (forwards, basis) if given is not None])
        differences = [] if forwards is None else [forwards.points * forwards.pip_size]
        spreads = [] if basis is None else [basis.spreads * basis.accrual]
        size = padded_pillar_count(len(times))
        return cls(
            times=padded(times, size),
            quotes=padded(join(differences + spreads), size),
            is_forward=np.arange(size) < (0 if forwards is None else len(forwards.times)),
            is_inverse=np.asarray(forwards is not None and not forwards.pair.upper().startswith(code)),
        )


@compiled(remember=True, skip_optimisation=True)
def discount_curve(rows: QuoteRows, spot: Array, home: Steps, own: Steps) -> Steps:
    """Returns the forward rates that discount a foreign currency, or NaN from the first quote that none can meet.

    They are `own` plus a spread that is flat between the quotes. Each quote is a foreign deposit that is worth par, as
    the other side of the trade is a deposit at the `home` rates. A forward F repays spot / (F · P_home), which is
    covered interest parity. A basis swap pays the `own` rates plus its spread, and then its notional.
    """
    count = len(rows.times)
    is_quote = rows.times > 0
    openings = jnp.append(0.0, rows.times[:-1])
    lengths = jnp.where(is_quote, rows.times - openings, 0.0)
    periods_back = _PERIOD * np.arange(math.ceil(YEARS.high / _PERIOD))
    is_maturity = periods_back == 0
    differences = jnp.where(rows.is_forward, rows.quotes, 0.0)
    spot_over_forward = jnp.where(rows.is_inverse, 1 + differences * spot, spot / (spot + differences))

    def solve_pillar(spreads: Array, pillar: Array) -> tuple[Array, None]:
        maturity = rows.times[pillar]
        ends = jnp.maximum(maturity - periods_back, 0.0)
        starts = jnp.maximum(ends - _PERIOD, 0.0)
        coupons = jnp.expm1(own.integral(ends) - own.integral(starts)) + rows.quotes[pillar] * (ends - starts)
        repayment = spot_over_forward[pillar] * jnp.exp(home.integral(maturity))
        amounts = jnp.where(rows.is_forward[pillar], is_maturity * repayment, coupons + is_maturity)

        # Each payment spends a span in each piece of the spread. The earlier pieces are known.
        elapsed = ends[:, None] - openings[None]
        spans = jnp.where(elapsed > lengths[None], lengths[None], jnp.where(elapsed > 0, elapsed, 0.0))
        discounted, own_spans = amounts * jnp.exp(-own.integral(ends) - spans @ spreads), spans[:, pillar]

        def newton(spread: Array, _: None) -> tuple[Array, Array]:
            values = discounted * jnp.exp(-own_spans * spread)
            miss = jnp.where(is_quote[pillar], values.sum() - 1, 0.0)
            return spread + miss / jnp.where(is_quote[pillar], own_spans @ values, 1.0), miss

        spread, misses = jax.lax.scan(newton, jnp.zeros(()), length=_NEWTON_STEPS)
        found = jnp.where(jnp.abs(misses[-1]) < _TOLERANCE, spread, jnp.nan)
        return jnp.where(np.arange(count) == pillar, found, spreads), None

    spreads = jax.lax.scan(solve_pillar, jnp.zeros(count), jnp.arange(count))[0]
    last = is_quote.sum() - 1
    is_past = np.arange(count) >= last
    spread = Steps(jnp.where(is_past, NEVER, rows.times), jnp.where(is_past, spreads[last], spreads))
    return combined(operator.add, own, spread)
