"""The published two steps in one coherent stretch: the optimal grid, and then an optimiser."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...base.team import ALONE, Team
from ...fstat.track import Track
from ...job.optimiser import OptimiserSettings, PairwiseSettings
from ...physics.fisher import reduced_fisher
from ...physics.parameters import SKY
from ..boxes import contains
from ..chart import Chart
from ..optimisers import Optimum, maximise
from ..region import Region
from .grid import optimal_grid

ERROR_SIGMAS = 5.0  # to which a grid covers an estimate's error: four parameters exceed it 1 in 2e4
BATCH = 4096  # templates evaluated at once: more is a little faster, and takes more memory
SLACK = 2.0  # whitened distance from the region at which a peak still belongs to it


@dataclass(frozen=True)
class Estimate:
    """A point (see `Source.point`), the ellipsoid in which the source should lie, and 2F.

    The ellipsoid is of all offsets u · `spread` with |u| ≤ 1.
    """

    point: np.ndarray
    spread: np.ndarray
    two_f: float = np.nan

    @classmethod
    def of(cls, region: Region) -> Estimate:
        """An ellipsoid around a region: f0, f1, the sky's cap and its depth take a quarter each."""
        along = np.outer(region.centre.direction, region.centre.direction)
        spread = np.diag([*region.half_widths[:-1], 0, 0, 0])
        spread[SKY, SKY] = region.sky * (np.eye(3) - along) + (1 - np.cos(region.sky)) * along
        return cls(region.centre.point, 2 * spread)

    @classmethod
    def mean(cls, estimates: list[Estimate], weights: np.ndarray | None = None) -> Estimate:
        """The average of independent estimates, whose sky positions are averaged as vectors."""
        shares = np.ones(len(estimates)) if weights is None else weights
        shares = shares / shares.sum()
        spreads = [share * one.spread for share, one in zip(shares, estimates, strict=True)]
        points = np.array([one.point for one in estimates])  # a value that all share stays exact
        return cls(points[0] + shares @ (points - points[0]), np.concatenate(spreads))

    @property
    def snr(self) -> float:
        """sqrt(2F - 4)."""
        return float(np.sqrt(max(self.two_f - 4, 0)))


class Stretch:
    """Part of a track, with coordinates whitened by its reduced Fisher matrix at the source.

    With a region, no search leaves that by more than the stretch can resolve.
    """

    def __init__(self, track: Track, region: Region | None = None, team: Team = ALONE) -> None:
        self.track = track.grouped(track.doubtful_bands)
        self.region, self.team, self.templates = region, team, 0
        metric = reduced_fisher(track.source, track.states, track.weights)
        self.chart = Chart.of(metric, region) if region else Chart(metric)
        self._slack = self.chart.resolution(track.source.point)
        if region:
            spread = self._whiten(Estimate.of(region).spread)
            _, lengths, axes = np.linalg.svd(spread, full_matrices=False)
            self._fence = axes.T / np.hypot(lengths, SLACK)

    def allows(self, points: np.ndarray) -> np.ndarray:
        """Which of the points may be searched."""
        if self.region is None:
            return np.ones(len(points), bool)
        # The box alone is loose where the parameters are correlated; the ellipsoid, at its faces.
        offsets = self.chart.whiten(np.vstack([self.region.centre.point, points]))[1:]
        near = np.linalg.norm(offsets @ self._fence, axis=1) <= 1
        return near & contains(self.region, points, self._slack)

    def two_f(self, points: np.ndarray) -> np.ndarray:
        """The coherent 2F at points, shared by the team; -inf where they are not allowed."""
        allowed = self.allows(points)
        values = np.full(len(points), -np.inf)
        points = points[allowed]

        def work(share: slice) -> np.ndarray:
            batches = (points[share][i : i + BATCH] for i in range(0, len(points[share]), BATCH))
            return np.concatenate([[], *(self.track.two_f(b) for b in batches)])

        self.templates += len(points)
        values[allowed] = self.team.share(len(points), work)
        return values

    def grid(self, guess: Estimate, settings: PairwiseSettings) -> tuple[np.ndarray, bool]:
        """The optimal grid around a guess, and whether it covers all of its ellipsoid."""
        spread = self.whitened(guess.point, guess.spread)
        offsets, whole = optimal_grid(spread, settings.minimal_match, settings.cells)
        return self.chart.points(guess.point, offsets), whole

    def coarse(self, grid: np.ndarray) -> np.ndarray:
        """The grid's best point."""
        return grid[self.two_f(grid).argmax()]

    def climb(self, start: np.ndarray, optimiser: str, settings: OptimiserSettings) -> Optimum:
        """An optimiser's search from a point, in the chart's coordinates about it."""
        return maximise(
            lambda offsets: self.two_f(self.chart.points(start, offsets)),
            np.zeros(self.chart.dimension),
            optimiser,
            settings,
        )

    def fine(self, start: np.ndarray, optimiser: str, settings: OptimiserSettings) -> Estimate:
        """The peak that an optimiser reaches from a point, with the error that its SNR implies."""
        best = self.climb(start, optimiser, settings)
        (point,) = self.chart.points(start, best.point[None])
        sigma = 1 / np.sqrt(max(best.value - 4, 1))
        return Estimate(point, ERROR_SIGMAS * sigma * self.chart.tangents(point), best.value)

    def whitened(self, point: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Small offsets from a point, as the chart's coordinates that come nearest to them."""
        axes = self._whiten(self.chart.tangents(point))
        return np.linalg.lstsq(axes.T, self._whiten(offsets).T)[0].T

    def _whiten(self, offsets: np.ndarray) -> np.ndarray:
        return self.chart.whiten(np.vstack([np.zeros(offsets.shape[1]), offsets]))[1:]
