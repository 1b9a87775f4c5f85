"""The sweep's inner loops, in the order in which the data pass through them."""

import numpy as np

from ...fstat.stack_kernels import KNEE, soften
from ...kernels.simd import LANES, WIDE_LANES, kernel, load, peak, prefetch, store, unpack, zeros

DEEPEST_DIP = np.float32(-4)  # σ; the most that a notch in the spectrum costs in a chunk
ROW = 3  # windows summed into a row, within which the steepest track moves by a fine bin
BATCH = 256  # templates whose table indices are computed together


@kernel(
    "f4[:, :, ::1]"
    "(f4[:, ::1], i8[::1], i8, i8[::1], i8[::1], i4[::1], f4[:, ::1], f4[:, ::1], i8, i8, i8)"
)
def merge_slots(
    values: np.ndarray,
    rows: np.ndarray,
    half: int,
    blocks: np.ndarray,
    slots: np.ndarray,
    bins: np.ndarray,
    phasor: np.ndarray,
    antenna: np.ndarray,
    slot_count: int,
    first_bin: int,
    width: int,
) -> np.ndarray:
    """Fa and Fb beside a path, summed over detectors: [vector of bins, slot, part × lane].

    The parts are Fa's real and imaginary, then Fb's. Bins outside the spectrogram stay zero.
    `values`, `rows` and `half` are the `Spectrogram`'s, and `bins`, `phasor` and `antenna` the
    `Path`'s. Each of the `blocks` goes to its one of the `slots`, of which there are `slot_count`.
    `width` bins are taken, from `first_bin` beside the path.
    """
    out = np.zeros((width // LANES, slot_count, 4 * LANES), np.float32)
    for i in range(len(blocks)):
        b = blocks[i]
        cos = phasor[0, b]
        sin = phasor[1, b]
        first = half + bins[b] + first_bin
        a_pattern = antenna[0, b]
        b_pattern = antenna[1, b]
        row = rows[b] * values.shape[1]
        soon = blocks[min(i + 6, len(blocks) - 1)]
        for v in range(width // LANES):
            prefetch(values, rows[soon] * values.shape[1] + first + v * LANES)
            k = first + v * LANES
            if 0 <= k <= 2 * half - LANES:
                re, im = unpack(load(values, row + k))
                x = re * cos + im * sin
                y = im * cos - re * sin
                at = (v * slot_count + slots[i]) * 4 * LANES
                store(out, at, load(out, at) + a_pattern * x)
                store(out, at + LANES, load(out, at + LANES) + a_pattern * y)
                store(out, at + 2 * LANES, load(out, at + 2 * LANES) + b_pattern * x)
                store(out, at + 3 * LANES, load(out, at + 3 * LANES) + b_pattern * y)
    return out


@kernel("f4[:, ::1](f4[:, :, ::1], c8[:, ::1])")
def window_powers(merged: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """|Fa|² + |Fb|² in half-overlapping windows of slots, summed by ROW: [row, fine bin].

    `taps` is [offset, slot], the window times exp(2πi offset t), for the positive offsets from a
    bin and the window's second half. The rest mirror these, and come from the same products.
    """
    vectors, slot_count = merged.shape[:2]
    pairs, hop = taps.shape
    windows = slot_count // hop - 1
    fine = 2 * pairs
    out = np.empty((-(-windows // ROW), vectors * LANES * fine), np.float32)
    part = np.zeros((fine, LANES), np.float32)
    folded = np.empty((2, hop, 4 * LANES), np.float32)
    for v in range(vectors):
        for w in range(windows):
            middle = (v * slot_count + (w + 1) * hop) * 4 * LANES
            for s in range(hop):  # cosines meet the sums of opposite slots, sines the differences
                for k in range(4):
                    late = load(merged, middle + (4 * s + k) * LANES)
                    early = load(merged, middle + (k - 4 - 4 * s) * LANES)
                    at = ((k // 2 * hop + s) * 4 + k % 2) * LANES
                    store(folded, at, late + early)
                    store(folded, at + 2 * LANES, late - early)
            for j in range(pairs):
                even = odd = zeros()
                for pattern in range(2):
                    xc = yc = xs = ys = zeros()
                    for s in range(hop):
                        tap = taps[np.uint64(j), np.uint64(s)]
                        at = (pattern * hop + s) * 4 * LANES
                        xc += load(folded, at) * tap.real
                        yc += load(folded, at + LANES) * tap.real
                        xs += load(folded, at + 2 * LANES) * tap.imag
                        ys += load(folded, at + 3 * LANES) * tap.imag
                    even += xc * xc + yc * yc + xs * xs + ys * ys
                    odd += 2 * (xc * ys - yc * xs)
                above = (pairs + j) * LANES
                below = (pairs - 1 - j) * LANES
                store(part, above, load(part, above) + even + odd)
                store(part, below, load(part, below) + even - odd)
            if w % ROW == ROW - 1 or w == windows - 1:
                row = out[w // ROW, v * LANES * fine :]
                for j in range(fine):
                    for lane in range(LANES):
                        row[np.uint64(lane * fine + j)] = part[j, lane]
                    store(part, j * LANES, zeros())
    return out


@kernel("UniTuple(f8, 2)(f4[:, ::1], f8[::1], i8[::1], i8[::1], i8, f8[::1])")
def noise_moments(
    antenna: np.ndarray,
    weights: np.ndarray,
    blocks: np.ndarray,
    slots: np.ndarray,
    windows: int,
    window: np.ndarray,
) -> tuple[float, float]:
    """The mean and the standard deviation in noise of the sum of all `window_powers` at one bin.

    `antenna` and `weights` are those of all blocks. Each of the chunk's `blocks` lies in its one of
    the `slots`. There are so many half-overlapping `windows`, each with the shape `window`.
    """
    hop = len(window) // 2
    own = np.zeros((windows + 2, 3))
    shared = np.zeros((windows + 1, 3))  # antenna matrices
    for i in range(len(blocks)):
        a = antenna[0, blocks[i]]
        b = antenna[1, blocks[i]]
        weight = weights[blocks[i]]
        half, place = divmod(np.uint32(slots[i]), np.uint32(hop))
        rising = window[place]
        falling = window[hop + place]
        for k, term in enumerate((weight * a * a, weight * a * b, weight * b * b)):
            own[half, k] += term * falling**2
            own[half + 1, k] += term * rising**2
            shared[half, k] += term * rising * falling
    squares = (own[1:-1] ** 2).sum(axis=0) + 2 * (shared[1:-1] ** 2).sum(axis=0)
    return own[1:-1, ::2].sum(), np.sqrt(squares.sum() + squares[1])


@kernel("i2[:, :, ::1](f4[:, ::1], i8[:, ::1], i8, f4, f4, f4)")
def sum_slopes(
    power: np.ndarray, shifts: np.ndarray, width: int, mean: float, sigma: float, unit: float
) -> np.ndarray:
    """The softened excess along straight lines, as [slope, parity of the bin, bin // 2].

    `shifts` is [slope, row]: the bin at which the first line crosses each row. `width` is a
    multiple of four vectors. One σ becomes `unit`.
    """
    slopes, rows = shifts.shape
    out = np.empty((slopes, 2, width // 2), np.int16)
    totals = np.empty((slopes, width), np.float32)
    scale = np.float32(1 / sigma)
    for k in range(0, width, 4 * LANES):
        for s in range(slopes):
            p = q = r = t = zeros()
            for w in range(rows):
                at = w * power.shape[1] + shifts[s, w] + k
                p = p + load(power, at)
                q = q + load(power, at + LANES)
                r = r + load(power, at + 2 * LANES)
                t = t + load(power, at + 3 * LANES)
            for i, total in enumerate((p, q, r, t)):
                store(totals, s * width + k + i * LANES, (total - mean) * scale)
    for s in range(slopes):
        row = totals[s]
        for k in range(width):
            if row[k] > KNEE:
                row[k] = soften(row[k])
        even = out[s, 0]
        odd = out[s, 1]
        for k in range(np.uint64(width // 2)):
            at = np.uint64(2) * k
            even[k] = np.int32(np.rint(max(row[at], DEEPEST_DIP) * unit))
            odd[k] = np.int32(np.rint(max(row[at + np.uint64(1)], DEEPEST_DIP) * unit))
    return out


@kernel("Tuple((i2[::1], i4[::1]))(i2[::1], f4[:, :, ::1], i4[:, ::1], f4[:, ::1], i2[::1])")
def scan(
    table: np.ndarray, lookup: np.ndarray, layout: np.ndarray, offsets: np.ndarray, mask: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each template of `offsets` [5, n], its best sum over chunks along f0, and where.

    `lookup` is [chunk, bin or slope, 6], the affine map from an offset to an index; `layout` is
    [chunk, (start, slopes, width)] of the tables. The sums start from `mask`, in whole vectors.
    """
    chunks = len(layout)
    count = offsets.shape[1]
    best = np.empty(count, np.int16)
    place = np.empty(count, np.int32)
    index = np.empty((chunks, BATCH), np.int32)
    for first in range(0, count, BATCH):
        f0 = offsets[0, first : first + BATCH]
        f1 = offsets[1, first:]
        x = offsets[2, first:]
        y = offsets[3, first:]
        z = offsets[4, first:]
        for c in range(chunks):
            u0, u1, u2, u3, u4, u5 = lookup[c, 0]
            v0, v1, v2, v3, v4, v5 = lookup[c, 1]
            start, slopes, width = layout[c]
            last_bin = np.float32(width - 1)
            last_slope = np.float32(slopes - 1)
            row = index[c]
            for n in range(len(f0)):
                bin_ = u5 + u0 * f0[n] + u1 * f1[n] + u2 * x[n] + u3 * y[n] + u4 * z[n]
                slope = v5 + v0 * f0[n] + v1 * f1[n] + v2 * x[n] + v3 * y[n] + v4 * z[n]
                k = np.int32(np.rint(min(max(bin_, np.float32(0)), last_bin)))
                s = np.int32(np.rint(min(max(slope, np.float32(0)), last_slope)))
                row[n] = start + s * width + (k & 1) * (width >> 1) + (k >> 1)
        for n in range(len(f0)):
            top = np.int16(-32768)
            where = 0
            for at in range(0, len(mask), WIDE_LANES):
                total = load(mask, at)
                for c in range(chunks):
                    total += load(table, index[c, n] + at)
                value, lane = peak(total)
                where = at + lane if value > top else where
                top = max(top, value)
            best[first + n], place[first + n] = top, where
    return best, place
