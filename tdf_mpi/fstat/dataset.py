"""An observing run cut into short blocks, whose spectra are kept for the bands in use."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..observation import Observation
from ..physics.source import Source
from ..physics.timing import Ephemeris, States
from ..physics.waveform import Phase
from .conditioning import gate, whitening

BLOCK_SECONDS = 2048.0  # longer is cheaper; an antenna pattern held this long loses 0.5% of 2F
LEAST_LIVE = 0.05  # share of a block below which its noise cannot be measured, and it is dropped


@dataclass(frozen=True)
class Spectra:
    """One band of one segment: the Fourier transforms of its gated blocks."""

    values: np.ndarray  # [block, bin]
    live: np.ndarray  # the share of each block that holds data; zero for a dropped one
    whitening: np.ndarray  # for each bin


class Dataset:
    """The blocks of an observation: their times, the detectors' states, and their spectra.

    Blocks are numbered through the observation's segments, `per_segment` in each.
    """

    def __init__(self, observation: Observation, block_seconds: float = BLOCK_SECONDS) -> None:
        self.observation = observation
        dt, segments = observation.dt, observation.segments
        self.block_samples = 2 * scipy.fft.next_fast_len(
            max(round(block_seconds / dt / 2), 1), True
        )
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
        self._spectra: dict[tuple[int, int], Spectra | None] = {}
        self._phases: dict[Source, Phase] = {}

    def blocks(self, segment: int) -> slice:
        """The blocks of the segment with this index."""
        return slice(segment * self.per_segment, (segment + 1) * self.per_segment)

    def phase(self, source: Source) -> Phase:
        """The source's phase in every block. The last source's is kept."""
        if source not in self._phases:
            self._phases = {source: Phase.of(source, self.states)}
        return self._phases[source]

    def spectra(self, segment: int, band: int) -> Spectra | None:
        """The spectra of a segment, by its index, read on first use; None if it has no data."""
        if (segment, band) not in self._spectra:
            self._spectra[segment, band] = self._transform(segment, band)
        return self._spectra[segment, band]

    def keep_only(self, bands: Iterable[int]) -> None:
        """Free the memory of all other bands."""
        wanted = set(bands)
        self._spectra = {key: value for key, value in self._spectra.items() if key[1] in wanted}

    def _transform(self, segment: int, band: int) -> Spectra | None:
        samples = self.observation.read(self.observation.segments[segment], band)
        if samples is None:
            return None
        blocks = np.zeros((self.per_segment, self.block_samples), np.float32)
        blocks.ravel()[: len(samples)] = samples
        live = gate(blocks)
        dropped = live < LEAST_LIVE
        if dropped.all():
            return None
        live[dropped] = blocks[dropped] = 0
        values = scipy.fft.rfft(blocks)
        return Spectra(values, live, whitening(values, live))
