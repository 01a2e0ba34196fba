"""One netting set's rows in the three tables of a book."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np

from jaxva.case.case import Case
from jaxva.errors import InputError, held_warnings, warn
from jaxva.methods import Method
from jaxva.methods.quadrature.runs import Estimate
from jaxva.methods.statistics import Outcome
from jaxva.methods.valuation import FUNDING_PARTS, SIGNS, warn_if_unresolved
from jaxva.pricing.claims import claims, sum_over_claims
from jaxva.pricing.price import Prepared, choose_method, estimate_checked, estimate_prepared, prepare_checked
from jaxva.pricing.standalone import estimates
from jaxva.risk.allocation import Allocation, allocation_from, allocation_of
from jaxva.risk.greeks import Greeks, greeks_from, greeks_of_each
from jaxva.risk.profiles import Profile, exposure_of, profile_of

Row: TypeAlias = dict[str, Any]
Tables: TypeAlias = dict[str, list[Row]]

_AMOUNTS = {"CVA": "cva", "DVA": "dva", "FVA": "fva", "LVA": "lva", "DefaultFree": "default_free", "Value": "value"}
_ALLOCATED = {f"Allocated{column}": name for column, name in _AMOUNTS.items() if name != "default_free"}
_FUNDING = {name.upper(): name for name in FUNDING_PARTS}
_UNILATERAL = ("UnilateralCVA", "UnilateralDVA")
_GREEKS_OF = ("value", "xva")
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
    "xva": ("TradeId", "NettingSetId", *_AMOUNTS, "Error", *_ALLOCATED, *_FUNDING, *_UNILATERAL, "Currency"),
    "exposure": ("NettingSetId", *_PROFILE, "Currency"),
    "greeks": ("NettingSetId", "TradeId", "Input", "Derivative", "StandardError", "XVADerivative", "Currency"),
}
TOTALS = (*_AMOUNTS, "Error", *_FUNDING, *_UNILATERAL)
"""These columns add up over netting sets."""


class Request(NamedTuple):
    """What is wanted of each netting set. The fields are the arguments of `price_book`."""

    method: Method | None
    quantile: float
    greeks: bool
    standalone: bool
    allocation: bool
    profiles: bool


class _Results(NamedTuple):
    """A netting set's results, each of which is None if it is not wanted. `greeks` are of the value and of the xva."""

    total: Estimate
    allocation: Allocation | None
    profile: Profile | None
    greeks: list[Greeks] | None


def tables_of(name: str, case: Case, ids: Sequence[str], request: Request) -> tuple[Tables, list[str]]:
    """Returns the rows of a case that has been checked, and its warnings."""
    with held_warnings() as messages:
        case = _spread(case)
        found = _in_one_pass(case, request) if case.is_netted else _claim_by_claim(case, request)
        profile = found.profile and {column: getattr(found.profile, name) for column, name in _PROFILE.items()}
        tables = {
            "xva": list(_xva_rows(case.resolved(), ids, found.total, found.allocation, request)),
            "exposure": _rows(profile) if profile else [],
            "greeks": list(_greek_rows(case, found.greeks, ids)) if found.greeks else [],
        }
    labels = {"NettingSetId": name, "Currency": case.result_currency}
    blank = {table: dict.fromkeys(columns) | labels for table, columns in COLUMNS.items()}
    return {table: [blank[table] | row for row in rows] for table, rows in tables.items()}, messages


def _spread(case: Case) -> Case:
    """Returns the case with a vector for each of a trade's numbers, so that each entry has its own derivatives."""
    return case.unchecked(trades=tuple(trade.flat() for trade in case.trades))


def _in_one_pass(case: Case, request: Request) -> _Results:
    """Returns the results of trades that net. They share one netting set, and one run of the method."""
    fitted = case.resolved()
    prepared = prepare_checked(fitted, request.method)
    derivatives, slopes = _differentiated(fitted, prepared, request)
    # A profile is the quadrature's, whatever method gave the price.
    best = prepared._replace(method=choose_method(prepared.layout.outline, None))
    return _Results(
        total=estimate_prepared(fitted, prepared, request.method, known=derivatives or slopes),
        allocation=None if slopes is None else allocation_from(fitted, prepared.netting_set, slopes),
        profile=_if_possible(lambda: profile_of(fitted, best, None, request.quantile)) if request.profiles else None,
        greeks=None if derivatives is None else greeks_from(case, claims(case)[0], prepared, derivatives, _GREEKS_OF),
    )


