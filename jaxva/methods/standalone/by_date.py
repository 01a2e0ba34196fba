"""The adjustments of single options, summed date by date from the derivatives of Black's formula."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.methods.standalone.weights import (
    FLOW_ROWS,
    NODES,
    ON_GAIN,
    ON_NEGATIVE,
    ON_POSITIVE,
    ON_VALUE,
    ORDERS,
    Weights,
    running_rule,
)
from jaxva.numerics.arrays import Real, total
from jaxva.numerics.loops import fold_needed
from jaxva.numerics.polynomials import powers
from jaxva.numerics.special import normal_cdf, normal_pdf, safe_sqrt, standardize
from jaxva.rows.options import Options
from jaxva.rows.payoffs import Vanillas

LEAST_DEVIATION = 1e-7
"""Below this total volatility the derivatives of an option's value overflow."""
SHARPEST = 20
"""The repo spread may move a price by this many total volatilities. There are about as many dates in a life."""


class Integrals(NamedTuple):
    """The default-free value of each option, the integral of each row of `Weights`, and the error of those."""

    default_free: Float[Array, "*options"]
    rows: Float[Array, "*options rows"]
    error: Float[Array, "*options"]

    def size(self) -> Array:
        return total([jnp.abs(self.rows[..., row]) for row in range(FLOW_ROWS)])


def black_derivatives(payoff: Vanillas, log_forward: Array, deviation: Array, orders: int = ORDERS) -> list[Array]:
    """Returns the mean payoff and its derivatives in the log-price. It has no loop, so XLA can fuse it with its use."""
    side, is_forward = payoff.side * 1.0, payoff.has_both_signs
    inverse = 1 / jnp.maximum(deviation, LEAST_DEVIATION)
    d2 = standardize(log_forward - payoff.log_kinks()[..., 0], deviation) - deviation / 2
    exercised = jnp.where(is_forward, 1.0, normal_cdf(side * d2))
    asset_leg = side * jnp.exp(log_forward) * jnp.where(is_forward, 1.0, normal_cdf(side * (d2 + deviation)))
    found = [jnp.where(payoff.is_digital, exercised, asset_leg - side * payoff.strike * exercised)]

    # The density of the log-price at the strike is a digital's slope, and what an option's slope gains at each order.
    density = jnp.where(is_forward, 0.0, normal_pdf(d2) * inverse)
    density_before = jnp.zeros_like(density)
    for order in range(orders - 1):
        found.append(jnp.where(payoff.is_digital, side * density, asset_leg))
        asset_leg += payoff.strike * density
        density_before, density = density, -inverse * (d2 * density + order * inverse * density_before)
    return found


def row_shares(is_sold: Real) -> tuple[Array, Array]:
    """Returns how much of the positive part of one unit's value, and of that value, each row's amount is.

    A sale swaps the sides, and what the investor owes is what it is owed, less the value.
    """
    of_positive_part = jnp.where(is_sold, -1.0, 1.0) * (ON_POSITIVE + ON_NEGATIVE)
    return of_positive_part, jnp.where(is_sold, ON_POSITIVE, -ON_NEGATIVE) + ON_VALUE - ON_GAIN


def by_date(weights: Weights, options: Options) -> Integrals:
    """Returns the integrals of some options. On each date, a forward's positive part is a call that expires then."""
    payoff, deviation = options.payoff, safe_sqrt(options.variance)
    assert isinstance(payoff, Vanillas)
    is_forward, as_options = payoff.has_both_signs, dataclasses.replace(payoff, has_both_signs=jnp.zeros((), bool))
    at_repo = jnp.stack(black_derivatives(payoff, options.log_forward + options.carry, deviation))
    of_positive_part, of_value = jax.vmap(row_shares, out_axes=1)(options.units < 0)
    last_panel, place = jax.vmap(weights.locate)(options.expiry)
    last_rule = jnp.einsum("dc,rdn->nrc", powers(2 * place - 1, NODES + 1), running_rule())

    def add_date(so_far: Array, date: Array) -> Float[Array, "runs rows options"]:
        panel, node = date // NODES, date % NODES
        whole_rule = jnp.asarray(running_rule().sum(1))[:, node, None]
        rule = jnp.where((panel < last_panel)[None], whole_rule, (panel == last_panel)[None] * last_rule[node])
        log_forward = options.log_forward + weights.carry[panel, node]
        deviation_so_far = jnp.sqrt(weights.variance[options.underlying, panel, node])
        positive_part = jnp.stack(
            black_derivatives(as_options, log_forward, jnp.where(is_forward, deviation_so_far, deviation))
        )
        # Each derivative of a forward is the forward price.
        forward = jnp.exp(log_forward)[None] - np.eye(ORDERS)[:, :1] * payoff.strike[None]
        value = jnp.where(is_forward[None], forward, positive_part)

        def weighted(derivatives: Array) -> Float[Array, "runs rows options"]:
            by_factor = weights.by_order[:, :, panel, node] @ derivatives
            return total(
                [jnp.where(options.underlying[None, None] == factor, x, 0.0) for factor, x in enumerate(by_factor)]
            )

        integrands = of_positive_part[None] * weighted(positive_part) + of_value[None] * weighted(value)
        return so_far + rule[:, None] * (integrands + ON_GAIN[None, :, None] * weighted(at_repo))

    dates = np.arange(weights.carry.size)
    is_needed = (dates // NODES <= last_panel.max()) & jnp.repeat(jnp.diff(weights.edges) > 0, NODES)
    main, coarse = fold_needed(add_date, jnp.zeros((2, len(ON_GAIN), len(place))), dates, is_needed)
    default_free = payoff.mean(options.log_forward, deviation)
    rows = main + ON_GAIN[:, None] * (at_repo[0] - default_free)[None]
    # With next to no volatility a kink can pass between two dates unseen, so `price` must take the option.
    error = jnp.where(
        options.variance >= (options.carry / SHARPEST) ** 2, jnp.abs(main - coarse)[:FLOW_ROWS].sum(0), jnp.inf
    )
    units = options.units
    return Integrals(units * default_free, units[:, None] * rows.T, jax.lax.stop_gradient(jnp.abs(units) * error))
