"""Damaged files give an InputError or a sound result, never another exception, and whole files are read."""

import contextlib
import copy
import datetime
import random
import tomllib

import jax
import numpy as np
import pytest
from support import BOOK, PAPER_FILE, TRADES, write_book

import jaxva
from jaxva.pricing.price import prepare

pytestmark = pytest.mark.filterwarnings("ignore::jaxva.JaxvaWarning")

ODD_VALUES = [
    None, True, "", "x", -1, 0, 1e400, 10**400, float("nan"), [], [[]], [1, "a"], [[1], [1, 2]], [None],
    [{}], {}, {"a": {}},
    {"times": [1], "rates": [0.1]}, {"times": 1, "rates": {}}, {"ACME": [1]}, {"quotes": 1}, {"model": []},
    datetime.date(2027, 1, 1),
]  # fmt: skip
SCRAPS = [
    b"",
    b",",
    b";",
    b'"',
    b"\n",
    b"\0",
    b"\xff",
    b"[",
    b"{",
    b"=",
    b"-",
    b"9" * 400,
    b"1e999",
    b"nan",
    b"(",
    b"/",
]


def places(node):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield (key,)
        yield from ((key, *deeper) for deeper in places(child))


def with_each_odd_value(document):
    for *parents, last in places(document):
        for value in ODD_VALUES:
            node = changed = copy.deepcopy(document)
            for key in parents:
                node = node[key]
            node[last] = value
            yield changed


def damaged(data, seed):
    generator, data = random.Random(seed), bytearray(data)
    for _ in range(generator.randint(1, 3)):
        start = generator.randrange(len(data))
        data[start : start + generator.randint(0, 4)] = generator.choice(SCRAPS)
    return bytes(data)


def assert_tells_apart(load, whole, changed, *, read, refused):
    """The whole input loads, and over so many of the changed ones are read, with finite numbers, and refused."""
    results, count = [load(whole)], 0
    for source in changed:
        count += 1
        with contextlib.suppress(jaxva.InputError):
            results.append(load(source))
    numbers = jax.tree.leaves([getattr(result, "cases", result) for result in results])
    assert all(np.isfinite(number).all() for number in numbers)
    assert len(results) - 1 > read
    assert count - (len(results) - 1) > refused


def test_any_value_in_any_place_of_a_case():
    document = tomllib.loads(PAPER_FILE.read_text())
    document["assets"]["ACME"] |= {"dividend_yield": 0, "correlation": {}}
    document["rates"]["repo"] = {"times": [1, 2], "rates": [0, 0]}
    document["investor"]["intensity"]["survival"] = {"times": [1], "probabilities": [0.9]}
    document["trades"][0]["asset"] = "ACME"

    def load(source):
        prepare(case := jaxva.load_case(source), None)
        return case

    assert_tells_apart(load, document, with_each_odd_value(document), read=30, refused=900)


def test_any_value_in_any_place_of_a_book(tmp_path, monkeypatch):
    monkeypatch.chdir(write_book(tmp_path).parent)
    document = tomllib.loads(BOOK) | {
        "date_order": "day-first",
        "agreement": {"close_out": "risk-free"},
        "investor": None,
        "encoding": "utf-8",
        "currency": "USD",
        "columns": {"quantity": "quantity", "ignore": ["desk"]},
    }
    document["counterparties"]["BETA"]["netting_sets"] = {}
    assert_tells_apart(jaxva.load_book, document, with_each_odd_value(document), read=30, refused=500)


@pytest.mark.parametrize("name", ["case.toml", "book.toml", "trades.csv"])
def test_damaged_bytes(tmp_path, name):
    book = write_book(tmp_path, TRADES + "a4,BETA,ACME,call,100,13/04/2027,(5)\n")
    (tmp_path / "case.toml").write_bytes(PAPER_FILE.read_bytes())
    original = (tmp_path / name).read_bytes()

    def load(data):
        (tmp_path / name).write_bytes(data)
        return jaxva.load_case(tmp_path / name) if name == "case.toml" else jaxva.load_book(book)

    assert_tells_apart(load, original, (damaged(original, seed) for seed in range(500)), read=5, refused=250)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "case.toml").open("wb") as file:
        file.truncate(2**33)
    with pytest.raises(jaxva.InputError, match="over the limit"):
        jaxva.load_case(tmp_path / "case.toml")
