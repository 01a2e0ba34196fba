"""The check that correlations can all hold, and the nearest ones that can."""

import json
from collections.abc import Sequence

import numpy as np

from jaxva.collateral.agreement import ROLES
from jaxva.errors import InputError

EIGENVALUE_SLACK = 1e-10
"""Rounding may take an eigenvalue of a valid correlation matrix this far below 0."""
_PROJECTIONS = 200
_DECIMALS = 4
_MOST_BLAMED = 3
_MOST_MENDED = 64
"""In a matrix of more variables, only those at fault are mended, as the whole would be too long to print."""


def check_semi_definite(matrix: np.ndarray, names: Sequence[str], paths: Sequence[str]) -> None:
    """Raises `InputError` unless the matrix is positive semi-definite. The message has the nearest one that is.

    Args:
        names: Those of the variables in a table of correlations, and `paths` the places that define them.
    """
    if not _is_impossible(matrix, range(len(names))):
        return
    at_fault = _fewest_at_fault(matrix)
    places = [paths[index] for index in at_fault]
    if places[1:] == list(ROLES):
        first, second = matrix[at_fault[0], -2:]
        fault = (
            f"counterparty.correlation ({first:g}) and investor.correlation ({second:g}) with {places[0]} have "
            f"squares that sum to {first**2 + second**2:.6g}. The parties are independent, so the sum must be "
            "at most 1: move them towards 0."
        )
    else:
        fault = (
            f"The correlations between {', '.join(places[:-1])} and {places[-1]} cannot all hold: their matrix is not "
            "positive semi-definite. Move them towards 0, and note that a pair left out counts as 0."
        )
    mended = list(range(len(names))) if len(names) <= _MOST_MENDED else at_fault
    has_both_parties = [paths[index] for index in mended[-2:]] == list(ROLES)
    given = matrix[np.ix_(mended, mended)]
    raise InputError(f"{fault} {_advice(given, nearest_valid(given, has_both_parties), [names[x] for x in mended])}")


def _is_impossible(matrix: np.ndarray, kept: Sequence[int]) -> bool:
    return bool(np.linalg.eigvalsh(matrix[np.ix_(kept, kept)])[0] < -EIGENVALUE_SLACK)


def _fewest_at_fault(matrix: np.ndarray) -> list[int]:
    """Returns variables whose correlations cannot all hold, but could without any one of them."""
    by_weight = list(np.argsort(-np.abs(np.linalg.eigh(matrix)[1][:, 0])))
    kept = next(by_weight[:count] for count in range(2, len(matrix) + 1) if _is_impossible(matrix, by_weight[:count]))
    for variable in kept[::-1]:
        others = [other for other in kept if other != variable]
        if _is_impossible(matrix, others):
            kept = others
    return sorted(kept)


def nearest_valid(matrix: np.ndarray, has_both_parties: bool) -> np.ndarray:
    """Returns the nearest correlation matrix in the Frobenius norm, rounded so that it is still valid as printed.

    It alternates projections, as in Higham, "Computing the nearest correlation matrix" (2002). If the last two
    variables are the parties, they stay independent.
    """
    identity = np.eye(len(matrix))
    is_held = identity > 0
    is_held[-2:, -2:] |= has_both_parties
    nearest, correction = matrix, np.zeros_like(matrix)
    for _ in range(_PROJECTIONS):
        corrected = nearest - correction
        eigenvalues, vectors = np.linalg.eigh(corrected)
        semi_definite = (vectors * np.maximum(eigenvalues, 0.0)) @ vectors.T
        correction = semi_definite - corrected
        nearest = np.where(is_held, identity, semi_definite)

    # The nearest matrix is singular, so rounding can spoil it. The entries that moved then shrink a little.
    has_moved = np.abs(nearest - matrix) > EIGENVALUE_SLACK
    for shrinkage in np.append(0.0, np.geomspace(10.0**-_DECIMALS, 1.0, 30)):
        rounded = np.where(has_moved, np.round((1 - shrinkage) * nearest, _DECIMALS), matrix)
        if not _is_impossible(rounded, range(len(matrix))):
            return rounded
    return np.round(nearest, _DECIMALS)


def _advice(given: np.ndarray, nearest: np.ndarray, names: Sequence[str]) -> str:
    """Returns the entries that move most, and then all that move, as the lines of a table of correlations."""
    moves = np.triu(np.abs(nearest - given), 1)
    moved = [(row, column) for row, column in zip(*np.nonzero(moves), strict=True)]
    worst = sorted(moved, key=lambda entry: -moves[entry])[:_MOST_BLAMED]
    blamed = ", ".join(f"{names[row]} with {names[column]} ({given[row, column]:g})" for row, column in worst)
    rows: dict[str, list[str]] = {}
    for row, column in moved:
        rows.setdefault(_as_key(names[row]), []).append(f"{_as_key(names[column])} = {nearest[row, column] + 0.0:g}")
    table = "; ".join(f"{name} = {{ {', '.join(entries)} }}" for name, entries in rows.items())
    return f"Most to blame: {blamed}. The nearest valid matrix differs in these entries: {table}."


def _as_key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else json.dumps(name, ensure_ascii=False)
