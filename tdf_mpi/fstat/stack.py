"""The semi-coherent statistic: power summed over overlapping segments of one length.

A source keeps its polarisation, so one is fitted for all segments together. Against a sum of 2F,
that halves the degrees of freedom of the noise and leaves fewer sidebands.
"""

from collections.abc import Callable

import numpy as np

from ..kernels.simd import padded
from ..physics.waveform import phase_metric
from .semicoherent import summed_rows
from .spectrogram import Spectrogram
from .stack_kernels import GROUPS, OVERLAP, expect, score
from .statistic import atom_gradient, project_lanes, runs
from .track import METRIC_BLOCKS

FAINT_SNR_SQUARED = 400.0  # of the whole run; segments are weighted to suit so faint a source
ORBIT_ATOMS = 24  # at least, in a revolution
MOST_SUMS = 2**15  # halves times points that are scored at once: they stay in the CPU's cache


def stack_metric(spectrogram: Spectrogram, halves: int) -> np.ndarray:
    """The `phase_metric` of a `Stack` with these halves, at its centre."""
    many = len(spectrogram.weights) > 3 * METRIC_BLOCKS and not spectrogram.source.orbit
    some = slice(None, None, 3 if many else 1)
    starts = segment_starts(spectrogram, halves, some)
    return phase_metric(spectrogram.template.gradient[:, some], spectrogram.weights[some], starts)


def segment_starts(spectrogram: Spectrogram, halves: int, some: slice = slice(None)) -> np.ndarray:
    """Where every other segment of a `Stack` begins, among some of the blocks."""
    return runs((_places(spectrogram, halves)[some] / 2).astype(int))[0]


def summed_two_f(spectrogram: Spectrogram, point: np.ndarray, seconds: float) -> tuple[float, int]:
    """A point's sum of 2F over segments of about so many `seconds`, and its degrees of freedom."""
    count = max(round(spectrogram.span / seconds), 1)
    _, segments = runs(_places(spectrogram, count).astype(int))
    return summed_rows(spectrogram.gather(point, segments))


def _places(spectrogram: Spectrogram, halves: int) -> np.ndarray:
    """Each block's time in halves, which are counted on through the parts."""
    return spectrogram.part * halves + spectrogram.seconds * (halves / spectrogram.span)


class Stack:
    """A spectrogram cut into `halves` equal times; a segment is two neighbours in the same part.

    With `steady`, power that is spread over the run scores more than power in a part of it.
    """

    def __init__(self, spectrogram: Spectrogram, halves: int, steady: bool = True) -> None:
        self.spectrogram, self.halves = spectrogram, halves
        self.coherence = 2 * spectrogram.span / halves
        self.whole = halves == 2  # one segment spans the run
        self._place = _places(spectrogram, halves)
        # Only the halves with data count, and their neighbours: most of a short part's are empty.
        used = np.zeros((spectrogram.part[-1] + 1) * halves + 2, bool)
        used[self._place.astype(int) + 1] = True
        kept = np.flatnonzero(used[:-2] | used[1:-1] | used[2:])
        self._halves = np.append(kept, kept[-1] + 1)
        self._first = np.flatnonzero((np.diff(kept) == 1) & (kept[:-1] % halves < halves - 1))
        self._group = kept[self._first] % halves * GROUPS // (halves - 1)
        self._steady = steady and not self.whole
        self._binnings: dict[int, tuple[np.ndarray, ...]] = {}

    @property
    def segments(self) -> int:
        """How many hold data."""
        return len(self._first)

    @property
    def snr_squared_per_sigma(self) -> float:
        """About the SNR², in the whole run, of a source that adds 1 to the score."""
        return float(np.sqrt(OVERLAP * self.segments))

    @staticmethod
    def rough_two_f(score: float) -> float:
        """About the 2F that the score of a single segment stands for."""
        return float(2 + 2 * np.sqrt(OVERLAP) * score)

    def near(self, point: np.ndarray, atom_seconds: float) -> Callable[[np.ndarray], np.ndarray]:
        """The score of points near this one, with its antenna patterns.

        Blocks are first summed into atoms of `atom_seconds`, within which the points' phases must
        differ little. Zero keeps each detector's blocks apart.
        """
        data = self.spectrogram
        if orbit := data.source.orbit:
            atom_seconds = min(atom_seconds, orbit.period / ORBIT_ATOMS)
        per_half = int(np.ceil(self.coherence / 2 / atom_seconds)) if atom_seconds else 0
        binning = self._binnings.get(per_half)
        if binning is None:
            binning = self._atoms(per_half, data.template_near(point).gradient)
            if not orbit:  # whose gradient holds only near this point
                self._binnings[per_half] = binning
        gradient, atoms, edges = binning
        segments = self._first, self._group
        values, *noise = expect(data.gather(point, atoms), edges, *segments, 2 / FAINT_SNR_SQUARED)
        most = padded(MOST_SUMS // len(edges) + 1)

        def batch(points: np.ndarray) -> np.ndarray:
            sums = project_lanes(gradient, values, edges, points - point)
            return score(sums, *segments, *noise, self._steady)[: len(points)]

        def scores(points: np.ndarray) -> np.ndarray:
            if len(points) <= most:
                return batch(points)
            return np.concatenate(
                [batch(points[n : n + most]) for n in range(0, len(points), most)]
            )

        return scores

    def _atoms(self, per_half: int, gradient: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each atom's phase gradient, each block's atom, and each half's first atom."""
        weights = self.spectrogram.weights
        if per_half:
            starts, atoms = runs((self._place * per_half).astype(int))
        else:
            starts = atoms = np.arange(len(weights))
        half_edges = np.searchsorted(self._place[starts], self._halves)
        return atom_gradient(gradient, weights, starts), atoms, half_edges
