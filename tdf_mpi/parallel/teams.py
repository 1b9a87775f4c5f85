"""The teams that run tasks: one rank, or several that divide each heavy loop."""

import io
import math
import pickle
import time
import traceback
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, Literal, TypeVar

import numpy as np

from .stop import Stopped
from .waiting import broadcast, wait_for

T = TypeVar("T")

LARGEST_AUTO_TEAM = 16  # beyond this, the steps that are not divided leave nothing to gain
# s for which a member polls for the others before it sleeps. It outlasts the usual wait, because a
# member that is slow to wake sends the others to sleep in turn.
EAGER = 0.1

# What a member is doing when the team meets.
SHARING, RAISED_IN_SHARE, RETURNED, RAISED = range(4)


def split_workers(workers: int, tasks: int, team_size: int | Literal["auto"]) -> list[range]:
    """Divide ranks 1 to `workers` into teams of neighbours, whose sizes differ by at most one."""
    if team_size == "auto":
        count = max(min(workers, tasks), math.ceil(workers / LARGEST_AUTO_TEAM))
    else:
        count = math.ceil(workers / team_size)
    edges = [1 + math.ceil(workers * i / count) for i in range(count + 1)]
    return [range(*pair) for pair in pairwise(edges)]


class Solo:
    """A team of one, whose task is abandoned at the next heavy loop once `interrupted()`."""

    leads = True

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

    Every `share`, and the end of every task, begins with the same small exchange, in which each
    member says what it is doing. So a member that raises, or returns early, always meets the
    others at their next step, and they give the task up together.
    """

    def __init__(self, comm: Any, interrupted: Callable[[], bool]) -> None:
        super().__init__(interrupted)
        self.leads = comm.rank == 0
        self._comm = comm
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
        if self._ended_by:
            raise self._ended_by
        rank, size = self._comm.rank, self._comm.size
        mine = slice(count * rank // size, count * (rank + 1) // size)
        self._inside = True
        try:
            part = np.ascontiguousarray(super().share(count, lambda _: work(mine)))
            if part.dtype.hasobject:
                raise TypeError("a team cannot share Python objects")
        except (Exception, Stopped) as error:
            self._meet(RAISED_IN_SHARE, error=error)
            raise
        finally:
            self._inside = False
        row_bytes = part.itemsize * math.prod(part.shape[1:])
        lengths = self._meet(SHARING, count, row_bytes, len(part))
        try:
            whole = np.empty((sum(lengths), *part.shape[1:]), part.dtype)
            sizes = [length * row_bytes for length in lengths]
            wait_for(self._comm.Iallgatherv(_bytes(part), (_bytes(whole), sizes)).Test, math.inf)
        except Exception as error:
            raise TeamBroken from error
        return whole

    def each(self, calls: Sequence[Callable[[], T]]) -> list[T]:
        """See `Team.each`."""
        if self._inside or len(calls) == 1:
            return super().each(calls)

        def work(share: slice) -> np.ndarray:
            values = Solo.each(self, calls[share])
            return np.frombuffer(b"".join(map(pickle.dumps, values)), np.uint8)

        stream = io.BytesIO(self.share(len(calls), work).data)
        return [pickle.load(stream) for _ in calls]

    def run(self, task: Callable[[], T]) -> tuple[T | Exception | Stopped, float]:
        """What the task returned, or raised on any member, and the CPU seconds of all members."""
        self._start, self._ended_by = time.process_time(), None
        result, _ = super().run(task)
        error = result if isinstance(result, Exception | Stopped) else None
        if not self._ended_by:
            try:
                self._meet(RAISED if error else RETURNED, error=error)
            except (Exception, Stopped):
                if not self._ended_by:
                    raise
        return self._ended_by or result, self._cpu_seconds

    def _meet(
        self,
        doing: int,
        count: int = 0,
        row_bytes: int = 0,
        length: int = 0,
        error: BaseException | None = None,
    ) -> list[int]:
        """Every member's `length`, if all are well and in step; else all raise the same error."""
        mine = np.array([doing, count, row_bytes, length, time.process_time() - self._start])
        everyone = np.empty((self._comm.size, len(mine)))
        wait_for(self._comm.Iallgather(mine, everyone).Test, EAGER)
        doings, counts, widths, lengths, seconds = zip(*everyone.tolist(), strict=True)
        self._cpu_seconds = sum(seconds)
        if doing in (SHARING, RETURNED) and all(len(set(x)) == 1 for x in (doings, counts, widths)):
            return [int(length) for length in lengths]
        errors = [e for e in self._comm.allgather(_portable(error)) if e is not None]
        cause = errors[0] if errors else RuntimeError("the members of a team fell out of step")
        if not errors or not set(doings) <= {SHARING, RAISED_IN_SHARE}:
            self._ended_by = cause
        raise cause


def _bytes(array: np.ndarray) -> np.ndarray:
    """A contiguous array's memory, which MPI can send whatever its type."""
    return array.reshape(-1).view(np.uint8)


def _portable(error: BaseException | None) -> BaseException | None:
    """The error in a form that survives pickling, with its traceback as a note."""
    if error is None:
        return None
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    if not getattr(copy, "__notes__", None):
        copy.add_note("".join(traceback.format_tb(error.__traceback__)))
    return copy
