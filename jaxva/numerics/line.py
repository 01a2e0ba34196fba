"""A grid on [−1, 1] that is finest at 0, with differences of eighth order and reflecting ends."""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

_STRETCH = 4.8
_HALF_STENCIL = 4


class Line(NamedTuple):
    """A grid and its derivatives. Matrices act from the right, and modes are the second derivative's eigenvectors."""

    points: Float[np.ndarray, " points"]
    curvatures: Float[np.ndarray, " modes"]
    to_modes: Float[np.ndarray, "points modes"]
    from_modes: Float[np.ndarray, "modes points"]
    slope: Float[np.ndarray, "modes modes"]
    at_centre: Float[np.ndarray, "points 3"]
    """This reads off the value and its first two derivatives at 0."""


@functools.cache
def stretched_line(count: int) -> Line:
    """Returns the line whose points are the sinh of an even grid. The count must be odd, which puts one at 0."""
    step = 2 * _STRETCH / count
    faces = step * (np.arange(count + 1) - count / 2)
    centres = faces[1:] - step / 2
    cell_widths, face_widths = (step * np.cosh(angles) / np.sinh(_STRETCH) for angles in (centres, faces))
    staggered = np.arange(-_HALF_STENCIL, _HALF_STENCIL)
    centred = np.arange(-_HALF_STENCIL, _HALF_STENCIL + 1)

    def differences(rows: int, offsets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Returns the matrix of a stencil, for a function that is mirrored at both ends."""
        mirrored = np.pad(np.eye(count), ((_HALF_STENCIL, _HALF_STENCIL), (0, 0)), "symmetric")
        return np.tensordot(weights, [mirrored[_HALF_STENCIL + offset :][:rows] for offset in offsets], 1)

    # As a divergence of a gradient the second derivative is symmetric, so its modes are real and none grows.
    gradient = differences(count + 1, staggered, _stencil(staggered + 0.5)[:, 1]) / np.sqrt(cell_widths)
    curvatures, modes = np.linalg.eigh(-gradient.T @ (gradient / face_widths[:, None]))
    to_modes, from_modes = np.sqrt(cell_widths)[:, None] * modes, modes.T / np.sqrt(cell_widths)
    slope = differences(count, centred, _stencil(centred)[:, 1]) / cell_widths[:, None]

    at_centre = np.zeros((count, 3))
    at_centre[count // 2 + centred] = _stencil(centred) * [1, 1, 2] / cell_widths[count // 2] ** np.arange(3)
    points = np.sinh(centres) / np.sinh(_STRETCH)
    return Line(points, np.minimum(curvatures, 0.0), to_modes, from_modes, from_modes @ slope.T @ to_modes, at_centre)


def _stencil(offsets: np.ndarray) -> np.ndarray:
    """Returns the matrix that takes values at the offsets to the first three coefficients of their polynomial."""
    return np.linalg.inv(np.vander(offsets.astype(float), increasing=True))[:3].T
