"""Comparing points with a region's box: half-widths of the linear parameters, and a cap.

This needs kernels, and `check` needs regions without waiting for numba. So it is not in region.py.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..kernels.simd import kernel
from ..physics.parameters import SKY
from .region import Region

ALIKE = 0.5  # the mismatch that a point may lose by being drawn into the region
STIFFNESSES = np.geomspace(1e-3, 10, 17)  # of that pull: the mismatch that a half-width is worth


def contains(region: Region, points: np.ndarray, slack: np.ndarray | float = 0) -> np.ndarray:
    """Whether points are in a region, whose `half_widths` may be exceeded by `slack`.

    A parameter that the job fixes has no slack.
    """
    return inside_test(region, slack)(points)


def inside_test(region: Region, slack: np.ndarray | float) -> Callable[[np.ndarray], np.ndarray]:
    """`contains`, as a function of the points."""
    widths = region.tolerant_widths + np.where(region.fixed_widths, 0.0, slack)
    return partial(_in_box, region.centres, widths)


def drawn_in(region: Region, points: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """For each point, one in the region that the metric hardly tells from it; or else itself.

    It is pulled toward the centre by ever stiffer springs, until it is inside.
    """
    pulled = _pulled(region, points, metric)
    moves = pulled - points[:, None]
    mismatches = (moves @ metric * moves).sum(axis=2)
    inside = contains(region, pulled.reshape(-1, len(metric))).reshape(mismatches.shape)
    good = inside & (mismatches < ALIKE)
    softest = pulled[np.arange(len(points)), good.argmax(axis=1)]
    return np.where(good.any(axis=1)[:, None], softest, points)


def _pulled(region: Region, points: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """Where each of the STIFFNESSES takes each point, as [point, spring, coordinate].

    The metric holds a point back. Along each of its modes, the point goes the share of the way to
    the centre that the spring has of the two stiffnesses together.
    """
    steps = region.box(points[:, SKY])
    resistances, axes = np.linalg.eigh(steps @ metric @ steps)  # [point, mode]
    modes = axes.swapaxes(1, 2) @ steps  # [point, mode, coordinate]

    widths = np.append(region.half_widths, [region.sky] * 2)
    force = (region.centre.point - points) / np.where(widths, widths, 1) ** 2
    ways = np.einsum("pmc,pc->pm", modes, force)
    springs = STIFFNESSES[:, None]
    shares = springs / (resistances[:, None] + springs)  # [point, spring, mode]

    pulled = points[:, None] + (shares * ways[:, None]) @ modes
    pulled[..., SKY] /= np.linalg.norm(pulled[..., SKY], axis=2, keepdims=True)
    return pulled


@kernel("b1[::1](f8[:, ::1], f8[::1], f8[:, :])", finite=False)
def _in_box(centres: np.ndarray, widths: np.ndarray, points: np.ndarray) -> np.ndarray:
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
