"""What each trade contributes to a netting set, and what a new one would."""

from collections.abc import Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxva.case.case import Case
from jaxva.case.changes import replace
from jaxva.case.layout import lay_out
from jaxva.case.netting_set import NettingSet
from jaxva.collateral.agreement import AMOUNT_TERMS
from jaxva.errors import held_warnings
from jaxva.methods import Method, Valuation
from jaxva.methods.statistics import Outcome
from jaxva.methods.valuation import AMOUNTS, WEIGHTS, warn_if_unresolved
from jaxva.numerics.arrays import Real, is_traced, join, namespace, only
from jaxva.pricing.claims import Claim, added, for_each_claim
from jaxva.pricing.price import check, prepare, prepare_checked, price
from jaxva.products.trades import Trade
from jaxva.runtime import stages
from jaxva.runtime.programs import compiled


class Allocation(eqx.Module):
    """Arrays with one entry a trade, in order, that sum to the same field of `total`.

    If the agreement has a threshold, a minimum transfer, an independent amount or a fixed initial margin, one more
    entry at the end is the share of those amounts.
    """

    value: Real
    default_free: Real
    cva: Real
    dva: Real
    fva: Real
    lva: Real
    total: Valuation


def allocate(case: Case, method: Method | None = None) -> Allocation:
    """Returns the Euler allocation: each trade's share of an amount is its size times the derivative in that size.

    The shares sum to the total, since doubling every trade and the agreement's amounts doubles each part. A hedge
    has a negative share.

    Args:
        case: The netting set, its parties and its market.
        method: By default, the best one that can price the case.

    Examples:
        >>> case = jaxva.load_case("examples/paper.toml")
        >>> calls = jaxva.Call(strike=[90, 110], maturity=2)
        >>> jaxva.allocate(jaxva.replace(case, {"trades": calls})).cva.round(2)
        array([0.5 , 0.36])
    """
    check(case)
    allocation = allocation_of(case, method)
    warn_if_unresolved(allocation.total)
    return allocation


def allocation_of(case: Case, method: Method | None) -> Allocation:
    """Returns the allocation of a case that has been checked."""

    def of_claim(claim: Claim) -> Allocation:
        chosen, netting_set, _ = prepare_checked(claim(case), method)
        return allocation_from(claim(case), netting_set, chosen.size_slopes(netting_set))

    by_claim = for_each_claim(case, of_claim)
    if case.is_netted:
        return by_claim[0]

    def shares(name: str) -> Real:
        """Returns each trade's own share, and then the sum of any that the agreement has."""
        rows = namespace(by_claim).stack([getattr(allocation, name) for allocation in by_claim])
        return join([rows[:, 0], rows[:, 1:].sum(0)])

    total = added([allocation.total for allocation in by_claim])
    return Allocation(**{name: shares(name) for name in ("value", *AMOUNTS)}, total=total)


def allocation_from(case: Case, netting_set: NettingSet, slopes: Outcome) -> Allocation:
    """Returns the allocation, from the four parts' gradients in the netting set's `sizes`."""

    def assembly(scales: Real) -> stages.Stage:
        return lay_out(case, scales).stage._replace(result=netting_set)

    with held_warnings():  # laying the case out the first time has given them
        _, to_trades = stages.vjp(assembly, np.ones(case.trade_count))
    shares = to_trades(_with_default_free(netting_set, slopes.result))
    total = slopes.valuation.labelled(case.result_currency)
    xp = namespace((shares, total))
    shares = xp.asarray(netting_set.validity) * shares
    if case.agreement.given(AMOUNT_TERMS):
        # By Euler's theorem, what is left is each of those amounts times the derivative in it.
        shares = xp.column_stack([shares, total.amounts - shares.sum(1)])
    return Allocation(WEIGHTS["value"] @ shares, **dict(zip(AMOUNTS, shares, strict=True)), total=total)


@compiled(skip_optimisation=True)
def _with_default_free(netting_set: NettingSet, slopes: NettingSet) -> NettingSet:
    """Returns the gradients in the sizes, with that of the default-free value before them."""
    own = jax.grad(lambda sizes: eqx.combine(sizes, netting_set).default_free())(only(netting_set, netting_set.sizes()))
    return jax.tree.map(lambda first, others: jnp.vstack([first[None], others]), own, slopes)


def incremental(case: Case, trades: Trade | Sequence[Trade], method: Method | None = None) -> Valuation:
    """Returns how the value and each part change if the trades are added. `error` is the sum of the two prices' errors.

    Args:
        case: The netting set, its parties and its market.
        trades: Those that would be added.
        method: By default, the best one that can price the case.

    Examples:
        >>> case = jaxva.load_case("examples/paper.toml")
        >>> print(f"{jaxva.incremental(case, jaxva.Call(strike=100, maturity=2, quantity=-0.5)).cva:.3f}")
        -0.212
    """
    old, new = before_and_after(case, [trades] if isinstance(trades, Trade) else trades, method)
    error, tolerance = new.error + old.error, new.tolerance + old.tolerance
    change = Valuation.of(
        new.method, new.default_free - old.default_free, new.flows - old.flows, error, tolerance, new.route
    )
    return change.labelled(new.currency)


def before_and_after(case: Case, trades: Sequence[Trade], method: Method | None) -> tuple[Valuation, Valuation]:
    """Returns the valuations without and with more trades. Both are on one route, and on the same grids and draws."""
    after = replace(case, {"trades": [*case.trades, *trades]})
    if not after.is_netted:
        old, new = price(case, method), price(replace(case, {"trades": trades}), method)
        return old, added([old, new])
    method, netting_set, _ = prepare(after, method)
    with held_warnings():
        # The new trades stay in the old set with no size, but must not keep the agreement's own amounts in place.
        ends = _horizon(stages.run(lay_out(case).stage)) if case.trades else 0.0
        is_old = np.arange(after.trade_count) < case.trade_count
        before = stages.run(lay_out(after, is_old * 1.0, ends).stage)
    currency = after.result_currency
    valuations = method.price(before).labelled(currency), method.price(netting_set).labelled(currency)
    for valuation in valuations:
        warn_if_unresolved(valuation)
    return valuations if is_traced(valuations) else jax.device_get(valuations)


@compiled(skip_optimisation=True)
def _horizon(netting_set: NettingSet) -> Real:
    return netting_set.portfolio.horizon()
