"""SFTs as an Observation: a band's bins are turned back into the samples that they came from.

So the follow-up gates and transforms them like any others, and neither the SFTs' length nor their
window or overlap matters to it.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import repeat
from typing import Any, ClassVar, NamedTuple

import numpy as np
import scipy.fft

from ...physics.detectors import SIDEREAL_DAY
from ..observation import Observation, Segment
from .files import SftFile, read_blocks
from .windows import rms, taper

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

    @property
    def band_bins(self) -> int:
        """How many bins a band has."""
        return round(self.seconds * self.bandwidth)

    def read(self, segment: Segment, band: int) -> np.ndarray | None:
        """The samples of a band in a segment: see `Observation.read`."""
        if band not in self.bands:
            return None
        parts = []
        for run in self.sft_runs:
            overlaps = run.begin - self.duration < segment.start_gps < run.end
            if run.detector == segment.detector and overlaps:
                gps, spectra = self._rows(segment, range(band, band + self.band_bins), run)
                parts += [self._samples(segment, band, gps, spectra, run)] if len(gps) else []
        return reduce(np.add, parts) if parts else None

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
        files = [f for f in self.files_of(segment, bins) if f.header.seconds == run.seconds]
        finer = round(run.seconds / self.seconds)
        bins = range(finer * bins.start, finer * bins.stop)
        during = segment.start_gps - run.seconds + self.dt, segment.start_gps + self.duration
        during = max(during[0], run.begin), min(during[1], run.end)
        # The blocks, by the part of the band that their files have; the largest part first.
        by_part = defaultdict[range, list[tuple[SftFile, int]]](list)
        for file in files:
            own = file.bins
            part = range(max(bins.start, own.start), min(bins.stop, own.stop))
            by_part[part] += zip(repeat(file), range(*file.gps.searchsorted(during).tolist()))
        times = [[file.gps.item(block) for file, block in own] for own in by_part.values()]
        gps = np.unique(np.concatenate([[], *times]))
        spectra = np.zeros((len(gps), len(bins)), np.complex64)
        filled = np.zeros(spectra.shape, bool)
        for (part, places), when in zip(by_part.items(), times, strict=True):
            rows, firsts = np.unique(gps.searchsorted(when), return_index=True)
            is_lacking = ~filled[rows].all(axis=1)
            where = rows[is_lacking], slice(part.start - bins.start, part.stop - bins.start)
            spectra[where] = read_blocks([places[k] for k in firsts[is_lacking].tolist()], part)
            filled[where] = True
        whole = filled.all(axis=1) & spectra.any(axis=1)
        return gps[whole], spectra[whole]

    def _samples(
        self, segment: Segment, band: int, gps: np.ndarray, spectra: np.ndarray, run: Run
    ) -> np.ndarray:
        """The SFTs' series, added where they overlap and divided by the sum of their windows."""
        beta = run.beta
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


def cut_up(
    starts: dict[str, np.ndarray], ends: dict[str, np.ndarray], dt: float, nod: float
) -> dict[str, Any]:
    """An Observation's sampling and segments, for each detector's sorted starts and ends of SFTs.

    The segments are of equal length, as near to `nod` sidereal days as a whole number allows.
    """
    begin = min(gps[0] for gps in starts.values())
    end = max(gps[-1] for gps in ends.values())
    count = max(round((end - begin) / (nod * SIDEREAL_DAY)), 1)
    samples = int(np.ceil((end - begin) / count / dt))
    edges = begin + samples * dt * np.arange(count + 1)
    held = {
        name: np.searchsorted(gps, edges[1:]) > np.searchsorted(ends[name] - dt, edges[:-1])
        for name, gps in sorted(starts.items())
    }
    segments = tuple(
        Segment(k + 1, name, float(edges[k]))
        for k in range(count)
        for name in held
        if held[name][k]
    )
    return {"dt": dt, "samples": samples, "origin_gps": float(begin), "segments": segments}
