"""The positive and negative parts of a netting set on one asset, integrated over the asset's draw Z."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.market.claims import Claims
from jaxva.market.portfolio import Date, Outlook, Prospect
from jaxva.methods.timeline import is_dense
from jaxva.model import Model
from jaxva.numerics.panels import projected_positive_part
from jaxva.numerics.polynomials import hermite
from jaxva.numerics.rules import gauss_legendre
from jaxva.numerics.special import normal_pdf, safe_divide, safe_sqrt, standardize

_RULE = gauss_legendre(8)
_AROUND_A_KINK = np.array([-6.0, -2.0, 0.0, 2.0, 6.0])
"""Panel edges, in units of the width over which the time left smooths the kink."""


def split_moments(
    model: Model, date: Date, value: Float[Array, " orders"], stretch: Array, resolution: float
) -> tuple[Array, Array]:
    """The Hermite moments of max(c, 0) and max(−c, 0), given those of c. `stretch` widens every panel."""
    edges = _edges(model, date, stretch, resolution)
    draws, weights = _RULE.on(edges[:-1], edges[1:])
    prices = model.market.price(date.time, safe_sqrt(date.time) * draws.reshape(1, -1))
    values = model.portfolio.value(model.market, date, prices)[0].reshape(draws.shape)
    # Only the smaller part is integrated. The larger follows from it, so a set that keeps its sign is exact.
    mostly_positive = value[0] >= 0
    smaller = jax.vmap(projected_positive_part)(jnp.where(mostly_positive, -values, values))
    moments = jnp.tensordot(hermite(draws, len(value)), weights * normal_pdf(draws) * smaller, 2)
    return moments + jnp.where(mostly_positive, value, 0.0), moments - jnp.where(mostly_positive, 0.0, value)


def _edges(model: Model, date: Date, stretch: Array, resolution: float) -> Array:
    """Even panels, and finer ones around the sharpest kinks."""
    market, dense = model.market, is_dense(model)
    deviation = market.volatility[0] * safe_sqrt(date.time)
    panels, reach = round((14 if dense else 20) * resolution), stretch * (6.0 if dense else 8.0)
    low, high = -reach, reach + jax.lax.stop_gradient(deviation)

    def landmarks(claim: Claims) -> Array:
        units, forward, _, _ = Prospect.of(claim, market, date)
        width = market.volatility[0] * safe_sqrt(Outlook.of(claim, market, date).remaining)
        centres = jnp.log(jnp.maximum(claim.kinks(), 1e-100)) - jnp.log(forward) + (deviation**2 + width**2) / 2
        draws = standardize(centres[:, None] + stretch * width * _AROUND_A_KINK[None], deviation)
        size = jnp.abs(units) * claim.scale(market.spot[0]) * normal_pdf(draws[:, 2])
        sharpness = jnp.minimum(safe_divide(deviation, width + 1e-30), 100.0)
        return jnp.column_stack([jax.lax.stop_gradient(size * sharpness**3), draws])

    found = jnp.concatenate([jax.vmap(landmarks)(group).reshape(-1, 6) for group in model.portfolio.groups])
    most = panels // 4 if dense else panels // 2
    if len(found) > most:
        found = found[jax.lax.top_k(found[:, 0], most)[1]]
    inner = jnp.clip(found[:, 1:].ravel(), low, high)
    edges = jnp.sort(jnp.concatenate([jnp.linspace(low, high, panels + 1), inner]))
    return jax.lax.stop_gradient(edges) if dense else edges
