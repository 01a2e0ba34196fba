"""The replacement close-out: what its methods share, and its reduction where it is linear. See docs/close-out.md."""

import dataclasses
import operator

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.case.netting_set import Credit, NettingSet, Spreads
from jaxva.credit.weighted import Weighted
from jaxva.market.steps import Steps, combined
from jaxva.methods.valuation import FLOWS
from jaxva.rows.options import Options

NONLINEAR = "the replacement close-out of trades whose value can change sign"
_LEAST_WEIGHT = 1e-6
"""A CIR intensity is scaled by the root of its weight, which has no derivative at 0. Below this the lgd scales."""


def loss_share(netting_set: NettingSet, party: Credit) -> Steps:
    """Returns (1 − α) L, the share of the value that is lost at the party's default."""
    return combined(lambda share, lgd: (1 - share) * lgd, netting_set.collateralization, party.lgd)


def funding_cost(netting_set: NettingSet) -> Steps:
    """Returns the funding spread times the share 1 − α that is not collateralised."""
    return combined(
        lambda share, spread: (1 - share) * spread, netting_set.collateralization, netting_set.spreads.funding
    )


def _collateral_cost(netting_set: NettingSet) -> Steps:
    """Returns the collateral spread times the collateralised share α."""
    return combined(operator.mul, netting_set.collateralization, netting_set.spreads.collateral)


def without_default(netting_set: NettingSet) -> NettingSet:
    """Returns the set whose default-free value is this one's adjusted value if nobody can default.

    That value has the repo drift, and is discounted at the mean of the funding and the collateral rate.
    """
    costs = funding_cost(netting_set), _collateral_cost(netting_set)

    def adjusted(options: Options) -> Options:
        units = options.units * jnp.exp(-sum(cost.integral(options.expiry) for cost in costs))
        return options._replace(units=units, log_forward=options.log_forward + options.carry, carry=0 * options.carry)

    portfolio = netting_set.portfolio
    return dataclasses.replace(
        netting_set,
        model=dataclasses.replace(netting_set.model, repo_spread=None),
        portfolio=dataclasses.replace(portfolio, options=tuple(map(adjusted, portfolio.options))),
        # The curves keep their pillars, at which the grid in time needs its edges.
        spreads=Spreads(*(Steps(spread.times, 0 * spread.values) for spread in netting_set.spreads)),
    )


def known_flows(netting_set: NettingSet) -> Float[Array, " flows"]:
    """Returns what `linear_equivalent` leaves out: the flows if nobody can default, for a value that keeps its sign."""
    if netting_set.close_out == "risk-free":
        return jnp.zeros(len(FLOWS))
    options = netting_set.portfolio.options
    expiries = jnp.concatenate([group.expiry for group in options])
    at_repo = jnp.concatenate([group.values_today(netting_set.model)[:, -1] for group in options])
    lva = at_repo * jnp.expm1(-_collateral_cost(netting_set).integral(expiries))
    funding = (at_repo + lva) @ jnp.expm1(-funding_cost(netting_set).integral(expiries))
    repo = at_repo.sum() - netting_set.default_free()
    is_sold = _signs(netting_set)[1]
    return jnp.array([0, 0, repo, lva.sum(), jnp.where(is_sold, 0, funding), jnp.where(is_sold, funding, 0), 0])


def linear_equivalent(netting_set: NettingSet) -> NettingSet:
    """Returns a set with the risk-free close-out and the same cva and dva, or NaN if the value can change sign.

    A value that keeps its sign is discounted at the debtor's loss rate (1 − α) L λ, as if that were the intensity of
    a total loss of the no-default value. The creditor's default costs nothing.
    """
    if netting_set.close_out == "risk-free":
        return netting_set
    is_bought, is_sold = _signs(netting_set)

    def debtor(party: Credit, owes: Array) -> Credit:
        share = loss_share(netting_set, party)
        weight = jnp.where(share.values < _LEAST_WEIGHT, _LEAST_WEIGHT, share.values)
        intensity = Weighted(party.intensity, Steps(share.times, owes * weight))
        return Credit(intensity, Steps(share.times, share.values / weight), party.correlation)

    return dataclasses.replace(
        without_default(netting_set),
        counterparty=debtor(netting_set.counterparty, ~is_sold),
        investor=debtor(netting_set.investor, is_sold),
        collateralization=Steps.flat(0.0),
        validity=jnp.where(is_bought & is_sold, jnp.nan, netting_set.validity),
        close_out="risk-free",
    )


def _signs(netting_set: NettingSet) -> tuple[Array, Array]:
    """Returns whether any option can be worth more than 0, and whether any can be worth less."""
    options = netting_set.portfolio.options
    units = jnp.concatenate([group.units for group in options])
    is_signed = jnp.concatenate([group.payoff.has_both_signs for group in options]) & (units != 0)
    return (is_signed | (units > 0)).any(), (is_signed | (units < 0)).any()
