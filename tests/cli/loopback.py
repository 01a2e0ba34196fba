"""The jaxva command, with the transport between processes kept to loopback, and on request a sudden death."""

import functools
import os

import jax
from jaxlib import _jax

from jaxva.cli import main
from jaxva.risk import book

_jax.make_gloo_tcp_collectives = functools.partial(_jax.make_gloo_tcp_collectives, hostname="127.0.0.1")
allocate = book.allocate


def allocate_or_die(*arguments):
    if os.environ.get("DYING_PROCESS") == str(jax.process_index()):
        os._exit(9)
    return allocate(*arguments)


book.allocate = allocate_or_die
main()
