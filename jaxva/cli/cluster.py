"""Runs one command as several processes, on JAX's own runtime."""

import contextlib
import os
import re
import sys
from collections.abc import Iterator
from typing import Annotated

import jax
import typer

from jaxva.cli.terminal import tell
from jaxva.errors import InputError, check_setting

_SECONDS_TO_NOTICE_A_DEATH = 30

Coordinator = Annotated[
    str | None,
    typer.Option("--coordinator", metavar="HOST:PORT", help="Join a cluster whose process 0 listens here."),
]
Processes = Annotated[int | None, typer.Option("--processes", metavar="N", help="How many processes it has.")]
ProcessId = Annotated[int | None, typer.Option("--process-id", metavar="I", help="This one's number, from 0.")]


def join(coordinator: str | None, processes: int | None, process_id: int | None) -> None:
    """Process 0 listens on the given address alone, and is the only one that prints results."""
    if (coordinator, processes, process_id) == (None, None, None):
        return
    if coordinator is None or processes is None or process_id is None:
        raise InputError("--coordinator, --processes and --process-id go together. Give all three.")
    if not re.fullmatch(r".+:\d{1,5}", coordinator):
        raise InputError(f"--coordinator is {coordinator!r:.60}, but must be HOST:PORT, as in node1:8476.")
    check_setting("--processes", processes, 1, 100_000)
    check_setting("--process-id", process_id, 0, processes - 1)
    # The transport greets on file descriptor 1, where only results belong.
    sys.stdout = os.fdopen(os.dup(1) if process_id == 0 else os.open(os.devnull, os.O_WRONLY), "w", errors="replace")
    os.dup2(2, 1)
    jax.distributed.initialize(
        coordinator_address=coordinator,
        coordinator_bind_address=coordinator,
        num_processes=processes,
        process_id=process_id,
        cluster_detection_method="deactivate",
        heartbeat_timeout_seconds=_SECONDS_TO_NOTICE_A_DEATH,
    )


@contextlib.contextmanager
def lost_processes_reported() -> Iterator[None]:
    try:
        yield
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        if isinstance(error, InputError) or not jax.distributed.is_initialized():
            raise
        tell(f"error: the cluster failed, most likely as a process died, and nothing was written: {error!s:.300}")
        raise SystemExit(1) from None


def leave_at_once_if_failed(code: int) -> None:
    """An orderly exit would wait minutes for processes that are dead, or that are waiting for this one."""
    if code and jax.distributed.is_initialized():
        sys.stderr.flush()
        os._exit(code)
