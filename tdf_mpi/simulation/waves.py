"""What a simulated run can hold beside its noise: stars' signals, and lines."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..physics.source import Amplitude, Source
from ..physics.timing import States
from ..physics.waveform import Phase, complex_amplitudes

WANDER_PERIOD = 9.3e5  # s in which a line swings to and fro: no multiple of a day


@dataclass(frozen=True, kw_only=True)
class Presence:
    """In which detectors a wave is (all, if None), and between which GPS times."""

    detectors: tuple[str, ...] | None = None
    span: tuple[float, float] = (-np.inf, np.inf)

    def present(self, detector: str, gps: np.ndarray) -> np.ndarray:
        """Whether the detector has the wave at these times."""
        seen = self.detectors is None or detector in self.detectors
        return seen & (self.span[0] <= gps) & (gps < self.span[1])


@dataclass(frozen=True)
class Wander:
    """A phase in cycles: a series of sines over the `seconds` from the GPS time `begin`."""

    begin: float
    seconds: float
    sizes: tuple[float, ...]  # of the sines with 1, 2, … half-waves in that time

    def cycles(self, gps: np.ndarray, order: int = 0) -> np.ndarray:
        """The phase, or one of its derivatives."""
        rates = np.pi / self.seconds * np.arange(1, len(self.sizes) + 1)
        angles = np.outer(gps - self.begin, rates) + order * np.pi / 2
        return np.sin(angles) @ (self.sizes * rates**order)


@dataclass(frozen=True)
class Signal(Presence):
    """The wave of a neutron star."""

    source: Source
    amplitude: Amplitude
    wander: Wander | None = None

    def at(self, states: States) -> tuple[Phase, np.ndarray]:
        """The phase and the complex envelope: the strain is Re[envelope exp(2πi cycles)]."""
        envelope = complex_amplitudes(self.amplitude) @ states.antenna(self.source.direction)
        phase = Phase.of(self.source, states)
        if self.wander:
            cycles = phase.cycles + self.wander.cycles(states.gps)
            frequency = phase.frequency + self.wander.cycles(states.gps, 1)
            phase = replace(phase, cycles=cycles, frequency=frequency)
        return phase, envelope

    def times(self, factor: float) -> Signal:
        """The wave with this many times the strain."""
        return replace(self, amplitude=replace(self.amplitude, h0=factor * self.amplitude.h0))


@dataclass(frozen=True)
class Line(Presence):
    """An instrument's sinusoid of strain `h0`, whose frequency swings by ± `wander` Hz."""

    frequency: float
    h0: float
    wander: float = 0.0

    def at(self, states: States) -> tuple[Phase, np.ndarray]:
        """See `Signal.at`."""
        gps, rate = states.gps, 2 * np.pi / WANDER_PERIOD
        cos, sin = self.wander * np.cos(rate * gps), self.wander * np.sin(rate * gps)
        phase = Phase(gps, self.frequency * gps + sin / rate, self.frequency + cos, -rate * sin)
        return phase, np.full(len(gps), self.h0, complex)

    def times(self, factor: float) -> Line:
        """The line with this many times the strain."""
        return replace(self, h0=factor * self.h0)


Wave = Signal | Line
