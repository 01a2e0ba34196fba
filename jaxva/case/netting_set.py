"""A case as methods see it: arrays with no names, so that unlike cases share compiled code."""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.collateral.lag import Movement
from jaxva.collateral.margining import Margining
from jaxva.collateral.terms import Exposure, Terms
from jaxva.credit import Intensity
from jaxva.market.steps import Steps
from jaxva.models.cross_asset import Model
from jaxva.numerics.arrays import Real
from jaxva.numerics.cells import Cells
from jaxva.numerics.records import record, static
from jaxva.rows.portfolio import Portfolio
from jaxva.rows.values import mean_squares

_MOVEMENT_CELLS = 16
"""The value's movement is measured on this many dates, which are even in the root of time."""


@record
class Credit:
    """One party. `correlation` is that of its intensity's Brownian motion with each factor's."""

    intensity: Intensity
    lgd: Steps
    correlation: Float[Real, " factors"]


class Spreads(NamedTuple):
    """The rates of the adjustments, less the risk-free rate. They are curves, or their values on some dates."""

    funding: Any
    lending: Any
    collateral: Any


class Accruals(NamedTuple):
    """What turns exposures into adjustments on some dates.

    Attributes:
        bond: The risk-free discount factor.
        discount: The discount factor at the funding rate.
        is_live: 1 until the netting set ends, and then 0.
    """

    bond: Array
    discount: Array
    is_live: Array
    spreads: Spreads
    counterparty_lgd: Array
    investor_lgd: Array
    terms: Terms

    def flows(self, survived: Exposure, first: Exposure, second: Exposure) -> Float[Array, "flows ..."]:
        """Returns the integrands of `FLOWS`. Today's repo gain completes the repo term: see docs/model.md.

        Args:
            survived: The exposure weighted by the survival of both parties, Q = exp(−∫(λ¹ + λ²)).
            first: Weighted by Q λ¹, the density of the counterparty's defaulting first.
            second: Weighted by Q λ².
        """
        spreads = self.spreads
        cva = self.counterparty_lgd * first.positive
        dva = self.investor_lgd * second.negative
        repo = -spreads.funding * survived.repo_gain - first.repo_gain - second.repo_gain
        lva = -spreads.collateral * survived.collateral
        fca = -spreads.funding * survived.borrowed
        fba = spreads.lending * survived.lent
        mva = (spreads.collateral - spreads.funding) * survived.margin_posted
        return jnp.stack([self.is_live * self.discount * flow for flow in (cva, dva, repo, lva, fca, fba, mva)])

    def unilateral_flows(self, first: Exposure, second: Exposure) -> Float[Array, "2 ..."]:
        """Returns the unilateral cva's and dva's integrands, from exposures weighted by one party's default alone."""
        losses = self.counterparty_lgd * first.positive, self.investor_lgd * second.negative
        return jnp.stack([self.is_live * self.bond * loss for loss in losses])


@record
class NettingSet:
    """The market's model, the priced rows, the two parties and the agreement.

    Attributes:
        log_spots: The logarithm of each factor's price today, and 0 for a short rate.
        ends: No adjustment accrues after this time, even if rows that have no size last longer.
        validity: 1, or NaN if a traced input is one for which a concrete case would be refused.
    """

    model: Model
    portfolio: Portfolio
    counterparty: Credit
    investor: Credit
    risk_free: Steps
    spreads: Spreads
    collateralization: Steps
    margining: Margining | None
    log_spots: Float[Array, " factors"]
    ends: Real
    validity: Real
    close_out: str = static()

    @property
    def parties(self) -> tuple[Credit, Credit]:
        return self.counterparty, self.investor

    @property
    def margin_period(self) -> Real | None:
        return None if self.margining is None else self.margining.period

    def default_free(self) -> Array:
        return self.portfolio.values_today(self.model)[0]

    def sizes(self) -> list[Array]:
        """Returns the arrays that change with the sizes of the trades."""
        movement = self.margining and self.margining.movement
        return [*self.portfolio.sizes(), *([movement.mean_squares] if movement else [])]

    def jumps(self) -> Array:
        """Returns every time at which a coefficient jumps, in no order and with repeats."""
        curves = [*self.spreads, self.collateralization, *(party.lgd for party in self.parties)]
        of_intensities = [party.intensity.jumps() for party in self.parties]
        return jnp.concatenate([self.model.jumps(), *(x.jumps for x in curves), *of_intensities, jnp.ravel(self.ends)])

    def accruals(self, time: Array) -> Accruals:
        share, bond = self.collateralization.at(time), jnp.exp(-self.risk_free.integral(time))
        return Accruals(
            bond=bond,
            discount=bond * jnp.exp(-self.spreads.funding.integral(time)),
            is_live=(time < self.ends).astype(float),
            spreads=Spreads(*(spread.at(time) for spread in self.spreads)),
            counterparty_lgd=self.counterparty.lgd.at(time),
            investor_lgd=self.investor.lgd.at(time),
            terms=Terms(share, None) if self.margining is None else self.margining.terms(share, time),
        )

    def with_correlations(self, first: Real, second: Real) -> "NettingSet":
        """Returns the set with these correlations for the counterparty and the investor, with every factor or each."""
        ones = np.ones(self.model.factors.count)
        counterparty = dataclasses.replace(self.counterparty, correlation=first * ones)
        investor = dataclasses.replace(self.investor, correlation=second * ones)
        return dataclasses.replace(self, counterparty=counterparty, investor=investor)

    def with_log_spots(self, log_spots: Real) -> "NettingSet":
        """Returns the set after today's prices have moved to these, and nothing else has."""
        portfolio = self.portfolio.after_moves(self.model, log_spots - self.log_spots)
        return dataclasses.replace(self, portfolio=portfolio, log_spots=log_spots).with_movement()

    def with_movement(self) -> "NettingSet":
        """Returns the set with a measure of how far its value moves, if a minimum transfer needs that."""
        if self.margining is None or self.margining.minimum_transfers is None:
            return self
        edges = jnp.minimum(self.portfolio.horizon(), self.ends) * np.linspace(0, 1, _MOVEMENT_CELLS + 1) ** 2
        cells = Cells((edges[:-1] + edges[1:]) / 2, edges[:-1], edges[1:], jnp.diff(edges))
        squares = mean_squares(self.portfolio, self.model, cells) * jnp.exp(2 * self.risk_free.integral(cells.time))
        so_far = np.tri(_MOVEMENT_CELLS + 1) * jnp.append(self.default_free() ** 2, squares)[None]
        movement = Movement(jnp.append(0.0, cells.time), so_far.max(1))
        return dataclasses.replace(self, margining=self.margining._replace(movement=movement))
