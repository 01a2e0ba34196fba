"""A case as the methods see it: arrays with no names, so that unlike cases share compiled code."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.case.case import Party
from jaxva.case.inputs import Inputs
from jaxva.case.market_model import market_of
from jaxva.collateral.terms import Exposure, Margining, Terms
from jaxva.credit import Constant, Intensity
from jaxva.market.hull_white import HullWhiteFactors
from jaxva.market.portfolio import Portfolio, Positions, each, values_today
from jaxva.market.prices import Market
from jaxva.market.steps import Steps
from jaxva.numerics.arrays import Real, join, padded
from jaxva.numerics.records import record, static

_DEFAULT_FREE = Party(lgd=0.0, intensity=Constant(rate=0.0))


@record
class Credit:
    intensity: Intensity
    lgd: Steps
    correlation: Float[Array, " factors"]


class Accruals(NamedTuple):
    """What turns exposures into adjustments on some dates."""

    bond: Array
    """The risk-free discount factor."""
    discount: Array
    """At the funding rate."""
    funding_spread: Array
    collateral_spread: Array
    lending_spread: Array
    counterparty_lgd: Array
    investor_lgd: Array
    terms: Terms

    def flows(self, survived: Exposure, first: Exposure, second: Exposure) -> Float[Array, "flows ..."]:
        """The integrands of `FLOWS`. Today's repo gain completes the repo term: see docs/model.md.

        Args:
            survived: Weighted by Q = exp(−∫(λ¹ + λ²)).
            first: By Q λ¹, the density of the counterparty's defaulting first.
            second: By Q λ².
        """
        forgone = first.repo_gain + second.repo_gain
        parts = [
            self.counterparty_lgd * first.positive,
            self.investor_lgd * second.negative,
            -self.funding_spread * survived.repo_gain - forgone,
            -self.collateral_spread * survived.collateral,
            -self.funding_spread * survived.borrowed,
            self.lending_spread * survived.lent,
            (self.collateral_spread - self.funding_spread) * survived.margin_posted,
        ]
        return jnp.stack([self.discount * part for part in parts])


@record
class Model:
    market: Market
    portfolio: Portfolio
    counterparty: Credit
    investor: Credit
    collateralization: Steps
    funding_rate: Steps
    collateral_rate: Steps
    lending_rate: Steps | None
    margining: Margining | None
    margin_period: Real | None
    validity: Float[Array, ""]
    """1, or NaN if a traced input is one that a concrete case would be refused for."""
    close_out: str = static()

    @classmethod
    def of(cls, inputs: Inputs) -> "Model":
        """`greeks` differentiates this, so it may derive numbers in any way that JAX can follow."""
        case, portfolio = inputs.case, Portfolio.of(inputs.groups, inputs.is_large)
        market = market_of(inputs, portfolio)

        def rate(given: Any) -> Steps:
            return market.risk_free if given is None else inputs.rate(given)

        def credit(party: Party) -> Credit:
            correlations = padded(join([party.correlation_with(name) for name in inputs.factors]), market.factors.count)
            return Credit(party.intensity.with_steps(inputs.steps), inputs.steps(party.lgd), correlations)

        return cls(
            market=market,
            portfolio=portfolio,
            counterparty=credit(case.counterparty),
            investor=credit(case.investor or _DEFAULT_FREE),
            collateralization=inputs.steps(case.agreement.collateralization),
            funding_rate=rate(case.rates.funding),
            collateral_rate=rate(case.rates.collateral),
            lending_rate=None if case.rates.lending is None else rate(case.rates.lending),
            margining=jax.tree.map(lambda x: join([x])[0], Margining.of(case.agreement)),
            margin_period=join([case.agreement.margin_period])[0] if inputs.has_margin_period else None,
            validity=inputs.validity,
            close_out=case.agreement.close_out,
        )

    @property
    def parties(self) -> tuple[Credit, Credit]:
        return self.counterparty, self.investor

    @property
    def factor_count(self) -> int:
        return self.market.factors.count

    def positions(self) -> Positions:
        return self.portfolio.positions(self.market)

    def default_free(self) -> Array:
        swaps = self.portfolio.swaps
        return values_today(self.positions())[:, 0].sum() + (swaps.cash_flows(self.market).value() if swaps else 0.0)

    def notionals(self) -> Float[Array, " factors"]:
        every, swaps = np.arange(self.factor_count), self.portfolio.swaps
        claims = each(self.positions(), lambda x: x.notional() * (x.claim.factor == every), len(every)).sum(0)
        return claims + (every == 0) * (jnp.abs(swaps.quantity).sum() if swaps else 0.0)

    def notional(self) -> Array:
        return self.notionals().sum()

    @property
    def has_short_rate(self) -> bool:
        return isinstance(self.market.factors, HullWhiteFactors)

    def jumps(self) -> Array:
        """Every time at which a coefficient jumps, in no order and with repeats."""
        schedules = [self.funding_rate, self.collateral_rate, self.collateralization, *(x.lgd for x in self.parties)]
        schedules += [self.lending_rate] if self.lending_rate else []
        intensities = [party.intensity.jumps() for party in self.parties]
        return jnp.concatenate([self.market.jumps(), *(schedule.jumps for schedule in schedules), *intensities])

    def with_correlations(self, first: Real, second: Real) -> "Model":
        """With the counterparty's and the investor's correlations set, for every factor or for each."""
        ones = np.ones(self.factor_count)
        counterparty, investor = (
            dataclasses.replace(party, correlation=correlation * ones)
            for party, correlation in zip(self.parties, (first, second), strict=True)
        )
        return dataclasses.replace(self, counterparty=counterparty, investor=investor)

    def with_spot(self, spot: Real) -> "Model":
        return dataclasses.replace(self, market=dataclasses.replace(self.market, spot=spot))

    def discount(self, time: Array) -> Array:
        return jnp.exp(-self.funding_rate.integral(time))

    def accruals(self, time: Array) -> Accruals:
        rate = self.market.risk_free.at(time)
        return Accruals(
            bond=self.market.discount(time),
            discount=self.discount(time),
            funding_spread=self.funding_rate.at(time) - rate,
            collateral_spread=self.collateral_rate.at(time) - rate,
            lending_spread=(self.lending_rate or self.funding_rate).at(time) - rate,
            counterparty_lgd=self.counterparty.lgd.at(time),
            investor_lgd=self.investor.lgd.at(time),
            terms=Terms(self.collateralization.at(time), jax.tree.map(lambda x: x + 0 * rate, self.margining)),
        )
