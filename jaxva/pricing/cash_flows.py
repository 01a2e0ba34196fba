"""The table of future payments, with which a trade is tied out against another system."""

import datetime
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.case.assembly import MarketArrays
from jaxva.case.book import Book
from jaxva.case.case import Case
from jaxva.case.layout import trade_groups
from jaxva.case.market_layout import MarketLayout
from jaxva.dates.days import dates_after
from jaxva.errors import InputError, collected_warnings
from jaxva.models.curves import TodaysPrices
from jaxva.numerics.arrays import Real, is_traced, padded, padded_size
from jaxva.pricing.price import check
from jaxva.products.coupons import FIXED, LegTrade
from jaxva.products.swaps import Swaption
from jaxva.products.trades import AssetTrade, Trade
from jaxva.rows.caplets import CapletRows
from jaxva.rows.coupons import CouponRows
from jaxva.rows.flows import FlowRows
from jaxva.rows.options import OptionRows
from jaxva.rows.swaptions import SwaptionRows
from jaxva.runtime import stages
from jaxva.runtime.programs import compiled

Row: TypeAlias = dict[str, Any]
Columns: TypeAlias = dict[str, Real]

TIMES = ("Fixing", "Start", "End", "Payment")
COLUMNS = (
    *("NettingSetId", "TradeId", "Leg", "Type", "Index", "Currency"),
    *(f"{time}Date" for time in TIMES),
    *(f"{time}Time" for time in TIMES),
    *("Notional", "Accrual", "Rate", "Spread", "Strike", "Amount", "DiscountFactor", "Value", "ExchangeRate"),
)
_FEWEST_ROWS = 64
"""Rows are padded to at least this many, so that most trades share a program."""


def cash_flows(case: Case | Book) -> list[Row]:
    """Returns every future payment as a row by column name, ready for `pandas.DataFrame`. An empty cell is None.

    Amounts are from the investor's side, and are forecast on today's curves. An option has one row, whose amount is
    its forward price. `Amount` is in the row's `Currency`. `Value` is in the case's, and sums to `default_free`.
    docs/legs.md describes the columns.

    Args:
        case: A case, whose trades are named by their positions, or a book.

    Examples:
        >>> first = jaxva.cash_flows(jaxva.load_case("examples/rates/swap.toml"))[0]
        >>> first["Type"], first["PaymentTime"]
        ('fixed', 1.0)
    """
    if not isinstance(case, Book):
        check(case)
        return _table(case, None, [str(position) for position in range(case.trade_count)])
    rows: list[Row] = []
    for name in sorted(case.cases):
        try:
            with collected_warnings(f"{name}: "):
                check(case.cases[name])
                rows += _table(case.cases[name], name, case.trade_ids[name])
        except InputError as error:
            raise InputError(f"counterparties.{name}: {error}") from None
    return rows


class _Part(NamedTuple):
    """The rows of one kind in one leg of some trades.

    Attributes:
        labels: The cells that they all have in common.
    """

    rows: Any
    labels: Row


def _table(case: Case, name: str | None, ids: Sequence[str]) -> list[Row]:
    if is_traced(case):
        raise InputError("cash_flows gives a table of plain numbers, so it cannot be traced. Call it outside jit.")
    layout = MarketLayout(case)
    market = stages.run(layout.arrays())
    codes = [code or case.result_currency for code in layout.currencies]
    blank = dict.fromkeys(COLUMNS) | {"NettingSetId": name}
    lines: list[tuple[int, Row]] = []
    for trades, owners in trade_groups(case):
        for part in _parts(trades, layout):
            for owner, cells in _lines(part, market, codes, case.valuation_date or _today_of(trades)):
                lines.append((owners[owner], blank | {"TradeId": ids[owners[owner]]} | cells))
    lines.sort(key=lambda line: (line[0], line[1]["Leg"] or 0, round(line[1]["PaymentTime"], 9)))
    return [row for _, row in lines]


def _today_of(trades: Trade) -> datetime.date | None:
    """Returns the day from which trades with real dates count their times."""
    conventions = trades.leg_terms()[0].timing.conventions if isinstance(trades, LegTrade) else None
    return None if conventions is None else conventions.today


def _parts(trades: Trade, layout: MarketLayout) -> Iterator[_Part]:
    if isinstance(trades, LegTrade) and not isinstance(trades, Swaption):
        for number, leg in enumerate(trades.leg_terms()):
            rows = leg.rows(layout, trades.subject)
            labels = {"Leg": number, "Index": None if leg.index_name == FIXED else layout.index(leg.index_name).name}
            yield from _flow_parts(rows.flows, labels, "notional")
            if rows.coupons is not None:
                yield _Part(rows.coupons, labels | {"Type": "floating"})
            if (caplets := rows.caplets) is not None:
                yield _Part(_chosen(caplets, caplets.side > 0), labels | {"Type": "caplet"})
                yield _Part(_chosen(caplets, caplets.side < 0), labels | {"Type": "floorlet"})
        return
    rows = trades.rows(layout)
    yield from _flow_parts(rows.flows, {}, trades.type)
    if isinstance(trades, Swaption):
        yield _Part(rows.swaptions, {"Type": trades.type, "Index": layout.index(trades.index).name})
    if isinstance(trades, AssetTrade):
        yield from (
            _Part(group, {"Type": trades.type, "Index": layout.case.asset_of(trades)}) for group in rows.options
        )


