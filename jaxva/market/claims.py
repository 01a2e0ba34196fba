"""Trades as arrays, and the interface through which methods see a payoff."""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxva.numerics.polynomials import hermite, powers
from jaxva.numerics.special import normal_cdf, normal_pdf, safe_divide, standardize

SMALLEST_DEVIATION = 1e-7
"""Below it, `Vanillas.derivatives` is finite but wrong."""


class Claims(eqx.Module):
    """Claims that share a formula. Every array has one entry a claim.

    The formulas are for one unit of one claim, so they are used under `vmap`. In them the final price is
    S = forward · exp(deviation · Z − deviation² / 2), with Z standard normal.
    """

    maturity: Float[Array, " claims"]
    quantity: Float[Array, " claims"]
    asset: Int[Array, " claims"]
    signed: Bool[Array, " claims"]
    """The payoff takes both signs. Otherwise it is never negative."""

    @abc.abstractmethod
    def expectation(self, forward: Array, deviation: Array) -> tuple[Array, Array]:
        """E[payoff], and its derivative in ln(forward)."""

    @abc.abstractmethod
    def moments(self, forward: Array, deviation: Array, count: int) -> Float[Array, " count"]:
        """E[payoff · Heₖ(Z)] for k below `count`."""

    @abc.abstractmethod
    def kinks(self) -> Float[Array, " kinks"]:
        """The prices at which the payoff is not smooth."""

    @abc.abstractmethod
    def scale(self, spot: Array) -> Array:
        """The rough size of the payoff, by which grids favour the claims that matter."""

    @property
    def has_exposure_formula(self) -> bool:
        """Whether `exposure_moments` holds for these claims."""
        return True

    def exposure_moments(self, forward: Array, deviation: Array, elapsed: Array, count: int) -> tuple[Array, Array]:
        """The Hermite moments of the positive and the negative part of the claim's value before maturity.

        By then the price has realised `elapsed · deviation` of its deviation, and Z is the draw for that part.
        """
        positive = self.moments(forward, deviation, count) * powers(elapsed, count)
        return positive, jnp.zeros_like(positive)


class Vanillas(Claims):
    """Calls, puts, forwards and digitals. The kind is data, so a new mix of kinds compiles nothing."""

    strike: Float[Array, " claims"]
    side: Int[Array, " claims"]
    digital: Bool[Array, " claims"]

    def expectation(self, forward: Array, deviation: Array) -> tuple[Array, Array]:
        d2 = self._d2(forward, deviation)
        exercised = normal_cdf(self.side * d2)
        asset_leg = self.side * forward * normal_cdf(self.side * (d2 + deviation))
        option = asset_leg - self.side * self.strike * exercised
        digital_delta = self.side * normal_pdf(d2) * safe_divide(1.0, deviation)
        return (
            jnp.where(self.digital, exercised, jnp.where(self.signed, forward - self.strike, option)),
            jnp.where(self.digital, digital_delta, jnp.where(self.signed, forward, asset_leg)),
        )

    def moments(self, forward: Array, deviation: Array, count: int) -> Array:
        # The k-th moment is the k-th derivative in ln(forward), times deviationᵏ.
        value, delta = self.expectation(forward, deviation)
        d2 = self._d2(forward, deviation)
        boundary = jnp.where(self.signed, 0.0, normal_pdf(d2)) * hermite(-d2, count - 1)

        def advance(moment: Array, term: Array) -> tuple[Array, Array]:
            return deviation * (moment + self.strike * term), moment

        option = jax.lax.scan(advance, deviation * delta, boundary)[1]
        return jnp.concatenate([value[None], jnp.where(self.digital, self.side * boundary, option)])

    def derivatives(self, forward: Array, deviation: Array, count: int) -> list[Array]:
        """Of an option's E[payoff] in ln(forward), from order 0. It has no loop, so XLA can fuse it with its use."""
        value, delta = self.expectation(forward, deviation)
        d2, inverse = self._d2(forward, deviation), 1 / jnp.maximum(deviation, SMALLEST_DEVIATION)
        density = normal_pdf(d2) * inverse
        found, before = [value, delta], jnp.zeros_like(density)
        for order in range(count - 2):
            before, density = density, -inverse * (d2 * density + order * inverse * before)
            found.append(jnp.where(self.digital, self.side * density, found[-1] + self.strike * before))
        return found

    def exposure_moments(self, forward: Array, deviation: Array, elapsed: Array, count: int) -> tuple[Array, Array]:
        # The two parts of a forward are a call and a put that expire on the date.
        def part(side: Array) -> Array:
            option = eqx.tree_at(lambda c: (c.side, c.signed), self, (side, jnp.array(False)))
            return option.moments(forward, jnp.where(self.signed, elapsed, 1.0) * deviation, count)

        upper, lower = jax.vmap(part)(jnp.stack([self.side, -self.side]))
        return upper * powers(jnp.where(self.signed, 1.0, elapsed), count), jnp.where(self.signed, lower, 0.0)

    def kinks(self) -> Array:
        return self.strike[None]

    def scale(self, spot: Array) -> Array:
        return jnp.where(self.digital, 1.0, jnp.maximum(spot, self.strike))

    def _d2(self, forward: Array, deviation: Array) -> Array:
        log_strike = jnp.log(jnp.where(self.strike > 0, self.strike, 1e-300))
        return standardize(jnp.log(forward) - log_strike, deviation) - deviation / 2
