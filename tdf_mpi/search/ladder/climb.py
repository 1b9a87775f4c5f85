"""The climb: a beam of peaks is refined at each doubling of the coherence time, up to the run."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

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
from .early_stop import EarlyStop, is_excess, may_stop

NARROWING = 3  # by which each doubling thins the beam
FINALISTS = 3  # the beam's last width
SHORT_RUN = 100 * 86400.0  # s, below which the beam stays wider
LATTICE_UNTIL = 4.5 * 86400  # s of coherence; sidebands are told apart by then


def climb(
    beam: Beam,
    levels: Iterable[Level],
    first_effort: Stage,
    settings: FollowupSettings,
    early_stop: EarlyStop | None = None,
) -> list[Finalist]:
    """Take the beam up the levels, thinning it as its peaks become clear.

    `first_effort` has the coherence time, templates and seconds of the stage that made the beam.
    With an `early_stop`, a hopeless beam is given up.
    """
    efforts = [first_effort]
    width = len(beam.scores)
    leads: list[Source] = []
    excess = hopeless = False
    clock = time.process_time()
    for level in levels:
        stack = level.stack
        beam, width = _one_stage(level, beam.next_stage(), width, len(efforts), settings)
        leads += map(level.region.centre.at_point, beam.points[:1])
        seconds = time.process_time() - clock
        efforts.append(Stage(stack.coherence, templates=level.templates, seconds=seconds))
        clock = time.process_time()
        best = beam.scores.max(initial=0)
        excess |= is_excess(stack, best)
        hopeless = bool(early_stop and not excess and early_stop.hopeless(stack, best))
        if hopeless:
            beam = beam[:1]
            break

    centre = level.region.centre
    if not len(beam.scores):  # something has drawn every peak out of the region
        return [Finalist(centre, (), 0.0, excess=True, leads=tuple(leads))]
    finalists = []
    for history, score in zip(beam.history, beam.scores, strict=True):
        pairs = zip(efforts, history, strict=True)
        stages = tuple(replace(effort, source=centre.at_point(point)) for effort, point in pairs)
        finalist = Finalist(
            stages[-1].source, stages, Stack.rough_two_f(score), excess, tuple(leads)
        )
        if early_stop and hopeless:
            finalist = replace(_given_up(finalist, stack.spectrogram), faintest=early_stop.faintest)
        finalists.append(finalist)
    return finalists


def after_first_look(
    first_look: list[Finalist], search: Callable[[], list[Finalist]]
) -> list[Finalist]:
    """The peaks of a first look, and unless it was given up, before them those of a full search.

    A faint source enters a beam partly by luck, so both count. Only the full search is whitened,
    so only it can tell an excess.
    """
    if first_look and first_look[0].hopeless:
        return first_look
    return search() + [replace(peak, excess=False, leads=()) for peak in first_look]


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


def stage_chart(spectrogram: Spectrogram, cells: int, region: Region) -> Chart:
    """The coordinates in which a stage of so many cells takes its steps."""
    return Chart.of(stack_metric(spectrogram, cells), region, fenced=True)
