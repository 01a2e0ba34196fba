"""Correlation matrices: from the pairs that a case gives, and the check that they can all hold."""

from collections.abc import Sequence

import numpy as np

from jaxva.errors import InputError
from jaxva.numerics.arrays import Real, join

EIGENVALUE_SLACK = 1e-10
"""Rounding may take an eigenvalue of a valid correlation matrix this far below 0."""


def matrix_of(size: int, pairs: Sequence[tuple[int, int, Real]]) -> Real:
    """Returns the correlation matrix with these entries, by row and column. Any other pair is uncorrelated."""
    sources = np.eye(size, dtype=int)
    for source, (row, column, _) in enumerate(pairs, 2):
        sources[row, column] = sources[column, row] = source
    return join([0.0, 1.0, *(value for _, _, value in pairs)])[sources]


def check_semi_definite(matrix: np.ndarray, names: Sequence[str]) -> None:
    """Raises `InputError` unless the matrix is positive semi-definite. The message names the variables at fault."""

    def is_impossible(kept: Sequence[int]) -> bool:
        return bool(np.linalg.eigvalsh(matrix[np.ix_(kept, kept)])[0] < -EIGENVALUE_SLACK)

    if not is_impossible(range(len(names))):
        return
    # The fault is narrowed down to variables that are all needed for it.
    by_weight = list(np.argsort(-np.abs(np.linalg.eigh(matrix)[1][:, 0])))
    kept = next(by_weight[:count] for count in range(2, len(names) + 1) if is_impossible(by_weight[:count]))
    for variable in kept[::-1]:
        others = [other for other in kept if other != variable]
        if is_impossible(others):
            kept = others
    at_fault = [names[index] for index in sorted(kept)]
    if at_fault[1:] == ["counterparty", "investor"]:
        first, second = matrix[min(kept), -2:]
        raise InputError(
            f"counterparty.correlation ({first:g}) and investor.correlation ({second:g}) with {at_fault[0]} have "
            f"squares that sum to {first**2 + second**2:.6g}. The parties are independent, so the sum must be "
            "at most 1: move them towards 0."
        )
    raise InputError(
        f"The correlations between {', '.join(at_fault[:-1])} and {at_fault[-1]} cannot all hold: their matrix is not "
        "positive semi-definite. Move them towards 0, and note that a pair left out counts as 0."
    )
