"""The ladder from a sweep of the whole region, in segments of hours."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ...base.team import Team
from ...data.observation import Observation
from ...fstat.dataset import Dataset
from ...fstat.demodulation import NoDataError
from ...fstat.long_blocks import LongBlocks
from ...fstat.semicoherent import SemiCoherent, coherence_times
from ...fstat.spectrogram import Spectrogram
from ...fstat.stack import Stack
from ...fstat.track import Track
from ...job.followup import FollowupSettings
from ...rows.outcome import Stage
from ..boxes import contains, drawn_in
from ..finalist import Finalist
from ..first_look import merged_for_sweep
from ..region import Region
from ..sky import PATCH, patch_radius
from ..stackslide.orbit_sweep import OrbitField
from ..stackslide.plan import OrbitPlan, orbit_plan, sweep_blocks
from ..stackslide.sweep import Field, Peaks, sweep
from ..stackslide.tables import Chunks
from .beam import Beam, Level
from .climb import after_first_look, climb, stage_cells, stage_chart
from .early_stop import SWEEP_EXCESS, EarlyStop, Goal

WIDTH = 27  # peaks that the sweep hands on at depth 1; each costs half a millisecond a year
EXPLAINED = 300.0  # a 2F that accounts for an excess in the sweep
# The region's mirror image gets a shallow look:
MIRROR_SHARE = 0.4  # of the sweep's coherence time
MIRROR_PATCH = 25.0  # see `sky.PATCH`
MIRROR_WIDTH = 4  # peaks
# In a long run a narrow image needs no sweep, since short segments on its centre's track keep 70%
# of any source in it. It counts as loud with half of what one of SNR 8 in six days has there.
MIRROR_POWER = 0.35 * 8**2 / (6 * 86400)  # SNR² a second
LONG_RUN = 400 * 86400.0  # s of data, summed over the detectors, in which that is 3σ or more


def from_sweep(
    data: Dataset,
    region: Region,
    settings: FollowupSettings,
    team: Team,
    detectors_apart: bool = False,
    goal: Goal | None = None,
) -> list[Finalist]:
    """The region's strongest steady peaks at full coherence; those of each tile best first.

    With `detectors_apart` the climb does not depend on the phases between detectors. With a
    `goal`, it is given up where no source could reach that, if possible after a first look in
    `LongBlocks`.
    """
    first_look = _first_look(region, settings, team, goal) if goal else []
    search = partial(_full_search, data, region, settings, team, detectors_apart, goal)
    return after_first_look(first_look, search)


def _first_look(
    region: Region, settings: FollowupSettings, team: Team, goal: Goal
) -> list[Finalist]:
    """The peaks in `LongBlocks`; none if the region is too wide, or its mirror image is loud."""
    data = goal.listed.data
    blocks = sweep_blocks(settings.depth, region, data.runs_in_use, data.block_seconds)
    coherence = blocks * data.block_seconds
    count = merged_for_sweep(region, data.runs_in_use, coherence, data.block_seconds)
    if not count:
        return []
    long_blocks = 2 * math.ceil(blocks / count / 2)
    if region.sky and _image_is_loud(data, region, count, long_blocks, team):
        return []
    field = _own_field(LongBlocks(goal.listed, count), region, long_blocks, region, settings.depth)
    return _search([field], region, settings, team, goal)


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


def _full_search(
    data: Dataset,
    region: Region,
    settings: FollowupSettings,
    team: Team,
    detectors_apart: bool,
    goal: Goal | None,
) -> list[Finalist]:
    """`from_sweep` in the data's own blocks, tile by tile."""
    observation = data.runs_in_use
    tiles = region.tiles(observation)
    blocks = sweep_blocks(settings.depth, region, observation, data.block_seconds)
    orbit = orbit_plan(settings.depth, region, observation, data.block_seconds)
    finalists = []
    faults = []
    for tile in tiles:
        reach = tile.reaches(observation).sum()
        try:
            spectrogram = Spectrogram(data, tile.centre, reach, team, detectors_apart)
        except NoDataError as fault:
            faults.append(fault)
            continue
        if orbit:
            fields = _orbit_fields(spectrogram, tile, orbit, _kept(settings.depth), observation)
        else:
            own = _own_field(spectrogram, tile, blocks, region, settings.depth)
            fields = [own, _image_field(spectrogram, tile, blocks)]
        finalists += _search(fields if region.sky else fields[:1], region, settings, team, goal)
    if len(faults) == len(tiles):
        raise faults[0]
    return finalists


def _kept(depth: float) -> int:
    """How many points of each patch a sweep keeps."""
    return 2 * math.ceil(WIDTH * depth)


def _own_field(
    spectrogram: Spectrogram, tile: Region, blocks: int, region: Region, depth: float
) -> Field:
    """A tile of a region, for a sweep of this depth that is coherent for so many blocks."""
    patch = patch_radius(region.sky, tile.centre.f0, depth)
    return Field(Chunks(spectrogram, blocks), tile, patch, _kept(depth))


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


def _search(
    fields: list[Field], region: Region, settings: FollowupSettings, team: Team, goal: Goal | None
) -> list[Finalist]:
    """Sweep a tile's fields, and climb from what that finds."""
    clock = time.process_time()
    spectrogram = fields[0].chunks.spectrogram
    coherence = fields[0].chunks.coherence
    width = math.ceil(WIDTH * settings.depth)
    cells = stage_cells(spectrogram.span, coherence)
    chart = cache(partial(stage_chart, spectrogram, region=region))
    first = Level(Stack(spectrogram, cells[0]), chart(cells[0]), region, team)

    swept = sweep(fields, team)
    peaks, *images = swept
    beam = _seed(first, peaks, width, region)
    for image in images:
        beam += first.step(_seed(first, image, MIRROR_WIDTH, region.mirror()))
    templates = first.templates + sum(field.templates for field in swept)
    effort = Stage(coherence, templates=templates, seconds=time.process_time() - clock)

    def levels(steady: bool) -> Iterator[Level]:
        for count in cells[1:]:
            yield Level(Stack(spectrogram, count, steady), chart(count), region, team)

    if peaks.scores[0] < SWEEP_EXCESS:
        crowd = peaks.templates / width
        early_stop = EarlyStop.of(first.stack, goal, crowd)
        return climb(beam, levels(steady=True), effort, settings, early_stop)
    finalists = climb(beam, levels(steady=True), effort, settings)
    if all(finalist.rough_two_f < EXPLAINED for finalist in finalists):
        # Something is there, and it is not steady: find its peak, so that the row can say what.
        finalists += climb(beam, levels(steady=False), effort, settings)
    return [replace(finalist, excess=True) for finalist in finalists]


def _seed(level: Level, peaks: Peaks, width: int, side: Region) -> Beam:
    """The sweep's best `width` distinct peaks, put on the sphere.

    Where a cell of the sweep is larger than the region, a source inside may be seen far outside.
    It is drawn into `side`, which is the region or its mirror image.
    """
    chart = level.chart
    beam = Beam(peaks.points[:, None], peaks.scores).distinct(chart, width)
    here = np.zeros((1, chart.dimension))
    points = np.concatenate([chart.points(point, here) for point in beam.points])
    if (outside := ~contains(side, points)).any():
        points[outside] = drawn_in(side, points[outside], chart.metric)
    return Beam(points[:, None], beam.scores)
