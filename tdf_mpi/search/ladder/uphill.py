"""From a point to the loud source that gives it its power, wherever on the sky that is."""

import math
from dataclasses import replace

import numpy as np

from ...fstat.spectrogram import Spectrogram
from ...physics.blocks import BLOCK_SECONDS
from ...physics.parameters import HIGHER, SKY
from ...physics.source import Source
from ..finalist import Finalist
from ..region import Region
from ..sky import WIDEST_SKY_STEP, cover
from .climb import Ladder, Seed, stage_halves
from .toplist import Level, Toplist

UNFENCED = {"f0": 0.1, "f1": 1e-7, "sky": math.pi}
ORBIT_ROOM = 2  # times the region's widths, within which an orbit stays
FIRST_BLOCKS = 2  # the first coherence time, in blocks of the usual length
ROUNDS = 3  # of climbing there, each with the antenna patterns of the place reached
REACH = 6e-3  # Hz from the point's track
WHOLE_SKY_UP_TO = 150.0  # Hz; above it, the sky that is searched shrinks as the wavelength does
STARTS = 6  # the best of the look-alike tracks, which are climbed


def uphill(ladder: Ladder, start: Source) -> list[Finalist]:
    """The peaks to which a point's power leads, with no fence about it and no sweep.

    At a coherence of hours, a source's side lobes merge into a few broad peaks. `start` is the
    point. An orbit and the higher derivatives keep about their widths in the ladder's region.
    """
    near = ladder.region
    orbit = {name: ORBIT_ROOM * width for name, width in near.orbit_widths.items()}
    higher = {name: near.widths[name] for name in HIGHER}
    for name in near.defaults:
        higher[name] = max(higher[name], 2 * near.braking_range(name, start.f1)[1])
    region = Region(start, {**UNFENCED, **orbit, **higher})
    data = ladder.data
    spectrogram = Spectrogram(data, start, REACH, ladder.team, whiten=False)
    coherence = FIRST_BLOCKS * data.block_seconds * round(BLOCK_SECONDS / data.block_seconds)

    def sow(level: Level) -> Seed:
        points = _lookalikes(spectrogram)
        toplist = level.step(Toplist(points[:, None], np.zeros(len(points))))
        for round_ in range(ROUNDS):
            best = toplist.distinct(level.chart, max(STARTS >> round_, 1))
            toplist = level.climb(best, ladder.settings)
        return Seed(toplist)

    unfenced = replace(ladder, region=region, steady=False)
    return unfenced.climb(spectrogram, stage_halves(spectrogram.span, coherence), sow)


def _lookalikes(spectrogram: Spectrogram) -> np.ndarray:
    """Points about the sky, each with the f0 and f1 that keep its track nearest the source's."""
    source, slopes = spectrogram.source, spectrogram.frequency_gradient
    scale = min(WHOLE_SKY_UP_TO / source.f0, 1)
    directions, _ = cover(source.direction, math.pi * scale, WIDEST_SKY_STEP * scale)
    shifts = (directions - source.direction) @ slopes[SKY]
    units = np.abs(slopes[:2]).max(axis=1, keepdims=True)
    spins = np.linalg.pinv((slopes[:2] / units).T) @ -shifts.T / units
    points = np.tile(source.point, (len(directions), 1))
    points[:, :2] += spins.T
    points[:, SKY] = directions
    return points[np.abs(shifts + spins.T @ slopes[:2]).max(axis=1) < REACH / 2]
