"""Wherever Python takes a table's path, it takes a pandas or a Polars frame."""

import datetime
import subprocess
import sys
import tomllib

import jax
import numpy as np
import pandas
import polars
import pytest
from layouts import BOOK

import jaxva
from jaxva import InputError, JaxvaWarning

each_library = pytest.mark.parametrize("library", [pandas, polars], ids=["pandas", "polars"])
TRADES = {
    "Id": ["S1", "S2"],
    "Counterparty": ["Heron", "Ibis"],
    "Pay fixed": [True, False],
    "Notional": [10_000_000, 4_000_000],
    "Fixed rate (%)": [4.2, 3.9],
    "Start": [datetime.date(2026, 9, 14), datetime.date(2027, 4, 3)],
    "End": [datetime.datetime(2031, 9, 14), datetime.datetime(2032, 4, 3)],
    "Fixing (%)": [4.0, None],
}
CURVE = {"Tenor": ["1Y", "5Y"], "Zero rate (%)": [3.5, 3.75]}
SPREADS = {"Tenor": ["1Y", "5Y"], "Spread (bp)": [80, 120], "Recovery (%)": [40, 40]}


def saved(path, columns):
    pandas.DataFrame(columns).to_csv(path, index=False)
    return str(path)


def assert_same(first, second):
    assert jax.tree.structure(first) == jax.tree.structure(second)
    for one, other in zip(jax.tree.leaves(first), jax.tree.leaves(second), strict=True):
        np.testing.assert_array_equal(one, other)


def book_with(trades, curve):
    book = tomllib.loads(BOOK) | {"trades": trades}
    book["rates"]["risk_free"] = curve
    return book


@each_library
def test_a_book_takes_frames_for_its_trades_and_its_curves(tmp_path, library):
    by_frames = jaxva.load_book(book_with(library.DataFrame(TRADES), library.DataFrame(CURVE)))
    by_files = jaxva.load_book(book_with(saved(tmp_path / "t.csv", TRADES), saved(tmp_path / "c.csv", CURVE)))
    assert by_frames.trade_ids == by_files.trade_ids == {"Heron": ("S1",), "Ibis": ("S2",)}
    assert_same(by_frames.cases, by_files.cases)


@each_library
def test_a_case_takes_a_frame_beside_its_keys(library):
    volatilities = library.DataFrame({"Tenor": ["1Y", "5Y"], "Volatility (%)": [20, 25]})
    case = jaxva.load_case(
        {
            "assets": {"ACME": {"spot": 100, "volatility": {"file": volatilities, "kind": "implied"}}},
            "rates": {"risk_free": 0.03},
            "counterparty": {"lgd": 0.6, "intensity": {"model": "constant", "rate": 0.02}},
            "trades": [{"type": "call", "asset": "ACME", "strike": 100, "maturity": 1}],
        }
    )
    np.testing.assert_allclose(case.assets["ACME"].volatility.implied, [0.2, 0.25])


@each_library
def test_the_loaders_of_quotes_take_frames(library):
    (quotes,) = jaxva.load_quotes(library.DataFrame(SPREADS), rate=0.03, strict=True)
    np.testing.assert_allclose(quotes.spreads, [0.008, 0.012])
    matrix = library.DataFrame({"Expiry": ["1Y", "5Y"], "2Y": [100.0, 95.0], "10Y": [90.0, None]})
    volatilities = jaxva.load_swaption_quotes(matrix, kind="normal", unit="bp", strict=True)
    assert volatilities.labels == ["1Yx2Y", "1Yx10Y", "5Yx2Y"]


def test_an_index_is_a_column_unless_it_only_counts_the_rows():
    frame = pandas.DataFrame(SPREADS)
    for variant in (frame.set_index("Tenor"), frame.set_index("Tenor").rename_axis(None), frame.iloc[::-1]):
        assert jaxva.load_quotes(variant, rate=0.03)[0].labels == ["1Y", "5Y"]


def test_single_precision_keeps_the_digits_that_it_shows():
    frame = pandas.DataFrame({"Tenor": ["5Y"], "Spread (decimal)": np.float32([0.035])})
    assert jaxva.load_quotes(frame, rate=0, recovery=0.4)[0].spreads[0] == 0.035


@each_library
def test_a_frame_gets_the_refusals_and_warnings_of_a_file(library):
    with pytest.raises(InputError, match="the frame: row 3, column 'Notional': 'ten'"):
        jaxva.load_book(book_with(library.DataFrame(TRADES | {"Notional": ["5", "ten"]}), 0.03))
    with pytest.warns(JaxvaWarning, match=r"'Tweak' \(row 2: '0.5'\)"):
        jaxva.load_book(book_with(library.DataFrame(TRADES | {"Tweak": [0.5, 0.0]}), 0.03))
    with pytest.raises(InputError, match="the frame"):
        jaxva.load_quotes(library.DataFrame())


def test_neither_library_is_imported():
    script = "import sys, jaxva.io.books, jaxva.io.loaders; sys.exit(bool({'pandas', 'polars'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
