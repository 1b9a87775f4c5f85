"""Fitting a free phase in each of several equal segments, and one pair of amplitudes for all."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ...fstat import statistic
from ...fstat.track import Track
from ..tolerances import ROUNDS, SHORTEST_SEGMENT
from .alignment import Alignment, align

FEWEST = 3  # segments
KEPT = 0.8  # share of its SNR² that a signal keeps in segments as long as its coherence time
TYPICAL_CHANCE = np.exp(-40)  # of a threshold at one point, by which their number is chosen


class Segments(NamedTuple):
    """The fit with a free phase in each of a `number` of equal times, of which `used` hold data."""

    number: int
    used: int
    phases: np.ndarray  # rad, by which each leads
    two_f: float
    snr_squared: float  # that is coherent within them, less what noise adds
    elsewhere: float  # the same, as judged without the quarter of the run that has the most

    @property
    def merit(self) -> float:
        """2F, less what noise may gain from so many phases."""
        gain = chdtri(2 * self.used + 2, TYPICAL_CHANCE) - chdtri(4, TYPICAL_CHANCE)
        return self.two_f - float(gain)


def segment_counts(track: Track) -> list[int]:
    """The numbers of segments that are tried, from the longest to the shortest by factors of √2."""
    most = max(track.span / SHORTEST_SEGMENT, FEWEST)
    counts = np.geomspace(FEWEST, most, round(2 * np.log2(most / FEWEST)) + 1).round().astype(int)
    return np.unique(counts).tolist()


def all_segments(track: Track) -> list[Segments]:
    """The fit for each of the `segment_counts`."""
    return [_fitted(track, count) for count in segment_counts(track)]


def best_segments(track: Track) -> Segments:
    """The fit of highest merit."""
    return max(all_segments(track), key=lambda fit: fit.merit)


def coherence_time(track: Track) -> float:
    """The seconds of the longest segments with which a star keeps the share KEPT of its SNR²."""
    tried = all_segments(track)
    best = max(tried, key=lambda fit: fit.merit)
    enough = [fit.number for fit in tried if fit.snr_squared >= KEPT * best.snr_squared]
    return track.span / min([best.number, *enough])


def aligned_wandering(track: Track) -> tuple[Alignment, Segments]:
    """The track with its wandering taken out, and the data's own unknown phases too."""
    in_phase = track
    for _ in range(ROUNDS):  # each kind of phase is fitted given the other
        segments = best_segments(in_phase)
        fit = align(track.turned(segments.phases[track.intervals(segments.number)]), restarts=False)
        if not fit.fitted:
            break
        data_phases = np.angle(fit.track.values * fit.raw.values.conj())
        in_phase = track.holding(track.values * np.exp(1j * data_phases))
    return replace(fit, raw=track, choices=fit.choices + segments.used - 1), segments


def _fitted(track: Track, count: int) -> Segments:
    """The phases of `count` segments and the amplitudes, each fitted given the other."""
    sums, grams = track.sums(track.intervals(count), count)
    inverse, _ = statistic.inverse_antenna(grams.sum(axis=0))
    values, vectors = np.linalg.eig(inverse @ (sums.T @ sums.conj() - grams.sum(axis=0)))
    pair = vectors[:, values.real.argmax()]  # the polarisation with the most power
    for _ in range(ROUNDS):
        phases = np.angle(sums @ pair.conj())
        total = np.exp(-1j * phases) @ sums
        pair = inverse @ total

    variances = np.einsum("i,sij,j->s", pair.conj(), grams, pair).real
    used = grams.any(axis=(1, 2))
    noise = variances[used]
    excess = 2 * (np.abs(sums[used] @ pair.conj()) ** 2 - noise)
    weight = noise**2 / noise.sum()
    quarter = math.ceil(len(noise) / 4)
    best = np.convolve(excess, np.ones(quarter), "valid").argmax()
    rest = np.r_[:best, best + quarter : len(noise)]
    return Segments(
        count,
        len(noise),
        phases,
        two_f=float(2 * (total.conj() @ pair).real),
        snr_squared=float(excess.sum() / weight.sum()),
        elsewhere=float(excess[rest].sum() / weight[rest].sum()) if len(rest) else 0.0,
    )
