"""Finding in a candidate's own phase where the FFTs start anew, if nothing else has told."""

import numpy as np

from ...fstat import statistic
from ...fstat.track import Track
from ..tolerances import INTERVALS
from .viterbi import best_path

PHASES = np.exp(-2j * np.pi * np.arange(12) / 12)  # to which it may jump, before it is refined
RESTART_PENALTY = 30.0  # in 2F: 16 for a jump's time and size, and 14 to make a false one rare
MOST_ASTRAY = 0.4  # share of the data that may lie off their main grid; in H1's O3 it is 0.2


def cut_at_jumps(track: Track) -> Track:
    """The track with a free phase for each detector between any times at which its phase jumps."""
    gps = track.states.gps
    intervals, _ = find_restarts(track, track.waveform, strict=False)
    cuts = np.unique([gps[own][end] for own in intervals for end in (0, -1)])
    return track.grouped(track.detectors, np.searchsorted(cuts, gps))


def find_restarts(
    track: Track, waveform: np.ndarray, strict: bool = True
) -> tuple[list[np.ndarray], int]:
    """Masks of the intervals that are out of phase with `waveform`, and the number of jumps.

    Each detector restarts at its own times. Jumps that fit all detectors together are the
    source's, or show a wrong template, and are not taken for restarts if `strict`.
    """
    unknown = track.data.unknown_phase[track.blocks]
    if not unknown.any():
        return [], 0
    gps = track.states.gps
    interval = track.intervals(INTERVALS)
    matched = 4 * waveform.conj() * track.values

    def fit(blocks: np.ndarray) -> tuple[np.ndarray, float]:
        starts, index = statistic.runs(interval[blocks])
        scores = np.outer(np.add.reduceat(matched[blocks], starts), PHASES).real.copy()
        states = best_path(scores, np.zeros(1), RESTART_PENALTY)
        total = scores[np.arange(len(states)), states].sum()
        return states[index], total - RESTART_PENALTY * np.count_nonzero(np.diff(states))

    intervals = []
    jumps = 0
    for band in statistic.distinct(track.bands[unknown]):
        in_band = unknown & (track.bands == band)
        owns = [own for d in track.present if (own := in_band & (track.detectors == d)).any()]
        fits = [fit(own) for own in owns]
        if not any(np.ptp(states) for states, _ in fits):
            continue
        if strict and len(owns) > 1 and fit(in_band)[1] >= sum(total for _, total in fits):
            continue
        for own, (states, _) in zip(owns, fits, strict=True):
            main = np.bincount(states, track.weights[own]).argmax()
            runs = np.full(len(gps), -1)
            runs[own] = np.cumsum(np.diff(states, prepend=states[0]) != 0)
            intervals += [runs == run for run in np.unique(runs[own][states != main])]
            jumps += int(runs.max())
    astray = sum(track.weights[interval].sum() for interval in intervals) / track.weights.sum()
    return (intervals, jumps) if astray <= MOST_ASTRAY or not strict else ([], 0)
