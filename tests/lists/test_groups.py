"""A list's groups keep the rows of a cause together, and do not depend on their order."""

import numpy as np
from runs import noise_run

from tdf_mpi.lists.groups import group_edges, group_numbers
from tdf_mpi.rows.candidate_list import Table

RUN = noise_run(2)


def table_of(f0):
    zeros = dict.fromkeys(("f1", "f2", "f3", "f4", "alpha", "delta"), 0.0)
    return Table(len(f0), {"f0": f0, "ref_gps": RUN.start_gps, **zeros})


def test_no_group_is_wider_than_a_band_and_no_cluster_is_cut():
    random = np.random.default_rng(0)
    clusters = random.uniform(100, 102, (30, 1)) + random.normal(0, 1e-4, (30, 100))
    f0 = np.append(clusters, random.uniform(100, 102, 1000))
    edges = group_edges(table_of(f0), RUN)
    numbers = group_numbers(table_of(f0), RUN, edges)
    assert max(np.ptp(f0[numbers == number]) for number in set(numbers)) <= RUN.bandwidth
    assert not np.ptp(numbers[: clusters.size].reshape(clusters.shape), axis=1).any()
    shuffled = random.permutation(np.append(f0, f0[::3]))
    assert group_edges(table_of(shuffled), RUN).tolist() == edges.tolist()
