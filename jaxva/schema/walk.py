"""The walk that finds every input by its path, and the checks that follow from the declarations."""

import datetime
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxva.errors import InputError
from jaxva.numerics.arrays import concrete, is_traced
from jaxva.schema.fields import Declaration, Table, declarations
from jaxva.schema.ranges import ANY, Range

_TOP = Declaration("table")


class Input(NamedTuple):
    """A number, an array or a table, at its place in a case.

    Attributes:
        path: The keys that lead to it, as in "assets.ACME.spot".
        words: The same for people, as in "ACME spot".
        holder: The table that has it as a field.
    """

    path: str
    value: Any
    allowed: Range = ANY
    declaration: Declaration = _TOP
    words: str = ""
    holder: Table | None = None

    @property
    def grid(self) -> bool:
        """Whether the numbers lay out a curve or a schedule, and so have no Greek."""
        return self.declaration.grid

    @property
    def is_table(self) -> bool:
        """Whether it is a table of a kind that may stand at its place."""
        takes_any_table = self.declaration.role == "table"
        return isinstance(self.value, Table) and (takes_any_table or isinstance(self.value, self.declaration.kinds))


def walk(node: Any, path: str = "") -> Iterator[Input]:
    """Yields every table and number under `node`, each table after what it holds."""
    return _walk(Input(path, node))


def _walk(here: Input) -> Iterator[Input]:
    node, declaration = here.value, here.declaration
    prefix = f"{here.path}." if here.path else ""
    if declaration.role == "number" and not isinstance(node, declaration.kinds):
        yield here
    elif isinstance(node, Table):
        for name, field in declarations(type(node)).items():
            value = getattr(node, name)
            is_left_out = value is None and (field.role == "table" or type(None) in field.kinds)
            if field.role != "setting" and not is_left_out:
                words = _joined(here.words, name.replace("_", " ") if field.words is None else field.words)
                yield from _walk(Input(prefix + name, value, field.allowed or here.allowed, field, words, node))
        yield here
    elif isinstance(node, dict | tuple):
        inner = _of_an_entry(declaration)
        for key, entry in node.items() if isinstance(node, dict) else enumerate(node):
            words = _joined(here.words, str(key))
            yield from _walk(Input(f"{prefix}{key}", entry, here.allowed, inner, words, here.holder))
    elif node is not None:
        yield here


def _of_an_entry(declaration: Declaration) -> Declaration:
    """An entry by name is a number or a curve. It is never left out, and is a mapping again only if it is nested."""
    if declaration.nested or declaration.role != "number":
        return declaration._replace(nested=False)
    return declaration._replace(kinds=tuple(kind for kind in declaration.kinds if issubclass(kind, Table)))


def _joined(first: str, second: str) -> str:
    """Joins two phrases with a space, unless one is empty or the second starts with a comma."""
    return first + second if not first or not second or second[0] == "," else f"{first} {second}"


def numbers(node: Any) -> list[Input]:
    """Returns every number and array under `node`."""
    return [entry for entry in walk(node) if not isinstance(entry.value, Table)]


def check_numbers(node: Any, path: str = "") -> None:
    """Raises `InputError` for the first number that is out of its range, or table that is at odds with itself.

    Under `jax.grad` the numbers are known, so they are checked too. Under `jit` and `vmap` they are not.
    """
    for entry in walk(concrete(node), path):
        if entry.is_table:
            entry.value.check(entry.path)
        elif entry.declaration.role == "number":
            check_number(entry.path, entry.value, entry.allowed, entry.declaration.many, entry.declaration.kinds)


def check_number(path: str, value: Any, allowed: Range, many: bool = False, kinds: tuple[type, ...] = ()) -> None:
    """Raises `InputError` unless the value is a number in the range, or if `many` is true an array of them.

    `kinds` are the classes that might have stood in its place, which the message names.
    """
    if isinstance(value, float) and allowed.holds(value):
        return
    if isinstance(date := getattr(value, "value", None), datetime.date):
        raise InputError(f"{path} is the date {date}, but must be a number. Give times in years from today.")
    if isinstance(value, bool) or not isinstance(value, int | float | np.ndarray | np.number | jax.Array):
        curve = "".join(f" or a {kind.__name__}" for kind in kinds if issubclass(kind, Table))
        raise InputError(f"{path} must be a number{curve}, not {value!r:.60}.")
    if np.ndim(value) > 0 and not many:
        raise InputError(f"{path} must be one number, not an array. To price many values, use jax.vmap.")
    if np.size(value) == 0:
        raise InputError(f"{path} is empty. Give one number or more.")
    if is_traced(value):
        return
    values = np.asarray(value).reshape(-1)
    if not (allowed.holds(values.min()) and allowed.holds(values.max())):
        index = int(np.argmin(allowed.holds(values)))
        place = f"{path}[{index}]" if np.ndim(value) else path
        shown = "NaN" if math.isnan(values[index]) else f"{values[index]:.12g}"
        raise InputError(f"{place} is {shown}, but {allowed.wording}.")
