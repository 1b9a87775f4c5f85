"""The F-statistic's two steps: sums Fa and Fb for a batch of templates, and 2F from them."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..kernels.phasor import cos_sin
from ..kernels.simd import LANES, kernel, load, padded, rint, store, zeros

SINGULAR = 1e-6  # an antenna matrix's eigenvalue below this share of the other measures nothing
# Over years, f4 and its gradient leave the range of float32. So the kernels take the coordinates
# between f2 and the sky in this unit, a power of two that rounds nothing.
FIRST_SMALL, SMALL_UNIT = 3, 2.0**-64


@cache
def projection(columns: int) -> Callable[..., np.ndarray]:
    """The kernel of `project_lanes`. Compiled for a fixed number of columns, it is 25% quicker."""

    @kernel("f4[:, :, :, :, ::1](f4[:, ::1], c8[:, ::1], i8[::1], f8[:, :])")
    def sums_of(
        gradient: np.ndarray, values: np.ndarray, edges: np.ndarray, offsets: np.ndarray
    ) -> np.ndarray:
        """See `project_lanes`."""
        intervals = len(edges) - 1
        count, coordinates = offsets.shape
        sky = coordinates - 3  # the coordinates that every point has stay in registers
        sums = np.empty((padded(count) // LANES, intervals, columns, 2, LANES), np.float32)
        lanes = np.empty((coordinates, LANES), np.float32)
        for batch in range(len(sums)):
            for k in range(coordinates):
                per_unit = 1 / SMALL_UNIT if FIRST_SMALL <= k < sky else 1.0
                for lane in range(LANES):
                    lanes[k, lane] = offsets[min(batch * LANES + lane, count - 1), k] * per_unit
            f0 = load(lanes, 0)
            f1 = load(lanes, LANES)
            x = load(lanes, sky * LANES)
            y = load(lanes, (sky + 1) * LANES)
            z = load(lanes, (sky + 2) * LANES)
            for interval in range(intervals):
                base = (batch * intervals + interval) * columns * 2 * LANES
                for k in range(2 * columns):
                    store(sums, base + k * LANES, zeros())
                for b in range(np.uint64(edges[interval]), np.uint64(edges[interval + 1])):
                    cycles = f0 * gradient[b, 0] + f1 * gradient[b, 1]
                    cycles += x * gradient[b, np.uint64(sky)]
                    cycles += y * gradient[b, np.uint64(sky + 1)]
                    cycles += z * gradient[b, np.uint64(sky + 2)]
                    for other in range(np.uint64(2), np.uint64(sky)):
                        cycles += load(lanes, np.int64(other) * LANES) * gradient[b, other]
                    cos, sin = cos_sin(cycles - rint(cycles))
                    for k in range(columns):
                        re = values[b, k].real
                        im = values[b, k].imag
                        at = base + 2 * k * LANES
                        store(sums, at, load(sums, at) + cos * re + sin * im)
                        store(sums, at + LANES, load(sums, at + LANES) + cos * im - sin * re)
        return sums

    return sums_of


# These are compiled on import, like all other kernels, so that one rank can do it for all.
projection(2)  # the antenna patterns
projection(6)  # the components of the response tensor


def project_lanes(
    gradient: np.ndarray, values: np.ndarray, edges: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    """The sums of `project`, as the kernels lay them out.

    That is [batch, interval, column, real or imaginary, lane], with LANES `offsets` in a batch.
    `gradient`, `values` and `edges` are as there.
    """
    return projection(values.shape[1])(gradient, values, edges, offsets)


def project(
    gradient: np.ndarray, values: np.ndarray, edges: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    """Sums of values × exp(-2πi gradient · offset), as [offset, interval, column].

    `gradient` is an `atom_gradient`, and `values` complex64 [block, column]. A interval is the
    blocks from one of `edges` to the next.
    """
    sums = project_lanes(gradient, values, edges, offsets)
    joined = np.moveaxis(sums[..., 0, :] + 1j * sums[..., 1, :].astype(float), -1, 1)
    return joined.reshape(-1, *joined.shape[2:])[: len(offsets)]


def combined(*labels: np.ndarray) -> np.ndarray:
    """One label, counted from 0, for each combination of these that occurs."""
    joint = np.zeros(len(labels[0]), int)
    for label in labels:
        if label.min() == label.max():  # the usual case, and far quicker
            continue
        kinds, index = np.unique(label, return_inverse=True)
        joint = np.unique(joint * len(kinds) + index, return_inverse=True)[1]
    return joint


@kernel("UniTuple(i8[::1], 2)(i8[::1])")
def runs(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index at which each run of equal labels begins, and each label's run."""
    starts = np.empty(len(labels) + 1, np.int64)
    parts = np.empty(len(labels), np.int64)
    count = 0
    for i in range(len(labels)):
        starts[count] = i
        count += i == 0 or labels[i] != labels[i - 1]
        parts[i] = count - 1
    return starts[:count], parts


