"""A spectrogram of a narrow region, made from one track's numbers alone, in blocks of hours.

Near the track, all that some hours of data say of a source is in their sums Fa and Fb, and in the
antenna matrix: LALSuite calls those atoms. Along the matrix's two principal axes the sums have
independent noise. So the hours act as two blocks, each of a detector with a fixed response, and any
search of a `Spectrogram` runs on them as it is, with a tenth of the work.
"""

from __future__ import annotations

import numpy as np

from ..kernels.phasor import cos_sin
from ..kernels.simd import LANES, kernel, load, pack, rint, store
from .demodulation_kernels import OVERSAMPLING
from .spectrogram import Spectrogram, doubtful_parts
from .track import Track

FILLED = LANES  # bins about the track that hold data; the rest of a row is zero
_BINS = np.arange(FILLED, dtype=np.float32) - FILLED // 2


class LongBlocks(Spectrogram):
    """The spectrogram about a `track`, in blocks that each span `count` of its own.

    It is not whitened, and has neither the sidereal sidebands nor the mirror image.
    """

    is_rough = True

    def __init__(self, track: Track, count: int) -> None:
        block_seconds = count * track.data.block_seconds
        slots = track.segments(block_seconds)
        per_part = slots[-1] + 1
        labels = doubtful_parts(track.data, track.blocks, track.bands) * per_part + slots
        turn = track.phase.tau / (OVERSAMPLING * block_seconds)
        sums = _sums(track.antenna, track.values, track.weights, turn, labels)
        self.values, self._axes, weights, labels, middles = _on_principal_axes(*sums)
        self.rows = np.arange(len(labels))
        self.part, slots = np.divmod(labels, per_part)
        seconds = (slots + 0.5) * block_seconds
        self._place(track.template.take(middles), weights, seconds, block_seconds)
        self.span = max(track.span, seconds.max() + 1)

    def _antenna(self, direction: np.ndarray) -> np.ndarray:
        return self._axes


@kernel(
    "Tuple((f4[:, :, ::1], f8[:, ::1], i8[:, ::1]))"
    "(f8[:, ::1], c16[::1], f8[::1], f8[::1], i8[::1])"
)
def _sums(
    antenna: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray,
    turn: np.ndarray,
    labels: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each label: Fa and Fb in FILLED bins, the antenna matrix, and its first and last block.

    `antenna`, `values` and `weights` are a track's. From one bin to the next, a block's phase
    changes by its `turn` in cycles. Fa and Fb are given as four rows, real before imaginary.
    """
    count = labels.max() + 1
    spectra = np.zeros((count, 4, FILLED), np.float32)
    gram = np.zeros((count, 3))
    ends = np.full((count, 2), -1)
    bins = load(_BINS, 0)
    for n in range(len(labels)):
        label = labels[n]
        phase = bins * np.float32(turn[n] - np.rint(turn[n]))
        cos, sin = cos_sin(phase - rint(phase))
        real = np.float32(values[n].real)
        imag = np.float32(values[n].imag)
        x = cos * real + sin * imag
        y = cos * imag - sin * real
        for k in range(2):
            at = (4 * label + 2 * k) * FILLED
            pattern = np.float32(antenna[k, n])
            store(spectra, at, load(spectra, at) + x * pattern)
            store(spectra, at + FILLED, load(spectra, at + FILLED) + y * pattern)
        row = np.uint64(label)
        gram[row, 0] += weights[n] * antenna[0, n] ** 2
        gram[row, 1] += weights[n] * antenna[0, n] * antenna[1, n]
        gram[row, 2] += weights[n] * antenna[1, n] ** 2
        if ends[row, 0] < 0:
            ends[row, 0] = n
        ends[row, 1] = n
    return spectra, gram, ends


@kernel(
    "Tuple((f4[:, ::1], f4[:, ::1], f8[::1], i8[::1], i8[::1]))"
    "(f4[:, :, ::1], f8[:, ::1], i8[:, ::1])"
)
def _on_principal_axes(
    spectra: np.ndarray, gram: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Two long blocks for each label of the `_sums` that has data.

    Returns their `packed` spectra, antenna patterns, weights and labels, and for each the track's
    block in its middle.
    """
    labels = np.repeat(np.flatnonzero(ends[:, 0] >= 0), 2)
    values = np.zeros((len(labels), 4 * FILLED), np.float32)
    axes = np.empty((2, len(labels)), np.float32)
    weights = np.empty(len(labels))
    middles = np.empty(len(labels), np.int64)
    for first in range(0, len(labels), 2):
        label = labels[first]
        aa, ab, bb = gram[label]
        mean = (aa + bb) / 2
        gap = np.sqrt((aa - mean) ** 2 + ab**2)  # the eigenvalues are the mean ± this
        a, b = (aa - mean + gap, ab) if aa >= bb else (ab, bb - mean + gap)
        length = np.sqrt(a**2 + b**2)
        a, b = (a / length, b / length) if length > 0 else (1.0, 0.0)
        for n in (first, first + 1):
            axes[0, n] = a
            axes[1, n] = b
            weights[n] = max(mean + gap, 1e-9 * mean)
            middles[n] = (ends[label, 0] + ends[label, 1]) // 2
            at = 4 * label * FILLED
            x = load(spectra, at) * axes[0, n] + load(spectra, at + 2 * FILLED) * axes[1, n]
            at += FILLED
            y = load(spectra, at) * axes[0, n] + load(spectra, at + 2 * FILLED) * axes[1, n]
            store(values, n * values.shape[1] + (values.shape[1] - FILLED) // 2, pack(x, y))
            a, b = -b, a  # the other axis
            gap = -gap
    return values, axes, weights, labels, middles
