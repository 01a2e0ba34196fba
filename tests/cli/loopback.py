"""The jaxva command, with the transport between processes kept to loopback, and on request a death or a delay."""

import functools
import os
import sys
import time

import jax
from jaxlib import _jax

from jaxva.cli import cluster, main
from jaxva.runtime import processes

_jax.make_gloo_tcp_collectives = functools.partial(_jax.make_gloo_tcp_collectives, hostname="127.0.0.1")
gather = processes.gather


def gather_late_or_never(value):
    process = str(jax.process_index())
    if value is None and os.environ.get("DYING_PROCESS") == process:
        os._exit(9)
    if "SLOW_PROCESS" in os.environ and (value is not None or "AT_ONCE" in os.environ):
        print("gathering", file=sys.stderr, flush=True)
        time.sleep(float(os.environ["DELAY"]) * (os.environ["SLOW_PROCESS"] == process))
    return gather(value)


if "DYING_PROCESS" in os.environ:
    cluster._SECONDS_TO_NOTICE_A_DEATH = 6
processes.gather = gather_late_or_never
main()
