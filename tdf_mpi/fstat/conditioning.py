"""Making real noise behave: gating bursts, and measuring the level in time and in frequency."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..kernels.simd import kernel

LEAST_LIVE = 0.05  # share of a block below which its noise cannot be measured, and it is dropped
WINDOW = 64  # bins that are gated together, and that measure the noise at their middle
NARROW_GATE = 12.0  # times the usual power in those; Gaussian noise loses 6 samples in 1e6
GATE_SIGMAS = 6.0  # a sample beyond this is a glitch; Gaussian noise loses 2 in 1e9
SMOOTH_BLOCKS = 15  # over which a noise level is steadied: more is quieter, and slower to follow
SMOOTH_BINS = 17  # likewise for the shape of a spectrum
NOISY = 1.8  # a block this much above its neighbours has a level of its own (4σ of the estimate)
OUTLIER_SIGMAS = 5.0  # a frequency bin this far above its neighbours holds a line or a source
LOUDEST_SHARE = 1 / 6  # of a block's bins, whose values a level does not trust


@dataclass(frozen=True)
class Spectra:
    """One band of one segment: the Fourier transforms of its gated blocks."""

    values: np.ndarray  # [block, bin]
    live: np.ndarray  # the share of each block that holds data; zero for a dropped one


@kernel("f4[::1](f4[:, ::1])")
def gate(blocks: np.ndarray) -> np.ndarray:
    """Zero the glitches in each row, and their neighbours. Returns the share of samples left."""
    count, length = blocks.shape
    live = np.zeros(count, np.float32)
    for b in range(count):
        x = blocks[b]
        limit = np.float32(3e38)
        for _ in range(4):  # each round's scale is freer of the glitches
            total = np.float32(0)
            kept = np.float32(0)
            beyond = np.float32(0)
            for i in range(length):
                total += min(abs(x[i]), limit)
                kept += np.float32(x[i] != 0)
            limit = np.float32(GATE_SIGMAS * np.sqrt(np.pi / 2) * total / max(kept, 1))
            for i in range(length):
                beyond += np.float32(abs(x[i]) > limit)
            if beyond == 0:
                break
        if beyond > 0:
            for at in np.flatnonzero(np.abs(x) > limit):
                x[max(int(at) - 1, 0) : at + 2] = 0
            kept = np.float32(np.count_nonzero(x))
        live[b] = kept / length
    return live


@kernel("f4[::1](f4[::1], i8)")
def running_median(values: np.ndarray, width: int) -> np.ndarray:
    """The median of the `width` values nearest to each, or of all if they are fewer."""
    count = len(values)
    width = min(width, count)
    window = np.empty(width, np.float32)
    out = np.empty(count, np.float32)
    for i in range(count):  # keeps the last `width` values sorted, by insertion
        slot = min(i, width - 1)
        if i >= width:
            slot = 0
            while slot < width - 1 and window[slot] != values[i - width]:
                slot += 1
            while slot < width - 1 and window[slot + 1] < values[i]:
                window[slot] = window[slot + 1]
                slot += 1
        while slot > 0 and window[slot - 1] > values[i]:
            window[slot] = window[slot - 1]
            slot -= 1
        window[slot] = values[i]
        if i >= width - 1:
            first = 0 if i == width - 1 else i - width // 2
            last = count if i == count - 1 else i - width // 2 + 1
            out[first:last] = (window[(width - 1) // 2] + window[width // 2]) / 2
    return out


@kernel("f4[::1](f4[::1], i8, f8)")
def steadied(levels: np.ndarray, width: int, outlier: float) -> np.ndarray:
    """The running median, except where a level stands `outlier` times above it."""
    smooth = running_median(levels, width)
    return np.where(levels > outlier * smooth, levels, smooth)


def conditioned(window: np.ndarray, live: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gate the bursts that show only in a narrow `window` [block, bin], and measure its noise.

    The blocks are one detector's in one segment, and have these `live` shares. The window is
    changed in place. Returns the shares that are left; each block's power in a bin, if it had no
    gaps; and the factor for each bin that flattens the mean spectrum, lines included.
    """
    series = scipy.fft.ifft(window)
    lost = _gate_series(series, live)
    if len(gated := lost.nonzero()[0]):
        window[gated] = scipy.fft.fft(series[gated])
    live = live - lost
    power = _power(window)
    if not power.any():
        return 0 * live, np.ones(len(live)), np.ones(WINDOW, np.float32)
    ordered = np.sort(power, axis=1)  # numpy sorts far faster than numba
    levels, whitening = _levels(power, ordered, np.maximum(live, np.float32(LEAST_LIVE)))
    return live * (ordered[:, -1] > 0), levels, whitening


