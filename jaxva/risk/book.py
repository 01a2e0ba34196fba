"""A book: many netting sets, priced and reported as tables."""

import contextlib
import dataclasses
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import jax
import numpy as np

from jaxva.case.book import Book
from jaxva.case.case import Case
from jaxva.case.changes import replace
from jaxva.case.layout import lay_out
from jaxva.errors import InputError, check_setting, collected_warnings, held_warnings, warn
from jaxva.methods import Method, Quadrature
from jaxva.methods.quadrature.runs import Estimate
from jaxva.methods.valuation import FUNDING_PARTS, warn_if_unresolved
from jaxva.pricing.price import check, choose_method, estimate_checked
from jaxva.pricing.standalone import estimates
from jaxva.risk.allocation import allocate
from jaxva.risk.greeks import greeks_of_each
from jaxva.risk.profiles import exposure
from jaxva.rows.portfolio import FEW_TRADES
from jaxva.runtime import processes, progress
from jaxva.runtime.devices import map_on_cores, this_process_alone

Row: TypeAlias = dict[str, Any]
Tables: TypeAlias = dict[str, list[Row]]

_AMOUNTS = {"CVA": "cva", "DVA": "dva", "FVA": "fva", "LVA": "lva", "DefaultFree": "default_free", "Value": "value"}
_ALLOCATED = {f"Allocated{column}": name for column, name in _AMOUNTS.items() if name != "default_free"}
_FUNDING = {name.upper(): name for name in FUNDING_PARTS}
_UNILATERAL = ("UnilateralCVA", "UnilateralDVA")
AGREEMENT_ID = "(agreement)"
"""Stands for a trade's id in the row that holds the agreement's own share."""
_PROFILE = {
    "Time": "times",
    "EPE": "epe",
    "ENE": "ene",
    "PFE": "pfe",
    "EPEGivenDefault": "epe_given_default",
    "ENEGivenDefault": "ene_given_default",
    "CVAWeight": "cva_weight",
    "DVAWeight": "dva_weight",
    "ExpectedCollateral": "collateral",
    "InitialMarginHeld": "initial_margin_held",
    "InitialMarginPosted": "initial_margin_posted",
}
COLUMNS = {
    "xva": ("TradeId", "NettingSetId", *_AMOUNTS, "Error", *_ALLOCATED, *_FUNDING, *_UNILATERAL),
    "exposure": ("NettingSetId", *_PROFILE),
    "greeks": ("NettingSetId", "TradeId", "Input", "Derivative", "StandardError", "XVADerivative"),
}


@dataclasses.dataclass(frozen=True)
class BookResult:
    """Three tables, each a list of rows by column name, ready for `pandas.DataFrame`. An empty cell is None."""

    xva: list[Row]
    exposure: list[Row]
    greeks: list[Row]

    def netting_sets(self) -> list[Row]:
        """The rows of `xva` that are not a trade's."""
        return [row for row in self.xva if row["TradeId"] is None]

    def total(self) -> Row:
        sets = self.netting_sets()
        columns = *_AMOUNTS, "Error", *_FUNDING, *_UNILATERAL
        return {"NettingSetId": "Total"} | {column: sum(row[column] for row in sets) for column in columns}


def price_book(book: Book, method: Method | None = None, *, quantile: float = 0.95, greeks: bool = True) -> BookResult:
    """Value each netting set and its trades, with its exposure profile and its Greeks.

    Under `jax.distributed` the processes share out the sets. Each must make this call, and gets the whole result.

    Args:
        book: From `load_book` or `Book`.
        method: By default, the best one for each set.
        quantile: Of the potential future exposure.
        greeks: They take most of the time, so they can be left out.

    Examples:
        >>> case = jaxva.load_case("examples/paper.toml")
        >>> book = jaxva.Book(cases={"Alder": case}, trade_ids={"Alder": ["A-1"]})
        >>> round(jaxva.price_book(book).total()["CVA"], 4)
        0.424
    """
    check_setting("quantile", quantile, 0.001, 0.999, whole=False)
    names = sorted(book.cases, key=lambda name: (-len(book.trade_ids[name]), name))
    for name in names:
        try:
            with collected_warnings(f"{name}: "):
                check(book.cases[name])
                choose_method(lay_out(book.cases[name]).outline, method)  # refuse before the long work starts
        except InputError as error:
            raise InputError(f"counterparties.{name}: {error}") from None

    processes.meet()
    with this_process_alone():
        mine = _priced(book, names[jax.process_index() :: jax.process_count()], method, quantile, greeks)
    tables = {name: rows for share in processes.gather(mine) for name, rows in share.items()}
    return BookResult(*([row for name in sorted(tables) for row in tables[name][table]] for table in COLUMNS))


