"""The ladder in further data, where a fit to other data predicts its source.

The fit leaves an ellipsoid δ·P·δ < 1 of offsets δ. The ladder covers that, from the longest
coherence time at which a few cells of the further data's metric do.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.team import Team
from ...fstat.dataset import Dataset
from ...fstat.spectrogram import Spectrogram
from ...fstat.stack import Stack, stack_metric
from ...fstat.track import Track
from ...job.followup import FollowupSettings
from ...physics.source import Source
from ...physics.waveform import frequency_gradient
from ..chart import Chart
from ..finalist import strongest
from ..region import TILE_REACH, Region
from ..sky import WIDEST_SKY_STEP
from ..trials import SLACK, Trials
from .climb import Ladder, Seed, stage_halves
from .listed import WIDTH
from .toplist import Level, Toplist

SPACING = 1.5  # cells between the first stage's starts, each of which takes one step on a lattice
MOST_STARTS = 100  # more allow a longer first coherence time, and so a fainter source


@dataclass(frozen=True, eq=False)
class Prediction:
    """The offsets δ from a region's centre with δ·`metric`·δ + Σ (δ / half-width)² < 1.

    The rim of that ellipsoid lies at a χ² of `chi_squared`.
    """

    region: Region
    metric: np.ndarray
    chi_squared: float

    def share(self, points: np.ndarray) -> np.ndarray:
        """The left side of that inequality for each point."""
        offsets = points - self.region.centre.point
        return np.einsum("ni,ij,nj->n", offsets, self._bounds, offsets)

    def log_chance(self, track: Track) -> float:
        """ln of the chance that noise gives as much as a track's 2F, as near to the centre.

        The trials are weighted by exp(−χ² / 2), so an axis counts for √(2π) of its σ, and a track
        at a χ² from the centre needs as much more 2F.
        """
        diameters = Trials.of(track.metric, self.region, within=self.metric).sides - SLACK
        trials = Trials(diameters * np.sqrt(np.pi / 2 / self.chi_squared))
        (share,) = self.share(track.source.point[None])
        return trials.log_chance(track.coherent) + share * self.chi_squared / 2

    @cached_property
    def chart(self) -> Chart:
        """Coordinates in which it is the unit ball."""
        *widths, sky = self.region.half_widths
        return Chart(self.metric, np.array(widths), min(sky, WIDEST_SKY_STEP))

    @cached_property
    def axes(self) -> np.ndarray:
        """Those coordinates' unit steps, as rows."""
        return self.chart.tangents(self.region.centre.point)

    @cached_property
    def _bounds(self) -> np.ndarray:
        sky = np.sin(min(self.region.sky, np.pi / 2))
        widths = np.array([*self.region.half_widths[:-1], sky, sky, sky])
        return self.metric + np.diag(np.where(widths > 0, widths, np.inf) ** -2.0)


class PredictedLevel(Level):
    """A level that takes the prediction's χ² off a point's SNR², and keeps within it."""

    def __init__(self, stack: Stack, prediction: Prediction, team: Team) -> None:
        # A unit step adds no more than a few to that χ².
        stiffness = np.sqrt(prediction.chi_squared) * prediction.metric
        metric = stack_metric(stack.spectrogram, stack.halves) + stiffness
        region = prediction.region
        super().__init__(stack, Chart.of(metric, region, fenced=True), region, team)
        self._prediction = prediction

    def _scores(
        self, point: np.ndarray, chart: Chart, atom_seconds: float
    ) -> Callable[[np.ndarray], np.ndarray]:
        unweighted = super()._scores(point, chart, atom_seconds)
        at_rim = self._prediction.chi_squared / self.stack.snr_squared_per_sigma

        def scores(points: np.ndarray) -> np.ndarray:
            share = self._prediction.share(points)
            return np.where(share < 1, unweighted(points) - at_rim * share, -np.inf)

        return scores


@dataclass(frozen=True, kw_only=True)
class PredictedLadder(Ladder):
    """A ladder whose levels are those of a `prediction`."""

    prediction: Prediction

    def level(self, spectrogram: Spectrogram, halves: int) -> Level:
        """See `Ladder.level`."""
        return PredictedLevel(Stack(spectrogram, halves), self.prediction, self.team)


def from_prediction(
    data: Dataset, prediction: Prediction, settings: FollowupSettings, team: Team
) -> Source:
    """The most probable source within a prediction. Raises NoDataError if `data` lack its track."""
    centre = prediction.region.centre
    if not prediction.chart.dimension:
        return centre
    shifts = prediction.axes @ frequency_gradient(centre, data.phase(centre).tau, data.states)
    reach = np.linalg.norm(shifts[:, data.in_use], axis=0).max(initial=0)
    ladder = PredictedLadder(data, prediction.region, settings, team, prediction=prediction)
    spectrogram = ladder.spectrogram(centre, min(2 * reach, TILE_REACH))

    halves = []
    for count in reversed(stage_halves(spectrogram.span, 2 * data.block_seconds)):
        halves.append(count)
        metric = prediction.axes @ stack_metric(spectrogram, count) @ prediction.axes.T
        squares, directions = np.linalg.eigh(metric)
        lengths = np.sqrt(np.abs(squares))  # of the ellipsoid's semi-axes, in cells
        if np.prod(2 * (lengths // SPACING) + 1) <= MOST_STARTS:
            break
    offsets = _grid(lengths) @ directions.T
    starts = prediction.chart.points(centre.point, offsets)

    def sow(level: Level) -> Seed:
        toplist = level.step(Toplist(starts[:, None], np.zeros(len(starts))))
        return Seed(toplist.distinct(level.chart, WIDTH))

    (top,) = strongest(ladder.climb(spectrogram, halves[::-1], sow))
    # An orbit's correction may have moved it out.
    return top.source if prediction.share(top.source.point[None])[0] <= 1 else centre


def _grid(lengths: np.ndarray) -> np.ndarray:
    """Points in the unit ball, SPACING apart if its axes have these `lengths` in cells."""
    counts = lengths // SPACING
    while np.prod(2 * counts + 1) > MOST_STARTS:  # not even the shortest segments cover it
        counts[counts.argmax()] //= 2
    sides = [
        np.arange(-count, count + 1) * SPACING / max(length, SPACING)
        for count, length in zip(counts, lengths, strict=True)
    ]
    points = np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, len(sides))
    return points[np.linalg.norm(points, axis=1) < 1]
