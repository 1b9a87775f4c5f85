"""Which bands a worker holds, and how often it reads them."""

from collections import Counter

import numpy as np
from runs import noise_run

from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.read_ahead import ReadAhead
from tdf_mpi.fstat.track import Track
from tdf_mpi.simulation.population import random_source


def test_rows_all_over_the_sky_read_each_band_once_and_a_distant_one_is_freed(monkeypatch):
    reads, read = Counter(), ReadAhead.read
    monkeypatch.setattr(ReadAhead, "read", lambda *a: reads.update([a[1:]]) or read(*a))
    run = noise_run([1, 45], bands={number: 800 + 0.05625 * number for number in range(12)})
    data, random = Dataset(run), np.random.default_rng(0)

    def follow(f0):
        source = random_source(random, f0, run.middle_gps, spindown=1e-11)
        data.keep_near(source)
        Track.along(data, source)

    for f0 in [800.1] * 30 + [*np.linspace(800.1, 800.5, 200)]:
        follow(f0)
    assert len(reads) > 30 and np.mean([*reads.values()]) < 1.2
    before = reads.total()
    follow(800.1)
    assert reads.total() > before
