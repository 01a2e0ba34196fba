"""`jaxva init`."""

import importlib.resources
import shlex
from pathlib import Path
from typing import Annotated

import typer

from jaxva.cli.terminal import say
from jaxva.errors import InputError
from jaxva.io.output import check_writable, write_atomically


def init(
    path: Annotated[Path, typer.Argument(metavar="[FILE]", help="Where to write it.")] = Path("case.toml"),
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    swap: Annotated[bool, typer.Option("--swap", help="Start from an interest-rate swap, not an option.")] = False,
) -> None:
    """Write a commented case file to start from."""
    check_writable(path.parent, [path.name])
    if path.suffix.lower() == ".json":
        raise InputError(f"{path}: the starter case is TOML, for its comments. End the name with .toml.")
    if path.exists() and not force:
        raise InputError(f"{path} exists. Choose another name, or replace it with --force.")
    starter = (
        importlib.resources.files("jaxva.cli")
        .joinpath("starter_swap.toml" if swap else "starter.toml")
        .read_text(encoding="utf-8")
    )
    write_atomically(path.parent, {path.name: starter})
    say(f"Wrote {path}. Price it with: jaxva price {shlex.quote(str(path))}")
