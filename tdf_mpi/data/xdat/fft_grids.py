"""A detector's FFT grids, from a list of starts or from the overlap of adjacent bands.

Two bands hold the same noise where they overlap, so one times the other's conjugate has a steady
phase: the step between their edges times T − ε (see `heterodyne`). With a wrong step it has none.
"""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, groupby, pairwise

import numpy as np
import scipy.fft

from ...base.digests import spread
from ...base.errors import CandidateError
from ..heterodyne import HOP, LEAD, FftGrid, Timing
from ..observation import Observation, Segment
from .tree import DataTree


def best_states(scores: np.ndarray, penalty: float) -> tuple[np.ndarray, float]:
    """The state at each time for which the sum of `scores` [time, state] is largest, and that sum.

    Each change of state takes `penalty` off the sum. This is Viterbi's method.
    """
    totals = scores.astype(float)  # of the best sequence that ends in each state
    for before, now in pairwise(totals):
        now += np.maximum(before, before.max() - penalty)
    leaders = totals.argmax(axis=1)
    states = leaders.copy()
    for time in reversed(range(len(totals) - 1)):
        if totals[time, states[time + 1]] >= totals[time, leaders[time]] - penalty:
            states[time] = states[time + 1]
    return states, float(totals[-1].max())


NARROWEST = 6e-3  # Hz of overlap that tells anything
MARGIN = 1e-3  # Hz left out at each end of it, where a band's edge distorts the phase
LINE_HEIGHT = 3.0  # times the median amplitude, to which a louder bin is pressed down
CELLS = 4  # of HOP seconds in a window, which gives one phase
SHARED = 0.75  # the coherence of a window from which it counts; the pipeline's bands reach 0.98
LEAST_ERROR = 0.01  # rad, of a window's phase
PROBES = 4  # segments that must show shared noise before all are read

OUTLIER = 4.0  # σ, beyond which a window's phase counts as no further off
RESTART = 24.0  # the χ² that a change of grid must gain: more than one stray window can give
SYSTEMATIC = 0.006  # rad by which a whole grid's mean phase may be off: half a part in HOP
PLAUSIBLE = 16.0  # the χ² above the best timing's up to which another stays possible
MISFIT = 25.0  # the best timing's χ² above which the overlap is not understood
ORIGINS = np.arange(HOP)  # the values of T − ε among which changes are looked for


@dataclass(frozen=True)
class Comparison:
    """Two bands in one segment, in windows of CELLS cells."""

    step: float  # Hz from one band's edge to the other's
    gps: np.ndarray  # of each cell's start, [window, cell]
    cells: np.ndarray  # each cell's complex coherence, [window, cell]
    windows: np.ndarray  # each window's complex coherence; NaN in a gap
    error: np.ndarray  # rad, of its phase; infinite if the bands share no noise there

    def usable(self, begin: float = -np.inf, end: float = np.inf) -> np.ndarray:
        """Whether each window has a phase, and lies between two GPS times."""
        return np.isfinite(self.error) & (self.gps[:, 0] >= begin) & (self.gps[:, -1] < end)

    def squares(self, origins: np.ndarray) -> np.ndarray:
        """The χ² of each window's phase for these values of T − ε, as [window, value]."""
        measured = np.angle(np.nan_to_num(self.windows), deg=True).astype(np.float32) / 360
        cycles = measured[:, None] + (self.step * origins % 1).astype(np.float32)
        residuals = 2 * np.pi * (cycles - np.rint(cycles))
        return (residuals / self.error[:, None].astype(np.float32)) ** 2


def _band_pairs(tree: DataTree) -> list[list[int]]:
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
    for bands in _band_pairs(tree):
        for band in bands:
            if tree.path(segment, band) and tree.path(segment, band + 1):
                with suppress(CandidateError):  # a damaged file is for its candidates to report
                    found.append(_compare(tree, segment, band))
                    break
    return found


