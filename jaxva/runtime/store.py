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
import zlib
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable

_MOST_BYTES = 500 * 2**20
_LIBRARIES = ("jax", "jaxlib", "equinox", "optax", "numpy", "scipy")
"""Their code or their constants end up in programs."""
_folders: list[Path] = []


def use_cache(folder: str | os.PathLike[str] | None = None) -> None:
    """Keep compiled programs on disk from now on, as the command does, so that later runs start at once.

    Args:
        folder: By default the one that `JAXVA_CACHE` names, or else the user's cache folder. An empty name keeps
            nothing.

    Examples:
        >>> jaxva.use_cache()  # doctest: +SKIP
    """
    import platformdirs

    folder = os.environ.get("JAXVA_CACHE", platformdirs.user_cache_dir("jaxva")) if folder is None else folder
    _folders[:] = [Path(folder)] if folder else []
    if _folders:
        jax.config.update("jax_enable_compilation_cache", False)


def read(name: str) -> tuple[Any, Any] | None:
    """Returns the loaded executable of this name and the notes that were written with it, if the store has them."""
    if not _folders:
        return None
    path = _path(name)
    try:
        # zlib's checksum turns damage into an error before anything is loaded.
        (code, inputs, outputs), device_ids, notes = pickle.loads(zlib.decompress(path.read_bytes()))
        devices = [device for device in jax.devices() if device.id in device_ids]
        executable = serialize_executable.deserialize_and_load(code, inputs, outputs, execution_devices=devices)
    except Exception:  # a damaged entry can fail in any way
        with contextlib.suppress(OSError):
            path.unlink()
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return executable, notes


def write(name: str, executable: Any, notes: Any) -> None:
    """Stores an executable with some notes, unless the folder cannot be written or JAX cannot serialise it."""
    if not _folders:
        return
    with contextlib.suppress(Exception):
        # JAX loads LAPACK while it lowers, so a stored program that calls it would crash a fresh process.
        if '"lapack_' in executable.as_text():
            return
        device_ids = [device.id for device in executable.output_shardings[0].device_set]
        data = zlib.compress(pickle.dumps((serialize_executable.serialize(executable), device_ids, notes)), 1)
        _folders[0].mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=_folders[0]) as staging:
            Path(staging, "new").write_bytes(data)
            Path(staging, "new").replace(_path(name))
        _drop_the_oldest()


def _path(name: str) -> Path:
    key = f"{_environment()} {jax.process_index()} {name}"
    return _folders[0] / f"{hashlib.sha256(key.encode()).hexdigest()[:40]}.program"


def _drop_the_oldest() -> None:
    total = 0
    for entry in sorted(_folders[0].glob("*.program"), key=lambda entry: -entry.stat().st_mtime):
        total += entry.stat().st_size
        if total > _MOST_BYTES:
            entry.unlink()


@functools.cache
def _environment() -> str:
    """Returns a digest of all that a program depends on but its arguments. It holds no path, so it can be shared."""
    facts = (
        [path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))],
        (sys.version, *map(importlib.metadata.version, _LIBRARIES)),
        (platform.system(), platform.machine(), _cpu_features(), jax.devices()[0].device_kind),
        sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_"))),
    )
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _cpu_features() -> Any:
    """Returns the processor's instruction sets, all of which XLA compiles for. NumPy lists only the main ones."""
    with contextlib.suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        return next(line for line in lines if line.startswith(("flags", "Features")))
    return np.show_config(mode="dicts")["SIMD Extensions"]
