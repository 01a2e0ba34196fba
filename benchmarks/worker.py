"""Times the call that each line of its input names. It uses only what release 1.1.0 has."""

import json
import sys
import time
import warnings

import jax
import numpy as np

import jaxva

jax.config.update("jax_enable_x64", True)
warnings.simplefilter("ignore")

PAPER = jaxva.load_case("examples/paper.toml")
SWAP = jaxva.replace(
    PAPER,
    {
        "assets": {},
        "rates": jaxva.Rates(risk_free=0.03, funding=0.042, short_rate=jaxva.HullWhite(speed=0.03, volatility=0.01)),
        "trades": jaxva.Swap(side="payer", notional=100, fixed_rate=0.03, maturity=10, index="term"),
    },
)
RANDOM = np.random.default_rng(0)


def options(kind, count, **terms):
    strikes, maturities = RANDOM.uniform(60, 150, count), RANDOM.uniform(0.02, 5, count)
    return kind(strike=strikes, maturity=maturities, quantity=RANDOM.normal(size=count), **terms)


SEVEN = jaxva.replace(
    PAPER,
    {
        "assets": {name: jaxva.Asset(spot=100, volatility=0.3) for name in "ABC"},
        "trades": [
            options(jaxva.Call, 3, asset="A"),
            options(jaxva.Put, 2, asset="B"),
            options(jaxva.Forward, 2, asset="C"),
        ],
        "counterparty.correlation": 0.3,
        "investor.correlation": -0.2,
    },
)
LARGE = jaxva.replace(PAPER, {"trades": [options(kind, 50_000) for kind in (jaxva.Call, jaxva.Put)]})
WORK = {
    "the paper's gradient under your own jit": (jax.jit(jax.grad(lambda case: jaxva.price(case).value)), PAPER),
    "one option": (jaxva.price, PAPER),
    "one swap": (jaxva.price, SWAP),
    "7 trades on 3 assets": (jaxva.price, SEVEN),
    "100,000 options": (jaxva.price, LARGE),
}


def timed(function, case):
    start = time.perf_counter()
    jax.block_until_ready(function(case))
    return time.perf_counter() - start


for line in sys.stdin:
    name = line.strip()
    print(json.dumps(list(WORK) if name == "names" else timed(*WORK[name])), flush=True)
