"""Changes to a case, by the paths of its inputs."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxva.case.case import Case, check_case
from jaxva.errors import InputError, suggestion
from jaxva.schema import Table, as_numbers, declarations


def replace(case: Case, changes: Mapping[str, Any]) -> Case:
    """Returns a copy of the case with new values at the given paths. The values may be traced.

    Paths are those of the case file and of the Greeks: `"counterparty.correlation"`, `"assets.ACME.spot"`,
    `"trades.0.strike"`, `"rates.funding.rates.2"`, or a whole table, such as `"trades"`.

    Args:
        case: It is left as it is.
        changes: The new values by path.

    Examples:
        >>> case = jaxva.load_case("examples/paper.toml")
        >>> jaxva.replace(case, {"assets.ACME.spot": 105}).assets["ACME"].spot
        105.0
    """
    for path, value in changes.items():
        case = _Change(path, value).applied(case, re.sub(r"\[(\d+)\]", r".\1", path))
    check_case(case)
    return case


def _key_of(entries: Mapping[str, Any], rest: str) -> str:
    """Returns the key with which the rest of a path starts, or all of it. A name may hold dots, as in BRK.B."""
    return max((name for name in entries if f"{rest}.".startswith(f"{name}.")), key=len, default=rest)


@dataclasses.dataclass(frozen=True)
class _Change:
    """A new value at a path. Nothing is checked here, as the whole case is checked once, after every change."""

    path: str
    value: Any

    def applied(self, node: Any, rest: str) -> Any:
        """Returns the node with the new value at the rest of the path."""
        if not rest:
            return self.value
        if isinstance(node, Table):
            return self._in_table(node, rest)
        if isinstance(node, dict):
            return self._in_mapping(node, rest)
        if isinstance(node, tuple) or np.ndim(node) == 1:
            return self._in_list(node, rest)
        holder = self.path.removesuffix(rest).rstrip(".")
        state = "is not set" if node is None else "is a single number"
        raise InputError(f"{self.path}: {holder} {state} in this case. Replace the whole of {holder} instead.")

    def _in_table(self, table: Table, rest: str) -> Table:
        key, _, deeper = rest.partition(".")
        fields = {field.name: field for field in dataclasses.fields(table) if field.init}
        if key not in fields:
            raise InputError(f"{self.path}: there is no input {key!r} here. {suggestion(key, fields)}")
        convert = fields[key].metadata.get("converter") or (lambda entry: entry)
        node = getattr(table, key)
        if declarations(type(table))[key].nested and "." in deeper and _key_of(node, deeper) not in node:
            node = node | {deeper.partition(".")[0]: {}}  # the path starts a new row
        return table.unchecked(**{key: convert(self.applied(node, deeper))})

    def _in_mapping(self, entries: dict[str, Any], rest: str) -> dict[str, Any]:
        key = _key_of(entries, rest)
        holds_tables = any(isinstance(entry, Table) for entry in entries.values())
        if entries and key not in entries and holds_tables != isinstance(self.value, Table):
            kind = "currency" if self.path.startswith("currencies.") else "asset"
            raise InputError(f"{self.path}: there is no such {kind}. {suggestion(rest.partition('.')[0], entries)}")
        return entries | {key: self.applied(entries.get(key), rest[len(key) + 1 :])}

    def _in_list(self, entries: Any, rest: str) -> Any:
        key, _, deeper = rest.partition(".")
        if not key.isdecimal() or int(key) >= len(entries):
            raise InputError(f"{self.path}: {key!r} must be a position from 0 to {len(entries) - 1}.")
        changed = list(entries)
        changed[int(key)] = self.applied(changed[int(key)], deeper)
        return tuple(changed) if isinstance(entries, tuple) else as_numbers(changed)
