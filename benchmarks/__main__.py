"""Runs the benchmarks: `python -m benchmarks [NAME…]`, from the root of the project, on an idle machine."""

import os
import platform
import subprocess
import sys

import jax

NAMES = (
    *("release", "ore", "ore_book", "ore_currencies", "validation"),
    *("pricing", "features", "simulation", "calibration", "growth"),
)

if __name__ == "__main__":
    machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, JAX {jax.__version__}"
    print(machine, flush=True)
    for name in sys.argv[1:] or NAMES:
        # In a process of its own, no first call finds its programs compiled.
        subprocess.run([sys.executable, "-c", f"from benchmarks.{name} import main; main()"], check=True)
