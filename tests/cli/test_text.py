"""Users' text stays text, on a terminal, in a spreadsheet and in a plot."""

import base64
import csv
import io
import re
import sys
import time
import warnings

import numpy as np
import pytest
from support import simple

from jaxva.cli import status
from jaxva.cli.terminal import print_table
from jaxva.io.output import csv_text
from jaxva.report import markup, plots
from jaxva.risk.sweeps import Sweep


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_is_told_what_is_going_on_and_the_line_is_erased(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with status.display() as line:
        finish = line.begin("Compiling")
        for _ in line.track([1], "Acme [/old] :bank:"):
            while not terminal.getvalue():
                time.sleep(0.05)
        finish()
        assert line.text().startswith("Pricing (")
    assert "Acme [/old] :bank: 1 of 1; Compiling 1 (" in terminal.getvalue()
    assert terminal.getvalue().endswith("  \r")


def test_a_table_is_aligned_and_holds_no_commands(capsys):
    print_table([("トヨタ", "1"), ("a\x1b[2J", "2")])
    assert capsys.readouterr().out == "トヨタ    1\na\\x1b[2J  2\n"


@pytest.mark.parametrize("name", ["a;=1+1;", "a\t=1+1", "a|=1+1", "a =1+1", "a,=1+1"])
def test_text_that_a_spreadsheet_might_cut_is_quoted(name):
    line = csv_text(["Id", "CVA"], [{"Id": name, "CVA": -1.5}]).splitlines()[1]
    assert (line, next(csv.reader([line]))) == (f'"{name}",-1.5', [name, "-1.5"])


def test_a_name_in_any_script_is_plotted_without_boxes(monkeypatch):
    sweep = Sweep(**dict.fromkeys(Sweep._fields, np.arange(2.0)))._replace(party="investor", asset="トヨタ", current=0)
    monkeypatch.setattr(plots, "sweeps", lambda case: [sweep])
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        image = markup.image(plots.plot_sweep(sweep), "")
        figure = plots.plot_correlations(simple({"assets": {"トヨタ": simple().assets["ACME"]}}))
        figure.savefig(io.BytesIO(), format="png")
    assert "with トヨタ</text>" in base64.b64decode(re.search('base64,(.*?)"', image)[1]).decode()
    assert figure.axes[0].get_xlabel().endswith(("トヨタ", "asset 1"))
