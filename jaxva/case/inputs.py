"""A checked case with its trades stacked into columns. It is what a model is made from, and what Greeks are in."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Hashable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.case.case import EIGENVALUE_SLACK, Case
from jaxva.errors import InputError
from jaxva.market.curves import as_steps
from jaxva.market.hull_white import RATES
from jaxva.market.steps import Steps, common_times, filled_times
from jaxva.numerics.arrays import Real, is_traced, padded_size, require_float64
from jaxva.numerics.linalg import cholesky
from jaxva.numerics.records import record, static
from jaxva.products.swaps import Swap
from jaxva.products.trades import Columns, Trade
from jaxva.runtime.compiling import is_top_level
from jaxva.schema import Range, check_numbers, numbers

FEW_CLAIMS = 64
"""Up to this many, each claim has its own formula on every date. That costs claims times dates."""
NUDGE = 1e-12
"""Moves events that coincide apart by this share of their time."""
BY_FACTOR = ("volatility", "dividend_yield")
_LEAST_LARGE = 1024
"""The fewest slots of a large set. They cost little, and more sets share a program."""


@record
class Inputs:
    """
    Attributes:
        case: With no trades, and with fitted intensities in the place of quotes.
        groups: The trades that share each formula, filled up with expired ones so that a new count rarely compiles.
        pillars: The times that the factors' curves have in common, for each of `BY_FACTOR`.
        validity: 1, or NaN if a traced number is one that a concrete case would be refused for.
        factors: The short rate, if there is one, then the assets that are traded.
        fills_curves: Under a caller's `jit` the shapes are the caller's, so filling them up would gain nothing.
    """

    case: Case
    groups: tuple[Columns, ...]
    pillars: dict[str, Real]
    validity: Real
    factors: tuple[str, ...] = static()
    is_large: bool = static()
    has_margin_period: bool = static()
    fills_curves: bool = static()

    @classmethod
    def of(cls, case: Case) -> "Inputs":
        require_float64()
        if not isinstance(case, Case):
            raise InputError(f"Expected a jaxva Case, not a {type(case).__name__}. Make one with jaxva.load_case.")
        check_numbers(case)  # tree operations build cases without checks
        return cls.of_checked(case, case.trades)

    @classmethod
    def of_checked(cls, case: Case, trades: Sequence[Trade]) -> "Inputs":
        """For some of the claims of a case that has been checked."""
        case = case.unchecked(trades=tuple(trades))
        case.warn_of_idle_inputs()
        rates, assets = case.rates.resolved(), case.traded_assets()
        names = tuple([RATES] * (rates.short_rate is not None) + assets)
        factors = {name: index for index, name in enumerate(names)}
        grouped = [[case.trades[index] for index in group] for group in trade_groups(case)]
        groups = tuple(Columns.of(trades, [factors[case.asset_of(x)] for x in trades]) for trades in grouped)
        parties = {role: party.unchecked(intensity=party.intensity.resolved()) for role, party in case.parties.items()}
        rest = _with_pillars_apart(case.unchecked(trades=(), rates=rates, **parties))
        holders = [rest.rates.short_rate, *(rest.assets[name] for name in assets)]
        pillars = {key: common_times([getattr(holder, key, None) for holder in holders]) for key in BY_FACTOR}
        claims = sum(math.prod(trade.shape) for trade in case.trades if not isinstance(trade, Swap))
        return cls(
            case=rest,
            groups=groups,
            pillars=jax.tree.map(filled_times, pillars) if is_top_level() else pillars,
            validity=math.prod([group.schedule.fits for group in groups if group.schedule], start=validity(case)),
            factors=names,
            is_large=claims > FEW_CLAIMS,
            has_margin_period=case.agreement.has_margin_period,
            fills_curves=is_top_level(),
        )

    def steps(self, curve: Any) -> Steps:
        return as_steps(curve).filled() if self.fills_curves else as_steps(curve)

    def rate(self, curve: Any) -> Steps:
        """If any rate is a curve, all are filled up. It then makes no new program which of them are."""
        rates = self.case.rates
        given = rates.risk_free, rates.repo, rates.funding, rates.collateral, rates.lending
        has_curves = any(np.size(getattr(rate, "times", 0)) > 1 for rate in given)
        return as_steps(curve).filled(even_if_flat=has_curves) if self.fills_curves else as_steps(curve)

    def filled(self, slots: int = 1) -> "Inputs":
        """With this many slots or more in each group, but for a lone claim."""
        counts = [len(group.flags["factor"]) for group in self.groups]
        least = _LEAST_LARGE if self.is_large else 1 if sum(counts) == 1 else slots
        sizes = [max(padded_size(count), least) for count in counts]
        return dataclasses.replace(self, groups=tuple(map(Columns.filled, self.groups, sizes)))


def _with_pillars_apart(case: Case) -> Case:
    """Curves often share their times. If those are traced, a panel between them gives each its own derivative."""
    curves = itertools.count(1)

    def later(path: tuple[Any, ...], leaf: Real) -> Real:
        is_pillars = getattr(path[-1], "name", "") == "times" and is_traced(leaf)
        return leaf * (1 + NUDGE * next(curves)) if is_pillars else leaf

    return jax.tree.map_with_path(later, case) if is_traced(case) else case


def trade_groups(case: Case) -> list[list[int]]:
    """The positions of the trades that share each formula."""
    groups: dict[Hashable, list[int]] = {}
    for index, trade in enumerate(case.trades):
        groups.setdefault(trade.formula, []).append(index)
    return list(groups.values())


def trade_slots(case: Case) -> Sequence[tuple[int, slice]]:
    """For each trade, its group and its claims' places there."""
    slots: dict[int, tuple[int, slice]] = {}
    for group, indices in enumerate(trade_groups(case)):
        ends = np.cumsum([math.prod(case.trades[index].shape) for index in indices]).tolist()
        slots |= {index: (group, slice(*span)) for index, *span in zip(indices, [0, *ends], ends, strict=False)}
    return [slots[index] for index in range(len(case.trades))]


def validity(case: Case) -> Real:
    traced = [entry for entry in numbers(case) if is_traced(entry.value)] if is_traced(case) else []
    if not traced:
        return np.ones(())
    matrix = None
    if any("correlation" in entry.path for entry in traced):
        matrix = case.correlation_matrix(case.factor_names, list(case.parties.values()))
    values = jax.lax.stop_gradient([entry.value for entry in traced])
    return _validity(tuple(entry.allowed for entry in traced), values, jax.lax.stop_gradient(matrix))


@functools.partial(jax.jit, static_argnums=0)
def _validity(ranges: tuple[Range, ...], values: list[Array], matrix: Array | None) -> Array:
    tests = [jnp.all(allowed.holds(x)) & allowed.is_ordered(x) for allowed, x in zip(ranges, values, strict=True)]
    if matrix is not None:
        tests.append(jnp.isfinite(cholesky(matrix + EIGENVALUE_SLACK * np.eye(len(matrix)))).all())
    return jnp.where(jnp.stack(tests).all(), 1.0, jnp.nan)
