"""Compiled programs kept on disk. Unlike JAX's own cache, a hit skips tracing too, which takes most of a short run.

No fault in the folder breaks a run: a program that cannot be read or loaded is compiled again and replaced.
"""

import contextlib
import functools
import hashlib
import importlib.metadata
import os
import pickle
import platform
import sys
import tempfile
import uuid
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import serialize_executable

_MOST_BYTES = 500 * 2**20
_LIBRARIES = ("jax", "jaxlib", "equinox", "optax", "numpy", "scipy")
"""Their code or their constants end up in programs."""
_folders: list[Path] = []
_unloadable: set[Path] = set()


class _Entry(NamedTuple):
    serialized: Any
    device_ids: list[int]
    notes: Any


def use_cache(folder: str | os.PathLike[str] | None = None) -> None:
    """Keeps compiled programs on disk from now on, as the command does, so that later runs start at once.

    Args:
        folder: By default the one that `JAXVA_CACHE` names, or else the user's cache folder. An empty name keeps
            nothing.

    Examples:
        >>> jaxva.use_cache()  # doctest: +SKIP
    """
    import platformdirs

    folder = os.environ.get("JAXVA_CACHE", platformdirs.user_cache_dir("jaxva")) if folder is None else folder
    _folders[:] = [Path(folder)] if folder else []


class UnloadableError(Exception):
    """A stored program could not be loaded. It is left out from now on, so the next try compiles it again."""


def read(name: str) -> tuple[Callable[[], Any], Any] | None:
    """Returns the function that loads the executable of this name, and its notes, if the store has them."""
    path = _path(name.encode(), "program") if _folders else None
    if path is None or path in _unloadable or (entry := _read(path)) is None:
        return None

    def load() -> Any:
        try:
            code, inputs, outputs = entry.serialized
            devices = [device for device in jax.devices() if device.id in entry.device_ids]
            return serialize_executable.deserialize_and_load(code, inputs, outputs, execution_devices=devices)
        except Exception as error:  # code from another machine can fail in any way
            _unloadable.add(path)
            raise UnloadableError from error

    return load, entry.notes


def name_suffix() -> str:
    """Returns what must be added to the name of a program that is to be stored.

    One that came out of JAX's own cache would be serialised without its machine code. So if that cache is on, each
    program gets a name that no entry there has.
    """
    return f"_{uuid.uuid4().hex}" if _folders and jax.config.values["jax_compilation_cache_dir"] else ""


def write(name: str, executable: Any, notes: Any) -> None:
    """Stores an executable with some notes, unless the folder cannot be written or JAX cannot serialise it."""
    if not _folders:
        return
    with contextlib.suppress(Exception):
        # JAX loads LAPACK while it lowers, so a stored program that calls it would crash a fresh process.
        if '"lapack_' in executable.as_text():
            return
        device_ids = [device.id for device in executable.output_shardings[0].device_set]
        _write(_path(name.encode(), "program"), _Entry(serialize_executable.serialize(executable), device_ids, notes))
        _drop_the_oldest()


class Journal:
    """Keeps the finished parts of a long run in the store, so that the same run can go on from them."""

    def __init__(self) -> None:
        self._paths: list[Path] = []

    def result_of(self, work: Callable[..., Any], *inputs: Any) -> Any:
        """Returns work(*inputs), from an earlier run if that had the same inputs and the same code."""
        if not _folders:
            return work(*inputs)
        path = _path(pickle.dumps((work, inputs)), "unfinished")
        self._paths.append(path)
        if (result := _read(path)) is None:
            result = work(*inputs)
            with contextlib.suppress(OSError):
                _write(path, result)
        return result

    def discard(self) -> None:
        """Removes the parts, once the whole is safe."""
        for path in self._paths:
            with contextlib.suppress(OSError):
                path.unlink()


def _read(path: Path) -> Any:
    """Returns an entry, or None if there is none. One that is damaged is removed."""
    try:
        # zlib's checksum turns damage into an error before anything is loaded.
        entry = pickle.loads(zlib.decompress(path.read_bytes()))
    except Exception:  # a damaged entry can fail in any way
        with contextlib.suppress(OSError):
            path.unlink()
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return entry


def _write(path: Path, entry: Any) -> None:
    """Writes an entry beside its place first, so that no reader finds a part of it."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=path.suffix, delete=False) as staging:
        staging.write(zlib.compress(pickle.dumps(entry), 1))
    Path(staging.name).replace(path)


def _path(key: bytes, kind: str) -> Path:
    # JAX's settings may change at any time. Those for its own cache and its logs change no program.
    settings = [item for item in jax.config.values.items() if "cache" not in item[0] and "_log" not in item[0]]
    context = f"{_environment()} {jax.process_index()} {sorted(settings)}"
    return _folders[0] / f"{hashlib.sha256(context.encode() + key).hexdigest()[:40]}.{kind}"


def _drop_the_oldest() -> None:
    entries = [path for path in _folders[0].iterdir() if path.suffix in (".program", ".unfinished")]
    total = 0
    for entry in sorted(entries, key=lambda entry: -entry.stat().st_mtime):
        total += entry.stat().st_size
        if total > _MOST_BYTES:
            entry.unlink()


@functools.cache
def _environment() -> str:
    """Returns a digest of all that a program depends on but its arguments. It holds no path, so it can be shared."""
    facts = (
        [path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))],
        (sys.version, *map(importlib.metadata.version, _LIBRARIES)),
        (platform.system(), platform.machine(), _cpu_features()),
        (jax.local_devices()[0].device_kind, jax.local_devices()[0].client.platform_version),
        os.environ.get("XLA_FLAGS"),
    )
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _cpu_features() -> Any:
    """Returns the processor's instruction sets, all of which XLA compiles for. NumPy lists only the main ones."""
    with contextlib.suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        return next(line for line in lines if line.startswith(("flags", "Features")))
    return np.show_config(mode="dicts")["SIMD Extensions"]