def distinct(labels: np.ndarray) -> list[int]:
    """The labels that occur, in order. It is quick where they seldom change."""
    return sorted(set(labels[runs(labels)[0]].tolist()))


@kernel("f4[:, ::1](f8[:, ::1], f8[::1], i8[::1])")
def atom_gradient(gradient: np.ndarray, weights: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """`project`'s gradient for the sums of the blocks from each of `starts` to the next.

    It is their weighted mean of `gradient` [:, block], less a constant that spares float32.
    """
    out = np.empty((len(starts), len(gradient)), np.float32)
    middle = len(weights) // 2
    sky = len(gradient) - 3
    for atom in range(len(starts)):
        first = np.uint64(starts[atom])
        last = np.uint64(starts[atom + 1] if atom + 1 < len(starts) else len(weights))
        weight = x = y = z = 0.0
        for b in range(first, last):
            w = weights[b]
            weight = weight + w
            x = x + w * gradient[sky, b]
            y = y + w * gradient[sky + 1, b]
            z = z + w * gradient[sky + 2, b]
        for k, total in enumerate((x, y, z)):
            out[atom, sky + k] = total / weight - gradient[sky + k, middle]
        for k in range(sky):
            total = 0.0
            for b in range(first, last):
                total += weights[b] * gradient[k, b]
            unit = SMALL_UNIT if k >= FIRST_SMALL else 1.0
            out[atom, k] = unit * (total / weight - gradient[k, middle])
    return out


@kernel("UniTuple(f8, 7)(f8, f8, c16, f8)")
def _terms(a: float, b: float, z: complex, w: float) -> tuple[float, ...]:
    """What a block with these antenna patterns, value and weight adds to `label_sums`."""
    return a * z.real, a * z.imag, b * z.real, b * z.imag, w * a * a, w * a * b, w * b * b


@kernel("f8[:, ::1](f8[:, :], c16[:], f8[:], i8[:], i8)")
def label_sums(
    antenna: np.ndarray, values: np.ndarray, weights: np.ndarray, labels: np.ndarray, count: int
) -> np.ndarray:
    """For each label: Fa's and Fb's real and imaginary parts, and the matrix's aa, ab and bb.

    `antenna` is [2, block]; `values`, `weights` and `labels` have an entry for each block. There
    are at least `count` rows.
    """
    out = np.zeros((max(count, labels.max() + 1 if len(labels) else 0), 7))
    for i in range(len(labels)):
        terms = _terms(antenna[0, i], antenna[1, i], values[i], weights[i])
        for k in range(7):
            out[np.uint64(labels[i]), k] += terms[k]
    return out


@kernel("f8[:, ::1](f8[:, :], c16[:], f8[:])")
def running_sums(antenna: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Row n has the `label_sums` of the first n blocks."""
    out = np.empty((len(values) + 1, 7))
    out[0] = 0
    for i in range(len(values)):
        for k, term in enumerate(_terms(antenna[0, i], antenna[1, i], values[i], weights[i])):
            out[i + 1, k] = out[i, k] + term
    return out


def inverse_antenna(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pseudo-inverses of antenna matrices [..., 2, 2], and their ranks."""
    aa = gram[..., 0, 0]
    ab = gram[..., 0, 1]
    bb = gram[..., 1, 1]
    trace = aa + bb
    determinant = aa * bb - ab**2
    full = determinant > SINGULAR * trace**2
    divisor = np.where(full, determinant, np.where(trace > 0, trace**2, 1.0))
    inverse = np.empty(gram.shape)
    inverse[..., 0, 0] = np.where(full, bb, aa) / divisor
    inverse[..., 1, 1] = np.where(full, aa, bb) / divisor
    inverse[..., 0, 1] = inverse[..., 1, 0] = np.where(full, -ab, ab) / divisor
    return inverse, full.astype(int) + (trace > 0)


def two_f(sums: np.ndarray, gram: np.ndarray) -> np.ndarray:
    """2F from (Fa, Fb) as [..., 2] and the antenna matrix [..., 2, 2], their noise covariance."""
    inverse, _ = inverse_antenna(gram)
    a = sums[..., 0]
    b = sums[..., 1]
    powers = inverse[..., 0, 0] * (a * a.conj()).real + inverse[..., 1, 1] * (b * b.conj()).real
    return 2 * powers + 4 * inverse[..., 0, 1] * (a * b.conj()).real
