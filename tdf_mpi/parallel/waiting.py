"""Waiting for other ranks without taking their cores, as MPI's own blocking calls do."""

import math
import os
import time
from collections import defaultdict, deque
from collections.abc import Callable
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


class Inbox:
    """Messages from any rank. One that breaks off half-way holds up only its sender's next ones."""

    def __init__(self, comm: Any, tag: int = 0) -> None:
        self._comm = comm
        self._tag = tag
        self._arriving = defaultdict[int, deque[Any]](deque)  # MPI's requests, by sender

    def take(self, too_late: Callable[[], object]) -> list[tuple[int, Any]]:
        """The next messages, each after its sender's rank; none if it is `too_late` first."""
        from mpi4py import MPI

        status = MPI.Status()
        mail = []

        def is_over() -> object:
            while message := self._comm.improbe(tag=self._tag, status=status):
                self._arriving[status.source].append(message.irecv())
            for sender, requests in [*self._arriving.items()]:
                while requests and requests[0].get_status():
                    mail.append((sender, requests.popleft().wait()))
                if not requests:
                    del self._arriving[sender]
            return mail or too_late()

        wait_for(is_over)
        return mail


def meet(comm: Any) -> None:
    """Return when every rank of the communicator has arrived."""
    wait_for(comm.Ibarrier().Test)


def broadcast(comm: Any, value: Any) -> Any:
    """The value of the communicator's rank 0, however long that takes to arrive."""
    meet(comm)
    return comm.bcast(value)
