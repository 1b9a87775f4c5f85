"""All ranks of a run: how they start and agree, and how rank 0 does without those that are lost."""

import logging
import os
import sys
import time
import traceback
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from threading import Event, Thread
from typing import Any, NoReturn, TypeVar

from ..base.errors import Faults, InputError, Status
from . import launcher
from .stop import LOOK, Silence, Stop
from .waiting import Inbox, broadcast, meet

log = logging.getLogger(__name__)

T = TypeVar("T")

LAST_WORDS = 0.2  # s for the launcher to pass a message on before the ranks are killed
ANSWER = 1  # the tag of `World.answer`; all other messages have 0
RANKS_NAMED = 8  # of a host, in a message


class Refused(InputError):
    """An InputError that every rank raises. Only rank 0's carries the faults."""


@dataclass(frozen=True)
class World:
    """The ranks of an MPI communicator; without one, this process alone.

    Rank 0 never waits for the others without a limit. Once it has given up on some, they are in its
    `lost`. It then finishes what it can alone, and ends the run by force.
    """

    comm: Any = None
    stop: Stop = field(default_factory=Stop)
    lost: set[int] = field(default_factory=set)

    @property
    def size(self) -> int:
        """The number of ranks."""
        return 1 if self.comm is None else self.comm.size

    @property
    def is_root(self) -> bool:
        """Whether this is rank 0, which reads the inputs, hands out the work and speaks."""
        return self.comm is None or self.comm.rank == 0

    @cached_property
    def hosts(self) -> list[str]:
        """The name of each rank's host. Collective at its first use."""
        if self.size == 1:
            return [os.uname().nodename]
        meet(self.comm)
        return self.comm.allgather(os.uname().nodename)

    def named(self, ranks: Iterable[int]) -> str:
        """Some ranks and their hosts, in words."""
        by_host: dict[str, list[str]] = {}
        for rank in sorted(ranks):
            by_host.setdefault(self.hosts[rank], []).append(str(rank))
        parts = []
        for host, own in by_host.items():
            more = f" and {len(own) - RANKS_NAMED} more" if len(own) > RANKS_NAMED else ""
            parts.append(
                f"rank{'s' * (len(own) > 1)} {', '.join(own[:RANKS_NAMED])}{more} on {host}"
            )
        return " and ".join(parts)

    def from_root(self, work: Callable[[], T]) -> T:
        """Call `work` on rank 0 while the others sleep; all get its value or its InputError."""
        value: Any = None
        faults = None
        if self.is_root:
            try:
                value = work()
            except InputError as error:
                faults = error.faults
        refused = faults is not None
        if self.size > 1 and not self.lost:
            with self.watched():
                value, refused = broadcast(self.comm, (value, refused))
        if refused:
            raise Refused(*(faults or ()))
        return value

    def conclude(self, work: Callable[[], int]) -> Status:
        """As `from_root`, for the last work of a run, whose value is the exit status."""
        status = Status(work()) if self.is_root else Status.FINISHED
        if self.size == 1 or self.lost:
            return status
        with self.watched(Silence(self.stop.grace / 2).is_too_long, status):
            return broadcast(self.comm, status)

    def on_each_host(self, fault_of: Callable[[], str | None]) -> None:
        """Call a check on the first rank of each host. Raises InputError with all faults.

        Every rank calls this. Rank 0 stops the run if a host does not answer.
        """
        with self.watched():
            firsts = {host: rank for rank, host in reversed([*enumerate(self.hosts)])}
        if not self.is_root and self.comm.rank in firsts.values():
            self.answer(fault_of())

        def collect() -> None:
            answers = {0: fault_of()}
            answers |= self.hear_from({*firsts.values()} - {0}, self._impatient())
            if self.lost:
                self.stop.request("ranks that did not answer")
            faults = Faults()
            for rank, fault in sorted(answers.items()):
                if fault:
                    faults.add(f"host {self.hosts[rank]} {fault}")
            faults.check()

        self.from_root(collect)

    def answer(self, value: object) -> None:
        """Send a value to rank 0's `hear_from`."""
        self.comm.send(value, dest=0, tag=ANSWER)

    def hear_from(self, ranks: Collection[int], too_late: Callable[[], bool]) -> dict[int, Any]:
        """On rank 0, what each of these ranks answers in time. The others are named, and lost."""
        inbox = Inbox(self.comm, ANSWER)
        answers: dict[int, Any] = {}
        while len(answers) < len(ranks) and (mail := inbox.take(too_late)):
            answers.update(mail)
        if silent := set(ranks) - answers.keys():
            self.lost.update(silent)
            log.warning(f"{self.named(self.lost)}: no answer; the job ends without waiting")
        return answers

    @contextmanager
    def watched(
        self, too_late: Callable[[], bool] | None = None, status: Status = Status.STOPPED
    ) -> Iterator[None]:
        """A block in which rank 0 may get stuck, as in any collective.

        The run is ended by force, with `status`, once it is `too_late`: by default, after the
        patience. So it is half of the grace after a stop.
        """
        if not self.is_root:
            yield
            return
        is_over = self._impatient(too_late)
        ended = Event()

        def watch() -> None:
            while not self.lost and not is_over():
                if ended.wait(LOOK):
                    return
            stuck = "other ranks are silent" if self.size > 1 else "the work makes no progress"
            cause = f"by {self.stop.cause}, and" if self.stop.cause else "because"
            words = f"Stopped {cause} {stuck}; the same command continues.\n"
            self.abort(status, words if status == Status.STOPPED else "")

        watchdog = Thread(target=watch, daemon=True)
        watchdog.start()
        try:
            yield
        finally:
            ended.set()
            watchdog.join()

    def abort(self, status: int, last_words: str = "") -> NoReturn:
        """End all ranks now, whatever they do."""
        with suppress(OSError):  # a closed log must not keep the job alive
            print(end=last_words, flush=True)
        if self.size > 1:
            if self.is_root:
                launcher.end_within(self.stop.grace / 4)
            time.sleep(LAST_WORDS)
            self.comm.Abort(status)
        os._exit(status)

    def _impatient(self, too_late: Callable[[], bool] | None = None) -> Callable[[], bool]:
        """A test of whether it is `too_late`, or half of the grace after a stop."""
        too_late = too_late or Silence(self.stop.patience).is_too_long
        since_stop = Silence(self.stop.grace / 2)

        def is_over() -> bool:
            self.stop.notice_signals()
            if not self.stop.cause:
                since_stop.end()
            return too_late() or since_stop.is_too_long()

        return is_over

    def warn_of_crowding(self) -> None:
        """Warn if some node has more workers than cores for them. Collective."""
        if len(self.hosts) == 1 or not hasattr(os, "sched_getaffinity"):
            return
        meet(self.comm)
        bindings = self.comm.gather(os.sched_getaffinity(0)) or []
        nodes: dict[str, list[set[int]]] = {}
        for node, cores in zip(self.hosts[1:], bindings[1:], strict=False):
            nodes.setdefault(node, []).append(cores)
        for node, workers in nodes.items():
            if len(workers) > (count := len(set().union(*workers))):
                log.warning(
                    f"{len(workers)} workers share {count} core(s) on {node}; "
                    "start fewer ranks, or check how the launcher binds them"
                )
                return


