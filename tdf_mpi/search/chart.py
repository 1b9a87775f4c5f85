"""Coordinates about a point in which a distance of 1 is a mismatch of 1, and the sky is a sphere.

The phase is linear in a point's coordinates, so its metric is constant; with an orbit, only nearby.
Of the sky's three principal axes two are free and the third follows from |n| = 1: over a year the
ecliptic's pole, over days whichever is measured worst there. The linear parameters follow the sky,
so as to undo what they can of its move.
"""

from functools import cache, cached_property

import numpy as np

from ..kernels.simd import kernel
from ..physics.parameters import BEFORE_SKY, LINEAR, SKY, SPIN
from .boxes import box_of_ellipsoid
from .region import Region
from .sky import WIDEST_SKY_STEP

MATTERS = 0.02  # the mismatch of a higher derivative's range from which it is searched
ROUNDING = 1e-14  # of a metric, which must stay positive where a long orbit makes it degenerate
NUDGE = 1e-3  # whitened step over which the chart is differenced


@kernel("UniTuple(f8[:, ::1], 3)(f8[:, :], b1[::1])", finite=False)
def _eliminated(metric: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cholesky's elimination of the coordinates that the mask `free` has, or begins with.

    Returns the metric of the later ones, if the free ones make up for what they can; the Cholesky
    factor, in the free ones' columns; and a step for each coordinate, as rows. The free ones' steps
    are orthonormal. Another's is its own unit, and the move of the free ones that makes up for it.
    """
    size = len(metric)
    rest = metric.copy()
    factor = np.zeros((size, size))
    steps = np.eye(size)
    for k in range(len(free)):
        if not free[k]:
            continue
        length = factor[k, k] = np.sqrt(max(rest[k, k], ROUNDING * metric[k, k]))
        for c in range(k + 1):
            steps[k, c] /= length
        for j in range(k + 1, size):
            factor[j, k] = rest[j, k] / length
        for j in range(k + 1, size):
            for c in range(k + 1):
                steps[j, c] -= factor[j, k] * steps[k, c]
            for c in range(k + 1, size):
                rest[j, c] -= factor[j, k] * factor[c, k]
    return rest, factor, steps


def sky_metric(metric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sky's 3 × 3 metric when the linear parameters are free, and their response to it."""
    rest, _, steps = _eliminated(metric, np.ones(len(metric) - 3, bool))
    return rest[SKY, SKY], steps[SKY, BEFORE_SKY].T


@kernel("UniTuple(f8[:, ::1], 4)(f8[:, :], f8[:])", finite=False)
def split_metric(metric: np.ndarray, widest: np.ndarray) -> tuple[np.ndarray, ...]:
    """The `sky_metric`, the response, and the linear parameters' Cholesky factor and its inverse.

    Only those whose `widest` step is above 0 are free, and they allow no wider one. The response
    and the factor have a row for each linear parameter, and the inverse for each free one.
    """
    count = len(widest)
    free = widest > 0
    bounded = metric.copy()
    for k in range(len(metric)):
        if k < count and free[k]:
            bounded[k, k] += widest[k] ** -2
        bounded[k, k] *= 1 + ROUNDING
    rest, factor, steps = _eliminated(bounded, free)
    spin = np.zeros((count, free.sum()))
    inverse = np.zeros((free.sum(), count))
    for column, own in enumerate(np.flatnonzero(free)):
        for j in range(count):
            spin[j, column] = factor[j, own] * free[j]
            inverse[column, j] = steps[own, j]
    return rest[count:, count:].copy(), steps[count:, :count].T.copy(), spin, inverse


def range_mismatch(region: Region, name: str, metric: np.ndarray, room: float = 1.0) -> float:
    """What a linear parameter's half-width costs in a metric, when the others make up for it.

    They may move by about `room` times their own half-widths.
    """
    box = region.central_box
    index = region.centre.linear.index(name)
    steps = np.concatenate([room * box, box[index : index + 1]])
    steps[index] = 0
    in_steps = steps @ metric @ steps.T + np.eye(len(steps))
    return float(_eliminated(in_steps, np.ones(len(box), bool))[0][-1, -1] - 1)


@kernel("f8[:, ::1](f8[:], f8[:, :], f8[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1])")
def _points(
    centre: np.ndarray,
    offsets: np.ndarray,
    axes: np.ndarray,
    steps: np.ndarray,
    spin_steps: np.ndarray,
    follow: np.ndarray,
) -> np.ndarray:
    free, sky = spin_steps.shape
    start = axes[0] * centre[sky] + axes[1] * centre[sky + 1] + axes[2] * centre[sky + 2]
    # The dependent axis is the one that a unit step along the others drags least, in its own unit.
    room = steps * (2 * np.abs(start) + steps)
    k = np.argmin((np.sqrt(start**2 + room.sum() - room) - np.abs(start)) / steps)
    i = (k + 1) % 3
    j = (k + 2) % 3
    out = np.empty((len(offsets), len(centre)))
    for n in range(len(offsets)):
        x = start[i] + steps[i] * offsets[n, free]
        y = start[j] + steps[j] * offsets[n, free + 1]
        for _ in range(50):  # from outside the disc to its rim, the shortest way in the metric
            excess = x * x + y * y - 1
            if excess < 1e-15:
                break
            pull = excess / (2 * ((x * steps[i]) ** 2 + (y * steps[j]) ** 2))
            x *= 1 - min(pull * steps[i] ** 2, 0.5)
            y *= 1 - min(pull * steps[j] ** 2, 0.5)
        z = np.copysign(np.sqrt(max(1 - x * x - y * y, 0.0)), start[k])
        for c in range(3):
            out[n, sky + c] = axes[c, i] * x + axes[c, j] * y + axes[c, k] * z
        for c in range(sky):
            shift = 0.0
            for d in range(free):
                shift += offsets[n, d] * spin_steps[d, c]
            for d in range(3):
                shift += follow[c, d] * (out[n, sky + d] - centre[sky + d])
            out[n, c] = centre[c] + shift
    return out


@kernel("i8[::1](f8[:, :], i8, f8)")
def apart(whitened: np.ndarray, count: int, mismatch: float) -> np.ndarray:
    """The indices of the first `count` points that are over `mismatch` from all kept before."""
    kept = np.empty(count, np.int64)
    found = 0
    for n in range(len(whitened)):
        free = found < count
        for other in kept[:found]:
            distance = 0.0
            for k in range(whitened.shape[1]):
                distance += (whitened[n, k] - whitened[other, k]) ** 2
            free &= distance > mismatch
        if free:
            kept[found] = n
            found += 1
    return kept[:found]


@cache
def _unit_steps(dimension: int) -> np.ndarray:
    """The origin, then a step forward along each axis, and then a step back, as rows."""
    unit = np.eye(dimension)
    return np.concatenate([np.zeros((1, dimension)), unit, -unit])


class Chart:
    """Whitened coordinates for a phase metric: one for each free parameter.

    `widest` is the largest step of each linear parameter, which may hardly be measured by the
    data, and `widest_sky` that on the sky. A step of 0 fixes its parameter.
    """

    def __init__(
        self,
        metric: np.ndarray,
        widest: np.ndarray | None = None,
        widest_sky: float = WIDEST_SKY_STEP,
    ) -> None:
        if widest is None:
            widest = np.array([parameter.widest for parameter in SPIN[: len(metric) - 3]])
        self._limits = widest, widest_sky
        self.metric = metric
        self.free = widest > 0
        self.sky_free = widest_sky > 0
        sky, self._follow, self._spin, self._spin_steps = split_metric(metric, widest)
        self.dimension = len(self._spin_steps) + 2 * self.sky_free
        values, self._axes = np.linalg.eigh(sky)
        self._steps = (np.maximum(values, 0) + (widest_sky or WIDEST_SKY_STEP) ** -2) ** -0.5
        self._units = _unit_steps(self.dimension)
        self._unfenced = np.array(
            [0.0 if is_free else np.inf for is_free in (*self.free, self.sky_free)]
        )

    @classmethod
    def of(cls, metric: np.ndarray, region: Region, fenced: bool = False) -> "Chart":
        """The chart for a search of a region, with the parameters that it is worth moving.

        If `fenced`, a unit step stays within the region's size, however little the data resolve.
        """

        def widest(name: str) -> float:
            if not (width := region.widths[name]):
                return 0.0
            if (own := LINEAR[name].widest) is not None:
                return width if fenced or np.isinf(own) else own
            return width * (range_mismatch(region, name, metric) > MATTERS)

        steps = np.array([widest(name) for name in region.centre.linear])
        return cls(
            metric,
            steps,
            min(region.sky, WIDEST_SKY_STEP) if fenced else WIDEST_SKY_STEP * (region.sky > 0),
        )

    def for_metric(self, metric: np.ndarray) -> "Chart":
        """The chart of the same parameters in another metric."""
        return Chart(metric, *self._limits)

    def points(self, centre: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The points at offsets [n, dimension] from a centre, which may lie off the sphere."""
        if not self.sky_free:
            return centre + np.pad(offsets @ self._spin_steps, ((0, 0), (0, 3)))
        frame = self._axes, self._steps, self._spin_steps, self._follow
        return _points(centre, offsets, *frame)

    def tangents(self, centre: np.ndarray) -> np.ndarray:
        """The derivatives of a point by the chart's coordinates, as rows."""
        more, less = np.split(self.points(centre, NUDGE * self._units[1:]), 2)
        return (more - less) / (2 * NUDGE)

    def resolution(self, centre: np.ndarray) -> np.ndarray:
        """How far each linear parameter and the sky can move from here at a mismatch of 1."""
        return box_of_ellipsoid(self.points(centre, self._units))

    def fence(self, centre: np.ndarray) -> np.ndarray:
        """By how much a search from here may leave its region: as far as it cannot resolve.

        What the chart does not move stays where an earlier search left it.
        """
        return self.resolution(centre) + self._unfenced

    def whiten(self, points: np.ndarray) -> np.ndarray:
        """Points in coordinates in which their squared distances are mismatches."""
        return (points - points[0]) @ self._whitening

    @cached_property
    def _whitening(self) -> np.ndarray:
        """The matrix of `whiten`: the linear parameters less what follows the sky, and the sky."""
        matrix = np.zeros((len(self.metric), self._spin.shape[1] + 3))
        matrix[BEFORE_SKY, BEFORE_SKY] = self._spin
        matrix[SKY, BEFORE_SKY] = -self._follow.T @ self._spin
        matrix[SKY, SKY] = self._axes / self._steps
        return matrix
