import pytest

from tdf_mpi.parallel.teams import LARGEST_AUTO_TEAM, split_workers


@pytest.mark.parametrize("team_size", [1, 2, 3, 7, 80, "auto"])
def test_every_worker_is_in_one_team_and_teams_are_even(team_size):
    for workers in range(1, 100):
        teams = split_workers(workers, 5, team_size)
        sizes = [len(team) for team in teams]
        assert [rank for team in teams for rank in team] == list(range(1, workers + 1))
        assert min(sizes) >= max(max(sizes) - 1, 1)
        assert max(sizes) <= (LARGEST_AUTO_TEAM if team_size == "auto" else team_size)


@pytest.mark.parametrize(
    "workers, tasks, sizes",
    [(3, 1000, [1, 1, 1]), (3, 3, [1, 1, 1]), (7, 2, [4, 3]), (5, 1, [5]), (2, 0, [2])],
)
def test_auto_gives_each_task_of_a_short_list_a_team(workers, tasks, sizes):
    assert [len(team) for team in split_workers(workers, tasks, "auto")] == sizes
