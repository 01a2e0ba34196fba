"""Work that is spread over JAX's devices, or over the processor's cores."""

import contextlib
import contextvars
import os
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh, PartitionSpec

from jaxva.numerics.loops import only_if

_MOST_THREADS = 8
_alone = jax.make_user_context(default_value=False)
_on_a_core = contextvars.ContextVar("on_a_core", default=False)


@contextlib.contextmanager
def this_process_alone() -> Iterator[None]:
    """Within it, work is sharded only over this process's devices, while other processes do other work."""
    with _alone(True) if jax.process_count() > 1 else contextlib.nullcontext():
        yield


def devices() -> list[Any]:
    """Returns the devices over which work is sharded."""
    return jax.local_devices() if _alone.value else jax.devices()


def sharded(function: Callable[[Any, Any], Any], items: Any, shared: Any) -> Any:
    """Returns function(items, shared), with each device taking its share of the items' first axis."""
    mesh = Mesh(np.array(devices()), ("work",))
    if mesh.size == 1:
        return function(items, shared)

    def share(items: Any, shared: Any) -> Any:
        return jax.lax.all_gather(function(items, shared), "work", tiled=True)

    whole = PartitionSpec()
    on_mesh = jax.shard_map(share, mesh=mesh, in_specs=(PartitionSpec("work"), whole), out_specs=whole, check_vma=False)
    return on_mesh(items, shared)


def map_on_cores(function: Callable[[Any], Any], items: Sequence[Any]) -> Generator[Any]:
    """Yields the results in order, from a thread for each core. A running program leaves Python free for the others.

    Within such a thread the cores are busy already, so there it is a plain loop.
    """
    if len(items) < 2 or jax.device_count() > 1 or _on_a_core.get():
        yield from map(function, items)
        return
    context = contextvars.copy_context()
    context.run(_on_a_core.set, True)

    def call(item: Any) -> Any:
        with jax.enable_x64(True):  # a caller's `with` holds only in its own thread
            return context.copy().run(function, item)

    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        yield from pool.map(call, items)


def sum_over(function: Callable[[Array, Any], Any], shared: Any, first: Any, count: int, stop: int) -> Any:
    """Returns Σ function(index, shared) over `count` indices from `first`, but for those from `stop` on.

    The indices are sharded over the devices, and each device takes its own in turn, so the memory is bounded.
    """
    function = jax.jit(function)  # so that it is traced once

    def partial_sum(indices: Array, shared: Any) -> Any:
        zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(function, indices[0], shared))

        @jax.checkpoint
        def add(total: Any, index: Array) -> tuple[Any, None]:
            term = only_if(index < stop, function, zeros, index, shared)
            return jax.tree.map(jnp.add, total, term), None

        return jax.tree.map(lambda x: x[None], jax.lax.scan(add, zeros, indices)[0])

    offsets = np.arange(count + -count % len(devices()))
    indices = jnp.where(offsets < count, first + offsets, stop)
    return jax.tree.map(lambda x: x.sum(0), sharded(partial_sum, indices, shared))