def _priced(book: Book, names: list[str], method: Method | None, quantile: float, greeks: bool) -> dict[str, Tables]:
    """Small sets are priced side by side. One that is large or simulated fills the cores and the memory by itself."""

    def work(name: str) -> tuple[Tables, list[str]]:
        with progress.hidden(), held_warnings() as messages:
            return _tables(name, book, method, quantile, greeks), messages

    is_quick = isinstance(method, Quadrature | None)
    alone = [name for name in names if book.cases[name].trade_count > FEW_TRADES or not is_quick]
    together = [name for name in names if book.cases[name].trade_count <= FEW_TRADES and is_quick]
    priced = {}
    with contextlib.closing(map_on_cores(work, together)) as threaded:
        results = itertools.chain(map(work, alone), threaded)
        for name in progress.track(alone + together, "Netting sets"):
            with collected_warnings(f"{name}: ") as given:
                priced[name], messages = next(results)
                given += messages
    return priced


def _tables(name: str, book: Book, method: Method | None, quantile: float, greeks: bool) -> Tables:
    ids, case = book.trade_ids[name], book.cases[name]
    tables = {
        "xva": list(_xva_rows(case, ids, method)),
        "exposure": _exposure_rows(case, quantile),
        "greeks": list(greek_rows(case, ids, method)) if greeks else [],
    }
    blank = {table: dict.fromkeys(columns) | {"NettingSetId": name} for table, columns in COLUMNS.items()}
    return {table: [blank[table] | row for row in rows] for table, rows in tables.items()}


def _xva_rows(case: Case, ids: Sequence[str], method: Method | None) -> Iterator[Row]:
    def amounts(found: Estimate) -> dict[str, Any]:
        warn_if_unresolved(found.valuation)
        own = {
            column: getattr(found.valuation, name)
            for column, name in (_AMOUNTS | {"Error": "error"} | _FUNDING).items()
        }
        return own | dict(zip(_UNILATERAL, np.transpose(found.unilateral), strict=True))

    allocation = allocate(case, method)
    of_set = amounts(estimate_checked(case, method, True))
    yield {column: float(amount) for column, amount in of_set.items()}
    alone = of_set if len(ids) == 1 else amounts(estimates(case.resolved(), method, True, True))
    shares = {column: getattr(allocation, name) for column, name in _ALLOCATED.items()}
    columns = {"TradeId": np.array(ids, object)} | alone | shares
    yield from sorted(_rows(columns), key=lambda row: row["TradeId"])
    if len(allocation.value) > len(ids):
        yield {"TradeId": AGREEMENT_ID} | {column: float(share[-1]) for column, share in shares.items()}


def _exposure_rows(case: Case, quantile: float) -> list[Row]:
    try:
        profile = exposure(case, quantile=quantile)
    except InputError as refusal:
        warn(f"it has no exposure profile. {refusal}")
        return []
    return _rows({column: getattr(profile, name) for column, name in _PROFILE.items()})


def _rows(columns: Mapping[str, Any]) -> list[Row]:
    """As many as the first column has entries."""
    lists = [np.ravel(column).tolist() for column in columns.values()]
    return [dict(zip(columns, values, strict=True)) for values in zip(*lists, strict=False)]


def greek_rows(case: Case, ids: Sequence[str], method: Method | None) -> Iterator[Row]:
    shapes = [trade.shape for trade in case.trades]
    starts = np.cumsum([0, *map(math.prod, shapes)]).tolist()
    # With an array for each of a trade's numbers, each claim has its own derivatives.
    spread = [trade.flat() for trade in case.trades]
    total, adjustments = greeks_of_each(replace(case, {"trades": spread}), method, ["value", "xva"])
    for (label, value, error), own in zip(total.rows(), adjustments.rows(), strict=True):
        row = {"Input": label, "Derivative": value, "StandardError": error, "XVADerivative": own.value}
        # A leg's notionals have one more position, which is the period's.
        if parts := re.fullmatch(r"trades\.(\d+)\.(.*[a-z])\.(\d+)(.*)", label):
            trade, field, entry, period = parts.groups()
            row |= {"TradeId": ids[starts[int(trade)] + int(entry)], "Input": field + period}
        yield row
