"""Differentiable XVA of options, forwards and swaps between two parties who can default, with wrong-way risk.

The public names are listed in `__init__.pyi`. Each loads on first use, so the command starts before JAX is imported.
"""

import importlib
from typing import Any

import lazy_loader

__version__ = "1.1.0"

_load, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    return importlib.import_module("jaxva.report") if name == "report" else _load(name)


def __dir__() -> list[str]:
    return [*__all__, "__version__", "report"]
