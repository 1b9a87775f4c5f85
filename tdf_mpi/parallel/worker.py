"""A worker's part of a farm: carrying out orders."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Protocol

from .orders import FEW, ORDER_SECONDS, Order, Record, Report, Start
from .stop import Stop, Stopped
from .teams import Solo

HOLD = 1.0  # s for which a result waits for the end of its order: a kill loses it meanwhile


class Runner(Protocol):
    """What does a worker's tasks: its own process, or a guarded one."""

    def begin(self) -> None:
        """Load what the tasks need. The other methods do so too, if it has not been done."""
        ...

    def run(self, item: Any) -> tuple[Any, float]:
        """What an item's task returned or raised, and the team's CPU seconds."""
        ...

    def read_ahead(self, key: int, wait: bool) -> None:
        """Begin to read for the tasks of this key, and perhaps wait for it."""
        ...


@dataclass
class InProcess:
    """A `Runner` in this process. A rank that never gets a task loads nothing."""

    team: Solo
    start: Start

    @cached_property
    def work(self) -> Callable[[Any], Any]:
        """The function that does a task."""
        return self.start(self.team)

    def begin(self) -> None:
        """See `Runner.begin`."""
        _ = self.work

    def run(self, item: Any) -> tuple[Any, float]:
        """See `Runner.run`."""
        return self.team.run(partial(self.work, item))

    def read_ahead(self, key: int, wait: bool) -> None:
        """See `Runner.read_ahead`."""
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
    runner: Runner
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
