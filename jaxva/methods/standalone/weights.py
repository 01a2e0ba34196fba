"""The weights, by date, that every option shares.

An option's integrands depend on its expiry only through its inputs to Black's formula, so they go on smoothly past it,
and one grid of dates serves every expiry. On each date, the weighted mean of a function of the log-price x is a series
in the derivatives in x of its plain mean. The weights are that series' coefficients.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float
from numpy.polynomial import legendre

from jaxva.case.netting_set import NettingSet
from jaxva.collateral.terms import Exposure
from jaxva.credit import Intensity
from jaxva.credit.kernel import Kernel, KernelSize, Loading
from jaxva.methods.quadrature.laws import Reading, one_factor_series
from jaxva.methods.quadrature.weights import exposures
from jaxva.methods.valuation import FLOWS
from jaxva.numerics.arrays import Real, is_traced, namespace
from jaxva.numerics.polynomials import geometric_series
from jaxva.numerics.rules import gauss_legendre
from jaxva.numerics.special import safe_divide, safe_sqrt
from jaxva.rows.portfolio import NUDGE
from jaxva.runtime import stages
from jaxva.runtime.programs import compiled, detached

NODES = 8
"""Each panel has this many dates."""
ORDERS = 20
FLOW_ROWS = FLOWS.index("mva")
"""The rows are the flows but for mva, and then the unilateral cva and dva."""
ON_POSITIVE = np.array([1.0, 0, 0, 0, 1, 0, 1, 0])
ON_NEGATIVE = np.array([0.0, 1, 0, 0, 0, 1, 0, 1])
ON_GAIN = np.array([0.0, 0, 1, 0, 0, 0, 0, 0])
ON_VALUE = np.array([0.0, 0, 0, 1, 0, 0, 0, 0])
"""Each row integrates one amount: the positive or the negative part of the value, the repo gain, or the value."""
_HORIZON_SHARES = 16.0 ** -np.arange(3)
"""A short option needs a kernel that was solved to a near horizon, at one of these shares of the last expiry."""
_EARLY_EDGES, _LATE_EDGES = 2.0 ** np.arange(-9, -2), 8
"""The panels' edges halve towards 0 in the root of time, so that each expiry is resolved on its own scale."""
_SHORTEST_HORIZON = 1e-12


class Weights(NamedTuple):
    """The weights on a grid of panels by nodes. `runs` are the main one and the coarse one.

    Attributes:
        edges: The panels' edges in the root of time.
        variance: The variance of each log-price, and `carry` is what the repo spread has added to it.
        by_order: What multiplies each derivative of an amount's mean in each row, per unit of a panel's width.
    """

    edges: Float[Array, " panels+1"]
    variance: Float[Array, "factors panels nodes"]
    carry: Float[Array, "panels nodes"]
    by_order: Float[Array, "factors runs panels nodes rows orders"]

    def locate(self, expiry: Array) -> tuple[Array, Array]:
        """Returns the panel that holds an expiry, and its place there, from 0 to 1."""
        root = safe_sqrt(expiry)
        panel = (root > self.edges[1:-1] * (1 + NUDGE)).sum()
        return panel, safe_divide(root - self.edges[panel], self.edges[panel + 1] - self.edges[panel])


@functools.cache
def running_rule() -> Float[np.ndarray, "runs powers nodes"]:
    """Returns polynomials in x: the weights that integrate from the start of a panel, at −1, to x in [−1, 1].

    The coarse run's leave out the interpolant's highest degree.
    """
    to_legendre = np.linalg.inv(legendre.legvander(2 * gauss_legendre(NODES).nodes - 1, NODES - 1))
    to_powers = np.column_stack([np.pad(legendre.leg2poly([0] * n + [1]), (0, NODES - n)) for n in range(NODES + 1)])
    is_kept = np.arange(NODES)[:, None] < NODES - 1
    return np.stack(
        [to_powers @ legendre.legint(rows, lbnd=-1, scl=0.5) for rows in (to_legendre, is_kept * to_legendre)]
    )


class _Solved(NamedTuple):
    """One party's kernels for one factor, by horizon and then by run."""

    loadings: tuple[Loading, ...]
    kernels: tuple[tuple[Kernel | None, ...], ...]


def shared_weights(netting_set: NettingSet, expiries: Real, resolution: float) -> Weights:
    """Returns the weights for options with these expiries, from a netting set with their market and their parties."""
    xp, size = namespace(expiries), KernelSize(resolution)
    horizon = detached(xp.maximum(expiries.max(), _SHORTEST_HORIZON))
    # A horizon that no option is near is given the kernel of the one above it.
    shares = _HORIZON_SHARES if is_traced(expiries) else np.maximum(_HORIZON_SHARES, _least_share(expiries, horizon))
    unshifted, loadings = _kernel_inputs(netting_set, horizon * shares)

    def solved(intensity: Intensity, by_horizon: tuple[Loading, ...]) -> _Solved:
        runs = [
            tuple(intensity.kernel(loading, size, is_coarse) for is_coarse in (False, True)) for loading in by_horizon
        ]
        return _Solved(by_horizon, stages.run(tuple(runs)))

    kernels = [[solved(intensity, by_horizon) for by_horizon in loadings] for intensity in unshifted]
    return _weights(netting_set, horizon, kernels, resolution)


