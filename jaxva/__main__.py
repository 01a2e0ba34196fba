"""The `jaxva` command starts here, and so does `python -m jaxva`."""

import os
import signal
from typing import Any

_INTERRUPTED = 130


def main() -> None:
    # Python would raise KeyboardInterrupt, which an import or a callback can swallow, and then wait for every thread.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _stop)
    from jaxva import cli

    cli.main()


def _stop(*_: Any) -> None:
    """Ends the process at once. Every file is written beside its place first, so none is left in part."""
    if os.isatty(2):
        os.write(2, b"\n")
    os._exit(_INTERRUPTED)


if __name__ == "__main__":
    main()
