"""Which ranks compile, and when, if their CPUs or their caches differ."""

import time

import pytest
from launching import wait_until

from tdf_mpi.parallel.farm import Tasks, farm

pytestmark = pytest.mark.mpi


def events(world, folder, count, compile=lambda: time.sleep(0.05), work=lambda item: 0, **options):
    """Whether a farm finished, and which ranks had loaded and which had started, in order."""

    def note(event):
        with open(folder / "events", "a") as log:
            log.write(f"{event} {world.comm.rank}\n")

    def load():
        compile()
        note("loaded")

    def start(team):
        note("started")
        return work

    (folder / "events").touch()
    finished = farm(world, Tasks(range(count), "tasks"), start, load=load, **options)
    finished = world.from_root(lambda: finished)
    lines = map(str.split, (folder / "events").read_text().splitlines())
    return finished, [(event, int(rank)) for event, rank in lines]


def loaders(log):
    return sorted(rank for event, rank in log if event == "loaded")


@pytest.mark.parametrize("shared_folder", [False, True])
def test_among_equals_rank_0_alone_compiles(world, folder, monkeypatch, shared_folder):
    if shared_folder:
        world.from_root((folder / "cache").mkdir)
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder / "cache"))
    finished, log = events(world, folder, 20)
    assert finished and log[0] == ("loaded", 0) and loaders(log) == [0]


@pytest.mark.parametrize("team_size", [1, 2])
@pytest.mark.parametrize("differs", ["CPU", "cache", "missing cache"])
def test_the_first_of_each_kind_compiles_before_the_rest_start(
    world, folder, monkeypatch, differs, team_size
):
    kind = str(world.comm.rank % 3)
    if differs == "CPU":
        monkeypatch.setenv("NUMBA_CPU_NAME", kind)
    else:
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder / kind))
    if differs == "cache":
        (folder / kind).mkdir(exist_ok=True)
    finished, log = events(world, folder, 20, team_size=team_size)
    assert finished and loaders(log) == [0, 1, 2][: world.size]
    for rank in range(1, world.size):
        assert log.index(("loaded", rank % 3)) < log.index(("started", rank))


@pytest.mark.parametrize("count, expected", [(0, []), (1, [0, 1])])
def test_a_rank_without_work_loads_nothing(world, folder, monkeypatch, count, expected):
    monkeypatch.setenv("NUMBA_CPU_NAME", str(world.comm.rank % 3))
    finished, log = events(world, folder, count)
    assert finished and loaders(log) == expected
    assert sorted({rank for _, rank in log}) == expected


@pytest.mark.mpi(min_size=3)
def test_other_kinds_work_while_one_compiles(world, folder, monkeypatch):
    def compile():
        if world.comm.rank == 1:
            wait_until((folder / "worked 2").exists)

    monkeypatch.setenv("NUMBA_CPU_NAME", str(world.comm.rank % 2))
    worked = folder / f"worked {world.comm.rank}"
    finished, log = events(world, folder, 20, compile, lambda item: worked.touch())
    assert finished and log.index(("started", 2)) < log.index(("loaded", 1))


@pytest.mark.parametrize("stopped", [0, 1])
def test_a_stop_while_compiling_ends_the_run(world, folder, monkeypatch, stopped):
    def compile():
        if world.comm.rank == stopped:
            world.stop.request("a test")

    monkeypatch.setenv("NUMBA_CPU_NAME", str(world.is_root))
    finished, log = events(world, folder, 10**6, compile)
    assert not finished and loaders(log) == [0, 1][: stopped + 1]
