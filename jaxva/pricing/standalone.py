"""Each trade priced as if it were the only one."""

import operator
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxva.case.assembly import todays_prices
from jaxva.case.case import Case
from jaxva.case.layout import lay_out, lay_out_apart
from jaxva.errors import collected_warnings
from jaxva.methods import Method, Quadrature, Valuation
from jaxva.methods.quadrature.runs import Estimate
from jaxva.methods.standalone import CHUNK, Tables, estimate_each
from jaxva.methods.valuation import warn_if_unresolved
from jaxva.numerics.arrays import is_traced, namespace, padded, padded_size
from jaxva.pricing.claims import combined
from jaxva.pricing.price import check, choose_method, estimate_checked
from jaxva.products.trades import Trade, Vanilla
from jaxva.rows.options import OptionRows
from jaxva.rows.portfolio import FEW_TRADES
from jaxva.runtime import stages
from jaxva.runtime.devices import devices, map_on_cores
from jaxva.runtime.programs import is_top_level

_BLOCK = 16 * CHUNK
"""Each device takes at most this many options in one call."""
_TOO_FEW_TO_SHARE = 256
"""Pricing so many one by one takes less time than compiling the shared tables."""
_MANY_FORWARDS = 8 * CHUNK
"""So many cost more date by date than their table does."""


def standalone(case: Case, method: Method | None = None) -> Valuation:
    """Returns the valuation of each trade as if it were the only one, in bounded memory.

    Every field is an array with one entry a trade, in order; a single trade of arrays keeps their shape. Many calls,
    puts, forwards and digitals share one credit kernel, if `Quadrature` can price them and the agreement is only a
    share of the value. Other trades cost one `price` each. Each trade gets the agreement's whole threshold and margins.

    Args:
        case: The trades, their parties and their market.
        method: By default, the best one that can price the case.

    Examples:
        >>> case = jaxva.load_case("examples/paper.toml")
        >>> calls = jaxva.Call(strike=[90, 110], maturity=2)
        >>> jaxva.standalone(jaxva.replace(case, {"trades": calls})).cva.round(2)
        array([0.5 , 0.36])
    """
    check(case)
    shares_tables = case.trade_count > _TOO_FEW_TO_SHARE or not is_top_level()
    valuation = estimates(case.resolved(), method, shares_tables).valuation
    shape = case.trades[0].shape if len(case.trades) == 1 and case.trades[0].shape else (case.trade_count,)
    valuation = jax.tree.map(lambda x: x.reshape(shape), valuation)
    warn_if_unresolved(valuation)
    return valuation.labelled(case.result_currency)


def estimates(case: Case, method: Method | None, shares_tables: bool, with_unilateral: bool = False) -> Estimate:
    """Returns each trade's estimate, for a case that has been checked.

    Args:
        shares_tables: Whether to use the shared tables where they hold.
    """
    shared = _quadrature_for_shared_tables(case, method) if shares_tables else None
    if shared is not None:
        found = _from_tables(case, shared)
        return found if with_unilateral else found._replace(unilateral=None)
    with collected_warnings():
        return _joined([_one_by_one(case, trade.flat(), method, with_unilateral) for trade in case.trades])


def _quadrature_for_shared_tables(case: Case, method: Method | None) -> Quadrature | None:
    """Returns the quadrature if it is the method, and one credit kernel can price every trade. Otherwise None.

    That needs vanilla trades on assets in the case's currency, no short rate, the risk-free close-out and collateral
    that is only a share of the value.
    """
    is_proportional = case.agreement.close_out == "risk-free" and not case.agreement.given()
    has_only_assets = not case.rates.short_rate and not case.traded_currencies()
    if not has_only_assets or not is_proportional or not all(isinstance(trade, Vanilla) for trade in case.trades):
        return None
    # One trade is enough to choose the method.
    first = jax.tree.map(lambda x: namespace(x).ravel(x)[0], case.trades[0])
    chosen = choose_method(lay_out(case.unchecked(trades=(first,))).outline, method)
    return chosen if isinstance(chosen, Quadrature) else None


def _from_tables(case: Case, method: Quadrature) -> Estimate:
    stage, rows = lay_out_apart(case)
    (options,), count = rows.options, case.trade_count
    netting_set, prices = stages.run((stage, stages.Stage(todays_prices, (stage.arguments[0].market,))))
    tables = Tables.of(netting_set, prices, options.expiry, method.resolution)
    if count > FEW_TRADES:
        tables = tables.with_series()
    if np.sum(options.payoff.has_both_signs) > _MANY_FORWARDS:
        tables = tables.with_forwards()

    def in_trade_order(found: Estimate) -> Estimate:
        return jax.tree.map(operator.itemgetter(np.argsort(options.owner)), found) if len(case.trades) > 1 else found

    if not is_top_level():
        return in_trade_order(_in_blocks(options, tables, is_thorough=True))

    def date_by_date(places: np.ndarray) -> Estimate:
        return _in_blocks(jax.tree.map(operator.itemgetter(places), options), tables, is_thorough=True)

    # Each way is some fifty times slower than the one before, so it takes only what that one left.
    found = _in_blocks(options, tables, is_thorough=tables.series is None)
    found = found if tables.series is None else _mended(found, date_by_date)
    return _mended(in_trade_order(found), lambda places: _priced(case, places, method))


def _in_blocks(options: OptionRows, tables: Tables, is_thorough: bool) -> Estimate:
    count = len(options.owner)
    size = len(devices()) * (FEW_TRADES if tables.series is None else min(padded_size(count, CHUNK, step=16), _BLOCK))

    def of_block(start: int) -> Estimate:
        block = jax.tree.map(lambda column: padded(column[start : start + size], size), options)
        found = estimate_each(block, tables, is_thorough)
        return found if is_traced(found) else jax.device_get(found)

    starts = range(0, count, size)
    found = _joined(list(map_on_cores(of_block, starts) if is_top_level() else map(of_block, starts)))
    return jax.tree.map(lambda column: column[:count], found)


def _mended(found: Estimate, better: Callable[[np.ndarray], Estimate]) -> Estimate:
    """Returns the estimates, with better ones at the places that are unresolved."""
    places = np.flatnonzero(~found.valuation.resolved)
    if not places.size:
        return found

    def put(old: Any, new: Any) -> np.ndarray:
        mended = np.array(old)
        mended[places] = new
        return mended

    return jax.tree.map(put, found, better(places))


def _priced(case: Case, places: np.ndarray, method: Method) -> Estimate:
    """Prices the trades at these places one by one."""
    first, pieces = 0, []
    for trade in case.trades:
        own = places[(places >= first) & (places < first + trade.count)] - first
        if own.size:
            pieces.append(_one_by_one(case, trade.flat().entries(own), method, with_unilateral=True))
        first += trade.count
    return _joined(pieces)


def _one_by_one(case: Case, trades: Trade, method: Method | None, with_unilateral: bool) -> Estimate:
    def of_one(trade: Trade) -> Estimate:
        return estimate_checked(case.unchecked(trades=(trade,)), method, with_unilateral)

    if not is_top_level():
        return jax.lax.map(jax.checkpoint(of_one), trades)
    # A loop in Python reuses the programs of `price`, whatever the number of trades.
    found = [of_one(trades.entries(index)) for index in range(trades.count)]
    return _joined([jax.tree.map(lambda x: namespace(x).asarray(x)[None], one) for one in found])


def _joined(pieces: list[Estimate]) -> Estimate:
    """Returns the estimates end to end."""
    return combined(pieces, lambda *columns: namespace(columns).concatenate(columns))
