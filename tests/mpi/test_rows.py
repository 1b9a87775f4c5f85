"""Whole jobs on any number of ranks, against the same job in one process."""

import pytest
from toy_job import ToyFollower, calls, contents, numbered, verdicts, write_job

from tdf_mpi.batch import launch
from tdf_mpi.commands import run
from tdf_mpi.parallel.world import World

pytestmark = pytest.mark.mpi


@pytest.fixture(autouse=True)
def toy(monkeypatch):
    monkeypatch.setattr(run, "load_follower", lambda: ToyFollower)


@pytest.mark.parametrize(
    "names, team_size, status",
    [
        (numbered("noise", 120), 1, 0),
        ([*numbered("slow", 3), "buggy", "unlucky", *numbered("noise", 9)], 2, 1),
        (["noise"], "auto", 0),
        (["noise"], 1, 0),
        ([], "auto", 0),
    ],
    ids=["concurrent rows", "teams and failures", "one team", "idle ranks", "empty list"],
)
def test_rows_equal_those_of_one_process(world, folder, names, team_size, status):
    def alone():
        run.run(World(), write_job(folder / "alone", names))
        return write_job(folder, names, f"parallel: {{team_size: {team_size}}}")

    assert run.run(world, world.from_root(alone)) == status
    if world.is_root:
        assert "pending" not in verdicts(folder)
        assert contents(folder) == contents(folder / "alone")
        assert len(set(calls(folder))) == len(calls(folder))


@pytest.mark.mpi(min_size=2)
def test_only_rank_0_reads_the_job_and_the_lists(world, folder, monkeypatch):
    job = world.from_root(lambda: write_job(folder, numbered("noise", 9)))
    if not world.is_root:
        for reader in ("read_job", "whole_job", "read_results"):
            monkeypatch.delattr(launch, reader)
    assert run.run(world, job) == 0
