"""Runs the code blocks of the README and docs/, from a folder that holds a copy of examples/.

- `python` blocks run in order, in one namespace a page. A `text` block right after one is what it prints.
- In `console` blocks, each `$ jaxva …` line runs, and the lines under it are what it prints. It must exit
  with 0, or with 2 if they show an error.
- `toml` blocks parse, and those that are whole cases load.
- `sh` blocks set up or launch, so only their `make` targets are checked.

In expected output, `...` stands for anything. The examples and the docstrings run here too, as they share the pages'
compiled programs.
"""

import doctest
import inspect
import re
import runpy
import shlex
import shutil
import sys
import tomllib

import pytest
from support import ROOT

import jaxva

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def assert_prints(printed, expected):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.OutputChecker().check_output(expected, printed, flags), f"It printed:\n{printed}"


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.parent != ROOT)) for page in PAGES],
)
def test_code_blocks(page, tmp_path, monkeypatch, capsys, command):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    namespace = {}
    for (language, code), (next_language, next_code) in zip(blocks, [*blocks[1:], ("", "")], strict=False):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            assert_prints(capsys.readouterr().out, next_code if next_language == "text" else "")
        elif language == "console":
            for line, expected in re.findall(r"^\$ jaxva (.*)\n((?:(?!\$ ).*\n)*)", code, re.MULTILINE):
                exit_code, out, err = command(*shlex.split(line))
                assert exit_code == (2 if re.search("^error: ", expected, re.MULTILINE) else 0), err
                assert_prints(re.sub(r".*\[[# ]{20}\].*\n", "", err) + out, expected)
        elif language == "toml":
            if {"rates", "counterparty", "trades"} <= (document := tomllib.loads(code)).keys():
                jaxva.load_case(document)
        elif language == "sh":
            targets = re.findall(r"make ([\w-]+)", code)
            assert all(f"\n{target}:" in (ROOT / "Makefile").read_text() for target in targets)
        else:
            assert language == "text"


@each_page
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def public_functions():
    members = [getattr(module, name) for module in (jaxva, jaxva.cds, jaxva.report) for name in module.__all__]
    return list(filter(inspect.isfunction, members))


@pytest.mark.parametrize("function", public_functions(), ids=lambda function: function.__name__)
def test_docstrings_have_their_arguments_and_a_true_example(function, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    assert [name for name in inspect.signature(function).parameters if f" {name}: " not in function.__doc__] == []
    (example,) = doctest.DocTestFinder().find(function, globs={"jaxva": jaxva})
    assert example.examples
    assert doctest.DocTestRunner().run(example).failed == 0


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
@pytest.mark.slow
def test_example_prints_its_figures(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    printed = re.sub(" +", " ", capsys.readouterr().out)
    for line in (ROOT / "tests/data/examples" / f"{script.stem}.txt").read_text(encoding="utf-8").splitlines():
        assert line in printed


@pytest.mark.slow
def test_the_example_book_is_resolved_and_its_shares_add_up():
    with pytest.warns(jaxva.JaxvaWarning, match="expired"):
        book = jaxva.load_book(ROOT / "examples" / "book" / "book.toml")
    result = jaxva.price_book(book, greeks=False)
    assert sum(row["AllocatedCVA"] or 0 for row in result.xva) == pytest.approx(result.total()["CVA"], rel=1e-6)
