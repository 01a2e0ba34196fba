"""Pytrees for internal use. They are some fifty times faster to build and to flatten than an Equinox module."""

import dataclasses
from typing import Any, TypeVar, dataclass_transform

import jax

Kind = TypeVar("Kind", bound=type)


def static(**options: Any) -> Any:
    """Declares a field that is part of the tree's structure, and so of the key of a compiled program."""
    return dataclasses.field(metadata={"static": True}, **options)


@dataclass_transform(frozen_default=True, field_specifiers=(static,))
def record(kind: Kind) -> Kind:
    """Makes a class a frozen dataclass and a pytree."""
    jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True, eq=False)(kind))
    return kind
