"""The kernels that compare points with a box: half-widths of the linear parameters, and a cap."""

import numpy as np

from ..base.simd import kernel


@kernel("b1[::1](f8[:, :], f8[:, ::1], f8[::1])", finite=False)
def in_box(points: np.ndarray, centres: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Which of the `points` lie in the box about one of two `centres`, which differ on the sky.

    `widths` has the linear parameters' half-widths, and then the cap's radius in radians.
    """
    sky = len(widths) - 1
    chord = 2 * np.sin(min(widths[sky], np.pi) / 2) + 1e-12
    inside = np.empty(len(points), np.bool_)
    for n in range(len(points)):
        to_first = to_second = 0.0
        for k in range(sky, sky + 3):
            to_first += (points[n, k] - centres[0, k]) ** 2
            to_second += (points[n, k] - centres[1, k]) ** 2
        within = min(to_first, to_second) <= chord**2
        for k in range(sky):
            within &= abs(points[n, k] - centres[0, k]) <= widths[k]
        inside[n] = within
    return inside


@kernel("f8[::1](f8[:, ::1])")
def box_of_ellipsoid(points: np.ndarray) -> np.ndarray:
    """An ellipsoid's `widths`, given its centre and then both ends of each axis as `points`."""
    sky = points.shape[1] - 3
    squares = np.zeros(sky + 1)
    for n in range(1, len(points)):
        for k in range(sky + 3):
            squares[min(k, sky)] += (points[n, k] - points[0, k]) ** 2 / 2
    for k in range(sky + 1):
        squares[k] = np.sqrt(squares[k])
    return squares
