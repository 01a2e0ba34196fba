"""What all lone claims share.

The integrands of a lone claim depend on its maturity only through today's forward price and the total deviation,
so they go on smoothly past it. One grid of dates then serves every maturity. For a claim that keeps its sign, each
adjustment is Σₖ cₖ(T) ∂ᵏ/∂xᵏ of its Black-Scholes value, where the cₖ are running integrals that can be tabulated.
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float
from numpy.polynomial import legendre

from jaxva.credit.intensity import KernelRequest
from jaxva.market.assets import Market
from jaxva.methods.quadrature.series import Weighting
from jaxva.model import Exposure, Model
from jaxva.numerics.compiling import compiled
from jaxva.numerics.polynomials import powers
from jaxva.numerics.rules import gauss_legendre
from jaxva.numerics.special import safe_divide

NODES = 10
ORDERS = 14
CELLS = 16
"""Cubic pieces of the table in each panel."""
_CUBIC_POINTS = np.array([0.0, 0.25, 0.75, 1.0])
_BY_SIDE = np.array([[1.0, 0, 1, 1], [0, -1, 1, 1]])
"""A purchase has only cva, and a sale only dva."""


@functools.cache
def running_weights() -> Float[np.ndarray, "2 powers nodes"]:
    """Polynomials in x: the weights that integrate from the start of a panel to x in [−1, 1].

    The second set leaves out the interpolant's two highest degrees, for the estimate of the error.
    """
    to_legendre = np.linalg.inv(legendre.legvander(2 * gauss_legendre(NODES).nodes - 1, NODES - 1))
    to_powers = np.column_stack([np.pad(legendre.leg2poly([0] * n + [1]), (0, NODES - n)) for n in range(NODES + 1)])
    kept = np.arange(NODES)[:, None] < NODES - 2
    return np.stack([to_powers @ legendre.legint(rows, lbnd=-1, scl=0.5) for rows in (to_legendre, kept * to_legendre)])


class Tables(NamedTuple):
    """The axis of length 2 is for the main run and the rough one."""

    market: Market
    edges: Float[Array, " panels+1"]
    """In the root of time."""
    times: Float[Array, "panels nodes"]
    widths: Float[Array, "panels nodes"]
    """ds for each unit of a panel's own coordinate in [0, 1]."""
    weights: Float[Array, "assets 2 5 panels nodes orders"]
    """On the Hermite moments: for cva, dva, fva and lva, then for fva on those of the delta."""
    series: Float[Array, "assets 2 cells 4 orders 4"]
    """For a purchase and a sale, in each cell: cubics for the cₖ of the four parts."""
    gaps: Float[Array, "assets 2 cells orders"]
    """The most by which the rough run's cₖ differ there."""

    @staticmethod
    @functools.partial(compiled, static_argnums=2)
    def of(model: Model, horizon: Array, resolution: float) -> "Tables":
        market, horizon = model.market, jnp.maximum(horizon, 1e-12)
        even = round(8 * resolution)
        shares = np.concatenate([[0], np.geomspace(1 / 512, 1 / 8, 7), np.linspace(0.25, 1, even)])
        edges = jnp.sort(jnp.concatenate([shares * jnp.sqrt(horizon), jnp.sqrt(jnp.minimum(model.jumps(), horizon))]))
        roots = gauss_legendre(NODES).on(edges[:-1], edges[1:])[0]
        times, widths = roots**2, 2 * roots * jnp.diff(edges)[:, None]

        both = jnp.tile(times.ravel(), 2)
        on = _moment_weights(model, both, horizon, resolution)

        def rates(time: Array, on: Exposure) -> Array:
            nothing = jnp.zeros_like(on.delta)
            on_delta = model.adjustment_rates(time, Exposure(nothing, nothing, nothing, on.delta))[2]
            return jnp.concatenate([model.adjustment_rates(time, on._replace(delta=nothing)), on_delta[None]])

        weights = (
            jax.vmap(rates)(both, on).reshape(2, *times.shape, 5, model.asset_count, -1).transpose(4, 0, 3, 1, 2, 5)
        )
        series = jax.vmap(functools.partial(_series, market, times, widths))(weights, market.volatility)
        return Tables(market, edges, times, widths, weights, *series)

    def locate(self, maturity_root: Array) -> tuple[Array, Array]:
        """The panel that holds a maturity, and its place there in [0, 1]."""
        panel = (maturity_root > self.edges[1:-1] * (1 + 1e-14)).sum()
        return panel, safe_divide(maturity_root - self.edges[panel], self.edges[panel + 1] - self.edges[panel])


def _moment_weights(model: Model, times: Array, horizon: Array, resolution: float) -> Exposure:
    """For the main run's dates, then the rough run's. A short claim needs a kernel solved to a near horizon."""
    horizons, rough = horizon / 16.0 ** np.arange(3), np.arange(len(times)) >= len(times) // 2

    def up_to(horizon: Array) -> Exposure:
        request = KernelRequest(jnp.minimum(times, horizon), rough, horizon, resolution)
        return Weighting.of(model, request).moment_weights()

    nearest = (times[:, None] <= horizons[None, 1:]).sum(1)
    return jax.tree.map(lambda x: x[nearest, np.arange(len(times))], jax.lax.map(up_to, horizons))


def _series(market: Market, times: Array, widths: Array, weights: Array, volatility: Array) -> tuple[Array, Array]:
    """One asset's tables. A moment of order k is (σ√s ∂ₓ)ᵏ, and the repo spread shifts x by a series in ∂ₓ."""
    weights = jnp.pad(weights, [(0, 0)] * 4 + [(0, ORDERS)])[..., :ORDERS]
    on_derivatives = weights * jnp.moveaxis(powers(volatility * jnp.sqrt(times), ORDERS), 0, -1)[None, None]
    on_derivatives = on_derivatives[:, :4].at[:, 2, ..., 1:].add(on_derivatives[:, 4, ..., :-1])
    interest = market.risk_free.integral(times)
    shift = powers(market.repo.integral(times) - interest, ORDERS) * (jnp.exp(interest) * widths)[None]
    j, i, k = np.ogrid[:ORDERS, :ORDERS, :ORDERS]
    product = (i + j == k) / np.array([math.factorial(n) for n in range(ORDERS)])[j]
    integrand = jnp.einsum("repni,jpn,jik->repnk", on_derivatives, shift, product)

    places = 2 * (np.arange(CELLS)[:, None] + _CUBIC_POINTS[None]) / CELLS - 1
    running = np.einsum("cqd,rdn->rcqn", places[..., None] ** np.arange(NODES + 1), running_weights())
    within = jnp.einsum("repnk,rcqn->repcqk", integrand, running)
    totals = within[:, :, :, -1:, -1:]
    main, rough = within + jnp.cumsum(totals, axis=2) - totals
    table = jnp.einsum("epcqk,dq->pcdke", main, np.linalg.inv(np.vander(_CUBIC_POINTS, increasing=True)))
    gaps = jnp.einsum("se,epck->spck", np.abs(_BY_SIDE), jnp.abs(main - rough).max(3))
    by_side = table.reshape(1, -1, 4, ORDERS, 4) * _BY_SIDE.reshape(2, 1, 1, 1, 4)
    return by_side, jax.lax.stop_gradient(gaps.reshape(2, -1, ORDERS))
