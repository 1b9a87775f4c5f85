"""Which of a list of calls each member of a team makes, so that a slow core holds up nobody."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

MOST_CALLS = 1 << 14  # that can be claimed; a longer list is only cut into even parts


def part_of(count: int, rank: int, size: int) -> slice:
    """A member's even part of `count` things."""
    return slice(count * rank // size, count * (rank + 1) // size)


class Claims:
    """A member makes its own part of the calls, and then its neighbour's from the far end.

    It marks each in memory that the two share. Nothing is locked: at worst, both make one call.
    Helping only one neighbour keeps a segment's data from being read by more than two members.
    """

    def __init__(self, comm: Any, marks: np.ndarray | None = None, neighbour: int = 0) -> None:
        self._rank, self._size = comm.rank, comm.size
        self._marks, self._neighbour = marks, neighbour

    def take(self, count: int, stamp: int) -> Iterator[int]:
        """The indices of this member's calls. `stamp` is positive, and new for each list."""
        own = range(count)[part_of(count, self._rank, self._size)]
        if self._marks is None or count > len(self._marks):
            yield from own
            return
        for index in (*own, *reversed(range(count)[part_of(count, self._neighbour, self._size)])):
            if self._marks[index] != stamp:
                self._marks[index] = stamp
                yield index


@contextmanager
def shared_claims(comm: Any) -> Iterator[Claims]:
    """Claims among the members on each node, if this MPI can share memory. Collective."""
    from mpi4py import MPI

    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    neighbour = node.allgather(comm.rank)[(node.rank + 1) % node.size]
    try:
        window = MPI.Win.Allocate_shared(8 * MOST_CALLS * (node.rank == 0), comm=node)
    except MPI.Exception:  # as where a site has chosen Open MPI's `osc` component
        window = None
    if window is None:
        yield Claims(comm)
    else:
        marks = np.asarray(window.Shared_query(0)[0])[: 8 * MOST_CALLS].view(np.int64)
        marks[:] = 0
        node.Barrier()
        yield Claims(comm, marks, neighbour)
        window.Free()  # not after an error: it would wait for members that never come
    node.Free()