def run_together(command: Callable[[World], int]) -> int:
    """Start MPI and run a command on all ranks, for its exit status.

    Meanwhile signals ask for a stop, and an error on one rank ends them all.
    """
    launcher.keep_freed_memory()
    stop = Stop()
    with stop.on_signals():  # one may come while MPI starts
        world = World(_communicator(), stop)
        stop.catch_signals()  # again, since MPI may have installed handlers of its own
        try:
            status = command(world)
        except Refused as error:
            report_refusal(error)
            status = Status.REFUSED
        except BaseException as error:
            if world.size == 1:
                raise
            report_crash(error, f"rank {world.comm.rank} on {os.uname().nodename}: ")
            world.abort(Status.CRASHED)
    if world.lost:
        world.abort(status)
    if world.is_root and world.size > 1:
        launcher.end_within(stop.grace - 1)
    return status


def report_refusal(error: InputError) -> None:
    """Print each fault of the input on a line of its own."""
    for fault in error.faults:
        print(f"error: {fault}", file=sys.stderr, flush=True)


def report_crash(error: BaseException, prefix: str = "") -> None:
    """Print a fault of the system or the input in a line, and one of the program in full."""
    plain = isinstance(error, OSError | InputError)
    text = f"{error}\n" if plain else "".join(traceback.format_exception(error))
    print(f"error: {prefix}{text}", end="", file=sys.stderr, flush=True)


def _communicator() -> Any:
    """MPI's world, after a check that it is the launcher's. One process can do without MPI."""
    if launcher.is_typed_in_a_step():  # MPI would wait for the step's other tasks
        return None
    launched, rank = launcher.size_and_rank()
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        if launched == 1:
            return None
        fault = (
            f"{launched} ranks were started, but mpi4py finds no MPI library "
            f"({str(error).splitlines()[0]}); load your MPI's module, or name its libmpi in "
            "MPI4PY_LIBMPI"
        )
    else:
        # MPICH without PMIx would abort under Open MPI's launcher, with no word of the cause.
        library = MPI.Get_library_version().lower()
        foreign = library.startswith("mpich") and "pmix" not in library
        if not (foreign and "OMPI_COMM_WORLD_SIZE" in os.environ):
            if not MPI.Is_initialized():
                MPI.Init_thread(MPI.THREAD_FUNNELED)
            if MPI.COMM_WORLD.size > 1 or launched == 1:
                return MPI.COMM_WORLD
        elif launched == 1:
            return None
        fault = (
            f"the launcher started {launched} copies that each think they are alone: it does not "
            f"belong to the MPI that mpi4py loaded ({MPI.get_vendor()[0]}); use that MPI's mpirun, "
            "give srun --mpi=pmi2 (MPICH) or --mpi=pmix (Open MPI), or name the launcher's libmpi "
            "in MPI4PY_LIBMPI"
        )
    if rank == 0:
        raise InputError(fault)
    # A launcher may kill all copies when the first one exits: let the one that speaks be first.
    time.sleep(10 * LAST_WORDS)
    raise InputError()
