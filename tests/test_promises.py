"""Programs and files made for a release keep working in later ones.

Each line of the pinned files must still be found. A new name or key needs a new line; an old line never changes.
"""

import dataclasses
import functools
import inspect
import json
import re

import numpy as np
import pytest
import typer
from support import PAPER_FILE, ROOT, SIMULATION, write_book

import jaxva
from jaxva.cli import app
from jaxva.schema import Table, walk

DATA = ROOT / "tests" / "data"
MEMBERS = """Valuation.parts Valuation.resolved Greeks.rows CrossCheck.agree Calibration.name Calibration.market
Calibration.feller Calibration.to_dict BookResult.netting_sets BookResult.total
BookResult.not_finite CIR.survival_probability
ShortRateCalibration.market ShortRateCalibration.to_dict""".split()  # noqa: SIM905


def python_names():
    names = [name for name in jaxva.__all__ if name != "cds"] + MEMBERS
    names += [f"{module}.{name}" for module in ("cds", "report") for name in getattr(jaxva, module).__all__]
    for name in names:
        yield name
        member = functools.reduce(getattr, name.split("."), jaxva)
        if inspect.isfunction(member) or dataclasses.is_dataclass(member):
            for position, argument in enumerate(inspect.signature(member).parameters.values()):
                place = "keyword" if argument.kind is argument.KEYWORD_ONLY else position
                default = "" if argument.default is argument.empty else f" = {argument.default!r}"
                yield f"{name}({argument.name}: {place}{default})"


def flags():
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        yield from (
            f"jaxva {name} {flag}".replace("  ", " ")
            for option in command.params
            for flag in option.opts
            if flag[0] == "-"
        )


def json_keys(command, folder):
    def keys(node, path):
        for key, child in (
            node.items() if isinstance(node, dict) else [("[]", x) for x in node] if isinstance(node, list) else ()
        ):
            yield f"{path}.{key}"
            yield from keys(child, f"{path}.{key}")

    for name, *arguments in (
        ("price", PAPER_FILE),
        ("greeks", PAPER_FILE),
        ("check", PAPER_FILE, "--paths", SIMULATION.paths),
        ("calibrate", DATA / "formats" / "quotes.csv", "--exact"),
        ("calibrate-rates", ROOT / "examples/rates/swaption_volatilities.csv", "--curve", 0.03, "--speed", 0.03),
        ("book", write_book(folder)),
        ("cash-flows", PAPER_FILE),
    ):
        yield from keys(json.loads(command(name, *arguments, "--json")[1]), f"json {name}")


def stored_numbers():
    books = [jaxva.load_book(DATA / "formats" / name).cases for name in ("book.toml", "book_1_1.toml")]
    cases = {name: jaxva.load_case(DATA / "formats" / name) for name in ("case.toml", "case.json", "case_1_1.toml")}
    for name, case in {**cases, **books[0], **books[1]}.items():
        yield f"{name} close_out {case.agreement.close_out}"
        for entry in walk(case):
            shown = type(entry.value).__name__ if isinstance(entry.value, Table) else np.round(entry.value, 12).tolist()
            yield f"{name} {entry.path} {shown}"


def test_names_signatures_flags_and_json_keys(command, tmp_path):
    found, pinned = (
        {*python_names(), *flags(), *json_keys(command, tmp_path)},
        (DATA / "api.txt").read_text().splitlines(),
    )
    # An argument that was required may gain a default.
    assert set(pinned) - found <= {re.sub(r" = .*\)$", ")", line) for line in found}
    assert found <= set(pinned)


@pytest.mark.filterwarnings("ignore::jaxva.JaxvaWarning")
def test_stored_files_load_whole():
    assert set(stored_numbers()) >= set((DATA / "formats.txt").read_text().splitlines())
