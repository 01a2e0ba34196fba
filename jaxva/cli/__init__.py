"""The `jaxva` command: parse, call, print."""

import functools
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import jax
import typer

import jaxva
from jaxva.cli import (
    book,
    calibrate,
    calibrate_rates,
    cash_flows,
    check,
    cluster,
    greeks,
    init,
    inspect,
    price,
    report,
    status,
)
from jaxva.cli.terminal import tell
from jaxva.errors import InputError, JaxvaWarning
from jaxva.runtime import progress

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    init.init,
    inspect.inspect,
    price.price,
    greeks.greeks,
    check.check,
    calibrate.calibrate,
    calibrate_rates.calibrate_rates,
    book.book,
    cash_flows.cash_flows,
    report.report,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"jaxva {jaxva.__version__} (JAX {jax.__version__})")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version and exit.", callback=_print_version, is_eager=True),
    ] = False,
    coordinator: cluster.Coordinator = None,
    processes: cluster.Processes = None,
    process_id: cluster.ProcessId = None,
) -> None:
    """XVA of options, forwards and swaps between two parties who can default, with collateral and wrong-way risk.

    To begin, run `jaxva init`, then `jaxva price case.toml`. The first run of each kind compiles for some seconds.
    """
    cluster.join(coordinator, processes, process_id)


def run(arguments: Sequence[str]) -> int:
    """Runs a command, and returns its exit code."""
    jax.config.update("jax_enable_x64", True)
    with warnings.catch_warnings(), status.display() as display, progress.shown_on(display):
        warnings.simplefilter("always", JaxvaWarning)
        warnings.showwarning = functools.partial(_show_warning, set())
        try:
            with cluster.lost_processes_reported():
                app(list(arguments), prog_name="jaxva")
        except InputError as error:
            tell(f"error: {error}")
            return 2
        except KeyboardInterrupt:
            return 130
        except SystemExit as stop:
            return int(stop.code or 0)
    return 0


def _show_warning(shown: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        tell(f"warning: {message}")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # names may hold what the terminal cannot show
    gc.set_threshold(100_000, 50, 100)  # tracing makes many objects and little garbage
    jaxva.use_cache()
    code = run(sys.argv[1:])
    try:
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = code or 1
    cluster.leave(code)
    gc.freeze()  # collecting JAX's objects would only delay the exit
    sys.exit(code)
