"""An observing run cut into short blocks, whose spectra are kept for the bands in use."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..data.observation import Observation, Segment
from ..physics.blocks import BLOCK_SECONDS, block_seconds
from ..physics.source import Source
from ..physics.timing import Ephemeris, States
from ..physics.waveform import Phase
from .band import Band
from .conditioning import LEAST_LIVE, Spectra, gate
from .read_ahead import ReadAhead
from .synthesis import add_wave, remove_sinusoids
from .timeline import Timeline

TIMELINES = 3  # that are kept: of all blocks, and of the parts that a row's tests look at

Strain = Callable[[States], tuple[Phase, np.ndarray]]  # a wave's phase and envelope, in strain


class _Wave(NamedTuple):
    """A wave that is added, whose samples are Re[envelope exp(2πi cycles)] in each block."""

    phase: Phase
    envelope: np.ndarray


class _Transformed(NamedTuple):
    """One band of one segment, after the first so many of a Dataset's changes."""

    spectra: Spectra
    has_data: np.ndarray  # [block, sample], packed into bits
    changes: int


class Dataset:
    """The blocks of an observation: their times, the detectors' states, and their spectra.

    Blocks are numbered through the observation's segments, `per_segment` in each. They last
    `about` so many seconds.
    """

    def __init__(self, observation: Observation, about: float = BLOCK_SECONDS) -> None:
        self.observation, self._about = observation, about
        dt, segments = observation.dt, observation.segments
        self.block_samples = 2 * scipy.fft.next_fast_len(max(round(about / dt / 2), 1), True)
        self.block_seconds = self.block_samples * dt
        self.per_segment = -(-observation.samples // self.block_samples)
        centres = (np.arange(self.per_segment) + 0.5) * self.block_seconds - dt / 2
        self.ephemeris = Ephemeris(observation.start_gps, observation.end_gps)
        self.states = States.join(
            [self.ephemeris.states(s.detector, s.start_gps + centres) for s in segments]
        )
        detectors = observation.detectors
        self.detector = np.repeat([detectors.index(s.detector) for s in segments], self.per_segment)
        self.number = np.repeat([s.number for s in segments], self.per_segment)
        # The distinct sets of timings that FFT grids may have; for each block, which is its own
        # or -1 if it has no choice; and whether nothing at all is known of its timing.
        self.timing_choices = sorted({g.timings for g in observation.fft_grids if g.timings[1:]})
        self.timing_choice = np.full(len(self.number), -1)
        self.unknown_phase = np.zeros(len(self.number), bool)
        for grid in observation.fft_grids:
            own = self.detector == detectors.index(grid.detector)
            own &= self.states.gps >= grid.from_gps
            choice = self.timing_choices.index(grid.timings) if grid.timings[1:] else -1
            self.timing_choice[own] = choice
            self.unknown_phase[own] = not grid.timings
        self._spectra: dict[tuple[int, int], _Transformed | None] = {}
        self._reader = ReadAhead(observation)
        self._phases: dict[Source, Phase] = {}
        self._timelines = deque[Timeline](maxlen=TIMELINES)
        self._bands: dict[int, Band] = {}
        self._widest = 0.0  # Hz; see `keep_near`
        self._kept: list[int] = []
        self.segment_index = np.repeat(np.arange(len(segments)), self.per_segment)
        self.since_origin = self.states.gps - observation.origin_gps
        # The blocks that a demodulation may take, in order of time and as a mask.
        self.in_use = np.argsort(self.states.gps, kind="stable")
        self.is_in_use = np.ones(len(self.in_use), bool)
        # In their order, the waves that were added and the lines that were taken out.
        self._changes: tuple[_Wave | np.ndarray, ...] = ()
        self._signals: tuple[Strain, ...] = ()  # those of them that any blocks can be given
        self._finer: Dataset | None = None

    def suited_to(self, source: Source) -> Dataset:
        """These data, or the same in the shorter blocks that an orbit needs. The last are kept."""
        if (seconds := block_seconds(source)) >= self._about:
            return self
        if not self._finer or self._finer._about != seconds:
            self._finer = Dataset(self.observation, seconds)
            self._finer._reader = self._reader
            for signal in self._signals:
                self._finer = self._finer.with_signal(signal)
        return self._finer

    def during(self, begin_gps: float, end_gps: float) -> Dataset:
        """The data between two times. They share their spectra with these."""
        return self.only((begin_gps <= self.states.gps) & (self.states.gps < end_gps))

    def outside(self, begin_gps: float, end_gps: float) -> Dataset:
        """The data that `during` leaves out."""
        return self.only((self.states.gps < begin_gps) | (end_gps <= self.states.gps))

    @property
    def runs_in_use(self) -> Observation:
        """The observation without the runs before and after the blocks in use."""
        runs = self.observation.runs
        if len(runs) == 1 or not len(self.in_use):
            return self.observation
        first, last = self.observation.run_index(self.states.gps[self.in_use[[0, -1]]])
        return self.observation.during(runs[first][0], runs[last][1])

    def only(self, keep: np.ndarray) -> Dataset:
        """The data of the blocks that a mask keeps. They share their spectra with these."""
        part = copy(self)
        part.in_use = self.in_use[keep[self.in_use]]
        part.is_in_use = self.is_in_use & keep
        return part

    def adding(self, phase: Phase, envelope: np.ndarray) -> Dataset:
        """The data and a wave whose samples are Re[envelope exp(2πi cycles)] in each block."""
        return self._changed(_Wave(phase, envelope))

    def with_signal(self, signal: Strain) -> Dataset:
        """The data and a signal, which is also there in the blocks of `suited_to`."""
        phase, envelope = signal(self.states)
        other = self.adding(phase, envelope / self.observation.strain_unit)
        other._signals = (*self._signals, signal)
        other._finer = None
        return other

    def without(self, phase: Phase, envelope: np.ndarray) -> Dataset:
        """The data less such a wave."""
        return self.adding(phase, -envelope)

    def without_line(self, frequency: np.ndarray) -> Dataset:
        """The data less the best sinusoid of this frequency in each block; none where it is 0."""
        return self._changed(frequency)

    @property
    def lines(self) -> list[np.ndarray]:
        """The frequency of each line that was taken out; see `without_line`."""
        return [change for change in self._changes if not isinstance(change, _Wave)]

    def left_by_lines(self, frequency: np.ndarray) -> np.ndarray:
        """In each block, the share of its SNR² that a wave of this frequency has kept.

        It loses sinc²(π δf T) to a line that was taken out δf away, in a block of length T.
        """
        lost = np.sinc((np.array(self.lines) - frequency) * self.block_seconds) ** 2
        return np.prod(1 - lost, axis=0)

    def with_samples_of(self, observation: Observation) -> Dataset:
        """Another observation with the same times and detectors, whose states take long to find."""
        other = copy(self)
        other._spectra = {}
        other._bands = {}
        other.observation = observation
        other._reader = ReadAhead(observation)
        return other

    def _changed(self, change: _Wave | np.ndarray) -> Dataset:
        """A copy with one more change, which is made to each segment when that is first used."""
        other = copy(self)
        other._changes = (*self._changes, change)
        other._spectra = dict(self._spectra)
        other._bands = {}
        return other

    def blocks(self, segment: int) -> slice:
        """The blocks of the segment with this index."""
        return slice(segment * self.per_segment, (segment + 1) * self.per_segment)

    def phase(self, source: Source) -> Phase:
        """The source's phase in every block. Those of the last two sources are kept."""
        if source not in self._phases:
            last = dict([*self._phases.items()][-1:])
            self._phases = last | {source: Phase.of(source, self.states)}
        return self._phases[source]

    def timeline(self, blocks: np.ndarray) -> Timeline:
        """That of these blocks. The last few are kept, as most tracks of a band have the same."""
        for kept in self._timelines:
            if blocks is kept.blocks or np.array_equal(blocks, kept.blocks):
                self._timelines.remove(kept)
                break
        else:
            of_all = self.states, self.detector, self.segment_index
            kept = Timeline(blocks, self.block_seconds, *of_all)
        self._timelines.appendleft(kept)
        return kept

    def spectra(self, segment: int, band: int) -> Spectra | None:
        """The spectra of a segment, by its index, read on first use; None if it has no data."""
        if (segment, band) not in self._spectra:
            self._spectra[segment, band] = self._transform(segment, band)
        if (found := self._spectra[segment, band]) is None:
            return None
        while found.changes < len(self._changes):
            found = self._spectra[segment, band] = self._with_next_change(found, segment, band)
        return found.spectra

    def band(self, number: int) -> Band:
        """A band's conditioned spectra, as far as they have been needed."""
        if number not in self._bands:
            edge = self.observation.bands[number]
            shape = len(self.observation.segments), self.per_segment
            self._bands[number] = Band(edge, self.block_samples, self.block_seconds, shape)
        return self._bands[number]

    def read_ahead(self, band: int, wait: bool = False) -> None:
        """Begin to read a band that will be needed soon, and perhaps wait for it."""
        if band not in self._bands:
            self._reader.expect(band, wait)

    def keep_near(self, source: Source, reach: float = 0.0) -> None:
        """Free the bands that are far from a source, whose region reaches so many Hz from it.

        Those stay that the widest track so far would touch at this source's spin frequency. So rows
        in order of frequency read each band once, whatever their directions.
        """
        observation = self.observation
        middle = source.at((observation.start_gps + observation.end_gps) / 2).f0
        lowest, highest = self.phase(source).extent
        own = max(highest - middle, middle - lowest) + reach
        self._widest = max(self._widest, own)
        self.keep_only(observation.bands_between(middle - self._widest, middle + self._widest))

    def keep_only(self, bands: list[int]) -> None:
        """Free the memory of all other bands, unless these were also the last to be kept."""
        if self._finer:
            self._finer.keep_only(bands)
        if bands == self._kept:
            return
        self._kept = bands
        self._spectra = {key: value for key, value in self._spectra.items() if key[1] in bands}
        self._bands = {number: band for number, band in self._bands.items() if number in bands}

    def _transform(self, segment: int, band: int) -> _Transformed | None:
        samples = self._reader.read(self.observation.segments[segment], band)
        if samples is None:
            return None
        blocks = np.zeros((self.per_segment, self.block_samples), np.float32)
        blocks.ravel()[: len(samples)] = samples
        live = gate(blocks)
        dropped = live < LEAST_LIVE
        if dropped.all():
            return None
        live[dropped] = blocks[dropped] = 0
        values = self._in_phase(blocks, self.observation.segments[segment], band)
        return _Transformed(Spectra(values, live), np.packbits(blocks != 0, axis=1), changes=0)

    def _with_next_change(self, found: _Transformed, segment: int, band: int) -> _Transformed:
        """A segment's spectra in a band, after the first change that they still lack."""
        has_data = np.unpackbits(found.has_data, axis=1, count=self.block_samples).view(bool)
        *earlier, change = self._changes[: found.changes + 1]
        if isinstance(change, _Wave):
            samples = self._samples_of(*change, segment, band) * has_data
            for line in earlier:  # it has taken its share of this wave with it
                if not isinstance(line, _Wave):
                    self._remove_line(samples, has_data, line, segment, band)
            values = found.spectra.values + scipy.fft.rfft(samples)
        else:
            samples = scipy.fft.irfft(found.spectra.values)
            self._remove_line(samples, has_data, change, segment, band)
            values = scipy.fft.rfft(samples)
        return _Transformed(Spectra(values, found.spectra.live), found.has_data, found.changes + 1)

    def _remove_line(
        self, samples: np.ndarray, has_data: np.ndarray, line: np.ndarray, segment: int, band: int
    ) -> None:
        """Take a line with these frequencies out of a segment's `samples` [block, sample]."""
        above_edge = line[self.blocks(segment)] - self.observation.bands[band]
        remove_sinusoids(samples, has_data, above_edge * self.observation.dt)

    def _samples_of(
        self, phase: Phase, envelope: np.ndarray, segment: int, band: int
    ) -> np.ndarray:
        """A wave's samples in a segment, as [block, sample]."""
        observation = self.observation
        own = np.arange(len(envelope))[self.blocks(segment)]
        phase = phase.take(own)
        edge = observation.bands[band]
        inside = (edge < phase.frequency) & (phase.frequency < edge + observation.bandwidth)
        samples = np.zeros((self.per_segment, self.block_samples), np.float32)
        seconds = self.since_origin[own]
        add_wave(samples, inside, phase, envelope[own], edge, seconds, observation.dt)
        return samples

    def _in_phase(self, blocks: np.ndarray, segment: Segment, band: int) -> np.ndarray:
        """The blocks' spectra, as a heterodyne that never started anew would have given them."""
        observation, length = self.observation, self.block_samples
        values = scipy.fft.rfft(blocks)
        edge = observation.bands[band]
        frequencies = edge + scipy.fft.rfftfreq(length, observation.dt)
        for part, timing in observation.timings(segment):
            cycles = timing.cycles(edge, frequencies, observation.origin_gps) % 1
            if not cycles.any():
                continue
            turn = np.exp(-2j * np.pi * cycles).astype(np.complex64)
            whole = range(-(-part.start // length), part.stop // length)
            values[whole.start : whole.stop] *= turn
            for row in {part.start // length, (part.stop - 1) // length} - set(whole):
                index = row * length + np.arange(length)
                inside = (part.start <= index) & (index < part.stop)
                values[row] += scipy.fft.rfft(blocks[row] * inside) * (turn - 1)
        return values
