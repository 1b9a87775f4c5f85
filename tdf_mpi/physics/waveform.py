"""The wave of a neutron star, as a detector receives it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.columns import Columns
from .orbit import Emission
from .source import Amplitude, Source
from .timing import States

LAP_SAMPLES = 100  # in a revolution, among which the largest of anything is found


@dataclass(frozen=True)
class Phase(Columns):
    """A source's phase at some detector states, without phi0, and how it changes."""

    tau: np.ndarray  # s of barycentric time since the source's epoch
    cycles: np.ndarray
    frequency: np.ndarray  # Hz, at the detector
    drift: np.ndarray  # Hz/s, at the detector

    @classmethod
    def of(cls, source: Source, states: States) -> Phase:
        """The phase of this source at these states."""
        direction = source.direction
        tau = (states.gps - source.ref_gps) + states.delay(direction)
        emission = Emission(source.orbit, tau) if source.orbit else None
        time = emission.time if emission else tau
        spin = source.cycles(time, 1)
        drift = source.cycles(time, 2)
        if emission:
            drift = drift + spin * emission.bend
            spin = spin * emission.rate
        return cls(
            tau=tau,
            cycles=source.cycles(time),
            frequency=spin * (1 + direction @ states.velocity),
            drift=drift + spin * (direction @ states.acceleration),
        )

    @cached_property
    def extent(self) -> tuple[float, float]:
        """Its lowest and its highest frequency."""
        return float(self.frequency.min()), float(self.frequency.max())


def phase_gradient(source: Source, tau: np.ndarray, position: np.ndarray) -> np.ndarray:
    """The cycles gained per unit of each coordinate of `Source.point`, as [coordinate, n]."""
    linear, spin, _ = _slopes(source, tau, 0)
    return np.array([*linear, *(spin * position)])


def frequency_gradient(source: Source, tau: np.ndarray, states: States) -> np.ndarray:
    """Likewise the Hz that the detector's frequency gains."""
    linear, spin, orbital_drift = _slopes(source, tau, 1)
    return np.array([*linear, *(spin * states.velocity + orbital_drift * states.position)])


def track_shifts(source: Source, begin_gps: float, end_gps: float) -> np.ndarray:
    """The most Hz by which a unit of each linear parameter moves the track between two times."""
    tau = np.array([begin_gps, end_gps]) - source.ref_gps
    if source.period:  # the first revolution and the last
        lap = np.linspace(0, min(source.period, end_gps - begin_gps), LAP_SAMPLES)
        tau = np.concatenate([tau[0] + lap, tau[1] - lap])
    return np.abs(_slopes(source, tau, 1)[0]).max(axis=1)


def _slopes(source: Source, tau: np.ndarray, order: int) -> tuple[list[np.ndarray], Any, Any]:
    """At the barycentre: each linear parameter's term, the frequency, and the orbit's drift."""
    if not source.orbit:
        return [*source.terms(tau, order).values()], source.cycles(tau, 1), 0.0
    emission = Emission(source.orbit, tau)
    terms = source.terms(emission.time, order)
    spin = source.cycles(emission.time, 1)
    terms |= {name: spin * shift for name, shift in emission.shifts(order).items()}
    return [terms[name] for name in source.linear], spin * emission.rate, spin * emission.bend


def phase_metric(gradient: np.ndarray, weights: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The matrix that gives an offset's mismatch, for segments that begin at `starts`."""
    means = np.add.reduceat(gradient * weights, starts, axis=1) / np.add.reduceat(weights, starts)
    edges = np.concatenate([starts, [len(weights)]])
    spread = gradient - means.repeat(edges[1:] - edges[:-1], axis=1)
    return 4 * np.pi**2 / weights.sum() * ((spread * weights) @ spread.T)


def complex_amplitudes(amplitude: Amplitude) -> np.ndarray:
    """The pair A for which the strain is Re[(A₀ a + A₁ b) exp(2πi cycles)]."""
    plus = amplitude.h0 * (1 + amplitude.cosi**2) / 2
    cross = amplitude.h0 * amplitude.cosi
    cos, sin = np.cos(2 * amplitude.psi), np.sin(2 * amplitude.psi)
    pair = [plus * cos + 1j * cross * sin, plus * sin - 1j * cross * cos]
    return np.array(pair) * np.exp(1j * amplitude.phi0)


def physical_amplitude(pair: np.ndarray) -> Amplitude:
    """The inverse of `complex_amplitudes`, with psi in [-π/4, π/4) and phi0 in [0, 2π)."""
    # The circular components are h0 (1 ± cos ι)² / 2 × exp(i (phi0 ± 2 psi)).
    right = pair[0] + 1j * pair[1]
    left = pair[0] - 1j * pair[1]
    more = np.sqrt(abs(right))
    less = np.sqrt(abs(left))
    psi = ((np.angle(right) - np.angle(left)) / 4 + np.pi / 4) % (np.pi / 2) - np.pi / 4
    phi0 = (np.angle(right) - 2 * psi) % (2 * np.pi)
    cosi = (more - less) / (more + less)
    return Amplitude(float((more + less) ** 2 / 2), float(cosi), float(psi), float(phi0))
