"""Waiting for other ranks without taking their cores, as MPI's own blocking calls do."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")

EAGER = 2e-4  # s of polling before the first sleep: trades an idle rank's CPU for latency
SLEEP_SHARE = 0.05  # of the time waited so far; the most that sleeping adds to a wait
WAKING = 5e-5  # s that one poll takes from a worker on the same core
LONGEST_SLEEP = 0.01  # s; bounds the delay of a hand-out or a stop


def wait_for(poll: Callable[[], T | None], eager: float = EAGER) -> T:
    """The first true value of `poll()`."""
    start = time.monotonic()
    while not (value := poll()):
        waited = time.monotonic() - start
        if waited < eager:
            os.sched_yield()
        else:
            cheapest = math.sqrt(2 * WAKING * waited)  # in wakings and delay together
            time.sleep(min(SLEEP_SHARE * waited, cheapest, LONGEST_SLEEP))
    return value


def meet(comm: Any) -> None:
    """Return when every rank of the communicator has arrived."""
    wait_for(comm.Ibarrier().Test)


@contextmanager
def in_turn(comm: Any, at_once: int) -> Iterator[None]:
    """A block that all ranks but 0 must enter, and only so many at once, the lowest first."""
    if comm.rank > at_once:
        wait_for(lambda: comm.improbe(source=comm.rank - at_once)).recv()
    yield
    if comm.rank + at_once < comm.size:
        comm.send(None, dest=comm.rank + at_once)


def broadcast(comm: Any, value: Any) -> Any:
    """The value of the communicator's rank 0, however long that takes to arrive."""
    meet(comm)
    return comm.bcast(value)
