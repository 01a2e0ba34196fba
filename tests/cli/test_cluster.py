"""The command as a cluster of two processes on loopback."""

import json
import os
import signal
import socket

import pytest
from subprocesses import SIMULATE, assert_same, finish
from support import PAPER_FILE, ROOT, write_book

from jaxva.cli import cluster

LAUNCHER = ROOT / "tests" / "cli" / "loopback.py"


def start_cluster(start, *arguments, **variables):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    options = ("--coordinator", address, "--processes", 2, "--process-id")
    return [start(*options, rank, *arguments, script=[LAUNCHER], **variables) for rank in range(2)]


@pytest.mark.slow
def test_paths_over_two_processes_give_the_same_result(start, command):
    expected = json.loads(command(*SIMULATE, 4500)[1])
    first, second = map(finish, start_cluster(start, *SIMULATE, 4500))
    assert (first[0], second[:2]) == (0, (0, ""))
    assert_same(json.loads(first[1]), expected)


@pytest.mark.slow
def test_a_book_is_the_same_though_a_process_is_later_than_a_collective_waits(start, command, tmp_path):
    arguments = ("book", write_book(tmp_path), "--no-greeks", "--json")
    expected = json.loads(command(*arguments)[1])
    flags = f"{os.environ['XLA_FLAGS']} --xla_cpu_collective_timeout_seconds=3"
    variables = {"JAX_NUM_CPU_DEVICES": 2, "XLA_FLAGS": flags, "SLOW_PROCESS": 1, "DELAY": 8}
    first, second = map(finish, start_cluster(start, *arguments, **variables))
    assert (first[0], second[0]) == (0, 0), first[2]
    assert_same(json.loads(first[1])["xva"], expected["xva"])


def test_a_dead_worker_ends_the_run_with_nothing_written(start, tmp_path):
    arguments = ("book", write_book(tmp_path), "--no-greeks", "-o", tmp_path / "out")
    first, _ = start_cluster(start, *arguments, DYING_PROCESS=1)
    code, _, err = finish(first)
    assert (code, "nothing was written" in err, (tmp_path / "out").exists()) == (1, True, False)


@pytest.mark.parametrize(("sent", "code"), [(signal.SIGTERM, -signal.SIGTERM), (signal.SIGINT, 130)])
def test_a_signal_ends_a_process_that_waits(start, tmp_path, sent, code):
    first, _ = start_cluster(start, "book", write_book(tmp_path), SLOW_PROCESS=1, DELAY=600, AT_ONCE=1)
    assert "gathering\n" in first.stderr
    first.send_signal(sent)
    assert first.wait(timeout=30) == code


def test_a_port_that_cannot_be_used_is_refused(command):
    with socket.create_server(("127.0.0.1", 0), reuse_port=True) as busy:
        for port, words in ((busy.getsockname()[1], "a free port"), (99999, "1 to 65,535"), (0, "1 to 65,535")):
            options = ("--coordinator", f"127.0.0.1:{port}", "--processes", 2, "--process-id", 0)
            code, _, err = command(*options, "price", PAPER_FILE)
            assert (code, words in err) == (2, True)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, None),
        ({"SLURM_LOCALID": "2", "CUDA_VISIBLE_DEVICES": "0,1,2,3"}, [2]),
        ({"OMPI_COMM_WORLD_LOCAL_RANK": "0"}, [0]),
        ({"OMPI_COMM_WORLD_LOCAL_RANK": "3", "SLURM_LOCALID": "0"}, [3]),
        ({"SLURM_LOCALID": "2", "CUDA_VISIBLE_DEVICES": "0"}, None),
        ({"SLURM_LOCALID": "2", "JAX_LOCAL_DEVICE_IDS": "0,1"}, None),
    ],
)
def test_each_task_asks_for_its_own_gpu(monkeypatch, variables, expected):
    monkeypatch.setattr(os, "environ", variables)
    assert cluster._own_gpu() == expected
