"""A case's correlations, from the three places that may give them: `correlations`, the assets and the parties."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxva.case.denominations import expect_name
from jaxva.case.semi_definite import check_semi_definite
from jaxva.collateral.agreement import ROLES
from jaxva.errors import InputError
from jaxva.market.short_rate import RATES
from jaxva.numerics.arrays import Real, is_traced, join


class Correlations(NamedTuple):
    """The correlations as they are given. A pair that is left out is uncorrelated.

    Attributes:
        table: The rows of the case's `correlations`, in which a name is a factor's or a party's.
        of_assets: Each asset's own row.
        of_parties: Each party's own row, or its one number for every factor that the table does not name with it.
    """

    table: Mapping[str, Any]
    of_assets: Mapping[str, Any]
    of_parties: Mapping[str, Any]

    def of_party(self, role: str, factors: Sequence[str]) -> list[Real]:
        """Returns a party's correlation with each of these factors."""
        own = self.of_parties.get(role, 0.0)
        row, default = (own, 0.0) if isinstance(own, dict) else ({}, own)
        in_table = {name: entries[role] for name, entries in self.table.items() if role in entries}
        given = row | in_table | self.table.get(role, {})
        return [given.get(name, default) for name in factors]

    def matrix(self, factors: Sequence[str], roles: Sequence[str] = ()) -> Real:
        """Returns the correlation matrix of these factors and then these parties, who are uncorrelated."""
        position = {name: index for index, name in enumerate(factors)}
        pairs = [
            (position[name], position[other], value)
            for rows in (self.of_assets, self.table)
            for name in factors
            for other, value in rows.get(name, {}).items()
            if other in position
        ]
        for row, role in enumerate(roles, len(factors)):
            pairs += [(row, column, value) for column, value in enumerate(self.of_party(role, factors))]
        return _matrix_of(len(factors) + len(roles), pairs)

    def table_without(self, roles: Sequence[str]) -> dict[str, dict[str, Real]]:
        """Returns the table with no entry of these parties."""
        rows = {name: row for name, row in self.table.items() if name not in roles}
        return {name: {other: x for other, x in row.items() if other not in roles} for name, row in rows.items()}

    def check(self, factors: Mapping[str, str]) -> None:
        """Raises `InputError` unless they can all hold. `factors` has the path of each factor, by its name."""
        places: dict[frozenset[str], str] = {}

        def check_once(name: str, other: str, holder: str, path: str) -> None:
            if other == name:
                raise InputError(f"{path} correlates {name} with itself. Remove it.")
            if (earlier := places.setdefault(frozenset((name, other)), holder)) != holder:
                raise InputError(f"{path} is also given under {earlier}. Give each pair once.")

        for name, row in self.of_assets.items():
            path = f"assets.{name}.correlation"
            if not isinstance(row, dict):
                raise InputError(f"{path} must name the other asset, as in {{ OTHER = 0.3 }}.")
            for other in row:
                expect_name(other, factors, path)
                check_once(name, other, f"assets.{name}", f"{path}.{other}")
        for role, row in self.of_parties.items():
            for other in row if isinstance(row, dict) else ():
                expect_name(other, factors, f"{role}.correlation")
                places[frozenset((role, other))] = f"{role}.correlation"
        for name, other in self._checked_pairs(factors):
            check_once(name, other, f"correlations.{name}", f"correlations.{name}.{other}")
        if not is_traced(self):
            roles = list(self.of_parties)
            check_semi_definite(self.matrix(list(factors), roles), [*factors, *roles], [*factors.values(), *roles])

    def _checked_pairs(self, factors: Mapping[str, str]) -> list[tuple[str, str]]:
        """Returns the pairs of the table, whose names must be the case's."""
        if not isinstance(self.table, dict) or not all(isinstance(row, dict) for row in self.table.values()):
            raise InputError("correlations must hold a table under each name, as in rates = { EUR = -0.2 }.")
        pairs = [(name, other) for name, row in self.table.items() for other in row]
        known = {**factors, **self.of_parties}
        for pair in pairs:
            path = f"correlations.{pair[0]}.{pair[1]}"
            if set(pair) == set(ROLES):
                raise InputError(
                    f"{path} correlates the counterparty with the investor, but jaxva takes their intensities to be "
                    "independent. Remove it."
                )
            for name in pair:
                _check_name(name, known, factors, path)
        return pairs


def _check_name(name: str, known: Mapping[str, Any], factors: Mapping[str, str], path: str) -> None:
    if name in ROLES and name in factors:
        raise InputError(f"{path} could mean the party or assets.{name}. Rename the asset.")
    if name in ROLES and name not in known:
        raise InputError(f"{path} names the {name}, but the case has none. Add [{name}], or remove the entry.")
    if name not in known and (code := str(name).removeprefix(f"{RATES}_")) in factors:
        raise InputError(f"{path} names {name}, but {code} has no random rate. Add currencies.{code}.short_rate.")
    expect_name(name, known, path, "factor")


def _matrix_of(size: int, pairs: Sequence[tuple[int, int, Real]]) -> Real:
    """Returns the correlation matrix with these entries, by row and column. Any other pair is uncorrelated."""
    sources = np.eye(size, dtype=int)
    for source, (row, column, _) in enumerate(pairs, 2):
        sources[row, column] = sources[column, row] = source
    return join([0.0, 1.0, *(value for _, _, value in pairs)])[sources]
