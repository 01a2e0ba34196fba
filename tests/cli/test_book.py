import csv
import os

import numpy as np
import pytest
from support import TRADES, bumped, write_book

import jaxva


def read(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_the_files_hold_what_the_library_gives(tmp_path, command):
    path = write_book(tmp_path)
    code, out, err = command("book", path, "-o", tmp_path / "out")
    assert (code, "Total" in out, "100%" in err) == (0, True, True)
    xva, exposure, greeks = (read(tmp_path / "out" / f"{name}.csv") for name in ("xva", "exposure", "greeks"))
    assert [(row["NettingSetId"], row["TradeId"]) for row in xva] == [
        ("ALPHA", ""),
        ("ALPHA", "a1"),
        ("ALPHA", "a2"),
        ("BETA", ""),
        ("BETA", "'=1+1"),
    ]

    case = jaxva.load_book(path).cases["ALPHA"]
    cva = float(jaxva.price(case).cva)
    assert float(xva[0]["CVA"]) == pytest.approx(cva, rel=1e-6)
    assert sum(float(row["AllocatedCVA"]) for row in xva[1:3]) == pytest.approx(cva, rel=1e-6)
    assert float(xva[1]["CVA"]) == pytest.approx(
        float(jaxva.price(jaxva.replace(case, {"trades": case.trades[:1]})).cva), rel=1e-5
    )

    profile = {
        key: np.array([float(row[key]) for row in exposure if row["NettingSetId"] == "ALPHA"])
        for key in ("Time", "CVAWeight", "EPEGivenDefault")
    }
    assert np.trapezoid(profile["CVAWeight"] * profile["EPEGivenDefault"], profile["Time"]) == pytest.approx(
        cva, rel=2e-3
    )

    derivatives = {(row["NettingSetId"], row["TradeId"], row["Input"]): float(row["Derivative"]) for row in greeks}
    assert derivatives["ALPHA", "a2", "strike"] == pytest.approx(bumped(case, "trades.1.strike", 90.5, 0.1), rel=1e-5)
    assert derivatives["ALPHA", "", "assets.ACME.spot"] == pytest.approx(
        bumped(case, "assets.ACME.spot", 100, 0.1), rel=1e-5
    )


def test_sets_of_other_sizes_compile_nothing(tmp_path, compilations):
    jaxva.price_book(jaxva.load_book(write_book(tmp_path)), greeks=False)
    rows = [f"n{i},{'ALPHA' if i % 4 else 'BETA'},ACME,put,{80 + i},{1 + i / 9},{i - 9}\n" for i in range(29)]
    book = jaxva.load_book(write_book(tmp_path, TRADES + "".join(rows)))
    compilations.clear()
    jaxva.price_book(book, greeks=False)
    assert compilations == []


def test_sets_priced_side_by_side_keep_their_own_rows_and_warnings(tmp_path):
    case = jaxva.load_book(write_book(tmp_path)).cases["ALPHA"]
    lgds = dict(zip("ABCDEF", np.linspace(0.1, 0.6, 6), strict=True))
    cases = {name: jaxva.replace(case, {"counterparty.lgd": lgd}) for name, lgd in lgds.items()}
    cases |= {name: jaxva.replace(cases[name], {"agreement.margin_period": 0}) for name in "BE"}
    with pytest.warns(jaxva.JaxvaWarning) as caught:
        result = jaxva.price_book(jaxva.Book(cases=cases, trade_ids={name: ["1", "2"] for name in cases}))
    assert [str(warning.message).split(" is 0")[0] for warning in caught] == [
        f"{name}: agreement.margin_period" for name in "BE"
    ]
    cvas = {row["NettingSetId"]: row["CVA"] for row in result.xva if row["TradeId"] is None}
    assert cvas == pytest.approx({name: float(jaxva.price(one).cva) for name, one in cases.items()}, rel=1e-12)


def test_an_interrupted_run_leaves_the_earlier_files(tmp_path, command, monkeypatch):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "xva.csv").write_text("earlier")
    written = []

    def interrupt_the_second_file(_):
        written.append(1)
        if len(written) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt_the_second_file)
    assert command("book", write_book(tmp_path), "-o", tmp_path / "out", "--no-greeks")[0] == 130
    assert {path.name: path.read_text() for path in (tmp_path / "out").iterdir()} == {"xva.csv": "earlier"}


def test_a_folder_that_cannot_be_written_is_refused_first(tmp_path, command):
    code, _, err = command("book", write_book(tmp_path), "-o", tmp_path / "trades.csv" / "out")
    assert (code, "cannot write here" in err, "%" in err) == (2, True, False)
