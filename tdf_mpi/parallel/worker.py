"""A worker's part of a farm: carrying out orders."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

from .orders import FEW, ORDER_SECONDS, Order, Record, Report, Start, Store
from .stop import Stop, Stopped
from .teams import Solo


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


@dataclass(frozen=True)
class Worker:
    """A member of a team. `pulse` is called at each sign of progress."""

    team: Solo
    runner: Runner
    record: Record
    store: Store | None
    stop: Stop
    pulse: Callable[[], None]

    def __call__(self, order: Order) -> Report:
        """Do this member's part of an order."""
        results: dict[int, Any] = {}
        cause = None
        start = time.monotonic()
        items = list(order.items)  # made in one go, while that code is in the CPU's cache
        for index, item in zip(order.indices, items, strict=True):
            if results:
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
            results[index] = None
            if self.team.leads:
                results[index] = self.record(index, item, result, cpu_seconds)
        if self.store and not order.indices:
            self.store.flush()
        unsaved = self.store.unsaved if self.store else 0
        return Report(results, self.stop.cause or cause, unsaved, time.monotonic() - start)
