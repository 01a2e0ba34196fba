"""Trades that do not net. Each is a claim of its own, and a result is the sum of the claims' results."""

import dataclasses
import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import jax

from jaxva.case.case import Case
from jaxva.errors import collected_warnings
from jaxva.methods import Valuation
from jaxva.numerics.arrays import is_traced, total

Result = TypeVar("Result")
Claim: TypeAlias = Callable[[Case], Case]
"""Takes a case to the part of it that nets. It only selects numbers, so derivatives can be taken back through it."""
_LABELS = ("method", "route")


def claims(case: Case) -> list[Claim]:
    """Returns the whole case if its trades net, and otherwise each trade, in order."""
    if case.is_netted:
        return [lambda whole: whole]
    places = [(index, entry) for index, trade in enumerate(case.trades) for entry in range(trade.count)]
    return [functools.partial(_alone, *place) for place in places]


def _alone(index: int, entry: int, case: Case) -> Case:
    return case.unchecked(trades=(case.trades[index].flat().entries(entry),))


def for_each_claim(case: Case, function: Callable[[Claim], Result]) -> list[Result]:
    """Returns the function of each of the case's claims. A warning that they share is given once."""
    with collected_warnings():
        return [function(claim) for claim in claims(case)]


def sum_over_claims(case: Case, function: Callable[[Claim], Result]) -> Result:
    """Returns the sum of a result over the case's claims. Errors are added too, which bounds that of the sum."""
    return added(for_each_claim(case, function))


def added(results: Sequence[Result]) -> Result:
    """Returns the sum of some results that have the same fields."""
    return combined(results, lambda *terms: total(terms))


def combined(results: Sequence[Result], combine: Callable[..., Any]) -> Result:
    """Returns results combined array by array. Their valuations name every method and route that was used."""
    if len(results) == 1:
        return results[0]

    def of_nodes(*nodes: Any) -> Any:
        if not isinstance(nodes[0], Valuation):
            return combine(*nodes)
        method, route = (" and ".join(dict.fromkeys(map(operator.attrgetter(key), nodes))) for key in _LABELS)
        labels = {"method": method, "route": route, "currency": next(filter(None, (x.currency for x in nodes)), None)}
        return jax.tree.map(combine, *(dataclasses.replace(node, **labels) for node in nodes))

    results = results if is_traced(results) else jax.device_get(results)
    return jax.tree.map(of_nodes, *results, is_leaf=lambda node: isinstance(node, Valuation))
