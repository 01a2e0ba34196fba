import csv
import os

import numpy as np
import pytest
from subprocesses import assert_same
from support import BOOK, TRADES, bumped, write_book

import jaxva
from jaxva.risk import book_tables
from jaxva.runtime import store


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


@pytest.mark.slow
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


def test_each_kind_of_detail_can_be_left_out(tmp_path):
    book = jaxva.load_book(write_book(tmp_path))
    whole = jaxva.price_book(book, greeks=False)
    for switch, column in (("standalone", "CVA"), ("allocation", "AllocatedCVA")):
        found = jaxva.price_book(book, greeks=False, profiles=False, **{switch: False})
        assert {row[column] for row in found.xva if row["TradeId"]} == {None}
        assert found.exposure == []
        assert_same(found.total(), whole.total())


def test_the_allocation_is_the_same_with_the_greeks_and_without(tmp_path):
    book = jaxva.load_book(write_book(tmp_path))
    assert_same(jaxva.price_book(book).xva, jaxva.price_book(book, greeks=False).xva)


def test_an_interrupted_book_goes_on_from_the_sets_whose_inputs_are_the_same(tmp_path, command, monkeypatch):
    monkeypatch.setattr(store, "_folders", [tmp_path / "cache"])
    priced, prepare = [], book_tables.prepare_checked
    monkeypatch.setattr(book_tables, "prepare_checked", lambda case, _: priced.append(case) or prepare(case, None))
    arguments = ("book", write_book(tmp_path), "-o", tmp_path / "out", "--no-greeks")

    def interrupt(_):
        raise KeyboardInterrupt

    with monkeypatch.context() as stopping:
        stopping.setattr(os, "fsync", interrupt)
        assert (command(*arguments)[0], len(priced)) == (130, 2)
        assert (command(*arguments)[0], len(priced)) == (130, 2)
        assert (command(*arguments, "--set", "counterparties.BETA.lgd=0.31")[0], len(priced)) == (130, 3)
    assert (command(*arguments)[0], len(priced)) == (0, 3)
    resumed = read(tmp_path / "out" / "xva.csv")
    assert (command(*arguments)[0], len(priced)) == (0, 5)
    assert read(tmp_path / "out" / "xva.csv") == resumed


def test_a_set_that_is_not_finite_is_named_and_the_others_are_written(tmp_path, command):
    wild = '{ model = "vasicek", initial = 0.02, speed = 0.001, mean = 0.02, volatility = 0.9 }'
    path = write_book(tmp_path, TRADES + "far,BETA,ACME,call,100,40,1\n")
    flags = ("--no-greeks", "--no-standalone", "--no-allocation", "--no-profiles")
    code, _, err = command("book", path, "-o", tmp_path, *flags, "--set", f"counterparties.BETA.intensity={wild}")
    assert (code, "not finite, and so has the total: BETA." in err) == (1, True)
    alpha, beta = read(tmp_path / "xva.csv")
    assert (float(alpha["CVA"]) > 0, beta["Value"]) == (True, "#N/A")


def test_many_warnings_alike_are_one_line_and_a_file(tmp_path, command):
    plain = 'lgd = 0.6\ncorrelation = 0.3\nintensity = { model = "constant", rate = { times = [1], rates = [0.02] } }'
    tables = "".join(f"\n[counterparties.N{index}]\n{plain}\n" for index in range(20))
    rows = "".join(f"t{index},N{index},ACME,call,100,1,1\n" for index in range(20))
    flags = ("--no-greeks", "--no-standalone", "--no-allocation", "--no-profiles")
    code, _, err = command("book", write_book(tmp_path, TRADES + rows, BOOK + tables), "-o", tmp_path, *flags)
    assert (code, err.count("has no effect"), "There are 19 more like it in" in err) == (0, 1, True)
    assert (tmp_path / "warnings.txt").read_text().count("has no effect") == 20


def test_a_warning_about_the_investor_is_given_once(tmp_path):
    case = jaxva.load_book(write_book(tmp_path)).cases["ALPHA"]
    quotes = jaxva.Quotes([1, 5], survival=[0.99, 0.9], name="Us", notes=("The unit was guessed.",))
    case = jaxva.replace(case, {"investor": jaxva.Party(lgd=0.6, intensity=jaxva.Bootstrapped(quotes))})
    book = jaxva.Book(cases=dict.fromkeys("AB", case), trade_ids={name: ["1", "2"] for name in "AB"})
    with pytest.warns(jaxva.JaxvaWarning) as caught:
        jaxva.price_book(book, greeks=False, standalone=False, allocation=False, profiles=False)
    assert [str(warning.message) for warning in caught] == ["Us: The unit was guessed."]
