"""A made-up run with the marks of the pipeline's programs: shared noise, tapers and restarts."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.fft

from ..data.heterodyne import HOP, LEAD
from ..data.observation import Segment
from ..data.xdat.fft_grids import listed_grids
from .run import RESTARTS, SHARED_NOISE, SimulatedRun

TAPER = 600.0  # s over which the data fade at each gap, and at a segment's ends
ASTRAY = 0.2  # share of the run in which the FFTs are off their main grid, as in H1's O3
PADDING = 64  # samples after a segment, so that a shift in time does not wrap around


@dataclass(frozen=True)
class PipelineRun(SimulatedRun):
    """Adjacent bands hold the same noise where they overlap, and the phases follow `fft_grids`.

    The bands' edges must be the pipeline's.
    """

    def fft_starts(self, detector: str, restarts: int) -> np.ndarray:
        """When a detector's FFTs start anew: they leave the first sample's grid and return."""
        random = self._random(RESTARTS, Segment(0, detector, 0))
        share = (self.end_gps - self.start_gps) / max(-(-restarts // 2), 1)
        starts = [self.start_gps - 2 * HOP - (self.start_gps - self.origin_gps) % HOP]
        for index in range(restarts):
            if index % 2:
                starts.append(
                    starts[0] + (starts[-1] + ASTRAY * share - starts[0]) // HOP * HOP + HOP
                )
            else:
                place = (index // 2 + random.uniform(0.1, 0.9 - ASTRAY)) * share
                place = place if index < restarts - 1 else (index // 2 + 1 - ASTRAY) * share
                starts.append(round(self.start_gps + place - LEAD) + int(random.integers(HOP)))
        return np.unique(starts)

    def restarting(self, restarts: int) -> Self:
        """The run in which each detector's FFTs start anew so many times."""
        grids = (listed_grids(self, d, self.fft_starts(d, restarts), False) for d in self.detectors)
        return replace(self, fft_grids=tuple(grid for own in grids for grid in own))

    def read(self, segment: Segment, band: int) -> np.ndarray | None:
        """See `Observation.read`."""
        if (samples := super().read(segment, band)) is not None:
            gaps = np.flatnonzero(np.pad(samples == 0, 1, constant_values=True)) - 1
            index = np.arange(self.samples)
            after = np.searchsorted(gaps, index)
            inside = np.minimum(gaps[after] - index, index - gaps[after - 1]) * self.dt / TAPER
            samples[inside < 1] *= np.sin(np.pi / 2 * inside[inside < 1]) ** 2
        return samples

    def _unbroken(self, segment: Segment, band: int) -> np.ndarray:
        samples, edge = super()._unbroken(segment, band), self.bands[band]
        size = scipy.fft.next_fast_len(self.samples + PADDING, real=True)
        spectrum, frequencies = None, edge + scipy.fft.rfftfreq(size, self.dt)
        for part, timing in self.timings(segment):
            if (cycles := timing.cycles(edge, frequencies, self.origin_gps) % 1).any():
                spectrum = scipy.fft.rfft(samples, size) if spectrum is None else spectrum
                samples[part] = scipy.fft.irfft(spectrum * np.exp(2j * np.pi * cycles), size)[part]
        return samples

    def _white_noise(self, segment: Segment, band: int) -> np.ndarray:
        """A band's part of one broad spectrum, which is drawn in strips of 1 / HOP Hz."""
        if (HOP / self.dt) % 2:  # no FFT of the pipeline's gives such a band
            return super()._white_noise(segment, band)
        edge, strips, needed = self.bands[band], round(HOP / self.dt / 2), int(np.prod(self._shape))
        width = scipy.fft.next_fast_len(-(-needed // (2 * strips)), real=True)
        first = round(edge * HOP)
        draws = [
            self._random(SHARED_NOISE, segment, strip).standard_normal(2 * width, np.float32)
            for strip in range(first, first + strips)
        ]
        spectrum = np.concatenate(draws).view(np.complex64)
        spectrum *= np.exp(-2j * np.pi * edge * ((segment.start_gps - self.origin_gps) % HOP))
        noise = scipy.fft.irfft(spectrum * np.float32(0.5**0.5), 2 * len(spectrum), norm="ortho")
        return noise[:needed].reshape(self._shape)
