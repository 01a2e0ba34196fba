"""What each trade contributes to a netting set, and what a new one would."""

from collections.abc import Sequence

import equinox as eqx

from jaxva.case.case import Case, replace
from jaxva.case.inputs import trade_slots
from jaxva.collateral.agreement import AMOUNT_TERMS
from jaxva.methods import Method, Valuation, prepare, price
from jaxva.methods.method import quantities
from jaxva.methods.valuation import AMOUNTS, WEIGHTS, warn_if_unresolved
from jaxva.numerics.arrays import Real, namespace
from jaxva.products.trades import Trade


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
    """Euler allocation: each trade's share of an amount is its quantity times the derivative in that quantity.

    The shares sum to the total, since doubling every quantity and the agreement's amounts doubles each part. A hedge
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
    method, model, _ = prepare(case, method)
    slopes, total, _ = method.quantity_slopes(model)
    warn_if_unresolved(total)
    xp = namespace((slopes, model))
    shares = [xp.asarray(slope) * held[None] for slope, held in zip(slopes, quantities(model), strict=True)]
    in_order = xp.concatenate([shares[group][:, places] for group, places in trade_slots(case)], axis=1)
    if case.agreement.given(AMOUNT_TERMS):
        # By Euler's theorem, what is left is each of those amounts times the derivative in it.
        in_order = xp.column_stack([in_order, total.amounts - in_order.sum(1)])
    return Allocation(WEIGHTS["value"] @ in_order, **dict(zip(AMOUNTS, in_order, strict=True)), total=total)


def incremental(case: Case, trades: Trade | Sequence[Trade], method: Method | None = None) -> Valuation:
    """How the value and each part change if the trades are added. `error` is the sum of the two prices' errors.

    Args:
        case: The netting set, its parties and its market.
        trades: Those that would be added.
        method: By default, the best one that can price the case.

    Examples:
        >>> case = jaxva.load_case("examples/paper.toml")
        >>> print(f"{jaxva.incremental(case, jaxva.Call(strike=100, maturity=2, quantity=-0.5)).cva:.3f}")
        -0.212
    """
    after = replace(case, {"trades": [*case.trades, *([trades] if isinstance(trades, Trade) else trades)]})
    # With the new trades kept at a quantity of 0, both prices use the same grids and draws. But they would keep the
    # agreement's own amounts in place for longer.
    added = list(enumerate(after.trades))[len(case.trades) :]
    idle = {f"trades.{index}.{trade.size_key}": 0 * getattr(trade, trade.size_key) for index, trade in added}
    before = case if case.agreement.given(AMOUNT_TERMS) else replace(after, idle)
    method = prepare(after, method)[0]
    new, old = price(after, method), price(before, method)
    error, tolerance = new.error + old.error, new.tolerance + old.tolerance
    return Valuation.of(new.method, new.default_free - old.default_free, new.flows - old.flows, error, tolerance)
