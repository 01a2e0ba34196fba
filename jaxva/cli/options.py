"""The arguments that commands share."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxva.case.case import Case
from jaxva.errors import InputError, check_choice
from jaxva.io.cases import case_from
from jaxva.io.document import read_document
from jaxva.io.drafts import check_keys
from jaxva.io.overrides import override, parse_value
from jaxva.io.source import Source
from jaxva.io.text import naming
from jaxva.methods import PDE, Expansion, Method, MonteCarlo, Quadrature
from jaxva.runtime import progress

_METHODS: dict[str, Method] = {
    "quadrature": Quadrature(),
    "monte-carlo": MonteCarlo(),
    "expansion": Expansion(),
    "paper": Expansion(moments="frozen-initial"),
    "pde": PDE(),
}


def option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(*name.split(), metavar=metavar, help=text, show_default=False)


CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="A case file, TOML or JSON.", show_default=False)]
Settings = Annotated[
    list[str] | None,
    option("--set", "PATH=VALUE", "Override an input, as in assets.ACME.spot=105. May be repeated."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON, under the Python names.")]
Encoding = Annotated[str | None, option("--encoding", "NAME", "Of the CSV file, if it is not Unicode: cp1250, gbk, ….")]
Strict = Annotated[bool, typer.Option("--strict", help="Refuse any table in which something is guessed or left out.")]
Columns = Annotated[
    str | None,
    option("--columns", "MAPPING", """Which column is which, as in 'tenor = "Term"', or a file from jaxva inspect."""),
]
Date = Annotated[str | None, option("--date", "YYYY-MM-DD", "The day of the quotes, which picks it from a history.")]
DateOrder = Annotated[
    str | None, option("--date-order", "ORDER", "day-first or month-first, for dates like 03/04/2027.")
]
Name = Annotated[str | None, option("--name", "NAME", "Only the quotes with this name or label.")]
Unit = Annotated[str | None, option("--unit", "UNIT", "Of the quotes: bp, percent or decimal.")]
TenorUnit = Annotated[str | None, option("--tenor-unit", "UNIT", "years, months or days.")]
Sheet = Annotated[str | None, option("--sheet", "NAME", "The worksheet to read.")]
MethodName = Annotated[
    str | None,
    option("--method", "NAME", f"One of {', '.join(_METHODS)}. By default, the best for the case."),
]
Resolution = Annotated[float | None, option("--resolution", "X", "Scale the grids of a deterministic method (1).")]
Paths = Annotated[int | None, option("--paths", "N", "Monte Carlo paths (100000).")]
Steps = Annotated[int | None, option("--steps", "N", "Monte Carlo time steps (10 to 128; 500 in the paper's recipe).")]
Seed = Annotated[int | None, option("--seed", "N", "The Monte Carlo seed (0).")]
Recipe = Annotated[str | None, option("--recipe", "NAME", "The Monte Carlo estimator: default or paper.")]
Order = Annotated[int | None, option("--order", "N", "The order of the expansion: 0, 1 or 2 (1).")]
Moments = Annotated[
    str | None, option("--moments", "NAME", "The expansion's moments: exact, frozen-initial or frozen-mean.")
]


def read_case(path: Path, settings: list[str] | None, strict: bool) -> Case:
    with naming(path), progress.task("Reading"):
        return case_from(document_reader(path, settings), path.parent, strict)


def document_reader(path: Path, settings: list[str] | None, **keys: str | None) -> Callable[[], dict[str, Any]]:
    """Returns the function that reads a case or a book. `keys` are the flags that stand for keys of it."""
    given = {key: value for key, value in keys.items() if value}
    return lambda: override(read_document(path), settings or []) | given


def take_columns(source: Source, value: str | None) -> Any:
    """Returns the `columns` that the flag gives. If it names a file, that may also have `files`, for the source."""
    if value is None:
        return None
    if "=" in value and not value.lower().endswith((".toml", ".json")):
        columns = parse_value(value if value.lstrip().startswith("{") else f"{{ {value} }}")
        if not isinstance(columns, dict):
            raise InputError(
                f"""--columns {value!r:.60} is not TOML. Write it like 'tenor = "Term"', or name a file."""
            )
        return columns
    with naming(f"--columns {value}"):
        document = read_document(value)
        check_keys(document, ["columns", "files"], [], "")
        return source.take_keys(document).get("columns")


def choose_method(name: str | None, **settings: Any) -> Any:
    """Returns the named method with the settings that were given. One that it has no use for is an error."""
    given = {key: value for key, value in settings.items() if value is not None}
    if name is None and not given:
        return None
    check_choice("--method", name := name or "quadrature", list(_METHODS))
    for key in given:
        if not hasattr(_METHODS[name], key):
            users = " or ".join(other for other, method in _METHODS.items() if hasattr(method, key))
            raise InputError(f"--{key} has no meaning for the {name} method. Use it with --method {users}.")
    return dataclasses.replace(_METHODS[name], **given)
