"""Each trade priced alone, for arrays of many trades."""

import dataclasses
import operator
from typing import Any

import jax
import numpy as np

from jaxva.case import Case, replace
from jaxva.errors import InputError
from jaxva.market.portfolio import padded
from jaxva.market.trades import Trade, Vanilla
from jaxva.methods.method import Method, Statistic
from jaxva.methods.pricing import prepare
from jaxva.methods.quadrature import Quadrature
from jaxva.methods.standalone.tables import Tables
from jaxva.methods.standalone.values import CHUNK, block_values
from jaxva.methods.valuation import Valuation, warn_if_unresolved
from jaxva.model import Model, claims_of, traded_assets, validity
from jaxva.numerics.arrays import is_traced, namespace
from jaxva.numerics.compiling import is_top_level
from jaxva.numerics.parallel import devices, map_on_cores

_CHUNKS_A_BLOCK = 32


def standalone(case: Case, method: Method | None = None) -> Valuation:
    """The valuation of each trade as if it were the only one, in bounded memory.

    Every field is an array with one entry a trade, in order; a lone trade of arrays keeps their shape. Calls, puts,
    forwards and digitals share one credit kernel, if `Quadrature` can price them with the risk-free close-out.
    Other trades cost one `price` each.
    """
    if not isinstance(case, Case):
        raise InputError(f"Expected a jaxva Case, not a {type(case).__name__}. Make one with jaxva.load_case.")
    case = case.resolved()
    unlike = {(type(trade), trade.formula, trade.asset): trade for trade in case.trades}.values()
    singles = [jax.tree.map(lambda x: namespace(x).ravel(x)[0], trade) for trade in unlike]
    methods = [prepare(replace(case, {"trades": [trade]}), method)[0] for trade in singles]
    shares_kernel = case.agreement.close_out == "risk-free" and all(
        isinstance(trade, Vanilla) and isinstance(chosen, Quadrature)
        for trade, chosen in zip(singles, methods, strict=True)
    )
    if shares_kernel:
        pieces = _with_one_kernel(case, Model.of(replace(case, {"trades": singles})), methods[0])
    else:
        rest = replace(case, {"trades": singles[:1]})
        pieces = [_one_by_one(rest, trade, method) for trade in case.trades]

    count, xp = case.trade_count, namespace(pieces)
    shape = case.trades[0].shape if len(case.trades) == 1 and case.trades[0].shape else (count,)
    name = " and ".join(dict.fromkeys(piece.method for piece in pieces))
    alike = [dataclasses.replace(piece, method=name) for piece in pieces]
    valuation = jax.tree.map(lambda *parts: xp.concatenate(parts)[:count].reshape(shape), *alike)
    warn_if_unresolved(valuation)
    return valuation


def _with_one_kernel(case: Case, model: Model, method: Any) -> list[Valuation]:
    (claims,) = claims_of(case, traded_assets(case))
    count = len(claims.maturity)
    horizon = claims.maturity.max()
    tables = Tables.of(model, jax.lax.stop_gradient(horizon) if is_traced(horizon) else horizon, method.resolution)
    size = CHUNK * len(devices()) * (1 if count <= 4 * CHUNK else _CHUNKS_A_BLOCK)

    valid = validity(case)

    def block(start: int) -> Valuation:
        return block_values(padded(jax.tree.map(lambda x: x[start : start + size], claims), size), tables, valid)

    starts = range(0, count, size)
    return map_on_cores(block, starts) if is_top_level((claims, tables, valid)) else list(map(block, starts))


def _one_by_one(case: Case, trades: Trade, method: Method | None) -> Valuation:
    def value(trade: Trade) -> Valuation:
        chosen, model = prepare(replace(case, {"trades": [trade]}), method)
        return chosen.run(Statistic(), model).valuation

    entries = trades.flat()
    if not is_top_level((case, trades, method)):
        return jax.lax.map(jax.checkpoint(value), entries)
    # A loop in Python reuses the program of `price`, whatever the number of trades.
    values = [value(jax.tree.map(operator.itemgetter(index), entries)) for index in range(len(entries.maturity))]
    return jax.tree.map(lambda *numbers: np.array(numbers), *values)
