"""A box with the sky fixed, such as a known pulsar's, is scanned by Fourier transforms.

For each template of the other parameters, and each coarse frequency, one transform along the blocks
gives 2F at all the fine frequencies. The segments are as long as the number of templates allows. If
that is the whole run, no steady source above the threshold is missed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.fft

from ...fstat import statistic
from ...fstat.spectrogram import Spectrogram
from ...fstat.track import Track
from ...physics.source import Source
from ..region import Region
from ..stackslide.plan import MOST_BLOCKS
from .climb import FINALISTS, Seed
from .toplist import Level, Toplist

MOST_TRANSFORMS = 1000  # at depth 1; each takes about a millisecond for a year of data
MISMATCH = 0.1  # the share of 2F that is lost half way between two templates of a parameter
COARSE = 0.5  # the coarse frequencies' spacing, in a block's resolution: it loses up to 19%
PADDING = 2  # of the transform, which then loses up to 19% between two fine frequencies


@dataclass(frozen=True)
class Scan:
    """The `templates` that cover a region but for f0, if the run is cut into so many `segments`."""

    templates: list[Source]
    segments: int  # a power of two

    @classmethod
    def of(cls, listed: Track, region: Region, depth: float) -> Scan | None:
        """The scan in the fewest segments that a job of this `depth` affords.

        There is none if those would not be far longer than a sweep's; if f0 is fixed; or if the sky
        or an orbit is searched. `listed` is the track of the region's listed point.
        """
        if not region.widths["f0"] or region.sky or any(region.orbit_widths.values()):
            return None
        track = listed.moved(region.centre)
        block_seconds = listed.data.block_seconds
        coarse = math.ceil(2 * region.widths["f0"] * block_seconds / COARSE)
        segments = 1
        while segments == 1 or track.span / segments > 4 * MOST_BLOCKS * block_seconds:
            metric = track.rough_metric(track.span / segments)
            left = np.diag(metric) - metric[0] ** 2 / metric[0, 0]  # which f0 does not make up for
            counts = np.ceil(region.half_widths * np.sqrt(left[:-2].clip(0) / MISMATCH)).clip(1)
            counts[0] = 1
            if counts.prod() * coarse <= MOST_TRANSFORMS * depth:
                return cls([part.centre for part in region.cut(counts.astype(int))], segments)
            segments *= 2
        return None

    @property
    def halves(self) -> list[int]:
        """Those of the ladder's levels, from the scan's own on."""
        return [2 * self.segments >> n for n in range(self.segments.bit_length())]

    def seed(self, tile: Region, level: Level) -> Seed:
        """The highest peaks in one of the region's tiles, whose spectrogram the `level` has."""
        spectrogram = level.stack.spectrogram
        transforms = _Transforms(spectrogram, self.segments)
        count = math.ceil(2 * tile.widths["f0"] * spectrogram.block_seconds / COARSE)
        reach = tile.widths["f0"] / count
        calls = [
            partial(transforms.highest, replace(template, f0=f0), reach)
            for f0 in tile.steps("f0", count).tolist()
            for template in self.templates
        ]
        two_f, points = map(np.array, zip(*level.team.each(calls), strict=True))
        toplist = Toplist(points[:, None], two_f).distinct(level.chart, FINALISTS * self.segments)
        fine = 2 * reach * PADDING * spectrogram.span / self.segments
        templates = round(len(calls) * fine)
        return Seed(toplist, templates, crowd=templates / len(toplist.scores))


class _Transforms:
    """Fourier transforms along a spectrogram's blocks, in so many segments of each of its parts."""

    def __init__(self, spectrogram: Spectrogram, segments: int) -> None:
        self._spectrogram = spectrogram
        seconds = spectrogram.block_seconds
        length = math.ceil(spectrogram.span / seconds / segments) + 1
        segment, place = np.divmod((spectrogram.seconds / seconds).astype(int), length)
        self._firsts, rows = statistic.runs(spectrogram.part * segments + segment)
        size = scipy.fft.next_fast_len(PADDING * length)
        self._shape = len(self._firsts), size
        self._places = rows * size + place
        self._offsets = scipy.fft.fftfreq(size, seconds)

    def highest(self, source: Source, reach: float) -> tuple[float, np.ndarray]:
        """The highest sum of 2F within `reach` Hz of a source, and the point that has it."""
        blocks = self._spectrogram.gather(source.point, np.arange(len(self._places)))
        series = np.zeros((2, math.prod(self._shape)), np.complex64)
        for own, amplitudes in zip(series, blocks.view(np.complex64).T, strict=False):
            np.add.at(own, self._places, amplitudes)
        near = np.flatnonzero(np.abs(self._offsets) <= reach)
        sums = scipy.fft.fft(series.reshape(2, *self._shape))[..., near]
        gram = np.add.reduceat(blocks[:, 4:7], self._firsts)[:, None, [[0, 1], [1, 2]]]
        two_f = statistic.two_f(np.moveaxis(sums, 0, -1), gram).sum(axis=0)
        f0 = source.f0 + float(self._offsets[near[two_f.argmax()]])
        return float(two_f.max()), replace(source, f0=f0).point
