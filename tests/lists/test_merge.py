from pathlib import Path

import numpy as np
import pytest

from tdf_mpi.lists.gather import REACH, merge_repeats
from tdf_mpi.lists.rows import Rows
from tdf_mpi.physics.source import Source, mirrored

WIDTHS = np.array([2e-3, 2.5e-10, 0.2])
BEST = {"band": 400, "f0": 100.1, "f1": 0, "alpha": 0.01, "delta": 0.9, "ref_gps": 1.2e9}
IMAGE = (ORIGINAL := Source(100.1, 0, 0.01, 0.9, 0)).at_point(mirrored(ORIGINAL.point))
OTHER_SIDE = {"alpha": IMAGE.alpha, "delta": IMAGE.delta}


def keepers(widths=WIDTHS, **columns):
    count = len(columns["f0"])
    numbers = Rows.of(Path("list"), range(count), **columns).table
    return merge_repeats(numbers, np.tile(widths, (count, 1)))


@pytest.mark.parametrize(
    ("changes", "merged"),
    [
        ({"f0": 100.1005, "f1": 5e-11, "delta": 0.95}, True),
        ({"alpha": 6.27}, True),
        ({"alpha": 3.0}, False),
        ({"f0": 100.101}, False),
        ({"f1": -1e-10}, False),
        ({"band": 401}, False),
        ({"ref_gps": 1.3e9}, False),
        (OTHER_SIDE, False),
        (OTHER_SIDE | {"coincidences": 10}, True),
    ],
)
def test_which_rows_the_best_absorbs(changes, merged):
    lesser, best = BEST | {"coincidences": 30} | changes, BEST | {"coincidences": 40}
    found = keepers(**{name: [lesser[name], best[name]] for name in best})
    assert found.tolist() == ([1, 1] if merged else [0, 1])


def test_a_region_of_no_size_merges_only_equal_rows():
    assert keepers(np.zeros(3), **BEST | {"f0": [100.1, 100.1, 100.1000001]}).tolist() == [0, 0, 2]


def test_in_a_crowd_each_dropped_row_is_well_inside_a_better_one():
    rng, count = np.random.default_rng(0), 3000
    columns = BEST | {
        "f0": rng.uniform(100.1, 100.103, count),
        "f1": rng.uniform(-2e-10, 0, count),
        "alpha": rng.uniform(-0.3, 0.3, count) % (2 * np.pi),
        "delta": rng.uniform(-0.3, 0.3, count),
        "coincidences": rng.integers(3, 50, count),
    }
    keeper = keepers(**columns)
    assert (keeper[keeper] == keeper).all()
    assert len(set(keeper)) < count / 3
    assert (columns["coincidences"][keeper] >= columns["coincidences"]).all()
    values = zip(*(columns[name] for name in ("f0", "f1", "alpha", "delta")), strict=True)
    points = np.array([Source(*row, 0).point for row in values])
    assert (abs(points - points[keeper])[:, :2] <= REACH * WIDTHS[:2]).all()
    cosines = [(side * points[keeper])[:, 2:].sum(1) for side in (points, mirrored(points))]
    assert (np.max(cosines, axis=0) >= np.cos(REACH * WIDTHS[2]) - 1e-12).all()
