"""The demodulation's inner loops: a block's bins, matched to the shape that a wave has in them.

In a block a wave's phase is φ + δ u + c u², in cycles, where u runs from -½ to ½. Its spectrum is

    R(k) = mean of exp(2πi [φ + (δ - k) u + c u²]),

which without the curvature c is the Dirichlet kernel. The kernels sum conj(R) times the bins.
"""

from functools import lru_cache
from typing import Any

import numba
import numpy as np

from ..kernels.phasor import cos_sin
from ..kernels.simd import (
    LANES,
    aligned,
    kernel,
    load,
    pack,
    prefetch,
    rint,
    store,
    store_interleaved,
    total,
    unpack,
    zeros,
)
from .band import reflected

TAPS = 2 * LANES  # bins that a search reads; those beyond hold 0.6% of a wave's power
EXACT_TAPS = 4 * LANES  # for the exact statistic, which so loses half of that
OVERSAMPLING = 4  # of spectra beside a track: reading the nearest bin loses 1.7% of the power
# The table's steps in a bin of δ, and in a cycle of c. Together they lose 0.014% of the power.
OFFSET_STEPS, CURVE_STEPS = 64, 16
AHEAD = 12  # blocks by which bins are asked for before their use
_LANE_NUMBERS = np.arange(LANES, dtype=np.float32)


