"""The part of a run in which a track's coherent 2F is highest."""

from typing import NamedTuple

import numpy as np

from ...fstat import statistic
from ...fstat.semicoherent import loudest_run
from ...fstat.track import Track
from ..tolerances import INTERVALS

WINDOW_PENALTY = 2 * float(np.log(INTERVALS * (INTERVALS + 1) / 2))  # for trying them all


class Window(NamedTuple):
    """The whole track of a source that was fitted between two GPS times, and 2F there."""

    track: Track
    begin: float
    end: float
    two_f: float

    @property
    def inside(self) -> np.ndarray:
        """Which blocks lie in it."""
        return (self.begin <= self.track.states.gps) & (self.track.states.gps <= self.end)


def best_window(track: Track) -> Window:
    """The time in which the track's coherent 2F is highest."""
    intervals = track.intervals(INTERVALS)
    sums = statistic.label_sums(track.antenna, track.values, track.weights, intervals, INTERVALS)
    two_f, first, beyond = loudest_run(sums)
    gps = track.states.gps[(first <= intervals) & (intervals < beyond)]
    return Window(track, float(gps[0]), float(gps[-1]), two_f)
