"""The toplist of peaks that are still in the running, and its moves at one stage."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...base.team import Team
from ...fstat.stack import Stack, segment_starts
from ...job.followup import FollowupSettings
from ...physics.detectors import EARTH_RADIUS, SIDEREAL_SIDEBANDS
from ...physics.source import mirrored
from ...physics.waveform import phase_metric
from ..boxes import inside_test
from ..chart import Chart, apart
from ..first_look import ATOM_CYCLES, STEP_ATOMS
from ..lattice import ball
from ..optimisers import maximise
from ..orbit_correction import corrected
from ..region import Region

DISTINCT = 0.7  # the mismatch within which two points are one peak
MOST_JUMPS = 4  # from one local maximum to a better, at one coherence time
# An atom is a run of blocks, summed once at a peak and then used as one block for points nearby.
SHORT_ATOM = 4096.0  # s; a sideband's offset loses 11% at most in it
ATOMS = 24  # in a segment, for the optimiser; a step on the lattice has STEP_ATOMS
STAGE_PRECISION = 0.1  # of the optimiser before the last stage: well within the next one's peak
ROUGH = 0.25  # the optimiser's precision where it stands in for a lattice
# Beyond so many dimensions a lattice is kept to as many points, and is too coarse to climb.
LATTICE_DIMENSIONS = 5


@dataclass(frozen=True)
class Toplist:
    """Peaks and their scores; `history[peak, stage]` is a peak's point at each stage so far."""

    history: np.ndarray
    scores: np.ndarray

    @property
    def points(self) -> np.ndarray:
        """Each peak's present point."""
        return self.history[:, -1]

    def __getitem__(self, index: slice | list[int] | np.ndarray) -> Toplist:
        return Toplist(self.history[index], self.scores[index])

    def __add__(self, other: Toplist) -> Toplist:
        history = np.concatenate([self.history, other.history])
        return Toplist(history, np.concatenate([self.scores, other.scores]))

    def next_stage(self) -> Toplist:
        """The toplist with a new stage begun, at the present points."""
        return Toplist(np.concatenate([self.history, self.history[:, -1:]], axis=1), self.scores)

    def distinct(self, chart: Chart, count: int, within: float = DISTINCT) -> Toplist:
        """The best `count` peaks that are not beside a better one."""
        if not len(self.history):
            return self
        order = np.argsort(-self.scores, kind="stable")
        return self[order[apart(chart.whiten(self.points)[order], count, within)]]


class Peak(NamedTuple):
    """A point, its score, and how many points were tried to find it."""

    point: np.ndarray
    score: float
    templates: int


Move = Callable[[np.ndarray, Chart], list[Peak]]  # from a point, in the chart that holds there


