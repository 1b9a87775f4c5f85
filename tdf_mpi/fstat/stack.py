"""The semi-coherent statistic: 2F's like, summed over overlapping stretches of one length."""

from collections.abc import Callable

import numpy as np

from ..physics.waveform import phase_metric
from .simd import LANES, kernel, load, store
from .spectrogram import Spectrogram
from .statistic import project_lanes

GROUPS = 16  # parts of the run, of which none may dominate a score
KNEE = 3.0  # σ above which a part's excess counts only by its logarithm
OVERLAP = 1.5  # what a sum's variance gains when neighbouring stretches share half of their data
FAINT_SNR_SQUARED = 400.0  # of the whole run; stretches are weighted to suit so faint a source


@kernel("f4(f4)")
def soften(sigmas: float) -> float:
    """Keeps a weak, steady excess whole, and a loud, passing one from outweighing it."""
    return sigmas if sigmas < KNEE else KNEE + np.log1p(sigmas - KNEE)


@kernel(
    "Tuple((c8[:, ::1], f8[:, ::1]))"
    "(f4[:, ::1], i8[::1], i8, f8[::1], i4[::1], f4[:, ::1], f4[:, ::1], i8[::1], i8[::1])"
)
def gather(
    values: np.ndarray,
    rows: np.ndarray,
    half: int,
    weights: np.ndarray,
    bins: np.ndarray,
    phasor: np.ndarray,
    antenna: np.ndarray,
    lump_edges: np.ndarray,
    cell_edges: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Read a path from a spectrogram: (Fa, Fb) of each lump, and (aa, ab, bb) of each cell."""
    read = np.empty((2, len(rows)), np.float32)
    for b in range(len(rows)):  # a loop of its own, so that the cache misses overlap
        row, k = np.uint64(rows[b]), np.uint64(min(max(bins[b] + half, 0), 2 * half - 1))
        read[0, b], read[1, b] = values[row, k], values[row, k + np.uint64(2 * half)]
    sums = np.empty((len(lump_edges) - 1, 2), np.complex64)
    gram = np.empty((len(cell_edges) - 1, 3))
    for cell in range(len(gram)):
        aa = ab = bb = np.float32(0)
        for lump in range(cell_edges[cell], cell_edges[cell + 1]):
            ax = ay = bx = by = np.float32(0)
            for i in range(np.uint64(lump_edges[lump]), np.uint64(lump_edges[lump + 1])):
                x = read[0, i] * phasor[0, i] + read[1, i] * phasor[1, i]
                y = read[1, i] * phasor[0, i] - read[0, i] * phasor[1, i]
                a, b_, w = antenna[0, i], antenna[1, i], np.float32(weights[i])
                ax, ay, bx, by = ax + a * x, ay + a * y, bx + b_ * x, by + b_ * y
                aa, ab, bb = aa + w * a * a, ab + w * a * b_, bb + w * b_ * b_
            sums[lump, 0], sums[lump, 1] = complex(ax, ay), complex(bx, by)
        gram[cell, 0], gram[cell, 1], gram[cell, 2] = aa, ab, bb
    return sums, gram


@kernel("f8[::1](f4[:, :, :, :, ::1], f8[:, ::1], i8[::1], i8[::1], f8)")
def score(
    sums: np.ndarray, gram: np.ndarray, first: np.ndarray, group: np.ndarray, damping: float
) -> np.ndarray:
    """The softened excess of Σ F† (M + λ)⁻¹ F in standard deviations, for each lane.

    A stretch is the cell `first` and the next. λ is `damping` times M's mean eigenvalue.
    """
    batches, cells = sums.shape[:2]
    power = np.zeros((GROUPS, batches * LANES), np.float32)
    mean, variance = np.zeros(GROUPS), np.zeros(GROUPS)
    ridge = damping * (gram[:, 0].sum() + gram[:, 2].sum()) / cells
    for s in range(len(first)):
        c, g = first[s], group[s]
        aa, ab = gram[c, 0] + gram[c + 1, 0], gram[c, 1] + gram[c + 1, 1]
        bb = gram[c, 2] + gram[c + 1, 2]
        scale = 1 / ((aa + ridge) * (bb + ridge) - ab * ab)
        qa, qab, qb = (bb + ridge) * scale, -2 * ab * scale, (aa + ridge) * scale
        trace = qa * aa + qab * ab + qb * bb
        mean[g] += trace
        variance[g] += trace * trace - 2 * (aa * bb - ab * ab) * scale
        for batch in range(batches):
            at, to = (batch * cells + c) * 4 * LANES, (g * batches + batch) * LANES
            ax = load(sums, at) + load(sums, at + 4 * LANES)
            ay = load(sums, at + LANES) + load(sums, at + 5 * LANES)
            bx = load(sums, at + 2 * LANES) + load(sums, at + 6 * LANES)
            by = load(sums, at + 3 * LANES) + load(sums, at + 7 * LANES)
            form = ax * (qa * ax + qab * bx) + ay * (qa * ay + qab * by) + qb * (bx * bx + by * by)
            store(power, to, load(power, to) + form)
    out = np.zeros(batches * LANES)
    for g in np.flatnonzero(variance > 0):
        sigma = np.sqrt(OVERLAP * variance[g])
        for lane in range(len(out)):
            out[lane] += sigma * soften((power[g, lane] - mean[g]) / sigma)
    return out / np.sqrt(OVERLAP * variance.sum())


class Stack:
    """A spectrogram cut into `cells` equal times; a stretch is two neighbours in the same band."""

    def __init__(self, spectrogram: Spectrogram, cells: int) -> None:
        self.spectrogram = spectrogram
        self.coherence = 2 * spectrogram.span / cells
        band = np.unique(spectrogram.bands, return_inverse=True)[1]
        self._place = band * cells + spectrogram.seconds * (cells / spectrogram.span)
        self._cells = np.arange((band[-1] + 1) * cells + 1)
        self._first = np.flatnonzero(self._cells[:-1] % cells < cells - 1)
        self._group = self._first % cells * GROUPS // (cells - 1)
        self._damping = (cells - 1) * 2 / FAINT_SNR_SQUARED * (band[-1] + 1)
        self._lumpings: dict[int, tuple[np.ndarray, ...]] = {}
        self.metric = phase_metric(
            spectrogram.gradient, spectrogram.weights, _starts(self._place // 2)
        )

    @staticmethod
    def rough_two_f(score: float) -> float:
        """About the 2F that a score of a single stretch stands for."""
        sigmas = score if score < KNEE else KNEE + np.expm1(score - KNEE)
        return float(4 + np.sqrt(8 * OVERLAP) * sigmas)

    def near(self, point: np.ndarray, lump_seconds: float) -> Callable[[np.ndarray], np.ndarray]:
        """The score of points [n, 5] near this one, with its antenna patterns.

        Blocks are first summed over `lump_seconds`, within which the points' phases must differ
        little. Zero keeps each detector's blocks apart.
        """
        data, path = self.spectrogram, self.spectrogram.path(point)
        per_cell = int(np.ceil(self.coherence / 2 / lump_seconds)) if lump_seconds else 0
        if per_cell not in self._lumpings:
            self._lumpings[per_cell] = self._lumps(per_cell)
        gradient, lump_edges, cell_edges = self._lumpings[per_cell]
        blocks = data.values, data.rows, data.half, data.weights
        values, gram = gather(*blocks, path.bins, path.phasor, path.antenna, lump_edges, cell_edges)

        def scores(points: np.ndarray) -> np.ndarray:
            sums = project_lanes(gradient, values, cell_edges, points - point)
            return score(sums, gram, self._first, self._group, self._damping)[: len(points)]

        return scores

    def _lumps(self, per_cell: int) -> tuple[np.ndarray, ...]:
        """Each lump's phase gradient, its first block, and each cell's first lump."""
        weights, gradient = self.spectrogram.weights, self.spectrogram.gradient
        starts = _starts(np.floor(self._place * per_cell)) if per_cell else np.arange(len(weights))
        means = np.add.reduceat(gradient * weights, starts, axis=1) / np.add.reduceat(
            weights, starts
        )
        means -= means.mean(axis=1, keepdims=True)
        cell_edges = np.searchsorted(self._place[starts], self._cells)
        return means.T.astype(np.float32, order="C"), np.append(starts, len(weights)), cell_edges


def _starts(labels: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(labels, prepend=-1))
