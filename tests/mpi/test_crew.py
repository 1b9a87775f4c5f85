"""A team of all ranks."""

import threading
import time
from functools import partial

import numpy as np
import pytest
from launching import wait_until

from tdf_mpi.base.errors import CandidateError
from tdf_mpi.parallel.stop import Stopped
from tdf_mpi.parallel.teams import MOST_CALLS, Crew, crew_of

pytestmark = pytest.mark.mpi(min_size=2)


@pytest.fixture
def crew(world):
    with crew_of(world.comm, lambda: False) as crew:
        yield crew
        result, _ = crew.run(lambda: crew.each([partial(int, n) for n in numbers(crew)]))
    assert result == list(range(10)), "the team is unfit for its next task"


@pytest.fixture
def is_last(world):
    return world.comm.rank == world.size - 1


def numbers(crew):
    return crew.share(10, lambda part: np.arange(10)[part])


@pytest.mark.parametrize("count", [0, 1, 7, 80])
@pytest.mark.parametrize(
    "dtype, shape",
    [("f8", ()), ("c8", (3, 2)), ("?", (0,)), ([("x", "f4", 2), ("name", "S3")], ())],
)
def test_share_gives_what_one_process_would(crew, count, dtype, shape):
    whole = np.arange(count * np.prod(shape, dtype=int)).reshape(count, *shape).astype(dtype)
    shared = crew.share(count, lambda part: np.asfortranarray(whole[part]))
    np.testing.assert_array_equal(shared, whole, strict=True)
    assert shared.flags.writeable and shared.flags.c_contiguous


def test_parts_may_differ_in_length(crew):
    shared = crew.share(9, lambda part: np.repeat(np.arange(9)[part], np.arange(9)[part]))
    np.testing.assert_array_equal(shared, np.repeat(np.arange(9), np.arange(9)))


def test_a_large_array(crew):
    count = 2_000_001
    shared = crew.share(count, lambda part: np.arange(part.start, part.stop))
    np.testing.assert_array_equal(shared, np.arange(count))


def test_the_work_is_divided_evenly(crew, world):
    sizes = crew.share(80, lambda part: np.array([part.stop - part.start]))
    assert len(sizes) == world.size and sizes.sum() == 80 and np.ptp(sizes) <= 1


def test_a_share_inside_a_share(crew):
    sums = crew.share(3, lambda part: np.array([numbers(crew).sum() for _ in range(3)[part]], int))
    assert sums.tolist() == [45, 45, 45]


@pytest.mark.parametrize("count", [0, 1, 2, 7, MOST_CALLS, MOST_CALLS + 1])
def test_each_gives_what_one_process_would(crew, count):
    values = [{"index": i, "text": "x" * (1_000_000 // count)} for i in range(count)]
    assert crew.each([partial(dict, value) for value in values]) == values


def test_arrays_come_back_whole_aligned_and_writable(crew):
    table = np.arange(24.0).reshape(4, 6)
    records = np.array([(1, b"abc")], [("x", "f4"), ("name", "S3")])
    arrays = [np.ones(3, bool), table, records, table.T, table[::2, 1:], np.empty((0, 5), "c8")]
    found = crew.each([partial(np.asarray, array) for array in arrays])
    for back, array in zip(found, arrays, strict=True):
        np.testing.assert_array_equal(back, array, strict=True)
        assert back.flags.aligned and back.flags.writeable


def test_a_value_that_cannot_be_sent_is_an_error_for_all(crew):
    with pytest.raises(TypeError, match="pickle"):
        crew.each([int, threading.Lock])


def test_without_shared_memory_calls_are_dealt_out_evenly(world):
    crew = Crew(world.comm, lambda: False)
    makers = crew.each([lambda: world.comm.rank] * (2 * world.size + 1))
    assert sorted(np.bincount(makers)) == [2] * (world.size - 1) + [3]


def test_a_neighbour_takes_over_from_a_slow_member(crew, world, folder, is_last):
    count = 4 * world.size

    def call(index):
        if is_last:  # it is stuck in its first call until all others are made
            wait_until(
                lambda: len({path.name for path in folder.iterdir()} - {str(index)}) == count - 1
            )
        (folder / str(index)).touch()
        return world.comm.rank

    makers = crew.each([partial(call, index) for index in range(count)])
    assert makers[-3:] == [world.size - 2] * 3


def test_only_a_single_call_has_its_loops_divided(crew, world):
    def slices():
        return len(crew.share(80, lambda part: np.zeros(1)))

    assert crew.each([slices]) == [world.size]
    assert crew.each([slices, slices, lambda: crew.each([slices, slices])]) == [1, 1, [1, 1]]


@pytest.mark.parametrize("first", [0, 5, 11])
def test_the_earliest_calls_error_reaches_all(crew, first):
    def call(index):
        if index >= first:
            raise CandidateError(f"file {index} is damaged")

    with pytest.raises(CandidateError, match=f"file {first} is damaged"):
        crew.each([partial(call, index) for index in range(12)])


def test_an_error_inside_share_reaches_all_and_can_be_caught(crew, is_last):
    def work(part):
        if is_last:
            raise CandidateError("damaged")
        return np.zeros(1)

    def task():
        with pytest.raises(CandidateError, match="damaged"):
            crew.share(5, work)
        return numbers(crew).sum()

    assert crew.run(task)[0] == 45


@pytest.mark.parametrize("shares_before", [0, 1, 2])
@pytest.mark.parametrize("error", [ValueError("alone"), ValueError("alone", threading.Lock())])
def test_an_error_outside_share_ends_the_task_for_all(crew, is_last, shares_before, error):
    def task():
        for step in range(3):
            if is_last and step == shares_before:
                raise error
            if step < 2:
                try:
                    numbers(crew)
                except Exception:  # even a task that carries on must not wait for the lost member
                    continue

    result, _ = crew.run(task)
    assert isinstance(result, Exception) and "alone" in str(result)


@pytest.mark.parametrize("slip", ["returns", "count", "type"])
def test_members_out_of_step_fail_the_task(crew, is_last, slip):
    def task():
        if is_last and slip == "returns":
            return None
        count = 5 + (is_last and slip == "count")
        dtype = "f4" if is_last and slip == "type" else "f8"
        return crew.share(count, lambda part: np.zeros(count, dtype)[part])

    assert "out of step" in str(crew.run(task)[0])


def test_one_interrupted_member_stops_all(world, is_last):
    crew = Crew(world.comm, lambda: is_last)
    assert isinstance(crew.run(lambda: numbers(crew))[0], Stopped)


def test_a_stop_does_not_wait_for_the_remaining_calls(world):
    made = []
    crew = Crew(world.comm, lambda: bool(made))
    result, _ = crew.run(lambda: crew.each([lambda: made.append(1)] * 3 * world.size))
    assert isinstance(result, Stopped) and len(made) == 1


def test_cpu_time_is_summed(crew, world):
    def burn():
        start = time.process_time()
        while time.process_time() < start + 0.02:
            pass

    assert crew.run(burn)[1] >= 0.02 * world.size
