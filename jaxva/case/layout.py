"""From a case, by name, to the arrays from which its netting set is assembled."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.case.assembly import CaseArrays, assemble
from jaxva.case.case import Case, Party
from jaxva.case.market_layout import MarketLayout
from jaxva.case.netting_set import Credit, Spreads
from jaxva.case.outline import Outline
from jaxva.case.semi_definite import EIGENVALUE_SLACK
from jaxva.credit import Constant
from jaxva.market.curves import lay_out_curve, lay_out_curves, pillars_of
from jaxva.market.steps import NEVER
from jaxva.numerics.arrays import Real, concrete, is_traced, join, padded
from jaxva.numerics.linalg import cholesky
from jaxva.products.trades import Directory, Trade
from jaxva.rows.portfolio import NUDGE, Rows
from jaxva.runtime.stages import Stage
from jaxva.schema import Range, numbers

_DEFAULT_FREE = Party(lgd=0.0, intensity=Constant(rate=0.0))


class Layout(NamedTuple):
    """A case that is laid out.

    Attributes:
        stage: The stage that gives its `NettingSet`.
        factors: The names of that set's factors.
    """

    stage: Stage
    outline: Outline
    factors: list[str]


def lay_out(case: Case, scales: Real | None = None, ends: Real = NEVER) -> Layout:
    """Lays out a case that has been checked. It only selects, joins and pads the numbers, as `stages.vjp` asks.

    Args:
        scales: A factor on each trade, which is 1 by default.
        ends: The time after which no adjustment accrues.
    """
    market = MarketLayout(_with_pillars_apart(case))
    rows = _rows(case, market, np.ones(case.trade_count) if scales is None else scales)
    arranged = rows.arranged(case.trade_count, pads=not is_traced((case, scales)))
    return Layout(_assembly(market, arranged, ends), _outline(market, rows), market.factors)


def lay_out_apart(case: Case) -> tuple[Stage, Rows]:
    """Returns the stage that gives the case's netting set with no rows in it, and those rows, with no padding."""
    market = MarketLayout(_with_pillars_apart(case))
    return _assembly(market, Rows(), NEVER), _rows(case, market, np.ones(case.trade_count))


def _assembly(market: MarketLayout, rows: Rows, ends: Real) -> Stage:
    case = market.case
    agreement, rates = case.agreement, case.rates

    def credit(role: str) -> Credit:
        party = case.parties.get(role, _DEFAULT_FREE)
        correlation = join(case.given_correlations.of_party(role, market.factors))
        return Credit(party.intensity.lay_out(), lay_out_curve(party.lgd), padded(correlation, market.factor_count))

    lending = rates.funding if rates.lending is None else rates.lending
    arrays = CaseArrays(
        market=market.arrays(),
        rows=rows,
        counterparty=credit("counterparty"),
        investor=credit("investor"),
        rates=Spreads(*lay_out_curves([rates.funding, lending, rates.collateral])),
        collateralization=lay_out_curve(agreement.collateralization),
        margining=agreement.margining(),
        ends=ends,
        validity=_validity(case),
        close_out=agreement.close_out,
    )
    return Stage(assemble, (arrays,))


def trade_groups(case: Case) -> Iterator[tuple[Trade, np.ndarray]]:
    """Yields the trades that differ only in their numbers as one of vectors, with their positions in the case."""
    groups: dict[Any, list[int]] = {}
    for index, trade in enumerate(case.trades):
        groups.setdefault(trade.likeness(), []).append(index)
    firsts = np.cumsum([0, *(trade.count for trade in case.trades)])
    for indices in groups.values():
        stacked = Trade.stacked([case.trades[index] for index in indices])
        yield stacked, np.concatenate([np.arange(firsts[index], firsts[index + 1]) for index in indices])


def _rows(case: Case, directory: Directory, scales: Real) -> Rows:
    return Rows.joined([trades.rows(directory).owned_by(owners, scales) for trades, owners in trade_groups(case)])


def _outline(market: MarketLayout, rows: Rows) -> Outline:
    case, parties = market.case, market.case.parties.values()
    volatilities = [price.table.volatility for price in market.prices()]
    shares = [case.agreement.collateralization, *(party.lgd for party in parties)]
    has_signed_payoff = any(np.any(group.payoff.has_both_signs) for group in rows.options)
    return Outline(
        margin_terms=case.margin_terms(),
        has_margin_period=case.agreement.has_margin_period,
        short_rates=case.short_rate_paths(),
        has_volatility_curve=any(len(pillars_of(volatility)) > 1 for volatility in volatilities),
        asset_count=len(volatilities),
        trade_count=case.trade_count,
        intensities=tuple(party.intensity for party in parties),
        close_out=case.agreement.close_out,
        has_signed_payoff=has_signed_payoff,
        can_change_sign=_can_change_sign(rows, has_signed_payoff, case.trade_count),
        has_share_curves=any(len(pillars_of(share)) > 1 for share in shares),
        has_cash_flows=rows.flows is not None,
        foreign_payments=[code for code in market.currencies if code is not None],
    )


def _can_change_sign(rows: Rows, has_signed_payoff: bool, trade_count: int) -> bool | None:
    """Returns whether the options' value can change sign, or None if that depends on traced quantities."""
    quantities = join(concrete([group.quantity for group in rows.options]))
    if is_traced(quantities):
        return True if has_signed_payoff else None if trade_count > 1 else False
    is_signed = join([group.payoff.has_both_signs for group in rows.options]) > 0
    return bool((is_signed & (quantities != 0)).any() or ((quantities > 0).any() and (quantities < 0).any()))


def _with_pillars_apart(case: Case) -> Case:
    """Returns the case with any traced pillars a hair apart, so that each curve's get their own derivative."""
    curves = itertools.count(1)

    def later(path: tuple[Any, ...], leaf: Real) -> Real:
        is_pillars = getattr(path[-1], "name", "") == "times" and is_traced(leaf)
        return leaf * (1 + NUDGE * next(curves)) if is_pillars else leaf

    return jax.tree.map_with_path(later, case) if is_traced(case) else case


def _validity(case: Case) -> Real:
    """Returns 1, or NaN if a traced number is one for which a concrete case would be refused."""
    traced = [entry for entry in numbers(case) if is_traced(entry.value)] if is_traced(case) else []
    if not traced:
        return 1.0
    matrix = None
    if any("correlation" in entry.path for entry in traced):
        matrix = case.correlation_matrix()
    values = [entry.value for entry in traced]
    return _traced_validity(tuple(entry.allowed for entry in traced), *jax.lax.stop_gradient((values, matrix)))


@functools.partial(jax.jit, static_argnums=0)
def _traced_validity(ranges: tuple[Range, ...], values: list[Array], matrix: Array | None) -> Array:
    tests = [jnp.all(allowed.holds(x)) & allowed.is_ordered(x) for allowed, x in zip(ranges, values, strict=True)]
    if matrix is not None:
        tests.append(jnp.isfinite(cholesky(matrix + EIGENVALUE_SLACK * np.eye(len(matrix)))).all())
    return jnp.where(jnp.stack(tests).all(), 1.0, jnp.nan)
