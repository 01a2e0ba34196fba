"""Tells the fixed leg from the floating one, where headers speak of leg 1 or of the leg that is paid."""

import dataclasses
import functools
from typing import Any

import numpy as np

from jaxva.io.mapping.account import Entry, quoted
from jaxva.io.mapping.cell_types import passes
from jaxva.io.mapping.propose import remap
from jaxva.io.mapping.reader import Reader, each, first_of, is_none
from jaxva.io.parsers.cells import text_of
from jaxva.io.parsers.descriptions import Facts
from jaxva.io.parsers.indices import parse_floating_rate, parse_index
from jaxva.io.parsers.numbers import is_number
from jaxva.io.parsers.terms import is_term, parse_leg_type
from jaxva.io.trades.descriptions import says

FIXED, FLOATING = 1, -1
PAY, RECEIVE = 1, -1
_PAIRS = (("1", "2"), ("pay", "receive"))
_ROLES = {"fixed": FIXED, "floating": FLOATING}


@dataclasses.dataclass(frozen=True)
class Legs:
    """What the legs of each row are.

    Attributes:
        roles: For each way to name a leg, whether it is `FIXED` or `FLOATING` in each row, or 0 if nothing tells.
        directions: Whether we `PAY` or `RECEIVE` the fixed rate, or 0 if nothing tells.
        is_stated: The row gives its direction as pay or receive.
        is_basis: Both legs float. The first of them then has the role `FIXED`.
        are_single: Each row is one leg, so all its cells are of that leg.
    """

    reader: Reader
    roles: dict[str, np.ndarray]
    directions: np.ndarray
    is_stated: np.ndarray
    is_basis: np.ndarray
    are_single: bool = False

    @classmethod
    def single(cls, reader: Reader, directions: np.ndarray) -> "Legs":
        """Returns rows that are one leg each, whose direction is that leg's."""
        roles = {name: np.full(len(directions), _ROLES.get(name, 0)) for name in (*_ROLES, *_PAIRS[0], *_PAIRS[1])}
        return cls(reader, roles, directions, directions != 0, np.zeros(len(directions), bool), are_single=True)

    @classmethod
    def of(cls, reader: Reader, directions: np.ndarray, otherwise: np.ndarray) -> "Legs":
        """`directions` are those that the rows state of the whole trade. `otherwise` holds where no column tells."""
        _find_paid_legs(reader)
        _find_indices(reader)
        roles = {name: np.full(len(directions), role) for name, role in _ROLES.items()}
        is_basis = np.zeros(len(directions), bool)
        for first, second in _PAIRS:
            roles[first], both_float = _role_in_pair(reader, first, second)
            roles[second], is_basis = -roles[first], is_basis | both_float
        cure = reader.account.mapping('direction = { column = "HEADER", leg = "1" }')
        cure = f"is not clear, as both legs float. Say which leg it is of, as in {cure}."
        reader.refuse(["direction", "type", "side"], is_basis & ((directions != 0) | (otherwise != 0)), cure)
        cure = "is at odds with the leg that is paid. Mend it."
        reader.only(~is_basis).refuse(["direction", "type", "side"], roles["pay"] * directions < 0, cure)
        directions = np.where(directions == 0, roles["pay"], directions)
        for entry in reader.account.of("direction"):
            if entry.leg:
                own = _direction_of_leg(reader, entry) * roles[entry.leg]
                reader.refuse_cells(entry.column, own * directions < 0, "is at odds with another column. Mend it.")
                directions = np.where(directions == 0, own, directions)
        is_stated = directions != 0
        directions = np.where(is_stated, directions, otherwise)
        roles["pay"], roles["receive"] = directions, -directions
        legs = cls(reader, roles, directions, is_stated, is_basis)
        legs._check_all_known()
        return legs

    def _check_all_known(self) -> None:
        account = self.reader.account
        for entry in account.entries:
            if entry.leg and entry.field not in ("start", "maturity", "currency"):
                cure = account.mapping(f'{entry.field} = {{ column = {quoted(entry.column)}, leg = "fixed" }}')
                self.reader.sound().refuse_cells(
                    entry.column,
                    entry.column.filled & (self.roles[entry.leg] == 0),
                    f"is of a leg that may be fixed or floating. Add a column that says which, such as 'Leg 1 type'; "
                    f"or if it is always the same, say which, as in {cure}.",
                )

    def sound(self) -> "Legs":
        return dataclasses.replace(self, reader=self.reader.sound())

    def only(self, rows: np.ndarray) -> "Legs":
        return dataclasses.replace(self, reader=self.reader.only(rows))

    def view(self, entry: Entry, role: Any) -> Reader:
        """Returns the rows in which the column is of the leg with this role, or of both."""
        return self.reader.only(self.roles[entry.leg] == role) if entry.leg else self.reader

    def read(self, field: str, role: Any, *, shares: Any = True) -> np.ndarray:
        """Returns one leg's value: from a column of its own, or where it `shares` from one that names no leg.

        The role, and whether it shares, may differ from row to row.
        """
        reader = self.reader
        entries = reader.account.of(field)
        values = np.full(len(reader.rows), None, object)
        for entry in (entry for entry in entries if entry.leg):
            own = self.view(entry, role).read_entry(entry)
            differs = ~is_none(own) & ~is_none(values) & (own != values)
            reader.refuse_cells(entry.column, differs, f"is at odds with another {field} of the same leg. Mend it.")
            values = first_of(values, own)
        defaults = [reader.only(role == own).default(field, f"{name}_{field}") for name, own in _ROLES.items()]
        sharing = reader.only(shares)
        shared = sharing.read(field, [entry for entry in entries if not entry.leg])
        return first_of(values, shared, *defaults, sharing.default(field))


