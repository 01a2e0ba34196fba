"""Runs one command as several processes, on JAX's own runtime."""

import contextlib
import os
import re
import signal
import socket
import sys
from collections.abc import Iterator
from typing import Annotated

import jax
import typer

from jaxva.cli.terminal import tell
from jaxva.errors import InputError, check_setting
from jaxva.runtime.processes import LostProcessError, wait_for_the_others

_SECONDS_TO_NOTICE_A_DEATH = 30
_LOCAL_RANKS = ("OMPI_COMM_WORLD_LOCAL_RANK", "SLURM_LOCALID")
"""Open MPI's comes first, as in JAX: under mpirun in a Slurm job, every process inherits the same SLURM_LOCALID."""
_NCCL_FLAGS = (
    "--xla_gpu_nccl_terminate_on_error=false",
    "--xla_gpu_nccl_async_execution=true",
    "--xla_gpu_nccl_blocking_communicators=false",
)
"""With these, the survivors of a dead process get an error from a GPU's collectives, and do not hang in them."""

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
    if not (address := re.fullmatch(r"(.+):([0-9]{1,9})", coordinator)):
        raise InputError(f"--coordinator is {coordinator!r:.60}, but must be HOST:PORT, as in node1:8476.")
    check_setting("the port of --coordinator", port := int(address[2]), 1, 65_535)
    check_setting("--processes", processes, 1, 100_000)
    check_setting("--process-id", process_id, 0, processes - 1)
    if process_id == 0:
        _check_can_listen(address[1].strip("[]"), port)
    # The transport greets on file descriptor 1, where only results belong.
    sys.stdout = os.fdopen(os.dup(1) if process_id == 0 else os.open(os.devnull, os.O_WRONLY), "w", errors="replace")
    os.dup2(2, 1)
    jax.config.update("jax_enable_preemption_service", False)  # it would swallow SIGTERM
    jax.config.update("jax_enable_recoverability", True)  # or else JAX meets a death by aborting all the others
    os.environ["XLA_FLAGS"] = " ".join([*_NCCL_FLAGS, os.environ.get("XLA_FLAGS", "")])
    os.environ.setdefault("XLA_PYTHON_CLIENT_ABORT_COLLECTIVES_ON_FAILURE", "1")
    os.environ.setdefault("XLA_PYTHON_CLIENT_USE_TFRT_GPU_CLIENT", "1")
    # JAX's wait for the others is deaf to Python's handlers.
    handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
    jax.distributed.initialize(
        coordinator_address=coordinator,
        coordinator_bind_address=coordinator,
        num_processes=processes,
        process_id=process_id,
        local_device_ids=_own_gpu(),
        cluster_detection_method="deactivate",  # it may ask Kubernetes or a cloud for what has been given
        heartbeat_timeout_seconds=_SECONDS_TO_NOTICE_A_DEATH,
    )
    jax.devices()  # the processes list their devices to one another under a time limit, so while they are in step
    signal.signal(signal.SIGINT, handler)


def _check_can_listen(host: str, port: int) -> None:
    """The coordinator would crash on a busy port, or share it in silence with that of another run."""
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        socket.create_server(address, family=family).close()
    except (OSError, UnicodeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise InputError(
            f"--coordinator: process 0 cannot listen on port {port} of {host:.60}: {reason}. "
            "Give a name or an address of its own machine, and a free port."
        ) from None


def _own_gpu() -> list[int] | None:
    """The one with the task's rank on its machine, as JAX's detection would choose, unless a choice has been made."""
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    if os.environ.get("JAX_LOCAL_DEVICE_IDS") or (visible is not None and "," not in visible):
        return None
    return next(([int(rank)] for name in _LOCAL_RANKS if (rank := os.environ.get(name, "")).isdecimal()), None)


@contextlib.contextmanager
def lost_processes_reported() -> Iterator[None]:
    try:
        yield
    except (LostProcessError, jax.errors.JaxRuntimeError, ValueError) as error:
        if isinstance(error, InputError) or not jax.distributed.is_initialized():
            raise
        tell(f"error: the cluster failed, and nothing was written: {error!s:.300}")
        raise SystemExit(1) from None


def leave(code: int) -> None:
    if not jax.distributed.is_initialized():
        return
    if code:  # an orderly exit would wait for processes that are dead, or that are waiting for this one
        sys.stderr.flush()
        os._exit(code)
    if jax.process_index() == 0 and jax.process_count() > 1:
        wait_for_the_others()  # a process that outlives the coordinator is aborted