def _least_share(expiries: np.ndarray, horizon: float) -> float:
    return _HORIZON_SHARES[_HORIZON_SHARES * horizon >= min(expiries.min(), horizon)][-1]


@compiled(skip_optimisation=True)
def _kernel_inputs(netting_set: NettingSet, horizons: Array) -> tuple[list[Intensity], list[tuple[Loading, ...]]]:
    """Returns each party's intensity less its shift, and the loadings by factor and by horizon."""
    factors = netting_set.model.factors
    # An option has one factor, so factors of unlike shapes need no common kernel.
    alone = [factors] if factors.is_scaled_brownian else [factors.only(k) for k in range(factors.count)]
    loadings = [tuple(Loading.of(factor, jnp.zeros(1), horizon) for horizon in horizons) for factor in alone]
    return [party.intensity.unshifted() for party in netting_set.parties], loadings


@compiled(static=[3])
def _weights(netting_set: NettingSet, horizon: Array, kernels: list[list[_Solved]], resolution: float) -> Weights:
    model, factors = netting_set.model, netting_set.model.factors
    shares = np.concatenate([[0], _EARLY_EDGES, np.linspace(2 * _EARLY_EDGES[-1], 1, round(_LATE_EDGES * resolution))])
    edges = jnp.sort(jnp.concatenate([shares * jnp.sqrt(horizon), jnp.sqrt(jnp.minimum(netting_set.jumps(), horizon))]))
    roots = gauss_legendre(NODES).on(edges[:-1], edges[1:])[0]
    times, widths = (roots**2).ravel(), (2 * roots * jnp.diff(edges)[:, None]).ravel()
    variance = factors.variance(np.arange(factors.count)[:, None], times[None])
    accruals = netting_set.accruals(times)

    def readings(intensity: Intensity, by_factor: list[_Solved]) -> Float[Array, "factors runs dates 2 orders"]:
        def read(loading: Loading, kernel: Kernel | None) -> Array:
            return intensity.marginal(times).series(kernel, loading, jnp.minimum(times, loading.horizon), ORDERS)

        def of_factor(solved: _Solved) -> Array:
            loadings = jax.tree.map(lambda *x: jnp.stack(x), *solved.loadings)
            by_run = [jax.tree.map(lambda *x: jnp.stack(x), *run) for run in zip(*solved.kernels, strict=True)]
            series = jnp.stack([jax.vmap(read)(loadings, kernel) for kernel in by_run])
            nearest = (times[:, None] <= loadings.horizon[None, 1:]).sum(1)
            return jnp.einsum("hd,rhwdk->rdwk", jax.nn.one_hot(nearest, len(solved.loadings), axis=0), series)

        found = jnp.stack([of_factor(solved) for solved in by_factor])
        return jnp.broadcast_to(found, (factors.count, *found.shape[1:]))

    def rows(first: Array, second: Array, correlations: Array, variance: Array) -> Float[Array, "dates rows orders"]:
        # A Hermite moment of order k is (√variance ∂ₓ)ᵏ of the plain mean.
        series = one_factor_series((Reading(first, None), Reading(second, None)), correlations)
        series *= geometric_series(jnp.sqrt(variance), ORDERS)[:, None]
        share = accruals.terms.collateralization
        unsecured, nothing = 1 - share, 0 * share
        unit = Exposure(unsecured, unsecured, unsecured, unsecured, share, nothing, nothing, 1 + nothing, nothing)
        weighted = exposures(jnp.einsum("dwk,ad->kdwa", series, jnp.stack(unit) * (widths / accruals.bond)[None]))
        by_date = jax.tree.map(lambda column: column[None], accruals)
        flows = by_date.flows(weighted.survived, weighted.first, weighted.second)[:FLOW_ROWS]
        unilateral = by_date.unilateral_flows(weighted.first_alone, weighted.second_alone)
        return jnp.vstack([flows, unilateral]).transpose(2, 0, 1)

    first, second = (readings(party.intensity, own) for party, own in zip(netting_set.parties, kernels, strict=True))
    correlations = jnp.stack([party.correlation for party in netting_set.parties], 1)
    by_order = jax.vmap(jax.vmap(rows, (0, 0, None, None)))(first, second, correlations, variance)
    # The coarse run leaves out the last two orders too.
    by_order = by_order.at[:, 1, ..., -2:].set(0.0).reshape(factors.count, 2, *roots.shape, -1, ORDERS)
    return Weights(edges, variance.reshape(-1, *roots.shape), model.carry(times).reshape(roots.shape), by_order)
