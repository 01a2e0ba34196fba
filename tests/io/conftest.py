import json
import tomllib
from typing import NamedTuple

import numpy as np
import pytest
from layouts import BOOK, SWAP

from jaxva.io.inspection import inspect_document
from jaxva.io.mapping.account import Account, Entry
from jaxva.io.mapping.headers import read_header
from jaxva.io.mapping.reader import Reader
from jaxva.io.request import FLAGS, Request


class Found(NamedTuple):
    rows: list
    warnings: str
    errors: str
    mapping: str

    def holds(self, **expected):
        """Returns whether the table was read, and its last row has these values."""
        return not self.errors and {key: self.rows[-1][key] for key in expected} == pytest.approx(expected)


@pytest.fixture
def read_column():
    """Reads one column's cells as a type, with the options of a command."""

    def read(column, cell_type, **options):
        account = Account("table", Request("", "", options, FLAGS), ["date_order"])
        reader = Reader(None, None, account, np.ones(len(column.cells), bool))
        values = reader.read_entry(Entry("field", column, read_header(column.name), []), cell_type)
        reader.check()
        return values.tolist()

    return read


@pytest.fixture
def read_as(tmp_path):
    """Returns what `jaxva inspect` finds in a table that a book names, and in no other.

    The table's lines are separated by `|`. `keys` stand beside its name, and `pasted` at the end of the book.
    """

    def read(role, table, pasted="", **keys):
        book = tomllib.loads(BOOK + pasted)
        del book["assets"]["BOLT"], book["counterparties"]["Ibis"]
        (tmp_path / "table.csv").write_text(SWAP.replace("|", "\n"))
        name = "table.csv" if role == "trades" else "market.csv"
        (tmp_path / name).write_text(table.replace("|", "\n"), encoding="utf-8")
        if role == "trades":
            book |= keys
        elif role == "curve":
            book["rates"]["risk_free"] = {"file": name, **keys}
        elif role == "volatility":
            book["assets"]["ACME"]["volatility"] = {"file": name, **keys}
        elif role == "swaptions":
            book["rates"]["short_rate"] = {"quotes": name, "speed": 0.03, **keys}
        elif role == "credit":
            book["counterparties"]["Heron"]["intensity"] = {"quotes": name, "rate": 0, "recovery": 0.4, **keys}
        else:
            book["fixings"] = {"file": name, **keys}
        found = inspect_document(lambda: book, tmp_path)
        rows = json.loads(json.dumps(found["tables"][0]["contents"], default=str))
        return Found(rows, "\n".join(found["warnings"]), "\n".join(found["errors"]), found["mapping"])

    return read
