"""A density of points that is easy to draw from: small Gaussians, each laid flat on the sky.

The linear parameters follow the sky as in a `Chart`. Without that part they are independent of
it, and it changes no volume.
"""

import numpy as np
from scipy.special import logsumexp

from ..physics.parameters import BEFORE_SKY, SKY
from ..search.chart import split_metric

BATCH = 2000  # points whose density is computed at a time


class Mixture:
    """One Gaussian of this Fisher matrix about each of the `centres`.

    `widest` is the largest standard deviation of each linear parameter and of the sky. One of 0
    fixes its parameter.
    """

    def __init__(self, centres: np.ndarray, fisher: np.ndarray, widest: np.ndarray) -> None:
        self._centres = centres
        self._free = widest[:-1] > 0
        self._sky_free = widest[-1] > 0
        sky, follow, spin, spin_steps = split_metric(fisher, widest[:-1])
        self._follow, self._spin = follow[self._free], spin[self._free]
        self._spin_steps = spin_steps[:, self._free]
        normals = centres[:, SKY]
        planes = np.linalg.svd(normals[:, None])[2][:, 1:]  # [centre, 2, 3]
        values, axes = np.linalg.eigh(planes @ sky @ planes.swapaxes(1, 2))
        # Further out than this, the sphere has curved away from the plane by a standard error.
        curving = np.sqrt(np.einsum("ci,ij,cj->c", normals, sky, normals).clip(0))[:, None] / 2
        self._sigmas = (values.clip(0) + curving + (widest[-1] or 1) ** -2) ** -0.5
        self._axes = axes.swapaxes(1, 2) @ planes

    def draw(self, count: int, random: np.random.Generator) -> np.ndarray:
        """Points, as many from each Gaussian. Those that miss the sphere are left out."""
        own = np.arange(count) % len(self._centres)
        points = self._centres[own]
        steps = random.normal(size=(count, len(self._spin))) @ self._spin_steps
        height = np.ones(count)
        if self._sky_free:
            flat = random.normal(size=(count, 2)) * self._sigmas[own]
            height -= np.square(flat).sum(axis=1)
            move = np.einsum("na,nai->ni", flat, self._axes[own])
            move += (np.sqrt(height.clip(0)) - 1)[:, None] * points[:, SKY]
            points[:, SKY] += move
            steps += move @ self._follow.T
        points[:, np.flatnonzero(self._free)] += steps
        return points[height > 0]

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """For each point, per unit of the linear parameters and of solid angle."""
        batches = np.array_split(points, len(points) // BATCH + 1)
        logs = np.concatenate([logsumexp(self._logs(batch), axis=1) for batch in batches])
        dimension = len(self._spin) + 2 * self._sky_free
        gaussian = np.log(np.diag(self._spin)).sum() - dimension / 2 * np.log(2 * np.pi)
        return logs + gaussian - np.log(len(self._centres))

    def _logs(self, points: np.ndarray) -> np.ndarray:
        """Each Gaussian's log-density, as [point, centre]."""
        own, centres = self._whitened(points), self._whitened(self._centres)
        logs = own @ centres.T - (np.square(own).sum(1)[:, None] + np.square(centres).sum(1)) / 2
        if self._sky_free:
            for axes, sigmas in zip(self._axes.swapaxes(0, 1), self._sigmas.T, strict=True):
                logs -= np.square(points[:, SKY] @ axes.T / sigmas) / 2 + np.log(sigmas)
            facing = points[:, SKY] @ self._centres[:, SKY].T
            logs += np.where(facing > 0, np.log(np.abs(facing)), -np.inf)
        return logs

    def _whitened(self, points: np.ndarray) -> np.ndarray:
        offsets = points - self._centres[0]
        spin = offsets[:, BEFORE_SKY][:, self._free] - offsets[:, SKY] @ self._follow.T
        return spin @ self._spin
