"""A case as the methods see it: arrays with no names, so that unlike cases share compiled code."""

import functools
from collections.abc import Hashable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.case import EIGENVALUE_SLACK, Case, Party
from jaxva.credit import Constant, Intensity
from jaxva.market.assets import Market
from jaxva.market.claims import Claims
from jaxva.market.curves import Schedule, as_schedule
from jaxva.market.portfolio import Portfolio, padded
from jaxva.numerics.arrays import Real, is_traced, join, namespace
from jaxva.numerics.cholesky import cholesky
from jaxva.schema import Range, numbers

_DEFAULT_FREE = Party(lgd=0.0, intensity=Constant(rate=0.0))


class Credit(eqx.Module):
    intensity: Intensity
    lgd: Schedule
    correlation: Float[Array, " assets"]


class Exposure(NamedTuple):
    """What the adjustments integrate: c is the default-free value and Q = exp(−∫(λ¹ + λ²)).

    The fields are samples, or their expectations.
    """

    positive: Array
    """Q λ¹ max(c, 0)."""
    negative: Array
    """Q λ² max(−c, 0)."""
    value: Array
    """Q c."""
    delta: Array
    """Q ∂c/∂X, summed over the assets' log-prices X."""


class Model(eqx.Module):
    """Every number in it is a copy of one in the case, or a constant. `greeks` relies on that."""

    market: Market
    portfolio: Portfolio
    counterparty: Credit
    investor: Credit
    collateralization: Schedule
    funding_rate: Schedule
    collateral_rate: Schedule
    validity: Float[Array, ""]
    """1, or NaN if a traced input is one that a concrete case would be refused for."""
    close_out: str = eqx.field(static=True)
    may_cross_sharply: bool = eqx.field(static=True, default=True)
    """Whether a claim may cross its strike with almost no volatility. Ruling it out saves compiling."""

    @classmethod
    def of(cls, case: Case) -> "Model":
        names = traded_assets(case)
        assets = [case.assets[name] for name in names]

        def rate(given: Real | None) -> Schedule:
            return as_schedule(case.rates.risk_free if given is None else given)

        def credit(party: Party) -> Credit:
            intensity = jax.tree.map(lambda x: namespace(x).asarray(x, float), party.intensity.resolved())
            return Credit(intensity, as_schedule(party.lgd), join([party.correlation_with(name) for name in names]))

        return cls(
            market=Market(
                spot=join([asset.spot for asset in assets]),
                volatility=join([asset.volatility for asset in assets]),
                dividend_yield=join([asset.dividend_yield for asset in assets]),
                correlation=case.correlation_matrix(names),
                risk_free=rate(None),
                repo=rate(case.rates.repo),
            ),
            portfolio=Portfolio(tuple(padded(group) for group in claims_of(case, names))),
            counterparty=credit(case.counterparty),
            investor=credit(case.investor or _DEFAULT_FREE),
            collateralization=as_schedule(case.agreement.collateralization),
            funding_rate=rate(case.rates.funding),
            collateral_rate=rate(case.rates.collateral),
            validity=validity(case),
            close_out=case.agreement.close_out,
        )

    @property
    def parties(self) -> tuple[Credit, Credit]:
        return self.counterparty, self.investor

    @property
    def asset_count(self) -> int:
        return len(self.market.spot)

    def schedules(self) -> list[Schedule]:
        rates = [self.market.risk_free, self.market.repo, self.funding_rate, self.collateral_rate]
        return [*rates, self.collateralization, self.counterparty.lgd, self.investor.lgd]

    def jumps(self) -> Array:
        """Every time at which a coefficient jumps, in no order and with repeats."""
        curves = [schedule.jumps for schedule in self.schedules()]
        return jnp.concatenate([*curves, *(party.intensity.jumps() for party in self.parties)])

    def correlation_matrix(self) -> Array:
        """Of the assets' Brownian motions, then the counterparty's and the investor's."""
        loadings = jnp.stack([party.correlation for party in self.parties])
        return jnp.block([[self.market.correlation, loadings.T], [loadings, jnp.eye(2)]])

    def with_correlations(self, first: Real, second: Real) -> "Model":
        """With the counterparty's and the investor's correlations set, for every asset or for each."""
        ones = np.ones(self.asset_count)
        return eqx.tree_at(
            lambda model: [party.correlation for party in model.parties], self, [first * ones, second * ones]
        )

    def discount(self, time: Array) -> Array:
        return jnp.exp(-self.funding_rate.integral(time))

    def adjustment_rates(self, time: Array, exposure: Exposure) -> Float[Array, "4 ..."]:
        """The integrands of cva, dva, fva and lva."""
        rate, share = self.market.risk_free.at(time), self.collateralization.at(time)
        funding = (rate - self.funding_rate.at(time)) * (1 - share) * exposure.value
        parts = [
            (1 - share) * self.counterparty.lgd.at(time) * exposure.positive,
            (1 - share) * self.investor.lgd.at(time) * exposure.negative,
            funding + (self.market.repo.at(time) - rate) * exposure.delta,
            (rate - self.collateral_rate.at(time)) * share * exposure.value,
        ]
        discount = self.discount(time)
        return jnp.stack([discount * part for part in parts])


def traded_assets(case: Case) -> list[str]:
    return sorted(set(map(case.asset_of, case.trades)))


def trade_groups(case: Case) -> list[list[int]]:
    """The positions of the trades that share each formula."""
    groups: dict[Hashable, list[int]] = {}
    for index, trade in enumerate(case.trades):
        groups.setdefault(trade.formula, []).append(index)
    return list(groups.values())


def claims_of(case: Case, assets: list[str]) -> list[Claims]:
    position = {name: index for index, name in enumerate(assets)}
    groups = [[case.trades[index] for index in group] for group in trade_groups(case)]
    return [trades[0].claims(trades, [position[name] for name in map(case.asset_of, trades)]) for trades in groups]


def validity(case: Case) -> Real:
    traced = [entry for entry in numbers(case) if is_traced(entry.value)] if is_traced(case) else []
    if not traced:
        return np.ones(())
    matrix = None
    if any("correlation" in entry.path for entry in traced):
        matrix = case.correlation_matrix(list(case.assets), list(case.parties.values()))
    values = jax.lax.stop_gradient([entry.value for entry in traced])
    return _validity(tuple(entry.allowed for entry in traced), values, jax.lax.stop_gradient(matrix))


@functools.partial(jax.jit, static_argnums=0)
def _validity(ranges: tuple[Range, ...], values: list[Array], matrix: Array | None) -> Array:
    tests = [jnp.all(allowed.holds(x)) & allowed.is_ordered(x) for allowed, x in zip(ranges, values, strict=True)]
    if matrix is not None:
        tests.append(jnp.isfinite(cholesky(matrix + EIGENVALUE_SLACK * np.eye(len(matrix)))).all())
    return jnp.where(jnp.stack(tests).all(), 1.0, jnp.nan)
