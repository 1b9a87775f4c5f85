"""A wave's samples in a band: to simulate it, or to take it out of the data."""

import numpy as np

from ..kernels.phasor import cos_sin
from ..kernels.simd import kernel
from ..physics.waveform import Phase


def add_wave(
    pieces: np.ndarray,
    present: np.ndarray,
    phase: Phase,
    envelope: np.ndarray,
    edge: float,
    seconds: np.ndarray,
    dt: float,
) -> None:
    """Add Re[envelope exp(2πi cycles)] to the adjacent pieces [piece, sample] where it is present.

    The phase, the envelope and the `seconds` since the heterodyne at `edge` Hz began are those of
    each piece's centre.
    """
    cycles = (phase.cycles - edge * seconds) % 1
    terms = [cycles, (phase.frequency - edge) * dt, phase.drift * dt**2 / 2]
    slope = np.gradient(envelope) / pieces.shape[1] if len(envelope) > 1 else 0 * envelope
    _add(
        pieces, np.flatnonzero(present), np.column_stack(terms), np.column_stack([envelope, slope])
    )


@kernel("void(f4[:, ::1], i8[::1], f8[:, ::1], c16[:, ::1])")
def _add(pieces: np.ndarray, rows: np.ndarray, phase: np.ndarray, envelope: np.ndarray) -> None:
    """Add Re[envelope exp(2πi phase)] to some rows.

    Each row has a quadratic for the phase and a straight line for the envelope, as coefficients
    of the samples from its centre.
    """
    length = pieces.shape[1]
    for r in rows:
        row = pieces[r]
        c0, c1, c2 = phase[r]
        level = np.complex64(envelope[r, 0])
        slope = np.complex64(envelope[r, 1])
        for m in range(length):
            u = m - (length - 1) / 2
            cycles = c0 + u * (c1 + u * c2)
            v = np.float32(u)
            cos, sin = cos_sin(np.float32(cycles - np.rint(cycles)))
            row[m] += (level.real + v * slope.real) * cos - (level.imag + v * slope.imag) * sin


@kernel("void(f4[:, ::1], b1[:, ::1], f8[::1])")
def remove_sinusoids(series: np.ndarray, live: np.ndarray, cycles: np.ndarray) -> None:
    """From each row's `live` samples, subtract the best sinusoid of so many cycles a sample.

    A row stays as it is if that frequency lies outside its band, which runs from 0 to 0.5.
    """
    length = series.shape[1]
    cos = np.empty(length, np.float32)
    sin = np.empty(length, np.float32)
    for b in range(len(series)):
        if not 0 < cycles[b] < 0.5:
            continue
        row = series[b]
        for m in range(length):
            phase = cycles[b] * m
            c, s = cos_sin(np.float32(phase - np.rint(phase)))
            cos[m] = c * live[b, m]
            sin[m] = s * live[b, m]
        for shape in (cos, sin):  # the two are orthogonal over many cycles
            overlap = norm = np.float32(0)
            for m in range(length):
                overlap += row[m] * shape[m]
                norm += shape[m] * shape[m]
            size = overlap / max(norm, np.float32(1))
            for m in range(length):
                row[m] -= size * shape[m]
