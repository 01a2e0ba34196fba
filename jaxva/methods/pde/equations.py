"""What each close-out adds to the diffusion. The unknowns are the adjustments, discounted to today."""

from typing import NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.market.portfolio import Date
from jaxva.methods import replacement
from jaxva.model import Exposure, Model
from jaxva.numerics.line import grid_positive_part
from jaxva.numerics.special import decayed_time


class Cell(NamedTuple):
    """A date that stands for a stretch of time, and the grid on it."""

    date: Date
    length: Array
    prices: Float[Array, " points"]
    first: Float[Array, "first 1 1"]
    """λ¹."""
    second: Float[Array, "1 second 1"]
    """λ²."""


class Equation(Protocol):
    @property
    def unknowns(self) -> int: ...

    def react(self, state: Float[Array, "unknowns first second points"], cell: Cell) -> Array:
        """The state at the start of the cell, from that at its end, were the price and the intensities to stand."""

    def parts(self, today: Float[Array, " unknowns"]) -> Float[Array, " 4"]: ...


class Replacement(NamedTuple):
    """The unknowns are cva and dva, and the value is u = v − cva + dva, where v is the no-default value."""

    model: Model
    unknowns: int = 2

    def react(self, state: Array, cell: Cell) -> Array:
        model, riskless = self.model, replacement.no_default_model(self.model)
        no_default = riskless.discount(cell.date.time) * _values(riskless, cell)
        value = no_default - state[0] + state[1]
        positive = grid_positive_part(value)
        # Losses shrink the value and never change its sign, so they have a closed form.
        first, second = (
            -jnp.expm1(-replacement.loss_share(model, party).at(cell.date.time) * cell.length * rates)
            for party, rates in zip(model.parties, (cell.first, cell.second), strict=True)
        )
        return state + jnp.stack([first * positive, second * (positive - value)])

    def parts(self, today: Array) -> Array:
        return jnp.pad(today, (0, 2)) + replacement.carry_parts(self.model)


class RiskFree(NamedTuple):
    """The unknowns are the four parts, but that fva leaves out g, what the repo spread adds with no default.

    g has a closed form, and taking it out takes ∂c/∂X out of the equation, which is a spike beside a digital.
    """

    model: Model
    unknowns: int = 4

    def react(self, state: Array, cell: Cell) -> Array:
        model, time, rates = self.model, cell.date.time, cell.first + cell.second
        value = _values(model, cell)
        hedged = _hedged(model)
        carry = hedged.discount(time) * jnp.exp(model.market.risk_free.integral(time))
        gain = carry * _values(hedged, cell) - value
        positive, ones = grid_positive_part(value), np.ones(rates.shape)
        losses = cell.first * positive * ones, cell.second * (positive - value) * ones
        exposure = Exposure(*losses, value * ones, delta=jnp.zeros(()))
        spread = model.market.risk_free.at(time) - model.funding_rate.at(time)
        forgone = model.discount(time) * (spread - rates) * gain
        sources = model.adjustment_rates(time, exposure) + np.eye(4)[2, :, None, None, None] * forgone[None]
        return jnp.exp(-cell.length * rates)[None] * state + decayed_time(rates, cell.length)[None] * sources

    def parts(self, today: Array) -> Array:
        model, hedged = self.model, _hedged(self.model)
        gain = hedged.portfolio.value_today(hedged.market) - model.portfolio.value_today(model.market)
        return today + np.eye(4)[2] * gain


def _hedged(model: Model) -> Model:
    """Its default-free value drifts at the repo rate and is discounted at the risk-free one."""
    return replacement.rediscounted(model, model.market.risk_free)


def _values(model: Model, cell: Cell) -> Float[Array, "1 1 points"]:
    return model.portfolio.value(model.market, cell.date, cell.prices[None])[0][None]


def equation_of(model: Model) -> Equation:
    return RiskFree(model) if model.close_out == "risk-free" else Replacement(model)
