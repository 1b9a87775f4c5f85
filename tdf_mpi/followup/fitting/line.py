"""A terrestrial line: in each detector, a sinusoid whose frequency, amplitude and phase may drift.

Its power is summed over coherent segments, along the path in frequency that has the most. A star
is smeared in those by its daily Doppler shift, and leaves the path by its yearly one.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft

from ...base.team import Team
from ...fstat.dataset import Dataset
from ...fstat.demodulation import Demodulated, demodulate_beside
from ...fstat.demodulation_kernels import OVERSAMPLING
from ...kernels.simd import unpacked
from ...physics.waveform import Phase
from .viterbi import best_path

COHERENCE = 43200.0  # s over which a line is taken to be coherent: it may drift by 10 µHz
COHERENCES = COHERENCE, 6 * COHERENCE  # a faint line that keeps still shows only in the longer
REACH = 2.5e-3  # Hz on either side of where a line is met, within which it is followed
STEEPEST = 2  # bins, of half the resolution, by which it may move from one segment to the next
PATH_PENALTY = 4.0  # in 2F a segment, for the choice of the path; noise gains 3 on its best


class Line(NamedTuple):
    """The lines of all detectors near one frequency."""

    two_f: float  # the sum of 2F - 2 over their segments
    penalty: float  # for the choice of their paths
    frequency: np.ndarray  # Hz in each of the Dataset's blocks; 0 in a detector that has none


class Path(NamedTuple):
    """The way of one detector's line through its segments."""

    two_f: float  # the sum of 2F - 2 along it
    penalty: float  # for the choice of where it begins, and of each step
    gps: np.ndarray  # of each segment
    offsets: np.ndarray  # Hz from the middle of the spectra, in each segment


def line_near(data: Dataset, frequency: float, team: Team) -> Line:
    """The lines within REACH of a frequency, of the detectors in which one beats its penalty."""
    zeros = np.zeros(len(data.detector))
    steady = Phase(zeros, frequency * data.since_origin, frequency + zeros, zeros)
    found = demodulate_beside(data, steady, REACH, team)
    total = penalty = 0.0
    frequencies = np.zeros(len(data.detector))
    owners = data.detector[found.blocks]
    for detector in np.unique(owners):
        own = found.select(owners == detector)
        paths = [_line_path(data, own, coherence) for coherence in COHERENCES]
        path = max(paths, key=lambda path: path.two_f - path.penalty)
        if path.two_f > path.penalty:
            total += path.two_f
            penalty += path.penalty
            blocks = data.detector == detector
            offsets = np.interp(data.states.gps[blocks], path.gps, path.offsets)
            frequencies[blocks] = frequency + offsets
    return Line(total, penalty, frequencies)


def _line_path(data: Dataset, found: Demodulated, coherence: float) -> Path:
    """The path with the most power in one detector's spectra, in segments of `coherence` s."""
    per_segment = round(coherence / data.block_seconds)
    step = 1 / (2 * per_segment * data.block_seconds)
    bins = np.arange(-int(REACH / step), int(REACH / step) + 1)
    nearest = np.rint(bins * OVERSAMPLING / (2 * per_segment)).astype(int)  # in a block's spectrum
    middle = found.values.shape[1] // 2
    spectra = unpacked(found.values[:, middle + nearest[0] : middle + nearest[-1] + 1])

    places = found.blocks % data.per_segment % per_segment
    firsts, segments = np.unique(found.blocks - places, return_inverse=True)
    series = np.zeros((len(firsts), spectra.shape[1], 2 * per_segment), np.complex64)
    series[segments, :, places] = spectra
    sums = scipy.fft.fft(series)[:, nearest - nearest[0], bins % (2 * per_segment)]
    excess = 2 * np.abs(sums) ** 2 / np.bincount(segments, found.weights)[:, None] - 2

    path = best_path(np.ascontiguousarray(excess), np.zeros(STEEPEST + 1), np.inf)
    return Path(
        two_f=float(excess[np.arange(len(path)), path].sum()),
        penalty=PATH_PENALTY * len(path) + 2 * np.log(len(bins)),
        gps=data.states.gps[firsts] + data.block_seconds * (per_segment - 1) / 2,
        offsets=step * bins[path],
    )
