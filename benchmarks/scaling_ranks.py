"""What the scaling benchmark measures inside mpirun. Its last line of output is JSON."""

import json
import sys
import time
from pathlib import Path

import numpy as np

from tdf_mpi.inputs import load_inputs
from tdf_mpi.job import read_job
from tdf_mpi.parallel import world
from tdf_mpi.parallel.farm import Tasks, farm
from tdf_mpi.run import load_follower
from tdf_mpi.team import Team

TEAM_CANDIDATES = 8  # the four signals, and as many of noise
BANDS = 3000  # of a whole search


def time_team(ranks: world.World, path: Path) -> list:
    """For each candidate, one team's wall seconds with its bands unread, and then held."""
    inputs, follower_class, seconds = load_inputs(read_job(path)), load_follower(), {}

    def timed(team: Team, index: int) -> list[float]:
        follower, clock = follower_class(inputs.observation, team=team), [time.perf_counter()]
        for _ in range(2):
            follower(inputs.candidates[index])
            clock.append(time.perf_counter())
        return np.diff(clock).tolist()

    tasks = Tasks(range(TEAM_CANDIDATES), "candidates", seconds.__setitem__)
    farm(ranks, tasks, lambda team: lambda index: timed(team, index), team_size=ranks.size)
    return list(seconds.values())


def time_master(ranks: world.World, path: Path) -> list:
    """Hand-outs a second, of real candidates in many bands to workers that do nothing."""
    tasks = None
    if ranks.is_root:
        candidates = load_inputs(read_job(path)).candidates
        tasks = Tasks(candidates, "candidates", keys=np.arange(len(candidates)) % BANDS)
    start = time.perf_counter()
    farm(ranks, tasks, lambda team: lambda candidate: None)
    return [len(tasks.items) / (time.perf_counter() - start)] if tasks else []


if __name__ == "__main__":
    part, job = sys.argv[1:]
    with world.start() as everyone:
        figures = {"team": time_team, "master": time_master}[part](everyone, Path(job))
        if everyone.is_root:
            print(json.dumps(figures))
