"""What each close-out adds to the diffusion. The unknowns are the adjustments, discounted to today."""

from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.case.model import Model
from jaxva.collateral.terms import Exposure
from jaxva.market.portfolio import Positions, repo_gain_today
from jaxva.market.values import Dates, values
from jaxva.methods import replacement, timeline
from jaxva.methods.valuation import FLOWS, REPO
from jaxva.numerics.kinks import grid_positive_part
from jaxva.numerics.special import affine_b, normal_pdf

_PANELS, _NODES, _MATURITIES, _POINTS, _REACH = 6, 6, 64, 200, 8.0
"""Of the quadrature that splits funding into fca and fba. It moves no other amount."""


class Cell(NamedTuple):
    """A date that stands for a stretch of time, and the grid on it."""

    dates: Dates
    length: Array
    states: Float[Array, "1 1 points"]
    first: Float[Array, "first 1 1"]
    """λ¹."""
    second: Float[Array, "1 second 1"]
    """λ²."""


class Equation(Protocol):
    @property
    def unknowns(self) -> int: ...

    def react(self, state: Float[Array, "unknowns first second points"], cell: Cell) -> Array:
        """The state at the start of the cell, from that at its end, were the price and the intensities to stand."""

    def parts(self, today: Float[Array, " unknowns"]) -> Float[Array, " flows"]: ...


class Replacement(NamedTuple):
    """The unknowns are cva and dva, and the value is u = v − cva + dva, where v is the no-default value."""

    model: Model
    positions: Positions
    """Of the no-default value."""
    unknowns: int = 2

    def react(self, state: Array, cell: Cell) -> Array:
        model, time = self.model, cell.dates.time[0]
        no_default = values(self.positions, cell.dates._replace(carry=jnp.zeros(1)), cell.states)[:, 0]
        value = no_default - state[0] + state[1]
        positive = grid_positive_part(value)
        # Losses shrink the value and never change its sign, so they have a closed form.
        first, second = (
            -jnp.expm1(-replacement.loss_share(model, party).at(time) * cell.length * rates)
            for party, rates in zip(model.parties, (cell.first, cell.second), strict=True)
        )
        return state + jnp.stack([first * positive, second * (positive - value)])

    def parts(self, today: Array) -> Array:
        _, _, repo, lva, *funding = replacement.known_parts(self.model)
        fca = self._cost_of_borrowing()
        return jnp.array([*today, repo, lva, fca, sum(funding) - fca, 0])

    def _cost_of_borrowing(self) -> Array:
        """The share of the no-default funding that comes from where that value is positive."""
        model = replacement.no_default_model(self.model)
        positions, cost = timeline.positions_of(model), replacement.funding_cost(self.model)
        edges = timeline.edges(self.model, positions, np.linspace(0, 1, _PANELS + 1)[1:-1] ** 2, _MATURITIES)
        grid = jax.tree.map(jnp.ravel, timeline.even_timeline(edges, _NODES))
        dates, draws = grid.dates(model), np.linspace(-_REACH, _REACH, _POINTS)
        value = values(positions, dates, dates.spread[..., None] * draws[None, None])[0, 0]
        borrowed = grid_positive_part(value) @ (normal_pdf(draws) * (draws[1] - draws[0]))
        return -grid.weight @ (cost.at(grid.time) * jnp.exp(cost.integral(grid.time)) * borrowed)


class RiskFree(NamedTuple):
    """The unknowns are the flows, but for today's repo gain."""

    model: Model
    positions: Positions
    unknowns: int = len(FLOWS)

    def react(self, state: Array, cell: Cell) -> Array:
        accruals, rates = self.model.accruals(cell.dates.time[0]), cell.first + cell.second
        value, at_repo = values(self.positions, cell.dates, cell.states)[0, :, None] / accruals.bond
        terms, ones = jax.tree.map(lambda x: x[None, None, None], accruals.terms), jnp.ones(rates.shape)
        exposure = terms.exposure(value, at_repo, grid_positive_part)
        weights = ones, cell.first * ones, cell.second * ones
        sources = accruals.flows(*(Exposure(*(weight * x for x in exposure)) for weight in weights))
        return jnp.exp(-cell.length * rates)[None] * state + affine_b(rates, cell.length)[None] * sources

    def parts(self, today: Array) -> Array:
        return today + REPO * repo_gain_today(self.model.positions())


def equation_of(model: Model, centred: Model) -> Equation:
    """`centred` is the model whose spot is the middle of the grid."""
    if model.close_out == "risk-free":
        return RiskFree(model, timeline.positions_of(centred))
    return Replacement(model, timeline.positions_of(replacement.no_default_model(centred)))
