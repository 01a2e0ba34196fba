"""Inputs in the words and the units of a risk manager. Both follow from the inputs' declarations."""

from typing import NamedTuple

import numpy as np

from jaxva.case.case import Case
from jaxva.schema import BASIS_POINT, Move, numbers


class Label(NamedTuple):
    """The name of a Greek, and the move for which it is quoted."""

    words: str
    move: Move


def greek_labels(case: Case) -> dict[str, Label]:
    """Returns the label of each row of the case's Greeks but the trades', in the order of the declarations."""
    labels = {}
    for entry in numbers(case.unchecked(trades=())):
        if np.ndim(entry.value) == 0:
            labels[entry.path] = Label(entry.words, entry.allowed.move)
            continue
        names = entry.holder.entry_labels() if entry.holder else []
        for index in range(np.size(entry.value)):
            name = names[index] if names else f"entry {index + 1}"
            labels[f"{entry.path}.{index}"] = Label(f"{entry.words}, {name}", entry.allowed.move)
    for name in [*case.assets, *case.currencies]:
        labels[f"gamma.{name}"] = Label(f"{name} gamma (change in delta)", Move(1.0, "+1 in the spot"))
    return labels


def quote_label(path: str) -> Label:
    """Returns the label of a row such as "per_basis_point.counterparty.5Y", which is for a basis point already."""
    _, owner, quote = path.split(".", 2)
    return Label(f"{owner.replace('_', ' ')}: {quote} quote", BASIS_POINT._replace(size=1.0))


def whose_amounts(currency: str | None) -> str:
    """Returns the words that say whose side the amounts are from, and which currency they are in."""
    return "From the investor's side" if currency is None else f"In {currency}, from the investor's side"
