"""The semi-coherent statistic's inner loops: reading a track, and scoring sums over segments."""

from typing import Any

import numba
import numpy as np

from ..kernels.simd import LANES, kernel, largest, load, store, unpack, zeros

GROUPS = 16  # parts of the run, of which none may dominate a score
KNEE = 3.0  # σ above which a part's excess counts only by its logarithm
OVERLAP = 1.5  # what a sum's variance gains when neighbouring segments share half of their data


@kernel("f4(f4)")
def soften(sigmas: float) -> float:
    """Keeps a weak, steady excess whole, and a loud, passing one from outweighing it."""
    return sigmas if sigmas < KNEE else KNEE + np.log1p(sigmas - KNEE)


@kernel("f4[:, ::1](f4[:, ::1], i8[::1], i8, f4[::1], i4[::1], f4[:, ::1], f4[:, ::1], i8[::1])")
def gather(
    values: np.ndarray,
    rows: np.ndarray,
    half: int,
    weights: np.ndarray,
    bins: np.ndarray,
    phasor: np.ndarray,
    antenna: np.ndarray,
    atoms: np.ndarray,
) -> np.ndarray:
    """Read a path from a spectrogram, and add each block to its atom.

    `values`, `rows`, `half` and `weights` are the `Spectrogram`'s; `bins`, `phasor` and `antenna`
    are the `Path`'s; and `atoms` has each block's atom, in rising order.

    An atom's row holds Fa and Fb as two complex numbers, then the antenna matrix's aa, ab and bb.
    """
    count = len(rows)
    words = np.empty(len(rows), np.float32)
    for i in range(count):  # a loop of its own, so that the cache misses overlap
        words[i] = values[np.uint64(rows[i]), np.uint64(min(max(bins[i] + half, 0), 2 * half - 1))]
    x = np.empty(count, np.float32)
    y = np.empty(count, np.float32)
    for i in range(count):
        re, im = unpack(words[i])
        x[i] = re * phasor[0, i] + im * phasor[1, i]
        y[i] = im * phasor[0, i] - re * phasor[1, i]
    out = np.empty((atoms[-1] + 1, 8), np.float32)
    ax = ay = bx = by = aa = ab = bb = np.float32(0)
    for i in range(np.uint64(count)):  # running sums in registers, begun afresh without a branch
        n = np.uint64(atoms[i])
        a = antenna[0, i]
        b = antenna[1, i]
        keep = np.float32(atoms[i] == atoms[i - np.uint64(i > 0)])
        ax = ax * keep + a * x[i]
        ay = ay * keep + a * y[i]
        bx = bx * keep + b * x[i]
        by = by * keep + b * y[i]
        aa = aa * keep + weights[i] * a * a
        ab = ab * keep + weights[i] * a * b
        bb = bb * keep + weights[i] * b * b
        out[n, 0], out[n, 1], out[n, 2], out[n, 3] = ax, ay, bx, by
        out[n, 4], out[n, 5], out[n, 6] = aa, ab, bb
    return out


