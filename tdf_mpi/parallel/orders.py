"""The work of a farm, and what the master and the teams' leaders tell each other about it.

The master sends a leader an `Order` and then waits for its `Report`. Meanwhile the leader sends
a dict now and then, as a sign of life, with any results so far. At the end the master sends each
leader None, exactly once: no more. If that arrives while the team works, it abandons its order. A
team also breaks off an order that takes far longer than was meant, and the master hands the rest
out again.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..base.team import Team

# An order has up to FEW tasks, or as many as take the team ORDER_SECONDS at its last pace: enough
# for one master to serve thousands of teams. One of more than FEW is broken off after twice that.
FEW, ORDER_SECONDS = 16, 1.0

Start = Callable[[Team], Callable[[Any], Any]]  # makes the function that does a task
Record = Callable[[int, Any, Any, float], Any]  # gets a task's index, item, result and CPU seconds
Cost = Callable[[Any], float]  # the CPU seconds that an item is expected to take


class Items(Protocol):
    """A list, or anything that makes its items on demand. One with a `take` gives several by it."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> Any: ...


@dataclass(frozen=True)
class Tasks:
    """The work, as rank 0 alone knows it."""

    items: Items  # each is pickled and sent to a team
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
