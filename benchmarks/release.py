"""What a user waits for, beside release 1.1.0. Each figure is from processes that take turns."""

import compileall
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import books
from benchmarks.harness import ROOT, command, report, shown

RELEASE = "540f937"


def beside(old, new):
    return f"{shown(new)} against {shown(old)}: {new / old:.2f}"


def stories(release):
    """Each is a list of commands that share one cache, which is empty at first. The examples are the release's."""
    examples, output = release / "examples", ("-o", release / "results")
    swap, paper = examples / "rates" / "swap.toml", examples / "paper.toml"
    return [
        {"price, empty cache": ("price", paper), "price, full cache": ("price", paper)},
        {"a quoted swap's Greeks, empty cache": ("greeks", swap), "the same, full cache": ("greeks", swap)},
        {
            "the desk's Wednesday, empty cache": ("book", books.DESK / "wednesday" / "book.toml", *output),
            "its Thursday": ("book", books.DESK / "thursday" / "book.toml", *output),
            "then 40 counterparties of swaps": ("book", books.swaps(release / "swaps", 40), *output),
        },
        {
            "the example book, empty cache": ("book", examples / "book" / "book.toml", *output),
            "the same, full cache": ("book", examples / "book" / "book.toml", *output),
        },
        {
            "10 counterparties of options": ("book", books.options(release / "few", 10), *output, "--no-greeks"),
            "then 100": ("book", books.options(release / "many", 100), *output, "--no-greeks"),
        },
    ]


def commands(release):
    for story in stories(release):
        with tempfile.TemporaryDirectory() as cache:
            for name, line in story.items():
                times = [command(*line, cache=cache, tree=tree) for tree in (release, ROOT)]
                report(name, whole_process=beside(*times))


def calls(release):
    def start(tree):
        line, environment = [sys.executable, "-P", ROOT / "benchmarks" / "worker.py"], {"PYTHONPATH": str(tree)}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        return subprocess.Popen(line, cwd=release, env=os.environ | environment, **pipes)

    def ask(worker, name):
        print(name, file=worker.stdin, flush=True)
        return json.loads(worker.stdout.readline())

    workers = [start(tree) for tree in (release, ROOT)]
    for name in ask(workers[0], "names"):
        first = [ask(worker, name) for worker in workers]
        rounds = [[ask(worker, name) for worker in workers] for _ in range(3 if "100,000" in name else 41)]
        report(name, first_call=beside(*first), warm=beside(*map(statistics.median, zip(*rounds, strict=True))))
    for worker in workers:
        worker.communicate()


def main():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for tree in (folder, ROOT):
            compileall.compile_dir(Path(tree, "jaxva"), quiet=1)  # as pip does, or each command would pay for it
        calls(Path(folder))
        commands(Path(folder))
