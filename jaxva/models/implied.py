"""The volatility of a spot price at which the model reprices implied volatilities, beside random rates."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.market.short_rate import Diffusion
from jaxva.market.steps import NEVER, Steps
from jaxva.models.factors import Factors
from jaxva.numerics.special import safe_sqrt
from jaxva.runtime.programs import compiled


@compiled(remember=True, skip_optimisation=True)
def spot_volatility(
    expiries: Float[Array, " pillars"],
    implied: Float[Array, " pillars"],
    rates: tuple[Diffusion, ...],
    correlation: Float[Array, "rates+1 rates+1"],
    loadings: Float[Array, " size"],
) -> Steps:
    """Returns the volatility up to each expiry. It is NaN from the first that the rates alone already exceed.

    Args:
        expiries: Rising, and padded with `NEVER`.
        correlation: The matrix of the rates, and last of the price.
        loadings: Those of the price's logarithm on the Gaussian vector of the rates and the price.
    """
    jumps = jnp.sort(jnp.concatenate([expiries, *(rate.volatility.jumps for rate in rates)]))
    factors = Factors.of([*rates, Diffusion(Steps.flat(0.0))], correlation, jnp.append(jumps, NEVER))
    is_given = expiries < NEVER

    def total_variance(volatilities: Array, expiry: Array) -> Array:
        on_pieces = Steps(expiries, volatilities).at(factors.times)
        trial = dataclasses.replace(factors, volatility=factors.volatility.at[-1].set(on_pieces))
        return loadings @ trial.covariance_matrix(0.0, expiry) @ loadings

    def solve_pillar(found: Array, pillar: Array) -> tuple[Array, None]:
        # The variance is a quadratic in this pillar's volatility, so three trials give it.
        is_own = np.arange(len(expiries)) == pillar
        expiry = jnp.where(is_given[pillar], expiries[pillar], expiries[0])
        trials = jnp.where(is_own[None], np.array([[-1.0], [0.0], [1.0]]), found[None])
        below, constant, above = jax.vmap(total_variance, (0, None))(trials, expiry)
        square = jnp.where(is_given[pillar], (above + below) / 2 - constant, 1.0)
        half_slope = (above - below) / 4
        discriminant = half_slope**2 + square * (implied[pillar] ** 2 * expiry - constant)
        root = (safe_sqrt(discriminant) - half_slope) / square
        root = jnp.where((discriminant < 0) | (root < 0), jnp.nan, root)
        return jnp.where(is_own, jnp.where(is_given[pillar], root, found[pillar - 1]), found), None

    return Steps(expiries, jax.lax.scan(solve_pillar, jnp.zeros_like(implied), jnp.arange(len(expiries)))[0])
