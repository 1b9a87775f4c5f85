"""What the scaling benchmark measures inside mpirun. Its last line of output is JSON."""

import json
import resource
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np

from tdf_mpi.base.team import ALONE, Team
from tdf_mpi.batch.inputs import load_inputs
from tdf_mpi.commands import run
from tdf_mpi.commands.run import load_follower
from tdf_mpi.job import read_job
from tdf_mpi.parallel.farm import Tasks, farm
from tdf_mpi.parallel.master import Master
from tdf_mpi.parallel.teams import Crew
from tdf_mpi.parallel.waiting import meet, wait_for
from tdf_mpi.parallel.worker import FEW, ORDER_SECONDS, InProcess
from tdf_mpi.parallel.world import World, run_together

from .processes import mpirun

TEAM_CANDIDATES = 8  # the four signals, and as many of noise
TEAM_ROUNDS = 3
BANDS = 3000  # of a whole search
LONGEST = 45_000_000  # rows of Einstein@Home's list
SLEEPS = (0.36, 0.01)  # s: a candidate of a year's data, and a far cheaper one
ECHOES = 101
CHEAP = 3e-3  # s: a candidate that is dismissed at once


def command(ranks: int, module: str, *arguments: object) -> list[str]:
    """The command line of a module under mpirun."""
    return [*mpirun(ranks), sys.executable, "-m", module, *map(str, arguments)]


def time_team(ranks: World, path: str) -> list:
    """Wall seconds as [round, candidate, way, bands unread or held].

    The ways are one member while the others sleep, every member by itself at once, and the team.
    They take each candidate in turn, so that all meet the same drift of the machine's pace.
    """
    inputs, follower_class, seconds = load_inputs(read_job(path)), load_follower(), {}
    size, rounds = ranks.size - 1, min(TEAM_ROUNDS, len(inputs.candidates) // TEAM_CANDIDATES)

    def timed(team: Team, index: int) -> np.ndarray:
        follower, clock = follower_class(inputs.observation, team=team), [time.perf_counter()]
        for _ in range(2):
            follower(inputs.candidates[index])
            clock.append(time.perf_counter())
        return np.diff(clock)

    def ways(team: Crew, task: int) -> list[np.ndarray]:
        lap, index = divmod(task, TEAM_CANDIDATES)
        working = ranks.comm.rank == 1 + (lap + index) % size
        mine = timed(ALONE, index) if working else np.zeros(2)
        team.from_leader(None)  # unlike `share`, this waits asleep
        one = team.share(size, lambda _: mine[None]).sum(axis=0)
        apart = team.share(size, lambda _: timed(ALONE, index)[None]).mean(axis=0)
        return [one, apart, timed(team, index)]

    tasks = Tasks(range(rounds * TEAM_CANDIDATES), "candidates", seconds.__setitem__)
    farm(ranks, tasks, lambda team: partial(ways, team), team_size=size)
    return np.reshape(list(seconds.values()), (-1, TEAM_CANDIDATES, 3, 2)).tolist()


def time_master(ranks: World, path: str) -> list:
    """Hand-outs a second of rank 0's CPU, in orders of dear candidates and of CHEAP ones.

    The candidates are real and in many bands, and the workers do nothing.
    """
    tasks = None
    if ranks.is_root:
        candidates = load_inputs(read_job(path)).candidates
        keys = np.arange(len(candidates)) % max(len(candidates) * BANDS // LONGEST, 1)
        tasks = Tasks(candidates, "candidates", lambda index, result: None, keys)
    rates = []
    for size in (FEW, round(ORDER_SECONDS / CHEAP)):
        start = time.process_time()
        with patch.object(Master, "_size", lambda master, leader, size=size: size):
            farm(ranks, tasks, lambda team: lambda candidate: None)
        rates.append(len(tasks.items) / (time.process_time() - start) if tasks else 0)
    return rates


def time_run(ranks: World, path: str) -> list:
    """For each rank of a job: its wall seconds, its peak MiB, its rows, and the time between them.

    That is the CPU time and the wall time from its first row on that were not the follow-up's.
    """
    start = time.perf_counter()
    follow_up = InProcess.run
    between = [0.0, 0.0]
    last: list[float] = []
    rows = 0

    def timed(runner: InProcess, item: Any) -> Any:
        nonlocal rows
        if rows:
            between[0] += time.process_time() - last[0]
            between[1] += time.perf_counter() - last[1]
        result = follow_up(runner, item)
        last[:] = time.process_time(), time.perf_counter()
        rows += 1
        return result

    with patch.object(InProcess, "run", timed):
        run.run(ranks, Path(path), replace=True)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    wall = time.perf_counter() - start
    return ranks.comm.gather({"wall": wall, "memory": memory, "rows": rows, "between": between})


def time_stand_in(ranks: World, path: str) -> list:
    """As `time_run`, but each row is a loop of CHEAP, and the first outcome as dismissed."""

    def follower(*arguments: Any, **settings: Any) -> Any:
        real = load_follower()(*arguments, **settings)
        outcome = None

        def follow_up(candidate: Any) -> Any:
            nonlocal outcome
            end = time.thread_time() + CHEAP
            outcome = outcome or replace(
                real(candidate), verdict="dismissed", source=candidate.source
            )
            while time.thread_time() < end:
                sum(range(1000))
            return outcome

        return SimpleNamespace(screen=follow_up, read_ahead=lambda band, wait: None)

    with patch.object(run, "load_follower", lambda: follower):
        return time_run(ranks, path)


def time_sleepers(ranks: World, seconds: str) -> list:
    """The seconds of an echo from the last rank; and for each of SLEEPS, the farm's efficiency.

    That is the time slept, over the workers times the wall time. Each sleeps for about `seconds`.
    """
    comm = ranks.comm
    echoes = []
    for _ in range(ECHOES):
        start = time.perf_counter()
        if comm.rank in (0, comm.size - 1):
            other = comm.size - 1 - comm.rank
            if ranks.is_root:
                comm.send(None, dest=other)
            wait_for(partial(comm.improbe, source=other)).recv()
            if not ranks.is_root:
                comm.send(None, dest=other)
        echoes.append(time.perf_counter() - start)
    meet(comm)

    def sleep(pause: float) -> float:
        start = time.perf_counter()
        time.sleep(pause)
        return time.perf_counter() - start

    figures = [float(np.median(echoes))]
    workers = ranks.size - 1
    for pause in SLEEPS:
        slept: dict[int, float] = {}
        tasks = Tasks([pause] * workers * round(float(seconds) / pause), "naps", slept.__setitem__)
        start = time.perf_counter()
        farm(ranks, tasks, lambda team: sleep)
        figures.append(sum(slept.values()) / (workers * (time.perf_counter() - start)))
    return figures


def main(ranks: World) -> int:
    """Measure the part that the command line names, with its argument."""
    part, argument = sys.argv[1:]
    parts = {"team": time_team, "master": time_master, "sleepers": time_sleepers}
    parts |= {"run": time_run, "stand-in": time_stand_in}
    figures = parts[part](ranks, argument)
    if ranks.is_root:
        print(json.dumps(figures))
    return 0


if __name__ == "__main__":
    sys.exit(run_together(main))
