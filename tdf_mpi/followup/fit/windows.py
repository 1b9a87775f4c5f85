"""The part of a run in which a track's coherent 2F is highest."""

from typing import NamedTuple

import numpy as np

from ...fstat import statistic
from ...fstat.track import Track
from ..tolerances import TIME_CELLS

WINDOW_PENALTY = 2 * float(np.log(TIME_CELLS * (TIME_CELLS + 1) / 2))  # for trying them all
_FIRST, _BEYOND = np.triu_indices(TIME_CELLS + 1, 1)  # the cells that bound each window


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
    cells = track.cells(TIME_CELLS)
    sums, gram = track.sums(cells, TIME_CELLS)
    two_f = statistic.two_f(_in_windows(sums), _in_windows(gram))
    best = two_f.argmax()
    gps = track.states.gps[(_FIRST[best] <= cells) & (cells < _BEYOND[best])]
    return Window(track, float(gps[0]), float(gps[-1]), float(two_f[best]))


def _in_windows(by_cell: np.ndarray) -> np.ndarray:
    """The sum in each window of what is given for each cell."""
    running = np.insert(by_cell, 0, 0, axis=0).cumsum(axis=0)
    return running.take(_BEYOND, axis=0) - running.take(_FIRST, axis=0)
