"""Work that is spread over JAX's devices, or over the processor's cores."""

import contextlib
import contextvars
import os
import queue
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh, PartitionSpec

from jaxva.numerics.loops import only_if

_MOST_CORES = 8
_alone = jax.make_user_context(default_value=False)
_on_a_core = contextvars.ContextVar("on_a_core", default=False)


@contextlib.contextmanager
def this_process_alone() -> Iterator[None]:
    """Within it, work is sharded only over this process's devices, while other processes do other work."""
    with _alone(True) if jax.process_count() > 1 else contextlib.nullcontext():
        yield


def devices() -> list[Any]:
    """Returns the devices over which work is sharded."""
    if isinstance(chosen := _default_device(), jax.Device):
        return [chosen]
    return jax.local_devices(backend=chosen) if _alone.value else jax.devices(chosen)


def _default_device() -> Any:
    """Returns the device or the platform that `jax.default_device` has chosen, if any."""
    return jax.config.jax_default_device  # type: ignore[attr-defined]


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

    It is a plain loop where the cores are busy already: within such a thread, or where each call uses every device.
    """
    if len(items) < 2 or len(devices()) > 1 or _on_a_core.get():
        yield from map(function, items)
    else:
        yield from _map_on_threads(function, items, devices() * _core_count())


def map_on_devices(function: Callable[[Any], Any], items: Sequence[Any]) -> Generator[Any]:
    """Yields the results in order. Each call gets whichever device is free, and uses that one alone.

    The calls may compile, so a lone device gets more threads than there are cores: some trace while others wait.
    """
    if len(items) < 2:
        yield from map(function, items)
    else:
        threads_each = 2 * _core_count() if len(devices()) == 1 else 1
        yield from _map_on_threads(function, items, devices() * threads_each)


def _core_count() -> int:
    return min(os.cpu_count() or 1, _MOST_CORES)


def _map_on_threads(function: Callable[[Any], Any], items: Sequence[Any], places: list[Any]) -> Generator[Any]:
    """Yields the results in order, from one thread for each of these devices."""
    free: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for device in places:
        free.put(device)
    context = contextvars.copy_context()
    context.run(_on_a_core.set, True)
    # Naming the one device that there is would only give its programs a second key.
    default = _default_device()
    is_shared = len(set(places)) == 1

    def call(item: Any) -> Any:
        device = free.get()
        try:
            # A caller's `with` holds only in its own thread.
            with jax.enable_x64(True), jax.default_device(default if is_shared else device):
                return context.copy().run(function, item)
        finally:
            free.put(device)

    with ThreadPoolExecutor(len(places)) as pool:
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
