"""Timing and printing."""

import statistics
import time
from pathlib import Path

import jax
import numpy as np

import jaxva

jax.config.update("jax_enable_x64", True)

PAPER_FILE = Path(__file__).parents[1] / "examples" / "paper.toml"


def paper(changes=None):
    return jaxva.replace(jaxva.load_case(PAPER_FILE), changes or {})


def size(valuation):
    return np.abs(np.asarray(valuation.parts)).sum(0)


def seconds(function):
    """The time of one call, and its result."""
    start = time.perf_counter()
    result = jax.block_until_ready(function())
    return time.perf_counter() - start, result


def warm(*functions, repeats=31):
    """The median time of each. They take turns, so that a drift in the machine's speed hits them alike."""
    rounds = [[seconds(function)[0] for function in functions] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def shown(duration):
    return f"{duration:.3g} s" if duration >= 1 else f"{1000 * duration:.3g} ms"


def report(work, **facts):
    print(work)
    for name, fact in facts.items():
        print(f"    {name.replace('_', ' '):<24}{fact}", flush=True)
