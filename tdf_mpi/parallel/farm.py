"""One master, which hands out tasks a few at a time, and the teams of workers that ask for them.

Of the ranks that can use each other's compiled kernels, only one compiles.
"""

import hashlib
import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing, nullcontext, suppress
from itertools import chain, takewhile
from typing import Any, Literal

from .guard import Guard
from .master import READERS, Master
from .teams import Solo, crew_of, split_workers
from .waiting import meet, wait_for
from .worker import Cost, InProcess, Order, Pulse, Record, Start, Tasks, Worker
from .world import World

__all__ = ["Tasks", "farm"]

# The lines of /proc/cpuinfo that tell the type of a CPU: on x86, on ARM and on POWER.
CPU_FIELDS = ("vendor_id", "cpu family", "model", "flags", "CPU part", "Features", "cpu")
CPU_VARIABLES = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX")


def _result_or_raise(index: int, item: Any, result: Any, cpu_seconds: float) -> Any:
    """The default `record`: an error in any task ends the run."""
    if isinstance(result, Exception):
        raise result
    return result


def farm(
    world: World,
    tasks: Tasks | None,
    start: Start,
    *,
    load: Callable[[], object] = lambda: None,
    record: Record = _result_or_raise,
    collect_saves: bool = False,
    cost: Cost = lambda item: 0.0,
    team_size: int | Literal["auto"] = 1,
    guarded: bool = False,
    later: Iterable[Tasks] = (),
) -> bool:
    """Run the tasks, and tell rank 0 whether all were done before a stop. Every rank calls this.

    `tasks` is needed on rank 0 only. Each worker calls `start(team)` once, for the function that it
    then calls with each of its team's items. The team's leader passes the task's index, its item,
    what the function returned or raised, and the team's CPU seconds to `record`, whose value should
    be small: it travels to `tasks.collect` on rank 0. If the function has a `read_ahead`, that is
    told the key of the team's next tasks before the last one of the present key. It is told the
    first key too, in the worker's turn, with `wait=True`.

    When all tasks are done, rank 0 takes the next step's from `later`, and so on.

    `load` imports the kernels that the work needs. It is called on rank 0, and then on one worker
    for each other type of CPU or cache, so that the rest find the kernels compiled.

    Each use of the team is a sign of life. The tasks of a team that gives none for too long, by
    their `cost`, are done again by others. Rank 0 returns even if some ranks never answer: they are
    then in `world.lost`. If `guarded`, there are no teams, and each worker has a `Guard`.
    If `collect_saves` the results, a single process that hangs is ended by force.
    """

    def prepare() -> tuple[int, float]:
        count = len(tasks.indices) if tasks else 0
        if count and not world.stop.cause:
            load()
        return count, world.stop.patience

    count, patience = world.from_root(prepare)
    teams = split_workers(world.size - 1, count, 1 if guarded else team_size)
    leader = next((ranks[0] for ranks in teams if world.comm.rank in ranks), 0)
    leads = not world.is_root and world.comm.rank == leader

    def send(results: dict[int, Any]) -> None:
        if leads:
            world.comm.send(results, dest=0)
        elif world.is_root:
            master.receive(0, results)

    pulse = Pulse(patience, send)

    def interrupted() -> bool:
        pulse()
        return bool(world.stop.cause or (leads and world.comm.Iprobe(source=0)))

    with ExitStack() as stack:
        team = Solo(interrupted)
        with world.watched():
            alike = _ranks_alike(world)
            world.warn_of_crowding()
            if any(len(ranks) > 1 for ranks in teams):
                members = world.comm.Split(leader)
                if members.size > 1:
                    team = stack.enter_context(crew_of(members, interrupted))
        runner: InProcess | Guard = InProcess(team, start)
        if guarded:
            runner = stack.enter_context(closing(Guard(start, interrupted, patience, cost)))
        worker = Worker(team, runner, record, pulse, world.stop)
        if world.is_root:
            assert tasks is not None
            master = Master(world, chain([tasks], later), cost, teams or [range(1)])
            stack.callback(lambda: master.step.progress.close())
            if teams:
                master.serve()
            else:
                with world.watched(master.is_stuck) if collect_saves else nullcontext():
                    master.work_alone(worker)
            return master.step.is_finished
        _work(world, worker, alike, load)
    world.answer(None)
    return False


def _work(world: World, worker: Worker, alike: Any, load: Callable[[], object]) -> None:
    """Be a worker, until the master has no more. `alike` is of `_ranks_alike`."""
    comm, team = world.comm, worker.team

    def next_order() -> Order | None:
        order = wait_for(lambda: comm.improbe(source=0)).recv() if team.leads else None
        return team.from_leader(order)

    order = next_order()
    assert order, "the master's first word is an order"
    if alike:
        # Tasks go to the lowest ranks first: if the first of those alike has none, none has.
        if order.indices and alike.rank == 0:
            load()
        meet(alike)
        alike.Free()
    if order.indices:
        worker.runner.begin()

    # Each rank reads its first data when the one `READERS` below it has done so.
    if comm.rank > READERS:
        wait_for(lambda: comm.improbe(source=comm.rank - READERS)).recv()
    if order.key is not None and not world.stop.cause:
        worker.runner.read_ahead(order.key, wait=True)
    if comm.rank + READERS < comm.size:
        comm.send(None, dest=comm.rank + READERS)

    while order:
        report = worker(order)
        if team.leads:
            comm.send(report, dest=0)
        order = next_order()


def _ranks_alike(world: World) -> Any:
    """A communicator of the ranks with this one's type of CPU and cache. Collective.

    It is false for those like rank 0, which has compiled for them.
    """
    if world.size == 1:
        return None
    from mpi4py import MPI

    kind = hashlib.sha256(repr((_cpu_type(), _cache_identity())).encode()).digest()
    first_alike = world.comm.allgather(kind).index(kind)
    return world.comm.Split(first_alike or MPI.UNDEFINED)


def _cpu_type() -> list[str | None]:
    """What decides the code that numba makes. Asking numba would load it on idle ranks too."""
    lines = []
    with suppress(OSError), open("/proc/cpuinfo") as file:
        first_core = takewhile(str.strip, file)
        lines = [line for line in first_core if line.partition(":")[0].strip() in CPU_FIELDS]
    return [os.uname().machine, *lines, *map(os.environ.get, CPU_VARIABLES)]


def _cache_identity() -> object:
    """What tells folders of one name on different nodes apart. numba's own count as shared."""
    if not (folder := os.environ.get("NUMBA_CACHE_DIR")):
        return None
    try:
        status = os.stat(folder)
    except OSError:  # so it is not the one that rank 0 has filled
        return os.uname().nodename, folder
    return status.st_ino, status.st_mtime_ns
