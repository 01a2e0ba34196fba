"""Loops over independent pieces of work, in bounded memory and over all devices."""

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

_alone = jax.make_user_context(default_value=False)


@contextlib.contextmanager
def this_process_alone() -> Iterator[None]:
    """Shard only over this process's devices, while other processes do other work."""
    with _alone(True) if jax.process_count() > 1 else contextlib.nullcontext():
        yield


def devices() -> list[Any]:
    return jax.local_devices() if _alone.value else jax.devices()


def sharded(function: Callable[[Any, Any], Any], items: Any, shared: Any) -> Any:
    """function(items, shared), with each device taking its share of the items' first axis and the results joined."""
    mesh = Mesh(np.array(devices()), ("work",))
    if mesh.size == 1:
        return function(items, shared)

    def share(items: Any, shared: Any) -> Any:
        return jax.lax.all_gather(function(items, shared), "work", tiled=True)

    whole = PartitionSpec()
    return jax.shard_map(share, mesh=mesh, in_specs=(PartitionSpec("work"), whole), out_specs=whole, check_vma=False)(
        items, shared
    )


def map_on_cores(function: Callable[[Any], Any], items: Sequence[Any]) -> Generator[Any]:
    """The results in order, from a thread for each core. A running program leaves Python free for the others."""
    if len(items) < 2 or jax.device_count() > 1:
        yield from map(function, items)
        return

    context = contextvars.copy_context()

    def call(item: Any) -> Any:
        with jax.enable_x64(True):  # a caller's `with` holds only in its own thread
            return context.copy().run(function, item)

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        yield from pool.map(call, items)


def sum_over(function: Callable[[Array, Any], Any], shared: Any, first: Any, count: int, stop: int) -> Any:
    """Σ function(index, shared) over `count` indices from `first`, but for those from `stop` on."""
    function = jax.jit(function)  # traced once

    def partial_sum(indices: Array, shared: Any) -> Any:
        nothing = jax.tree.map(jnp.zeros_like, jax.eval_shape(function, indices[0], shared))

        @jax.checkpoint
        def add(total: Any, index: Array) -> tuple[Any, None]:
            term = only_if(index < stop, function, nothing, index, shared)
            return jax.tree.map(jnp.add, total, term), None

        return jax.tree.map(lambda x: x[None], jax.lax.scan(add, nothing, indices)[0])

    offsets = np.arange(count + -count % len(devices()))
    return jax.tree.map(
        lambda x: x.sum(0), sharded(partial_sum, jnp.where(offsets < count, first + offsets, stop), shared)
    )


def map_pair(function: Callable[[Any], Any], first: Any, second: Any) -> tuple[Any, Any]:
    """The function of each, as one batch that is compiled once if the two are alike."""
    layouts = [(jax.tree.structure(tree), [leaf.shape for leaf in jax.tree.leaves(tree)]) for tree in (first, second)]
    if layouts[0] != layouts[1]:
        return function(first), function(second)
    both = jax.vmap(function)(jax.tree.map(lambda *pair: jnp.stack(pair), first, second))
    return jax.tree.map(lambda x: x[0], both), jax.tree.map(lambda x: x[1], both)
