"""Which bands a worker holds, and how often it reads them."""

from collections import Counter

from runs import noise_run

from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.read_ahead import ReadAhead


def test_a_band_that_only_some_tracks_touch_is_read_once_and_a_distant_one_is_freed(monkeypatch):
    reads, read = Counter(), ReadAhead.read
    monkeypatch.setattr(ReadAhead, "read", lambda *a: reads.update([a[2]]) or read(*a))
    data = Dataset(noise_run(1, bands={number: 100 + 0.05625 * number for number in range(9)}))
    for bands in [[0, 1, 2], [1], [0, 1], [1, 2], [0, 1, 2], [8], [0]]:
        data.keep_only(bands)
        for band in bands:
            data.band(band)
            data.spectra(0, band)
    assert reads == {0: 2, 1: 1, 2: 1, 8: 1}