@kernel("f4[:, ::1](c8[:, ::1])")
def _power(values: np.ndarray) -> np.ndarray:
    out = np.empty(values.shape, np.float32)
    for b in range(len(values)):
        for k in range(WINDOW):
            out[b, k] = values[b, k].real ** 2 + values[b, k].imag ** 2
    return out


@kernel("f4[::1](c8[:, ::1], f4[::1])")
def _gate_series(series: np.ndarray, live: np.ndarray) -> np.ndarray:
    """Zero the samples far above the usual power of nearby rows. Returns the shares that went."""
    power = _power(series)
    means = np.empty(len(series), np.float32)
    for b in range(len(series)):
        summed = np.float32(0)
        for m in range(WINDOW):
            summed += power[b, m]
        means[b] = summed / (WINDOW * live[b])
    limits = np.float32(NARROW_GATE) * running_median(means, SMOOTH_BLOCKS)
    lost = np.empty(len(series), np.float32)
    for b in range(len(series)):
        beyond = np.float32(0)
        for m in range(WINDOW):
            beyond += np.float32(power[b, m] > limits[b])
        if beyond:
            series[b][power[b] > limits[b]] = 0
        lost[b] = beyond / WINDOW
    return lost


@kernel("f8(f8[::1], f8[::1])")
def mean_without_lines(shape: np.ndarray, weights: np.ndarray) -> float:
    """The mean of a spectrum's bins, with those that stand out cut down to what noise may reach.

    `shape` is the mean power of blocks with these `weights`.
    """
    middle = running_median(shape.astype(np.float32), len(shape))[0]
    ceiling = middle * (1 + OUTLIER_SIGMAS * np.sqrt((weights**2).sum()) / weights.sum())
    return np.minimum(shape, ceiling).mean()


@kernel("Tuple((f8[::1], f4[::1]))(f4[:, ::1], f4[:, ::1], f4[::1])")
def _levels(
    power: np.ndarray, ordered: np.ndarray, live: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each block's noise level and each bin's whitening, from `power` and its `ordered` rows.

    The level follows noisy hours, and is scaled so that data weighted by it have the variance that
    they should.
    """
    trusted = WINDOW - int(LOUDEST_SHARE * WINDOW)
    own = np.empty(len(power), np.float32)
    for b in range(len(power)):
        # The maximum-likelihood mean of exponential values, of which the largest are only counted.
        summed = np.float32(WINDOW - trusted) * ordered[b, trusted - 1]
        for k in range(trusted):
            summed += ordered[b, k]
        own[b] = summed / (trusted * live[b])
    levels = steadied(own, SMOOTH_BLOCKS, NOISY).astype(np.float64)
    levels = np.maximum(levels, 1e-12 * levels.max() + 1e-30)

    relative = levels.min() / levels
    weights = live * relative
    shape = np.zeros(WINDOW)
    for b in range(len(power)):
        scale = relative[b] / levels[b]
        for k in range(WINDOW):
            shape[k] += scale * power[b, k]
    shape /= weights.sum()
    middle = slice(WINDOW // 6, WINDOW - WINDOW // 6)
    mean = max(mean_without_lines(shape[middle], weights), 1e-8)

    outlier = 1 + OUTLIER_SIGMAS * np.sqrt((weights**2).sum()) / weights.sum()
    smooth = np.maximum(steadied(shape.astype(np.float32), SMOOTH_BINS, outlier), 1e-8 * mean)
    flattened = max((shape / smooth)[middle].mean(), 1e-8)
    return levels * mean, np.sqrt(mean / (flattened * smooth)).astype(np.float32)
