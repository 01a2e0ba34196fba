"""The command as real processes: the cache, signals, pipes, two devices and a cluster on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys

import jax
import pytest
from support import PAPER_FILE, ROOT, write_book

CONSTANT = (
    "--set",
    'counterparty.intensity={model="constant",rate=0.04}',
    "--set",
    'investor.intensity={model="constant",rate=0}',
)
SIMULATE = ("price", PAPER_FILE, *CONSTANT, "--json", "--method", "monte-carlo", "--steps", 4, "--paths")
LAUNCHER = ROOT / "tests" / "cli" / "loopback.py"


@pytest.fixture
def start():
    started = []

    def call(*arguments, script=("-m", "jaxva"), **variables):
        environment = os.environ | {"JAXVA_CACHE": ""} | {name: str(value) for name, value in variables.items()}
        line = [sys.executable, *map(str, (*script, *arguments))]
        started.append(
            subprocess.Popen(line, env=environment, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        )
        return started[-1]

    yield call
    for process in started:
        with process:
            process.kill()


def finish(process):
    out, err = process.communicate(timeout=240)
    return process.returncode, out, err


def start_cluster(start, *arguments, **variables):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    options = ("--coordinator", address, "--processes", 2, "--process-id")
    return [start(*options, rank, *arguments, script=[LAUNCHER], **variables) for rank in range(2)]


def assert_same(found, expected):
    """To rounding."""
    assert jax.tree.structure(found) == jax.tree.structure(expected)
    for ours, theirs in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
        assert ours == (pytest.approx(theirs, rel=1e-9, abs=1e-12) if isinstance(theirs, float) else theirs)


def test_the_cache_serves_new_numbers_and_survives_damage(start, tmp_path):
    def price(cache, strike):
        arguments = ("price", PAPER_FILE, *CONSTANT, "--json", "--set", f"trades.0.strike={strike}")
        code, out, err = finish(start(*arguments, JAXVA_CACHE=cache, JAX_LOG_COMPILES=1))
        assert code == 0
        return json.loads(out)["value"], "Compiling" in err

    value, compiled = price(tmp_path, 100)
    other_value, compiled_again = price(tmp_path, 110)
    assert (compiled, compiled_again, other_value < value) == (True, False, True)
    (program,) = tmp_path.iterdir()
    whole = program.read_bytes()
    program.write_bytes(whole[:999] + b"damage" + whole[1005:])
    assert price(tmp_path, 100) == (value, True)
    assert price(tmp_path, 100) == (value, False)
    assert price(program / "not a folder", 100) == (value, True)


def test_ctrl_c_ends_a_long_simulation_cleanly(start):
    process = start(*SIMULATE, 30_000_000)
    assert "Simulating" in process.stderr.readline()
    process.send_signal(signal.SIGINT)
    code, out, err = finish(process)
    assert (code, out, "Traceback" in err) == (130, "", False)


def test_a_closed_pipe_is_quiet(start):
    process = start("--help")
    process.stdout.close()
    assert process.stderr.read() == ""


def test_the_library_loads_no_heavy_package_and_leaves_float64_alone(start):
    heavy = ("typer", "rich", "matplotlib", "python_calamine", "charset_normalizer", "optax", "scipy")
    code = (
        f"import sys, jax, jaxva; print([name for name in {heavy} if name in sys.modules], jax.config.jax_enable_x64)"
    )
    assert finish(start(script=("-c", code)))[1] == "[] False\n"


def test_paths_over_two_devices_or_two_processes_give_the_same_result(start, command):
    expected = json.loads(command(*SIMULATE, 4500)[1])
    assert_same(json.loads(finish(start(*SIMULATE, 4500, JAX_NUM_CPU_DEVICES=2))[1]), expected)
    first, second = map(finish, start_cluster(start, *SIMULATE, 4500))
    assert (first[0], second[:2]) == (0, (0, ""))
    assert_same(json.loads(first[1]), expected)


def test_a_book_over_two_processes_of_two_devices_gives_the_same_result(start, command, tmp_path):
    arguments = ("book", write_book(tmp_path), "--no-greeks", "--json")
    expected = json.loads(command(*arguments)[1])
    first, second = map(finish, start_cluster(start, *arguments, JAX_NUM_CPU_DEVICES=2))
    assert (first[0], second[0]) == (0, 0), first[2]
    assert_same(json.loads(first[1])["xva"], expected["xva"])


def test_a_dead_worker_ends_the_run_with_nothing_written(start, tmp_path):
    arguments = ("book", write_book(tmp_path), "--no-greeks", "-o", tmp_path / "out")
    first, _ = start_cluster(start, *arguments, DYING_PROCESS=1)
    code, _, err = finish(first)
    assert (code, "nothing was written" in err, (tmp_path / "out").exists()) == (1, True, False)
