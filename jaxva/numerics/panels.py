"""Integrals of max(f, 0), where f is known at the Gauss-Legendre nodes of a panel."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.numerics.polynomials import powers
from jaxva.numerics.rules import gauss_legendre
from jaxva.numerics.special import safe_divide

_PROBES = np.linspace(-1.0, 1.0, 17)


@functools.cache
def _to_coefficients(count: int) -> np.ndarray:
    """Takes values at the nodes to the coefficients of their polynomial on [−1, 1], highest power first."""
    return np.linalg.inv(np.vander(2 * gauss_legendre(count).nodes - 1))


def projected_positive_part(values: Float[Array, " nodes"]) -> Float[Array, " nodes"]:
    """Values whose Gauss-Legendre sum against any smooth g is ∫ max(f, 0) g, as if there were no kink."""
    count = len(values)
    rule, to_coefficients = gauss_legendre(count), _to_coefficients(count)
    coefficients = to_coefficients @ values
    ends = jnp.concatenate([-jnp.ones(1), _outer_roots(coefficients), jnp.ones(1)])
    points, weights = map(jnp.ravel, rule.on(ends[:-1], ends[1:]))
    basis = powers(points, count)[::-1].T
    return (weights * jnp.maximum(basis @ coefficients, 0.0)) @ basis @ to_coefficients / (2 * rule.weights)


def _outer_roots(coefficients: Array) -> Array:
    """The first and the last root in [−1, 1], or −1. They move with the polynomial, as second derivatives need."""
    # Far out of the money the values are so small that a Newton step's derivatives would overflow.
    coefficients *= 1 / jax.lax.stop_gradient(jnp.abs(coefficients).max() + 1e-50)
    fixed = jax.lax.stop_gradient(coefficients)
    positive = np.vander(_PROBES, len(fixed)) @ fixed > 0
    changes = positive[:-1] != positive[1:]
    cells = jnp.stack([jnp.argmax(changes), len(changes) - 1 - jnp.argmax(changes[::-1])])

    def halve(left: Array, width: Array) -> tuple[Array, None]:
        return jnp.where((jnp.polyval(fixed, left + width) > 0) == positive[cells], left + width, left), None

    widths = (_PROBES[1] - _PROBES[0]) / 2.0 ** np.arange(1, 25)
    roots = jax.lax.scan(halve, jnp.asarray(_PROBES)[cells], widths)[0]
    for _ in range(2):
        slope = jnp.polyval(jnp.polyder(coefficients), roots)
        step = safe_divide(jnp.polyval(coefficients, roots), jnp.where(jnp.abs(slope) > 1e-12, slope, 0.0))
        roots = roots - jnp.where(jnp.abs(step) < 1e-6, step, 0.0)
    return jnp.where(changes.any(), roots, -1.0)
