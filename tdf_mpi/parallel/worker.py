"""The tasks of a farm, and how a worker carries out the master's orders for them.

The master sends a team's leader an `Order` and then waits for its `Report`. Meanwhile the leader
sends a dict now and then, as a sign of life, with any results so far. At the end the master sends
each leader None, exactly once: no more. If that arrives while the team works, it abandons its
order. A team also breaks off an order that takes far longer than was meant, and the master hands
the rest out again.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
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

Start = Callable[[Team], Callable[[Any], Any]]  # makes the function that does a task
Record = Callable[[int, Any, Any, float], Any]  # gets a task's index, item, result and CPU seconds
Cost = Callable[[Any], float]  # the CPU seconds that an item is expected to take

HOLD = 1.0  # s for which a result waits for the end of its order: a kill loses it meanwhile


@dataclass(frozen=True)
class Tasks:
    """The work, as rank 0 alone knows it."""

    # A list, or whatever makes its items on demand: by index, or several at once by its `take`.
    items: Any  # each is pickled and sent to a team
    noun: str  # what they are, in the plural
    collect: Callable[[int, Any], None] | None = None  # gets each task's index and result, once
    keys: np.ndarray | None = None  # a team is given tasks of the same key as its last
    todo: np.ndarray | None = None  # the indices to run, in order; by default all
    counts_all: bool = True  # whether the items that are not `todo` count as done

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
    step: int = 0  # of the farm, to which the indices belong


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


@dataclass
class Outbox:
    """A leader's results that rank 0 does not have yet. `send` takes them there."""

    send: Callable[[dict[int, Any]], None]
    _results: dict[int, Any] = field(default_factory=dict)
    _due: float = 0.0

    def put(self, index: int, result: Any) -> None:
        """Keep the result of the task with this index."""
        if not self._results:
            self._due = time.monotonic() + HOLD
        self._results[index] = result

    def take(self) -> dict[int, Any]:
        """All results, which are then no longer here."""
        results, self._results = self._results, {}
        return results

    def send_if_due(self) -> None:
        """Send the results ahead of their report, if they have waited long enough."""
        if self._results and time.monotonic() > self._due:
            self.send(self.take())


@dataclass(frozen=True)
class Worker:
    """A member of a team. `pulse` is called at each sign of progress."""

    team: Solo
    runner: "InProcess | Guard"
    record: Record
    outbox: Outbox
    stop: Stop
    pulse: Callable[[], None]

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
                self.outbox.put(index, self.record(index, item, result, cpu_seconds))
        return Report(self.outbox.take(), done, self.stop.cause or cause, time.monotonic() - start)
