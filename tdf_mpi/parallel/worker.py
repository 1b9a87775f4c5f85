"""The tasks of a farm, and how a worker carries out the master's orders for them.

The master sends a team's leader an `Order` and then waits for its `Report`. Meanwhile the leader
sends a dict now and then, as a sign of life, with any results so far. At the end the master sends
each leader None, exactly once: no more. If that arrives while the team works, it abandons its
order. A team also breaks off an order that takes far longer than was meant, and the master hands
the rest out again.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..base.team import Team
from .stop import Stop, Stopped
from .teams import Solo

if TYPE_CHECKING:
    from .guard import Guard

# An order has up to FEW tasks, or as many as take the team ORDER_SECONDS at its last pace: enough
# for one master to serve thousands of teams. One of more than FEW is broken off after twice that.
FEW, ORDER_SECONDS = 16, 1.0
HOLD = 1.0  # s for which a result waits for the end of its order: a kill loses it meanwhile
BEATS = 20  # signs of life within the patience, from a worker that makes progress

Start = Callable[[Team], Callable[[Any], Any]]  # makes the function that does a task
Record = Callable[[int, Any, Any, float], Any]  # gets a task's index, item, result and CPU seconds
Cost = Callable[[Any], float]  # the CPU seconds that an item is expected to take


@dataclass(frozen=True)
class Tasks:
    """The work, as rank 0 alone knows it."""

    items: Any  # each is pickled and sent to a team; those beyond the number `todo` count as done
    noun: str  # what they are, in the plural
    collect: Callable[[int, Any], None] | None = None  # gets each task's index and result, once
    keys: np.ndarray | None = None  # a team is given tasks of the same key as its last
    todo: np.ndarray | None = None  # the indices to run, in order; by default all
    make: Callable[[np.ndarray], Any] | None = None  # what is sent for some indices, if not items

    @property
    def indices(self) -> np.ndarray:
        """The tasks to run."""
        return np.arange(len(self.items)) if self.todo is None else self.todo


class Order(NamedTuple):
    """Tasks for one team. An order without any asks the team to answer."""

    indices: list[int]
    items: Any  # one for each
    key: int | None  # of these tasks
    coming: int | None  # of the team's next tasks, if it is another


NO_TASKS = Order([], [], None, None)


class Report(NamedTuple):
    """A team's answer to an order."""

    results: dict[int, Any]  # by index, those that have not been sent ahead
    done: int  # how many of the order's tasks, from its first, were not abandoned
    stop: str | None  # why the worker wants the run to stop
    seconds: float  # that the order took


@dataclass
class InProcess:
    """Does a worker's tasks in its own process. A rank that never gets a task loads nothing."""

    team: Solo
    start: Start

    @cached_property
    def work(self) -> Callable[[Any], Any]:
        """The function that does a task."""
        return self.start(self.team)

    def begin(self) -> None:
        """Load what the tasks need. The other methods do so too, if it has not been done."""
        _ = self.work

    def run(self, item: Any) -> tuple[Any, float]:
        """What an item's task returned or raised, and the team's CPU seconds."""
        return self.team.run(partial(self.work, item))

    def read_ahead(self, key: int, wait: bool) -> None:
        """Begin to read for the tasks of this key, and perhaps wait for it."""
        if hasattr(self.work, "read_ahead"):
            self.work.read_ahead(key, wait)


class Pulse:
    """A worker's signs of life, just frequent enough for a `patience` in seconds.

    Each is a call of `send` with the results that have been kept since the last.
    """

    def __init__(self, patience: float, send: Callable[[dict[int, Any]], object]) -> None:
        self._pause = patience / BEATS
        self._send = send
        self._results: dict[int, Any] = {}
        self._due = time.monotonic() + self._pause

    def __call__(self) -> None:
        """Give a sign of life, if one is due. Call this at every step of the work."""
        if time.monotonic() > self._due:
            self._send(self.take())

    def keep(self, index: int, result: Any) -> None:
        """Keep the result of the task with this index, for `HOLD` at most."""
        self._results[index] = result
        self._due = min(self._due, time.monotonic() + HOLD)

    def take(self) -> dict[int, Any]:
        """The results for a message to rank 0, which is a sign of life too."""
        results, self._results = self._results, {}
        self._due = time.monotonic() + self._pause
        return results


@dataclass(frozen=True)
class Worker:
    """A member of a team."""

    team: Solo
    runner: "InProcess | Guard"
    record: Record
    pulse: Pulse
    stop: Stop

    def __call__(self, order: Order) -> Report:
        """Do this member's part of an order."""
        done = 0
        cause = None
        start = time.monotonic()
        items = list(order.items)  # made in one go, while that code is in the CPU's cache
        for index, item in zip(order.indices, items, strict=True):
            if done:
                is_late = len(order.indices) > FEW and time.monotonic() > start + 2 * ORDER_SECONDS
                cause, is_late = self.team.from_leader((self.stop.cause, is_late))
                if cause or is_late:
                    break
            if index == order.indices[-1] and order.coming is not None:
                self.runner.read_ahead(order.coming, wait=False)
            self.pulse()
            result, cpu_seconds = self.runner.run(item)
            if isinstance(result, Stopped):
                cause = "a signal to a worker"
                break
            done += 1
            if self.team.leads:
                self.pulse.keep(index, self.record(index, item, result, cpu_seconds))
        return Report(self.pulse.take(), done, self.stop.cause or cause, time.monotonic() - start)
