"""Tables that make a template of the sweep a few rows to add.

Power is measured in windows of some hours. Within a chunk of some weeks a track is a straight line
through it, so each chunk is summed in advance along every slope.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...base.team import ALONE, Team
from ...fstat.spectrogram import Path, Spectrogram
from ...kernels.simd import WIDE_LANES, padded
from .straight_tracks import place_lines, straight_line
from .sweep_kernels import ROW, merge_slots, noise_moments, scan, sum_slopes, window_powers

CHUNK_SECONDS = 20 * 86400.0  # longer makes a template cheaper, and its track less straight
SWEPT = [0, 1, -3, -2, -1]  # the coordinates of a point that a table spans: f0, f1 and the sky
SIGMA = 128  # a score of one standard deviation, in the tables' integers
MASKED = -16000  # below any sum of the tables


@dataclass(frozen=True)
class Chunk:
    """Some weeks of a spectrogram, and the straight line that an offset's track makes in them."""

    blocks: np.ndarray
    slots: np.ndarray  # of each block: its time in block lengths since the first window began
    windows: int
    times: np.ndarray  # of the rows of windows, in s from the data's centroid
    weight: float
    spread: float  # the data's standard deviation in time, s
    level: np.ndarray  # Hz at the centroid, per unit of each coordinate
    slope: np.ndarray  # Hz/s, likewise


class Chunks:
    """A spectrogram's division, for a coherence time of `blocks` block lengths, an even number."""

    def __init__(
        self, spectrogram: Spectrogram, blocks: int, seconds: float = CHUNK_SECONDS
    ) -> None:
        self.spectrogram, self.fine, self._seconds = spectrogram, blocks, seconds
        self.step = spectrogram.step / blocks  # Hz between fine bins: a quarter of the resolution
        self.coherence = blocks * spectrogram.block_seconds
        # A sine window a third longer resolves frequency as a plain one of the coherence time does.
        self.hop = round(blocks * 2 / 3)
        middle = np.arange(2 * self.hop) + 0.5 - self.hop
        self.window = np.cos(np.pi * middle / (2 * self.hop))
        offsets = (np.arange(blocks // 2) + 0.5) * self.step * spectrogram.block_seconds
        turns = np.exp(2j * np.pi * np.outer(offsets, middle))
        self.taps = (self.window * turns)[:, self.hop :].astype(np.complex64, order="C")

    @cached_property
    def chunks(self) -> list[Chunk]:
        """Those that hold data."""
        spectrogram = self.spectrogram
        slots = (spectrogram.seconds / spectrogram.block_seconds).astype(int) + self.hop
        count = int(np.ceil(spectrogram.span / self._seconds))
        edges = np.linspace(0, slots.max() // self.hop + 1, count + 1).astype(int)
        gradient = spectrogram.frequency_gradient[SWEPT]
        chunks = map(partial(self._chunk, slots, gradient), edges[:-1], edges[1:])
        return [chunk for chunk in chunks if chunk is not None]

    @cached_property
    def metric(self) -> np.ndarray:
        """The 5 × 5 matrix that gives an offset's mean squared distance in Hz from a track."""
        total = sum(chunk.weight for chunk in self.chunks)
        rows = np.array(
            [
                np.sqrt(c.weight / total) * v
                for c in self.chunks
                for v in (c.level, c.spread * c.slope)
            ]
        )
        return rows.T @ rows

    def powers(self, path: Path, chunk: Chunk, first: int, count: int) -> np.ndarray:
        """The `window_powers` of `count` of the spectrogram's bins, from `first` beside a path."""
        data = self.spectrogram
        slots = (chunk.windows + 1) * self.hop
        blocks = data.values, data.rows, data.half, chunk.blocks, chunk.slots
        merged = merge_slots(*blocks, path.bins, path.phasor, path.antenna, slots, first, count)
        return window_powers(merged, self.taps)

    def moments(self, path: Path, chunk: Chunk) -> tuple[float, float]:
        """The mean and the standard deviation of their sum over a chunk, in noise."""
        weights = self.spectrogram.weights
        return noise_moments(
            path.antenna, weights, chunk.blocks, chunk.slots, chunk.windows, self.window
        )

    def _chunk(
        self, slots: np.ndarray, gradient: np.ndarray, first: int, last: int
    ) -> Chunk | None:
        """That of the windows from `first` to before `last`; None if they have no data.

        `slots` and the frequency's `gradient` in the SWEPT coordinates are given for all blocks.
        """
        data = self.spectrogram
        hop = self.hop
        blocks = np.flatnonzero((slots >= first * hop) & (slots < (last + 1) * hop))
        if not len(blocks):
            return None
        weight, centroid, spread, level, slope = straight_line(
            gradient, data.seconds, data.weights, blocks, data.block_seconds
        )
        slope[:2] = 0, 1  # by the meaning of f0 and f1
        rows = np.arange(first, last, ROW) + (ROW - 1) / 2
        times = rows * (hop * data.block_seconds) - centroid
        own_slots = slots[blocks] - first * hop
        return Chunk(blocks, own_slots, last - first, times, weight, spread, level, slope)


class Tables:
    """The sums for templates about one point, with its antenna patterns and daily Doppler shift.

    They hold all offsets from it that lie within the hull of `extremes` [n, 5].
    """

    def __init__(
        self, chunks: Chunks, point: np.ndarray, extremes: np.ndarray, team: Team = ALONE
    ) -> None:
        self._chunks, self._team = chunks, team
        path = chunks.spectrogram.path(point)
        moments = [chunks.moments(path, chunk) for chunk in chunks.chunks]
        total = np.sqrt(sum(sigma**2 for _, sigma in moments))
        calls = [
            partial(self._table, path, chunk, extremes, mean, sigma, SIGMA * sigma / total)
            for chunk, (mean, sigma) in zip(chunks.chunks, moments, strict=True)
        ]
        tables, lookups = zip(*team.each(calls), strict=True)
        sizes = np.array([(table.size, len(table), 2 * table.shape[2]) for table in tables])
        sizes[:, 0] = np.cumsum(sizes[:, 0]) - sizes[:, 0]
        self._layout = sizes.astype(np.int32)
        self._lookup = np.array(lookups, np.float32)
        overrun = np.zeros(sizes[:, 2].max() + WIDE_LANES, np.int16)  # for the masked lanes
        self._sums = np.concatenate([*(table.ravel() for table in tables), overrun])

    def best(self, offsets: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """For float32 offsets [5, n], the best of `count` frequencies upward from each.

        Returns its score, in units of 1 / SIGMA, and its number. They are two fine bins apart.
        """
        mask = np.where(np.arange(padded(count, WIDE_LANES)) < count, 0, MASKED).astype(np.int16)

        def work(share: slice) -> np.ndarray:
            own = np.ascontiguousarray(offsets[:, share])
            return np.column_stack(scan(self._sums, self._lookup, self._layout, own, mask))

        scores, places = self._team.share(offsets.shape[1], work).T
        return scores, places

    def _table(
        self, path: Path, chunk: Chunk, extremes: np.ndarray, mean: float, sigma: float, unit: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """One chunk's table, and the affine maps from an offset to its bin and its slope."""
        chunks = self._chunks
        maps = np.array([chunk.level, chunk.slope * chunk.spread]) / chunks.step
        lookup, shifts, first, count, width = place_lines(
            maps, extremes, chunk.times / chunk.spread, chunks.fine
        )
        power = chunks.powers(path, chunk, first, count)
        return sum_slopes(power, shifts, width, mean, sigma, unit), lookup
