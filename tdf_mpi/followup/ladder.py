"""The default strategy: sweep the region in stretches of hours, then double them up to the run."""

import math
import time

import numpy as np

from ..fstat.dataset import Dataset
from ..fstat.spectrogram import Spectrogram
from ..fstat.stack import Stack
from ..fstat.track import NoDataError
from ..job.followup import FollowupSettings
from ..outcome import Stage
from ..physics.source import Source
from ..search.region import Region
from ..search.sweep import sweep
from ..search.tables import Chunks
from ..team import Team
from .beam import Beam, Rung
from .finalist import Finalist

SWEEP_BLOCKS = 10  # the sweep's coherence time at depth 1; its cost goes as the fourth power
PATCH = 10.0  # Hz: over the frequency, a patch's radius. Its daily Doppler shift loses 10% at most
MIRROR_BLOCKS, MIRROR_PATCH, MIRROR_WIDTH = 4, 25.0, 8  # a shallow look at the region's image
WIDTH = 100  # peaks that the sweep hands on at depth 1; each costs half a millisecond a year
NARROWING = 4  # by which each doubling thins the beam
FINALISTS = 3  # the beam's last width
LATTICE_UNTIL = 4.5 * 86400  # s of coherence; side peaks are told apart by then


def sweep_blocks(depth: float) -> int:
    """The sweep's coherence time in blocks, an even number, for a cost in proportion to depth."""
    return 2 * round(SWEEP_BLOCKS / 2 * depth**0.25)


def ladder(data: Dataset, region: Region, settings: FollowupSettings, team: Team) -> list[Finalist]:
    """The region's strongest steady peaks at full coherence; those of each tile best first."""
    finalists, faults = [], []
    tiles = region.tiles(data.observation)
    for tile in tiles:
        try:
            spectrogram = Spectrogram(data, tile.centre, tile.reaches(data.observation).sum(), team)
        except NoDataError as fault:
            faults.append(fault)
            continue
        finalists += _climb(spectrogram, tile, region, settings, team)
    if len(faults) == len(tiles):
        raise faults[0]
    return finalists


def _climb(
    spectrogram: Spectrogram, tile: Region, region: Region, settings: FollowupSettings, team: Team
) -> list[Finalist]:
    clock = time.process_time()
    chunks = Chunks(spectrogram, sweep_blocks(settings.depth))
    first, *later = _cells(spectrogram.span, chunks.coherence)
    width = math.ceil(WIDTH * settings.depth)
    rung = Rung(Stack(spectrogram, first), region, team)
    points, templates = sweep(chunks, tile, PATCH / tile.centre.f0, 2 * width, team)
    beam = _seed(rung, points, width)
    shallow = Chunks(spectrogram, MIRROR_BLOCKS)
    points, more = sweep(
        shallow, tile.mirror(), MIRROR_PATCH / tile.centre.f0, 2 * MIRROR_WIDTH, team
    )
    images = rung.step(_seed(rung, points, MIRROR_WIDTH))
    beam += Beam(images.history[:, 1:], images.scores)
    log = [(chunks.coherence, templates + more + rung.templates, time.process_time() - clock)]
    for cells in later:
        clock = time.process_time()
        rung = Rung(Stack(spectrogram, cells), region, team)
        if width == FINALISTS:
            beam = rung.with_image(beam)
        beam = (
            rung.step(beam) if rung.stack.coherence < LATTICE_UNTIL else rung.climb(beam, settings)
        )
        width = max(width // NARROWING, FINALISTS)
        beam = beam.distinct(rung.chart, width)
        log.append((rung.stack.coherence, rung.templates, time.process_time() - clock))
    return [
        _finalist(history, score, log, tile.centre.ref_gps)
        for history, score in zip(beam.history, beam.scores, strict=True)
    ]


def _cells(span: float, coherence: float) -> list[int]:
    """A `Stack`'s cells at the sweep's coherence time, and at each doubling up to the span."""
    most = max(2 * span / coherence, 4)
    return [round(cells) for cells in np.geomspace(most, 2, math.ceil(math.log2(most / 2)) + 1)]


def _seed(rung: Rung, points: np.ndarray, width: int) -> Beam:
    """The sweep's best distinct peaks, put on the sphere."""
    beam = Beam(points[:, None, :5], points[:, 5]).distinct(rung.chart, width)
    return Beam(
        np.array([rung.chart.points(p, np.zeros((1, 4))) for p in beam.points]), beam.scores
    )


def _finalist(
    history: np.ndarray, score: float, log: list[tuple[float, int, float]], ref_gps: float
) -> Finalist:
    sources = [Source.from_point(point, ref_gps) for point in history]
    stages = (
        Stage(coherence, s.f0, s.f1, s.alpha, s.delta, templates=templates, seconds=seconds)
        for s, (coherence, templates, seconds) in zip(sources, log, strict=True)
    )
    return Finalist(sources[-1], tuple(stages), Stack.rough_two_f(score))
