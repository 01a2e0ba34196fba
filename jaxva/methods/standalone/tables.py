"""What all lone claims share.

A lone claim's integrands depend on its maturity only through its Black inputs, so they go on smoothly past it, and
one grid of dates serves every maturity. On each date, the weighted mean of a function of the log-price x is a series
in its plain mean's derivatives in x. For a claim that keeps its sign that mean is the claim's value today, whatever
the date. So each adjustment is Σₖ cₖ(T) ∂ᵏ/∂xᵏ of that value, where the cₖ are running integrals.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float
from numpy.polynomial import legendre

from jaxva.case.inputs import NUDGE
from jaxva.case.model import Model
from jaxva.collateral.terms import Exposure
from jaxva.credit.intensity import Kernels
from jaxva.credit.kernel import Kernel, KernelSize
from jaxva.credit.stepped import Loading, SteppedKernel
from jaxva.market.prices import Market
from jaxva.market.values import Dates
from jaxva.methods.valuation import FLOWS
from jaxva.numerics.polynomials import exponential_series, powers, product
from jaxva.numerics.rules import gauss_legendre
from jaxva.numerics.special import safe_divide
from jaxva.runtime.compiling import compiled

NODES = 8
"""In each panel."""
ORDERS, DATED_ORDERS = 12, 20
"""Of the series. A claim whose last terms are not small is valued date by date, with more, or else on its own."""
ROWS = FLOWS.index("mva")
"""The flows that a share of the value can cause."""
CELLS = 16
"""Cubic pieces of the table in each panel."""
_HORIZONS = 16.0 ** -np.arange(3)
"""Shares of the last maturity. A short claim needs a kernel that was solved to a near horizon."""
_EARLY_EDGES, _LATE_EDGES = 2.0 ** np.arange(-9, -2), 8
"""Of panels, in the root of time. They halve towards 0, so that each maturity is resolved on its own scale."""
_CUBIC_POINTS = np.array([0.0, 0.25, 0.75, 1.0])


@functools.cache
def running_weights() -> Float[np.ndarray, "2 powers nodes"]:
    """Polynomials in x: the weights that integrate from the start of a panel to x in [−1, 1].

    The second set leaves out the interpolant's highest degree, for the estimate of the error.
    """
    to_legendre = np.linalg.inv(legendre.legvander(2 * gauss_legendre(NODES).nodes - 1, NODES - 1))
    to_powers = np.column_stack([np.pad(legendre.leg2poly([0] * n + [1]), (0, NODES - n)) for n in range(NODES + 1)])
    kept = np.arange(NODES)[:, None] < NODES - 1
    return np.stack([to_powers @ legendre.legint(rows, lbnd=-1, scl=0.5) for rows in (to_legendre, kept * to_legendre)])


class Tables(NamedTuple):
    """`runs` are the main one and the rough one."""

    market: Market
    edges: Float[Array, " panels+1"]
    """In the root of time."""
    variance: Float[Array, "factors panels nodes"]
    carry: Float[Array, "panels nodes"]
    weights: Float[Array, "factors runs rows+1 panels nodes orders"]
    """On each date, what multiplies each derivative of a mean in the flows, and of the mean at the repo rate."""
    series: Float[Array, "factors cells 4 orders rows"]
    """In each cell, cubics for the cₖ of the flows of a value that counts as owed by both parties."""
    gaps: Float[Array, "factors cells orders"]
    """The most by which the rough run's cₖ differ there."""

    @classmethod
    def of(cls, model: Model, horizon: Array, resolution: float) -> "Tables":
        size = KernelSize(resolution)
        # A claim has one factor, so unlike loadings need no common kernel.
        factors = model.market.factors
        loadings = [None] if factors.is_steady else [Loading(factors.only(k), None) for k in range(factors.count)]
        kernels = [
            [[x.intensity.unshifted().kernels(share * horizon, size, one) for share in _HORIZONS] for one in loadings]
            for x in model.parties
        ]
        return _tables(model, horizon, kernels, resolution)

    def locate(self, maturity_root: Array) -> tuple[Array, Array]:
        """The panel that holds a maturity, and its place there in [0, 1]."""
        panel = (maturity_root > self.edges[1:-1] * (1 + NUDGE)).sum()
        return panel, safe_divide(maturity_root - self.edges[panel], self.edges[panel + 1] - self.edges[panel])


