"""Parts of a table of arrays, against plain indexing."""

from dataclasses import dataclass

import numpy as np

from tdf_mpi.base.columns import Columns


@dataclass(frozen=True)
class Table(Columns):
    time: np.ndarray
    place: np.ndarray


def test_a_part_of_a_part_has_the_rows_of_both_choices():
    random = np.random.default_rng(0)
    table = Table(random.normal(size=20), random.normal(size=(3, 20)))
    first, second = random.permutation(20)[:12], np.array([7, 0, 11, 3])
    part = table.take(first).take(second)
    assert np.array_equal(part.time, table.time[first][second])
    assert np.array_equal(part.place, table.place[:, first][:, second])
