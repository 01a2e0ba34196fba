"""The replacement close-out: what its methods share, and its reduction where it is linear. See docs/close-out.md."""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.case.model import Credit, Model
from jaxva.credit.weighted import Weighted
from jaxva.market.claims import Claims
from jaxva.market.curves import as_steps
from jaxva.market.portfolio import Portfolio, values_today
from jaxva.market.steps import NEVER, Steps
from jaxva.methods.valuation import FLOWS
from jaxva.numerics.arrays import is_traced

NONLINEAR = "the replacement close-out of trades whose value can change sign"
_LEAST_WEIGHT = 1e-6
"""A CIR intensity is scaled by the root of its weight, which has no derivative at 0. Below this the lgd scales."""


def is_nonlinear(model: Model) -> bool | None:
    """Whether the close-out is at a value that can change sign; None if that depends on traced quantities."""
    if model.close_out == "risk-free":
        return False
    if not is_traced(mixed := _has_both_signs(model.portfolio)):
        return bool(mixed)
    signed = [group.signed for group in model.portfolio.groups]
    if is_traced(signed):
        return None
    if any(np.any(flags) for flags in signed):
        return True
    return None if model.portfolio.slots > 1 else False


def _has_both_signs(portfolio: Portfolio) -> Any:
    positive, negative = portfolio.signs()
    return positive & negative


def has_loss_curves(model: Model) -> bool:
    """Whether the close-out weights an intensity by a curve, which takes it out of its family."""
    shares = [model.collateralization, *(party.lgd for party in model.parties)]
    return model.close_out == "replacement" and any(len(share.times) > 1 for share in shares)


def loss_share(model: Model, party: Credit) -> Steps:
    """(1 − α) L."""
    return _combined(lambda share, lgd: (1 - share) * lgd, model.collateralization, party.lgd)


def rediscounted(model: Model, rate: Steps) -> Model:
    """The model whose default-free value, discounted to today, has the repo drift and is discounted at `rate`.

    Every rate in it is the repo rate, and each claim's quantity makes up the difference in discounting.
    """
    repo = model.market.repo

    def rescaled(group: Claims) -> Claims:
        factor = jnp.exp(repo.integral(group.maturity) - rate.integral(group.maturity))
        return eqx.tree_at(lambda claims: claims.quantity, group, factor * group.quantity)

    return dataclasses.replace(
        model,
        market=dataclasses.replace(model.market, risk_free=repo),
        portfolio=Portfolio(tuple(map(rescaled, model.portfolio.groups)), model.portfolio.is_large),
        funding_rate=repo,
        collateral_rate=repo,
    )


def no_default_model(model: Model) -> Model:
    """Its default-free value, discounted to today, is the value if nobody can default."""
    schedules = model.collateralization, model.funding_rate, model.collateral_rate
    return rediscounted(model, _combined(lambda share, f, c: (1 - share) * f + share * c, *schedules))


def known_parts(model: Model) -> Float[Array, " flows"]:
    """What `linear_model` leaves out: the flows if nobody can default, for a value that keeps its sign."""
    if model.close_out == "risk-free":
        return jnp.zeros(len(FLOWS))
    market, hedged = model.market, rediscounted(model, model.market.risk_free)
    schedules = model.collateralization, market.risk_free
    saving = _combined(lambda share, r, c: share * (r - c), *schedules, model.collateral_rate)
    maturities = model.portfolio.maturities
    values = values_today(hedged.positions())[:, 0]
    lva = values * jnp.expm1(saving.integral(maturities))
    funding = (values + lva) @ jnp.expm1(-funding_cost(model).integral(maturities))
    sold, repo = model.portfolio.signs()[1], values.sum() - model.default_free()
    return jnp.array([0, 0, repo, lva.sum(), jnp.where(sold, 0, funding), jnp.where(sold, funding, 0), 0])


def funding_cost(model: Model) -> Steps:
    """(1 − α) times the funding spread."""
    schedules = model.collateralization, model.market.risk_free, model.funding_rate
    return _combined(lambda share, r, f: (1 - share) * (f - r), *schedules)


def linear_model(model: Model) -> Model:
    """A model with the risk-free close-out and the same cva and dva, or NaN if the value can change sign.

    A value that keeps its sign is discounted at the debtor's loss rate (1 − α) L λ, as if that were the intensity of
    a total loss of the no-default value. The creditor's default costs nothing.
    """
    if model.close_out == "risk-free":
        return model
    sold = model.portfolio.signs()[1]

    def debtor(party: Credit, owes: Array) -> Credit:
        share = loss_share(model, party)
        weight = jnp.where(share.values < _LEAST_WEIGHT, _LEAST_WEIGHT, share.values)
        intensity = Weighted(party.intensity, Steps(times=share.times, values=owes * weight))
        return Credit(intensity, Steps(times=share.times, values=share.values / weight), party.correlation)

    return dataclasses.replace(
        no_default_model(model),
        counterparty=debtor(model.counterparty, jnp.logical_not(sold)),
        investor=debtor(model.investor, sold),
        collateralization=as_steps(0.0),
        validity=jnp.where(_has_both_signs(model.portfolio), jnp.nan, model.validity),
        close_out="risk-free",
    )


def _combined(function: Callable[..., Array], *schedules: Steps) -> Steps:
    """A function of schedules, as a schedule on all their times."""
    if all(len(schedule.times) == 1 for schedule in schedules):
        return as_steps(function(*(schedule.values[0] for schedule in schedules)))
    times = jnp.sort(jnp.concatenate([*(schedule.jumps for schedule in schedules), jnp.full(1, NEVER)]))
    inside = jax.lax.stop_gradient(times)
    return Steps(times=times, values=function(*(schedule.at(inside) for schedule in schedules)))