@functools.partial(compiled, static_argnums=3)
def _tables(model: Model, horizon: Array, kernels: list[list[list[Kernels]]], resolution: float) -> Tables:
    shares = np.concatenate([[0], _EARLY_EDGES, np.linspace(2 * _EARLY_EDGES[-1], 1, round(_LATE_EDGES * resolution))])
    edges = jnp.sort(jnp.concatenate([shares * jnp.sqrt(horizon), jnp.sqrt(jnp.minimum(model.jumps(), horizon))]))
    roots = gauss_legendre(NODES).on(edges[:-1], edges[1:])[0]
    times, widths = (roots**2).ravel(), (2 * roots * jnp.diff(edges)[:, None]).ravel()
    dates, accruals = Dates.of(model.market, times), model.accruals(times)

    def higher_orders(kernel: Kernel | SteppedKernel) -> Array:
        if isinstance(kernel, Kernel):
            return kernel.at(jnp.minimum(times, kernel.clock.horizon))[..., : DATED_ORDERS - 1]
        return kernel.at(jnp.minimum(times, kernel.ends[-1])).series[..., 1:DATED_ORDERS]

    def read(pairs: list[Kernels]) -> Array:
        return jax.vmap(higher_orders)(jax.tree.map(lambda *x: jnp.stack(x), *(one for pair in pairs for one in pair)))

    def party_series(party: int) -> Float[Array, "factors runs 2 dates orders"]:
        """In derivatives: a Hermite moment of order k is (√variance ∂ₓ)ᵏ of the plain mean."""
        credit = model.parties[party]
        found = jnp.stack([read(pairs) for pairs in kernels[party]])
        nearest = np.arange(len(_HORIZONS))[:, None] == (times[:, None] <= horizon * _HORIZONS[None, 1:]).sum(1)[None]
        runs = jnp.einsum("hd,fhrsdk->frsdk", nearest * 1.0, found.reshape(len(found), -1, 2, *found.shape[2:]))
        series = jax.vmap(jax.vmap(credit.intensity.marginal(times).completing))(runs)
        scales = powers(credit.correlation[:, None] * jnp.sqrt(dates.variance), DATED_ORDERS)
        return series * jnp.moveaxis(scales, 0, -1)[:, None, None]

    first, second = party_series(0), party_series(1)
    weights = product(first[:, :, np.array([0, 1, 0])], second[:, :, np.array([0, 0, 1])]).transpose(2, 0, 1, 4, 3)
    accruals = jax.tree.map(lambda x: x[None, None, None], accruals)

    def flows(unit: Exposure) -> Array:
        """For each unit of an amount that is discounted to today."""
        found = accruals.flows(*(Exposure(*(weight * x for x in unit)) for weight in weights))
        return (found * (widths[None, None, None] / accruals.bond)[None]).transpose(1, 2, 0, 4, 3)

    ones, zeros = jnp.ones_like(accruals.bond), jnp.zeros_like(accruals.bond)
    owed = accruals.terms.exposure(ones, zeros, lambda x: x)
    on_value = flows(owed._replace(negative=owed.positive, lent=owed.borrowed))[:, :, :ROWS]
    on_gain = flows(Exposure(*[zeros] * len(owed))._replace(repo_gain=ones))[:, :, 2:3]
    both = jnp.concatenate([on_value, on_gain], 2).reshape(*on_value.shape[:2], ROWS + 1, -1, NODES, DATED_ORDERS)
    variance, carry = dates.variance.reshape(-1, *roots.shape), dates.carry.reshape(roots.shape)
    places = (np.arange(CELLS)[:, None] + _CUBIC_POINTS[None]) / CELLS
    maturities = (edges[:-1, None, None] + jnp.diff(edges)[:, None, None] * places[None]) ** 2
    series = jax.vmap(_series, (0, None, None, None))(both[..., :ORDERS], places, carry, model.market.carry(maturities))
    without_last_orders = both.at[:, 1, ..., -2:].set(0.0)
    return Tables(model.market, edges, variance, carry, without_last_orders, *series)


def _series(weights: Array, places: np.ndarray, carry: Array, final_carry: Array) -> tuple[Array, Array]:
    """One factor's cubics through the running integrals at these places in each panel, and its gaps."""

    def shifted(series: Array, carry: Array) -> Array:
        """The repo spread shifts x, which is a series in ∂ₓ too."""
        return product(series, jnp.broadcast_to(exponential_series(carry, ORDERS), series.shape))

    integrands = weights.at[:, :ROWS].set(shifted(weights[:, :ROWS], carry))
    rule = np.einsum("cqd,rdn->rcqn", (2 * places[..., None] - 1) ** np.arange(NODES + 1), running_weights())
    within = jnp.einsum("repnk,rcqn->repcqk", integrands, rule)
    totals = within[:, :, :, -1:, -1:]
    running, today = within + jnp.cumsum(totals, axis=2) - totals, np.eye(ORDERS)[0][None, None, None, None]
    main, rough = running[:, :ROWS].at[:, 2].add(shifted(running[:, ROWS] + today, final_carry) - today)
    table = jnp.einsum("epcqk,dq->pcdke", main, np.linalg.inv(np.vander(_CUBIC_POINTS, increasing=True)))
    gaps = jnp.abs(main - rough).max(3).sum(0)
    return table.reshape(-1, *table.shape[2:]), jax.lax.stop_gradient(gaps.reshape(-1, ORDERS))
