"""Known trades and quotes are written in random layouts and read back: as they were, or not at all."""

import json
import random
import re
import tomllib

import pytest
from layouts import BOOK, WRITERS, options, swaps

from jaxva.cli.options import take_columns
from jaxva.errors import InputError
from jaxva.io.inspection import inspect_document
from jaxva.io.lone_tables import inspect_table
from jaxva.io.request import FLAGS
from jaxva.io.source import Source

each_writer = pytest.mark.parametrize("write", WRITERS, ids=lambda write: write.__name__)
LAYOUTS = 60
WORDS = ("not", "capped", "+ 25bp", "x2", "est.", "inverse", "approx", "floored", "old", "7th", "JPY", "spread")
NAMES = ("id", "netting_set", "name", "label", "comment")
"""Any text will do under these fields, so one more word makes another name and no other number."""


@pytest.fixture
def inspect(tmp_path):
    """Returns what `jaxva inspect --json` finds in a layout, given the mapping that is pasted."""

    def call(write, layout, mapping=""):
        (path := tmp_path / "table.csv").write_text(layout.text(), encoding="utf-8")
        if write in (swaps, options):
            return inspect_document(lambda: tomllib.loads(BOOK + mapping), tmp_path)
        source, flags = Source(spelling=FLAGS), dict(zip(layout.options[::2], layout.options[1::2], strict=True))
        if mapping:
            (tmp_path / "mapping.toml").write_text(mapping, encoding="utf-8")
            take_columns(source, str(tmp_path / "mapping.toml"))
        table = flags.pop("--table")
        return inspect_table(path, table, {flag[2:]: value for flag, value in flags.items()}, source)

    return call


def contents(found):
    return json.loads(json.dumps(found["tables"][0]["contents"], default=str))


def is_as_expected(found, layout):
    rows = contents(found)
    return len(rows) == len(layout.expected) and all(
        row.get(key) == (value if isinstance(value, str) else pytest.approx(value, rel=1e-9))
        for row, expected in zip(rows, layout.expected, strict=True)
        for key, value in expected.items()
    )


@each_writer
def test_a_layout_is_read_rightly_or_refused_and_then_passes_strictly_with_its_mapping(inspect, write):
    read = 0
    for seed in range(LAYOUTS):
        layout = write(random.Random(seed))
        found = inspect(write, layout)
        if not found["errors"]:
            read += 1
            assert is_as_expected(found, layout), f"{seed}:\n{layout.text()}"
            again = inspect(write, layout, found["mapping"])
            assert (again["errors"], again["warnings"]) == ([], []), f"{seed}:\n{layout.text()}{found['mapping']}"
            assert contents(again) == contents(found)
            assert again["mapping"] == found["mapping"]
    assert read >= 0.85 * LAYOUTS


def reason_for(before, after, header, row):
    """Returns why it does no harm that a cell under this header has one more word, or None."""
    fields = [entry["field"] for entry in after["tables"][0]["columns"] if entry["column"] == header]
    if after["errors"]:
        return "it is refused"
    if set(after["warnings"]) - set(before["warnings"]):
        return "it gets a warning"
    if set(fields) & set(NAMES):
        return "it is a name"
    if contents(after) != contents(before):
        return None
    if any(repr(header) in one["what"] for one in after["tables"][0]["left_out"]):
        return "its column is reported as left out"
    number = after["tables"][0]["header_row"] + 1 + row
    for one in (one for one in after["tables"][0]["left_out"] if one["what"].startswith("row ")):
        if any(
            int(first) <= number <= int(last or first)
            for first, last in re.findall(r"(\d+)(?: to (\d+))?", one["what"])
        ):
            return "its row is reported as left out"
    return None


@each_writer
def test_one_more_word_in_a_cell_is_never_passed_over(inspect, write):
    reasons = []
    for seed in range(LAYOUTS):
        layout = write(draw := random.Random(seed))
        if (before := inspect(write, layout))["errors"]:
            continue
        column = draw.randrange(len(layout.columns))
        header, cells = layout.columns[column]
        row = draw.choice([row for row, cell in enumerate(cells) if cell] or [0])
        text = " ".join(draw.sample([cells[row], draw.choice(WORDS)], 2))
        changed = layout.with_cell(column, row, text)
        try:
            reasons.append(reason_for(before, inspect(write, changed), header, row))
        except InputError:
            reasons.append("it is refused")
        assert reasons[-1], f"{seed}: {text!r} under {header!r} in\n{changed.text()}"
    assert reasons.count("it is refused") > len(reasons) / 3
