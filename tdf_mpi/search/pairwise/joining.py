"""The published strategy: search each segment, then join stretches in pairs up to the whole run.

Sieniawska, Bejger and Królak 2019, arXiv:1905.13488, section 3.
"""

import time
from dataclasses import replace

import numpy as np

from ...base.team import Team
from ...fstat.dataset import Dataset
from ...fstat.demodulation import NoDataError
from ...fstat.track import Track
from ...job.followup import FollowupSettings
from ...rows.outcome import Stage
from ..finalist import Finalist
from ..region import Region
from .two_steps import Estimate, Stretch


def pairwise(
    data: Dataset, region: Region, settings: FollowupSettings, team: Team
) -> list[Finalist]:
    """The peak that the procedure reaches from the candidate, and the one from its mirror image.

    Both stay within the `region`. `settings` has the grid's and the optimiser's keys.
    """
    finalists: list[Finalist] = []
    if region.fixed.all():
        return finalists
    for start in (region, region.mirror()) if region.sky else (region,):
        try:
            track = Track.along(data, start.centre, team)
        except NoDataError:
            if not finalists:
                raise
        else:
            finalists.append(_follow(track, start, settings, team))
    return finalists


def _follow(track: Track, region: Region, settings: FollowupSettings, team: Team) -> Finalist:
    """One stage for the segments, and one for each doubling. Empty stretches are left out."""
    place = track.numbers - track.numbers.min()  # of each block's stretch among those of a stage
    segments = int(place.max()) + 1
    found: dict[int, Estimate] = {}
    stages: list[Stage] = []
    counts = []
    while len(found) != 1:
        clock = time.process_time()
        halves = found
        found = {}
        templates = 0
        for index in np.unique(place).tolist():
            known = [halves[half] for half in (2 * index, 2 * index + 1) if half in halves]
            if len(known) == 1:  # it has no partner yet, and nothing new to search
                found[index] = known[0]
                continue
            stretch = Stretch(track.select(place == index), region, team)
            start = stretch.coarse(_grid(stretch, known, Estimate.of(region), settings))
            found[index] = stretch.fine(start, settings.optimiser, settings)
            templates += stretch.templates
        coherence = min(2 ** len(stages), segments) * track.data.observation.duration
        best = max(found.values(), key=lambda estimate: estimate.two_f)
        source = track.source.at_point(best.point)
        two_f = float(np.mean([estimate.two_f for estimate in found.values()]))
        snr = max(two_f - 4, 0) ** 0.5
        seconds = time.process_time() - clock
        stage = Stage(coherence, source, two_f, snr)
        stages.append(replace(stage, templates=templates, seconds=seconds))
        counts.append(len(found))
        place = place // 2
    # A steady source's SNR² is the sum of its stretches': a doubling multiplies their mean by two.
    expected = stages[-1].snr / np.sqrt(counts)
    pairs = zip(stages, expected.tolist(), strict=True)
    stages = [replace(stage, expected_snr=snr) for stage, snr in pairs]
    return Finalist(source, tuple(stages), two_f)


def _grid(
    stretch: Stretch, halves: list[Estimate], listed: Estimate, settings: FollowupSettings
) -> np.ndarray:
    """The grid around the candidate for a segment, and around the halves' average for a pair.

    The average is worthless if one half has too little data, or found noise or a neighbour. Then
    the grids around each half's estimate and around the candidate are searched too.
    """
    if not halves:
        return stretch.grid(listed, settings.pairwise)[0]
    average = Estimate.mean(halves)
    grid, whole = stretch.grid(average, settings.pairwise)
    rows = np.vstack([halves[0].point - average.point, average.spread])
    apart, *spread = stretch.whitened(average.point, rows)
    agree = np.linalg.norm(np.linalg.lstsq(np.transpose(spread), apart)[0]) <= 1
    if whole and agree and stretch.allows(average.point[None]).all():
        return grid
    others = [stretch.grid(guess, settings.pairwise)[0] for guess in (*halves, listed)]
    return np.concatenate([grid, *others])
