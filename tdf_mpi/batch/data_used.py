"""Noting the data that a follow-up reads, and finding out later whether they are still the same.

Workers sum each segment's samples with random weights as they read them. That is cheap, covers
every sample, and allows for the rounding in which two types of CPU differ. A later launch reads a
segment again only if the size or the time of one of its files has changed.
"""

from collections import deque
from contextlib import suppress
from functools import cache

import numpy as np

from ..base.digests import digest
from ..data.observation import Observation, Segment
from ..results.columns import DATA_USED, dtype_of
from .data_files import files_in

ROUNDING = 1e-5  # of the samples' norm: a hundred times what single precision leaves


class Ledger:
    """A process's rows for /data_used. Its `note` is the `on_read` of this `observation`."""

    def __init__(self, observation: Observation) -> None:
        self._observation = observation
        self._noted: set[tuple[Segment, int]] = set()
        self._new = deque[tuple[object, ...]]()  # the thread that reads ahead adds to it too

    def note(self, segment: Segment, band: int, samples: np.ndarray | None) -> None:
        """Enter what has been read, unless it has been read before."""
        if band in self._observation.bands and (segment, band) not in self._noted:
            self._noted.add((segment, band))
            self._new.append(entry(self._observation, segment, band, samples))

    def take(self) -> np.ndarray:
        """The rows that are new since the last call."""
        return np.array([self._new.popleft() for _ in range(len(self._new))], _row_type())


def entry(
    observation: Observation, segment: Segment, band: int, samples: np.ndarray | None
) -> tuple[object, ...]:
    """The row of /data_used for these samples of a band in a segment."""
    norm = check = 0.0
    if samples is not None:
        norm = float(np.linalg.norm(samples)) * observation.strain_unit
        check = float(np.sum(samples * _weights(len(samples)))) * observation.strain_unit
    place = band, segment.number, segment.detector, observation.bands.get(band, np.nan)
    return *place, norm, check, stamp(observation, segment, band)


def stamp(observation: Observation, segment: Segment, band: int) -> int:
    """A number that changes when any file of a band in a segment is written, added or removed."""
    states = []
    for path in files_in(observation, segment, band):
        with suppress(OSError):
            status = path.stat()
            states.append((status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return int(digest(states), 16)


def are_same(before: np.void, now: np.void) -> bool:
    """Whether two rows of /data_used have the same samples, but for rounding."""
    return bool(abs(now["check"] - before["check"]) <= ROUNDING * before["norm"])


@cache
def _weights(count: int) -> np.ndarray:
    """Numbers of 0.5 to 1.5 with either sign. numpy never changes what `RandomState` draws."""
    values = np.random.RandomState(0).uniform(-1, 1, count)
    return (values + np.copysign(0.5, values)).astype(np.float32)


@cache
def _row_type() -> np.dtype:
    return dtype_of(DATA_USED)
