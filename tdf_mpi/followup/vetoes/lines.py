"""Tests against instrumental lines: the listed ones, and any that the data show."""

import numpy as np
from scipy.special import ndtri

from ...fstat.track import Track
from ...kernels.phasor import cos_sin, phasors
from ...kernels.simd import kernel
from ...physics.detectors import DETECTORS, SIDEREAL_DAY
from ...physics.waveform import Phase
from ..fitting.line import COHERENCE
from ..fitting.power import DAILY_ERROR, power_left
from ..timing.tracking import PENALTY, tracked
from ..tolerances import MODEL_ERROR
from .suspect import Finding, Suspect

TRIALS = 64  # frequencies tried about the track in each block, across the block's resolution
SWING = 5e-4  # Hz by which a line may wander to either side


@kernel("f8[:, ::1](c16[::1], f8[::1], f8[::1], f8[::1], i8[::1], f8, f8)")
def line_powers(
    values: np.ndarray,
    weights: np.ndarray,
    seconds: np.ndarray,
    bins: np.ndarray,
    segment: np.ndarray,
    step: float,
    block_seconds: float,
) -> np.ndarray:
    """For steady sinusoids `step` Hz apart: the sum over segments of 2F - 2, and their number.

    The values carry the data's own phase at `seconds`. Each block was demodulated at `bins`, at
    least TRIALS / 2, and holds a sinusoid nearby with a sinc's response.
    """
    size = int(bins.max()) + TRIALS
    out = np.zeros((2, size))
    sums = np.zeros((3, size), np.float32)
    low, high = size, 0
    for b in range(len(values)):
        first = int(bins[b]) - TRIALS // 2
        low = min(low, first)
        high = max(high, first + TRIALS)
        start = np.float32(first * step * seconds[b] % 1)
        turn = np.float32(step * seconds[b] % 1)
        off = np.float32(first - bins[b])
        pace = np.float32(np.pi * step * block_seconds)
        x = np.float32(values[b].real)
        y = np.float32(values[b].imag)
        w = np.float32(weights[b])
        real = sums[0, first:]
        imag = sums[1, first:]
        norm = sums[2, first:]
        for k in range(min(TRIALS, len(real))):
            phase = start + np.float32(k) * turn
            u = ((off + np.float32(k)) * pace) ** 2
            cos, sin = cos_sin(phase - np.rint(phase))
            sinc = np.float32(1) - u * (np.float32(1 / 6) - u * np.float32(1 / 130))
            real[k] += sinc * (x * cos + y * sin)
            imag[k] += sinc * (y * cos - x * sin)
            norm[k] += sinc * sinc * w
        if b == len(values) - 1 or segment[b + 1] != segment[b]:
            for k in range(low, high):
                if sums[2, k] > 0:
                    out[0, k] += 2 * (sums[0, k] ** 2 + sums[1, k] ** 2) / sums[2, k] - 2
                    out[1, k] += 1
            sums[:, low:high] = 0
            low, high = size, 0
    return out


def segment_power(track: Track, model: np.ndarray, seconds: float) -> tuple[float, int]:
    """The sum of 2F - 2 over segments and detectors, and their number.

    `model` is a wave's value in each block. It gets a free amplitude and phase in each detector
    and each segment of so many `seconds`.
    """
    labels = track.segments(seconds) * len(DETECTORS) + track.detectors
    matched = model.conj() * track.values
    squares = np.bincount(labels, matched.real) ** 2 + np.bincount(labels, matched.imag) ** 2
    norms = np.bincount(labels, track.weights * np.abs(model) ** 2)
    used = norms > 0
    return float((2 * squares[used] / norms[used] - 2).sum()), int(used.sum())


