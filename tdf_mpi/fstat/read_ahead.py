"""Reading the next band on a thread, while the present one is computed on."""

from concurrent import futures
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from ..data.observation import Observation, Segment

BUDGET = 128 * 2**20  # bytes of one band that are read ahead: a year of two detectors in O3


class ReadAhead:
    """An observation's samples. It holds those of two bands at most, until they are asked for."""

    def __init__(self, observation: Observation) -> None:
        self._observation = observation
        self._pool = ThreadPoolExecutor(1)
        self._bands: dict[int, dict[Segment, Future[np.ndarray | None]]] = {}

    def expect(self, band: int, wait: bool = False) -> None:
        """Begin to read a band, and perhaps wait for it. Errors are left to `read`."""
        observation = self._observation
        if band in self._bands or band not in observation.bands:
            return
        for old in [*self._bands][:-1]:
            for future in self._bands.pop(old).values():
                future.cancel()
        segments = observation.segments[: BUDGET // (4 * observation.samples)]
        read = observation.read_for_follow_up
        self._bands[band] = {s: self._pool.submit(read, s, band) for s in segments}
        if wait:
            futures.wait(self._bands[band].values())

    def read(self, segment: Segment, band: int) -> np.ndarray | None:
        """As `Observation.read`."""
        future = self._bands.get(band, {}).pop(segment, None)
        if future is None or future.cancel():
            return self._observation.read_for_follow_up(segment, band)
        return future.result()
