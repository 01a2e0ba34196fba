"""The value against each correlation between a party and a factor."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxva.case.case import Case
from jaxva.case.changes import replace
from jaxva.pricing.price import price
from jaxva.risk.greeks import greeks

_POINTS = 9
_INSIDE = 0.999
"""The share of the allowed range that is swept, so that rounding cannot leave it."""


class Sweep(NamedTuple):
    party: str
    asset: str
    current: float
    correlations: np.ndarray
    exact: np.ndarray
    first_order: np.ndarray
    """The expansion about no correlation between any party and any asset."""


def sweeps(case: Case, most: int = 6) -> Iterator[Sweep]:
    """Yields a sweep of each of the correlations that move the value most, over the range that the others leave it."""
    names = case.factor_names
    given = case.given_correlations
    rows = {role: dict(zip(names, map(float, given.of_party(role, names)), strict=True)) for role in case.parties}
    in_parties = {f"{role}.correlation": row for role, row in rows.items()}
    case = replace(case, in_parties | {"correlations": given.table_without(list(rows))})
    independent = greeks(replace(case, {f"{role}.correlation": dict.fromkeys(names, 0.0) for role in rows}))
    slopes = {
        (role, name): float(independent.gradient[f"{role}.correlation.{name}"]) for role in rows for name in names
    }
    expansion = float(independent.valuation.value) + sum(
        slope * rows[role][name] for (role, name), slope in slopes.items()
    )
    matrix = case.correlation_matrix()

    moving = [pair for pair, slope in slopes.items() if slope != 0]
    for role, name in sorted(sorted(moving, key=lambda pair: -abs(slopes[pair]))[:most]):
        grid = np.linspace(*_range(matrix, len(names) + list(rows).index(role), names.index(name)), _POINTS)
        exact = np.array([price(replace(case, {f"{role}.correlation.{name}": rho})).value for rho in grid])
        yield Sweep(
            role, name, rows[role][name], grid, exact, expansion + slopes[role, name] * (grid - rows[role][name])
        )


def _range(matrix: np.ndarray, row: int, column: int) -> tuple[float, float]:
    """Returns the range of one entry's values that keep the matrix positive semi-definite."""
    rest = [index for index in range(len(matrix)) if index not in (row, column)]
    sides = matrix[np.ix_([row, column], rest)]
    explained = sides @ np.linalg.pinv(matrix[np.ix_(rest, rest)], hermitian=True) @ sides.T
    width = _INSIDE * np.sqrt(np.prod(np.maximum(1 - np.diag(explained), 0)))
    low, high = np.clip(explained[0, 1] + width * np.array([-1, 1]), -1, 1)
    return low, high
