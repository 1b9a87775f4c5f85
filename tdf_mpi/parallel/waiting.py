"""Waiting for other ranks without taking their cores, as MPI's own blocking calls do."""

import os
import time
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")

EAGER = 2e-4  # s of polling before the first sleep: trades an idle rank's CPU for latency
SLEEP_SHARE = 0.05  # of the time waited so far; the most that sleeping adds to a wait
LONGEST_SLEEP = 1e-3  # s; trades an idle rank's CPU for the delay of a hand-out


def wait_for(poll: Callable[[], T | None], eager: float = EAGER) -> T:
    """The first true value of `poll()`."""
    start = time.monotonic()
    while not (value := poll()):
        waited = time.monotonic() - start
        if waited < eager:
            os.sched_yield()
        else:
            time.sleep(min(SLEEP_SHARE * waited, LONGEST_SLEEP))
    return value


def meet(comm: Any) -> None:
    """Return when every rank of the communicator has arrived."""
    wait_for(comm.Ibarrier().Test)


def broadcast(comm: Any, value: Any) -> Any:
    """The value of the communicator's rank 0, however long that takes to arrive."""
    meet(comm)
    return comm.bcast(value)
