"""Timing and printing."""

import os
import pickle
import statistics
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np

import jaxva

jax.config.update("jax_enable_x64", True)

ROOT = Path(__file__).parents[1]
PAPER_FILE = ROOT / "examples" / "paper.toml"


def paper(changes=None):
    return jaxva.replace(jaxva.load_case(PAPER_FILE), changes or {})


SWAP = jaxva.Case(
    rates=jaxva.Rates(risk_free=0.03, funding=0.042, short_rate=jaxva.HullWhite(speed=0.03, volatility=0.01)),
    counterparty=jaxva.Party(
        lgd=0.6, correlation=0.6, intensity=jaxva.CIR(initial=0.03, speed=0.4, mean=0.05, volatility=0.18)
    ),
    investor=jaxva.Party(
        lgd=0.6, correlation=-0.4, intensity=jaxva.CIR(initial=0.012, speed=0.3, mean=0.02, volatility=0.1)
    ),
    trades=[jaxva.Swap(side="payer", notional=100, fixed_rate=np.expm1(0.03), maturity=10, index="term")],
)


def first_run(case):
    """A whole process that prices the case, with its imports and with no cache."""
    code = "import pickle, sys, jax, jaxva; jax.config.update('jax_enable_x64', True); "
    code += "print(jaxva.price(pickle.load(sys.stdin.buffer)))"
    environment = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    options = {"input": pickle.dumps(case), "env": environment, "capture_output": True, "check": True}
    return seconds(lambda: subprocess.run([sys.executable, "-c", code], **options).returncode)[0]


def command(*arguments, cache, tree=ROOT):
    """The time of a whole process of the command, from the jaxva that is in this tree."""
    environment = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(tree), "JAXVA_CACHE": str(cache)}
    line = [sys.executable, "-P", "-m", "jaxva", *map(str, arguments)]
    return seconds(lambda: subprocess.run(line, env=environment, capture_output=True, check=True).returncode)[0]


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
