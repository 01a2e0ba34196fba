"""Compiled programs kept on disk. Unlike JAX's own cache, a hit skips tracing too, which takes most of a short run."""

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
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable

_MOST_BYTES = 500 * 2**20
_LIBRARIES = ("jax", "jaxlib", "equinox", "optax", "numpy", "scipy")
"""Their code or their constants end up in programs."""


class ProgramStore:
    """No fault in the folder breaks a run: a program that cannot be read is compiled again and replaced."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def read(self, name: str) -> tuple[Callable[[], Any], Any] | None:
        """A function that loads the executable, and the notes that were written with it."""
        path = self._path(name)
        with contextlib.suppress(Exception):
            # zlib's checksum turns damage into an error before anything is loaded.
            serialized, device_ids, notes = pickle.loads(zlib.decompress(path.read_bytes()))
            with contextlib.suppress(OSError):
                path.touch()
            devices = [device for device in jax.devices() if device.id in device_ids]
            load = functools.partial(serialize_executable.deserialize_and_load, execution_devices=devices)
            return lambda: load(*serialized), notes
        return None

    def write(self, name: str, executable: Any, notes: Any) -> None:
        with contextlib.suppress(Exception):
            # JAX loads LAPACK while it lowers, so a stored program that calls it would crash a fresh process.
            if '"lapack_' in executable.as_text():
                return
            device_ids = [device.id for device in executable.output_shardings[0].device_set]
            data = zlib.compress(pickle.dumps((serialize_executable.serialize(executable), device_ids, notes)), 1)
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self.folder) as staging:
                Path(staging, "new").write_bytes(data)
                Path(staging, "new").replace(self._path(name))
            self._drop_the_oldest()

    def _path(self, name: str) -> Path:
        key = f"{_environment()} {jax.process_index()} {name}"
        return self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:40]}.program"

    def _drop_the_oldest(self) -> None:
        total = 0
        for entry in sorted(self.folder.glob("*.program"), key=lambda entry: -entry.stat().st_mtime):
            if (total := total + entry.stat().st_size) > _MOST_BYTES:
                entry.unlink()


@functools.cache
def _environment() -> str:
    """All that a program depends on besides its arguments. No name or path is in it, so containers can share."""
    facts = (
        [path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))],
        (sys.version, *map(importlib.metadata.version, _LIBRARIES)),
        (platform.system(), platform.machine(), _cpu_features(), jax.devices()[0].device_kind),
        sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_"))),
    )
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _cpu_features() -> Any:
    """XLA compiles for every instruction set of the processor. Linux lists them all, and NumPy the main ones."""
    with contextlib.suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        return next(line for line in lines if line.startswith(("flags", "Features")))
    return np.show_config(mode="dicts")["SIMD Extensions"]
