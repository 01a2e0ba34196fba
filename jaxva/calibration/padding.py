"""A few array sizes for all data, as each new one is compiled."""

import numpy as np

from jaxva.numerics.arrays import Real, is_traced, namespace


def bucket(size: int, smallest: int) -> int:
    return smallest if size <= smallest else bucket(size, 4 * smallest)


def pad(array: Real, shape: tuple[int, ...], fill: float = 0.0) -> Real:
    if is_traced(array):
        widths = [(0, full - size) for full, size in zip(shape, array.shape, strict=True)]
        return namespace(array).pad(array, widths, constant_values=fill)
    padded = np.full(shape, fill)
    padded[tuple(map(slice, np.shape(array)))] = array
    return padded