def coherence(tree: DataTree) -> float:
    """The overlap's typical coherence with the tree's edges; NaN if no bands overlap."""
    if not _band_pairs(tree):
        return np.nan
    sizes = list[float]()
    for tried, segment in enumerate((*spread(tree.segments, PROBES), *tree.segments)):
        if sizes and tried >= PROBES:
            break
        for comparison in compare(tree, segment):
            sizes += list(np.abs(comparison.windows[~np.isnan(comparison.windows)]))
    return float(np.median(sizes)) if sizes else np.nan


def _compare(tree: DataTree, segment: Segment, band: int) -> Comparison:
    """A band and the next."""
    step = tree.bands[band + 1] - tree.bands[band]
    per_cell = round(HOP / tree.dt)
    count = scipy.fft.next_fast_len(-(-tree.samples // (CELLS * per_cell)), real=True)
    samples = np.zeros((2, count * CELLS * per_cell), np.float32)
    samples[:, : tree.samples] = tree.read(segment, band), tree.read(segment, band + 1)
    samples /= np.abs(samples).max() or 1
    live = samples.all(axis=0).reshape(count, -1).mean(axis=1)

    # The overlap alone, as two complex series that differ by exp(2πi step (t − T + ε)).
    seconds = samples.shape[1] * tree.dt
    spectra = scipy.fft.rfft(samples)
    shift = round(step * seconds)
    margin = round(MARGIN * seconds)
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
    size = np.abs(windows).clip(1e-9, 1)
    independent = len(shared) / count * live.clip(0.01)  # bins in a window
    error = np.hypot(np.sqrt((1 - size**2) / (2 * independent)) / size, LEAST_ERROR)
    return Comparison(
        step=step,
        gps=segment.start_gps + since[..., 0],
        cells=products / np.sqrt(powers.prod(axis=0)),
        windows=np.where(live > 0.5, windows, np.nan),
        error=np.where((live > 0.5) & (size > SHARED), error, np.inf),
    )


Overlaps = dict[Segment, list[Comparison]]  # one detector's, in order of time


def listed_grids(
    tree: Observation, detector: str, starts: np.ndarray, float64: bool
) -> list[FftGrid]:
    """The grids of a detector's FFTs, of which nothing is known before the first of the `starts`.

    Those are sorted GPS times. `float64` says whether the pipeline's older programs cut the `tree`.
    """
    grids = []
    for segment in (segment for segment in tree.segments if segment.detector == detector):
        first, last = np.searchsorted(
            starts + LEAD, [segment.start_gps, segment.start_gps + tree.duration], "right"
        )
        if not first:
            grids.append(FftGrid(detector, segment.start_gps, ()))
        for start in starts[max(first - 1, 0) : last].tolist():
            timing = Timing.of(start, segment.start_gps, tree.dt, float64)
            grids.append(FftGrid(detector, max(start + LEAD, segment.start_gps), (timing,)))
    return _merged(grids)


def measured_grids(tree: DataTree, overlaps: Overlaps) -> list[FftGrid]:
    """The grids that the overlap shows. Nothing is known of a segment that has none."""
    grids = []
    for usable, run in groupby(overlaps, lambda s: any(c.usable().any() for c in overlaps[s])):
        segments = list(run)
        if not usable:
            grids.append(FftGrid(segments[0].detector, segments[0].start_gps, ()))
            continue
        comparisons = [overlaps[segment] for segment in segments]
        cuts = [-np.inf, *_restarts(comparisons), np.inf]
        for begin, end in pairwise(cuts):
            phases = _mean_phases(chain(*comparisons), begin, end)
            for segment in segments:
                if begin - tree.duration < segment.start_gps < end:
                    timings = _plausible(tree, segment, phases)
                    grids.append(FftGrid(segment.detector, max(begin, segment.start_gps), timings))
    return _merged(grids)


def agreement(tree: DataTree, overlaps: Overlaps) -> float:
    """The share of the overlap's windows that have the phase which the tree's grids give."""
    agreed: list[bool] = []
    for segment, comparisons in overlaps.items():
        for part, timing in tree.timings(segment):
            begin, end = (segment.start_gps + tree.dt * at for at in (part.start, part.stop))
            for c in comparisons:
                squares = c.squares(np.array([timing.fft_start - timing.shift]))
                agreed += list(squares[c.usable(begin, end), 0] < OUTLIER**2)
    return float(np.mean(agreed)) if agreed else np.nan


def _restarts(segments: list[list[Comparison]]) -> list[float]:
    """The GPS times at which the overlap's phase changes."""
    gps = np.concatenate([each[0].gps for each in segments])
    squares = np.concatenate([sum(c.squares(ORIGINS) for c in each) for each in segments])
    squares = np.minimum(squares, OUTLIER**2)
    (telling,) = np.nonzero(squares.any(axis=1))
    states, _ = best_states(-squares[telling], RESTART)
    times = []
    for change in np.flatnonzero(np.diff(states)):
        begin = gps[telling[change], 0]
        end = gps[telling[change + 1], -1] + HOP
        times.append(_locate(chain(*segments), begin, end, *ORIGINS[states[change : change + 2]]))
    return sorted(times)


def _locate(
    comparisons: Iterable[Comparison], begin: float, end: float, before: float, after: float
) -> float:
    """The cell between two times from which one value of T − ε fits better than the other."""
    gps, leads = [], []
    for c in comparisons:
        inside = (c.gps >= begin) & (c.gps < end)
        change = np.exp(2j * np.pi * c.step * before) - np.exp(2j * np.pi * c.step * after)
        gps.append(c.gps[inside])
        leads.append((c.cells[inside] * change).real)
    times, cell = np.unique(np.concatenate(gps), return_inverse=True)
    return float(times[np.bincount(cell, np.concatenate(leads)).cumsum().argmax()] + HOP)


def _mean_phases(
    comparisons: Iterable[Comparison], begin: float, end: float
) -> dict[float, tuple[float, float]]:
    """For each step between edges, the mean phase between two times, and its error."""
    found: dict[float, list[np.ndarray]] = {}
    for c in comparisons:
        if (inside := c.usable(begin, end)).any():
            found.setdefault(c.step, []).append(np.array([c.windows, c.error])[:, inside])
    phases = {}
    for step, parts in found.items():
        windows, errors = np.hstack(parts)
        rough = np.angle(windows.sum())
        weights = errors.real**-2
        offsets = np.angle(windows * np.exp(-1j * rough))
        weights /= np.maximum((offsets - np.median(offsets)) ** 2 * weights / OUTLIER**2, 1) ** 2
        mean = rough + offsets @ weights / weights.sum()
        phases[step] = mean, math.hypot(weights.sum() ** -0.5, SYSTEMATIC)
    return phases


def _plausible(
    tree: DataTree, segment: Segment, phases: dict[float, tuple[float, float]]
) -> tuple[Timing, ...]:
    """The timings that give these phases, and differ in some band; the likeliest first."""
    timings = [Timing.of(start, segment.start_gps, tree.dt, tree.float64) for start in range(HOP)]
    origins = np.array([timing.fft_start - timing.shift for timing in timings])
    squares = np.zeros(HOP)
    for step, (phase, error) in phases.items():
        squares += (np.angle(np.exp(1j * (phase + 2 * np.pi * step * origins))) / error) ** 2
    if not phases or squares.min() > MISFIT:
        return ()
    (possible,) = np.nonzero(squares < squares.min() + PLAUSIBLE)
    if possible[0] == 0:  # the pipeline's usual grid, which another rarely mimics by chance
        return (timings[0],)
    period = HOP // math.gcd(HOP, *(round(edge * HOP) for edge in tree.bands.values()))
    distinct: dict[tuple[float, float], Timing] = {}
    for i in sorted(possible, key=lambda i: (round(float(squares[i]), 3), abs(timings[i].shift))):
        distinct.setdefault((timings[i].fft_start % period, timings[i].shift), timings[i])
    return tuple(distinct.values())


def _merged(grids: Iterable[FftGrid]) -> list[FftGrid]:
    """The grids, without those that only continue the one before."""
    return [next(run) for _, run in groupby(grids, lambda grid: grid.timings)]