def doppler_off(suspect: Suspect) -> Finding:
    """Whether a line fits as well as the source, which does not stand without the time near it.

    The line is steady in each detector, or else one that wanders.
    """
    track = suspect.track
    settings = suspect.settings.doppler_off
    lines = [_best_line(track.select(track.detectors == d)) for d in track.present]
    line_power, line_count, _ = np.sum(lines, axis=0)
    star_power, star_count = segment_power(track, track.waveform, COHERENCE)
    lead = line_power - (1 + DAILY_ERROR) * star_power
    advantage = float(lead / np.sqrt(4 * (line_count + star_count)))
    _, _, loudest = max(lines)
    statistics = {"line_frequency": loudest, "line_advantage": advantage}
    if advantage >= -ndtri(settings.probability):
        _, own_line = np.unique(track.detectors, return_inverse=True)
        apart = np.abs(track.phase.frequency - np.array(lines)[own_line, 2])
        rest = suspect.without(apart < settings.margin + suspect.blur())
        statistics["off_line_two_f"] = rest.two_f
        if not rest.stands:
            return Finding(
                statistics,
                f"Doppler off: a terrestrial line at {loudest:.5f} Hz fits better,"
                f" and away from it 2F is {rest.two_f:.0f}",
            )
    middle = float(np.median(track.phase.frequency))
    rest = suspect.without(np.abs(track.phase.frequency - middle) < SWING)
    if rest.stands or not _fits_wandering_line(suspect):
        return Finding(statistics)
    return Finding(
        statistics,
        f"Doppler off: a line that wanders about {middle:.5f} Hz fits as well, and away from it 2F"
        f" is {rest.two_f:.0f}; these data cannot tell it from an unsteady star at a pole",
    )


def _fits_wandering_line(suspect: Suspect) -> bool:
    """Whether a line in each detector that follows the track's daily mean has the star's power.

    Toward a celestial pole a star has no daily modulation, and for some weeks its f1 can cancel the
    yearly one. Its track is then as still as a line's, and the freedom of a model does the rest. A
    steady star that needs no such freedom, and leaves no power, is no line that wanders.
    """
    track = suspect.track
    left = power_left(track, suspect.quiet_blocks, sure=True)
    if suspect.plain and left < DAILY_ERROR * track.coherent:
        return False
    phase = Phase.of(track.source, track.states)  # without any phases that were fitted
    unfitted = track.holding(track.values * phasors(track.phase.cycles - phase.cycles))
    daily = -phase.drift * (SIDEREAL_DAY / (2 * np.pi)) ** 2  # the cycles of the Earth's rotation
    star = max(tracked(unfitted, track.waveform, track.coherent).merit, unfitted.coherent)
    lines = []
    for index in track.present:
        own = track.detectors == index
        part = unfitted.select(own)
        lines.append(tracked(part, phasors(-daily[own]), track.select(own).coherent))
    shared = (PENALTY - 1) * (
        sum(line.number for line in lines) - max(line.number for line in lines)
    )
    line = sum(line.merit for line in lines) + shared
    return line > (1 - MODEL_ERROR) * star


def _best_line(track: Track) -> tuple[float, float, float]:
    """For one detector's track: the highest of the `line_powers`, its segments, and its Hz."""
    block_seconds = track.data.block_seconds
    step = 1 / (TRIALS * block_seconds)
    lowest = track.phase.frequency.min() - TRIALS * step
    seconds = track.states.gps - track.states.gps[0]
    values = track.values * phasors(track.phase.cycles - lowest * seconds)
    bins = (track.phase.frequency - lowest) / step
    segment = track.segments(COHERENCE)
    power, count = line_powers(values, track.weights, seconds, bins, segment, step, block_seconds)
    best = power.argmax()
    return power[best], count[best], float(lowest + best * step)


def known_lines(suspect: Suspect) -> Finding:
    """Whether the signal stands without the time that it spends on listed lines."""
    track = suspect.track
    frequency = track.phase.frequency
    margin = suspect.settings.known_lines.margin + suspect.blur()
    on_line = np.zeros(len(track.blocks), bool)
    crossed = []
    for index, name in enumerate(track.data.observation.detectors):
        edges = suspect.lines.get(name, np.empty((0, 2))) + np.array([-margin, margin])
        for low, high in edges[(edges[:, 1] > frequency.min()) & (edges[:, 0] < frequency.max())]:
            inside = (track.detectors == index) & (low < frequency) & (frequency < high)
            crossed.append((inside.sum(), f"{name} at {(low + high) / 2:.5f} Hz"))
            on_line |= inside
    rest = suspect.without(on_line)
    statistics = {"known_lines_share": rest.dropped, "known_lines_two_f": rest.two_f}
    if rest.stands:
        return Finding(statistics)
    return Finding(
        statistics,
        f"known line: {rest.dropped:.0%} of its data lie on listed lines, most on that of"
        f" {max(crossed)[1]}, and 2F of the rest is {rest.two_f:.0f}",
    )
