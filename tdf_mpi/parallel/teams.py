"""The teams that run tasks: one rank, or several that divide each heavy loop."""

import math
import pickle
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate, pairwise
from typing import Any, Literal, TypeVar

import numpy as np

from .stop import Stopped
from .waiting import broadcast, wait_for

T = TypeVar("T")

LARGEST_AUTO_TEAM = 16  # beyond this, the steps that are not divided leave nothing to gain
# s for which a member polls for the others before it sleeps. It outlasts the usual wait, because a
# member that is slow to wake sends the others to sleep in turn.
EAGER = 0.1
MOST_CALLS = 1 << 14  # of which a member can take some over; a longer list is only cut evenly

IN_SHARE, IN_EACH, AT_END = range(3)  # where in a task a member can be when the team meets
OUT_OF_STEP = "the members of a team fell out of step"


def split_workers(workers: int, tasks: int, team_size: int | Literal["auto"]) -> list[range]:
    """Divide ranks 1 to `workers` into teams of neighbours, whose sizes differ by at most one."""
    if not workers:
        return []
    if team_size == "auto":
        count = max(min(workers, tasks), math.ceil(workers / LARGEST_AUTO_TEAM))
    else:
        count = math.ceil(workers / team_size)
    edges = [1 + math.ceil(workers * i / count) for i in range(count + 1)]
    return [range(*pair) for pair in pairwise(edges)]