@lru_cache(maxsize=8)
def wave_shapes(samples: int, most_curve: int, taps: int = TAPS) -> np.ndarray:
    """R, of unit length and with a mean phase of 0, as [c, δ, real or imaginary, bin].

    δ runs from -1 to 1, c from -`most_curve` to `most_curve`, and the bins from -`taps` / 2.
    """
    count = min(samples, 4 * taps)  # more of a block's `samples` change nothing
    u = (np.arange(count) + 0.5) / count - 0.5
    curves = np.arange(-most_curve * CURVE_STEPS, most_curve * CURVE_STEPS + 1) / CURVE_STEPS
    offsets = np.arange(-OFFSET_STEPS, OFFSET_STEPS + 1) / OFFSET_STEPS

    def turns(rates: np.ndarray, times: np.ndarray) -> np.ndarray:
        return np.exp(2j * np.pi * np.outer(rates, times)).astype(np.complex64)

    waves = turns(curves, u**2 - 1 / 12)[:, None] * turns(offsets, u)
    shapes = waves @ turns(taps // 2 - np.arange(taps), u).T
    shapes /= np.linalg.norm(shapes, axis=2, keepdims=True)
    return aligned(np.stack([shapes.real, shapes.imag], axis=2))


@kernel(
    "Tuple((i8[::1], i8[::1], f4[:, ::1]))"
    "(i8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8, f8, i8, f8)"
)
def place(
    blocks: np.ndarray,
    cycles: np.ndarray,
    frequency: np.ndarray,
    drift: np.ndarray,
    since: np.ndarray,
    edge: float,
    seconds: float,
    curves: int,
    lead: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each of the `blocks`: a track's bin, where its shape is in the table, and its phasor.

    `cycles`, `frequency` and `drift` are the track's in all blocks, which last so many `seconds`.
    The band's heterodyne at `edge` Hz has run for `since` seconds. The table of `wave_shapes` has
    so many `curves`. The bin is the nearest to `lead` bins above the track.
    """
    bins = np.empty(len(blocks), np.int64)
    shapes = np.empty(len(blocks), np.int64)
    phases = np.empty(len(blocks), np.float32)
    for n in range(len(blocks)):
        block = np.uint64(blocks[n])
        position = (frequency[block] - edge) * seconds
        nearest = np.rint(position + lead)
        curve = drift[block] * (seconds * seconds / 2)
        row = min(max(np.rint(curve * CURVE_STEPS) + curves // 2, 0.0), curves - 1.0)
        column = np.rint((position - nearest + 1) * OFFSET_STEPS)
        phase = cycles[block] - edge * since[block]
        phase = phase - np.rint(phase) + curve / 12
        bins[n] = np.int32(nearest)
        shapes[n] = np.int32(row * (2 * OFFSET_STEPS + 1) + column)
        phases[n] = phase - np.rint(phase)
    phasor = np.empty((2, len(blocks)), np.float32)
    for n in range(len(blocks)):
        phasor[0, n], phasor[1, n] = cos_sin(phases[n])
    return bins, shapes, phasor


@kernel("void(f4[::1], f4[::1], i8, f4[:, ::1])")
def _mirrored_strip(words: np.ndarray, gain: np.ndarray, first: int, strip: np.ndarray) -> None:
    """Fill `strip` [real or imaginary, bin] from the `first` bin on, also beyond the band."""
    for j in range(strip.shape[1]):
        index, real_sign, imag_sign = reflected(first + j, len(words) - 1)
        real, imag = unpack(words[index])
        strip[0, j] = real * real_sign * gain[index]
        strip[1, j] = imag * imag_sign * gain[index]


@numba.njit(inline="always")
def _matched(real: Any, imag: Any, x: Any, y: Any, table: np.ndarray, at: int) -> tuple[Any, Any]:
    """The sums `real` and `imag`, plus the bins x + iy times conj(R) from `at` in the `table`."""
    p = load(table, at)
    q = load(table, at + table.shape[3])
    return real + p * x + q * y, imag + p * y - q * x


_TRACK = "f4[:, ::1], f4[:, :, :, ::1], i8[::1], i8[::1], i8[::1], i8[::1], f4[:, ::1], f4[::1]"


@kernel(f"void({_TRACK}, c16[::1])")
def on_track(
    words: np.ndarray,
    table: np.ndarray,
    rows: np.ndarray,
    blocks: np.ndarray,
    bins: np.ndarray,
    shapes: np.ndarray,
    phasor: np.ndarray,
    scale: np.ndarray,
    out: np.ndarray,
) -> None:
    """For each of the `blocks`, the amplitude of a band's `words` on a track, times its `scale`.

    They are written to these `rows` of `out`. `table` is that of `wave_shapes`, and `bins`,
    `shapes` and `phasor` are what `place` returns. Bins beyond the band are mirrored if they are
    among the TAPS nearest, and else left out.
    """
    width = words.shape[1]
    taps = table.shape[3]
    strip = np.empty((2, LANES), np.float32)
    flat = np.ones(width, np.float32)
    for n in range(len(blocks)):
        soon = np.uint64(min(n + AHEAD, len(blocks) - 1))
        for j in range(-EXACT_TAPS // 2, EXACT_TAPS // 2 + 1, LANES):
            prefetch(words, blocks[soon] * width + bins[soon] + j)
        first = bins[n] - taps // 2
        row = blocks[n] * width
        shape = shapes[n] * 2 * taps
        real = imag = zeros()
        if taps == EXACT_TAPS and 0 <= first <= width - taps:  # nearly always; a loop that unrolls
            for j in range(0, EXACT_TAPS, LANES):
                x, y = unpack(load(words, row + first + j))
                real, imag = _matched(real, imag, x, y, table, shape + j)
        else:
            for j in range(0, taps, LANES):
                if 0 <= first + j <= width - LANES:
                    x, y = unpack(load(words, row + first + j))
                elif -TAPS // 2 <= j - taps // 2 < TAPS // 2:
                    _mirrored_strip(words[blocks[n]], flat, first + j, strip)
                    x, y = load(strip, 0), load(strip, LANES)
                else:
                    continue
                real, imag = _matched(real, imag, x, y, table, shape + j)
        cos = phasor[0, n] * scale[n]
        sin = phasor[1, n] * scale[n]
        turned = total(real * cos + imag * sin), total(imag * cos - real * sin)
        out[np.uint64(rows[n])] = complex(*turned)


@kernel(f"void({_TRACK}, f4[:, ::1], f4[:, ::1], f8[::1])")
def beside_track(
    words: np.ndarray,
    table: np.ndarray,
    rows: np.ndarray,
    blocks: np.ndarray,
    bins: np.ndarray,
    shapes: np.ndarray,
    phasor: np.ndarray,
    scale: np.ndarray,
    out: np.ndarray,
    gain: np.ndarray,
    turn: np.ndarray,
) -> None:
    """As `on_track`, for the oversampled bins beside it, `packed`, with the track in the middle.

    A row of `out` has a multiple of 4 LANES. The band's bins are first multiplied by the `gain`
    [segment, bin] of the block's segment, and each of the result's by exp(-2πi bin × `turn`), which
    is given for all blocks. `words`, `table`, `rows`, `blocks`, `bins`, `shapes`, `phasor` and
    `scale` are as there.
    """
    half = out.shape[1] // 2
    width = words.shape[1]
    per_segment = len(words) // len(gain)
    whole = 2 * half // OVERSAMPLING
    length = whole + TAPS
    step = OFFSET_STEPS // OVERSAMPLING * 2 * TAPS  # in the table, to the next oversampled bin
    taps = table.ravel()
    strip = np.empty((2, length), np.float32)
    results = np.empty((OVERSAMPLING, LANES), np.float32)
    lane_numbers = load(_LANE_NUMBERS, 0)
    for n in range(len(blocks)):
        soon = min(n + 2, len(blocks) - 1)
        first = bins[n] - length // 2
        segment = blocks[n] // per_segment
        if 0 <= first <= width - length:
            for j in range(0, length, LANES):
                x, y = unpack(load(words, blocks[n] * width + first + j))
                factor = load(gain, segment * width + first + j)
                store(strip, j, x * factor)
                store(strip, length + j, y * factor)
        else:
            _mirrored_strip(words[blocks[n]], gain[segment], first, strip)
        for j in range(0, length + 1, LANES):
            prefetch(words, blocks[soon] * width + bins[soon] - length // 2 + j)

        cos = phasor[0, n] * scale[n]
        sin = phasor[1, n] * scale[n]
        per_bin = np.float32(turn[blocks[n]] - np.rint(turn[blocks[n]]))
        for start in range(0, whole, LANES):
            for sub in range(OVERSAMPLING):
                at = np.uint64(shapes[n] * 2 * TAPS + sub * step)
                px = py = qx = qy = zeros()
                for j in range(np.uint64(TAPS)):
                    x = load(strip, start + np.int64(j))
                    y = load(strip, length + start + np.int64(j))
                    p = taps[at + j]
                    q = taps[at + np.uint64(TAPS) + j]
                    px += x * p
                    py += y * p
                    qx += x * q
                    qy += y * q
                x = (px + qy) * cos + (py - qx) * sin
                y = (py - qx) * cos - (px + qy) * sin
                phase = ((lane_numbers + start) * OVERSAMPLING + (sub - half)) * per_bin
                c, s = cos_sin(phase - rint(phase))
                store(results, sub * LANES, pack(x * c + y * s, y * c - x * s))
            store_interleaved(out, rows[n] * 2 * half + start * OVERSAMPLING, results)