def stated_directions(facts: np.ndarray) -> np.ndarray:
    """Returns `PAY` or `RECEIVE` for each row, or 0 if its words say neither."""
    return np.select([says(facts, "pay"), says(facts, "receive")], [PAY, RECEIVE])


def _find_paid_legs(reader: Reader) -> None:
    """`Pay frequency` is that of the payments, unless it stands beside `Receive frequency`."""
    account = reader.account
    received = {entry.field for entry in account.entries if entry.leg == "receive"}
    for entry in account.entries:
        if entry.field in received and entry.leg is None and entry.header.says("leg") == "pay" and not entry.values:
            entry.holds["leg"] = "pay"


def _find_indices(reader: Reader) -> None:
    """A column such as `Pay leg` may say Fixed in one row and SOFR in the next."""
    for entry in reader.account.of("leg_type"):
        names_index = entry.column.where(lambda cell: not passes(parse_leg_type, cell) and parse_index(text_of(cell)))
        if entry.leg and not entry.is_given and names_index.any():
            remap(reader.account, reader.kind, entry.column, "index", "its header and its cells")


def _role_in_pair(reader: Reader, first: str, second: str) -> tuple[np.ndarray, np.ndarray]:
    """Returns the first leg's role, and whether both float. A leg with a rate is fixed if nothing says more."""
    one, other = _stated_role(reader, first), _stated_role(reader, second)
    cure = "makes both legs fixed, which is not a plain swap. Give each leg a row of its own, and a column Leg."
    reader.refuse(["leg_type", "index", "fixed_rate"], (one == FIXED) & (other == FIXED), cure)
    both_float = (one == FLOATING) & (other == FLOATING)
    by_rate = _has_rate(reader, first).astype(int) - _has_rate(reader, second)
    return np.select([both_float, one != 0, other != 0], [FIXED, one, -other], by_rate), both_float


def _stated_role(reader: Reader, leg: str) -> np.ndarray:
    roles = np.zeros(len(reader.rows), int)
    parse = functools.partial(parse_floating_rate, indices=reader.account.request.indices)
    for entry in reader.account.of("index", "fixed_rate"):
        if entry.leg == leg:
            roles[entry.column.where(lambda cell: passes(parse, cell))] = FLOATING
    for entry in reader.account.of("leg_type"):
        if entry.leg == leg:
            stated = each(lambda name: _ROLES.get(name, 0), reader.read_entry(entry)).astype(int)
            roles = np.where(stated != 0, stated, roles)
    return roles


def _has_rate(reader: Reader, leg: str) -> np.ndarray:
    columns = [entry.column for entry in reader.account.of("fixed_rate") if entry.leg == leg]
    masks = [column.where(lambda cell: is_number(cell) and is_term(text_of(cell))) for column in columns]
    return np.logical_or.reduce([np.zeros_like(reader.rows), *masks])


def _direction_of_leg(reader: Reader, entry: Entry) -> np.ndarray:
    def direction(facts: Facts | None) -> int:
        return PAY if facts in ({"pay"}, {"p"}) else RECEIVE if facts in ({"receive"}, {"r"}) else 0

    written = reader.read_entry(entry)
    directions = each(direction, written).astype(int)
    reader.refuse_cells(entry.column, ~is_none(written) & (directions == 0), "is not clear. Write pay or receive.")
    return directions