def _flow_parts(flows: FlowRows | None, labels: Row, amounts_type: str) -> Iterator[_Part]:
    """Yields the fixed coupons, and then the plain amounts, which are netted by trade, date and currency."""
    if flows is None:
        return
    is_coupon = flows.start < flows.end
    yield _Part(_chosen(flows, is_coupon), labels | {"Type": FIXED})
    amounts = _chosen(flows, ~is_coupon)
    keys = np.column_stack([amounts.owner, amounts.payment, amounts.currency])
    _, firsts, places = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    totals = np.bincount(places.ravel(), amounts.notional * amounts.rate)
    netted = _chosen(amounts, firsts)._replace(notional=totals, rate=np.ones(len(firsts)))
    yield _Part(_chosen(netted, netted.notional != 0), labels | {"Type": amounts_type, "Index": None})


def _chosen(rows: Any, places: np.ndarray) -> Any:
    return jax.tree.map(lambda column: column[places], rows)


def _lines(
    part: _Part, market: MarketArrays, codes: Sequence[str | None], today: datetime.date | None
) -> Iterator[tuple[int, Row]]:
    """Yields each row's owner, and its cells. `codes` are those of the market's currencies."""
    if (count := len(part.rows.owner)) == 0:
        return
    size = padded_size(count, _FEWEST_ROWS)
    found = _valued(jax.tree.map(lambda column: padded(column, size), part.rows), market)
    numbers = {name: np.asarray(column)[:count] for name, column in found.items()}
    columns = {name: [None if math.isnan(x) else x + 0.0 for x in column.tolist()] for name, column in numbers.items()}
    columns["Currency"] = [codes[position] for position in numbers["Currency"]]
    for time in TIMES:
        years = numbers.get(f"{time}Time", np.full(1, np.nan))
        if today is not None and not np.isnan(years).any():
            columns[f"{time}Date"] = dates_after(today, years).tolist()
    for owner, *cells in zip(part.rows.owner.tolist(), *columns.values(), strict=True):
        yield owner, part.labels | dict(zip(columns, cells, strict=True))


@compiled(skip_optimisation=True)
def _valued(rows: Any, market: MarketArrays) -> dict[str, Array]:
    """Returns the numbers of some rows by column, with NaN for an empty cell."""
    prices, model = market.prices(), market.model()
    if isinstance(rows, FlowRows):
        accrual = rows.end - rows.start + rows.extra_accrual
        terms = {"StartTime": rows.start, "EndTime": rows.end, "Notional": rows.notional, "Accrual": accrual}
        columns = {
            name: jnp.where(rows.start < rows.end, x, np.nan) for name, x in (terms | {"Rate": rows.rate}).items()
        }
        currency, time, value = rows.currency, rows.payment, rows.priced(prices)[1].amount
    elif isinstance(rows, CouponRows):
        columns = _period_columns(rows, prices)
        columns |= {"Rate": columns["Rate"] + rows.spread, "Spread": rows.spread}
        currency, time, value = rows.currency, rows.payment, rows.priced(prices)[1].amount
    elif isinstance(rows, CapletRows):
        columns = _period_columns(rows.coupon, prices) | {"Strike": rows.strike}
        currency, time, value = rows.coupon.currency, rows.coupon.payment, rows.priced(prices, model).values_today()
    elif isinstance(rows, SwaptionRows):
        columns = {"Notional": rows.notional, "Strike": rows.fixed.rate[:, 0]}
        columns |= {"StartTime": rows.fixed.start[:, 0], "EndTime": rows.fixed.end.max(1)}
        currency, time, value = rows.currency, rows.expiry, rows.priced(prices, model).values_today()
    else:
        assert isinstance(rows, OptionRows)
        columns = {"Notional": rows.quantity, "Strike": getattr(rows.payoff, "strike", np.nan * rows.quantity)}
        currency, time = model.underlyings.currency[rows.underlying], rows.expiry
        value = rows.priced(prices, model).values_today(model)[:, 0]
    discount, exchange_rate = prices.discount(currency, time), prices.exchange_rates[currency]
    columns |= {"Currency": currency, "PaymentTime": time, "Amount": value / discount}
    return columns | {"DiscountFactor": discount / exchange_rate, "Value": value, "ExchangeRate": exchange_rate}


def _period_columns(coupons: CouponRows, prices: TodaysPrices) -> Columns:
    return {
        "FixingTime": jnp.where(coupons.is_term, coupons.fixing, np.nan),
        "StartTime": coupons.start,
        "EndTime": coupons.end,
        "Notional": coupons.notional,
        "Accrual": coupons.accrual(),
        "Rate": (coupons.growth(prices) - 1) / coupons.index_accrual(),
    }
