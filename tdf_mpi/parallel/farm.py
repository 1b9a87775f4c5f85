"""One master, which hands out tasks a few at a time, and the teams of workers that ask for them.

Of the ranks that can use each other's compiled kernels, only one compiles.
"""

import hashlib
import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from itertools import takewhile
from typing import Any, Literal

import numpy as np

from .claims import shared_claims
from .guard import Guard
from .master import Master
from .stop import Pulse, Silence
from .teams import Crew, Solo, split_workers
from .waiting import in_turn, meet, wait_for
from .worker import Cost, InProcess, Order, Outbox, Record, Start, Tasks, Worker
from .world import World

log = logging.getLogger(__name__)


__all__ = ["Tasks", "farm"]


# So many workers read their first data at once. They keep any file system busy, and then compute
# while the next ones read.
READERS = 256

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
    """Run the tasks, and say whether all were done before a stop. Every rank calls this.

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
    teams = []
    if world.size > 1:
        teams = split_workers(world.size - 1, count, 1 if guarded else team_size)
    leads = any(world.comm.rank == ranks[0] for ranks in teams)
    silence = Silence(patience)  # of rank 0, while it is the only worker

    def send(results: dict[int, Any]) -> None:
        if leads:
            world.comm.send(results, dest=0)
        elif results:
            master.collect(results)
        silence.end()

    outbox = Outbox(send)
    pulse = Pulse(patience, lambda: send(outbox.take()))

    def progress() -> None:
        pulse()
        outbox.send_if_due()

    def interrupted() -> bool:
        progress()
        return bool(world.stop.cause or (leads and world.comm.Iprobe(source=0)))

    with ExitStack() as stack:
        with world.watched():
            alike = ranks_alike(world)
            if warning := world.crowding():
                log.warning(warning)
            team = stack.enter_context(_join(world, teams, interrupted))
        runner: InProcess | Guard = InProcess(team, start)
        if guarded:
            runner = stack.enter_context(closing(Guard(start, interrupted, patience, cost)))
        worker = Worker(team, runner, record, outbox, world.stop, progress)
        if not world.is_root:
            _work(world, worker, alike, load)
        else:
            assert tasks is not None
            master = stack.enter_context(closing(Master(world, tasks, later, cost, teams)))
            if teams:
                _serve(world, master, len(teams))
            else:
                watch = world.watched(lambda: silence.is_too_long())
                with watch if collect_saves else nullcontext():
                    for order in master.orders():
                        silence = master.silence_of(order)
                        master.receive(0, order, worker(order))
    if not world.is_root:
        world.answer(None)
    return _told(world, world.is_root and master.is_finished)


@contextmanager
def _join(world: World, teams: list[range], interrupted: Callable[[], bool]) -> Iterator[Solo]:
    """This rank's team. Collective."""
    if any(len(ranks) > 1 for ranks in teams):
        leader = next((ranks[0] for ranks in teams if world.comm.rank in ranks), 0)
        comm = world.comm.Split(leader)
        if comm.size > 1:
            with shared_claims(comm) as claims:
                yield Crew(comm, interrupted, claims)
            return
    yield Solo(interrupted)


def _serve(world: World, master: Master, teams: int) -> None:
    """Be the master, until all workers have left or half of the grace is over."""
    if teams > READERS:
        master.limit_readers()
    master.serve()
    dismissals = master.dismiss()
    master.await_teams(Silence(world.stop.grace / 2))
    for request in dismissals:
        request.test()


def _work(world: World, worker: Worker, alike: Any, load: Callable[[], object]) -> None:
    """Be a worker, until the master has no more. `alike` is of `ranks_alike`."""
    team = worker.team

    def next_order() -> Order | None:
        order = wait_for(lambda: world.comm.improbe(source=0)).recv() if team.leads else None
        return team.from_leader(order)

    order = next_order()
    assert order, "the master's first word is an order"
    # Tasks go to the lowest ranks first: if the first of those alike has none, none has.
    load_on_first(alike, load if order.indices else None)
    if order.indices:
        worker.runner.begin()
    with in_turn(world.comm, READERS):
        if order.key is not None and not world.stop.cause:
            worker.runner.read_ahead(order.key, wait=True)
    while order:
        report = worker(order)
        if team.leads:
            world.comm.send(report, dest=0)
        order = next_order()


def _told(world: World, finished: bool) -> bool:
    """Rank 0's word on whether the farm has finished, on all ranks that it can still reach."""
    flag = np.array([finished])
    if world.size > 1 and not world.lost:
        with world.watched(Silence(world.stop.grace / 2).is_too_long):
            wait_for(world.comm.Ibcast(flag).Test)
    return bool(flag[0])


def ranks_alike(world: World) -> Any:
    """A communicator of the ranks with this one's type of CPU and cache. Collective.

    It is None for those like rank 0, which has compiled for them.
    """
    if world.size == 1:
        return None
    kind = hashlib.sha256(repr((_cpu_type(), _cache_identity())).encode()).digest()
    kinds = world.comm.allgather(kind)
    if len(set(kinds)) == 1:
        return None
    alike = world.comm.Split(kinds.index(kind), world.comm.rank)
    if kind == kinds[0]:
        alike.Free()
        return None
    return alike


def load_on_first(alike: Any, load: Callable[[], object] | None) -> None:
    """Call `load` on the lowest of the `ranks_alike` while the others sleep, and free them."""
    if alike is not None:
        if load and alike.rank == 0:
            load()
        meet(alike)
        alike.Free()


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
