"""Comparing adjacent bands where they overlap.

Both hold the same noise there, so one times the other's conjugate has a steady phase: the step
between their edges times T − ε (see `heterodyne`). With a wrong step it has none.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ...base.errors import CandidateError
from ..heterodyne import HOP
from ..observation import Segment
from .tree import DataTree

NARROWEST = 6e-3  # Hz of overlap that tells anything
MARGIN = 1e-3  # Hz left out at each end of it, where a band's edge distorts the phase
LINE_HEIGHT = 3.0  # times the median amplitude, to which a louder bin is pressed down
CELLS = 4  # of HOP seconds in a window, which gives one phase
SHARED = 0.75  # the coherence of a window from which it counts; the pipeline's bands reach 0.98
LEAST_ERROR = 0.01  # rad, of a window's phase
PROBES = 4  # segments that must show shared noise before all are read


@dataclass(frozen=True)
class Comparison:
    """Two bands in one segment, in windows of CELLS cells."""

    step: float  # Hz from one band's edge to the other's
    gps: np.ndarray  # of each cell's start, [window, cell]
    cells: np.ndarray  # each cell's complex coherence, [window, cell]
    windows: np.ndarray  # each window's complex coherence; NaN in a gap
    error: np.ndarray  # rad, of its phase; infinite if the bands share no noise there

    def residuals(self, origin: np.ndarray) -> np.ndarray:
        """Each window's phase less what these values of T − ε give, in rad: [window, value]."""
        measured = np.angle(np.nan_to_num(self.windows), deg=True).astype(np.float32) / 360
        cycles = measured[:, None] + (self.step * origin % 1).astype(np.float32)
        return 2 * np.pi * (cycles - np.rint(cycles))


def band_pairs(tree: DataTree) -> list[list[int]]:
    """The lower bands of the pairs that overlap, in a list for each step between edges.

    Each list begins at the tree's middle, away from the rough noise at low frequencies.
    """
    if (HOP / tree.dt) % 1:
        return []
    edges, middle = tree.bands, np.median(list(tree.bands))
    pairs: dict[int, list[int]] = {}
    for band in sorted(edges, key=lambda band: abs(band - middle)):
        if band + 1 in edges and edges[band] + tree.bandwidth - edges[band + 1] >= NARROWEST:
            pairs.setdefault(round((edges[band + 1] - edges[band]) * HOP), []).append(band)
    return list(pairs.values())


def compare(tree: DataTree, segment: Segment) -> list[Comparison]:
    """For each step between edges, the first pair of bands that a segment has."""
    found = []
    for bands in band_pairs(tree):
        for band in bands:
            if tree.path(segment, band) and tree.path(segment, band + 1):
                with suppress(CandidateError):  # a damaged file is for its candidates to report
                    found.append(_compare(tree, segment, band))
                    break
    return found


def coherence(tree: DataTree) -> float:
    """The overlap's typical coherence with the tree's edges; NaN if no bands overlap."""
    if not band_pairs(tree):
        return np.nan
    picks = np.unique(np.linspace(0, len(tree.segments) - 1, PROBES).astype(int))
    sizes: list[float] = []
    for tried, index in enumerate([*picks, *np.setdiff1d(range(len(tree.segments)), picks)]):
        if tried >= len(picks) and sizes:
            break
        for comparison in compare(tree, tree.segments[index]):
            sizes += list(np.abs(comparison.windows[~np.isnan(comparison.windows)]))
    return float(np.median(sizes)) if sizes else np.nan


def _compare(tree: DataTree, segment: Segment, band: int) -> Comparison:
    """A band and the next."""
    step, per_cell = tree.bands[band + 1] - tree.bands[band], round(HOP / tree.dt)
    count = scipy.fft.next_fast_len(-(-tree.samples // (CELLS * per_cell)), real=True)
    samples = np.zeros((2, count * CELLS * per_cell), np.float32)
    samples[:, : tree.samples] = tree.read(segment, band), tree.read(segment, band + 1)
    samples /= np.abs(samples).max() or 1
    live = samples.all(axis=0).reshape(count, -1).mean(axis=1)

    # The overlap alone, as two complex series that differ by exp(2πi step (t − T + ε)).
    seconds, spectra = samples.shape[1] * tree.dt, scipy.fft.rfft(samples)
    shift, margin = round(step * seconds), round(MARGIN * seconds)
    shared = np.arange(margin, spectra.shape[1] - shift - margin)
    strips = np.array([spectra[0, shift + shared], spectra[1, shared]])
    height = np.abs(strips).max(axis=0)
    strips /= np.maximum(height, LINE_HEIGHT * np.median(height) + 1e-30)
    fine = scipy.fft.next_fast_len(-(-len(shared) // (count * CELLS)))
    lower, upper = scipy.fft.ifft(strips, count * CELLS * fine).reshape(2, count, CELLS, fine)
    since = np.linspace(0, seconds, lower.size, endpoint=False).reshape(lower.shape)
    cycles = (step - shift / seconds) * since + step * (segment.start_gps % HOP)
    products = (lower * upper.conj() * np.exp(-2j * np.pi * cycles)).sum(axis=2)
    powers = np.square(np.abs([lower, upper]), dtype=float).sum(axis=3) + 1e-100

    windows = products.sum(axis=1) / np.sqrt(powers.sum(axis=2).prod(axis=0))
    size, independent = np.abs(windows).clip(1e-9, 1), len(shared) / count * live.clip(0.01)
    error = np.hypot(np.sqrt((1 - size**2) / (2 * independent)) / size, LEAST_ERROR)
    return Comparison(
        step=step,
        gps=segment.start_gps + since[..., 0],
        cells=products / np.sqrt(powers.prod(axis=0)),
        windows=np.where(live > 0.5, windows, np.nan),
        error=np.where((live > 0.5) & (size > SHARED), error, np.inf),
    )
