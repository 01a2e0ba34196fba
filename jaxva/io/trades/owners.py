"""Each trade's id, and the netting set that it is in."""

from typing import NamedTuple

import numpy as np

from jaxva.io.mapping.propose import remap, unmap
from jaxva.io.mapping.reader import Reader, each, first_of, is_none, repeated


class NettingSet(NamedTuple):
    """Trades that net with one another.

    Attributes:
        label: Its name in the trade file, or "" if it has none.
        entity: The user's own company, or "" if all the trades of this label are of one.
        nets: It is false for trades that must not be netted, each of which is then a claim of its own.
    """

    counterparty: str
    label: str = ""
    entity: str = ""
    nets: bool = True


def read_ids(reader: Reader, is_leg: np.ndarray, netting_sets: np.ndarray) -> np.ndarray:
    """Returns the id in each row. Only the legs of one trade may share one."""
    rows = reader.account.sheet.rows
    if not reader.account.of("id"):
        reader.account.filled_in.append("A trade's id is the number of its row.")
        return np.array(list(map(str, rows)), object)
    ids = reader.read("id")
    reader.sound().refuse("id", is_none(ids), "is empty. Give each trade an id.")
    first_rows: dict[str, int] = {}
    firsts = np.array([first_rows.setdefault(name, place) for place, name in enumerate(ids.tolist())])
    is_repeat = (firsts != np.arange(len(ids))) & ~is_none(ids)
    are_legs = is_leg & is_leg[firsts]
    faults = {
        "is a duplicate of the id in row {}. Give each trade an id of its own, or number its legs in a column Leg.": (
            is_repeat & ~are_legs
        ),
        "is a leg of the trade in row {}, but has another counterparty or netting set. Give all its legs the same.": (
            is_repeat & are_legs & (netting_sets != netting_sets[firsts])
        ),
    }
    for cure, is_faulty in faults.items():
        for first in np.unique(firsts[is_faulty])[:1000].tolist():
            reader.refuse("id", is_faulty & (firsts == first), cure.format(rows[first]))
    return first_of(ids, repeated("", len(ids)))


def read_netting_sets(reader: Reader) -> np.ndarray:
    _find_counterparties(reader)
    parties = read_names(reader, "counterparty")
    labels, entities = (_one_spelling(reader.read(field)) for field in ("netting_set", "entity"))
    by_label: dict[tuple[str, str], set[str]] = {}
    for party, label, entity in set(zip(parties, labels, entities, strict=True)):
        by_label.setdefault((party, label), set()).add(entity)

    def netting_set(party: str, label: str, entity: str, flag: str | None) -> NettingSet:
        return NettingSet(party, label, entity if len(by_label[party, label]) > 1 else "", flag != "no")

    return each(netting_set, parties, labels, entities, reader.read("netting"))


def _find_counterparties(reader: Reader) -> None:
    """A book's tables may be by netting set, whose column then names the counterparties."""
    account, names = reader.account, reader.kind["counterparty"].cells
    named = account.of("counterparty")
    if "counterparty" not in account.request.names:
        return
    if any(entry.is_given or names.fits(entry.column, account.request) for entry in named):
        return
    for entry in account.of("netting_set"):
        if entry.column.sample and names.fits(entry.column, account.request) and not (entry.is_given and named):
            for other in named:
                unmap(account, other.column, "the book does not know its names")
            remap(account, reader.kind, entry.column, "counterparty", "its cells are the book's counterparties")


def read_names(reader: Reader, role: str) -> np.ndarray:
    """Returns each row's counterparty or asset. If the book has only one, no column is needed."""
    account = reader.account
    known = account.request.names.get(role)
    if not account.of(role) and role not in account.defaults and (known is None or len(known) == 1):
        only = next(iter(known or [""]))
        account.filled_in.append(f"The {role} is {only or 'that of the book'}.")
        return repeated(only, len(reader.rows))
    reader.require([role])
    names = reader.read(role)
    reader.refuse(role, ~reader.filled(role) & is_none(names), f"is empty. Give the {role}'s name in the book.")
    return names


def _one_spelling(labels: np.ndarray) -> np.ndarray:
    """Returns one spelling for labels that differ only in case, and "" for none."""
    spellings: dict[str, str] = {}
    for label in sorted(set(labels[~is_none(labels)])):
        spellings.setdefault(label.casefold(), label)
    return each(lambda label: spellings[label.casefold()] if label else "", labels)
