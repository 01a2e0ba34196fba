"""Tables of inputs, and the three kinds of field that they declare: a number, a setting and another table."""

import copy
import dataclasses
import functools
import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import numpy as np

from jaxva.numerics.arrays import is_traced, namespace
from jaxva.schema.ranges import Range


class Module(eqx.Module):
    """An Equinox module whose methods are plain ones. Equinox makes a pytree of each, which is slow."""

    __getattribute__ = object.__getattribute__


class Table(Module):
    """An immutable pytree of inputs. Its fields are the keys of its table in a case file."""

    def check(self, path: str) -> None:
        """Raises `InputError` for a fault that no one number's range shows. The numbers may be traced."""

    def entry_labels(self) -> list[str]:
        """Returns a name for each entry of this table's arrays, such as a curve's tenors, if they have names."""
        return []

    def unchecked(self, **fields: Any) -> Self:
        """Returns a copy with these fields, which are neither converted nor checked."""
        changed = copy.copy(self)
        for name, value in fields.items():
            object.__setattr__(changed, name, value)
        return changed


class Declaration(NamedTuple):
    """All that is declared of one field. The functions `number`, `setting` and `table` describe the entries."""

    role: str
    """"number", "setting" or "table"."""
    kinds: tuple[type, ...] = ()
    """The classes that may stand here. For a number they are those that may stand in its place."""
    allowed: Range | None = None
    many: bool = False
    grid: bool = False
    tenor: bool = False
    file: bool = False
    container: type | None = None
    words: str | None = None
    nested: bool = False


def number(
    allowed: Range | None,
    *also: Any,
    many: bool = False,
    grid: bool = False,
    tenor: bool = False,
    file: bool = False,
    words: str | None = None,
    nested: bool = False,
    **options: Any,
) -> Any:
    """Declares a field that holds a number.

    Args:
        allowed: The range of the numbers. None takes that of the field that holds this table.
        also: What else may stand here: a kind of curve, `dict` for numbers by name, or None.
        many: An array may stand here.
        grid: The numbers lay out a curve or a schedule, and get no Greek.
        tenor: A case file may give a length of time as text, such as "6M".
        file: A case file may give the curve as the name of another file.
        words: The field's name in a report, if that is not its key.
        nested: Each entry by name holds numbers by name again, as the rows of a matrix do.
    """
    kinds = tuple(type(None) if kind is None else kind for kind in also)
    declaration = Declaration("number", kinds, allowed, many, grid, tenor, file, words=words, nested=nested)
    return eqx.field(converter=as_numbers, metadata={"declaration": declaration}, kw_only=True, **options)


def setting(**options: Any) -> Any:
    """Declares a field that holds a word, a date or a switch. JAX takes it as static, and it has no Greek."""
    return eqx.field(static=True, kw_only=True, metadata={"declaration": Declaration("setting")}, **options)


def table(kind: type, container: type | None = None, *, words: str | None = None, **options: Any) -> Any:
    """Declares a field that holds a table of this class or of a subclass.

    Args:
        container: `dict` if the field holds such tables by name, or `tuple` if it holds a list of them.
        words: The field's name in a report, if that is not its key.
    """
    declaration = Declaration("table", (kind,), container=container, words=words)
    options.setdefault("kw_only", True)
    return eqx.field(metadata={"declaration": declaration}, **options)


@functools.cache
def declarations(kind: type) -> dict[str, Declaration]:
    """Returns the declaration of each field of a class, in order."""
    found = {}
    for field in (field for field in dataclasses.fields(kind) if field.init):
        undeclared = Declaration("setting" if field.metadata.get("static") else "table")
        found[field.name] = field.metadata.get("declaration", undeclared)
    return found


def as_numbers(value: Any) -> Any:
    """Returns floats in the place of integers and lists, so that the value can be differentiated.

    An array is copied and locked, so that a table is a value, whatever its maker does to the original.
    """
    if isinstance(value, Mapping):
        return {key: as_numbers(entry) for key, entry in value.items()}
    if value is None or isinstance(value, Table | float):
        return value
    if not all(map(_is_real, jax.tree.leaves(value))):
        return Unusable(value)
    try:
        array = namespace(value).array(value, float)
    except (TypeError, ValueError, OverflowError):
        return Unusable(value)
    if is_traced(array):
        return array
    array.flags.writeable = False
    return float(array) if array.ndim == 0 else array


def _is_real(value: Any) -> bool:
    dtype: np.dtype | None = getattr(value, "dtype", None)
    return type(value) in (int, float) if dtype is None else dtype.kind in "fiu"


class Unusable:
    """A value that is no number. It is kept until `check_numbers`, which knows its path, reports it."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __repr__(self) -> str:
        return reprlib.repr(self.value)
