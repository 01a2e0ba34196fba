"""Keeps compiled programs in the user's cache folder."""

import os
from pathlib import Path

import platformdirs

from jaxva.numerics.compiling import keep_programs_in


def use_cache() -> None:
    """`JAXVA_CACHE` names another folder, or if it is empty turns the cache off."""
    if folder := os.environ.get("JAXVA_CACHE", platformdirs.user_cache_dir("jaxva")):
        keep_programs_in(Path(folder))