class Level:
    """The search at one coherence time. `templates` counts the points that it has evaluated."""

    def __init__(self, stack: Stack, chart: Chart, region: Region, team: Team) -> None:
        self.stack, self.chart, self.region, self.team = stack, chart, region, team
        self.templates = 0
        # Points of the lattice A_n*, in the chart's coordinates.
        dimension = chart.dimension
        self.has_lattice = dimension <= LATTICE_DIMENSIONS
        nearest = 3 * 2 ** min(dimension, LATTICE_DIMENSIONS)
        self._nearby = _ball(dimension, 0.55, 1.3)[:nearest]  # as far as a stage may err
        self._afield = _ball(dimension, 0.65, 2.1)  # as far as the next local maximum
        self._about_sideband = _ball(dimension, 0.75, 1.35)

    def survey(
        self, centre: np.ndarray, radius: float, count: int, settings: FollowupSettings
    ) -> Toplist:
        """The best `count` peaks within a whitened `radius` of the point `centre`."""

        def move(point: np.ndarray, chart: Chart) -> list[Peak]:
            scores = self._scores(point, chart, self.stack.coherence / STEP_ATOMS)
            points = chart.points(point, _ball(chart.dimension, 0.65, radius))
            best = Toplist(points[:, None], scores(points)).distinct(chart, count)
            templates = [len(points)] + [0] * count
            return list(map(Peak, best.points, best.scores, templates))

        toplist = self._moved(Toplist(centre[None, None], np.zeros(1)), move)
        toplist = self.step(toplist) if self.has_lattice else self.climb(toplist, settings, ROUGH)
        return toplist.distinct(self.chart, count)

    def step(self, toplist: Toplist) -> Toplist:
        """Move each peak to the best of the lattice points about it."""

        def move(point: np.ndarray, chart: Chart) -> list[Peak]:
            scores = self._scores(point, chart, self.stack.coherence / STEP_ATOMS)
            return [_best(scores, chart.points(point, self._nearby))]

        return self._moved(toplist, move)

    def settle(self, toplist: Toplist, count: int) -> Toplist:
        """Look harder about the first `count` peaks, and add the best other maximum near each.

        That may lie on a sidereal sideband, which only short atoms resolve. A rough spectrogram
        holds no sidebands, so its atoms can be as long as in a `step`.
        """
        if self.stack.spectrogram.is_rough:
            sides = np.empty((0, 1, 1))
            atom_seconds = self.stack.coherence / STEP_ATOMS
        else:
            sides = self.region.centre.along("f0", SIDEREAL_SIDEBANDS)[:, None]
            atom_seconds = SHORT_ATOM

        def move(point: np.ndarray, chart: Chart) -> list[Peak]:
            scores = self._scores(point, chart, atom_seconds)
            peaks = [_best(scores, chart.points(point, self._nearby / 2))]
            for _ in range(MOST_JUMPS):
                here = peaks[-1].point
                sidebands = chart.points(here, self._about_sideband) + sides
                far = np.vstack([here, chart.points(here, self._afield), *sidebands])
                far = far[np.square(chart.whiten(far)).sum(axis=1) > 1]
                if not len(far):
                    break
                rival = _best(scores, far)
                top = _best(scores, chart.points(rival.point, self._nearby / 2))
                peaks.append(top._replace(templates=top.templates + rival.templates))
                if peaks[-1].score <= peaks[-2].score:
                    break
            return peaks

        return self._moved(toplist[:count], move) + toplist[count:]

    def climb(
        self, toplist: Toplist, settings: FollowupSettings, precision: float = STAGE_PRECISION
    ) -> Toplist:
        """Move each peak to its top, with the job's optimiser."""
        settings = replace(settings, precision=precision)

        def move(point: np.ndarray, chart: Chart) -> list[Peak]:
            scores = self._scores(point, chart, self.stack.coherence / ATOMS)
            top = maximise(
                lambda offsets: scores(chart.points(point, offsets)),
                np.zeros(chart.dimension),
                settings.optimiser,
                settings,
            )
            return [Peak(chart.points(point, top.point[None])[0], top.value, top.evaluations)]

        return self._moved(toplist, move)

    def with_image(self, toplist: Toplist) -> Toplist:
        """The toplist, and its best peak mirrored in the ecliptic, which scores much the same."""
        return toplist + Toplist(mirrored(toplist.history[:1]), toplist.scores[:1])

    def _scores(
        self, point: np.ndarray, chart: Chart, atom_seconds: float
    ) -> Callable[[np.ndarray], np.ndarray]:
        """The score near a point; -inf outside the region by more than this level resolves."""
        slack = chart.fence(point)
        sky_step = slack[-1] if chart.sky_free else 0.0
        mergeable = sky_step * self.region.centre.f0 * EARTH_RADIUS < ATOM_CYCLES
        near = self.stack.near(point, atom_seconds if mergeable else 0)
        is_inside = inside_test(self.region, slack)

        def shared(points: np.ndarray) -> np.ndarray:
            return self.team.share(len(points), lambda share: near(points[share]))

        def scores(points: np.ndarray) -> np.ndarray:
            inside = is_inside(points)
            if inside.all():
                return shared(points)
            values = np.full(len(points), -np.inf)
            values[inside] = shared(points[inside])
            return values

        return scores

    def _moved(self, toplist: Toplist, move: Move) -> Toplist:
        """The toplist with each peak replaced by those that `move` finds from it."""
        if 2 * len(toplist.points) > self.team.size:
            found = self.team.each([partial(self._from, point, move) for point in toplist.points])
        else:  # half of the team would idle, so it divides each peak's points instead
            found = [self._from(point, move) for point in toplist.points]
        peaks = [peak for own in found for peak in own]
        self.templates += sum(peak.templates for peak in peaks)
        history = np.repeat(toplist.history, np.array([len(own) for own in found], int), axis=0)
        for row, peak in zip(history, peaks, strict=True):
            row[-1] = peak.point
        scores = np.array([peak.score for peak in peaks])
        return Toplist(history, scores)[np.isfinite(scores)]

    def _from(self, point: np.ndarray, move: Move) -> list[Peak]:
        """One peak's move. An orbit's phase is linear only near each point."""
        data = self.stack.spectrogram
        if not data.source.orbit:
            return move(point, self.chart)
        start = data.template_near(point)
        starts = segment_starts(data, self.stack.halves)
        chart = self.chart.for_metric(phase_metric(start.gradient, data.weights, starts))
        peaks = move(point, chart)
        within = STAGE_PRECISION**2
        return [
            peak._replace(point=corrected(start, peak.point, chart, data.weights, starts, within))
            for peak in peaks
        ]


def _ball(dimension: int, radius: float, reach: float) -> np.ndarray:
    if dimension > LATTICE_DIMENSIONS:
        radius = reach * (radius / reach) ** (LATTICE_DIMENSIONS / dimension)
    return ball(dimension, radius, reach)


def _best(scores: Callable[[np.ndarray], np.ndarray], points: np.ndarray) -> Peak:
    values = scores(points)
    return Peak(points[values.argmax()], values.max(), len(points))
