"""SFTs as an Observation: a band's bins are turned back into the samples that they came from.

So the follow-up gates and transforms them like any others, and neither the SFTs' length nor their
window or overlap matters to it. The bands overlap, and each has the number of its first bin.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import scipy.fft

from ...physics.detectors import SIDEREAL_DAY
from ..observation import Observation, Segment
from .files import SftFile, read_blocks
from .windows import rms, taper

BANDWIDTH = 0.25  # Hz: wider reads more that is not needed, and narrower reads more often
LEAST_BINS = 32  # of a band, for short SFTs: more loses less of the leakage, and takes memory
MARGIN_SHARE, LEAST_MARGIN = 1 / 8, 8  # of a band, and in bins: a track stays so far from its edges
# Cutting out a band of n bins leaves errors of about 1 / sqrt(n) of the noise. Where the windows
# add up to less than this many times that, dividing by them is unsafe, and the samples are a gap.
LEAST_WINDOW = 2.0


class Run(NamedTuple):
    """One detector's SFTs that start between two GPS times. They have one length and window."""

    detector: str
    seconds: float
    beta: float  # see `windows`
    begin: float = -np.inf
    end: float = np.inf


@dataclass(frozen=True)
class SftData(Observation):
    """Indexed SFT files. A worker lists no folder, and reads only a band's bins."""

    seconds: float  # an SFT's length, or the common divisor of several; bands count its bins
    sft_runs: tuple[Run, ...]
    files: Sequence[SftFile] = field(repr=False)

    coherent_bands: ClassVar[bool] = True

    @classmethod
    def cut_up(
        cls, starts: dict[Run, np.ndarray], nod: float, seconds: float, bins: int, **fields: Any
    ) -> Self:
        """The data in equal segments, as near to `nod` sidereal days as a whole number allows.

        `starts` are each run's sorted GPS times of SFTs. A band has so many `bins` of 1 / `seconds`
        Hz. The other `fields` are passed on.
        """
        dt = seconds / (2 * bins)
        begin = float(min(gps[0] for gps in starts.values()))
        end = max(gps[-1] + run.seconds for run, gps in starts.items())
        count = max(round((end - begin) / (nod * SIDEREAL_DAY)), 1)
        samples = int(np.ceil((end - begin) / count / dt))
        edges = begin + samples * dt * np.arange(count + 1)
        held = set[tuple[int, str]]()
        for run, gps in starts.items():
            begun = np.searchsorted(gps, edges[1:])
            ended = np.searchsorted(gps + run.seconds - dt, edges[:-1])
            held |= {(k, run.detector) for k in np.flatnonzero(begun > ended).tolist()}
        segments = tuple(Segment(k + 1, name, float(edges[k])) for k, name in sorted(held))
        return cls(dt, samples, begin, segments, seconds=seconds, sft_runs=tuple(starts), **fields)

    @property
    def band_bins(self) -> int:
        """How many bins a band has."""
        return round(self.seconds * self.bandwidth)

    def read(self, segment: Segment, band: int) -> np.ndarray | None:
        """The samples of a band in a segment: see `Observation.read`."""
        if band not in self.bands:
            return None
        samples = None
        for run in self.sft_runs:
            overlaps = run.begin - self.duration < segment.start_gps < run.end
            if run.detector == segment.detector and overlaps:
                gps, spectra = self._rows(segment, range(band, band + self.band_bins), run)
                if len(gps):
                    own = self._samples(segment, band, gps, spectra, run.beta)
                    samples = own if samples is None else samples + own
        return samples

    def files_of(self, segment: Segment, bins: range) -> list[SftFile]:
        """The files with any of these bins in a segment; those with the most bins first."""
        detector, first, last, low, high = self._extents
        shared = np.minimum(high, bins.stop) - np.maximum(low, bins.start)
        during = (first < segment.start_gps + self.duration) & (segment.start_gps < last)
        (found,) = np.nonzero((detector == segment.detector) & during & (shared > 0))
        return [self.files[i] for i in found[np.argsort(-shared[found], kind="stable")]]

    @cached_property
    def files_of_a_band(self) -> int:
        """See `Observation.files_of_a_band`."""
        middle = self.edges[len(self.edges) // 2] + self.bandwidth / 2
        own = sum(int(middle * file.header.seconds) in file.bins for file in self.files)
        return max(own, len(self.segments))

    @cached_property
    def _extents(self) -> tuple[np.ndarray, ...]:
        """The files' detectors, their begins and ends, and their limits in the bands' bins."""
        extents = (
            (
                file.detector,
                file.gps[0],
                file.gps[-1] + file.header.seconds,
                file.bins.start * self.seconds / file.header.seconds,
                file.bins.stop * self.seconds / file.header.seconds,
            )
            for file in self.files
        )
        return tuple(map(np.array, zip(*extents, strict=True)))

    def _rows(self, segment: Segment, bins: range, run: Run) -> tuple[np.ndarray, np.ndarray]:
        """The times and the values of a run's SFTs in a segment that have all of a band's bins."""
        by_kind = defaultdict[object, list[SftFile]](list)  # those with the most of the band first
        for file in self.files_of(segment, bins):
            if file.header.seconds == run.seconds:
                by_kind[file.order, file.header.kind].append(file)
        finer = round(run.seconds / self.seconds)
        bins = range(finer * bins.start, finer * bins.stop)
        begin = max(segment.start_gps - run.seconds + self.dt, run.begin)
        end = min(segment.start_gps + self.duration, run.end)
        times = [np.concatenate([file.gps for file in files]) for files in by_kind.values()]
        gps = np.concatenate([[], *times])
        gps = np.unique(gps[(begin <= gps) & (gps < end)])
        spectra = np.zeros((len(gps), len(bins)), np.complex64)
        filled = np.zeros(spectra.shape, bool)
        for files, own in zip(by_kind.values(), times, strict=True):
            blocks = np.flatnonzero((begin <= own) & (own < end))
            rows = gps.searchsorted(own[blocks])
            is_lacking = ~filled[rows].all(axis=1)
            part = range(max(bins.start, files[0].bins.start), min(bins.stop, files[0].bins.stop))
            where = rows[is_lacking], slice(part.start - bins.start, part.stop - bins.start)
            spectra[where] = read_blocks(files, blocks[is_lacking], part)
            filled[where] = True
        whole = filled.all(axis=1) & spectra.any(axis=1)
        return gps[whole], spectra[whole]

    def _samples(
        self, segment: Segment, band: int, gps: np.ndarray, spectra: np.ndarray, beta: float
    ) -> np.ndarray:
        """The SFTs' series, added where they overlap and divided by the sum of their windows."""
        bins = spectra.shape[1]
        count = 2 * bins
        places = np.round((gps - segment.start_gps) / self.dt, 7)
        firsts = np.ceil(places).astype(int)
        # By how many samples an SFT's first one lags its start. Few of these differ.
        lags, lag = np.unique(np.round(firsts - places, 6), return_inverse=True)
        shifts = np.exp(2j * np.pi * np.outer(lags, np.arange(bins)) / count)
        shifts[:, 0] = 0  # a real series has no room for this bin's phase
        turns = np.exp(-2j * np.pi * (self.bands[band] * (gps - self.origin_gps) % 1))
        spectra *= (turns * rms(beta) / (self.dt * self.strain_unit)).astype(np.complex64)[:, None]
        spectra *= shifts.astype(np.complex64)[lag]
        series = scipy.fft.irfft(spectra, count)
        windows = np.ones((len(lags), count), np.float32)
        if beta * count > 2:  # a taper shorter than a sample is not resolved
            windows[:] = taper(beta, (lags[:, None] + np.arange(count)) / count)
        total, weight = np.zeros((2, self.samples + 2 * count), np.float32)
        for first, row, own in zip((firsts + count).tolist(), series, lag.tolist(), strict=True):
            total[first : first + count] += row
            weight[first : first + count] += windows[own]
        weight[weight < LEAST_WINDOW / bins**0.5] = np.inf
        return (total / weight)[count:-count]


def band_bins(seconds: float) -> int:
    """How many bins a band of SFTs of this length has, unless the files have fewer."""
    return scipy.fft.next_fast_len(max(round(BANDWIDTH * seconds), LEAST_BINS), real=True)


def joined(ranges: Iterable[range]) -> list[range]:
    """The ranges in order, with those that touch or overlap made one."""
    whole: list[range] = []
    for one in sorted(ranges, key=lambda one: one.start):
        if whole and one.start <= whole[-1].stop:
            whole[-1] = range(whole[-1].start, max(whole[-1].stop, one.stop))
        else:
            whole.append(one)
    return whole


def band_step(bins: int) -> int:
    """The most bins from one band to the next."""
    return max(bins - 2 * max(round(MARGIN_SHARE * bins), LEAST_MARGIN), bins // 2)


def band_starts(ranges: Iterable[set[range]], bins: int) -> list[int]:
    """The bands for files with these ranges of bins, given for each detector.

    Each range has a band at either end, so a band spans two files only where a track must.
    """
    starts = set[int]()
    for own in ranges:
        wholes = joined(own)
        for one in (*own, *wholes):
            starts |= {one.start, one.stop - bins} if len(one) >= bins else set()
        for whole in wholes:
            inside = sorted(start for start in starts if whole.start <= start <= whole.stop - bins)
            for low, high in pairwise(inside):
                between = np.linspace(low, high, math.ceil((high - low) / band_step(bins)) + 1)
                starts.update(np.rint(between).astype(int).tolist())
    return sorted(starts)
