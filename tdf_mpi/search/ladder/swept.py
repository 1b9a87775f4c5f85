"""The ladder from a sweep of the whole region, in segments of hours."""

import math
from functools import partial

import numpy as np

from ...base.team import Team
from ...data.observation import Observation
from ...fstat.dataset import Dataset
from ...fstat.demodulation import NoDataError
from ...fstat.long_blocks import LongBlocks
from ...fstat.semicoherent import SemiCoherent, coherence_times
from ...fstat.spectrogram import Spectrogram
from ...fstat.track import Track
from ..boxes import contains, drawn_in
from ..finalist import Finalist
from ..first_look import merged_for_sweep
from ..region import Region
from ..sky import PATCH, patch_radius
from ..stackslide.orbit_sweep import OrbitField
from ..stackslide.plan import OrbitPlan, orbit_plan, sweep_blocks
from ..stackslide.sweep import Field, Peaks, sweep
from ..stackslide.tables import Chunks
from .climb import Ladder, Seed, of_first_look, stage_halves
from .early_stop import SWEEP_EXCESS, Goal
from .scanned import Scan
from .toplist import Level, Toplist

WIDTH = 27  # peaks that the sweep hands on at depth 1; each costs half a millisecond a year
# The region's mirror image gets a shallow look:
MIRROR_SHARE = 0.4  # of the sweep's coherence time
MIRROR_PATCH = 25.0  # see `sky.PATCH`
MIRROR_WIDTH = 4  # peaks
# In a long run a narrow image needs no sweep, since short segments on its centre's track keep 70%
# of any source in it. It counts as loud with half of what one of SNR 8 in six days has there.
MIRROR_POWER = 0.35 * 8**2 / (6 * 86400)  # SNR² a second
LONG_RUN = 400 * 86400.0  # s of data, summed over the detectors, in which that is 3σ or more


def from_sweep(ladder: Ladder, scan: Scan | None = None) -> list[Finalist]:
    """The region's strongest steady peaks at full coherence; those of each tile best first.

    If the ladder has a goal, it may be stopped after a first look in `LongBlocks`. A `scan` of
    the region goes deeper for steady sources, and its peaks come last.
    """
    first_look = of_first_look(_first_look(ladder, ladder.goal)) if ladder.goal else []
    sweeps = not (first_look and first_look[0].hopeless)
    if not (sweeps or scan):
        return first_look
    observation = ladder.data.runs_in_use
    tiles = ladder.region.tiles(observation)
    swept = []
    scanned = []
    faults = []
    for tile in tiles:
        try:
            spectrogram = ladder.spectrogram(tile.centre, tile.reaches(observation).sum())
        except NoDataError as fault:
            faults.append(fault)
            continue
        if sweeps:
            swept += _search(ladder, _fields(ladder, spectrogram, tile))
        if scan:
            scanned += ladder.climb(spectrogram, scan.halves, partial(scan.seed, tile))
    if len(faults) == len(tiles):
        raise faults[0]
    return swept + first_look + scanned


def _first_look(ladder: Ladder, goal: Goal) -> list[Finalist]:
    """The peaks in `LongBlocks`; none if the region is too wide, or its mirror image is loud."""
    data, region, depth = ladder.data, ladder.region, ladder.settings.depth
    blocks = sweep_blocks(depth, region, data.runs_in_use, data.block_seconds)
    coherence = blocks * data.block_seconds
    count = merged_for_sweep(region, data.runs_in_use, coherence, data.block_seconds)
    if not count:
        return []
    long_blocks = 2 * math.ceil(blocks / count / 2)
    if region.sky and _image_is_loud(data, region, count, long_blocks, ladder.team):
        return []
    return _search(
        ladder, [_own_field(ladder, LongBlocks(goal.listed, count), region, long_blocks)]
    )


def _image_is_loud(data: Dataset, region: Region, count: int, blocks: int, team: Team) -> bool:
    """Whether the mirror image of a region that is narrow enough for a first look holds a source.

    The region's own sweep is coherent for so many long `blocks`, each `count` of the data's.
    """
    try:
        track = Track.along(data, region.mirror().centre, team)
    except NoDataError:
        return False
    if track.live.sum() * data.block_seconds > LONG_RUN:
        sums = SemiCoherent.of(track, coherence_times(track, per_octave=1))
        return bool(sums.excess.max() > MIRROR_POWER * track.span)
    (peaks,) = sweep([_image_field(LongBlocks(track, count), region, blocks)], team)
    return bool(peaks.scores[0] >= SWEEP_EXCESS)