def part_of(count: int, rank: int, size: int) -> slice:
    """A member's even part of `count` things."""
    return slice(count * rank // size, count * (rank + 1) // size)


class Solo:
    """A team of one, whose task is abandoned at the next heavy loop once `interrupted()`."""

    leads, size = True, 1

    def __init__(self, interrupted: Callable[[], bool]) -> None:
        self._interrupted = interrupted

    def share(self, count: int, work: Callable[[slice], np.ndarray]) -> np.ndarray:
        """See `Team.share`."""
        self._stop_if_interrupted()
        return work(slice(0, count))

    def each(self, calls: Sequence[Callable[[], T]]) -> list[T]:
        """See `Team.each`."""
        values = []
        for call in calls:
            self._stop_if_interrupted()
            values.append(call())
        return values

    def from_leader(self, value: T) -> T:
        """The leader's value, on every member."""
        return value

    def run(self, task: Callable[[], T]) -> tuple[T | Exception | Stopped, float]:
        """What the task returned or raised, and the CPU seconds that it took."""
        start = time.process_time()
        try:
            return task(), time.process_time() - start
        except (Exception, Stopped) as error:
            return error, time.process_time() - start

    def _stop_if_interrupted(self) -> None:
        if self._interrupted():
            raise Stopped


class TeamBroken(BaseException):
    """The members can no longer talk to each other, so the whole run must end."""


class Crew(Solo):
    """The ranks of a communicator, as a team.

    Every division of work, and every task, ends with the same meeting, at which each member says
    where it is and gives its part or its error. So a member that raises, or returns early, always
    meets the others at their next step, and they give the task up together.

    So that a slow core holds up nobody, a member that has made its own calls goes on with those of
    its `neighbour`, from the far end. It notes each in `marks`, which is memory that the two share.
    Nothing is locked: at worst, both make one call. Helping only one neighbour keeps a segment's
    data from being read by more than two members.
    """

    def __init__(
        self, comm: Any, interrupted: Callable[[], bool], marks: Any = (), neighbour: int = 0
    ) -> None:
        super().__init__(interrupted)
        self.leads, self.size = comm.rank == 0, comm.size
        self._comm = comm
        self._marks, self._neighbour = marks, neighbour
        self._meeting = 1  # the next one's number: the same on all members, whatever has gone wrong
        self._inside = False
        self._start = 0.0
        self._cpu_seconds = 0.0
        self._ended_by: Exception | Stopped | None = None

    def from_leader(self, value: T) -> T:
        """The leader's value, on every member."""
        return broadcast(self._comm, value)

    def share(self, count: int, work: Callable[[slice], np.ndarray]) -> np.ndarray:
        """See `Team.share`. What one member's `work` raises, all members raise."""
        if self._inside:  # the others are busy with their own slices of the outer loop
            return work(slice(0, count))
        mine = part_of(count, self._comm.rank, self.size)
        parts = self._divide(IN_SHARE, count, lambda: np.ascontiguousarray(work(mine)))
        if len({(part.dtype, part.shape[1:]) for part in parts}) > 1:
            raise RuntimeError(OUT_OF_STEP)
        return np.concatenate(parts)

    def each(self, calls: Sequence[Callable[[], T]]) -> list[T]:
        """See `Team.each`. Of several errors, all members raise that of the earliest call."""
        if self._inside or len(calls) == 1:
            return super().each(calls)

        def work() -> tuple[dict[int, T], dict[int, Exception]]:
            values: dict[int, T] = {}
            for index in self._claim(len(calls)):
                self._stop_if_interrupted()
                try:
                    values[index] = calls[index]()
                except Exception as error:
                    return values, {index: portable(error)}
            return values, {}

        values: dict[int, T] = {}
        errors: dict[int, Exception] = {}
        for more_values, more_errors in self._divide(IN_EACH, len(calls), work):
            values |= more_values
            errors |= more_errors
        if errors:
            raise errors[min(errors)]
        return [values[index] for index in range(len(calls))]

    def run(self, task: Callable[[], T]) -> tuple[T | Exception | Stopped, float]:
        """What the task returned, or raised on any member, and the CPU seconds of all members."""
        self._start, self._ended_by = time.process_time(), None
        result, _ = super().run(task)
        if not self._ended_by:
            error = portable(result) if isinstance(result, BaseException) else None
            self._meet(AT_END, 0, pickle.dumps(error))
        return self._ended_by or result, self._cpu_seconds

    def _claim(self, count: int) -> Iterator[int]:
        """The indices of this member's calls, of so many."""
        own = range(count)[part_of(count, self._comm.rank, self.size)]
        if count > len(self._marks):
            yield from own
            return
        for index in (*own, *reversed(range(count)[part_of(count, self._neighbour, self.size)])):
            if self._marks[index] != self._meeting:
                self._marks[index] = self._meeting
                yield index

    def _divide(self, where: int, count: int, work: Callable[[], T]) -> list[T]:
        """What each member's `work` on `count` things returns; or all raise the same error."""
        if self._ended_by:
            raise self._ended_by
        self._inside = True
        try:
            self._stop_if_interrupted()
            part = pickle.dumps(work(), protocol=5)
        except (Exception, Stopped) as error:
            part = pickle.dumps(portable(error))
        self._inside = False
        parts = self._meet(where, count, part)
        if cause := self._ended_by or _first_error(parts):
            raise cause
        return parts

    def _meet(self, where: int, count: int, part: bytes) -> list[Any]:
        """Every member's pickled `part`, opened. The task ends unless all are at the same step."""
        mine = np.array([where, count, len(part), time.process_time() - self._start])
        everyone = np.empty((self.size, len(mine)))
        wait_for(self._comm.Iallgather(mine, everyone).Test, EAGER)
        self._meeting += 1
        wheres, counts, lengths, seconds = everyone.T.tolist()
        self._cpu_seconds = sum(seconds)
        sizes = [*map(int, lengths)]
        try:
            whole = np.empty(sum(sizes), np.uint8).data
            wait_for(self._comm.Iallgatherv(part, (whole, sizes)).Test, math.inf)
        except Exception as error:
            raise TeamBroken from error
        parts = [pickle.loads(whole[a:b]) for a, b in pairwise(accumulate(sizes, initial=0))]
        if len({*wheres}) > 1 or len({*counts}) > 1:
            self._ended_by = _first_error(parts) or RuntimeError(OUT_OF_STEP)
        elif where == AT_END:
            self._ended_by = _first_error(parts)
        return parts


@contextmanager
def crew_of(comm: Any, interrupted: Callable[[], bool]) -> Iterator[Crew]:
    """A `Crew` whose members on each node help each other, if MPI can share memory. Collective."""
    from mpi4py import MPI

    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    neighbour = node.allgather(comm.rank)[(node.rank + 1) % node.size]
    try:
        window = MPI.Win.Allocate_shared(8 * MOST_CALLS * (node.rank == 0), comm=node)
    except MPI.Exception:  # as where a site has chosen Open MPI's `osc` component
        window = None
    if window is None:
        yield Crew(comm, interrupted)
    else:
        marks = np.asarray(window.Shared_query(0)[0])[: 8 * MOST_CALLS].view(np.int64)
        marks[:] = 0
        node.Barrier()
        yield Crew(comm, interrupted, marks, neighbour)
        window.Free()  # not after an error: it would wait for members that never come
    node.Free()


def portable(error: BaseException) -> Any:
    """The error in a form that survives pickling, with its traceback as a note."""
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    if not getattr(copy, "__notes__", None):
        copy.add_note("".join(traceback.format_tb(error.__traceback__)))
    return copy


def _first_error(parts: list[Any]) -> Exception | Stopped | None:
    return next((part for part in parts if isinstance(part, Exception | Stopped)), None)
