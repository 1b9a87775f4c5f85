from collections import Counter, defaultdict

import numpy as np
import pytest

from tdf_mpi.parallel.schedule import Schedule


def hand_out(keys, workers, rng):
    """Let workers ask in a random order; return the order of the tasks and each key's readers."""
    schedule, taken, readers = Schedule(np.arange(len(keys)), keys), [], defaultdict(set)
    for worker in [*range(workers), *rng.integers(workers, size=len(keys)).tolist()]:
        for index in schedule.take(worker, rng.integers(1, 4))[0]:
            taken.append(index)
            readers[keys[index]].add(worker)
    return taken, readers


@pytest.mark.parametrize("workers", [1, 3, 50, 2000])
def test_every_task_is_handed_out_once(workers):
    rng = np.random.default_rng(workers)
    taken, _ = hand_out(rng.geometric(0.05, 1000), workers, rng)
    assert sorted(taken) == list(range(1000))


def test_a_large_band_is_shared_and_small_ones_are_read_once():
    rng = np.random.default_rng(0)
    keys = rng.permutation(np.r_[np.zeros(20_000, int), np.repeat(np.arange(1, 301), 5)])
    _, readers = hand_out(keys, 64, rng)
    assert len(readers.pop(0)) == 64
    assert {len(workers) for workers in readers.values()} == {1}


def test_spare_workers_divide_in_proportion():
    keys = np.repeat([7, 8, 9], [6000, 3000, 1000])
    schedule = Schedule(np.arange(len(keys)), keys)
    assert Counter(keys[schedule.take(worker)[0][0]] for worker in range(10)) == {7: 6, 8: 3, 9: 1}


def test_the_given_order_holds_within_a_band():
    schedule = Schedule(np.array([4, 1, 0, 2]), np.array([5, 6, 5, 6, 5]))
    assert [schedule.take(0, 2)[0].tolist() for _ in range(4)] == [[4, 0], [2], [1], []]


def test_a_worker_learns_its_next_band_with_the_last_task_of_this_one():
    schedule = Schedule(np.arange(7), np.array([5, 5, 5, 6, 6, 7, 8]))
    assert [schedule.take(0, 2)[1] for _ in range(2)] == [None, 6]
    assert schedule.take(1)[0].tolist() == [5]  # band 6 is spoken for
    assert schedule.take(0)[0].tolist() == [3]


def test_no_worker_joins_others_for_less_than_the_least_share():
    keys = np.repeat([7, 8], [30, 2])
    schedule = Schedule(np.arange(32), keys)
    schedule.least_share = 10
    first = [keys[schedule.take(worker)[0]].tolist() for worker in range(4)]
    assert first == [[7], [8], [7], []]  # a group that nobody has is entered, however small
    assert sum(len(schedule.take(worker, 30)[0]) for worker in range(3)) == 29


@pytest.mark.parametrize("workers", [1, 8])
def test_a_worker_mostly_goes_on_to_the_neighbouring_band(workers):
    rng = np.random.default_rng(0)
    keys = np.repeat(np.arange(400), rng.integers(1, 30, 400))
    schedule, steps = Schedule(np.arange(len(keys)), keys), []
    last = {}
    while schedule.left:
        worker = int(rng.integers(workers))
        for key in keys[schedule.take(worker)[0]]:
            steps.append(key - last.get(worker, key))
            last[worker] = key
    assert np.count_nonzero(~np.isin(steps, [0, 1])) <= 6 * (workers - 1)