def _fields(ladder: Ladder, spectrogram: Spectrogram, tile: Region) -> list[Field]:
    """What is swept of a tile: itself, and its mirror image unless the sky is fixed."""
    observation = ladder.data.runs_in_use
    plan = ladder.settings.depth, ladder.region, observation, ladder.data.block_seconds
    if orbit := orbit_plan(*plan):
        fields = _orbit_fields(spectrogram, tile, orbit, 2 * _width(ladder), observation)
    else:
        blocks = sweep_blocks(*plan)
        own = _own_field(ladder, spectrogram, tile, blocks)
        fields = [own, _image_field(spectrogram, tile, blocks)]
    return fields if ladder.region.sky else fields[:1]


def _width(ladder: Ladder) -> int:
    """How many peaks a sweep hands on. It keeps twice as many points of each patch."""
    return math.ceil(WIDTH * ladder.settings.depth)


def _own_field(ladder: Ladder, spectrogram: Spectrogram, tile: Region, blocks: int) -> Field:
    """A tile of the ladder's region, for a sweep that is coherent for so many blocks."""
    patch = patch_radius(ladder.region.sky, tile.centre.f0, ladder.settings.depth)
    return Field(Chunks(spectrogram, blocks), tile, patch, 2 * _width(ladder))


def _image_field(spectrogram: Spectrogram, tile: Region, blocks: int) -> Field:
    """The mirror image in the ecliptic of a tile, whose own sweep is coherent for these blocks."""
    shallow = Chunks(spectrogram, 2 * max(round(MIRROR_SHARE * blocks / 2), 2))
    return Field(shallow, tile.mirror(), MIRROR_PATCH / tile.centre.f0, 2 * MIRROR_WIDTH)


def _orbit_fields(
    spectrogram: Spectrogram, tile: Region, plan: OrbitPlan, keep: int, observation: Observation
) -> list[Field]:
    """The same for a star whose orbit is searched, as its `plan` says."""
    whole = Chunks(spectrogram, plan.blocks, spectrogram.span)
    f0 = tile.centre.f0
    image = tile.mirror()
    return [
        OrbitField(whole, tile, PATCH / f0, keep, observation, plan.share),
        OrbitField(whole, image, MIRROR_PATCH / f0, 2 * MIRROR_WIDTH, observation, MIRROR_SHARE),
    ]


def _search(ladder: Ladder, fields: list[Field]) -> list[Finalist]:
    """Sweep a tile's fields, and climb from what that finds."""

    def sow(level: Level) -> Seed:
        peaks, *images = swept = sweep(fields, ladder.team)
        toplist = _on_sphere(level, peaks, _width(ladder), ladder.region)
        for image in images:
            toplist += level.step(_on_sphere(level, image, MIRROR_WIDTH, ladder.region.mirror()))
        templates = sum(field.templates for field in swept)
        crowd = peaks.templates / _width(ladder)
        return Seed(toplist, templates, crowd, excess=bool(peaks.scores[0] >= SWEEP_EXCESS))

    chunks = fields[0].chunks
    halves = stage_halves(chunks.spectrogram.span, chunks.coherence)
    return ladder.climb(chunks.spectrogram, halves, sow)


def _on_sphere(level: Level, peaks: Peaks, width: int, side: Region) -> Toplist:
    """The sweep's best `width` distinct peaks, put on the sphere.

    Where a cell of the sweep is larger than the region, a source inside may be seen far outside.
    It is drawn into `side`, which is the region or its mirror image.
    """
    chart = level.chart
    toplist = Toplist(peaks.points[:, None], peaks.scores).distinct(chart, width)
    here = np.zeros((1, chart.dimension))
    points = np.concatenate([chart.points(point, here) for point in toplist.points])
    if (outside := ~contains(side, points)).any():
        points[outside] = drawn_in(side, points[outside], chart.metric)
    return Toplist(points[:, None], toplist.scores)
