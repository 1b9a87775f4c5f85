"""How the mathematics shares work without knowing about MPI."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, TypeVar

import numpy as np

T = TypeVar("T")


class Team(Protocol):
    """Processes that all run the same follow-up and divide its heavy loops.

    Work that has been given to one member is not divided again.
    """

    size: int

    def share(self, count: int, work: Callable[[slice], np.ndarray]) -> np.ndarray:
        """What `work(slice(0, count))` gives, on every member.

        Each member does one slice, which may be empty, and the results are joined in order along
        their first axis. They may differ in length, but not in type or in their other axes.
        """
        ...

    def each(self, calls: Sequence[Callable[[], T]]) -> list[T]:
        """What these calls return, on every member. They are dealt out, and their values pickled.

        A call may be made by any member, or by two. A single call is made by all, so that its own
        loops are divided.
        """
        ...


class Alone:
    """The team of one process."""

    size = 1

    def share(self, count: int, work: Callable[[slice], np.ndarray]) -> np.ndarray:
        """Do all of the work."""
        return work(slice(0, count))

    def each(self, calls: Sequence[Callable[[], T]]) -> list[T]:
        """Make all of the calls."""
        return [call() for call in calls]


ALONE = Alone()


def in_turn(team: Team, calls: Sequence[Callable[[], T]]) -> Iterator[T]:
    """What these calls return, for a loop that may end early. Each member works one call ahead."""
    for first in range(0, len(calls), team.size):
        yield from team.each(calls[first : first + team.size])
