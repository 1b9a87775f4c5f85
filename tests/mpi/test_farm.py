"""The master and its workers, on any number of ranks."""

import time
from collections import Counter

import numpy as np
import pytest
from launching import wait_until

from tdf_mpi.base.errors import InputError
from tdf_mpi.parallel.farm import Tasks, farm

pytestmark = pytest.mark.mpi


def harvest(world, items, work, keys=None, todo=None, **options):
    """Whether the farm finished, and its (index, result) pairs in order of arrival."""
    results = []
    tasks = Tasks(items, "tasks", lambda *pair: results.append(pair), keys, todo)
    finished = farm(
        world,
        tasks if world.is_root else None,
        lambda team: lambda item: work(item, team),
        **options,
    )
    return world.from_root(lambda: (finished, results))


def members(world, team):
    return tuple(team.share(99, lambda part: np.array([world.comm.rank])).tolist())


@pytest.mark.parametrize("team_size", [1, 2, 3, 100, "auto"])
@pytest.mark.parametrize("count", [0, 1, 2, 25])
def test_each_task_is_done_once_whatever_the_teams(world, count, team_size):
    def work(item, team):
        return team.share(item, lambda part: np.arange(item)[part] ** 2).sum()

    finished, results = harvest(world, range(count), work, team_size=team_size)
    assert finished
    assert sorted(results) == [(n, (n - 1) * n * (2 * n - 1) // 6) for n in range(count)]


def test_only_what_is_left_is_done(world):
    _, results = harvest(world, "abcde", lambda item, team: item, todo=np.array([3, 1]))
    assert sorted(results) == [(1, "b"), (3, "d")]


@pytest.mark.mpi(min_size=3)
def test_a_long_task_holds_up_no_other(world, folder):
    def work(item, team):
        if item == 0:  # lasts until all others are done, which a fixed division would never see
            wait_until(lambda: len(list(folder.iterdir())) == 19)
        (folder / str(item)).touch()
        return world.comm.rank

    ranks = dict(harvest(world, range(20), work)[1])
    assert Counter(ranks.values())[ranks[0]] == 1


@pytest.mark.mpi(min_size=4)
def test_uneven_teams_use_every_worker(world):
    size = world.size - 2
    _, results = harvest(world, range(9), lambda _, team: members(world, team), team_size=size)
    teams = {team for _, team in results}
    assert sorted(rank for team in teams for rank in team) == list(range(1, world.size))
    assert len(teams) == 2 and max(map(len, teams)) <= size


@pytest.mark.mpi(min_size=3)
@pytest.mark.parametrize("count", [1, 30])
def test_auto_makes_teams_only_for_a_short_list(world, count):
    _, results = harvest(world, range(count), lambda _, t: members(world, t), team_size="auto")
    assert {len(team) for _, team in results} == {world.size - 1 if count == 1 else 1}


@pytest.mark.parametrize("team_size", [1, 2])
def test_a_later_step_begins_when_the_last_is_done_and_wakes_idle_teams(world, team_size):
    done = []

    def steps():
        for count in (1, 30, 2):
            yield Tasks(range(count), "tasks", lambda index, _: done.append(index))
            assert sorted(done) == list(range(count))
            done.clear()

    later = steps()
    first = next(later) if world.is_root else None
    finished = farm(world, first, lambda team: abs, team_size=team_size, later=later)
    assert world.from_root(lambda: finished and not done)


def test_a_worker_never_returns_to_a_key(world):
    keys = np.arange(60) % 7
    _, results = harvest(world, range(60), lambda item, team: world.comm.rank, keys=keys)
    for rank in range(world.size):
        visited = [keys[index] for index, worker in results if worker == rank]
        assert np.count_nonzero(np.diff(visited)) == max(len(set(visited)) - 1, 0)


@pytest.mark.parametrize("team_size", [1, 2])
def test_an_error_goes_to_record_and_the_rest_go_on(world, team_size):
    def record(index, item, result, cpu_seconds):
        return type(result).__name__

    _, results = harvest(world, [1, 0, 2], lambda x, _: 1 / x, record=record, team_size=team_size)
    assert sorted(results) == [(0, "float"), (1, "ZeroDivisionError"), (2, "float")]


@pytest.mark.parametrize("team_size", [1, 2])
def test_a_stop_on_one_worker_abandons_every_task(world, team_size):
    def endless(item, team):
        while True:
            if world.comm.rank == world.size - 1:
                world.stop.request("a test")
            members(world, team)

    assert harvest(world, range(20), endless, team_size=team_size) == (False, [])


def test_a_refusal_reaches_all_ranks_but_only_one_has_words(world):
    def refuse():
        raise InputError("first", "second")

    with pytest.raises(InputError) as caught:
        world.from_root(refuse)
    assert caught.value.faults == (("first", "second") if world.is_root else ())


def test_workers_read_their_first_data_in_turn(world, monkeypatch):
    monkeypatch.setattr("tdf_mpi.parallel.farm.READERS", 2)
    events = []

    class Reader:
        def read_ahead(self, key, wait=False):
            begin = time.monotonic()
            if wait:
                time.sleep(0.05)
                events.append((key, begin, time.monotonic()))

        def __call__(self, item):
            events.append((item,))

    count = world.size - 1
    tasks = Tasks(range(count), "tasks", keys=np.arange(count))
    finished = farm(world, tasks if world.is_root else None, lambda team: Reader())
    assert world.from_root(lambda: finished)
    reads, items = zip(*world.comm.allgather(events[:2])[1:], strict=True)
    assert [read[0] for read in reads] == [item for (item,) in items]
    assert all(later[1] >= read[2] for read, later in zip(reads, reads[2:], strict=False))
