"""Each trade priced alone, for arrays of many trades."""

import dataclasses
import operator
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxva.case.case import Case
from jaxva.case.inputs import Inputs
from jaxva.case.model import Model
from jaxva.errors import InputError
from jaxva.market.portfolio import Portfolio
from jaxva.methods.method import Method
from jaxva.methods.pricing import prepare_inputs
from jaxva.methods.quadrature import Quadrature
from jaxva.methods.standalone.tables import Tables
from jaxva.methods.standalone.values import CHUNK, block_values
from jaxva.methods.valuation import Valuation, warn_if_unresolved
from jaxva.numerics.arrays import is_traced, namespace, padded, require_float64
from jaxva.products.trades import Trade, Vanilla
from jaxva.runtime.compiling import is_top_level
from jaxva.runtime.parallel import devices, map_on_cores

_BLOCK = 16 * CHUNK
"""Claims that each device takes in one call."""
_FEW = 256
"""Pricing so many one by one takes less time than compiling the shared tables."""
_SHORTEST_HORIZON = 1e-12


def standalone(case: Case, method: Method | None = None) -> Valuation:
    """The valuation of each trade as if it were the only one, in bounded memory.

    Every field is an array with one entry a trade, in order; a lone trade of arrays keeps their shape. Many calls,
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
    if not isinstance(case, Case):
        raise InputError(f"Expected a jaxva Case, not a {type(case).__name__}. Make one with jaxva.load_case.")
    require_float64()
    case = case.resolved()  # and checked
    if shared := _shared_method(case, method):
        pieces = [_with_one_kernel(case, shared)]
    else:
        pieces = [_one_by_one(case, trade.flat(), method) for trade in case.trades]

    shape = case.trades[0].shape if len(case.trades) == 1 and case.trades[0].shape else (case.trade_count,)
    valuation = jax.tree.map(lambda x: x.reshape(shape), _joined(pieces))
    warn_if_unresolved(valuation)
    return valuation


def _shared_method(case: Case, method: Method | None) -> Quadrature | None:
    """The quadrature, if its tables can and should serve all the trades."""
    is_proportional = (
        case.agreement.close_out == "risk-free" and not case.agreement.given() and not case.rates.short_rate
    )
    if not is_proportional or not all(isinstance(trade, Vanilla) for trade in case.trades):
        return None
    if case.trade_count <= _FEW and is_top_level():
        return None
    first = jax.tree.map(lambda x: namespace(x).ravel(x)[0], case.trades[0])
    chosen = prepare_inputs(Inputs.of_checked(case, [first]), method).method
    return chosen if isinstance(chosen, Quadrature) else None


def _joined(pieces: list[Valuation]) -> Valuation:
    name = " and ".join(dict.fromkeys(piece.method for piece in pieces))
    alike = [dataclasses.replace(piece, method=name) for piece in pieces]
    return jax.tree.map(lambda *parts: namespace(parts).concatenate(parts), *alike) if len(alike) > 1 else alike[0]


def _with_one_kernel(case: Case, method: Quadrature) -> Valuation:
    model = Model.of(Inputs.of(case))
    (claims,), count = model.portfolio.groups, case.trade_count
    horizon = namespace(claims).maximum(claims.maturity.max(), _SHORTEST_HORIZON)
    horizon = jax.lax.stop_gradient(horizon) if is_traced(horizon) else horizon
    tables = Tables.of(dataclasses.replace(model, portfolio=Portfolio((), False)), horizon, method.resolution)
    size = len(devices()) * (_BLOCK if count > 4 * CHUNK else CHUNK)

    def values(claims: Any, thorough: bool) -> Valuation:
        def block(start: int) -> Valuation:
            filled = jax.tree.map(lambda x: padded(x[start : start + size], size), claims)
            found = block_values(filled, tables, model.validity, thorough)
            return jax.device_get(found) if is_top_level() else found

        starts = range(0, len(claims.maturity), size)
        valuation = _joined(list(map_on_cores(block, starts) if is_top_level() else map(block, starts)))
        return jax.tree.map(lambda x: namespace(x).asarray(x)[: len(claims.maturity)], valuation)

    if not is_top_level():
        return values(claims, True)
    # Each way is some fifty times slower than the one before, so it takes only what that one left.
    valuation = _mended(values(claims, False), lambda at: values(jax.tree.map(operator.itemgetter(at), claims), True))
    return _mended(valuation, lambda at: _priced(case, at, method))


def _mended(valuation: Valuation, better: Callable[[np.ndarray], Valuation]) -> Valuation:
    """With better values at the places that are unresolved."""
    if not (places := np.flatnonzero(~valuation.resolved)).size:
        return valuation

    def put(old: Any, new: Any) -> np.ndarray:
        (mended := np.array(old))[places] = new
        return mended

    return jax.tree.map(put, valuation, better(places))


def _priced(case: Case, places: np.ndarray, method: Method) -> Valuation:
    """The claims at these places, one by one."""
    start, pieces = 0, []
    for trade in case.trades:
        count = int(np.prod(trade.shape))
        if (own := places[(places >= start) & (places < start + count)] - start).size:
            pieces.append(_one_by_one(case, jax.tree.map(operator.itemgetter(own), trade.flat()), method))
        start += count
    return _joined(pieces)


def _one_by_one(case: Case, trades: Trade, method: Method | None) -> Valuation:
    def value(trade: Trade) -> Valuation:
        chosen, model, _ = prepare_inputs(Inputs.of_checked(case, [trade]), method)
        return chosen.price(model)

    if not is_top_level():
        return jax.lax.map(jax.checkpoint(value), trades)
    # A loop in Python reuses the programs of `price`, whatever the number of trades.
    values = [value(jax.tree.map(operator.itemgetter(index), trades)) for index in range(len(trades.maturity))]
    return jax.tree.map(lambda *numbers: np.array(numbers), *values)
