"""The climb: a toplist is refined at each doubling of the coherence time, up to the run."""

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
from .early_stop import EarlyStop, Goal, is_excess, may_stop, sure_snr
from .toplist import ROUGH, Level, Toplist

NARROWING = 3  # by which each doubling thins the toplist
FINALISTS = 3  # the toplist's last width
SHORT_RUN = 100 * 86400.0  # s, below which the toplist stays wider
LATTICE_UNTIL = 4.5 * 86400  # s of coherence; sidebands are told apart by then
EXPLAINED = 300.0  # a 2F that accounts for an excess in the seed


class Seed(NamedTuple):
    """The peaks with which a climb begins."""

    toplist: Toplist
    templates: int = 0  # that were tried for them, beside those of the first level
    crowd: float = 1.0  # how many of those there were for each peak that was kept
    excess: bool = False  # whether they have more power than noise gives


@dataclass(frozen=True)
class Ladder:
    """A search of some `data`, whose peaks stay in a `region` and are moved as the `settings` say.

    With `detectors_apart` it does not depend on the phases between detectors. With a `goal`, it is
    stopped where no source could reach that. If it is `steady`, power that is spread over the run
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

    def level(self, spectrogram: Spectrogram, halves: int) -> Level:
        """The stage at which a spectrogram is cut into so many halves; see `Stack`."""
        chart = Chart.of(stack_metric(spectrogram, halves), self.region, fenced=True)
        return Level(Stack(spectrogram, halves, self.steady), chart, self.region, self.team)

    def climb(
        self, spectrogram: Spectrogram, halves: list[int], sow: Callable[[Level], Seed]
    ) -> list[Finalist]:
        """The peaks at full coherence, for a seed that `sow` makes at the first level.

        `halves` has the number of halves at each level, as `stage_halves` gives them.
        """
        clock = time.process_time()
        first = self.level(spectrogram, halves[0])
        seed = sow(first)
        templates = first.templates + seed.templates
        seconds = time.process_time() - clock
        effort = Stage(first.stack.coherence, templates=templates, seconds=seconds)
        way = seed.toplist, effort, spectrogram, halves[1:] or halves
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
        toplist: Toplist,
        first_effort: Stage,
        spectrogram: Spectrogram,
        halves: list[int],
        early_stop: EarlyStop | None = None,
    ) -> list[Finalist]:
        """Take a toplist up the levels with these `halves`, thinning it as its peaks become clear.

        `first_effort` is the stage that made it. With an `early_stop`, a hopeless one is stopped.
        """
        centre = self.region.centre
        efforts = [first_effort]
        width = len(toplist.scores)
        leads: list[Source] = []
        excess = hopeless = False
        for count in halves:
            clock = time.process_time()
            level = self.level(spectrogram, count)
            toplist, width = _one_stage(
                level, toplist.next_stage(), width, len(efforts), self.settings
            )
            leads += map(centre.at_point, toplist.points[:1])
            seconds = time.process_time() - clock
            efforts.append(Stage(level.stack.coherence, templates=level.templates, seconds=seconds))
            best = toplist.scores.max(initial=0)
            excess |= is_excess(level.stack, best)
            hopeless = bool(early_stop and not excess and early_stop.hopeless(level.stack, best))
            if hopeless:
                toplist = toplist[:1]
                break

        if not len(toplist.scores):  # something has drawn every peak out of the region
            return [Finalist(centre, (), 0.0, excess=True, leads=tuple(leads))]
        finalists = []
        for history, score in zip(toplist.history, toplist.scores, strict=True):
            pairs = zip(efforts, history, strict=True)
            stages = tuple(replace(one, source=centre.at_point(point)) for one, point in pairs)
            two_f = Stack.rough_two_f(score)
            peak = Finalist(stages[-1].source, stages, two_f, excess, tuple(leads))
            finalists.append(_stopped(peak, spectrogram) if hopeless else peak)
        return finalists


def of_first_look(peaks: list[Finalist]) -> list[Finalist]:
    """The peaks of a first look, as they count beside those of a full search.

    A faint source enters a toplist partly by luck, so both count. Only the full search is whitened,
    so only it can tell an excess.
    """
    return [peak if peak.hopeless else replace(peak, excess=False, leads=()) for peak in peaks]


def _stopped(peak: Finalist, spectrogram: Spectrogram) -> Finalist:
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
    level: Level, toplist: Toplist, width: int, number: int, settings: FollowupSettings
) -> tuple[Toplist, int]:
    """The toplist and its width after the stage with this `number`, counted from the first as 0."""
    stack = level.stack
    by_lattice = stack.coherence < LATTICE_UNTIL
    if stack.spectrogram.is_rough:  # it has no mirror image, and saves time while it may stop
        by_lattice |= may_stop(stack)
    elif level.region.sky and ((by_lattice and number > 2) or stack.whole):
        toplist = level.with_image(toplist)
    # A short run has more local maxima, and can afford to keep them.
    least = round(FINALISTS * np.clip(SHORT_RUN / stack.spectrogram.span, 1, 4))
    width = max(width // NARROWING, least)
    if by_lattice:
        toplist = level.step(toplist).distinct(level.chart, width)
        if not level.has_lattice:
            toplist = level.climb(toplist, settings, ROUGH).distinct(level.chart, width)
        toplist = level.settle(toplist, count=max(least - number, least // FINALISTS))
    if not by_lattice or stack.whole:
        toplist = level.climb(toplist, settings)
        width = FINALISTS
    return toplist.distinct(level.chart, width), width


def stage_halves(span: float, coherence: float) -> list[int]:
    """A `Stack`'s halves at the first coherence time, and at each doubling up to the span."""
    most = max(2 * span / coherence, 4)
    doublings = math.ceil(math.log2(most / 2))
    return [round(most * (2 / most) ** (n / doublings)) for n in range(doublings + 1)]
