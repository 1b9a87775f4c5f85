"""The lattices A_n*, the thinnest known lattice coverings in two to five dimensions."""

from functools import lru_cache

import numpy as np


def generator(dimension: int, radius: float) -> np.ndarray:
    """A basis of A_n*, as rows, with no point of space further than `radius` from the lattice."""
    n = dimension
    basis = np.linalg.cholesky(np.eye(n) - 1 / (n + 1))
    return basis * radius / np.sqrt(n * (n + 2) / (12 * (n + 1)))


def ellipsoid(radius: float, semi_axes: np.ndarray) -> np.ndarray:
    """The lattice's points in an ellipsoid at the origin; quickest with the longest axis first."""
    dimension = len(semi_axes)
    basis = generator(dimension, radius)
    limits = semi_axes * (1 + 1e-9)  # a shell at exactly that distance is kept whole
    most = np.linalg.norm(limits[:, None] * np.linalg.inv(basis), axis=0).astype(int)
    points = np.zeros((1, dimension))
    # The basis is triangular, so each vector, from the last on, settles one more coordinate.
    for axis in reversed(range(dimension)):
        steps = np.arange(-most[axis], most[axis] + 1)[:, None] * basis[axis]
        points = (points[:, None] + steps).reshape(-1, dimension)
        points = points[np.linalg.norm(points[:, axis:] / limits[axis:], axis=1) <= 1]
    return points


@lru_cache(maxsize=32)
def ball(dimension: int, radius: float, reach: float) -> np.ndarray:
    """The lattice's points within `reach` of the origin, nearest first, as rows; not a copy."""
    if not dimension:
        return np.zeros((1, 0))
    points = ellipsoid(radius, np.full(dimension, max(reach, radius / 2)))
    return points[np.argsort(np.linalg.norm(points / radius, axis=1).round(9), kind="stable")]
