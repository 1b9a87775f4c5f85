"""A detector's FFT grids, from a list of starts or from the overlap of adjacent bands."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby, pairwise

import numpy as np

from ...physics.piecewise import best_states
from ..heterodyne import HOP, LEAD, FftGrid, Timing
from ..observation import Observation, Segment
from .overlap import Comparison
from .tree import DataTree

OUTLIER = 4.0  # σ, beyond which a window's phase counts as no further off
RESTART = 24.0  # the χ² that a change of grid must gain: more than one stray window can give
SYSTEMATIC = 0.006  # rad by which a whole grid's mean phase may be off: half a part in HOP
PLAUSIBLE = 16.0  # the χ² above the best timing's up to which another stays possible
MISFIT = 25.0  # the best timing's χ² above which the overlap is not understood
ORIGINS = np.arange(HOP)  # the values of T − ε among which changes are looked for

Overlaps = dict[Segment, list[Comparison]]  # one detector's, in order of time


def listed_grids(
    tree: Observation, detector: str, starts: np.ndarray, float64: bool
) -> list[FftGrid]:
    """The grids of FFTs that start at these sorted times. Nothing is known before the first."""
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
    for usable, run in groupby(overlaps, lambda s: any(_usable(c).any() for c in overlaps[s])):
        segments = list(run)
        if not usable:
            grids.append(FftGrid(segments[0].detector, segments[0].start_gps, ()))
            continue
        comparisons = [overlaps[segment] for segment in segments]
        cuts = [-np.inf, *_restarts(comparisons), np.inf]
        for begin, end in pairwise(cuts):
            phases = _mean_phases(comparisons, begin, end)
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
                inside = _usable(c) & (c.gps[:, 0] >= begin) & (c.gps[:, -1] < end)
                off = np.abs(c.residuals(np.array([timing.fft_start - timing.shift]))[:, 0])
                agreed += list((off < OUTLIER * c.error)[inside])
    return float(np.mean(agreed)) if agreed else np.nan


def _restarts(segments: Sequence[list[Comparison]]) -> list[float]:
    """The GPS times at which the overlap's phase changes."""
    gps = np.concatenate([each[0].gps for each in segments])
    squares = np.concatenate([sum(map(_squares, each)) for each in segments])
    squares = np.minimum(squares, OUTLIER**2)
    (telling,) = np.nonzero(squares.any(axis=1))
    states, _ = best_states(-squares[telling], RESTART)
    times = []
    for change in np.flatnonzero(np.diff(states)):
        begin, end = gps[telling[change], 0], gps[telling[change + 1], -1] + HOP
        times.append(_locate(segments, begin, end, *ORIGINS[states[change : change + 2]]))
    return sorted(times)


def _locate(
    segments: Sequence[list[Comparison]], begin: float, end: float, before: float, after: float
) -> float:
    """The cell between two times from which one value of T − ε fits better than the other."""
    gps, leads = [], []
    for c in (c for each in segments for c in each):
        inside = (c.gps >= begin) & (c.gps < end)
        change = np.exp(2j * np.pi * c.step * before) - np.exp(2j * np.pi * c.step * after)
        gps.append(c.gps[inside])
        leads.append((c.cells[inside] * change).real)
    times, cell = np.unique(np.concatenate(gps), return_inverse=True)
    return float(times[np.bincount(cell, np.concatenate(leads)).cumsum().argmax()] + HOP)


def _mean_phases(
    segments: Sequence[list[Comparison]], begin: float, end: float
) -> dict[float, tuple[float, float]]:
    """For each step between edges, the mean phase between two times, and its error."""
    found: dict[float, list[np.ndarray]] = {}
    for c in (c for each in segments for c in each):
        inside = _usable(c) & (c.gps[:, 0] >= begin) & (c.gps[:, -1] < end)
        if inside.any():
            found.setdefault(c.step, []).append(np.array([c.windows, c.error])[:, inside])
    phases = {}
    for step, parts in found.items():
        windows, errors = np.hstack(parts)
        rough, weights = np.angle(windows.sum()), errors.real**-2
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
    origins, squares = np.subtract(*np.transpose(timings)), np.zeros(HOP)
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


def _squares(comparison: Comparison) -> np.ndarray:
    """Each window's χ² for each of ORIGINS."""
    return (comparison.residuals(ORIGINS) / comparison.error[:, None].astype(np.float32)) ** 2


def _usable(comparison: Comparison) -> np.ndarray:
    return np.isfinite(comparison.error)


def _merged(grids: Iterable[FftGrid]) -> list[FftGrid]:
    """The grids, without those that only continue the one before."""
    return [next(run) for _, run in groupby(grids, lambda grid: grid.timings)]
