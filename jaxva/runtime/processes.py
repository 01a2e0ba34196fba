"""Results shared between the processes of `jax.distributed`."""

import json
import threading
from concurrent.futures import Future
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils


class LostProcessError(RuntimeError):
    """A process has ended before it gave its results."""


def meet() -> None:
    """Find out before the long work starts whether the processes can reach one another."""
    gather(None)


def gather(value: Any) -> list[Any]:
    """Every process's value, which must be plain JSON data. It waits for as long as the others are alive."""
    if jax.process_count() == 1:
        return [value]
    # XLA's collectives time out, so the processes must be in step before they start one.
    if not wait_for_the_others():
        raise LostProcessError("another process died or failed. Look at its output.")
    data = np.frombuffer(json.dumps(value).encode(), np.uint8)
    lengths = multihost_utils.process_allgather(np.array(len(data)))
    rows = multihost_utils.process_allgather(np.pad(data, (0, lengths.max() - len(data))))
    return [json.loads(row[:length].tobytes()) for row, length in zip(rows, lengths, strict=True)]


def wait_for_the_others() -> bool:
    """Waits at the coordinator, with no time limit, until each process has come here or ended. True if all came."""
    all_came: Future[bool] = Future()

    def wait() -> None:
        try:
            with multihost_utils.live_devices(jax.devices()) as living:
                count = len(living)
            all_came.set_result(count == jax.device_count())
        except multihost_utils.ProcessFailureError:
            all_came.set_result(False)
        except Exception as error:
            all_came.set_exception(error)

    threading.Thread(target=wait, daemon=True).start()  # JAX's wait is deaf to Ctrl-C
    return all_came.result()
