"""Coordinates about a point in which a distance of 1 is a mismatch of 1, and the sky is a sphere.

The phase is linear in (f0, f1, nx, ny, nz), so its metric is constant. Of the sky's three principal
axes two are free and the third follows from |n| = 1: over a year the ecliptic's pole, over days
whichever is measured worst there. f0 and f1 follow the sky so as to undo what they can of its move.
"""

import numpy as np

from ..fstat.simd import kernel

WIDEST_SKY_STEP = 0.25  # rad; beyond it the antenna patterns change, whatever the phase does


def sky_metric(metric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sky's 3 × 3 metric when f0 and f1 are free, and their 2 × 3 response to it."""
    scale = np.sqrt(np.diag(metric)[:2, None])
    follow = -np.linalg.solve(metric[:2, :2] / scale / scale.T, metric[:2, 2:] / scale) / scale
    return metric[2:, 2:] + metric[2:, :2] @ follow, follow


@kernel("f8[:, ::1](f8[::1], f8[::1], f8[:, :])")
def step_on_sphere(start: np.ndarray, steps: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Unit vectors `offsets` [n, 2] from `start`, along the two axes that are best left free."""
    room = steps * (2 * np.abs(start) + steps)
    strain = (np.sqrt(start**2 + room.sum() - room) - np.abs(start)) / steps
    k = np.argmin(strain)
    i, j = (k + 1) % 3, (k + 2) % 3
    out = np.empty((len(offsets), 3))
    for n in range(len(offsets)):
        x, y = start[i] + steps[i] * offsets[n, 0], start[j] + steps[j] * offsets[n, 1]
        for _ in range(50):  # from outside the disc to its rim, the shortest way in the metric
            excess = x * x + y * y - 1
            if excess < 1e-15:
                break
            pull = excess / (2 * ((x * steps[i]) ** 2 + (y * steps[j]) ** 2))
            x, y = (
                x * (1 - min(pull * steps[i] ** 2, 0.5)),
                y * (1 - min(pull * steps[j] ** 2, 0.5)),
            )
        out[n, i], out[n, j] = x, y
        out[n, k] = np.copysign(np.sqrt(max(1 - x * x - y * y, 0.0)), start[k])
    return out


class Chart:
    """Whitened coordinates for a 5 × 5 phase metric."""

    def __init__(self, metric: np.ndarray) -> None:
        # Data of a few hours leave f1 open; any finite step along it will do.
        metric = metric + np.diag([1.0, 1e12, 0, 0, 0])
        sky, self._follow = sky_metric(metric)
        values, self._axes = np.linalg.eigh(sky)
        self._steps = (np.maximum(values, 0) + WIDEST_SKY_STEP**-2) ** -0.5
        self._spin = np.linalg.cholesky(metric[:2, :2])
        self._spin_steps = np.linalg.inv(self._spin)

    def points(self, centre: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The points [n, 5] at offsets [n, 4] from a centre, which may lie off the sphere."""
        out = np.empty((len(offsets), 5))
        out[:, 2:] = (
            step_on_sphere(centre[2:] @ self._axes, self._steps, offsets[:, 2:]) @ self._axes.T
        )
        shift = offsets[:, :2] @ self._spin_steps + (out[:, 2:] - centre[2:]) @ self._follow.T
        out[:, :2] = centre[:2] + shift
        return out

    def resolution(self, centre: np.ndarray) -> np.ndarray:
        """How far f0, f1 and the sky can move from here at a mismatch of 1."""
        points = self.points(centre, _AXES)
        squares = np.square(points[1:] - points[0]).sum(axis=0) / 2
        return np.sqrt([squares[0], squares[1], squares[2:].sum()])

    def whiten(self, points: np.ndarray) -> np.ndarray:
        """Points [n, 5] in coordinates in which their squared distances are mismatches."""
        offsets = points - points[0]
        spin = (offsets[:, :2] - offsets[:, 2:] @ self._follow.T) @ self._spin
        return np.column_stack([spin, offsets[:, 2:] @ self._axes / self._steps])


_AXES = np.vstack([np.zeros(4), np.eye(4), -np.eye(4)])
