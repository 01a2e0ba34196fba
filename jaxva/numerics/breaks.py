"""Finds where a function must be cut into pieces that are smooth."""

import functools
from collections.abc import Callable

import numpy as np

from jaxva.numerics import chebyshev

_WINDOW = 0.5
"""This is the widest piece that is tried."""
_SAMPLES, _DEGREE = 2048, 11
_TOLERANCE = 1e-9


@functools.cache
def _polynomials() -> np.ndarray:
    """Returns an orthonormal basis of the polynomials at the samples."""
    return np.linalg.qr(np.polynomial.chebyshev.chebvander(2 * chebyshev.points(_SAMPLES) - 1, _DEGREE))[0]


def find_breaks(function: Callable[[np.ndarray], np.ndarray], low: float, high: float, most: int) -> list[float]:
    """Returns the kinks, jumps and sharp bends of a function of a logarithm. A polynomial fits it between them.

    From left to right, each piece is made as long as it can be. The search stops once it has more than `most`.
    """
    starts = np.arange(low, high, _WINDOW)
    points = chebyshev.points(_SAMPLES)
    sizes = np.array([np.abs(np.nan_to_num(function(x + _WINDOW * points), posinf=0, neginf=0)).max() for x in starts])

    def fits(start: float, end: float) -> bool:
        """Returns whether one polynomial fits the function on this piece."""
        values = function(start + (end - start) * points)
        if not np.isfinite(values).all():
            return True  # pricing shows it, if such prices matter
        bulk = (sizes * np.exp(-4 * np.abs(starts - start))).max()  # a tail is judged against what is near it
        rounding = 1e-13 * bulk * np.exp(end - breaks[-1]) if breaks else 0.0  # as in a spread far above its strikes
        allowed = _TOLERANCE * bulk + rounding
        return bool(np.abs(values - _polynomials() @ (values @ _polynomials())).max() <= allowed)

    breaks: list[float] = []
    start = low
    while start < high and len(breaks) <= most:
        good, bad = start, start + _WINDOW
        if fits(start, bad):
            start += 0.47 * _WINDOW
            continue
        while good < (middle := (good + bad) / 2) < bad and bad - good > 1e-15:
            good, bad = (middle, bad) if fits(start, middle) else (good, middle)
        breaks.append(bad)
        start = bad + 1e-12
    return breaks
