"""The climb: a beam of peaks is refined at each doubling of the coherence time, up to the run."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...base.team import Team
from ...fstat.dataset import Dataset
from ...fstat.semicoherent import significance
from ...fstat.spectrogram import Spectrogram
from ...fstat.stack import Stack, stack_metric, summed_two_f
from ...job.followup import FollowupSettings
from ...physics.source import Source
from ...rows.outcome import Stage
from ..chart import Chart
from ..finalist import Finalist
from ..region import Region
from .beam import ROUGH, Beam, Level
from .early_stop import EarlyStop, Goal, is_excess, may_stop, sure_snr

NARROWING = 3  # by which each doubling thins the beam
FINALISTS = 3  # the beam's last width
SHORT_RUN = 100 * 86400.0  # s, below which the beam stays wider
LATTICE_UNTIL = 4.5 * 86400  # s of coherence; sidebands are told apart by then
EXPLAINED = 300.0  # a 2F that accounts for an excess in the seed


class Seed(NamedTuple):
    """The peaks with which a climb begins."""

    beam: Beam
    templates: int = 0  # that were tried for them, beside those of the first level
    crowd: float = 1.0  # how many of those there were for each peak that was kept
    excess: bool = False  # whether they have more power than noise gives


@dataclass(frozen=True)
class Ladder:
    """A search of some `data`, whose peaks stay in a `region` and are moved as the `settings` say.

    With `detectors_apart` it does not depend on the phases between detectors. With a `goal`, it is
    given up where no source could reach that. If it is `steady`, power that is spread over the run
    scores more than power in a part of it.
    """

    data: Dataset
    region: Region
    settings: FollowupSettings
    team: Team
    detectors_apart: bool = False
    goal: Goal | None = None
    steady: bool = True

    def spectrogram(self, source: Source, reach: float) -> Spectrogram:
        """The whitened data within `reach` Hz of a source's track."""
        return Spectrogram(self.data, source, reach, self.team, self.detectors_apart)

    def level(self, spectrogram: Spectrogram, cells: int) -> Level:
        """The stage at which a spectrogram is cut into so many cells; see `Stack`."""
        chart = Chart.of(stack_metric(spectrogram, cells), self.region, fenced=True)
        return Level(Stack(spectrogram, cells, self.steady), chart, self.region, self.team)

    def climb(
        self, spectrogram: Spectrogram, cells: list[int], sow: Callable[[Level], Seed]
    ) -> list[Finalist]:
        """The peaks at full coherence, for a seed that `sow` makes at the first level.

        `cells` has the number of cells at each level, as `stage_cells` gives them.
        """
        clock = time.process_time()
        first = self.level(spectrogram, cells[0])
        seed = sow(first)
        templates = first.templates + seed.templates
        seconds = time.process_time() - clock
        effort = Stage(first.stack.coherence, templates=templates, seconds=seconds)
        way = seed.beam, effort, spectrogram, cells[1:] or cells
        if not seed.excess:
            finalists = self._up(*way, EarlyStop.of(first.stack, self.goal, seed.crowd))
            return [replace(peak, sure_snr=sure_snr(first.stack, seed.crowd)) for peak in finalists]
        finalists = self._up(*way)
        if all(finalist.rough_two_f < EXPLAINED for finalist in finalists):
            # Something is there, and it is not steady: find its peak, so that the row can say what.
            finalists += replace(self, steady=False)._up(*way)
        return [replace(finalist, excess=True) for finalist in finalists]

    def _up(
        self,
        beam: Beam,
        first_effort: Stage,
        spectrogram: Spectrogram,
        cells: list[int],
        early_stop: EarlyStop | None = None,
    ) -> list[Finalist]:
        """Take a beam up the levels with these `cells`, thinning it as its peaks become clear.

        `first_effort` is the stage that made it. With an `early_stop`, a hopeless one is given up.
        """
        centre = self.region.centre
        efforts = [first_effort]
        width = len(beam.scores)
        leads: list[Source] = []
        excess = hopeless = False
        for count in cells:
            clock = time.process_time()
            level = self.level(spectrogram, count)
            beam, width = _one_stage(level, beam.next_stage(), width, len(efforts), self.settings)
            leads += map(centre.at_point, beam.points[:1])
            seconds = time.process_time() - clock
            efforts.append(Stage(level.stack.coherence, templates=level.templates, seconds=seconds))
            best = beam.scores.max(initial=0)
            excess |= is_excess(level.stack, best)
            hopeless = bool(early_stop and not excess and early_stop.hopeless(level.stack, best))
            if hopeless:
                beam = beam[:1]
                break

        if not len(beam.scores):  # something has drawn every peak out of the region
            return [Finalist(centre, (), 0.0, excess=True, leads=tuple(leads))]
        finalists = []
        for history, score in zip(beam.history, beam.scores, strict=True):
            pairs = zip(efforts, history, strict=True)
            stages = tuple(replace(one, source=centre.at_point(point)) for one, point in pairs)
            two_f = Stack.rough_two_f(score)
            peak = Finalist(stages[-1].source, stages, two_f, excess, tuple(leads))
            finalists.append(_given_up(peak, spectrogram) if hopeless else peak)
        return finalists


