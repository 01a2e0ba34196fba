"""Results shared between the processes of `jax.distributed`."""

import json
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils


def meet() -> None:
    """Connect the processes while they are in step. A later first meeting would time out waiting for the slowest."""
    gather(None)


def gather(value: Any) -> list[Any]:
    """Every process's value, which must be plain JSON data. It fails if a process has died."""
    if jax.process_count() == 1:
        return [value]
    data = np.frombuffer(json.dumps(value).encode(), np.uint8)
    lengths = multihost_utils.process_allgather(np.array(len(data)))
    rows = multihost_utils.process_allgather(np.pad(data, (0, lengths.max() - len(data))))
    return [json.loads(row[:length].tobytes()) for row, length in zip(rows, lengths, strict=True)]
