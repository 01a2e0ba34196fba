"""Marches the adjustments back from the last maturity, on a grid in (λ¹, λ², log-price).

Defaults and funding act on the Gauss nodes of the time grid, each for its weight, and the state diffuses in between.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.case.model import Model
from jaxva.credit.intensity import Lattice
from jaxva.market.portfolio import Positions
from jaxva.methods import timeline
from jaxva.methods.pde.equations import Cell, equation_of
from jaxva.numerics.linalg import exponential
from jaxva.numerics.line import Line, stretched_line
from jaxva.numerics.loops import fold_needed
from jaxva.numerics.stepping import lawson_step

_MATURITIES_A_PANEL = 4
"""How many of a large set's maturities are edges too."""
_LEAST_SPREAD = 3e-3
"""Keeps the grid open where the asset cannot move, and wide enough that rounding does not show in gamma."""


class Mesh(NamedTuple):
    points: int
    """In the log-price."""
    nodes: int
    """In each intensity that is random."""
    panels: int
    """In time, before the cuts at maturities and pillars."""
    dates: int
    """In each panel."""
    reach: float
    """Of the log-price, in standard deviations."""

    def scaled(self, scale: float) -> "Mesh":
        """The intensities' nodes converge faster than any power, so they grow more slowly."""
        points, nodes, panels = scale * self.points, scale**0.5 * self.nodes, scale * self.panels
        return self._replace(points=round(points), nodes=round(nodes), panels=round(panels))


def solve(model: Model, mesh: Mesh) -> Float[Array, " flows"]:
    """For a model on one asset."""
    positions = timeline.positions_of(model)
    line, grid, spot = stretched_line(mesh.points | 1), _timeline(model, positions, mesh), model.market.spot
    horizon = jax.lax.stop_gradient(timeline.horizon(positions))
    first, second = (party.intensity.lattice(grid.time, horizon, mesh.nodes) for party in model.parties)

    # The grid follows the mean price. The spot moves across it, so delta and gamma are slopes of the solution.
    centre = jax.lax.stop_gradient(spot)
    equation = equation_of(model, model.with_spot(centre))
    spread = jnp.maximum(jnp.sqrt(jax.lax.stop_gradient(model.market.factors.variance(0, horizon))), _LEAST_SPREAD)
    width = spread * (mesh.reach + spread / 2)
    diffusion = _Diffusion(line, width, (first, second), tuple(party.correlation[0] for party in model.parties))
    unit = jnp.exp(width * line.points / 2)[None, None, None]

    def step(state: Array, entry: tuple) -> Array:
        date, *gaps, first_rates, second_rates = entry
        dates = jax.tree.map(lambda x: x[None], date).dates(model)
        states = (width * line.points[None] + dates.variance / 2)[None]
        cell = Cell(dates, date.weight, states, first_rates[:, None, None], second_rates[None, :, None])
        return diffusion.advance(equation.react(state * unit, cell) / unit, *gaps)

    factors = model.market.factors
    totals = grid.time, factors.variance(0, grid.time), factors.volatility.integral(0, grid.time)
    gaps = (-jnp.diff(x, append=0.0) for x in totals)
    state = jnp.zeros((equation.unknowns, len(first.today), len(second.today), len(line.points)))
    state = fold_needed(step, state, (grid, *gaps, first.rates, second.rates), grid.weight > 0)
    value, slope, curvature = jnp.einsum("uabp,a,b,pk->ku", state, first.today, second.today, line.at_centre)
    offset = jnp.log(spot / centre)[0] / width
    return equation.parts(jnp.sqrt(spot / centre)[0] * (value + offset * (slope + offset * curvature / 2)))


def _timeline(model: Model, positions: Positions, mesh: Mesh) -> timeline.Timeline:
    """The dates, latest first. Those of empty panels come last, at time 0."""
    edges = timeline.edges(
        model, positions, np.linspace(0, 1, mesh.panels + 1)[1:-1] ** 2, _MATURITIES_A_PANEL * mesh.panels
    )
    grid = jax.tree.map(jnp.ravel, timeline.even_timeline(edges, mesh.dates))
    order = jnp.argsort(grid.weight > 0, stable=True)[::-1]
    return jax.tree.map(lambda x: jnp.where(grid.weight > 0, x, 0.0)[order], grid)


class _Diffusion(NamedTuple):
    """The generator of (λ¹, λ², log-price). Its three directions commute, so only the mixed terms are approximated.

    It acts on values over the root of the price. That takes the drift out of the log-price, and halves the orders of
    magnitude that a call spans, which the modes would round away.
    """

    line: Line
    width: Array
    """The log-price that a unit of the line stands for."""
    lattices: tuple[Lattice, ...]
    correlations: tuple[Array, ...]

    def advance(self, state: Array, time: Array, variance: Array, loading: Array) -> Array:
        """Over a step in which the log-price gains this variance, and this covariance with its Brownian motion."""
        line = self.line
        exponents = (variance / 2 * (line.curvatures / self.width**2 - 1 / 4))[None, None, None]
        modes, damping = state @ line.to_modes, jnp.exp(exponents / 2)
        flows, drifts = {}, {}
        for party, (lattice, correlation) in enumerate(zip(self.lattices, self.correlations, strict=True)):
            if len(lattice.today) > 1:
                drift = loading * correlation * lattice.girsanov_drift
                flows[party], drifts[party] = (
                    exponential((time * lattice.generator + drift / 2) / 2),
                    drift / self.width,
                )
        if not flows:
            return (damping**2 * modes) @ line.from_modes

        def half_flow(modes: Array) -> Array:
            for party, flow in flows.items():
                modes = _along(party, flow, modes)
            return damping * modes

        def mixed(modes: Array) -> Array:
            return sum(_along(party, drift, modes) for party, drift in drifts.items()) @ jnp.asarray(line.slope)

        return lawson_step(half_flow, mixed, modes) @ line.from_modes


def _along(party: int, matrix: Array, state: Array) -> Array:
    """The matrix applied along a party's axis, as a batch of products that needs no transposes."""
    blocks = state.reshape(-1, len(matrix), int(np.prod(state.shape[party + 2 :])))
    return (jnp.broadcast_to(matrix, (len(blocks), *matrix.shape)) @ blocks).reshape(state.shape)
