"""The straight lines that stand for tracks within one chunk of the sweep's tables."""

import numpy as np

from ...kernels.simd import LANES, kernel, padded


@kernel("Tuple((f8, f8, f8, f8[::1], f8[::1]))(f8[:, ::1], f8[::1], f8[::1], i8[::1], f8)")
def straight_line(
    gradient: np.ndarray,
    seconds: np.ndarray,
    weights: np.ndarray,
    blocks: np.ndarray,
    block_seconds: float,
) -> tuple[float, float, float, np.ndarray, np.ndarray]:
    """The least-squares line in time through each row of a `gradient` [coordinate, block].

    Only the chunk's `blocks` count. They lie at these `seconds`, and last `block_seconds`. Returns
    their weight, their centroid and standard deviation in time, and each line's level at the
    centroid and its slope.
    """
    weight = centroid = variance = 0.0
    level = np.zeros(len(gradient))
    slope = np.zeros(len(gradient))
    for b in blocks:
        weight += weights[b]
        centroid += weights[b] * seconds[b]
        for k in range(len(level)):
            level[k] += weights[b] * gradient[k, b]
    centroid /= weight
    for k in range(len(level)):
        level[k] /= weight
    for b in blocks:
        lag = seconds[b] - centroid
        variance += weights[b] * (lag**2 + block_seconds**2 / 12)
        for k in range(len(level)):
            slope[k] += weights[b] * lag * (gradient[k, b] - level[k])
    for k in range(len(level)):
        slope[k] /= variance
    return weight, centroid, np.sqrt(variance / weight), level, slope


@kernel("Tuple((f8[:, ::1], i8[:, ::1], i8, i8, i8))(f8[:, ::1], f8[:, ::1], f8[::1], i8)")
def place_lines(
    maps: np.ndarray, extremes: np.ndarray, times: np.ndarray, fine: int
) -> tuple[np.ndarray, np.ndarray, int, int, int]:
    """Which lines a chunk's table needs for all offsets within the hull of `extremes` [n, 5].

    The two rows of `maps` give an offset's fine bin at the centroid, and its slope. A unit slope
    moves by `times` fine bins in the rows of windows. A bin of the spectrogram has `fine` of them.

    Returns the two maps, with a last column that counts from the table's corner; the `shifts` of
    `sum_slopes`; the first of the spectrogram's bins to read, and their number; and the table's
    width.
    """
    ends = np.zeros((2, len(extremes)))
    for n in range(len(extremes)):
        for k in range(maps.shape[1]):
            ends[0, n] += maps[0, k] * extremes[n, k]
            ends[1, n] += maps[1, k] * extremes[n, k]
    lowest = ends[0].min()
    least_slope = np.rint(ends[1].min())
    shifts = np.empty((int(np.rint(ends[1].max()) - least_slope) + 1, len(times)), np.int64)
    for line in range(len(shifts)):
        for row in range(len(times)):
            shifts[line, row] = np.rint((least_slope + line) * times[row])

    needed = int(ends[0].max() - lowest) + 2
    width = padded(needed, 4 * LANES)
    first = int((lowest + shifts.min()) // fine)
    origin = first * fine - (fine - 1) / 2  # of the power, in fine bins
    skip = int(lowest - origin)
    count = padded(skip + shifts.max() + width, fine * LANES) // fine

    lookup = np.empty((2, maps.shape[1] + 1))
    for k in range(maps.shape[1]):
        lookup[0, k] = maps[0, k]
        lookup[1, k] = maps[1, k]
    lookup[0, -1] = -origin - skip
    lookup[1, -1] = -least_slope
    return lookup, shifts + skip, first, count, width