def _claim_by_claim(case: Case, request: Request) -> _Results:
    return _Results(
        total=sum_over_claims(case, lambda claim: estimate_checked(claim(case), request.method, with_unilateral=True)),
        allocation=allocation_of(case, request.method) if request.allocation else None,
        profile=_if_possible(lambda: exposure_of(case, None, request.quantile)) if request.profiles else None,
        greeks=greeks_of_each(case, request.method, _GREEKS_OF) if request.greeks else None,
    )


def _if_possible(profile: Callable[[], Profile]) -> Profile | None:
    try:
        return profile()
    except InputError as refusal:
        warn(f"it has no exposure profile. {refusal}")
        return None


def _differentiated(case: Case, prepared: Prepared, request: Request) -> tuple[Outcome | None, Outcome | None]:
    """Returns the adjustments' derivatives, and the parts' slopes in the sizes, each if it is needed."""
    method, netting_set, _ = prepared
    if request.greeks and request.allocation:
        return method.derivatives_and_slopes(netting_set, SIGNS[None], _possible_parts(case))
    derivatives = method.derivatives(netting_set, SIGNS[None]) if request.greeks else None
    return derivatives, method.size_slopes(netting_set) if request.allocation else None


def _possible_parts(case: Case) -> np.ndarray:
    """Returns whether each of cva, dva, fva and lva can be anything but 0."""
    rates = case.rates
    has_spread = any(rate is not None for rate in (rates.funding, rates.lending, rates.repo, rates.collateral))
    return np.array([True, case.investor is not None, has_spread, rates.collateral is not None])


def _xva_rows(
    case: Case, ids: Sequence[str], total: Estimate, allocation: Allocation | None, request: Request
) -> Iterator[Row]:
    of_set = _amounts(total)
    yield {column: float(amount) for column, amount in of_set.items()}

    alone, shares = {}, {}
    if request.standalone:
        alone = of_set if len(ids) == 1 else _amounts(estimates(case, request.method, True, with_unilateral=True))
    if allocation:
        shares = {column: getattr(allocation, name) for column, name in _ALLOCATED.items()}
    if alone or shares:
        yield from sorted(_rows({"TradeId": np.array(ids, object)} | alone | shares), key=lambda row: row["TradeId"])
    if shares and len(shares["AllocatedValue"]) > len(ids):
        yield {"TradeId": AGREEMENT_ID} | {column: float(share[-1]) for column, share in shares.items()}


def _amounts(found: Estimate) -> dict[str, Any]:
    valuation, unilateral = jax.device_get(found)
    warn_if_unresolved(valuation)
    fields = _AMOUNTS | {"Error": "error"} | _FUNDING
    own = {column: getattr(valuation, name) for column, name in fields.items()}
    return own | dict(zip(_UNILATERAL, unilateral.T, strict=True))


def _rows(columns: Mapping[str, Any]) -> list[Row]:
    """Returns as many rows as the first column has entries."""
    lists = [np.ravel(column).tolist() for column in columns.values()]
    return [dict(zip(columns, values, strict=True)) for values in zip(*lists, strict=False)]


def greek_rows(case: Case, ids: Sequence[str]) -> Iterator[Row]:
    """Yields a case's rows of the table of Greeks, by the best method."""
    return _greek_rows(case, greeks_of_each(_spread(case), None, _GREEKS_OF), ids)


def _greek_rows(case: Case, greeks: Sequence[Greeks], ids: Sequence[str]) -> Iterator[Row]:
    starts = np.cumsum([0, *(trade.count for trade in case.trades)]).tolist()
    total, adjustments = greeks
    for (label, value, error), own in zip(total.rows(), adjustments.rows(), strict=True):
        row = {"Input": label, "Derivative": value, "StandardError": error, "XVADerivative": own.value}
        # A leg's notionals have one more position, which is the period's.
        if parts := re.fullmatch(r"trades\.(\d+)\.(.*[a-z])\.(\d+)(.*)", label):
            trade, field, entry, period = parts.groups()
            row |= {"TradeId": ids[starts[int(trade)] + int(entry)], "Input": field + period}
        yield row
