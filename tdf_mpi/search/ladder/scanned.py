"""A region with few enough templates is scanned at full coherence, so nothing in it is missed.

That is a known pulsar's box. For each template of the other parameters, and each coarse frequency,
one Fourier transform along the blocks gives 2F at all the fine frequencies.
"""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.fft

from ...base.team import Team
from ...fstat import statistic
from ...fstat.demodulation import NoDataError
from ...fstat.spectrogram import Spectrogram
from ...fstat.track import Track
from ...physics.source import Source
from ...rows.outcome import Stage
from ..finalist import Finalist
from ..region import Region

MOST_TRANSFORMS = 1000  # at depth 1; each takes about a millisecond for a year of data
MISMATCH = 0.1  # the share of 2F that is lost half way between two templates of a parameter
COARSE = 0.5  # the coarse frequencies' spacing, in a block's resolution: it loses up to 19%
PADDING = 2  # of the transform, which then loses up to 19% between two fine frequencies
KEPT = 3  # peaks


def scanned(listed: Track, region: Region, depth: float, team: Team) -> list[Finalist]:
    """The highest peaks of a region about the `listed` track; none if it is too large to scan."""
    if not (templates := _templates(listed, region, MOST_TRANSFORMS * depth)):
        return []
    clock = time.process_time()
    observation = listed.data.runs_in_use
    peaks = []
    for tile in region.tiles(observation):
        with suppress(NoDataError):
            spectrogram = Spectrogram(
                listed.data, tile.centre, tile.reaches(observation).sum(), team
            )
            transforms = _Transforms(spectrogram)
            starts = [*_starts(tile, templates, COARSE / spectrogram.block_seconds)]
            peaks += team.each([partial(transforms.highest, *start) for start in starts])
    count = len(peaks) * round(COARSE * PADDING * listed.span / listed.data.block_seconds)
    effort = Stage(listed.span, templates=count, seconds=time.process_time() - clock)
    return [
        Finalist(source, (replace(effort, source=source),), two_f)
        for two_f, source in sorted(peaks, key=lambda peak: -peak[0])[:KEPT]
    ]


def _templates(listed: Track, region: Region, most: float) -> list[Source]:
    """Sources that cover a region but for f0; none if their scan needs over `most` transforms.

    Nor are there any if f0 is held, or if the sky or an orbit is searched.
    """
    if not region.widths["f0"] or region.sky or any(region.orbit_widths.values()):
        return []
    metric = listed.moved(region.centre).metric
    left = np.diag(metric) - metric[0] ** 2 / metric[0, 0]
    counts = np.ceil(region.half_widths * np.sqrt(left[:-2].clip(0) / MISMATCH)).clip(1)
    counts[0] = 1
    coarse = math.ceil(2 * region.widths["f0"] * listed.data.block_seconds / COARSE)
    if counts.prod() * coarse > most:
        return []
    return [part.centre for part in region.cut(counts.astype(int))]


def _starts(
    tile: Region, templates: list[Source], spacing: float
) -> Iterator[tuple[Source, float]]:
    """The templates at each of a tile's coarse frequencies, with the Hz to scan on each side."""
    count = math.ceil(2 * tile.widths["f0"] / spacing)
    for f0 in tile.steps("f0", count).tolist():
        for template in templates:
            yield replace(template, f0=f0), tile.widths["f0"] / count


class _Transforms:
    """Fourier transforms along a spectrogram's blocks. The 2F of its parts are added."""

    def __init__(self, spectrogram: Spectrogram) -> None:
        self._spectrogram = spectrogram
        seconds = spectrogram.block_seconds
        cells = (spectrogram.seconds / seconds).astype(int)
        size = scipy.fft.next_fast_len(PADDING * (cells.max() + 1))
        self._shape = spectrogram.part.max() + 1, size
        self._cells = spectrogram.part * size + cells
        self._offsets = scipy.fft.fftfreq(size, seconds)
        self._firsts = np.flatnonzero(np.diff(spectrogram.part, prepend=-1))

    def highest(self, source: Source, reach: float) -> tuple[float, Source]:
        """The highest 2F within `reach` Hz of a source, and the source that has it."""
        blocks = self._spectrogram.gather(source.point, np.arange(len(self._cells)))
        series = np.zeros((2, math.prod(self._shape)), np.complex64)
        for own, amplitudes in zip(series, blocks.view(np.complex64).T, strict=False):
            np.add.at(own, self._cells, amplitudes)
        near = np.flatnonzero(np.abs(self._offsets) <= reach)
        sums = scipy.fft.fft(series.reshape(2, *self._shape))[..., near]
        gram = np.add.reduceat(blocks[:, 4:7], self._firsts)[:, None, [[0, 1], [1, 2]]]
        two_f = statistic.two_f(np.moveaxis(sums, 0, -1), gram).sum(axis=0)
        f0 = source.f0 + float(self._offsets[near[two_f.argmax()]])
        return float(two_f.max()) - 4 * (len(gram) - 1), replace(source, f0=f0)
