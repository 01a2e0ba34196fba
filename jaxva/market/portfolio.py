"""The default-free value of a netting set, today and later."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.market.assets import Market
from jaxva.market.claims import Claims
from jaxva.numerics.arrays import namespace
from jaxva.numerics.special import safe_divide, safe_sqrt

_CHUNK = 16
"""Claims valued at once, which bounds memory."""


class Date(NamedTuple):
    """A time, and the cell of a time grid that it stands for. A cell of no width is the time alone."""

    time: Array
    start: Array
    end: Array

    @classmethod
    def at(cls, time: Array) -> "Date":
        return cls(time, time, time)


class Outlook(NamedTuple):
    """What takes a claim from a date to its maturity."""

    units: Array
    """The quantity, discounted to the date; 0 once the claim has matured."""
    growth: Array
    """The forward price over the price on the date."""
    remaining: Array

    @classmethod
    def of(cls, claim: Claims, market: Market, date: Date) -> "Outlook":
        # A claim that matures inside the cell counts for the share of it that it lives.
        share = safe_divide(claim.maturity - date.start, date.end - date.start)
        live = jnp.where(claim.maturity > date.end, 1.0, jnp.where(claim.maturity > date.start, share, 0.0))
        remaining = jnp.where(live > 0, claim.maturity - date.start - live * (date.time - date.start), 0.0)
        return cls.over(claim, market, date.time, remaining, live)

    @classmethod
    def over(cls, claim: Claims, market: Market, time: Any, remaining: Array, live: Any = 1.0) -> "Outlook":
        interest = market.risk_free.integral(time + remaining) - market.risk_free.integral(time)
        growth = jnp.exp(interest - market.dividend_yield[claim.asset] * remaining)
        return cls(live * claim.quantity * jnp.exp(-interest), growth, remaining)


class Prospect(NamedTuple):
    """A claim's value on a date, as seen from today."""

    units: Array
    forward: Array
    """The mean of the forward price on the date."""
    deviation: Array
    """Of the final log-price."""
    elapsed: Array
    """The share of the deviation that is realised by the date."""

    @classmethod
    def of(cls, claim: Claims, market: Market, date: Date) -> "Prospect":
        units, growth, remaining = Outlook.of(claim, market, date)
        life = safe_sqrt(date.time + remaining)
        forward = market.mean_price(date.time)[claim.asset] * growth
        return cls(units, forward, market.volatility[claim.asset] * life, safe_divide(safe_sqrt(date.time), life))


def default_free_value(claim: Claims, market: Market) -> Array:
    """Today's Black-Scholes value of one claim."""
    units, growth, _ = Outlook.over(claim, market, 0.0, claim.maturity)
    deviation = market.volatility[claim.asset] * safe_sqrt(claim.maturity)
    return units * claim.expectation(market.spot[claim.asset] * growth, deviation)[0]


def padded_size(count: int) -> int:
    """One of a few sizes, so that a new count rarely compiles. Expired claims cost next to nothing."""
    size = 1
    while size < count:
        size *= 4
    return size


def padded(claims: Claims, size: int | None = None) -> Claims:
    """The claims, filled up with expired ones."""
    count = len(claims.maturity)
    size = size or padded_size(count)
    if size == count:
        return claims
    return jax.tree.map(lambda x: namespace(x).concatenate([x, np.zeros(size - count, x.dtype)]), claims)


class Portfolio(eqx.Module):
    """The claims of a netting set, in groups that share a formula."""

    groups: tuple[Claims, ...]

    @property
    def size(self) -> int:
        return sum(len(group.maturity) for group in self.groups)

    @property
    def maturities(self) -> Float[Array, " claims"]:
        return jnp.concatenate([group.maturity for group in self.groups])

    @property
    def only_claim(self) -> Claims:
        return jax.tree.map(lambda x: x[0], self.groups[0])

    def each(self, function: Callable[[Claims], Array]) -> Float[Array, "claims ..."]:
        return jnp.concatenate([jax.vmap(function)(group) for group in self.groups])

    def notionals(self, market: Market) -> Float[Array, " claims"]:
        return self.each(lambda claim: jnp.abs(claim.quantity) * claim.scale(market.spot[claim.asset]))

    def signs(self) -> tuple[Any, Any]:
        """Whether any claim can be worth more than 0, and whether any can be worth less."""
        xp = namespace([group.quantity for group in self.groups])
        quantity = xp.concatenate([group.quantity for group in self.groups])
        signed = xp.concatenate([group.signed for group in self.groups]) & (quantity != 0)
        return (signed | (quantity > 0)).any(), (signed | (quantity < 0)).any()

    def value_today(self, market: Market) -> Array:
        return self.each(lambda claim: default_free_value(claim, market)).sum()

    def value(
        self, market: Market, date: Date, prices: Float[Array, "assets points"]
    ) -> tuple[Float[Array, "assets points"], Float[Array, "assets points"]]:
        """The value of each asset's live claims at each of its prices, and the derivative in the log-price."""

        def one(claim: Claims) -> tuple[Array, ...]:
            units, growth, remaining = Outlook.of(claim, market, date)
            deviation = market.volatility[claim.asset] * safe_sqrt(remaining)
            price = prices[claim.asset] if len(prices) > 1 else prices[0]
            return tuple(units * x for x in claim.expectation(price * growth, deviation))

        return self.sum_by_asset(one, date, len(prices))

    def sum_by_asset(self, function: Callable[[Claims], Any], date: Date, assets: int) -> Any:
        """Adds up a function that is 0 for a claim that has matured by the date. Arrays gain an axis of assets."""

        @jax.jit  # traced once
        def by_asset(claims: Claims) -> Any:
            membership = (claims.asset[None] == jnp.arange(assets)[:, None]).astype(float)
            return jax.tree.map(lambda x: jnp.tensordot(membership, x, 1), jax.vmap(function)(claims))

        def add(first: Any, second: Any) -> Any:
            return jax.tree.map(jnp.add, first, second)

        def group_sum(group: Claims) -> Any:
            if len(group.maturity) <= _CHUNK:
                return by_asset(group)
            nothing = jax.tree.map(jnp.zeros_like, jax.eval_shape(by_asset, jax.tree.map(lambda x: x[:_CHUNK], group)))

            @jax.checkpoint
            def add_chunk(total: Any, claims: Claims) -> tuple[Any, None]:
                live = (claims.maturity > date.start).any()
                return add(total, jax.lax.cond(live, by_asset, lambda _: nothing, claims)), None

            return jax.lax.scan(add_chunk, nothing, jax.tree.map(lambda x: x.reshape(-1, _CHUNK), group))[0]

        return functools.reduce(add, map(group_sum, self.groups))

    def by_maturity(self) -> "Portfolio":
        """The same claims in order of maturity, so that `value` can skip whole chunks of expired ones."""

        def ordered(group: Claims) -> Claims:
            order = jnp.argsort(group.maturity)
            return jax.tree.map(lambda x: x[order], group)

        return Portfolio(tuple(ordered(group) if len(group.maturity) > _CHUNK else group for group in self.groups))
