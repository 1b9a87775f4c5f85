"""The semi-coherent statistic's inner loops: reading a track, and scoring sums over segments."""

import numpy as np

from ..kernels.simd import LANES, kernel, load, store, unpack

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


@kernel("Tuple((f4[::1], f8[:, ::1], f8[::1]))(f4[:, ::1], i8[::1], i8[::1], i8[::1], f8)")
def expect(
    atoms: np.ndarray, edges: np.ndarray, first: np.ndarray, group: np.ndarray, damping: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What noise gives in segments made of the half `first` and the next.

    Returns each segment's weight; each group's weighted antenna matrix (aa, ab, bb) and power's
    variance; and the inverse of the run's antenna matrix. The weights go as one over a
    segment's sensitivity plus `damping` times the mean, which suits a source of known strength.
    """
    gram = np.zeros((len(edges) - 1, 3))
    for half in range(len(gram)):
        for i in range(edges[half], edges[half + 1]):
            for k in range(3):
                gram[half, k] += atoms[i, 4 + k]
    aa, ab, bb = gram.sum(axis=0)
    floor = 1e-6 * (aa + bb)
    aa += floor
    bb += floor
    inverse = np.array([bb, -ab, aa]) / (aa * bb - ab * ab)
    determinant = 1 / (aa * bb - ab * ab)
    weights = np.empty(len(first), np.float32)
    moments = np.zeros((GROUPS, 4))
    for s in range(len(first)):
        c = first[s]
        g = group[s]
        aa = gram[c, 0] + gram[c + 1, 0]
        ab = gram[c, 1] + gram[c + 1, 1]
        bb = gram[c, 2] + gram[c + 1, 2]
        trace = inverse[0] * aa + 2 * inverse[1] * ab + inverse[2] * bb
        weights[s] = q = 1 / (trace / 2 + damping)
        moments[g, 0] += q * aa
        moments[g, 1] += q * ab
        moments[g, 2] += q * bb
        moments[g, 3] += OVERLAP * q * q * (trace * trace - 2 * (aa * bb - ab * ab) * determinant)
    return weights, moments, inverse


@kernel("f8(f8, f8, b1)")
def _kept_share(excess: float, sigma: float, steady: bool) -> float:
    """What `soften` leaves of an excess with this standard deviation; all, unless `steady`."""
    if steady and excess > KNEE * sigma > 0:
        return sigma * soften(excess / sigma) / excess
    return 1.0


@kernel("f8(f4[:, :, ::1], i8, f8[::1], f8[::1], b1)")
def _polarised(
    excess: np.ndarray, lane: int, sigmas: np.ndarray, inverse: np.ndarray, steady: bool
) -> float:
    """The best polarisation's share of the Hermitian matrices of one `lane`.

    `excess` is [group, (aa, Re ab, bb, Im ab), lane], and `sigmas` has each group's noise.
    `inverse` and `steady` are as for `score`.
    """
    aa = ab = bb = circular = 0.0
    for g in range(GROUPS):
        p = excess[g, 0, lane]
        q = excess[g, 1, lane]
        r = excess[g, 2, lane]
        power = inverse[0] * p + 2 * inverse[1] * q + inverse[2] * r
        share = _kept_share(power, np.sqrt(2) * sigmas[g], steady)
        aa = aa + share * p
        ab = ab + share * q
        bb = bb + share * r
        circular = circular + share * excess[g, 3, lane]
    # The projector on the sum's first eigenvector is 1/2 + (sum - its mean eigenvalue) / their gap.
    mean = (inverse[0] * aa + 2 * inverse[1] * ab + inverse[2] * bb) / 2
    determinant = inverse[0] * inverse[2] - inverse[1] ** 2
    gap = 2 * np.sqrt(max(mean**2 - (aa * bb - ab**2 - circular**2) * determinant, 1e-100))
    total = 0.0
    for g in range(GROUPS):
        p = excess[g, 0, lane]
        q = excess[g, 1, lane]
        r = excess[g, 2, lane]
        c = excess[g, 3, lane]
        power = inverse[0] * p + 2 * inverse[1] * q + inverse[2] * r
        mixed = determinant * (aa * r + bb * p - 2 * (ab * q + circular * c))
        projected = power / 2 + (power * mean - mixed) / gap
        total += projected * _kept_share(projected, sigmas[g], steady)
    return total


@kernel("f8[::1](f4[:, :, :, :, ::1], i8[::1], i8[::1], f4[::1], f8[:, ::1], f8[::1], b1)")
def score(
    sums: np.ndarray,
    first: np.ndarray,
    group: np.ndarray,
    weights: np.ndarray,
    moments: np.ndarray,
    inverse: np.ndarray,
    steady: bool,
) -> np.ndarray:
    """For each lane, the excess power in σ of the one polarisation that has the most.

    It is the larger eigenvalue of Σ weight (F F† - M), against the run's antenna matrix. With
    `steady`, each group's excess is softened. `sums` are the halves' Fa and Fb from
    `project_lanes`. Each segment is the half `first` and the next, and belongs to a `group`.
    `weights`, `moments` and `inverse` are what `expect` returns.
    """
    batches, halves = sums.shape[:2]
    out = np.empty((batches, LANES))
    sigmas = np.sqrt(moments[:, 3] / 2)  # of one polarisation's power
    for batch in range(batches):
        stokes = np.zeros((GROUPS, 4, LANES), np.float32)
        for s in range(len(first)):
            at = (batch * halves + first[s]) * 4 * LANES
            to = group[s] * 4 * LANES
            q = weights[s]
            ax = load(sums, at) + load(sums, at + 4 * LANES)
            ay = load(sums, at + LANES) + load(sums, at + 5 * LANES)
            bx = load(sums, at + 2 * LANES) + load(sums, at + 6 * LANES)
            by = load(sums, at + 3 * LANES) + load(sums, at + 7 * LANES)
            store(stokes, to, load(stokes, to) + q * (ax * ax + ay * ay))
            store(stokes, to + LANES, load(stokes, to + LANES) + q * (ax * bx + ay * by))
            store(stokes, to + 2 * LANES, load(stokes, to + 2 * LANES) + q * (bx * bx + by * by))
            store(stokes, to + 3 * LANES, load(stokes, to + 3 * LANES) + q * (ax * by - ay * bx))
        for g in range(GROUPS):
            for k in range(3):
                at = (g * 4 + k) * LANES
                store(stokes, at, load(stokes, at) - moments[g, k])
        for lane in range(LANES):
            out[batch, lane] = _polarised(stokes, lane, sigmas, inverse, steady)
    return out.ravel() / np.sqrt((sigmas**2).sum())
