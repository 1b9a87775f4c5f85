"""The straight lines of the sweep's tables, against numpy's."""

import numpy as np
import pytest

from tdf_mpi.search.stackslide.straight_tracks import place_lines, straight_line


def test_it_is_the_weighted_least_squares_line():
    random = np.random.default_rng(0)
    gradient = random.normal(size=(5, 40))
    seconds = np.sort(random.uniform(0, 1e6, 40))
    weights = random.uniform(0.1, 2, 40)
    some = np.arange(7, 31)
    weight, centroid, spread, level, slope = straight_line(gradient, seconds, weights, some, 0.0)

    times, own = seconds[some], weights[some]
    assert weight == pytest.approx(own.sum())
    assert centroid == pytest.approx(np.average(times, weights=own))
    assert spread**2 == pytest.approx(np.average((times - centroid) ** 2, weights=own))
    fitted = np.polyfit(times - centroid, gradient[:, some].T, 1, w=np.sqrt(own))
    np.testing.assert_allclose([slope, level], fitted, rtol=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_every_offset_is_in_the_table_and_reads_the_bins_of_its_own_line(seed):
    random = np.random.default_rng(seed)
    maps = random.normal(size=(2, 5)) * [[40], [3]]
    offsets = random.uniform(-1, 1, (30, 5))
    times = np.linspace(-1.7, 1.7, 12)
    fine = 10
    lookup, shifts, first, count, width = place_lines(maps, offsets, times, fine)

    columns, lines = lookup[:, :-1] @ offsets.T + lookup[:, -1:]
    lines = np.rint(lines).astype(int)
    assert (lines.min(), lines.max()) == (0, len(shifts) - 1)
    assert 0 <= columns.min() <= columns.max() < width
    assert 0 <= shifts.min() <= shifts.max() + width <= count * fine
    read = first * fine - (fine - 1) / 2 + columns[:, None] + shifts[lines]
    level, slope = maps @ offsets.T
    assert read == pytest.approx(level[:, None] + np.outer(np.rint(slope), times), abs=0.51)
