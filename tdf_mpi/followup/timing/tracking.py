"""The phase of a wave as a smooth curve, with its whole turns.

The phases of segments lose count of the turns where the frequency strays by half a cycle in one.
So the frequency is tracked first, by Viterbi's method, and the phase then changes slowly.
"""

from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ...base.team import ALONE, Team, in_turn
from ...fstat.track import Track
from ...kernels.phasor import phasors
from ..fitting.alignment import Alignment, align
from ..fitting.segment_phases import aligned_wandering
from ..fitting.viterbi import best_path
from ..fitting.windows import best_window
from ..tolerances import ROUNDS, SHORTEST_SEGMENT

AVERAGED = 8.0  # the least SNR² over which the phase is averaged; with less it is lost in noise
PENALTY = 3.0  # in 2F, for each such time in the run: more prefers a smoother phase to a closer one
# In 2F, what the path pays for a step of 0 to 6 frequency bins, and for any longer jump. Each
# moment counts in six windows. Cheaper steps follow a faster star, and more of the noise.
STEP_COSTS = (np.arange(7) / 1.5) ** 2
JUMP_COST = 120.0


class Tracked(NamedTuple):
    """A wave's phase, averaged over some time."""

    phase: np.ndarray  # rad in each block, by which the wave leads its model
    merit: float  # its 2F, less the PENALTY for the phases
    number: float  # how many times the averaging goes into the data's span


def tracked(track: Track, model: np.ndarray, snr_squared: float, team: Team = ALONE) -> Tracked:
    """The phase of a wave whose value in each of a track's blocks is about `model` times a phasor.

    `snr_squared` is about the wave's in all of them. A longer average slips less often, so long as
    it keeps up with the wave, and the time with the highest merit is taken.
    """
    step = track.data.block_seconds
    samples = (track.seconds / step).astype(int)
    matched = model.conj() * track.values
    series = np.bincount(samples, matched.real) + 1j * np.bincount(samples, matched.imag)
    variances = np.bincount(samples, track.weights * np.abs(model) ** 2)
    live_span = len(np.unique(samples * step // (7 * 86400))) * 7 * 86400.0
    live_span = min(live_span, track.span)

    def averaged_for(seconds: float) -> Tracked:
        phase = _averaged(series, variances, round(seconds / step))
        two_f = 2 * abs(series @ phasors(-phase / (2 * np.pi))) ** 2 / variances.sum()
        count = live_span / seconds
        return Tracked(phase[samples], two_f - PENALTY * count, count)

    shortest = max(live_span * AVERAGED / max(snr_squared, AVERAGED), SHORTEST_SEGMENT)
    times = shortest * 2 ** np.arange(0, max(np.log2(track.span / shortest), 0.5), 0.5)
    found: list[Tracked] = []
    for one in in_turn(team, [partial(averaged_for, seconds) for seconds in times]):
        found.append(one)
        highest = max(one.merit for one in found)
        if all(one.merit < highest for one in found[-2:]):
            break
    return max(found, key=lambda one: one.merit)


def tracked_star(track: Track, team: Team = ALONE) -> tuple[Alignment, Tracked]:
    """A star's track with its tracked phase taken out, and the data's own unknown phases too.

    The tracking needs the star's polarisation. Segments with free phases give that of a star that
    wanders, and the best window that of one whose frequency jumps.
    """
    in_segments, segments = aligned_wandering(track)
    in_phase = in_segments.track.turned(-segments.phases[track.intervals(segments.number)])
    window = best_window(in_phase)
    part = in_phase.select(window.inside)
    starts = [
        (in_segments.track.waveform, segments.snr_squared),
        (part.fit() @ track.antenna / 2, part.coherent * track.weights.sum() / part.weights.sum()),
    ]
    first = max((tracked(in_phase, *start, team) for start in starts), key=lambda one: one.merit)
    closer = in_phase.turned(first.phase)
    best = max(
        first, tracked(in_phase, closer.waveform, first.merit, team), key=lambda one: one.merit
    )
    fit = align(track.turned(best.phase), restarts=False)
    return replace(fit, raw=track, choices=fit.choices + int(np.ceil(best.number))), best


def aligned_unsteady(track: Track, team: Team = ALONE) -> Alignment:
    """A star's track with free phases or its tracked phase taken out, whichever holds more."""
    fits = aligned_wandering(track)[0], tracked_star(track, team)[0]
    return max(fits, key=lambda fit: fit.track.coherent - fit.fitted)


def _averaged(series: np.ndarray, variances: np.ndarray, width: int) -> np.ndarray:
    """The phase of a complex series with these variances, averaged over `width` samples."""
    phase = 2 * np.pi * _frequency_path(series, variances, width).cumsum()
    for _ in range(ROUNDS):
        left = _smoothed(series * phasors(-phase / (2 * np.pi)), 0.7 * width)
        steps = np.diff(np.angle(left), prepend=0.0)
        turns = np.cumsum(steps - 2 * np.pi * np.rint(steps / (2 * np.pi)))
        phase = phase + _smoothed(turns, width / 3)
    return phase


def _smoothed(values: np.ndarray, sigma: float) -> np.ndarray:
    """The running mean of the values, weighted by a Gaussian of this width in samples."""
    spectrum, totals = _gaussian(len(values), sigma)
    if np.iscomplexobj(values):
        real, imag = _convolved(np.array([values.real, values.imag]), spectrum) / totals
        return real + 1j * imag
    return _convolved(values, spectrum) / totals


@lru_cache(maxsize=64)
def _gaussian(count: int, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """The spectrum of `_smoothed`'s weights for so many values, and their sum about each value.

    Their wings never end, so that a long gap has a mean too.
    """
    size = 2 * scipy.fft.next_fast_len(count, real=True)
    squares = np.square(scipy.fft.fftfreq(size, sigma / size))
    spectrum = scipy.fft.rfft(np.exp(-squares.clip(max=100) / 2) + 1e-9 / (1 + squares**2)).real
    return spectrum, _convolved(np.ones(count), spectrum)


def _convolved(values: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    """Each row of values, convolved with weights that have this real spectrum."""
    size = 2 * (len(spectrum) - 1)
    return scipy.fft.irfft(scipy.fft.rfft(values, size) * spectrum)[..., : values.shape[-1]]


def _frequency_path(series: np.ndarray, variances: np.ndarray, width: int) -> np.ndarray:
    """The most probable frequency of a series, in cycles a sample, at each sample.

    Its power is measured in Hann windows of three times `width` samples.
    """
    window = np.hanning(3 * width)
    hop = max(width // 2, 1)

    def windows(values: np.ndarray) -> np.ndarray:
        return sliding_window_view(np.pad(values, len(window) // 2), len(window))[::hop]

    bins = 2 * scipy.fft.next_fast_len(len(window))
    spectra = scipy.fft.fftshift(
        scipy.fft.fft((windows(series) * window).astype(np.complex64), bins), axes=1
    )
    noise = windows(variances) @ window**2
    power = np.square(np.abs(spectra)) * (2 / np.where(noise > 0, noise, np.inf))[:, None]
    path = best_path(power, STEP_COSTS, JUMP_COST) / bins - 0.5
    frequency = _smoothed(path, 2)
    return np.interp(np.arange(len(series)), hop * np.arange(len(frequency)), frequency)
