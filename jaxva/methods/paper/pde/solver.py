"""Marches the adjustments back from the last maturity, on a grid in (λ¹, λ², log-price).

Defaults and funding act on the Gauss nodes of the grid in time, each for its weight, and the state diffuses in between.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.case.netting_set import NettingSet
from jaxva.methods import timeline
from jaxva.methods.paper.pde.diffusion import Diffusion, Gap
from jaxva.methods.paper.pde.equations import Date, Equation, equation_of
from jaxva.numerics.cells import Cells
from jaxva.numerics.line import stretched_line
from jaxva.numerics.loops import fold_needed

_EDGES_A_PANEL = 4
"""For each panel, this many of the maturities may be edges too."""
_MOST_PILLARS = 2048
_LEAST_DEVIATION = 3e-3
"""This keeps the grid open where the asset cannot move, and wide enough that rounding does not show in gamma."""


class Mesh(NamedTuple):
    """The sizes of the grids.

    Attributes:
        points: How many points the log-price has, and `reach` is their span each way, in standard deviations.
        nodes: How many nodes each random intensity has.
        panels: How many panels time has before the cuts at maturities and pillars, and `dates` how many each has.
    """

    points: int
    nodes: int
    panels: int
    dates: int
    reach: float

    def scaled(self, scale: float) -> "Mesh":
        """Returns a finer mesh. The intensities' nodes converge faster than any power, so they grow more slowly."""
        points, nodes, panels = scale * self.points, scale**0.5 * self.nodes, scale * self.panels
        return self._replace(points=round(points), nodes=round(nodes), panels=round(panels))


def solve(netting_set: NettingSet, mesh: Mesh) -> Float[Array, " flows"]:
    """Returns the integrals of `FLOWS`, for a netting set on one asset."""
    # The grid stays where it is, and the spot moves across it. So delta and gamma are slopes of the solution.
    offsets = netting_set.log_spots - jax.lax.stop_gradient(netting_set.log_spots)
    centred = dataclasses.replace(netting_set, portfolio=netting_set.portfolio.after_moves(netting_set.model, -offsets))
    equation, cells = equation_of(netting_set, centred), _latest_first(centred, mesh)
    diffusion = _diffusion(netting_set, cells, mesh)

    first, second = diffusion.lattices
    state = _march(netting_set, equation, diffusion, cells)
    value, slope, curvature = jnp.einsum("uabp,a,b,pk->ku", state, first.today, second.today, diffusion.line.at_centre)
    place = offsets[0] / diffusion.width
    return equation.flows(jnp.exp(offsets[0] / 2) * (value + place * (slope + place * curvature / 2)))


def _latest_first(netting_set: NettingSet, mesh: Mesh) -> Cells:
    """Returns the dates from the last to the first. Those of empty panels come after them, at time 0."""
    inner = timeline.even_in_root(netting_set, mesh.panels)
    edges = timeline.edges(netting_set, inner, _EDGES_A_PANEL * mesh.panels, _MOST_PILLARS)
    cells = jax.tree.map(jnp.ravel, timeline.even_cells(edges, mesh.dates))
    order = jnp.argsort(cells.weight > 0, stable=True)[::-1]
    return jax.tree.map(lambda column: jnp.where(cells.weight > 0, column, 0.0)[order], cells)


def _diffusion(netting_set: NettingSet, cells: Cells, mesh: Mesh) -> Diffusion:
    horizon = jax.lax.stop_gradient(timeline.horizon(netting_set))
    variance = jax.lax.stop_gradient(netting_set.model.factors.variance(0, horizon))
    deviation = jnp.maximum(jnp.sqrt(variance), _LEAST_DEVIATION)
    return Diffusion(
        line=stretched_line(mesh.points | 1),
        width=deviation * (mesh.reach + deviation / 2),
        lattices=tuple(party.intensity.lattice(cells.time, horizon, mesh.nodes) for party in netting_set.parties),
        correlations=tuple(party.correlation[0] for party in netting_set.parties),
    )


def _march(
    netting_set: NettingSet, equation: Equation, diffusion: Diffusion, cells: Cells
) -> Float[Array, "unknowns first second points"]:
    """Returns today's unknowns, over the root of the price."""
    factors, (first, second) = netting_set.model.factors, diffusion.lattices
    log_prices = diffusion.width * diffusion.line.points
    root_of_price = jnp.exp(log_prices / 2)[None, None, None]

    def step(state: Array, entry: tuple[Cells, Array, Gap, Array, Array]) -> Array:
        cell, variance, gap, first_rates, second_rates = entry
        # The grid follows the mean price.
        date = Date(cell, log_prices + variance / 2, first_rates[:, None, None], second_rates[None, :, None])
        return diffusion.advance(equation.react(state * root_of_price, date) / root_of_price, gap)

    totals = Gap(cells.time, factors.variance(0, cells.time), factors.volatility_of(0).integral(cells.time))
    gaps = Gap(*(-jnp.diff(total, append=0.0) for total in totals))
    at_horizon = jnp.zeros((equation.unknowns, len(first.today), len(second.today), len(log_prices)))
    return fold_needed(step, at_horizon, (cells, totals.variance, gaps, first.rates, second.rates), cells.weight > 0)
