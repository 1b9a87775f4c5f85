"""A made-up observing run, whose samples are generated when they are read."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self, TypeVar

import numpy as np
import scipy.fft

from ..data.heterodyne import HOP, LEAD
from ..data.observation import STRAIN_UNIT, Observation, Segment
from ..data.xdat.fft_grids import listed_grids
from ..fstat.synthesis import add_wave
from ..job.simulate import O3_START, NoiseSettings
from ..physics.blocks import block_seconds
from ..physics.detectors import DETECTORS, SIDEREAL_DAY
from ..physics.timing import Ephemeris, States
from .waves import Line, Signal, Wave

PIECE_SECONDS = 512.0  # over which an isolated star's phase is a quadratic: to 1e-4 cycles at 2 kHz
LOCK_CYCLE = 12 * 3600.0  # s, on average, from the start of one gap to the next
GLITCH_SIGMAS = (10.0, 300.0)  # the range of a glitch's peak, over the noise of a sample
GLITCH_SHAPE = np.exp(-np.arange(6) / 2)  # the envelope of its samples
TAPER = 600.0  # s over which the pipeline's data fade at each gap, and at a segment's ends
ASTRAY = 0.2  # share of the run in which its FFTs are off their main grid, as in H1's O3
PADDING = 64  # samples after a segment, so that a shift in time does not wrap around
# Independent streams of random numbers.
_LEVEL, _GAPS, _SAMPLES, _GLITCHES, _SHARED_NOISE, _RESTARTS = range(6)

W = TypeVar("W", Signal, Line)


@dataclass(frozen=True)
class SimulatedRun(Observation):
    """White Gaussian noise with gaps, glitches and waves. Equal runs give equal samples.

    All bands share their gaps and noise levels, but not their noise, even where they overlap.
    """

    seed: int
    noise: NoiseSettings
    waves: tuple[Wave, ...] = ()

    @classmethod
    def plan(
        cls,
        bands: dict[int, float],
        *,
        dt: float = 2.0,
        nod: float = 6.0,
        segments: int | Iterable[int] = 4,
        detectors: Iterable[str] = ("H1", "L1"),
        start_gps: float = O3_START,
        noise: NoiseSettings = NoiseSettings(),  # noqa: B008 (frozen)
        seed: int = 0,
    ) -> Self:
        """A run of noise alone, with a count of segments or their numbers; 1 is at `start_gps`."""
        samples = round(nod * SIDEREAL_DAY / dt)
        numbers = range(1, segments + 1) if isinstance(segments, int) else sorted(segments)
        names = sorted(detectors)
        parts = [Segment(n, d, start_gps + (n - 1) * samples * dt) for n in numbers for d in names]
        return cls(dt, samples, start_gps, tuple(parts), dict(sorted(bands.items())), seed, noise)

    @property
    def middle_gps(self) -> float:
        """The middle of the run, a good epoch for its sources."""
        return float(round((self.start_gps + self.end_gps) / 2))

    def adding(self, *waves: Wave) -> Self:
        """The same noise, with these waves too."""
        return replace(self, waves=self.waves + waves)

    def snr(self, wave: Wave) -> float:
        """A wave's optimal SNR in the whole run, with gaps and only where a band holds it."""
        total = 0.0
        for segment in self.segments:
            states = self._states(segment)
            phase, envelope = wave.at(states)
            held = np.any([self._holds(band, phase.frequency) for band in self.bands], axis=0)
            live = self._live_samples(segment) * held * wave.present(segment.detector, states.gps)
            total += live @ np.abs(envelope / STRAIN_UNIT / self.sigma(segment)) ** 2 / 2
        return float(np.sqrt(total))

    def scaled(self, wave: W, snr: float) -> W:
        """The wave with the strain that gives it this SNR in the whole run."""
        if not (present := self.snr(wave)):
            raise ValueError("no data hold the wave")
        return wave.times(snr / present)

    def sigma(self, segment: Segment) -> float:
        """The standard deviation of a sample's noise, in STRAIN_UNIT."""
        factor = self._random(_LEVEL, segment).lognormal(0, self.noise.spread)
        return factor * self.noise.asd / STRAIN_UNIT * self.bandwidth**0.5

    def strain(self, segment: Segment, band: int) -> np.ndarray:
        """The samples of the waves alone, without noise or gaps."""
        pieces = np.zeros(self._shape, np.float32)
        self._add_waves(pieces, segment, band)
        return pieces.ravel()[: self.samples]

    def read(self, segment: Segment, band: int) -> np.ndarray | None:
        """See `Observation.read`."""
        if band not in self.bands or not self._live_samples(segment).any():
            return None
        samples = self._unbroken(segment, band)
        for first, last in self._gaps(segment):
            samples[first:last] = 0
        return samples

    def _unbroken(self, segment: Segment, band: int) -> np.ndarray:
        """The samples before gaps are cut into them."""
        pieces = self._white_noise(segment, band)
        samples = pieces.ravel()[: self.samples]
        self._add_glitches(samples, segment, band)
        samples *= np.float32(self.sigma(segment))
        self._add_waves(pieces, segment, band)
        return samples

    def _white_noise(self, segment: Segment, band: int) -> np.ndarray:
        """Pieces of noise of unit variance."""
        return self._random(_SAMPLES, segment, band).standard_normal(self._shape, np.float32)

    def _add_waves(self, pieces: np.ndarray, segment: Segment, band: int) -> None:
        fpo = self.bands[band]
        for wave in self.waves:
            states = self._states(segment)
            phase, envelope = wave.at(states)
            there = self._holds(band, phase.frequency) & wave.present(segment.detector, states.gps)
            if there.any():
                seconds = states.gps - self.origin_gps
                add_wave(pieces, there, phase, envelope / STRAIN_UNIT, fpo, seconds, self.dt)

    def _add_glitches(self, samples: np.ndarray, segment: Segment, band: int) -> None:
        """Bursts of a few samples, at the same times in every band."""
        if self.noise.glitches_per_day:
            times = self._random(_GLITCHES, segment)
            values = self._random(_GLITCHES, segment, band)
            count = times.poisson(self.noise.glitches_per_day * self.duration / 86400)
            at = times.integers(self.samples, size=(count, 1)) + np.arange(len(GLITCH_SHAPE))
            least, most = GLITCH_SIGMAS
            peaks = least * (most / least) ** times.random((count, 1))
            np.add.at(samples, at % self.samples, values.normal(0, peaks * GLITCH_SHAPE))

    def _gaps(self, segment: Segment) -> np.ndarray:
        """Each gap's first sample and the one after its last, as [gap, 2]."""
        duty = self.noise.duty
        if duty == 1:
            return np.empty((0, 2), int)
        random = self._random(_GAPS, segment)
        cycle = LOCK_CYCLE / self.dt
        count = int(3 * self.samples / cycle) + 20  # surely enough to reach the end
        lengths = random.exponential([duty * cycle, (1 - duty) * cycle], (count, 2))
        lengths[0, 0] *= random.uniform() < duty  # a segment may open with a gap
        return np.minimum(lengths.cumsum(), self.samples).astype(int).reshape(-1, 2)

    def _live_samples(self, segment: Segment) -> np.ndarray:
        """How many samples of each piece are not in a gap."""
        count, length = self._shape
        edges = np.minimum(np.arange(count + 1) * length, self.samples)
        first, last = self._gaps(segment).T
        return np.diff(edges - (np.clip(edges[:, None], first, last) - first).sum(axis=1))

    def _holds(self, band: int, frequency: np.ndarray) -> np.ndarray:
        return (self.bands[band] < frequency) & (frequency < self.bands[band] + self.bandwidth)

    @property
    def _shape(self) -> tuple[int, int]:
        """A segment as pieces: how many, and their length in samples."""
        blocks = [block_seconds(wave.source) for wave in self.waves if isinstance(wave, Signal)]
        length = max(int(min(PIECE_SECONDS, min(blocks, default=np.inf) / 2) / self.dt), 1)
        return max(-(-self.samples // length), 2), length

    def _states(self, segment: Segment) -> States:
        return _piece_states(segment, *self._shape, self.dt)

    def _random(self, stream: int, segment: Segment, band: int = -1) -> np.random.Generator:
        place = [segment.number, list(DETECTORS).index(segment.detector), band + 1]
        return np.random.default_rng([self.seed, stream, *place])


@dataclass(frozen=True)
class PipelineRun(SimulatedRun):
    """A run with the marks of the pipeline's programs: shared noise, tapers and restarts.

    Adjacent bands hold the same noise where they overlap, and the phases follow `fft_grids`.
    The bands' edges must be the pipeline's.
    """

    def fft_starts(self, detector: str, restarts: int) -> np.ndarray:
        """When a detector's FFTs start anew: they leave the first sample's grid and return."""
        random = self._random(_RESTARTS, Segment(0, detector, 0))
        share = (self.end_gps - self.start_gps) / max(-(-restarts // 2), 1)
        first = self.start_gps - 2 * HOP - (self.start_gps - self.origin_gps) % HOP
        starts = [first]
        for index in range(restarts):
            if index % 2:  # back to the first grid
                starts.append(first + (starts[-1] + ASTRAY * share - first) // HOP * HOP + HOP)
            else:
                place = index // 2 + random.uniform(0.1, 0.9 - ASTRAY)
                if index == restarts - 1:  # they do not return before the run ends
                    place = index // 2 + 1 - ASTRAY
                start = round(self.start_gps + place * share - LEAD)
                starts.append(start + int(random.integers(HOP)))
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
        samples = super()._unbroken(segment, band)
        edge = self.bands[band]
        size = scipy.fft.next_fast_len(self.samples + PADDING, real=True)
        frequencies = edge + scipy.fft.rfftfreq(size, self.dt)
        spectrum = None
        for part, timing in self.timings(segment):
            if (cycles := timing.cycles(edge, frequencies, self.origin_gps) % 1).any():
                spectrum = scipy.fft.rfft(samples, size) if spectrum is None else spectrum
                samples[part] = scipy.fft.irfft(spectrum * np.exp(2j * np.pi * cycles), size)[part]
        return samples

    def _white_noise(self, segment: Segment, band: int) -> np.ndarray:
        """A band's part of one broad spectrum, which is drawn in strips of 1 / HOP Hz."""
        if (HOP / self.dt) % 2:  # no FFT of the pipeline's gives such a band
            return super()._white_noise(segment, band)
        edge = self.bands[band]
        strips = round(HOP / self.dt / 2)
        needed = int(np.prod(self._shape))
        width = scipy.fft.next_fast_len(-(-needed // (2 * strips)), real=True)
        first = round(edge * HOP)
        draws = [
            self._random(_SHARED_NOISE, segment, strip).standard_normal(2 * width, np.float32)
            for strip in range(first, first + strips)
        ]
        spectrum = np.concatenate(draws).view(np.complex64)
        spectrum *= np.exp(-2j * np.pi * edge * ((segment.start_gps - self.origin_gps) % HOP))
        noise = scipy.fft.irfft(spectrum * np.float32(0.5**0.5), 2 * len(spectrum), norm="ortho")
        return noise[:needed].reshape(self._shape)


@lru_cache(maxsize=256)
def _piece_states(segment: Segment, count: int, length: int, dt: float) -> States:
    """The detector at the centre of each piece."""
    gps = segment.start_gps + (np.arange(count) * length + (length - 1) / 2) * dt
    return Ephemeris(gps[0], gps[-1]).states(segment.detector, gps)
