import re
import runpy
import sys

import pytest
from support import ROOT


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_example_prints_its_figures(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    printed = re.sub(" +", " ", capsys.readouterr().out)
    for line in (ROOT / "tests/data/examples" / f"{script.stem}.txt").read_text(encoding="utf-8").splitlines():
        assert line in printed
