"""The demodulation's inner loops: a block's bins, matched to the shape that a wave has in them.

In a block a wave's phase is φ + δ u + c u², in cycles, where u runs from -½ to ½. Its spectrum is

    R(k) = mean of exp(2πi [φ + (δ - k) u + c u²]),

which without the curvature c is the Dirichlet kernel. The kernels sum conj(R) times the bins.
"""

from functools import lru_cache

import numpy as np

from ..kernels.phasor import cos_sin
from ..kernels.simd import (
    LANES,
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
    return np.stack([shapes.real, shapes.imag], axis=2)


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


@kernel("c16[::1](f4[:, ::1], f4[:, :, :, ::1], i8[::1], i8[::1], i8[::1], f4[:, ::1], f4[::1])")
def on_track(
    words: np.ndarray,
    table: np.ndarray,
    blocks: np.ndarray,
    bins: np.ndarray,
    shapes: np.ndarray,
    phasor: np.ndarray,
    scale: np.ndarray,
) -> np.ndarray:
    """For each of the `blocks`, the amplitude of a band's `words` on a track, times its `scale`.

    `table` is that of `wave_shapes`, and `bins`, `shapes` and `phasor` are what `place` returns.
    Bins beyond the band are mirrored if they are among the TAPS nearest, and else left out.
    """
    width = words.shape[1]
    out = np.empty(len(blocks), np.complex128)
    taps = table.shape[3]
    strip = np.empty((2, LANES), np.float32)
    flat = np.ones(width, np.float32)
    for n in range(len(blocks)):
        soon = min(n + AHEAD, len(blocks) - 1)
        for j in range(-taps // 2, taps // 2 + 1, LANES):
            prefetch(words, blocks[soon] * width + bins[soon] + j)
        real = imag = zeros()
        for j in range(0, taps, LANES):
            first = bins[n] - taps // 2 + j
            if 0 <= first <= width - LANES:
                data_real, data_imag = unpack(load(words, blocks[n] * width + first))
            elif -TAPS // 2 <= first - bins[n] < TAPS // 2:
                _mirrored_strip(words[blocks[n]], flat, first, strip)
                data_real = load(strip, 0)
                data_imag = load(strip, LANES)
            else:
                continue
            p = load(table, shapes[n] * 2 * taps + j)
            q = load(table, shapes[n] * 2 * taps + taps + j)
            real += p * data_real + q * data_imag
            imag += p * data_imag - q * data_real
        x = total(real) * scale[n]
        y = total(imag) * scale[n]
        cos = phasor[0, n]
        sin = phasor[1, n]
        out[n] = complex(x * cos + y * sin, y * cos - x * sin)
    return out


@kernel(
    "f4[:, ::1](f4[:, ::1], f4[:, :, :, ::1], i8[::1], i8[::1], i8[::1], f4[:, ::1], f4[::1],"
    " f4[:, ::1], f8[::1], i8)"
)
def beside_track(
    words: np.ndarray,
    table: np.ndarray,
    blocks: np.ndarray,
    bins: np.ndarray,
    shapes: np.ndarray,
    phasor: np.ndarray,
    scale: np.ndarray,
    gain: np.ndarray,
    turn: np.ndarray,
    half: int,
) -> np.ndarray:
    """As `on_track`, for the oversampled bins from -`half` to `half` - 1 beside it, `packed`.

    `words`, `table`, `blocks`, `bins`, `shapes`, `phasor` and `scale` are as there.
    The band's bins are first multiplied by the `gain` [segment, bin] of the block's segment, and
    each of the result's by exp(-2πi bin × the block's `turn`). `half` is a multiple of 2 LANES.
    """
    width = words.shape[1]
    per_segment = len(words) // len(gain)
    whole = 2 * half // OVERSAMPLING
    length = whole + TAPS
    step = OFFSET_STEPS // OVERSAMPLING * 2 * TAPS  # in the table, to the next oversampled bin
    taps = table.ravel()
    out = np.empty((len(blocks), 2 * half), np.float32)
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
        per_bin = np.float32(turn[n] - np.rint(turn[n]))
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
            store_interleaved(out, n * 2 * half + start * OVERSAMPLING, results)
    return out