def of_first_look(peaks: list[Finalist]) -> list[Finalist]:
    """The peaks of a first look, as they count beside those of a full search.

    A faint source enters a beam partly by luck, so both count. Only the full search is whitened,
    so only it can tell an excess.
    """
    return [peak if peak.hopeless else replace(peak, excess=False, leads=()) for peak in peaks]


def _given_up(peak: Finalist, spectrogram: Spectrogram) -> Finalist:
    """A hopeless peak. Its stages are measured here, since nothing goes back to the data for it."""
    total, freedom = np.transpose(
        [summed_two_f(spectrogram, stage.source.point, stage.coherence) for stage in peak.stages]
    )
    two_f = 4 * total / freedom
    snr = np.sqrt(np.maximum(two_f - 4, 0))
    stages = []
    for n, stage in enumerate(peak.stages):
        expected = snr[-1] * math.sqrt(stage.coherence / peak.stages[-1].coherence)
        stages.append(replace(stage, two_f=two_f[n], snr=snr[n], expected_snr=expected))
    sigmas = float(significance(total[-1], freedom[-1]))
    return replace(peak, stages=tuple(stages), rough_two_f=0.0, hopeless=True, sigmas=sigmas)


def _one_stage(
    level: Level, beam: Beam, width: int, number: int, settings: FollowupSettings
) -> tuple[Beam, int]:
    """The beam and its width after the stage with this `number`, counted from the first as 0."""
    stack = level.stack
    by_lattice = stack.coherence < LATTICE_UNTIL
    if stack.spectrogram.is_rough:  # it has no mirror image, and saves time while it may stop
        by_lattice |= may_stop(stack)
    elif level.region.sky and ((by_lattice and number > 2) or stack.whole):
        beam = level.with_image(beam)
    # A short run has more local maxima, and can afford to keep them.
    least = round(FINALISTS * np.clip(SHORT_RUN / stack.spectrogram.span, 1, 4))
    width = max(width // NARROWING, least)
    if by_lattice:
        beam = level.step(beam).distinct(level.chart, width)
        if not level.has_lattice:
            beam = level.climb(beam, settings, ROUGH).distinct(level.chart, width)
        beam = level.settle(beam, count=max(least - number, least // FINALISTS))
    if not by_lattice or stack.whole:
        beam = level.climb(beam, settings)
        width = FINALISTS
    return beam.distinct(level.chart, width), width


def stage_cells(span: float, coherence: float) -> list[int]:
    """A `Stack`'s cells at the first coherence time, and at each doubling up to the span."""
    most = max(2 * span / coherence, 4)
    doublings = math.ceil(math.log2(most / 2))
    return [round(most * (2 / most) ** (n / doublings)) for n in range(doublings + 1)]
