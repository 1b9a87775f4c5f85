"""What a simulated run can hold beside its noise, and the kernel that adds it to the samples."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..fstat.phasor import cos_sin
from ..fstat.simd import kernel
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
class Signal(Presence):
    """The wave of a neutron star."""

    source: Source
    amplitude: Amplitude

    def at(self, states: States) -> tuple[Phase, np.ndarray]:
        """The phase and the complex envelope: the strain is Re[envelope exp(2πi cycles)]."""
        envelope = complex_amplitudes(self.amplitude) @ states.antenna(self.source.direction)
        return Phase.of(self.source, states), envelope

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


@kernel("void(f4[:, ::1], i8[::1], f8[:, ::1], c16[:, ::1])")
def add_wave(pieces: np.ndarray, rows: np.ndarray, phase: np.ndarray, envelope: np.ndarray) -> None:
    """Add Re[envelope exp(2πi phase)] to some rows.

    Each row has a quadratic for the phase and a straight line for the envelope, as coefficients
    of the samples from its centre.
    """
    length = pieces.shape[1]
    for r in rows:
        row, (c0, c1, c2) = pieces[r], phase[r]
        level, slope = np.complex64(envelope[r, 0]), np.complex64(envelope[r, 1])
        for m in range(length):
            u = m - (length - 1) / 2
            cycles, v = c0 + u * (c1 + u * c2), np.float32(u)
            cos, sin = cos_sin(np.float32(cycles - np.rint(cycles)))
            row[m] += (level.real + v * slope.real) * cos - (level.imag + v * slope.imag) * sin
