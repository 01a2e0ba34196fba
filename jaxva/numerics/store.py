"""Compiled programs kept on disk. Unlike JAX's own cache, a hit skips tracing too, which takes most of a short run."""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import sys
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import equinox
import jax
import jaxlib
from jax.experimental import serialize_executable

_MOST_BYTES = 500 * 2**20


class _Program(NamedTuple):
    """It takes and returns leaves, because the structure of a pytree does not survive pickling."""

    run: Callable[..., list[Any]]
    result: Any
    """A tree like the one that the leaves belong in."""


class ProgramStore:
    """No fault in the folder breaks a run: a program that cannot be read is compiled again and replaced."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._loaded: dict[str, _Program] = {}

    def call(self, function: Callable[..., Any], name: str, arguments: Any, options: Callable[[], dict]) -> Any:
        """function(*arguments), by the program for arguments of this structure and these shapes."""
        leaves, structure = jax.tree.flatten(arguments)
        signature = f"{_environment()} {name} {structure} {[repr(jax.typeof(leaf)) for leaf in leaves]}"
        if signature not in self._loaded:
            path = self.folder / f"{hashlib.sha256(signature.encode()).hexdigest()[:40]}.program"
            self._loaded[signature] = self._read(path) or self._compile(path, function, arguments, options())
        run, result = self._loaded[signature]
        return jax.tree.unflatten(jax.tree.structure(result), run(*leaves))

    def _read(self, path: Path) -> _Program | None:
        with contextlib.suppress(Exception):
            # zlib's checksum turns damage into an error before anything is loaded.
            serialized, result = pickle.loads(zlib.decompress(path.read_bytes()))
            with contextlib.suppress(OSError):
                path.touch()
            return _Program(serialize_executable.deserialize_and_load(*serialized), result)
        return None

    def _compile(self, path: Path, function: Callable[..., Any], arguments: Any, options: dict) -> _Program:
        leaves, structure = jax.tree.flatten(arguments)
        results = []

        def flat(*leaves: Any) -> list[Any]:
            result = function(*jax.tree.unflatten(structure, leaves))
            results.append(jax.tree.map(lambda _: 0, result))
            return jax.tree.leaves(result)

        lowered = jax.jit(flat, compiler_options=options).lower(*leaves)
        run = lowered.compile()
        # JAX loads LAPACK while it lowers, so a stored program that calls it would crash a fresh process.
        if "@lapack_" not in lowered.as_text():
            with contextlib.suppress(Exception):
                self._write(path, zlib.compress(pickle.dumps((serialize_executable.serialize(run), results[0])), 1))
        return _Program(run, results[0])

    def _write(self, path: Path, data: bytes) -> None:
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self.folder) as staging:
            Path(staging, path.name).write_bytes(data)
            Path(staging, path.name).replace(path)
        total = 0
        for entry in sorted(self.folder.glob("*.program"), key=lambda entry: -entry.stat().st_mtime):
            if (total := total + entry.stat().st_size) > _MOST_BYTES:
                entry.unlink()


@functools.cache
def _environment() -> str:
    """All that a program depends on besides its arguments. Machine code is for one host's processor."""
    sources = sorted((str(path), path.stat()) for path in Path(__file__).parents[1].rglob("*.py"))
    facts = (
        [(name, status.st_mtime_ns, status.st_size) for name, status in sources],
        (sys.version, jax.__version__, jaxlib.__version__, equinox.__version__),
        (platform.node(), jax.devices()[0].device_kind),
        sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_"))),
    )
    return hashlib.sha256(repr(facts).encode()).hexdigest()
