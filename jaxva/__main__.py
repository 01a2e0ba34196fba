"""`python -m jaxva` is the `jaxva` command."""

from jaxva.cli import main

main()