@kernel(
    "Tuple((c8[:, ::1], f4[::1], f4[:, ::1], f4[::1]))(f4[:, ::1], i8[::1], i8[::1], i8[::1], f8)"
)
def expect(
    atoms: np.ndarray, edges: np.ndarray, first: np.ndarray, group: np.ndarray, damping: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """What noise gives in segments made of the half `first` and the next.

    All is in the two polarisations in which the run's antenna matrix is the unit matrix. Returns
    the `atoms`' Fa and Fb in those; each segment's weight; each `group`'s weighted antenna matrix
    (aa, ab, bb); and the standard deviation of its power in one polarisation. The weights go as one
    over a segment's sensitivity plus `damping` times the mean, which suits a source of known
    strength.
    """
    gram = np.zeros((len(edges) - 1, 3))
    run_aa = run_ab = run_bb = 0.0
    for half in range(len(gram)):
        aa = ab = bb = 0.0
        for i in range(np.uint64(edges[half]), np.uint64(edges[half + 1])):
            aa = aa + atoms[i, 4]
            ab = ab + atoms[i, 5]
            bb = bb + atoms[i, 6]
        gram[half, 0], gram[half, 1], gram[half, 2] = aa, ab, bb
        run_aa = run_aa + aa
        run_ab = run_ab + ab
        run_bb = run_bb + bb
    floor = 1e-6 * (run_aa + run_bb)
    # The new polarisations are u a, and v (b - along a).
    along = run_ab / (run_aa + floor)
    u = 1 / np.sqrt(run_aa + floor)
    v = 1 / np.sqrt(run_bb + floor - along * run_ab)
    values = np.empty((len(atoms), 4), np.float32)
    for i in range(len(atoms)):
        for k in range(2):
            values[i, k] = u * atoms[i, k]
            values[i, 2 + k] = v * (atoms[i, 2 + k] - along * atoms[i, k])

    weights = np.empty(len(first), np.float32)
    means = np.zeros((GROUPS, 3))
    variances = np.zeros(GROUPS)
    for s in range(len(first)):
        c = np.uint64(first[s])
        g = np.uint64(group[s])
        aa = gram[c, 0] + gram[c + np.uint64(1), 0]
        ab = gram[c, 1] + gram[c + np.uint64(1), 1]
        bb = gram[c, 2] + gram[c + np.uint64(1), 2]
        bb = v * v * (bb - along * (2 * ab - along * aa))
        ab = u * v * (ab - along * aa)
        aa = u * u * aa
        weights[s] = q = 1 / ((aa + bb) / 2 + damping)
        means[g, 0] += q * aa
        means[g, 1] += q * ab
        means[g, 2] += q * bb
        variances[g] += OVERLAP * q * q * (aa * aa + 2 * ab * ab + bb * bb) / 2
    sigmas = np.sqrt(variances).astype(np.float32)
    return values.view(np.complex64), weights, means.astype(np.float32), sigmas


@numba.njit(inline="always")
def _kept_shares(excess: Any, sigma: float, steady: bool, room: np.ndarray) -> Any:
    """What `soften` leaves of a vector of excesses with this standard deviation.

    That is all, unless `steady`. `room` is an array of LANES numbers to work in.
    """
    if not (steady and largest(excess) > KNEE * sigma > 0):
        return zeros() + 1
    store(room, 0, excess)
    for lane in range(LANES):
        sigmas = room[lane] / sigma
        room[lane] = soften(sigmas) / sigmas if sigmas > KNEE else 1
    return load(room, 0)


@numba.njit(inline="always")
def _stokes(matrices: np.ndarray, means: np.ndarray, g: int) -> tuple[Any, Any, Any, Any]:
    """Stokes's I, Q, U and V of the excess of group `g`'s `matrices` over their `means`."""
    aa = load(matrices, 4 * g * LANES) - means[g, 0]
    real = load(matrices, (4 * g + 1) * LANES) - means[g, 1]
    bb = load(matrices, (4 * g + 2) * LANES) - means[g, 2]
    return aa + bb, aa - bb, 2 * real, 2 * load(matrices, (4 * g + 3) * LANES)


@kernel("f8[::1](f4[:, :, :, :, ::1], i8[::1], i8[::1], f4[::1], f4[:, ::1], f4[::1], b1)")
def score(
    sums: np.ndarray,
    first: np.ndarray,
    group: np.ndarray,
    weights: np.ndarray,
    means: np.ndarray,
    sigmas: np.ndarray,
    steady: bool,
) -> np.ndarray:
    """For each lane, the excess power in σ of the one polarisation that has the most.

    It is the larger eigenvalue of Σ weight (F F† - M), which is (I + |(Q, U, V)|) / 2 in Stokes's
    parameters. With `steady`, each group's excess is softened. `sums` are the halves' Fa and Fb
    from `project_lanes`. Each segment is the half `first` and the next, and belongs to a `group`.
    `weights`, `means` and `sigmas` are what `expect` returns.
    """
    batches, halves = sums.shape[:2]
    out = np.empty(batches * LANES, np.float32)
    matrices = np.empty((GROUPS, 4, LANES), np.float32)  # aa, Re ab, bb and Im ab
    room = np.empty(LANES, np.float32)
    for batch in range(batches):
        for at in range(0, GROUPS * 4 * LANES, LANES):
            store(matrices, at, zeros())
        for s in range(len(first)):
            at = (batch * halves + first[s]) * 4 * LANES
            ax = load(sums, at) + load(sums, at + 4 * LANES)
            ay = load(sums, at + LANES) + load(sums, at + 5 * LANES)
            bx = load(sums, at + 2 * LANES) + load(sums, at + 6 * LANES)
            by = load(sums, at + 3 * LANES) + load(sums, at + 7 * LANES)
            products = ax * ax + ay * ay, ax * bx + ay * by, bx * bx + by * by, ax * by - ay * bx
            for k in range(4):
                to = (4 * group[s] + k) * LANES
                store(matrices, to, load(matrices, to) + weights[s] * products[k])

        best_q = best_u = best_v = zeros()  # the direction of the best polarisation
        for g in range(GROUPS):
            i, q, u, v = _stokes(matrices, means, g)
            share = _kept_shares(i, np.float32(2**0.5) * sigmas[g], steady, room)
            best_q = best_q + share * q
            best_u = best_u + share * u
            best_v = best_v + share * v
        store(room, 0, best_q * best_q + best_u * best_u + best_v * best_v)
        for lane in range(LANES):
            room[lane] = 1 / np.sqrt(room[lane] + np.float32(1e-30))
        to_unit = load(room, 0)

        summed = zeros()
        for g in range(GROUPS):
            i, q, u, v = _stokes(matrices, means, g)
            excess = (i + (q * best_q + u * best_u + v * best_v) * to_unit) * 0.5
            summed += excess * _kept_shares(excess, sigmas[g], steady, room)
        store(out, batch * LANES, summed)
    return out / np.float64(np.sqrt((sigmas**2).sum()))
