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
from ...fstat.track import Track
from ...kernels.simd import unpacked
from ...physics.source import Source
from ...physics.waveform import Phase
from ..case import Case
from ..fitting.power import loudest_day
from ..fitting.viterbi import best_path
from ..tolerances import POOR_FIT
from .fit import Fit, best_steady

COHERENCE = 43200.0  # s over which a line is taken to be coherent: it may drift by 10 µHz
COHERENCES = COHERENCE, 6 * COHERENCE  # a faint line that keeps still shows only in the longer
REACH = 2.5e-3  # Hz on either side of where a line is met, within which it is followed
STEEPEST = 2  # bins, of half the resolution, by which it may move from one segment to the next
PATH_PENALTY = 4.0  # in 2F a segment, for the choice of the path; noise gains 3 on its best


class Line(NamedTuple):
    """The lines of all detectors near one frequency."""

    two_f: float  # the sum of 2F - 2 over their segments
    penalty: float  # for the choice of their paths
    in_blocks: float  # the same sum over single blocks, along their paths
    frequency: np.ndarray  # Hz in each of the Dataset's blocks; 0 in a detector that has none


class Path(NamedTuple):
    """The way of one detector's line through its segments."""

    two_f: float  # the sum of 2F - 2 along it
    penalty: float  # for the choice of where it begins, and of each step
    gps: np.ndarray  # of each segment
    offsets: np.ndarray  # Hz from the middle of the spectra, in each segment


def line(case: Case, fits: list[Fit]) -> list[Fit]:
    """The lines near where the best steady fit, or the listed point, has its loudest day."""
    start = best_steady(fits)
    met = _loudest_frequency(start.alignment.raw, case.listed.track)
    found = line_near(case.data, met, case.team)
    if not found.two_f:
        return []
    source = Source(met, 0.0, 0.0, 0.0, start.source.ref_gps)
    threshold = case.threshold.plain + found.penalty
    columns = {"line_frequency": float(np.median(found.frequency[found.frequency > 0]))}
    fit = Fit(
        "line",
        source,
        found.two_f,
        threshold,
        start.alignment,
        model="",
        inside=False,
        columns=columns,
        is_sharp_line=found.in_blocks < (1 + POOR_FIT) * found.two_f,
    )
    return [fit]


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

    on_line = np.flatnonzero(frequencies[found.blocks])
    apart = frequencies[found.blocks[on_line]] - frequency
    bins = np.rint(apart * OVERSAMPLING * data.block_seconds).astype(int)
    amplitudes = unpacked(found.values[on_line, found.values.shape[1] // 2 + bins])
    in_blocks = float(np.sum(2 * np.abs(amplitudes) ** 2 / found.weights[on_line] - 2))
    return Line(total, penalty, in_blocks, frequencies)


def _loudest_frequency(*tracks: Track) -> float:
    """The Hz at a detector on the day on which one of these tracks has the most power there."""
    days = []
    for track in tracks:
        two_f, day = loudest_day(track)
        days.append((two_f, track.phase.frequency[day].mean()))
    return float(max(days)[1])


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
