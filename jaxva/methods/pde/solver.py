"""Marches the adjustments back from the last maturity, on a grid in (λ¹, λ², log-price).

Defaults and funding act on the Gauss nodes of the time grid, each for its weight, and the state diffuses in between.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.credit.intensity import Lattice
from jaxva.market.portfolio import Date
from jaxva.methods import timeline
from jaxva.methods.pde.equations import Cell, equation_of
from jaxva.model import Model
from jaxva.numerics.line import Line, stretched_line
from jaxva.numerics.rules import gauss_legendre
from jaxva.numerics.special import safe_sqrt
from jaxva.numerics.stepping import exponential, lawson_step, march

_LEAST_DEVIATION = 3e-3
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
    reach: float = 5.7
    """Of the log-price, in standard deviations."""


def solve(model: Model, mesh: Mesh) -> Float[Array, " 4"]:
    """The four parts, for a model on one asset whose dates are untied."""
    equation, market, line = equation_of(model), model.market, stretched_line(mesh.points | 1)
    dates, lengths = _dates(model, mesh)
    horizon = jax.lax.stop_gradient(timeline.horizon(model))
    first, second = (party.intensity.lattice(dates.time, horizon, mesh.nodes) for party in model.parties)

    # The grid follows the mean price. The spot moves across it, so delta and gamma are slopes of the solution.
    spot, volatility = market.spot[0], market.volatility[0]
    deviation = jnp.maximum(jax.lax.stop_gradient(volatility) * jnp.sqrt(horizon), _LEAST_DEVIATION)
    width, centre = deviation * (mesh.reach + deviation / 2), jax.lax.stop_gradient(spot)
    correlations = tuple(party.correlation[0] for party in model.parties)
    diffusion = _Diffusion(line, width, volatility, (first, second), correlations)
    grid_market = dataclasses.replace(market, spot=centre[None])
    growth = jnp.exp(width * line.points / 2)

    def step(state: Array, entry: tuple) -> Array:
        date, length, gap, first_rates, second_rates = entry
        prices = grid_market.mean_price(date.time)[0] * growth**2
        cell = Cell(date, length, prices, first_rates[:, None, None], second_rates[None, :, None])
        unit = growth[None, None, None]
        return diffusion.advance(equation.react(state * unit, cell) / unit, gap)

    entries = dates, lengths, -jnp.diff(dates.time, append=0.0), first.rates, second.rates
    state = jnp.zeros((equation.unknowns, len(first.today), len(second.today), len(line.points)))
    state = march(step, state, entries, lengths > 0)
    value, slope, curvature = jnp.einsum("uabp,a,b,pk->ku", state, first.today, second.today, line.at_centre)
    offset = jnp.log(spot / centre) / width
    return equation.parts(jnp.sqrt(spot / centre) * (value + offset * (slope + offset * curvature / 2)))


def _dates(model: Model, mesh: Mesh) -> tuple[Date, Array]:
    """The dates, latest first, and their weights. Those of empty panels come last, at time 0.

    Panels and nodes are laid out in √t, in which exposures are smooth at 0.
    """
    even = timeline.horizon(model) * np.linspace(0, 1, mesh.panels + 1)[1:-1] ** 2
    edges = timeline.edges(model, timeline.cuts(model, 2 * mesh.panels), even)
    ends = safe_sqrt(edges)
    roots, weights = gauss_legendre(mesh.dates).on(ends[:-1], ends[1:])
    times, lengths = (roots**2).ravel(), (2 * roots * weights).ravel()
    reached = jnp.cumsum(lengths)
    dates = Date(times, reached - lengths, reached) if timeline.is_dense(model) else Date.at(times)
    order = jnp.argsort(lengths > 0, stable=True)[::-1]
    return jax.tree.map(lambda x: jnp.where(lengths > 0, x, 0.0)[order], (dates, lengths))


class _Diffusion(NamedTuple):
    """The generator of (λ¹, λ², log-price). Its three directions commute, so only the mixed terms are approximated.

    It acts on values over the root of the price. That takes the drift out of the log-price, and halves the orders of
    magnitude that a call spans, which the modes would round away.
    """

    line: Line
    width: Array
    """The log-price that a unit of the line stands for."""
    volatility: Array
    lattices: tuple[Lattice, ...]
    correlations: tuple[Array, ...]

    def advance(self, state: Array, time: Array) -> Array:
        line = self.line
        exponents = (time * self.volatility**2 / 2 * (line.curvatures / self.width**2 - 1 / 4))[None, None, None]
        modes, damping = state @ line.to_modes, jnp.exp(exponents / 2)
        flows, tilts = {}, {}
        for party, (lattice, correlation) in enumerate(zip(self.lattices, self.correlations, strict=True)):
            if len(lattice.today) > 1:
                tilt = time * self.volatility * correlation * lattice.tilt
                flows[party], tilts[party] = exponential((time * lattice.generator + tilt / 2) / 2), tilt / self.width
        if not flows:
            return (damping**2 * modes) @ line.from_modes

        def half_flow(modes: Array) -> Array:
            for party, flow in flows.items():
                modes = _along(party, flow, modes)
            return damping * modes

        def mixed(modes: Array) -> Array:
            return sum(_along(party, tilt, modes) for party, tilt in tilts.items()) @ jnp.asarray(line.slope)

        return lawson_step(half_flow, mixed, modes) @ line.from_modes


def _along(party: int, matrix: Array, state: Array) -> Array:
    """The matrix applied along a party's axis, as a batch of products that needs no transposes."""
    blocks = state.reshape(-1, len(matrix), int(np.prod(state.shape[party + 2 :])))
    return (jnp.broadcast_to(matrix, (len(blocks), *matrix.shape)) @ blocks).reshape(state.shape)
