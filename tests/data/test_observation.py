"""What every kind of data offers."""

import numpy as np

from tdf_mpi.data.observation import Observation, Segment


class Silence(Observation):
    def read(self, segment, band):
        return None


def test_each_time_has_the_index_of_its_run():
    starts = (1.1e9, 1.2e9, 1.3e9)
    segments = tuple(Segment(k + 1, "H1", start) for k, start in enumerate(starts))
    data = Silence(2.0, 1000, starts[0], segments, {0: 10.0})
    gps = np.array([1.0e9, 1.1e9, 1.2e9 - 1, 1.2e9, 1.4e9])
    assert data.run_index(gps).tolist() == [0, 0, 0, 1, 2]
    assert data.during(1.15e9, 1.25e9).run_index(gps).tolist() == [0] * 5
