"""The 2F that noise is unlikely to reach anywhere in a region.

Gaussian noise exceeds a level u somewhere in a box with a chance of at most

    p = Q(u) Π [1 + L √(u / 2π)].

Q is the tail of χ², and the L are the box's sides, measured by the statistic's metric. Each bracket
counts the independent peaks along a side (Rice, Bell Syst. Tech. J. 24, 46).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq

from .region import Region

SLACK = 2.0  # whitened units by which a peak may lie beyond the region's two faces, together


@dataclass(frozen=True, eq=False)
class Trials:
    """So many `copies` of a box with these whitened `sides`, in which noise may peak."""

    sides: np.ndarray
    copies: float = 1.0
    _thresholds: dict[tuple[float, int], float] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, metric: np.ndarray, region: Region, within: np.ndarray | None = None) -> Trials:
        """Those of a region and its mirror image.

        `metric` is that of the statistic, in the coordinates of the region's centre. If `within`
        is given, only the offsets δ count for which δ · within · δ < 1.
        """
        sky = np.sin(min(region.sky, np.pi / 2))
        lengths = 2 * np.array([*region.half_widths[:-1], sky, sky, sky])
        in_lengths = np.outer(lengths, lengths)
        bounds = np.zeros_like(metric) if within is None else within
        if region.cells:
            bounds = bounds + region.cells.metric / region.cells.count**2
        # Along its axes, the box has the side 1 or the ellipsoid's diameter, whichever is less.
        values, axes = np.linalg.eigh(bounds * in_lengths / 4)
        edges = axes / np.sqrt(1 + values.clip(0))
        squares = np.linalg.eigvalsh(edges.T @ (metric * in_lengths) @ edges)[::-1]
        free = np.count_nonzero(region.half_widths[:-1]) + 2 * bool(region.sky)
        return cls(np.sqrt(np.abs(squares[:free])) + SLACK, copies=2 if region.sky else 1)

    def log_peaks(self, level: float) -> float:
        """The logarithm of the number of independent tries for a peak of this height."""
        per_side = math.sqrt(level / (2 * math.pi))
        along_sides = (math.log(1 + side * per_side) for side in self.sides.tolist())
        return math.log(self.copies) + sum(along_sides)

    def log_chance(self, level: float, freedom: int = 4) -> float:
        """ln p, for a statistic that is χ² with an even number of degrees of freedom."""
        log_terms = [k * math.log(level / 2) - math.lgamma(k + 1) for k in range(freedom // 2)]
        largest = max(log_terms)
        log_sum = largest + math.log(sum(math.exp(term - largest) for term in log_terms))
        return self.log_peaks(level) + log_sum - level / 2

    def threshold(self, false_alarm: float, penalty: float = 0.0, freedom: int = 4) -> float:
        """The level u at which p is `false_alarm`.

        A trials `penalty` stands for exp(penalty / 2) times as many trials.
        """
        wanted = math.log(false_alarm) - penalty / 2
        if (wanted, freedom) not in self._thresholds:
            highest = 1e4 + 10 * (freedom + penalty)
            level = brentq(lambda level: self.log_chance(level, freedom) - wanted, 1e-9, highest)
            self._thresholds[wanted, freedom] = level
        return self._thresholds[wanted, freedom]
