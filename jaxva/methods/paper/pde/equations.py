"""What each close-out adds to the diffusion. The unknowns are the adjustments, discounted to today."""

from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.case.netting_set import NettingSet
from jaxva.collateral.terms import Exposure
from jaxva.methods import replacement, timeline
from jaxva.methods.valuation import FLOWS, REPO
from jaxva.numerics.cells import Cells
from jaxva.numerics.kinks import grid_positive_part
from jaxva.numerics.special import affine_b, normal_pdf, safe_sqrt

_PANELS, _NODES, _MOST_EDGES, _POINTS, _REACH = 6, 6, 64, 200, 8.0
"""These size the quadrature that splits funding into fca and fba. It moves no other amount."""


class Date(NamedTuple):
    """One date, which stands for its cell of time, and the grid on it.

    Attributes:
        moves: The random part of the log-price.
        first: The counterparty's intensity λ¹, and `second` is the investor's λ².
    """

    cell: Cells
    moves: Float[Array, " points"]
    first: Float[Array, "first 1 1"]
    second: Float[Array, "1 second 1"]


class Equation(Protocol):
    @property
    def unknowns(self) -> int: ...

    def react(self, state: Float[Array, "unknowns first second points"], date: Date) -> Array:
        """Returns the unknowns at a cell's start from those at its end, with the price and the intensities frozen."""

    def flows(self, today: Float[Array, " unknowns"]) -> Float[Array, " flows"]:
        """Returns the integrals of `FLOWS`, from the unknowns today."""


def option_values(
    netting_set: NettingSet, cells: Cells, moves: Float[Array, "dates points"]
) -> Float[Array, "dates views points"]:
    """Returns the discounted value of the set's options, after these moves of the log-price."""
    model = netting_set.model
    variance = model.factors.variance(0, cells.time)[None]
    options = netting_set.portfolio.options
    by_group = [group.on_grids(model, cells, moves[None], variance, blur=0.0) for group in options]
    return jnp.concatenate(by_group).sum(0)


def _values_on(netting_set: NettingSet, date: Date) -> Float[Array, "views 1 1 points"]:
    return option_values(netting_set, jax.tree.map(lambda x: x[None], date.cell), date.moves[None])[0, :, None, None]


class Replacement(NamedTuple):
    """The unknowns are cva and dva. The value is u = v − cva + dva, where v is the value if nobody can default.

    Attributes:
        centred: The set whose default-free value is v, with its spot in the middle of the grid.
    """

    netting_set: NettingSet
    centred: NettingSet
    unknowns: int = 2

    def react(self, state: Array, date: Date) -> Array:
        value = _values_on(self.centred, date)[0] - state[0] + state[1]
        positive = grid_positive_part(value)
        # Losses shrink the value and never change its sign, so they have a closed form.
        first, second = (
            -jnp.expm1(-replacement.loss_share(self.netting_set, party).at(date.cell.time) * date.cell.weight * rates)
            for party, rates in zip(self.netting_set.parties, (date.first, date.second), strict=True)
        )
        return state + jnp.stack([first * positive, second * (positive - value)])

    def flows(self, today: Array) -> Array:
        _, _, repo, lva, *funding = replacement.known_flows(self.netting_set)
        fca = self._cost_of_borrowing()
        return jnp.array([*today, repo, lva, fca, sum(funding) - fca, 0])

    def _cost_of_borrowing(self) -> Array:
        """Returns the share of the no-default funding that comes from where that value is positive."""
        given = self.netting_set
        edges = timeline.edges(given, timeline.even_in_root(given, _PANELS), _MOST_EDGES, _MOST_EDGES)
        cells = jax.tree.map(jnp.ravel, timeline.even_cells(edges, _NODES))
        draws, spacing = np.linspace(-_REACH, _REACH, _POINTS, retstep=True)
        moves = safe_sqrt(given.model.factors.variance(0, cells.time))[:, None] * draws[None]
        value = option_values(replacement.without_default(given), cells, moves)[:, 0]
        borrowed = grid_positive_part(value) @ (normal_pdf(draws) * spacing)
        cost = replacement.funding_cost(given)
        return -cells.weight @ (cost.at(cells.time) * jnp.exp(cost.integral(cells.time)) * borrowed)


class RiskFree(NamedTuple):
    """The unknowns are the flows, but for today's repo gain.

    Attributes:
        centred: The set with its spot in the middle of the grid.
    """

    netting_set: NettingSet
    centred: NettingSet
    unknowns: int = len(FLOWS)

    def react(self, state: Array, date: Date) -> Array:
        accruals, rates = self.netting_set.accruals(date.cell.time), date.first + date.second
        values = _values_on(self.centred, date) / accruals.bond
        terms = jax.tree.map(lambda x: x[None, None, None], accruals.terms)
        exposure = terms.exposure(values[0], values[-1], grid_positive_part)
        ones = jnp.ones(rates.shape)
        weights = ones, date.first * ones, date.second * ones
        sources = accruals.flows(*(Exposure(*(weight * amount for amount in exposure)) for weight in weights))
        length = date.cell.weight
        return jnp.exp(-length * rates)[None] * state + affine_b(rates, length)[None] * sources

    def flows(self, today: Array) -> Array:
        return today + REPO * self.netting_set.portfolio.repo_gain_today(self.netting_set.model)


def equation_of(netting_set: NettingSet, centred: NettingSet) -> Equation:
    """Returns the equation of the set's close-out. `centred` is the set with its spot in the middle of the grid."""
    if netting_set.close_out == "risk-free":
        return RiskFree(netting_set, centred)
    return Replacement(netting_set, replacement.without_default(centred))
